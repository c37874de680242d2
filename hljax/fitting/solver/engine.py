"""From samples to solutions: set each fit up, search, and judge. Under a trace it is one JAX program."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hljax.execution.lanes import lanewise
from hljax.execution.targets import laid_out_for
from hljax.fitting.problem.problem import Problem, Settings
from hljax.fitting.solver import scheduling
from hljax.fitting.solver.approach import approach
from hljax.fitting.solver.climb import Outcome, Region, Start
from hljax.fitting.solver.components import clusters, weight_starts
from hljax.fitting.solver.coordinates import Chart
from hljax.fitting.solver.inspection import trades_off
from hljax.fitting.solver.objective import Task, can_overflow, make_task, without_weightless
from hljax.fitting.solver.scheduling import arrays, take, widen
from hljax.fitting.solver.search import Course, search
from hljax.fitting.solver.sketch import can_sketch, sketch
from hljax.fitting.solver.starts import paths, plan
from hljax.fitting.solver.summary import Pin, typical_times
from hljax.fitting.solver.verdict import Ending, Solution, judge, loglik_at
from hljax.models.rows import Rows
from hljax.models.support import widest_support

# The distance between a summary's outer points, which is a position's unit, in standard deviations.
_POSITION_UNIT = 1.34

_make_task = lanewise(0)(make_task)
_approach = lanewise(0)(approach)


class Survey(NamedTuple):
    """One fit, with the end of each of its climbs: `endings` has a first axis, and counts where `finished`.

    A single climb has no rivals, and its `endings` is None.
    """

    solution: Solution
    endings: Solution | None
    finished: Any


def start_count(problem: Problem) -> int:
    return 1 if problem.local else len(plan(problem.structure, problem.fixed).starts) + bool(problem.started)


def uses_sketch(problem: Problem, samples: Sequence[Rows]) -> bool:
    """One climb has nothing to save. An optimiser's starts are already near their ends."""
    pairs = zip(problem.structure.groups, samples, strict=True)
    return start_count(problem) > 1 and problem.optimizer is None and all(can_sketch(problem, *pair) for pair in pairs)


def solve_many(
    problem: Problem, samples: Sequence[Rows], settings: Settings, count: Any = None, platform: str | None = None
) -> Solution:
    """Fit the first `count` entries along the first axis of the samples and settings; by default all of them."""
    samples, settings = jax.tree.map(lambda array: arrays().moveaxis(array, 0, -1), (samples, settings))
    with laid_out_for(platform):
        return _Fits(problem, samples, settings, count, rivals=False).judged()


def solve(problem: Problem, samples: Sequence[Rows], settings: Settings) -> Solution:
    given = jax.tree.map(lambda array: array[None], (samples, settings))
    return jax.tree.map(lambda array: array[0], solve_many(problem, *given))


def survey(problem: Problem, samples: Sequence[Rows], settings: Settings) -> Survey:
    samples, settings = jax.tree.map(lambda array: array[..., None], (samples, settings))
    fits = _Fits(problem, samples, settings, None, rivals=True)
    endings, finished = fits.judged(), fits.ends.finished[:, 0]
    best = jax.tree.map(lambda column: column[fits.ends.winner[0]], endings)
    return Survey(best, endings if len(finished) > 1 else None, finished)


class _Fits:
    """The searches of some fits, whose arrays have a last axis for them, or of length 1 where all agree."""

    def __init__(
        self, problem: Problem, samples: Sequence[Rows], settings: Settings, count: Any, *, rivals: bool
    ) -> None:
        xp, self.problem = arrays(), problem
        self.samples, settings = jax.tree.map(lambda array: xp.asarray(array, float), (tuple(samples), settings))
        self.fits = max(leaf.shape[-1] for leaf in jax.tree.leaves((samples, settings)))
        plain = _make_task(problem.objective, self.samples, settings._replace(penalty=None))
        self.task = task = plain._replace(settings=settings)
        steering = Problem(
            problem.structure, problem.criterion, problem.fixed, problem.bounded, problem.started, problem.local
        )
        course = _lay_course(steering, self.samples, plain._replace(columns=()))
        course = course._replace(starts=widen(course.starts, self.fits), wanted=widen(course.wanted, self.fits))
        if count is not None:
            course = course._replace(wanted=course.wanted & (xp.arange(self.fits) < count))
        if problem.optimizer is not None:
            course = course._replace(starts=self._approached(course))
        sketched = None
        if uses_sketch(problem, self.samples):
            supports = [widest_support(group.family) for group in problem.structure.groups]
            sketched = tuple(sketch(*pair) for pair in zip(supports, task.columns, strict=True))
        self.region = course.region
        self.ends, self.evaluations = search(problem, self.samples, task, sketched, course, rivals=rivals)

    def _lanes(self, jobs: int) -> int:
        return scheduling.row_lanes(jobs, sum(len(rows.lower) for rows in self.samples))

    def _approached(self, course: Course) -> Start:
        """The starts after the user's optimiser has had its turn."""
        shape = course.starts.u.shape
        starts = course.starts.u.reshape(shape[0], -1)

        def compute(jobs: Any) -> Any:
            task, region = take((self.task, course.region), jobs % self.fits)
            return _approach(self.problem, task, take(starts, jobs), region.low, region.high)

        moved = scheduling.where_wanted(course.wanted.reshape(-1), compute, starts, self._lanes(starts.shape[1]))
        return course.starts._replace(
            u=moved.reshape(shape), waiting=course.starts.waiting & False, pin=0 * course.starts.pin
        )

    def judged(self) -> Solution:
        """The verdict on each climb that was kept, along a first axis. A batch keeps one climb for each fit."""
        problem, task, region, xp = self.problem, self.task, self.region, arrays()
        climb, findings, finished = jax.tree.map(lambda a: a.reshape(*a.shape[:-2], -1), self.ends[:3])
        climb = climb._replace(height=xp.where(finished, climb.height, -np.inf))
        is_flat = finished & (climb.outcome == Outcome.LEVEL) & climb.directions.flat.any(0)
        tasks = scheduling.Table(task)
        trade = scheduling.where_wanted(
            is_flat,
            lambda some: trades_off(problem, tasks.take(some), take(region, some)),
            xp.full(len(finished), np.nan),
            self._lanes(self.fits),
        )
        ending = Ending(climb, findings, trade, self.ends.spike, self.evaluations)
        solution = judge(
            problem.objective, ending, region, task.settings._replace(penalty=None), task.scale, task.cause
        )
        if not problem.criterion.is_likelihood or problem.penalty is not None:
            solution = solution._replace(
                loglik=loglik_at(problem.structure, solution.values, self.samples) + 0 * solution.objective
            )
        return jax.tree.map(lambda array: xp.moveaxis(array, -1, 0), widen(solution, len(finished)))


@lanewise(0)
def _lay_course(problem: Problem, samples: Sequence[Rows], task: Task) -> Course:
    route, chart = plan(problem.structure, problem.fixed), Chart(problem, task.summaries, task.settings)
    planned = _on_clusters(problem, samples, task)[: 1 if problem.local else None]
    first, low, high = chart.place(planned[0], task.settings.start if problem.started else None)
    starts = jax.vmap(lambda row: chart.place(row)[0])(planned) if problem.bounded else jnp.clip(planned, low, high)
    # Starts that differ only in a held parameter are the same.
    table = np.concatenate([route.starts, route.pins[:, None], *route.layouts.values()], 1)[: len(planned)]
    repeats = [
        [(np.delete(table[:s] == table[s], i, 1)).all(1).any() for i in range(len(low))] for s in range(len(table))
    ]
    wanted = ~jnp.any(np.array(repeats) & chart.held, 1)
    # A start that the user chose does not wait.
    waiting, pins = np.full(len(planned), not problem.local), route.pins[: len(planned)]
    if problem.started:
        keep = slice(0 if problem.local else None)
        starts, wanted = jnp.concatenate([first[None], starts[keep]]), jnp.append(True, wanted[keep])
        waiting, pins = np.append(False, waiting[keep]), np.append(0, pins[keep])
    ordinary = jnp.asarray(route.starts[route.pins == Pin.QUARTILES])
    explored, anchored, curved = map(jnp.asarray, (route.explored, route.anchored, can_overflow(problem)))
    region = Region(low, high, chart.held, explored, anchored, curved, (ordinary.min(0), ordinary.max(0)))
    return Course(
        Start.at(jnp.where(chart.held, 0.0, starts).T, waiting, True, pins), wanted & (task.cause == 0), region
    )


def _on_clusters(problem: Problem, samples: Sequence[Rows], task: Task) -> Array:
    """The planned starts, with each of several components moved onto its cluster of failures."""
    structure, route = problem.structure, plan(problem.structure, problem.fixed)
    if not route.layouts:
        return jnp.asarray(route.starts)
    columns = dict(zip(structure.names, route.starts.T, strict=True))
    declared = dict(zip(structure.names, structure.parameters, strict=True))
    for g, table in route.layouts.items():
        group = structure.groups[g]
        source = dict(zip(group.family.param_names, group.sources, strict=True))
        found = clusters(typical_times(without_weightless(samples[g]), group.family), task.summaries[g], table)
        anchors = [anchor for anchor in route.anchors if anchor.group == g]
        for anchor, (_, nodes), cluster in zip(anchors, paths(group.family.root), found, strict=True):
            if anchor.position and (name := source[anchor.position]):
                is_later = (declared[name].role != "rate") != sum(node.part.reverses for node in nodes) % 2
                unit = _POSITION_UNIT if anchor.stretch else jnp.maximum(_POSITION_UNIT, 0.5 / task.summaries[g].spread)
                columns[name] += (1 if is_later else -1) * cluster.offset / unit
            if anchor.stretch and (name := source[anchor.stretch]):
                columns[name] += (-1 if declared[name].role == "power" else 1) * cluster.log_width
            for name in route.spreading & {source.get(str(slot)) for node in nodes for slot in node.slots}:
                columns[str(name)] -= 2 * cluster.log_width  # the spread falls as the root of a large exponent
        for slot, share in weight_starts(group.family.root, [cluster.share for cluster in found]):
            if name := source[slot]:
                columns[name] = declared[name].link.coordinate(share)
    return jnp.stack(list(columns.values()), 1)
