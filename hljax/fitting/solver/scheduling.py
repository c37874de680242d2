"""Picking lanes, and working on only those that need it, alike in NumPy and under a trace.

Every array here has a last axis of lanes. A *job* is one start of one fit: job j belongs to fit j % fits.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hljax.execution.packing import pack, unpack
from hljax.execution.targets import is_for_cpu
from hljax.execution.tracing import is_tracing

State = TypeVar("State")

# Rows in flight on one core: enough to fill its vector units, few enough to stay in its cache.
_COMPILED_ROWS, _INTERPRETED_ROWS = 2048, 2**15
_CACHED_ROWS = 2**13
# Climbs in flight: enough that starting each loop costs little beside running it. At a power of two, the rows of their
# arrays would compete for the same places in the cache.
_COMPILED_CLIMBS = 264
# An accelerator's lanes take about this many jobs each, so that few stand idle at the end.
_JOBS_PER_LANE = 4


def arrays() -> Any:
    """NumPy, or under a trace `jax.numpy`."""
    return jnp if is_tracing() else np


def take(tree: State, index: Any) -> State:
    """Some lanes of each array. One that is the same in every lane stays so."""
    if is_tracing():
        return jax.tree.map(lambda a: a if a.shape[-1] == 1 else jnp.take(a, index, -1, mode="clip"), tree)
    return jax.tree.map(lambda a: a if a.shape[-1] == 1 else a.take(index, -1), tree)


def widen(tree: State, lanes: int) -> State:
    """With an entry of its own in each lane."""
    xp = arrays()
    return jax.tree.map(lambda a: xp.array(xp.broadcast_to(a, (*a.shape[:-1], lanes))), tree)


def repeat_while(going: Callable[[State], Any], step: Callable[[State], State], state: State) -> State:
    if is_tracing():
        return jax.lax.while_loop(going, step, state)
    while going(state):
        state = step(state)
    return state


def either(first: Any, if_so: Callable[..., State], if_not: Callable[..., State], *args: Any) -> State:
    return jax.lax.cond(first, if_so, if_not, *args) if is_tracing() else (if_so if first else if_not)(*args)


def climb_lanes(jobs: int) -> int:
    """How many climbs advance side by side. An accelerator wants far more than a CPU core."""
    if not is_for_cpu():
        return max(min(jobs, _COMPILED_CLIMBS), jobs // _JOBS_PER_LANE)
    return min(jobs, _COMPILED_CLIMBS)


def row_lanes(jobs: int, rows: int) -> int:
    """For how many of them the sample's rows are summed at a time."""
    if not is_tracing():
        return max(1, _INTERPRETED_ROWS // rows)
    most = max(1, _COMPILED_ROWS // rows) if is_for_cpu() else jobs
    return min(most, climb_lanes(jobs))


class Table(Generic[State]):
    """Samples from which a few lanes are picked at a time. A compiled program keeps each lane's rows side by side."""

    def __init__(self, tree: State) -> None:
        self._tree = tree
        self._rows = jax.tree.map(lambda a: jnp.moveaxis(a, -1, 0), tree) if is_tracing() else None

    def take(self, index: Any) -> State:
        if self._rows is None:
            return take(self._tree, index)
        return jax.tree.map(lambda a: jnp.moveaxis(a if len(a) == 1 else _pick(a, index), 0, -1), self._rows)


def _pick(array: Array, index: Array) -> Array:
    return array.at[index].get(mode="clip", wrap_negative_indices=False)


def numbers(counts: Array, first: Any, size: int) -> Array:
    """The numbers of some wanted entries, from the running count of those. Past the last comes a number too high."""
    # An accelerator would launch kernels for each pass of a loop.
    method = "compare_all" if len(counts) <= _COMPILED_CLIMBS else "scan" if is_for_cpu() else "scan_unrolled"
    return jnp.searchsorted(counts, first + jnp.arange(1, size + 1, dtype=counts.dtype), method=method)


def where_wanted(wanted: Any, compute: Callable[[Any], State], results: State, lanes: int) -> State:
    """`results`, with `compute(jobs)` in place of the entries that are wanted. The others cost nothing."""
    if not is_tracing():
        results, jobs = jax.tree.map(np.array, results), np.flatnonzero(wanted)
        for first in range(0, len(jobs), lanes):
            put(results, jobs[first : first + lanes], compute(jobs[first : first + lanes]))
        return results
    if lanes >= len(wanted):
        return either(
            wanted.any(),
            lambda: choose(wanted, widen(compute(jnp.arange(len(wanted))), len(wanted)), results),
            lambda: results,
        )
    counts = jnp.cumsum(wanted, dtype=jnp.int32)

    def block(k: Array, packed: Array) -> Array:
        jobs = numbers(counts, k * lanes, lanes)
        return packed.at[jobs].set(pack(widen(compute(jnp.minimum(jobs, len(wanted) - 1)), lanes)).T, mode="drop")

    return unpack(jax.lax.fori_loop(0, -(-counts[-1] // lanes), block, pack(results).T).T, results)


def in_blocks(compute: Callable[[Any], State], samples: Any, rows: int) -> State:
    """`compute(samples)`, for work that passes over the rows many times. A CPU takes a cacheful of lanes at a time."""
    fits, lanes = max(leaf.shape[-1] for leaf in jax.tree.leaves(samples)), max(2, _CACHED_ROWS // rows)
    if not (is_tracing() and is_for_cpu()) or fits < 2 * lanes:
        return compute(samples)
    table, firsts = Table(samples), np.arange(0, fits, lanes)
    blocks = jax.lax.map(lambda first: widen(compute(table.take(first + np.arange(lanes))), lanes), firsts)
    return jax.tree.map(lambda a: jnp.moveaxis(a, 0, -2).reshape(*a.shape[1:-1], -1)[..., :fits], blocks)


def put(tree: Any, jobs: np.ndarray, values: Any) -> None:
    for whole, part in zip(jax.tree.leaves(tree), jax.tree.leaves(values), strict=True):
        whole[..., jobs] = part


def choose(lanes: Array, first: State, second: State) -> State:
    return jax.tree.map(partial(arrays().where, lanes), first, second)
