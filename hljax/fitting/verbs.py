"""`fit` and `fit_batch`."""

import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.typing import ArrayLike

from hljax.data.sample import Data
from hljax.errors import DataError, FitWarning
from hljax.execution.tracing import without_collection
from hljax.families.core.stacks import Family
from hljax.fitting.problem.problem import Options, Problem, Settings, pose
from hljax.fitting.results.explaining.rivals import rivals_in
from hljax.fitting.results.fits import Fit, FitBatch
from hljax.fitting.runtime.batching import repeated, solve_chunks, solve_ragged
from hljax.fitting.runtime.padding import batch_size
from hljax.fitting.runtime.solving import solve_one
from hljax.fitting.solver.verdict import Solution
from hljax.models.model import DistOfModel, Model, OneSample, Specification, as_model
from hljax.models.rows import Rows
from hljax.models.support import impossible_rows, widest_support
from hljax.report.progress import progress as progress_bar

Bounds = Mapping[str, tuple[float | None, float | None]]
_CHECKED_TOGETHER = 64


def _refuse_tracers(tree: Any) -> None:
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree)):
        raise DataError("fit and fit_batch cannot run inside jit, vmap or grad. Use hl.mle there.")


def _in_numpy(rows: tuple[Rows, ...]) -> tuple[Rows, ...]:
    is_plain = all(type(leaf) is np.ndarray for leaf in jax.tree.leaves(rows))
    return rows if is_plain else jax.tree.map(np.asarray, rows)


def _warning_is_ignored() -> bool:
    """Whether the first filter that could match a `FitWarning` ignores them all."""
    if getattr(sys.flags, "context_aware_warnings", False):  # the filters in force are then not these
        return False
    matching = (entry for entry in warnings.filters if issubclass(FitWarning, entry[2]))
    action, text, _, module, line = next(matching, ("default", None, Warning, None, 0))
    return action == "ignore" and not (text or module or line)


def fit_quietly(model: Model, samples: tuple[Data, ...], options: Options) -> Fit:
    """`fit` for a bound model, with no warning."""
    options = options.spelt_out(model)
    problem, settings = pose(model, options)
    _refuse_tracers((samples, settings))
    samples = tuple(map(problem.criterion.arrange, samples))
    rows = _in_numpy(model.rows(samples))
    problem.criterion.check(problem.structure, rows)
    survey = solve_one(problem, rows, settings)
    return Fit(model, samples, options, survey.solution, _rivals=rivals_in(survey, model.param_names))


def fit(
    model: Family | Specification[DistOfModel] | str,
    data: Data | ArrayLike | Sequence[Any] | Mapping[str, Any],
    method: str = "mle",
    *,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    start: Mapping[str, float] | None = None,
    search: str = "global",
    optimizer: Any = None,
) -> Fit[DistOfModel]:
    """Fit a model, and say what kind of maximum was found. Warns unless it is "converged" or "boundary".

    Args:
        model: a family, its name or composition, a `StressStrength` or a `Regression`.
        data: times, or `Data`; a pair of them for a `StressStrength`.
        method: the criterion. The default is maximum likelihood.
        fixed: values at which to hold parameters.
        bounds: (low, high) for some parameters, with None for no bound.
        start: values to start from, for some or all parameters. A global search adds them to its own starts.
        search: "global", or "local" for one climb.
        optimizer: an optax optimiser that makes the approach from each start; Newton's method finishes and judges.

    >>> fit = hl.fit(hl.Weibull, hl.Data([3, 5, 8, 12, 17, 25], event=[1, 1, 1, 1, 0, 1]))
    >>> fit.status, fit.params["shape"]
    ('converged', 1.4354)
    """
    bound = as_model(model).bind(data)
    result = fit_quietly(bound, bound.samples(data), Options.of(method, fixed, bounds, start, search, optimizer))
    is_doubtful = result.status != "converged" and (result.status != "boundary" or result.method == "cox_snell")
    if is_doubtful and not _warning_is_ignored():  # the message of a ridge takes longer than a compiled fit
        warnings.warn(f"{bound.name}: {result.status}. {result.message}", FitWarning, stacklevel=2)
    return result


def fit_batch(
    model: Family | Specification[DistOfModel] | str,
    samples: Any,
    method: str = "mle",
    *,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    start: Mapping[str, float] | None = None,
    search: str = "global",
    optimizer: Any = None,
    progress: bool | None = None,
) -> FitBatch[DistOfModel]:
    """Fit a model to each of many samples, on every core or accelerator. The options are those of `fit`.

    Args:
        samples: a 2-D array with a sample in each row, or a list of whatever `fit` takes, of any lengths.
        progress: whether to show a progress bar. By default it shows on a terminal.

    >>> hl.fit_batch(hl.Exponential, [[2, 5, 9, 24], [1, 2, 3, 14]]).params["rate"]
    array([0.1, 0.2])
    """
    unbound, options = as_model(model), Options.of(method, fixed, bounds, start, search, optimizer)
    entries = _entries(samples)
    bound = _for_sample(0, lambda: unbound.bind(entries[0]))
    options = options.spelt_out(bound)
    problem, settings = pose(bound, options)
    _refuse_tracers(settings)
    with progress_bar(len(entries), f"Fitting {bound.name}", progress) as advance:
        if isinstance(entries, np.ndarray) and isinstance(bound, OneSample):
            solution = _solve_matrix(bound, problem, entries, settings, advance)
            sizes = np.full(len(entries), entries.shape[1])
            return FitBatch(bound, partial(_row_as_data, entries), options, solution, sizes)
        if _are_plainly_sound(bound, problem, entries):
            solution = solve_ragged(problem, [entries], settings, advance)
            sizes = np.array([entry.n for entry in entries])
            return FitBatch(bound, partial(_entry_as_data, entries), options, solution, sizes)
        with without_collection():
            checked = [_for_sample(k, partial(_checked, bound, problem, entry)) for k, entry in enumerate(entries)]
        solution = solve_ragged(problem, list(zip(*(rows for _, rows in checked), strict=True)), settings, advance)
    kept = [data for data, _ in checked]
    return FitBatch(bound, kept.__getitem__, options, solution, np.array([sum(s.n for s in data) for data in kept]))


def _entries(samples: Any) -> Any:
    """A float matrix of complete samples, or a list of anything."""
    _refuse_tracers(samples if isinstance(samples, jax.Array | Data) else None)
    if isinstance(samples, Data) and np.ndim(samples.lower) == 2:
        host = jax.tree.map(np.asarray, samples)
        samples = [jax.tree.map(lambda column, k=k: column[k], host) for k in range(len(host.lower))]
    if hasattr(samples, "__array__") and not np.ma.isMaskedArray(samples):
        array = np.asarray(samples)
        samples = np.array(array, dtype=float) if array.ndim == 2 and array.dtype.kind in "fiu" else array.tolist()
    try:
        entries = samples if type(samples) is np.ndarray else [] if isinstance(samples, Data | str) else list(samples)
    except TypeError:
        entries = []
    if not len(entries) or np.isscalar(entries[0]):
        raise DataError("fit_batch takes a 2-D array or a non-empty list of samples. For one sample use hl.fit.")
    return entries


def _for_sample(number: int, action: Callable[[], Any]) -> Any:
    try:
        return action()
    except DataError as error:
        raise DataError(f"samples[{number}]: {error}") from None


def _checked(model: Model, problem: Problem, entry: Any) -> tuple[tuple[Data, ...], Sequence[Rows]]:
    samples = tuple(map(problem.criterion.arrange, model.samples(entry)))
    rows = model.rows(samples)
    problem.criterion.check(problem.structure, rows)
    return samples, _in_numpy(rows)


def _are_plainly_sound(model: Model, problem: Problem, entries: Any) -> bool:
    """Checking a small sample takes as long as fitting it, so `Data` that is plainly inside the support is let by."""
    if not (isinstance(model, OneSample) and problem.criterion.is_likelihood):
        return False
    if not all(type(entry) is Data and type(entry.lower) is np.ndarray for entry in entries):
        return False
    low, high = widest_support(model.family)
    blocks = (entries[first : first + _CHECKED_TOGETHER] for first in range(0, len(entries), _CHECKED_TOGETHER))
    times = (np.concatenate([entry.lower for entry in block]) for block in blocks)
    return all(low < some.min() and some.max() < high for some in times)


def _entry_as_data(entries: Sequence[Data], index: int) -> tuple[Data, ...]:
    return (entries[index],)


def _row_as_data(times: np.ndarray, index: int) -> tuple[Data, ...]:
    return (Data(times[index]),)


def _solve_matrix(
    model: OneSample, problem: Problem, times: np.ndarray, settings: Settings, advance: Callable[[int], None]
) -> Solution:
    """Complete samples of one length need no `Data` each: only the first, and the first that is wrong, get one."""
    support, (count, length) = widest_support(model.family), times.shape

    def is_wrong(axis: int | None) -> np.ndarray:
        low, high = times.min(axis, initial=np.inf), times.max(axis, initial=-np.inf)
        return ~np.isfinite(low + high) | impossible_rows(low, low, support) | impossible_rows(high, high, support)

    first = int(is_wrong(1).argmax()) if is_wrong(None) else 0
    (layout,) = _for_sample(first, partial(_checked, model, problem, times[first]))[1]
    weight = layout.padded(batch_size(length)).weight

    # Fresh memory costs as much as a Weibull fit, so a chunk is padded as it is made, and its samples share weights.
    def fetch(numbers: np.ndarray) -> tuple[list[Rows], Settings]:
        chunk = np.empty((len(numbers), len(weight)))
        chunk[:, :length] = times[numbers]
        chunk[:, length:] = chunk[:, length - 1, None]
        return [replace(layout, lower=chunk, weight=repeated(weight, len(chunk)))], repeated(settings, len(numbers))

    return solve_chunks(problem, count, [length], fetch, advance)
