"""The types of what callers pass and get. An argument that is left out is `None`."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
PathLike: TypeAlias = str | os.PathLike[str]


class Array(Protocol):
    """A NumPy array, or a DataFrame or Series of pandas or Polars."""

    def __array__(self) -> NDArray[Any]: ...


class SparseArray(Protocol):
    """One of SciPy's, in any format."""

    def tocsr(self) -> Any: ...


class NamedTables(Protocol):
    """An `Instance`."""

    @property
    def agents(self) -> Sequence[str]: ...
    @property
    def demands(self) -> Any: ...


if TYPE_CHECKING:
    from scipy.sparse import csr_array

    SparseRows: TypeAlias = csr_array
else:
    # Importing SciPy would take longer than all the rest of the package.
    SparseRows = SparseArray

#: A table with a row for each round, and a column for each agent.
Values: TypeAlias = Array | SparseArray | NamedTables | Sequence[Sequence[float] | Array] | None
#: A number for each agent, in their order or by name. Some arguments take one number for all.
PerAgent: TypeAlias = (
    Array | SparseArray | Sequence[float | None] | Mapping[Any, float | None] | float | None
)
#: One number for all rounds, or one for each.
PerRound: TypeAlias = Array | Sequence[float] | float | None
#: Shares or amounts, shaped like the rounds that were given, and sparse if those were.
Shares: TypeAlias = Floats | SparseRows
