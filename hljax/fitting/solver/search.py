"""The global search: a rough climb from each start, then the most promising taken to full precision.

The rough climbs run on a sketch of the sample where there can be one. The finalists always climb on the sample itself,
and if it disagrees with the sketch about any that is near the best, the search begins again without the sketch.
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hljax.execution.lanes import lanewise
from hljax.fitting.problem.problem import Problem
from hljax.fitting.solver import climbing, scheduling
from hljax.fitting.solver.climb import Climb, Outcome, Region, Start, advance
from hljax.fitting.solver.components import is_mixture
from hljax.fitting.solver.inspection import Findings, inspect
from hljax.fitting.solver.joining import join
from hljax.fitting.solver.objective import Columns, Sums, Task, probe, row_sums, sample_sums, total
from hljax.fitting.solver.scheduling import Table, arrays, take, widen
from hljax.fitting.solver.verdict import choose
from hljax.models.rows import Rows

# Rough climbs that end this near in height have found the same peak, or ridges to the same bound.
_SAME_PEAK, _SAME_BOUND = 5e-5, 3e-4
# A peak, a level and a climb that is still rising are finished if they are within these of the best.
_CLOSE_PEAK, _CLOSE_LEVEL, _WORTH_RESUMING = 0.05, 0.25, 3.0
# Each also allows for the error of a sketch, which grows with the sample.
_SKETCH_ERROR_PER_FAILURE = 2e-6
# So many are finished of those that are still rising, of the spikes, and of the peaks with a thin component.
_FEWEST_RISING, _STARTS_PER_RISING, _MOST_SPIKES, _MOST_THIN = 2, 8, 1, 3
# A sketch that misses the height of a finalist by more than this is not trusted.
_DISAGREEMENT = 0.02

_advance = lanewise()(advance)


class Stage(IntEnum):
    """What a fit's climbs are to do next."""

    SCOUT_SKETCH = 0
    CHECK_SKETCH = 1  # finish the finalists from the sketch
    SCOUT = 2
    FINISH = 3
    DONE = 4


class Course(NamedTuple):
    """The starts of one fit, as columns, and which of them are of use."""

    starts: Start
    wanted: Array
    region: Region


class Ends(NamedTuple):
    """What the search of one fit found. All but `spike` have an entry for each start, or else for the best alone.

    Attributes:
        finished: which of the climbs were taken to full precision.
        winner, spike: as `verdict.choose` gives them.
    """

    climbs: Climb
    findings: Findings
    finished: Array
    winner: Array
    spike: Array


class _Progress(NamedTuple):
    """The search of one fit. All but `stage` and `evaluations` have an entry for each start.

    Attributes:
        wanted: the climbs of the next stage.
        expected: the value at each start, according to the climb that it continues.
    """

    stage: Array
    starts: Start
    wanted: Array
    expected: Array
    evaluations: Array


def search(
    problem: Problem,
    samples: Sequence[Rows],
    task: Task,
    sketched: Sequence[list[Columns]] | None,
    course: Course,
    *,
    rivals: bool,
) -> tuple[Ends, Array]:
    """Search each lane's fit, and count its evaluations.

    With `rivals`, every distinct peak and ridge is finished and kept, and not only the best.
    """
    count, fits = course.wanted.shape
    xp, jobs = arrays(), count * fits

    def by_job(tree: Any) -> Any:
        return jax.tree.map(lambda a: a.reshape(*a.shape[:-2], jobs), tree)

    def by_fit(tree: Any) -> Any:
        return jax.tree.map(lambda a: a.reshape(*a.shape[:-1], -1, fits), tree)

    rows = sum(len(columns.weight) for columns in task.columns)
    # After a sketch, a fit seldom has more than one or two finalists.
    row_lanes = scheduling.row_lanes(fits if sketched else jobs, rows)
    light = task._replace(columns=(), exact_blocks=()), course.region
    columns, inspected = Table((task.columns, task.exact_blocks)), Table((samples, task.summaries))

    # The parts are added once the branches have met. Inside one, XLA would make a single loop too long to vectorise.
    def on_sketch(links: Any, owners: Any, busy: Any) -> list[Sums]:
        sketches = take(sketched or (), owners)
        parts = [row_sums(problem.objective, g, links, part, False) for g, own in enumerate(sketches) for part in own]
        return widen(parts, len(owners))

    def on_sample(links: Any, owners: Any, busy: Any) -> list[Sums]:
        def compute(some: Any) -> Sums:
            return sample_sums(problem, take(links, some), *columns.take(owners[some]))

        size = len(links)
        blank = Sums(*(xp.zeros((*shape, len(owners))) for shape in ((), (size,), (size, size), ())))
        parts = sum(map(len, sketched or ()))
        return [scheduling.where_wanted(busy, compute, blank, row_lanes), *[blank] * (parts - 1)]

    def run_stage(state: tuple[_Progress, Ends]) -> tuple[_Progress, Ends]:
        progress, earlier = state
        is_sketching, is_going = (progress.stage == Stage.SCOUT_SKETCH).any(), progress.stage < Stage.DONE
        sums = partial(scheduling.either, is_sketching, on_sketch, on_sample) if sketched else on_sample

        def step(owners: Any, busy: Any, climbs: Climb, before: Climb | None) -> Climb:
            own, region = take(light, owners)
            tried = probe(problem, own, climbs.trial, climbs.pin, lambda at, ok: total(sums(at, owners, busy & ok)))
            climbs = _advance(climbs, tried, region)
            return join(climbs, before, region) if before is not None and sketched else climbs

        ran = progress.wanted & is_going
        climbs = climbing.run_climbs(step, by_job(progress.starts), ran)
        findings = examine(climbs, by_job(ran) & ~is_sketching)
        climbs, findings = by_fit((climbs, findings))
        progress = _next_stage(rivals, progress._replace(wanted=ran), climbs, findings, course, failures)
        ends = scheduling.either(
            is_sketching, lambda: earlier, lambda: scheduling.choose(is_going, ends_of(climbs, findings, ran), earlier)
        )
        return widen(progress, fits), ends

    def examine(climbs: Climb, ran: Any) -> Findings:
        def compute(numbers: Any) -> Findings:
            own_samples, summaries = inspected.take(numbers % fits)
            return inspect(problem.objective, own_samples, summaries, take(climbs.links, numbers))

        has_mixture = any(is_mixture(group.family) for group in problem.structure.groups)
        doubtful = ran & (climbs.outcome != Outcome.FAILED if has_mixture else climbs.outcome == Outcome.RISING)
        return scheduling.where_wanted(doubtful, compute, _no_findings(jobs), row_lanes)

    def ends_of(climbs: Climb, findings: Findings, ran: Any) -> Ends:
        winner, spike = widen(choose(climbs, findings, ran), fits)
        if not rivals:
            climbs, findings, ran = by_fit(take(by_job((climbs, findings, ran)), winner * fits + xp.arange(fits)))
        return Ends(climbs, findings, ran, winner if rivals else 0 * winner, spike)

    failures = sum(summary.failures for summary in task.summaries) * task.scale
    first = Stage.SCOUT_SKETCH if sketched else Stage.SCOUT if count > 1 else Stage.FINISH
    progress = _Progress(
        xp.where(course.wanted.any(0), int(first), int(Stage.DONE)),
        course.starts._replace(scouting=course.starts.scouting & (first != Stage.FINISH)),
        course.wanted,
        xp.zeros((count, fits)),
        xp.zeros(fits),
    )
    kept = jobs if rivals else fits
    climbs, findings = by_fit((climbing.unbegun(take(by_job(course.starts), xp.arange(kept))), _no_findings(kept)))
    state = progress, Ends(climbs, findings, by_fit(xp.zeros(kept, bool)), xp.zeros(fits, int), xp.full(fits, np.nan))
    progress, ends = scheduling.repeat_while(lambda now: (now[0].stage < Stage.DONE).any(), run_stage, state)
    return ends, progress.evaluations


def _no_findings(jobs: int) -> Findings:
    xp = arrays()
    return Findings(xp.zeros(jobs, bool), xp.full(jobs, np.inf), xp.zeros(jobs, bool))


@lanewise(0)
def _next_stage(
    rivals: bool, progress: _Progress, climbs: Climb, findings: Findings, course: Course, failures: Array
) -> _Progress:
    stage, _, ran, expected, evaluations = progress
    allowance = _SKETCH_ERROR_PER_FAILURE * failures
    has_scouted = (stage == Stage.SCOUT_SKETCH) | (stage == Stage.SCOUT)
    agrees = jnp.abs(climbs.first_value - expected) < _DISAGREEMENT + allowance
    # A rival that is far below the best, by the sketch and by the sample, has no say in whether the sketch will do.
    sound = ran & ~findings.spiked
    is_remote = _is_remote(expected, sound, allowance) & _is_remote(climbs.first_value, sound, allowance)
    restarts = (stage == Stage.CHECK_SKETCH) & (jnp.any(ran & ~agrees & ~is_remote) | ~jnp.any(ran))
    # The last step to a sketch's peak is taken on trust, since the sample is about to check it.
    on_peak = (stage == Stage.SCOUT_SKETCH) & (climbs.outcome == Outcome.PEAK)
    no = jnp.zeros_like(ran)
    # From there one step places a remote rival well enough, and on a large sample each step is a long wait.
    rough = on_peak & _is_remote(climbs.height, on_peak & ran, allowance)
    resumed = Start(
        jnp.where(on_peak, climbs.trial, climbs.u), climbs.length, climbs.leap, climbs.softest, no, rough, climbs.pin
    )
    finalists = _finalists(climbs, findings, ran, rivals, allowance)
    return _Progress(
        stage=jnp.where(has_scouted | restarts, stage + 1, int(Stage.DONE)),
        starts=jax.tree.map(lambda first, later: jnp.where(restarts, first, later), course.starts, resumed),
        wanted=jnp.where(restarts, course.wanted, finalists),
        expected=climbs.height,
        evaluations=evaluations + jnp.where(ran, climbs.steps, 0.0).sum(),
    )


def _is_remote(height: Array, among: Array, allowance: Array) -> Array:
    return height < jnp.where(among, height, -jnp.inf).max() - _WORTH_RESUMING - allowance


def _finalists(climbs: Climb, findings: Findings, ran: Array, rivals: bool, allowance: Array) -> Array:
    height, outcome, index = climbs.height, climbs.outcome, np.arange(len(ran))
    earlier = index < index[:, None]
    settled = ran & ((outcome == Outcome.PEAK) | (outcome == Outcome.LEVEL))
    rising, joined = ran & (outcome == Outcome.RISING), ran & (outcome == Outcome.JOINED)
    # A far start that came back has to go on if the ordinary ones did not get as high.
    rising |= joined & (height > jnp.where(settled | rising, height, -jnp.inf).max())
    # Of equal heights the earlier stands, being nearer the simplest family.
    same = jnp.abs(height - height[:, None]) < jnp.where(outcome == Outcome.PEAK, _SAME_PEAK, _SAME_BOUND)
    distinct = settled & ~jnp.any(same & earlier & settled & (outcome == outcome[:, None]), 1)
    best = jnp.where(settled & ~findings.thin & ~findings.spiked, height, -jnp.inf).max()
    above = (height > height[:, None]) | ((height == height[:, None]) & earlier)

    def highest(among: Array, count: int) -> Array:
        return among & (jnp.where(above & among, 1.0, 0.0).sum(1) < count)

    doubtful = findings.thin | findings.spiked
    margin = jnp.inf if rivals else jnp.where(outcome == Outcome.PEAK, _CLOSE_PEAK, _CLOSE_LEVEL) + allowance
    chosen = (height > best - margin) & ((distinct & ~doubtful) | highest(distinct & doubtful, _MOST_THIN))
    unsettled = highest(rising & ~doubtful, max(_FEWEST_RISING, len(ran) // _STARTS_PER_RISING)) | highest(
        rising & doubtful, _MOST_SPIKES
    )
    return chosen | (unsettled & (height > best - _WORTH_RESUMING - allowance))
