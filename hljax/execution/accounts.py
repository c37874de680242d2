"""The rule that chooses between interpreting and compiling.

Work is counted in NumPy calls and never timed, so a script makes the same choices on every run. A program is
interpreted until the work spent on it, with the work in sight, would have paid for compiling it.
"""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, Literal, get_args

import numpy as np

from hljax.errors import DataError
from hljax.execution.store import LEAST_COST

Way = Literal["auto", "interpret", "compile"]

# A call to NumPy takes about a microsecond, and as long again for each this many elements.
ELEMENTS_PER_CALL = 700
# XLA takes about half a millisecond to compile an operation, and 30 ms for the least program.
_CALLS_PER_COMPILED_OPERATION = 500
_CALLS_PER_COMPILATION = 30_000

_setting: list[str] = []
_open: ContextVar["Account | None"] = ContextVar("account", default=None)
_forced: ContextVar[Way | None] = ContextVar("way", default=None)
_repeats: ContextVar[int | None] = ContextVar("repeats", default=None)


class WorthCompiling(BaseException):
    """Stops interpreted work that has turned out to be large. It is no error, so `except Exception` lets it by."""


def set_execution(way: Way) -> Way:
    """Choose how hljax runs its work in this process, and return the earlier choice.

    Args:
        way: "auto" interprets small work with NumPy and compiles large or repeated work. "interpret" and "compile"
            force one way. The results differ by rounding, and in a few fits in a million by a batch's short cut.
            The default is `HLJAX_EXECUTION`, or else "auto".

    >>> earlier = hl.set_execution("compile")
    >>> hl.set_execution(earlier)
    'compile'
    """
    earlier = _checked(_setting[0]) if _setting else _from_environment()
    _setting[:] = [_checked(way)]
    return earlier


def _checked(way: Any, label: str = "") -> Way:
    if way not in get_args(Way):
        raise DataError(f'{label}{way!r} is not a way to run. Use "auto", "interpret" or "compile".')
    return way


def _from_environment() -> Way:
    return _checked(os.environ.get("HLJAX_EXECUTION") or "auto", "HLJAX_EXECUTION=")


def current_way() -> Way:
    chosen = _checked(_setting[0]) if _setting else _from_environment()
    return (_forced.get() or "auto") if chosen == "auto" else chosen


@contextmanager
def _holding(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def running(way: Way) -> AbstractContextManager[None]:
    """A context in which this thread's work goes one way, unless the user has chosen."""
    return _holding(_forced, way)


def on_trial(repeats: int) -> AbstractContextManager[None]:
    """A context for the first of `repeats` like pieces of work. It raises `WorthCompiling` rather than compile."""
    return _holding(_repeats, repeats)


def work_of(calls: float, elements: float) -> float:
    return calls + elements / ELEMENTS_PER_CALL


class Account:
    """The work spent on interpreting one program, against the price of compiling it.

    Attributes:
        size: the number of operations that would be compiled, as far as is known.
    """

    def __init__(self, size: int = 0) -> None:
        self.size, self.spent, self.is_compiled = size, 0.0, False
        self._limit = np.inf

    @property
    def cost(self) -> int:
        """What keeping the account costs a store."""
        return LEAST_COST

    @property
    def price(self) -> float:
        return _CALLS_PER_COMPILATION + _CALLS_PER_COMPILED_OPERATION * self.size

    def should_compile(self, expected: float) -> bool:
        """Whether to compile, for a run that would take about `expected` work to interpret."""
        way, repeats = current_way(), _repeats.get()
        if way == "auto":
            return self.is_compiled or self.spent + expected * (repeats or 1) > self.price
        return way == "compile"

    def before_compiling(self) -> None:
        if _repeats.get() is not None:
            raise WorthCompiling
        self.is_compiled = True

    @contextmanager
    def interpreting(self, *, may_stop: bool) -> Iterator[None]:
        """Charge the work to this account. With `may_stop`, raise `WorthCompiling` once it passes the price."""
        # Loops hide their length. The work so far is lost on stopping, so a run is given the whole price to finish.
        self._limit = self.spent + self.price if may_stop and current_way() == "auto" else np.inf
        with _holding(_open, self), np.errstate(all="ignore"):
            yield

    def _charge(self, work: float) -> None:
        self.spent += work
        if self.spent > self._limit:
            raise WorthCompiling


def open_account() -> Account | None:
    """The account of the work that is being interpreted, if there is any."""
    return _open.get()


def charge(calls: int, elements: int) -> None:
    if (account := _open.get()) is not None:
        account._charge(work_of(calls, elements))
