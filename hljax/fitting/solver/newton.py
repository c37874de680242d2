"""Newton's step for a few parameters, split into directions that do not interact."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

# Curvature below this share of the largest cannot be told from the rounding of the elimination.
_LEAST_CURVATURE = 1e-10
# Nor can a smaller slope at an edge.
_EDGE_SLOPE = 1e-7
# Up to this many parameters the elimination is written out, so that it runs across the lanes of a batch.
_WRITTEN_OUT = 12
# These order the pivots: coordinates that are to come late after the others, and those on an edge last.
_LATE, _LAST = 1e-100, 1e-200


class Directions(NamedTuple):
    """Conjugate directions, one for each coordinate. Along each, the objective is a parabola of its own.

    Attributes:
        basis: column j moves coordinate j by 1, and the stiffer coordinates so that they stay at their best.
        curvature: minus the second derivative, so positive at a peak.
        length: Newton's step, uphill even where the curvature is not positive.
        free: not fixed, and not pressed against an edge.
        flat: with no curvature that stands clear of rounding.
    """

    basis: Array
    slope: Array
    curvature: Array
    length: Array
    free: Array
    flat: Array


class Noise(NamedTuple):
    """The least slope, the least curvature in each coordinate, and its least share of the largest, that are real."""

    slope: Array | float = 0.0
    curvature: Array | float = 0.0
    share: float = _LEAST_CURVATURE


@jax.jit
def _eliminate(
    table: Array, pivots: Array, fixed: Array, urgency: Array, edge: Array, floor: Array
) -> tuple[Array, Array]:
    """One pivot. The table's rows are the matrix, the basis and the slopes. Pivots are 0 until chosen, or -1."""
    size = len(pivots)
    index, waiting = np.arange(size), (pivots == 0) & ~fixed
    merit = jnp.where(waiting, (jnp.abs(_diagonal(table)) + floor.min()) * urgency, -1.0)
    chosen = waiting & (index == jnp.where(merit == merit.max(), index, size).min())
    column = jnp.where(chosen, table, 0.0).sum(1)
    coupling = jnp.where(waiting & ~chosen, column[:size], 0.0)
    own, least = jnp.abs(jnp.where(chosen, column[:size], 0.0).sum()), jnp.where(chosen, floor, floor.min()).max()
    # Where the matrix is indefinite, a pivot as large as its column keeps the basis tame.
    pivot = jnp.maximum(jnp.maximum(own, jnp.where(urgency < 1, 0.0, jnp.abs(coupling)).max()), least)
    pressed = jnp.where(chosen, edge, 0.0).sum() * column[-1] > _EDGE_SLOPE
    multipliers = jnp.where(pressed | (own < least), 0.0, coupling) / pivot
    return table - column[:, None] * multipliers, jnp.where(chosen, jnp.where(pressed, -1.0, pivot), pivots)


def _diagonal(table: Array) -> Array:
    size = table.shape[1]
    return jnp.where(np.eye(size, dtype=bool), table[:size], 0.0).sum(0)


def split(gradient: Array, hessian: Array, fixed: Array, late: Array, edge: Array, noise: Noise) -> Directions:
    """Eliminate the coordinates from the stiffest to the flattest.

    A step can then be shortened along a ridge and stay whole across it.

    Args:
        late: coordinates to leave until last, so that their steps can be dropped without spoiling the others'.
        edge: -1 or 1 for a coordinate on its lower or upper limit, else 0.
    """
    size = len(gradient)
    stiffness = jnp.where(fixed[:, None] | fixed, 0.0, -hessian)
    least = jnp.maximum(noise.share * jnp.maximum(jnp.abs(stiffness).max(), 1.0), noise.slope)
    floor = jnp.maximum(least + np.zeros(size), noise.curvature)
    given = fixed, jnp.where(edge != 0, _LAST, jnp.where(late, _LATE, 1.0)), edge, floor
    state = jnp.concatenate([stiffness, np.eye(size), jnp.where(fixed, 0.0, gradient)[None]]), jnp.zeros(size)
    if size > _WRITTEN_OUT:
        state = jax.lax.fori_loop(0, size, lambda _, state: _eliminate(*state, *given), state)
    else:
        for _ in range(size - 1):
            state = _eliminate(*state, *given)
        state = state[0], _eliminate(*state, *given)[1]  # the last has none left to act on
    table, pivots = state
    free = pivots > 0
    slope, curvature = jnp.where(free, table[-1], 0.0), _diagonal(table)
    flat = free & (jnp.abs(curvature) < floor)
    # Far along a ridge the curvature is lost in rounding before the slope is. There the two are about equal.
    divisor = jnp.where(flat, jnp.minimum(pivots, jnp.maximum(jnp.abs(slope), least)), jnp.where(free, pivots, 1.0))
    return Directions(table[size:-1], slope, curvature, slope / divisor, free, flat)
