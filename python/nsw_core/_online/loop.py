"""Driving the Rust loop over rounds, in slices short enough for Ctrl-C to be felt."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base import checks, progress
from .._base.types import Floats, Integers
from .._model.rounds import Rounds
from .._model.sparse import csr, is_sparse
from .._model.splits import GroupRounds
from .._welfare.division import to_amounts, to_shares

#: Some places, and the number of all.
Places = tuple[Integers, int]


class Wanted(NamedTuple):
    """Which tables to keep: the answers, the amounts before rounding, and those of the groups."""

    answers: bool
    planned: bool = False
    groups: bool = False


@dataclass(frozen=True, eq=False)
class Played:
    """The answers to some rounds."""

    #: Shaped like the rounds, or `None` if it was not kept.
    table: Any
    #: Whether the table holds amounts, and not shares. It holds the one that is exact.
    in_amounts: bool
    prices: Floats
    unused: Floats
    supply: Floats | float
    #: Under whole units, and if it was asked for: the amounts before rounding.
    planned: Any = None
    #: If there are groups, and `planned` was asked for.
    groups: GroupRounds | None = None

    @property
    def shares(self) -> Any:
        convert = self.in_amounts and self.table is not None
        return to_shares(self.table, self.supply) if convert else self.table

    @property
    def amounts(self) -> Any:
        convert = not self.in_amounts and self.table is not None
        return to_amounts(self.table, self.supply) if convert else self.table

    def widened(self, agents: Places, groups: Places) -> "Played":
        """These were the answers to some of the agents and groups. The others get nothing."""

        def wide(table: Any, among: Places) -> Any:
            places, width = among
            if table is None or len(places) == width:
                return table
            if is_sparse(table):
                return csr(table.data, places[table.indices], table.indptr, (table.shape[0], width))
            whole = np.zeros((len(table), width))
            whole[:, places] = table
            return whole

        by_group = self.groups and GroupRounds(*(wide(table, groups) for table in self.groups))
        return replace(
            self,
            table=wide(self.table, agents),
            planned=wide(self.planned, agents),
            groups=by_group,
        )


def joined(parts: Sequence[Played]) -> Played:
    if len(parts) == 1:
        return parts[0]

    def stacked(tables: list[Any]) -> Any:
        if is_sparse(tables[0]):
            from scipy.sparse import vstack

            return vstack(tables, format="csr")
        return None if tables[0] is None else np.concatenate(tables)

    by_group = zip(*(part.groups or () for part in parts), strict=True)
    return Played(
        stacked([part.table for part in parts]),
        parts[0].in_amounts,
        stacked([part.prices for part in parts]),
        stacked([part.unused for part in parts]),
        stacked([np.broadcast_to(part.supply, len(part.prices)) for part in parts]),
        stacked([part.planned for part in parts]),
        parts[0].groups and GroupRounds(*map(np.concatenate, by_group)),
    )


def thread_count(threads: int | None) -> int:
    """`threads`, or the number of cores that this process may use."""
    if threads is not None:
        return min(checks.count("threads", threads, 1), 1024)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def drive(
    engine: _core.Engine,
    rounds: Rounds,
    wanted: Wanted,
    in_amounts: bool,
    threads: int = 1,
    undoable: bool = False,
) -> Played:
    """An error spoils the engine, unless it is `undoable`, which suits only rounds of one block."""
    count, agents = rounds.shape
    size = len(rounds.data.data) if rounds.sparse else count * agents
    tables = [np.empty(size) if keep else None for keep in wanted[:2]]
    groups = np.zeros((count, engine.groups(), 3)) if wanted.groups else None
    prices, unused = np.empty(count), np.zeros(count)
    for start, block in rounds.blocks():
        stop, done = start + block.rounds, 0
        span = slice(None) if rounds.sparse else slice(start * agents, stop * agents)
        answers, planned = (None if table is None else table[span] for table in tables)
        by_round = prices[start:stop], unused[start:stop]
        by_group = _run_of(rounds.given_groups, start, stop), _run_of(groups, start, stop)
        while done < block.rounds:
            first = None if undoable else done
            try:
                done = engine.run(block, first, (answers, planned), by_round, threads, by_group)
            except _core.Fault as fault:
                raise rounds.refusal(fault, start) from None
            progress.report("allocating", (start + done) / count)
    kept, unrounded = (None if table is None else rounds.like(table) for table in tables)
    supply = 1.0 if rounds.supply is None else rounds.supply
    played = None if groups is None else GroupRounds(*np.moveaxis(groups, 2, 0))
    return Played(kept, in_amounts, prices, unused, supply, unrounded, played)


def _run_of(table: Floats | None, start: int, stop: int) -> Floats | None:
    return None if table is None else table[start:stop].ravel()
