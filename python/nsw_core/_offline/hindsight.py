"""What the solvers share: the whole problem, lists of its entries, and certified answers."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.types import Floats, Integers, Shares, SparseRows
from .._model.feasible import Bounded, Entries, bounded
from .._model.problem import Problem
from .._model.sparse import csr
from .._model.totals import sums
from .._welfare.certificate import certify
from .._welfare.division import facts_of
from .._welfare.formulas import counted, or_ones
from .scaled import Scaled


class Edges(NamedTuple):
    """Positive values of an unbounded problem, supply included, by round and then by agent."""

    rounds: Integers
    agents: Integers
    values: Floats

    def take(self, index: Integers) -> "Edges":
        return Edges(self.rounds[index], self.agents[index], self.values[index])

    def entries(self, rounds: int) -> Entries:
        """With the supply in the values, the amounts of these entries are shares."""
        count, supply = len(self.values), np.ones(rounds)
        return Entries(*self, np.zeros(count), np.ones(count), supply, supply)


def joined(parts: list[Edges]) -> Edges:
    if len(parts) == 1:
        return parts[0]
    empty = Edges(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    return Edges(*(np.concatenate(column) for column in zip(empty, *parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible allocation, with its certificate on the whole matrix."""

    #: Without entries, the amounts are the whole table.
    entries: Entries | None
    amounts: Floats
    utilities: Floats
    prices: Floats
    gap: float


class Hindsight:
    def __init__(self, problem: Problem) -> None:
        self.problem, self._sums = problem, sums(problem)
        self.totals = self._sums.totals
        self.rounds, self.agents = problem.rounds.shape
        weights = or_ones(problem.weights, self.agents)
        # Agents of weight 0 compete only with each other, so any weight will do for them. With this
        # one, the gap is nearly that of the others alone.
        slight = np.min(weights, where=counted(self.totals, weights), initial=1) / self.agents / 100
        self.weights: Floats = np.where(weights > 0, weights, slight)

    def bounded(self) -> Bounded:
        return bounded(self.problem)._replace(weights=self.problem.weights)

    def copy_unless_borrowable(self) -> None:
        """Convert the tables once, and not in each of many passes."""
        if not (rounds := self.problem.rounds).borrowable:
            block = rounds.block()
            values, demands = (
                None if table is None else table.reshape(rounds.shape)
                for table in (block.values, block.demands)
            )
            rounds = replace(rounds, data=values if rounds.valued else demands, demands=demands)
            self.problem = replace(self.problem, rounds=rounds)

    def entries(self) -> Entries:
        listed = self.bounded().entries() if self.problem.bounded else self.entries_up_to(math.inf)
        assert listed is not None
        return listed

    def entries_up_to(self, most: float) -> Entries | None:
        """Those of an unbounded problem, unless there are more than `most`."""
        parts, count, ones = [], 0, np.ones(self.agents)
        for start, stop in self.problem.rounds.spans():
            block = self.problem.rounds.block(start, stop)
            rounds, agents, values = _core.highest_bids(block, ones, 0, np.empty(stop - start))
            parts.append(Edges(rounds + start, agents, values))
            if (count := count + len(values)) > most:
                return None
        return joined(parts).entries(self.rounds)

    def market(self, scaled: Scaled, parts: Floats | None = None) -> _core.Market:
        masses = self.weights * (self.totals > 0)
        return _core.Market(scaled, parts, scaled.base, masses / (masses.sum() or 1))

    def certified(self, listed: Entries, amounts: Floats) -> Solution:
        gained = np.bincount(listed.agents, amounts * listed.values, self.agents)
        return self.solution(listed, amounts, np.asarray(gained, np.float64))

    def solution(
        self, listed: Entries | None, amounts: Floats, utilities: Floats, near: Floats | None = None
    ) -> Solution:
        # An amount that is not finite spoils its agent's utility, and the bound is then infinite.
        bound, prices = certify(self.problem, utilities, self.totals, near)
        return Solution(listed, amounts, utilities, prices, max(bound - 1, 0.0))

    def fields(self, answer: Solution) -> dict[str, Any]:
        """What every result holds."""
        table = {"amounts" if self.problem.bounded else "shares": self._table(answer)}
        return facts_of(self.problem, self._sums) | table | {"utilities": answer.utilities}

    def _table(self, answer: Solution) -> Shares:
        listed, shape = answer.entries, self.problem.rounds.shape
        if listed is None:
            return answer.amounts
        counts = np.bincount(listed.rounds, minlength=self.rounds)
        if self.problem.rounds.sparse:
            starts = np.append(0, np.cumsum(counts))
            rows: SparseRows = csr(answer.amounts, listed.agents, starts, shape)
            rows.eliminate_zeros()
            return rows
        table = np.zeros(shape)
        if not self.problem.bounded:
            # As in a run, an item that nobody values is split by weight.
            table[counts == 0] = self.weights / self.agents
        table[listed.rounds, listed.agents] = answer.amounts
        return table
