"""The form in which the Rust core borrows a run of rounds."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from .._base.types import Floats


class Block(NamedTuple):
    """Every array is one-dimensional, contiguous, aligned and in the machine's byte order."""

    rounds: int
    agents: int
    #: float64 or float32: the rows one after another, or the stored entries of `pattern`.
    values: NDArray[Any] | None
    #: The row starts and the agents of a sparse matrix.
    pattern: tuple[NDArray[Any], NDArray[Any]] | None
    supply: Floats | None
    #: Laid out like the values. A block has values, demands or both.
    demands: NDArray[Any] | None = None
    #: Amounts that are already decided, laid out likewise.
    given: Floats | None = None
    #: The time of each round, in the unit of the half-life. Without them, that counts rounds.
    times: Floats | None = None
