"""The one checked conversion from what users hold to what the Rust core reads."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base import checks
from .._base.names import Numbered, describe, require_distinct
from .._base.types import Floats, Shares, Values
from .block import Block
from .frames import Frame, is_frame
from .sparse import canonical, csr, is_sparse

#: Values converted at a time: 2 MB, which stays in cache until the core reads it.
BLOCK = 1 << 18
#: Fewer rounds of a column-major matrix would use only part of each cache line.
FEWEST_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Matrix:
    """Values with a checked shape and type. The core checks the numbers as it reads them."""

    #: A two-dimensional array of any layout, a `Frame`, or a canonical CSR array.
    data: Any
    agents: Sequence[str]
    rounds: Sequence[str]
    supply: Floats | None = None
    argument: str = "values"

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rounds), len(self.agents)

    @property
    def sparse(self) -> bool:
        return not isinstance(self.data, np.ndarray | Frame)

    @property
    def borrowable(self) -> bool:
        """Whether the core can read it in place."""
        data = self.data
        if not isinstance(data, np.ndarray):
            return self.sparse
        return data.flags.c_contiguous and data.flags.aligned and _is_float(data)

    def block(self, start: int = 0, stop: int | None = None) -> Block:
        """Rounds `start` to `stop`, copied only if the core cannot borrow them."""
        rounds, agents = self.shape
        stop = rounds if stop is None else min(stop, rounds)
        supply = None if self.supply is None else self.supply[start:stop]
        if self.sparse:
            pattern = self.data.indptr[start : stop + 1], self.data.indices
            return Block(stop - start, agents, self.data.data, pattern, supply)
        rows = self.data[start:stop]
        rows = (
            np.require(rows, requirements=("C", "A")) if _is_float(rows) else checks.doubles(rows)
        )
        return Block(stop - start, agents, rows.reshape(-1), None, supply)

    def spans(self, size: int = BLOCK) -> Iterator[tuple[int, int]]:
        """Runs of rounds that hold about `size` values each."""
        rounds, agents = self.shape
        width = self.data.nnz // max(rounds, 1) + 1 if self.sparse else agents
        step = max(size // width, FEWEST_ROUNDS if width <= size else 1)
        return ((start, min(start + step, rounds)) for start in range(0, rounds, step))

    def blocks(self) -> Iterator[tuple[int, Block]]:
        """Each block with its first round: the whole matrix if it can be borrowed."""
        for start, stop in [(0, self.shape[0])] if self.borrowable else self.spans():
            yield start, self.block(start, stop)

    def rows(self, start: int, stop: int) -> Any:
        """Rounds `start` to `stop` as float64, times their supply."""
        rows = self.data[start:stop].astype(np.float64)
        if self.supply is not None and self.sparse:
            rows.data *= np.repeat(self.supply[start:stop], np.diff(rows.indptr))
        elif self.supply is not None:
            rows *= self.supply[start:stop, None]
        return rows

    def like(self, shares: Floats) -> Shares:
        """Shares that the core laid out like the values, as a matrix."""
        if not self.sparse:
            return shares.reshape(self.shape)
        shares[self.data.data == 0] = 0
        result = csr(shares, self.data.indices.copy(), self.data.indptr.copy(), self.shape)
        result.eliminate_zeros()
        return result

    def refusal(self, fault: _core.Fault, start: int = 0) -> ValueError:
        """The error for a fault in the block that begins at round `start`."""
        cause, t, i, value = fault.args
        place = f"{describe('round', self.rounds, start + t)}, {describe('agent', self.agents, i)}"
        if cause == "overflow":
            return ValueError(
                f"{self.argument}: the agent's total overflows float64 at {place}; "
                "dividing an agent's values and prediction by a constant changes no share"
            )
        if cause == "index":
            return ValueError(f"{self.argument}: the index arrays changed during the call")
        return ValueError(f"{self.argument} is {checks.fault(value)} at {place}")


def _is_float(array: NDArray[Any]) -> bool:
    return array.dtype in (np.float64, np.float32)


def as_matrix(values: Values, argument: str = "values", width: int | None = None) -> Matrix:
    """`width`, if known, gives an empty list its number of agents."""
    if is_frame(values):
        frame = Frame(argument, values)
        _require_table(argument, frame.shape)
        agents = require_distinct(argument, frame.agents)
        return Matrix(frame, agents, frame.rounds, argument=argument)
    data = values if is_sparse(values) else checks.real_array(argument, values)
    if data.shape == (0,) and width:
        data = data.reshape(0, width)
    _require_table(argument, data.shape)
    if is_sparse(data):
        data = canonical(argument, data)
    rounds, agents_count = map(int, data.shape)
    return Matrix(data, Numbered(agents_count), Numbered(rounds), argument=argument)


def _require_table(argument: str, shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(f"{argument} must have shape (rounds, agents), not {shape}")
    if not 0 < shape[1] < 1 << 31:
        raise ValueError(f"{argument} must have from 1 to 2**31 - 1 agents, but has shape {shape}")
