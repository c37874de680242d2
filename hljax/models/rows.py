"""A sample as the arrays that compiled code reads."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hljax.data.sample import Data

EXACT = frozenset({"exact"})
# Samples of up to this many rows share their weights of 1, which spares a batch an array for each.
_MOST_SHARED = 1024


def counts_units(weight: np.ndarray) -> bool:
    """Whether the weights are frequencies."""
    return bool((weight == np.round(weight)).all())


def _unit_weights(shape: tuple[int, ...]) -> np.ndarray:
    return _shared_ones(shape) if len(shape) == 1 and shape[0] <= _MOST_SHARED else np.ones(shape)


@lru_cache(maxsize=256)
def _shared_ones(shape: tuple[int, ...]) -> np.ndarray:
    ones = np.ones(shape)
    ones.flags.writeable = False
    return ones


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Rows:
    """Every leaf has one entry for each row, along its first axis; a batch puts an axis before that.

    Attributes:
        upper: None if every row is exact.
        designs: a matrix of covariates for each of the group's effects.
        kinds: the kinds of row that may be present. The others cost nothing.
    """

    lower: Any
    upper: Any
    weight: Any
    entry: Any = None
    truncate_above: Any = None
    designs: tuple[Any, ...] = ()
    kinds: frozenset[str] = field(default=EXACT, metadata={"static": True})

    @classmethod
    def of(cls, data: Data, designs: tuple[Any, ...] = ()) -> "Rows":
        weight = _unit_weights(np.shape(data.lower)) if data.weight is None else data.weight
        upper = None if data.kinds == EXACT else data.upper
        return cls(data.lower, upper, weight, data.entry, data.truncate_above, designs, data.kinds)

    @property
    def ends(self) -> tuple[Any, Any]:
        return self.lower, self.lower if self.upper is None else self.upper

    def padded(self, size: int) -> "Rows":
        """Lengthened with weightless copies of the last row, so that a few shapes serve all sample sizes."""
        axis = np.ndim(self.lower) - 1
        extra = size - np.shape(self.lower)[axis]
        if not extra:
            return self

        def extend(column: Any, factor: float = 1.0) -> Any:
            if column is None:
                return None
            xp = np if isinstance(column, np.ndarray) else jnp
            last = column[:, -1:] if axis else column[-1:]
            return xp.concatenate([column, (last * factor).repeat(extra, axis)], axis)

        lower, upper, entry, ceiling = map(extend, (self.lower, self.upper, self.entry, self.truncate_above))
        return Rows(
            lower, upper, extend(self.weight, 0.0), entry, ceiling, tuple(map(extend, self.designs)), self.kinds
        )

    def exact_first(self) -> "Rows":
        """The same NumPy rows, with the censored ones moved to the end."""
        if self.upper is None:
            return self
        exact = self.lower == self.upper
        order = np.concatenate([np.flatnonzero(exact), np.flatnonzero(~exact)])
        return jax.tree.map(lambda column: column.take(order, axis=0), self)

    def widened(self, kinds: frozenset[str], entry: bool, truncate_above: bool) -> "Rows":
        """The same rows with the columns that others in their batch need."""

        def filled(column: Any, wanted: bool, value: float) -> Any:
            return np.full(np.shape(self.lower), value) if wanted and column is None else column

        return replace(
            self,
            upper=None if kinds == EXACT else self.ends[1],
            entry=filled(self.entry, entry, -np.inf),
            truncate_above=filled(self.truncate_above, truncate_above, np.inf),
            kinds=kinds,
        )
