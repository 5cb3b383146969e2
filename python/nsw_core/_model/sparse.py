"""SciPy sparse input. SciPy's own routines trust index arrays, so these are checked first."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.checks import doubles, real_array
from .block import Block


def is_sparse(data: Any) -> bool:
    # Whoever holds a sparse array has imported SciPy already.
    module = sys.modules.get("scipy.sparse")
    return module is not None and bool(module.issparse(data))


def csr(values: Any, agents: Any, starts: Any, shape: Any) -> Any:
    from scipy.sparse import csr_array

    return csr_array((values, agents, starts), shape=shape)


def canonical(argument: str, matrix: Any) -> Any:
    """A CSR array of floats with sorted, distinct indices. It shares what needs no change."""
    from scipy import sparse

    if matrix.format == "bsr":
        try:
            matrix = matrix.copy()
            matrix.check_format(full_check=True)
        except ValueError as error:
            raise _broken(argument, str(error)) from None
    if matrix.format not in ("csr", "csc", "coo"):
        matrix = matrix.tocsr()
    shape = matrix.shape if matrix.ndim == 2 else (1, *matrix.shape)
    values = real_array(argument, matrix.data)
    if values.dtype not in (np.float32, np.float64):
        values = doubles(values)
    values = np.require(values, requirements=("C", "A"))

    if matrix.format == "coo":
        coords = [_index_array(argument, index) for index in matrix.coords]
        for index, size in zip(coords, matrix.shape, strict=True):
            if index.shape != values.shape or np.any((index < 0) | (index >= size)):
                raise _broken(argument, "a coordinate lies outside the matrix")
        rounds = coords[0] if len(coords) == 2 else np.zeros_like(coords[0])
        return sparse.coo_array((doubles(values), (rounds, coords[-1])), shape=shape).tocsr()

    by_rounds = matrix.format == "csr"
    lines, width = shape if by_rounds else shape[::-1]
    starts, index = _index_array(argument, matrix.indptr), _index_array(argument, matrix.indices)
    if len(starts) != lines + 1 or starts[0] != 0 or index.shape != values.shape:
        raise _broken(argument, "indptr, indices and data do not fit each other and the shape")
    try:
        tidy = _core.is_sorted(Block(lines, width, values, (starts, index), None))
    except _core.Fault as fault:
        line = f"{'round' if by_rounds else 'agent'} {fault.args[1]}"
        raise _broken(argument, f"those of {line} point outside the matrix") from None
    if not tidy:
        values, index, starts = doubles(values), index.copy(), starts.copy()
    result = csr(values, index, starts, (lines, width))
    if not tidy:
        result.sum_duplicates()
    return result if by_rounds else result.T.tocsr()


def _index_array(argument: str, index: Any) -> NDArray[Any]:
    index = np.asarray(index)
    if index.ndim != 1 or index.dtype.kind not in "iu":
        raise _broken(argument, "they must be one-dimensional and hold integers")
    return np.require(index, np.int32 if index.dtype == np.int32 else np.int64, ("C", "A"))


def _broken(argument: str, cause: str) -> ValueError:
    return ValueError(f"{argument} is a sparse array with broken index arrays: {cause}")
