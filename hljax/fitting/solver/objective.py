"""The objective of a fit, with its gradient and Hessian in the search coordinates."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hljax.execution.fusion import stored
from hljax.execution.jets import as_given, expand
from hljax.execution.lanes import lanewise
from hljax.execution.targets import is_for_cpu
from hljax.execution.tracing import is_tracing
from hljax.fitting.problem.problem import Problem, Settings
from hljax.fitting.solver.climb import Probe
from hljax.fitting.solver.coordinates import Chart, Expansion, dense
from hljax.fitting.solver.starts import plan
from hljax.fitting.solver.summary import Cause, Summary, summarise
from hljax.fitting.solver.wall import WALL
from hljax.models.model import Group
from hljax.models.rows import Rows
from hljax.models.support import widest_support
from hljax.models.terms import as_exact

# Rows evaluated at a time, so that the intermediate arrays stay in the processor's cache.
BLOCK = 2048
# From this many rows it pays to compile a second, cheaper loop for the exact rows that lead a censored sample.
MANY_ROWS = 2**16
_PRECISION = 2.0**-53
# A point is beyond a wall if rounding could move its log-likelihood by this much, or by this share of a very low one.
_MOST_ERROR, _RELATIVE_ERROR = 1e-6, 1e-11
# Times that agree in many digits cost every family as many. The wall allows this many times that.
_SAMPLE_ROUNDING = 100 * _PRECISION
_CURVATURE_ROUNDING = 30 * _PRECISION


class Columns(NamedTuple):
    """One sample as the criterion reads it."""

    values: Any
    weight: Array
    designs: tuple[Array, ...]


class Task(NamedTuple):
    """All that the search reads about one fit.

    Attributes:
        scale: multiplies the objective, so that absolute tolerances suit any total weight.
        most_error: the rounding error of the scaled objective at which a point is given up.
        exact_blocks: how many blocks at the head of each sample are wholly exact, or None if that goes unused.
    """

    columns: tuple[Columns, ...]
    summaries: tuple[Summary, ...]
    settings: Settings
    scale: Array
    most_error: Array
    cause: Array
    exact_blocks: tuple[Array | None, ...]


class Sums(NamedTuple):
    """Some terms of the objective, with their derivatives in the link coordinates and a bound on their rounding."""

    value: Array
    gradient: Array
    hessian: Array
    error: Array


def total(parts: Sequence[Sums]) -> Sums:
    if is_tracing() and len(parts) > 1:  # or XLA would fuse the rows' arithmetic into a loop with no vectors
        parts = jax.tree.map(stored, parts)
    return Sums(*(sum(terms[1:], terms[0]) for terms in zip(*parts, strict=True)))


def without_weightless(rows: Rows) -> Rows:
    """Replace each row of no weight by a copy of one that counts, so that it can do no harm."""
    keep = rows.weight != 0
    donor = jnp.where(keep, jnp.arange(len(keep), dtype=float), 0.0).max().astype(int)  # argmax is not vectorised
    copied = jax.tree.map(lambda a: jnp.where(keep.reshape(-1, *[1] * (a.ndim - 1)), a, a[donor]), rows)
    return replace(copied, weight=rows.weight)


def make_task(problem: Problem, samples: Sequence[Rows], settings: Settings) -> Task:
    columns, summaries = [], []
    for group, given in zip(problem.structure.groups, samples, strict=True):
        rows = without_weightless(jax.tree.map(lambda a: jnp.asarray(a, dtype=float), given))
        summaries.append(summarise(rows, group.family))
        columns.append(Columns(*problem.criterion.prepare(rows, widest_support(group.family)), rows.designs))
    failures = jnp.asarray(sum(summary.failures for summary in summaries))
    scale = jnp.clip(failures, 10.0, 1e5) / failures
    exact_blocks = tuple(_exact_blocks(problem, sample) for sample in columns)
    inevitable = sum(s.failures * (jnp.abs(s.centre) + 1) / s.spread for s in summaries)
    most_error = jnp.maximum(_MOST_ERROR, scale * _SAMPLE_ROUNDING * inevitable)
    return Task(tuple(columns), tuple(summaries), settings, scale, most_error, _cause(problem, summaries), exact_blocks)


def _exact_blocks(problem: Problem, columns: Columns) -> Array | None:
    if not problem.criterion.is_likelihood or len(columns.weight) < MANY_ROWS or columns.values.exact is None:
        return None
    return jnp.argmin(columns.values.exact) // BLOCK if "exact" in columns.values.kinds else None


def _cause(problem: Problem, summaries: Sequence[Summary]) -> Array:
    """A sample is hopeless only in what it must settle alone: the others may supply what it shares with them."""
    structure = problem.structure
    used = [
        {*g.sources, *(c for e in g.effects for c in e.coefficients)} - {None, *problem.fixed} for g in structure.groups
    ]
    cause = jnp.where(sum(s.units for s in summaries) < (~problem.is_fixed).sum(), Cause.TOO_FEW, Cause.NONE)
    for k, summary in enumerate(summaries):
        own = len(used[k].difference(*used[:k], *used[k + 1 :]))
        if own > 1:
            cause = jnp.where(summary.varied, cause, Cause.ONE_VALUE)
        decisive = summary.cause != Cause.NONE if own else summary.cause == Cause.INVALID
        cause = jnp.where(decisive, summary.cause, cause)
    return jnp.where(sum(s.failures for s in summaries) > 0, cause, jnp.maximum(summaries[0].cause, Cause.NO_FAILURES))


def natural(problem: Problem, links: Array) -> dict[str, Array]:
    return {p.name: p.link.value(links[i]) for i, p in enumerate(problem.structure.parameters)}


def _row_links(problem: Problem, group: Group, links: Array, designs: Sequence[Array]) -> list[Array]:
    """The link coordinate of each of the family's parameters: one a row where covariates act."""
    index = problem.structure.names.index
    own = {
        name: jnp.zeros(()) if source is None else links[index(source)]
        for name, source in zip(group.family.param_names, group.sources, strict=True)
    }
    for effect, design in zip(group.effects, designs, strict=True):
        if effect.coefficients:
            own[effect.target] += effect.columns(design) @ links[np.array([index(n) for n in effect.coefficients])]
        if effect.has_offset:
            own[effect.target] += effect.offset(design)
    return list(own.values())


def _terms(problem: Problem, group: Group, coordinates: Sequence[Array], columns: Columns) -> Array:
    links = problem.structure.links(group)
    values = {
        n: as_given(link.value(c)) for n, link, c in zip(group.family.param_names, links, coordinates, strict=True)
    }
    return problem.criterion.terms(group.family.root.law(values), columns.values)


def objective_value(problem: Problem, task: Task, links: Array) -> Array:
    """The scaled objective alone, for optimisers that differentiate it themselves."""
    value = jnp.zeros(())
    for group, columns in zip(problem.structure.groups, task.columns, strict=True):
        terms = _terms(problem, group, _row_links(problem, group, links, columns.designs), columns)
        value += (columns.weight * terms).sum()
    if problem.penalty is not None:
        value -= problem.penalty(natural(problem, links), task.settings.penalty)
    return task.scale * value


@lanewise(0, 1, 4)
def row_sums(problem: Problem, g: int, links: Array, columns: Columns, outer: bool) -> Sums:
    """The sum over some rows of a group. With `outer`, minus the scores' outer products take the Hessian's place."""
    names, group, size = problem.structure.names, problem.structure.groups[g], len(links)
    coordinates = _row_links(problem, group, links, columns.designs)
    pairs = zip(group.effects, columns.designs, strict=True)
    effects = {e.target: (e.coefficients, e.columns(design)) for e, design in pairs if e.coefficients}
    moving = [
        k
        for k, (name, source) in enumerate(zip(group.family.param_names, group.sources, strict=True))
        if name in effects or (source is not None and source not in problem.fixed)
    ]

    def terms(*varied: Array) -> list[Array]:
        replaced = dict(zip(moving, varied, strict=True))
        return [_terms(problem, group, [replaced.get(k, c) for k, c in enumerate(coordinates)], columns)]

    (jet,) = expand(terms, [coordinates[k] for k in moving])
    weight, first, second = columns.weight, jet.first, jet.second
    if outer:
        # Each row's score is shortened, or one row deep in a tail would hide all the others.
        length = 1 + sum(part**2 for part in first.values())
        second = {(i, j): -first[i] * first[j] / length for i in first for j in first if i <= j}
    value = (weight * jet.value).sum()
    # An infinite intermediate value with no slope makes the bound NaN, and does no harm.
    error = _PRECISION * jnp.where((weight != 0) & (jet.error > 0), jnp.abs(weight) * jet.error, 0.0).sum()
    if not effects:
        place = [names.index(str(group.sources[k])) for k in moving]
        gradient = dense({(place[i],): (weight * part).sum() for i, part in first.items()}, (size,))
        entries = {(place[i], place[j]): (weight * part).sum() for (i, j), part in second.items()}
        entries |= {(j, i): entry for (i, j), entry in entries.items()}
        return Sums(value, gradient, dense(entries, (size, size)), error)

    # Each coordinate is linear in an intercept and some coefficients, so matrix products finish the chain rule.
    places, designs = [], []
    for k in moving:
        coefficients, design = effects.get(group.family.param_names[k], ((), jnp.zeros((len(weight), 0))))
        intercept = [] if group.sources[k] is None else [str(group.sources[k])]
        places.append(np.array([names.index(name) for name in (*intercept, *coefficients)], dtype=int))
        designs.append(jnp.concatenate([jnp.ones((len(weight), len(intercept))), design], axis=1))
    gradient, hessian = jnp.zeros(size), jnp.zeros((size, size))
    for i, part in first.items():
        gradient = gradient.at[places[i]].add((weight * part) @ designs[i])
    for (i, j), part in second.items():
        block = (designs[i].T * (weight * part)) @ designs[j]
        hessian = hessian.at[np.ix_(places[i], places[j])].add(block if i == j else 2 * block)
    return Sums(value, gradient, (hessian + hessian.T) / 2, error)


def _group_sums(problem: Problem, g: int, links: Array, columns: Columns, exact_blocks: Array | None) -> Sums:
    """The sum over a group's rows in each lane. A compiled program on a CPU takes a large sample in blocks."""
    count = len(columns.weight)
    if count < 2 * BLOCK or not is_tracing() or not is_for_cpu():
        return row_sums(problem, g, links, columns, False)

    def add_block(source: Columns, k: Array, totals: Sums) -> Sums:
        # The last block is moved back to fit, and the rows that it then repeats are given no weight.
        start = jnp.minimum(k * BLOCK, count - BLOCK)
        block = jax.tree.map(lambda a: jax.lax.dynamic_slice_in_dim(a, start, BLOCK), source)
        block = block._replace(weight=jnp.where(start + jnp.arange(BLOCK)[:, None] >= k * BLOCK, block.weight, 0.0))
        return total([totals, row_sums(problem, g, links, block, False)])

    size, lanes = len(links), max(leaf.shape[-1] for leaf in (links, *jax.tree.leaves(columns)))
    totals = Sums(*(jnp.zeros((*shape, lanes)) for shape in ((), (size,), (size, size), ())))
    head = 0 if exact_blocks is None else exact_blocks.min()
    if exact_blocks is not None:
        totals = jax.lax.fori_loop(
            0, head, partial(add_block, columns._replace(values=as_exact(columns.values))), totals
        )
    return jax.lax.fori_loop(head, -(-count // BLOCK), partial(add_block, columns), totals)


@lanewise(0)
def expansion(problem: Problem, summaries: Sequence[Summary], settings: Settings, u: Array, pin: Array) -> Expansion:
    if plan(problem.structure, problem.fixed).pins.any():
        summaries = [summary.pinned(pin) for summary in summaries]
    return Chart(problem, summaries, settings).expansion(u)


@lanewise(0)
def _penalty_sums(problem: Problem, links: Array, aim: Any) -> Sums:
    def reward(point: Array) -> Array:
        assert problem.penalty is not None
        return -problem.penalty(natural(problem, point), aim)

    def with_slope(point: Array) -> tuple[Array, tuple[Array, Array]]:
        value, slope = jax.value_and_grad(reward)(point)
        return slope, (value, slope)

    hessian, (value, gradient) = jax.jacfwd(with_slope, has_aux=True)(links)
    return Sums(value, gradient, hessian, jnp.zeros(()))


@lanewise()
def _combine(chart: Expansion, sums: Sums, scale: Array, most_error: Array, held: Array, within: Array) -> Probe:
    value, gradient, hessian, error = (scale * term for term in sums)
    # A held parameter may sit where its own derivatives are infinite.
    gradient, hessian = jnp.where(held, 0.0, gradient), jnp.where(held[:, None] | held, 0.0, hessian)
    # The link coordinates can be far stiffer than the search coordinates, whose curvature is then a small difference.
    stiffness = jnp.sqrt(jnp.abs(jnp.where(np.eye(len(held), dtype=bool), hessian, 0.0).sum(0)))
    curvature_error = _CURVATURE_ROUNDING * (stiffness @ jnp.abs(chart.jacobian)) ** 2
    gradient, hessian = chart.pull_back(gradient, hessian)
    usable = jnp.isfinite(value + (hessian + gradient).sum()) & within
    usable &= error <= most_error + _RELATIVE_ERROR * jnp.abs(value)
    return Probe(
        jnp.where(usable, value, -jnp.inf),
        gradient,
        hessian,
        jnp.where(usable, error, 0.0),
        curvature_error,
        chart.links,
        chart.jacobian,
    )


def chart_at(problem: Problem, task: Task, u: Array, pin: Array) -> Expansion:
    return expansion(problem.objective, task.summaries, task.settings._replace(penalty=None), u, pin)


def sample_sums(
    problem: Problem, links: Array, columns: Sequence[Columns], exact_blocks: Sequence[Array | None]
) -> Sums:
    groups = enumerate(zip(columns, exact_blocks, strict=True))
    return total([_group_sums(problem.objective, g, links, *sample) for g, sample in groups])


def probe(problem: Problem, task: Task, u: Array, pin: Array, sums_at: Callable[[Array, Array], Sums]) -> Probe:
    """The scaled objective and its derivatives in the search coordinates.

    Args:
        sums_at: the samples' sums at any links. It is told in which lanes they are within the wall, and so of use.
    """
    chart, held = chart_at(problem, task, u, pin), task.settings.low == task.settings.high
    within = _is_within(problem.objective, chart.links, held)
    parts = [sums_at(chart.links, within)]
    if problem.penalty is not None:
        parts.append(_penalty_sums(problem, chart.links, task.settings.penalty))
    return _combine(chart, total(parts), task.scale, task.most_error, held, within)


@lanewise(0)
def _is_within(problem: Problem, links: Array, held: Array) -> Array:
    return ~jnp.any(beyond(problem, links, WALL) & ~held)


def can_overflow(problem: Problem) -> np.ndarray:
    """Which free parameters have a link coordinate that is exponentiated."""
    return np.array([p.link.form != "identity" for p in problem.structure.parameters]) & ~problem.is_fixed


def beyond(problem: Problem, links: Array, limit: float) -> Array:
    return can_overflow(problem) & (jnp.abs(links) > limit)
