"""A few weighted points that stand for a sample while the search scouts.

A log-density is smooth in log x, so its sum over a sample is almost exactly a Gauss quadrature of the sample's own
distribution. Each kind of row gets a rule, and keeps its least and greatest value, on which a cut-off would rest.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hljax.execution.lanes import lanewise
from hljax.execution.tracing import is_tracing
from hljax.families.core.contract import POSITIVE, WHOLE_LINE
from hljax.families.core.logs import Point
from hljax.families.core.parameters import END_ROLES
from hljax.fitting.problem.criteria import LIKELIHOOD
from hljax.fitting.problem.problem import Problem
from hljax.fitting.solver.objective import Columns
from hljax.fitting.solver.scheduling import arrays, in_blocks, repeat_while
from hljax.models.model import Group
from hljax.models.rows import EXACT, Rows
from hljax.models.support import widest_support
from hljax.models.terms import Observed

# The inner points for the failures of a sample of up to so many rows: the rule's error grows with the total weight.
_INNER_POINTS = {256: 10, 4096: 14, 65536: 22, np.inf: 36}
# A tail's probability is smoother than a density, and needs this share as many.
_SHARE_FOR_TAILS = 0.6
# A recurrence coefficient below this, on a range of 2, means that the rule already has every distinct value.
_EXHAUSTED = 1e-7
_BISECTIONS, _NEWTON_STEPS = 16, 2
# A sample of many times as many rows is first gathered at the means of these bins, which stay in a core's cache.
_BINS, _LEAST_ROWS_PER_BIN = 2**14, 8


class _Moments(NamedTuple):
    """What a rule is made from.

    Attributes:
        ends, end_weights: the least and the greatest value.
        total: the weight of the values between them.
        diagonal, beside: the Jacobi matrix of their distribution, on a scale where the ends are -1 and 1.
    """

    ends: Array
    end_weights: Array
    total: Array
    diagonal: Array
    beside: Array


def is_smooth(problem: Problem, group: Group) -> bool:
    """Whether the terms are smooth in the time alone. An end of the support or a narrow component is not."""
    return (
        problem.criterion.is_likelihood
        and not group.effects
        and widest_support(group.family) in (POSITIVE, WHOLE_LINE)
        and not any(parameter.role in END_ROLES for parameter in group.family.parameters)
        and all(len(node.bases) < 2 for node in group.family.root.walk())
    )


def can_sketch(problem: Problem, group: Group, rows: Rows) -> bool:
    has_windows = "interval" in rows.kinds or rows.truncate_above is not None
    return is_smooth(problem, group) and not has_windows and not ("left" in rows.kinds and rows.entry is not None)


def sketch(support: tuple[float, float], columns: Columns) -> list[Columns]:
    """For each lane, rows whose log-likelihood is nearly that of `columns`, under any smooth law.

    It is made in three steps, so that the first can run along the rows and the others across the lanes.
    """
    moments = in_blocks(partial(_moments_by_kind, support), columns, len(columns.weight))
    nodes = {kind: _eigenvalues(known.diagonal, known.beside) for kind, known in moments.items()}
    # Rows of several kinds each pay for all the kinds. A compiled batch gains by parting them; others pay by the step.
    is_parted = is_tracing() and columns.weight.shape[-1] > 1
    parts = [{kind: known} for kind, known in moments.items()] if is_parted else [moments]
    return [_as_columns(support, part, nodes) for part in parts]


@lanewise(0)
def _moments_by_kind(support: tuple[float, float], columns: Columns) -> dict[str, _Moments]:
    observed: Observed = columns.values
    inner = next(count for most, count in _INNER_POINTS.items() if len(columns.weight) <= most)

    def moments(times: Point, chosen: Any, count: int) -> _Moments:
        usable = (times.x > support[0]) & (times.x < jnp.inf)
        y = jnp.where(usable, times.log if support == POSITIVE else times.x, jnp.nan)
        return _moments(y, jnp.where(usable & chosen, columns.weight, 0.0), count)

    window, entry = observed.value, observed.truncation
    fewer = round(_SHARE_FOR_TAILS * inner) if "exact" in observed.kinds and entry is None else inner
    masks: dict[str, Any] = {"exact": True}
    if window.has_start is not None and window.has_stop is not None:
        right, left = window.has_start & ~window.has_stop, window.has_stop & ~window.has_start
        masks = {"exact": observed.exact, "right": right, "left": left}
    found = {
        kind: moments(window.start, mask, inner if kind == "exact" else fewer)
        for kind, mask in masks.items()
        if kind in observed.kinds
    }
    return found if entry is None else found | {"entry": moments(entry.start, entry.has_start, inner)}


def _moments(y: Array, weight: Array, count: int) -> _Moments:
    """NaN is passed over."""
    counted = jnp.where(weight.sum() > 0, weight > 0, y == y)
    low, high = _least(jnp.where(counted, y, jnp.inf)), -_least(jnp.where(counted, -y, jnp.inf))
    inside = (y > low) & (y < high)
    ends = jnp.stack([jnp.where(y == low, weight, 0.0).sum(), jnp.where((y == high) & (y > low), weight, 0.0).sum()])
    weight = jnp.where(inside, weight, 0.0)
    t = jnp.where(inside, (y - (low / 2 + high / 2)) / (high / 2 - low / 2), 0.0)
    if len(t) >= _BINS * _LEAST_ROWS_PER_BIN:
        t, weight = _binned(t, weight)
    return _Moments(jnp.stack([low, high]), ends, weight.sum(), *_jacobi_matrix(t, weight, count))


def _least(y: Array) -> Array:
    """XLA finds the least of some integers with vectors, but not of floats. These integers keep the floats' order."""

    def mirrored(bits: Array) -> Array:
        return jnp.where(bits < 0, bits ^ (2**63 - 1), bits)

    return jax.lax.bitcast_convert_type(mirrored(mirrored(jax.lax.bitcast_convert_type(y, jnp.int64)).min()), y.dtype)


def _binned(t: Array, weight: Array) -> tuple[Array, Array]:
    bins = jnp.clip((t + 1) * (_BINS / 2), 0, _BINS - 1).astype(jnp.int32)
    total, moment = (jnp.zeros(_BINS).at[bins].add(terms, mode="promise_in_bounds") for terms in (weight, weight * t))
    return moment / jnp.where(total > 0, total, 1.0), total


def _jacobi_matrix(t: Array, weight: Array, count: int) -> tuple[Array, Array]:
    """By Stieltjes's procedure. The polynomials carry the root of the weight, and are normalised a step late."""

    def step(state: Any, _: None) -> tuple[Any, tuple[Array, Array]]:
        before, now, shrink_before, alive = state
        square = (now * now).sum()
        norm = jnp.sqrt(square)
        alive &= norm > jnp.where(shrink_before > 0, _EXHAUSTED, 0.0)
        centre, shrink = jnp.where(alive, (t * now * now).sum() / square, 0.0), jnp.where(alive, 1 / norm, 0.0)
        following = (t - centre) * now * shrink - norm * shrink_before * before
        # Nodes beyond the distinct values are parked at 2, outside the range, where they get no weight.
        entries = jnp.where(alive, centre, 2.0), jnp.where(alive & (shrink_before > 0), norm, 0.0)
        return (now, following, shrink, alive), entries

    return jax.lax.scan(step, (t, jnp.sqrt(weight), jnp.zeros(()), jnp.array(True)), length=count, unroll=3)[1]


def _eigenvalues(diagonal: Array, beside: Array) -> Array:
    """By bisection on Sturm's count, which takes the same steps in every lane, and then by Newton's method."""
    xp = arrays()
    low, width = repeat_while(
        lambda state: state[1][0] > 0.5**_BISECTIONS,
        lambda state: (_bisect(diagonal, beside, *state), state[1] / 2),
        (xp.full(diagonal.shape, -1.0), xp.ones(1)),
    )
    return _polish(diagonal, beside, low, width)


@lanewise()
def _bisect(diagonal: Array, beside: Array, low: Array, width: Array) -> Array:
    trial, squares = low + width, beside**2 + 1e-60  # never 0, so that a minor of 0 is not followed by others
    before, minor, below = jnp.zeros_like(low), jnp.ones_like(low), jnp.zeros_like(low)
    for k in range(len(low)):
        before, minor = minor, (diagonal[k] - trial) * minor - squares[k] * before
        below += (minor < 0) != (before < 0)
    return jnp.where(below <= np.arange(len(low)), trial, low)


@lanewise()
def _polish(diagonal: Array, beside: Array, low: Array, width: Array) -> Array:
    """Each root of the determinant lies within twice `width` above `low`."""
    nodes = low + width
    for _ in range(_NEWTON_STEPS):
        before, minor, slope_before, slope = 0 * low, 1 + 0 * low, 0 * low, 0 * low
        for centre, square in zip(diagonal, beside**2, strict=True):
            slope_before, slope = slope, (centre - nodes) * slope - square * slope_before - minor
            before, minor = minor, (centre - nodes) * minor - square * before
        nodes = jnp.clip(nodes - jnp.where(slope != 0, minor / slope, 0.0), low, low + 2 * width)
    return nodes


def _christoffel_shares(moments: _Moments, nodes: Array) -> Array:
    diagonal, beside = moments.diagonal, moments.beside
    inverse = jnp.where(beside > 0, 1 / beside, 0.0)
    before, now, total = jnp.zeros_like(nodes), jnp.ones_like(nodes), jnp.ones_like(nodes)
    for k in range(1, len(nodes)):
        before, now = now, ((nodes - diagonal[k - 1]) * now - beside[k - 1] * before) * inverse[k]
        total += now * now
    shares = jnp.where(diagonal < 2, 1 / total, 0.0)
    return shares / jnp.maximum(shares.sum(), 1e-300)


@lanewise(0)
def _as_columns(support: tuple[float, float], moments: dict[str, _Moments], nodes: dict[str, Array]) -> Columns:
    pieces = []
    for kind, known in moments.items():
        low, high = known.ends
        y = jnp.concatenate([known.ends, jnp.clip(low / 2 + high / 2 + (high / 2 - low / 2) * nodes[kind], low, high)])
        x = jnp.exp(y) if support == POSITIVE else y
        weight = jnp.concatenate([known.end_weights, known.total * _christoffel_shares(known, nodes[kind])])
        lower, upper = x * 0 + support[0] if kind == "left" else x, x + jnp.inf if kind in ("right", "entry") else x
        # Dividing by the survival at entry is censoring there with a negative weight.
        pieces.append((lower, upper, -weight if kind == "entry" else weight))
    lower, upper, weight = map(jnp.concatenate, zip(*pieces, strict=True))
    kinds = frozenset("right" if kind == "entry" else kind for kind in moments)
    return Columns(
        *LIKELIHOOD.prepare(Rows(lower, None if kinds == EXACT else upper, weight, kinds=kinds), support), ()
    )
