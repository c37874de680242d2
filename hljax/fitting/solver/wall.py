"""Steps near the wall at which a parameter would overflow. A ridge may meet it at a slant, and still rise along it."""

import jax.numpy as jnp
from jax import Array

from hljax.fitting.solver.newton import Directions

# exp of a link coordinate beyond this is too near overflow for its derivatives.
WALL = 690.0
# Beyond this a step heeds the wall.
_IN_SIGHT = WALL / 2
# A step that passes it is tried again at this share of the way there, but at no less than this share of its length.
_SHORT_OF_WALL, _LEAST_RETREAT = 0.9, 0.03


def retreat(before: Array, after: Array, otherwise: float) -> Array:
    """The share of a failed step to try next, from the link coordinates at its two ends."""
    before, after = jnp.abs(before), jnp.abs(after)
    passed = (before < WALL) & (after > WALL) & (after < jnp.inf)
    share = jnp.where(passed, (WALL - before) / (after - before), 1.0).min()
    return jnp.where(passed.any(), jnp.maximum(_SHORT_OF_WALL * share, _LEAST_RETREAT), otherwise)


def slide(step: Array, directions: Directions, links: Array, jacobian: Array, margin: Array) -> tuple[Array, Array]:
    """The best step that stops short of the wall, and whether it differs from `step`.

    Each direction gives way by the inverse of its curvature, as in Lagrange's method. A link coordinate that is this
    large mostly grows exponentially, so the limit is put on its logarithm.

    Args:
        links: the link coordinates, with 0 for those that cannot overflow.
        margin: how far short to aim, since the wall bends.
    """
    size = jnp.abs(links)
    nearest, aim = size.max(), WALL - margin
    normal = jnp.where(size == nearest, links, 0.0) @ jacobian
    push = normal @ directions.basis
    # The logarithm of aim / nearest, to a few percent, in the units of `push`.
    room = 2 * jnp.maximum(aim - nearest, 0.0) / (aim + nearest) * nearest**2
    # Against the wall Newton's step keeps its length in every direction, and a leap would overshoot.
    plain = jnp.clip(step, -jnp.abs(directions.length), jnp.abs(directions.length))
    tried = jnp.where(push @ plain > room, plain, step)
    at_rest = jnp.where(directions.free & (directions.slope == 0) & ~directions.flat, 1 / directions.curvature, 0.0)
    give = jnp.where(tried * directions.slope > 0, tried / directions.slope, jnp.maximum(at_rest, 0.0)) * push
    excess, softness = push @ tried - room, give @ push
    is_held = (nearest > _IN_SIGHT) & (excess > 0) & (softness > 0)
    return jnp.where(is_held, tried - give * (excess / softness), step), is_held
