"""Type aliases shared by the package."""

import os
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
PathLike: TypeAlias = str | os.PathLike[str]

#: An array, nested lists, a SciPy sparse array, a DataFrame or an `Instance`. Rows are rounds.
Values: TypeAlias = Any
#: One number an agent: a sequence in the agents' order, or a mapping or Series keyed by name.
PerAgent: TypeAlias = Any
#: A dense array, or a `scipy.sparse.csr_array` when the values were sparse.
Shares: TypeAlias = Any
#: One number for all rounds, or one for each.
PerRound: TypeAlias = Any
