"""Running many climbs. The interpreter pays by the operation, so takes all at once; XLA takes a few and refills."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hljax.execution.lanes import lanewise
from hljax.execution.packing import pack, unpack
from hljax.execution.targets import is_for_cpu
from hljax.execution.tracing import is_tracing
from hljax.fitting.solver.climb import Climb, Outcome, Start, begin
from hljax.fitting.solver.scheduling import choose, climb_lanes, numbers, put, take, widen

# Advances each lane's climb once. It is given the lane's fit, whether the lane is in use, the climb, and where it is
# known, the end of the same fit's climb from the start before.
Step = Callable[[Any, Any, Climb, Climb | None], Climb]

_INTERPRETED_CLIMBS = 2048
# A CPU moves numbers one at a time, so it copies the climbs that have ended in groups of this many, and no others.
_GROUP = 32

_begin = lanewise()(begin)


def unbegun(starts: Start) -> Climb:
    return widen(_begin(starts), starts.u.shape[-1])


def run_climbs(step: Step, starts: Start, wanted: Any) -> Climb:
    """The ends of the wanted jobs' climbs. What stands in the place of the others means nothing.

    Args:
        wanted: has an axis for the starts and one for the fits. `starts` has one for the jobs.
    """
    fits, wanted = wanted.shape[1], wanted.reshape(-1)
    lanes = climb_lanes(len(wanted))
    if not is_tracing():
        return _all_at_once(step, fits, starts, wanted)
    if lanes >= len(wanted):
        return _side_by_side(step, fits, starts, wanted)
    return _refilling(step, fits, starts, wanted, lanes, min(_GROUP, lanes) if is_for_cpu() else lanes)


def _all_at_once(step: Step, fits: int, starts: Start, wanted: Any) -> Climb:
    climbs, jobs = unbegun(starts), np.flatnonzero(wanted)
    while len(jobs):
        some = jobs[:_INTERPRETED_CLIMBS]
        put(climbs, some, step(some % fits, some >= 0, take(climbs, some), None))
        jobs = jobs[climbs.outcome[jobs] == Outcome.CLIMBING]
    return climbs


def _side_by_side(step: Step, fits: int, starts: Start, wanted: Array) -> Climb:
    """Each job has a lane to itself, which stands still once it has ended."""
    owners, first = jnp.arange(len(wanted)) % fits, unbegun(starts)

    def work(state: tuple[Array, Array]) -> tuple[Array, Array]:
        busy, packed = state
        climbs = widen(step(owners, busy, unpack(packed, first), None), len(busy))
        return busy & (climbs.outcome == Outcome.CLIMBING), jnp.where(busy, pack(climbs), packed)

    return unpack(jax.lax.while_loop(lambda state: state[0].any(), work, (wanted, pack(first)))[1], first)


class _Log(NamedTuple):
    """The climbs that have ended, packed, in the order of their ending. Appending is far quicker than scattering.

    Attributes:
        places: each job's column. The first column is left as zeros, for the jobs that have not ended.
    """

    columns: Array
    places: Array
    length: Array

    def read(self, jobs: Array, like: Climb) -> Climb:
        return take(unpack(self.columns, like), take(self.places, jobs))

    def extended(self, packed: Array, jobs: Array, ended: Array, group: int) -> "_Log":
        """With the lanes that have ended, of which `ended` is the running count."""

        def append(k: Any, pair: tuple[Array, Array]) -> tuple[Array, Array]:
            lanes, first = numbers(ended, k * group, group), self.length + k * group
            own = jnp.where(lanes < len(jobs), take(jobs, lanes), len(self.places))
            return (
                jax.lax.dynamic_update_slice_in_dim(
                    pair[0], take(packed, lanes), first, 1, allow_negative_indices=False
                ),
                pair[1]
                .at[own]
                .set(first + jnp.arange(group, dtype=first.dtype), mode="drop", wrap_negative_indices=False),
            )

        pair, count = (self.columns, self.places), ended[-1]
        columns, places = (
            append(0, pair) if group == len(jobs) else jax.lax.fori_loop(0, (count + group - 1) // group, append, pair)
        )
        return _Log(columns, places, self.length + count)


def _refilling(step: Step, fits: int, starts: Start, wanted: Array, lanes: int, group: int) -> Climb:
    """Each lane takes the next job as soon as its own ends, so that none waits for the slowest."""
    total, like = len(wanted), _begin(starts)
    queue = numbers(jnp.cumsum(wanted, dtype=jnp.int32), 0, total + 1).astype(jnp.int32)  # and then `total`, no job

    def work(state: tuple[Array, Array, Array, _Log]) -> tuple[Array, Array, Array, _Log]:
        jobs, fresh, packed, log = state
        busy, climbs = jobs < total, choose(fresh, _begin(take(starts, jobs)), unpack(packed, like))
        before = log.read(jnp.where(jobs < fits, jobs, jobs - fits), like)
        climbs = widen(step(jax.lax.rem(jobs, jnp.int32(fits)), busy, climbs, before), lanes)
        done, packed = busy & (climbs.outcome != Outcome.CLIMBING), pack(climbs)
        ended = jnp.cumsum(done, dtype=jnp.int32)
        following = jnp.where(done, take(queue, lanes + log.length + ended - 2), jobs)
        return following, done, packed, log.extended(packed, jobs, ended, group)

    fields = len(pack(widen(like, total)))
    log = _Log(jnp.zeros((fields, 1 + total + group)), jnp.zeros(total, jnp.int32), jnp.int32(1))
    state = queue[:lanes], jnp.ones(lanes, bool), jnp.zeros((fields, lanes)), log
    log = jax.lax.while_loop(lambda state: jnp.any(state[0] < total), work, state)[-1]
    return log.read(jnp.arange(total), like)
