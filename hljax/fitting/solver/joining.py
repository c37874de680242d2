"""A short cut for batches: a rough climb that is about to step onto the end of another has nothing more to find."""

import jax.numpy as jnp

from hljax.execution.lanes import lanewise
from hljax.fitting.solver.climb import PLAIN_CURVATURE, Climb, Outcome, Region

# The step must pass this near the other's end in the shapes, from at most this far below it. A climb that is wider of
# the mark, or lower, sometimes leaps past a peak and finds a higher ridge.
_NEAR, _MOST_BELOW = 0.1, 2.0
# Beyond a soft peak there may be a second, so there the meeting must come in the last part of the step.
_NEAR_END = 0.8


@lanewise()
def join(climb: Climb, other: Climb, region: Region) -> Climb:
    """The climb, ended if its next step passes the peak or the level that the other reached. It takes on that end.

    Anchors are left out, since they follow the shapes and differ between charts.
    """
    end = jnp.where(other.outcome == Outcome.LEVEL, other.u, other.trial)
    step, way = (jnp.where(region.anchored, 0.0, point - climb.u) for point in (climb.trial, end))
    share = jnp.minimum((way @ step) / (step @ step), 1.0)
    passes = (share > 0) & (((way - share * step) ** 2).sum() < _NEAR**2)
    passes &= (share > _NEAR_END) | (other.softest > PLAIN_CURVATURE)
    has_settled = (other.outcome == Outcome.PEAK) | (other.outcome == Outcome.LEVEL) | (other.outcome == Outcome.JOINED)
    rise = other.height - climb.value
    joins = passes & has_settled & (rise >= 0) & (rise < _MOST_BELOW)
    joins &= climb.scouting & ~climb.waiting & (climb.outcome == Outcome.CLIMBING)
    return climb._replace(
        trial=jnp.where(joins, end, climb.trial),
        softest=jnp.where(joins, other.softest, climb.softest),
        height=jnp.where(joins, other.height, climb.height),
        outcome=jnp.where(joins, float(Outcome.JOINED), climb.outcome),
    )
