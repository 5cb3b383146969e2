"""Rows from numbers that are stored by columns, as those of a DataFrame are."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.types import Floats

_READABLE = tuple(map(np.dtype, (np.float64, np.float32, np.int64)))


def is_by_columns(array: NDArray[Any]) -> bool:
    """Whether `as_rows` can read this column, or these columns, in place."""
    return array.dtype in _READABLE and array.strides[0] == array.itemsize and array.flags.aligned


def as_rows(parts: list[NDArray[Any]], start: int, stop: int, width: int) -> Floats:
    """Rounds `start` to `stop` of `parts`, which stand side by side, in C order."""
    size = max(stop - start, 0) * width
    # Starting at a cache line keeps the core from writing two for each.
    room = np.empty(size + 7)
    rows = room[-room.ctypes.data // 8 % 8 :][:size]
    if size:
        _core.into_rows(parts, start, stop, rows)
    return rows.reshape(-1, width)
