"""The one batch engine: any number of fits, in chunks of bounded memory, on all local devices."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from hljax.data.sample import Data
from hljax.execution import program
from hljax.execution.workers import map_compiled
from hljax.fitting.problem.problem import Problem, Settings
from hljax.fitting.runtime.finishing import finished, searched
from hljax.fitting.runtime.padding import batch_size
from hljax.fitting.runtime.solving import account_for, expected_work
from hljax.fitting.solver.engine import solve_many, start_count
from hljax.fitting.solver.verdict import Solution
from hljax.models.rows import Rows

# What a chunk may hold: on a CPU, little enough for the cache to help. `benchmarks/gpu.py` checks the accelerator's.
_CPU_BYTES, ACCELERATOR_BYTES = 2**25, 2**31
# About how many numbers a fit needs for each row, and for each entry of a design matrix.
_PER_ROW, _PER_COVARIATE = 12, 4
# An accelerator sums the rows of all its fits at once, and needs this many times as much.
_ACCELERATOR_ALLOWANCE = 2
_COLUMNS = ("lower", "upper", "weight", "entry", "truncate_above")

_compiled = program(solve_many, static_argnums=0).compiled


def chunk_size(rows: int, problem: Problem | None = None, count: int | None = None, platform: str | None = None) -> int:
    """How many fits of this many rows make a chunk. On an accelerator, no more than a job of `count` fits needs."""
    numbers = _PER_ROW * rows
    if problem is not None:
        size, groups = len(problem.structure.names), problem.structure.groups
        columns = max(sum(len(effect.coefficients) for effect in group.effects) for group in groups)
        numbers += _PER_COVARIATE * rows * columns + 3 * start_count(problem) * (size + 5) ** 2
    if (platform or jax.default_backend()) == "cpu":
        return max(1, _CPU_BYTES // (8 * numbers))
    most = max(1, ACCELERATOR_BYTES // (8 * _ACCELERATOR_ALLOWANCE * numbers))
    return most if count is None else min(most, _power_of_two(-(-count // jax.local_device_count())))


def _power_of_two(count: int) -> int:
    return 1 << (count - 1).bit_length()


def solve_chunks(
    problem: Problem,
    count: int,
    rows: Sequence[int],
    fetch: Callable[[np.ndarray], tuple[Sequence[Rows], Settings]],
    advance: Callable[[int], None] = lambda done: None,
    most: int | None = None,
) -> Solution:
    """Run `count` fits and return their solutions as NumPy arrays. On a CPU one program serves every count.

    Args:
        rows: the number of rows of each of the model's samples.
        fetch: given the numbers of some fits, returns their samples and settings with a first axis for them. It may run
            in a worker, and draw the samples on the device. The last chunk repeats its last number.
        advance: is told how many more fits are done.
        most: the most fits in a compiled chunk, for a caller that only ever has a few.
    """
    if problem.criterion.searches_by:
        return finished(problem, solve_chunks(searched(problem), count, rows, fetch, advance, most), fetch)
    sizes = [batch_size(n) for n in rows]
    size, account = chunk_size(sum(sizes), problem, count), account_for(problem, tuple(sizes))
    on_cpu = jax.default_backend() == "cpu"
    compiles = account.should_compile(expected_work(problem, sum(sizes), count) if on_cpu else np.inf)
    size = min(size, most or size) if compiles else min(size, _power_of_two(count))

    def work(first: int) -> Solution:
        samples, settings = fetch(np.minimum(np.arange(first, first + size), count - 1))
        settings = jax.tree.map(_once_if_repeated, settings)
        padded = tuple(
            sample.padded(n) for sample, n in zip(samples if compiles else jax.device_get(samples), sizes, strict=True)
        )
        if compiles:
            padded = tuple(map(_with_shared_weights, padded))
            return _compiled(problem, padded, settings, np.int64(min(size, count - first)))
        with account.interpreting(may_stop=False):
            return solve_many(problem, *jax.tree.map(lambda a: np.asarray(a)[: count - first], (padded, settings)))

    if compiles:
        account.before_compiling()
    firsts, parts = range(0, count, size), []
    for first, part in zip(firsts, (map_compiled if compiles else map)(work, firsts), strict=True):
        parts.append([column[: count - first] for column in part])
        advance(len(parts[-1][0]))
    return Solution(*map(np.concatenate, zip(*parts, strict=True)))


def repeated(tree: Any, count: int) -> Any:
    """Samples or settings that are the same for `count` fits."""
    return jax.tree.map(lambda a: np.broadcast_to(a, (count, *np.shape(a))), tree)


def _once_if_repeated(array: Any) -> Any:
    """What all fits share is then worked out once in each step, and not for each of them."""
    return array[:1] if isinstance(array, np.ndarray) and array.strides[0] == 0 else array


def _with_shared_weights(rows: Rows) -> Rows:
    return replace(rows, weight=_once_if_repeated(rows.weight))


def _stacked(given: Sequence[Rows | Data], layout: tuple[Any, ...], chosen: np.ndarray, size: int) -> Rows:
    """The chosen samples along a first axis, padded as `Rows.padded` would, but by one look-up for each column."""
    kinds, has_entry, has_ceiling = layout
    samples = [
        rows
        if (rows.kinds, rows.entry is not None, rows.truncate_above is not None) == layout
        else rows.widened(kinds, has_entry, has_ceiling)
        for rows in (sample if isinstance(sample, Rows) else Rows.of(sample) for sample in given)
    ]
    lengths = np.array([len(rows.lower) for rows in samples])
    firsts, counts = (np.cumsum(lengths) - lengths)[chosen, None], lengths[chosen, None]
    places = firsts + np.minimum(np.arange(size), counts - 1)

    def column(parts: Sequence[Any]) -> Any:
        return None if parts[0] is None else np.concatenate(parts).take(places, 0)

    plain = {name: column([getattr(rows, name) for rows in samples]) for name in _COLUMNS}
    designs = tuple(map(column, zip(*(rows.designs for rows in samples), strict=True)))
    return Rows(**plain | {"weight": plain["weight"] * (np.arange(size) < counts)}, designs=designs, kinds=kinds)


def solve_ragged(
    problem: Problem, by_group: Sequence[Sequence[Rows | Data]], settings: Settings, advance: Callable[[int], None]
) -> Solution:
    """Fit samples of any lengths and kinds. Those of like length go together, so that padding stays bounded.

    Args:
        by_group: for each of the model's samples, that of each fit. `Data` is turned into rows a chunk at a time:
            thousands of lasting objects would set off Python's garbage collector, for a sixth of the time.
    """
    lengths = np.array([[len(rows.lower) for rows in group] for group in by_group]).T
    layouts = [
        (
            frozenset().union(*{rows.kinds for rows in group}),
            any(rows.entry is not None for rows in group),
            any(rows.truncate_above is not None for rows in group),
        )
        for group in by_group
    ]
    classes = np.ceil(np.log2(np.maximum(lengths.sum(1), 128) / 128) / 2)

    def solve_class(members: np.ndarray) -> Solution:
        longest = lengths[members].max(0).tolist()

        def fetch(numbers: np.ndarray) -> tuple[list[Rows], Settings]:
            unique, places = np.unique(members[numbers], return_inverse=True)
            stacks = [
                _stacked([group[k] for k in unique.tolist()], layout, places, batch_size(n))
                for group, layout, n in zip(by_group, layouts, longest, strict=True)
            ]
            return stacks, repeated(settings, len(numbers))

        return solve_chunks(problem, len(members), longest, fetch, advance)

    members = [np.flatnonzero(classes == c) for c in np.unique(classes)]
    order = np.argsort(np.concatenate(members))
    return Solution(*(np.concatenate(columns)[order] for columns in zip(*map(solve_class, members), strict=True)))
