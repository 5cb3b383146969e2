"""What arrives, in the one checked conversion from what users hold to what the core reads."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base import checks
from .._base.messages import InputError
from .._base.names import Numbered, describe, places, require_distinct
from .._base.times import seconds_of
from .._base.types import Floats, Shares, SparseRows, Values
from .block import Block
from .columns import as_rows, is_by_columns
from .frames import Frame, is_frame
from .sparse import canonical, csr, is_sparse
from .units import not_whole

#: Values converted at a time: 2 MB, which stays in cache until the core reads it.
BLOCK = 1 << 18
#: The most that is converted at a time: 32 MB, beyond which each block would be mapped afresh.
LARGEST_BLOCK = 4_000_000
#: Fewer rounds of a column-major matrix would use only part of each cache line.
FEWEST_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Rounds:
    """Rounds with a checked shape and type. The core checks the numbers as it reads them."""

    #: The values or, without any, the demands: a two-dimensional array of any layout, a `Frame`, or
    #: a canonical CSR array.
    data: Any
    #: The names that its columns and its rows came with.
    agents: Sequence[str]
    labels: Sequence[str]
    supply: Floats | None = None
    argument: str = "values"
    #: Sparse if `data` is, and then with the same stored entries. Without values, it is `data`.
    demands: Any = None
    valued: bool = True
    #: Valid amounts that are already decided, laid out like `data`. A policy only learns from them.
    given: Any = None
    #: With `given`, a column for each group: its amounts before rounding, or else its members' sum.
    given_groups: Floats | None = None
    #: In seconds since 1970. Only a policy with a clock is given them.
    times: Floats | None = None

    @property
    def values(self) -> Any:
        return self.data if self.valued else None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Up to format version 2, the labels were called rounds.
        vars(self).update({"labels" if name == "rounds" else name: x for name, x in state.items()})

    @property
    def shape(self) -> tuple[int, int]:
        shape: tuple[int, int] = self.data.shape
        return shape

    @property
    def sparse(self) -> bool:
        return not isinstance(self.data, np.ndarray | Frame)

    @property
    def borrowable(self) -> bool:
        """Whether the core can read it in place."""
        tables = (self.data, self.demands, self.given)
        return self.sparse or all(table is None or _is_plain(table) for table in tables)

    def block(self, start: int = 0, stop: int | None = None) -> Block:
        """Rounds `start` to `stop`, copied only if the core cannot borrow them."""
        rounds, agents = self.shape
        stop = rounds if stop is None else min(stop, rounds)
        supply, times = self._by_round(start, stop)
        pattern = (self.data.indptr[start : stop + 1], self.data.indices) if self.sparse else None
        values, demands, given = (
            None if table is None else table.data if self.sparse else _flat(table, start, stop)
            for table in (self.values, self.demands, self.given)
        )
        return Block(stop - start, agents, values, pattern, supply, demands, given, times)

    def _by_round(self, start: int, stop: int) -> list[Floats | None]:
        return [None if each is None else each[start:stop] for each in (self.supply, self.times)]

    def with_tables(self, change: Callable[[Any], Any], **fields: Any) -> "Rounds":
        """These rounds with `change` applied to each of the tables, and other `fields`."""

        def changed(table: Any) -> Any:
            table = change(table[:] if isinstance(table, Frame) else table)
            return canonical(self.argument, table) if is_sparse(table) else table

        data = changed(self.data)
        demands = None if self.demands is None else changed(self.demands) if self.valued else data
        given = None if self.given is None else changed(self.given)
        return replace(self, data=data, demands=demands, given=given, **fields)

    def part(self, start: int, stop: int) -> "Rounds":
        """Rounds `start` to `stop`."""
        (supply, times), labels = self._by_round(start, stop), self.labels[start:stop]
        fields: dict[str, Any] = {"labels": labels, "supply": supply, "times": times}
        if self.given_groups is not None:
            fields["given_groups"] = self.given_groups[start:stop]
        return self.with_tables(lambda table: table[start:stop], **fields)

    def timed(self, at: Any = None) -> "Rounds":
        """With their times: those of `at`, which has one for each round, or else their labels."""
        stated = self.labels if at is None else at
        if isinstance(stated, str) or np.ndim(at) > 1 or not hasattr(stated, "__len__"):
            raise TypeError(f"at must have one time for each round, but is {at!r:.60}")
        if len(stated) != len(self.labels):
            raise ValueError(f"at has {len(stated)} times, but there are {len(self.labels)} rounds")
        times = np.fromiter(map(seconds_of, stated), float, len(stated))
        for t in np.flatnonzero(np.isnan(times))[:1].tolist():
            cause = "a half-life that is a duration needs the time of each round, but "
            cause += (
                f"the label {self.labels[t]!r} is not a date such as 2026-03-02 or 2026-03-02 14:05"
            )
            cause += (
                ". Give the half-life in rounds, or label the rounds so (from Python, at= will do)"
            )
            if at is not None:
                cause = f"at must be a date, a time or seconds since 1970, not {list(at)[t]!r}"
            raise InputError(cause, "no_time", round=self.labels[t])
        return replace(self, times=times)

    def ordered(self, agents: Sequence[str]) -> "Rounds":
        """The columns in the order of `agents`, which are as many. Unnamed ones go by position."""
        named = not isinstance(agents, Numbered) and not isinstance(self.agents, Numbered)
        if not named or self.agents is agents or self.agents == agents:
            return replace(self, agents=agents)
        order = np.argsort(places(self.argument, self.agents, agents, complete=True))
        return self.with_tables(lambda table: table[:, order], agents=agents)

    def spans(self, size: int = BLOCK) -> Iterator[tuple[int, int]]:
        """Runs of rounds that hold about `size` values each."""
        rounds, agents = self.shape
        width = self.data.nnz // max(rounds, 1) + 1 if self.sparse else agents
        step = max(size // width, FEWEST_ROUNDS if width <= size else 1)
        return ((start, min(start + step, rounds)) for start in range(0, rounds, step))

    def blocks(self) -> Iterator[tuple[int, Block]]:
        """Each block with its first round: the whole matrix if it can be borrowed."""
        rounds = self.shape[0]
        step = rounds if self.borrowable else self._rounds_to_convert()
        for start in range(0, rounds, step) if rounds else []:
            yield start, self.block(start, start + step)

    def _rounds_to_convert(self) -> int:
        rounds, agents = self.shape
        if rounds * agents <= BLOCK:
            return rounds
        tables = (self.data, self.demands)
        by_call = any(isinstance(table, Frame) and not table.in_place for table in tables)
        # A frame that must be asked for each column of each run is asked seldom.
        step = max(BLOCK // agents, 4096 if by_call else 2 * FEWEST_ROUNDS)
        step = min(step, LARGEST_BLOCK // agents)
        return step - step % FEWEST_ROUNDS or max(step, 1)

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
        if self.given is None:
            shares[self.data.data == 0] = 0
        result: SparseRows = csr(
            shares, self.data.indices.copy(), self.data.indptr.copy(), self.shape
        )
        result.eliminate_zeros()
        return result

    def refusal(self, fault: _core.Fault, start: int = 0) -> ValueError:
        """The error for a fault in the block that begins at round `start`."""
        cause, t, i, value = fault.args
        if cause == "overflow":
            what = "an agent's values and prediction" if self.valued else "all amounts"
            return ValueError(
                f"{self.argument}: the agent's total overflows float64 at "
                f"{describe('round', self.labels, start + t)}, {describe('agent', self.agents, i)}"
                f"; dividing {what} by a constant changes no share"
            )
        if cause == "index":
            return ValueError(f"{self.argument}: the index arrays changed during the call")
        argument = self.argument if cause == "value" else "demands"
        problem = not_whole(value) if cause == "fraction" else checks.fault(value)
        kind = "fraction" if cause == "fraction" else "number"
        where = {"round": (self.labels, start + t), "agent": (self.agents, i)}
        return checks.bad_number(argument, problem, kind, **where)


def _is_plain(table: Any) -> bool:
    is_array = isinstance(table, np.ndarray)
    return is_array and table.flags.c_contiguous and table.flags.aligned and _is_float(table)


def _flat(table: NDArray[Any] | Frame, start: int, stop: int) -> NDArray[Any]:
    rows = table.run(start, stop) if isinstance(table, Frame) else table[start:stop]
    if not rows.flags.c_contiguous and is_by_columns(rows):
        return as_rows([rows], 0, *rows.shape).reshape(-1)
    if not _is_plain(rows):
        rows = rows.copy() if _is_float(rows) else checks.doubles(rows)
    return rows.reshape(-1)


def _is_float(array: NDArray[Any]) -> bool:
    return array.dtype in (np.float64, np.float32)


def as_rounds(values: Values, argument: str = "values", width: int | None = None) -> Rounds:
    """`width`, if known, gives an empty list its number of agents."""
    if is_frame(values):
        frame = Frame(argument, values)
        _require_table(argument, frame.shape)
        agents = require_distinct(argument, frame.agents)
        return Rounds(frame, agents, frame.rounds, argument=argument)
    data: Any = values if is_sparse(values) else checks.real_array(argument, values)
    if data.shape == (0,) and width:
        data = data.reshape(0, width)
    _require_table(argument, data.shape)
    if is_sparse(data):
        data = canonical(argument, data)
    rounds, agents_count = map(int, data.shape)
    return Rounds(data, Numbered(agents_count), Numbered(rounds), argument=argument)


def _require_table(argument: str, shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(f"{argument} must have shape (rounds, agents), not {shape}")
    if not 0 < shape[1] < 1 << 31:
        raise ValueError(f"{argument} must have from 1 to 2**31 - 1 agents, but has shape {shape}")
