"""What the solvers share: the whole problem, lists of its entries, and certified answers."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.types import Floats, Integers, Shares
from .._model.feasible import Entries, entries
from .._model.problem import Problem
from .._model.sparse import csr
from .._model.totals import sums
from .._welfare.certificate import Listing, certify
from .._welfare.formulas import or_ones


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
class Answer:
    """A feasible allocation, with its certificate on the whole matrix."""

    entries: Entries
    amounts: Floats
    utilities: Floats
    prices: Floats
    gap: float


class Hindsight:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.unit_weights = problem, problem.weights
        self.totals, self._asked, self._fair = sums(problem)
        self.rounds, self.agents = self.problem.rounds.shape
        self.weights = or_ones(problem.weights, self.agents)

    def entries(self) -> Entries:
        listed = entries(self.problem) if self.problem.bounded else self.entries_up_to(math.inf)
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

    def market(self, scaled: Listing, parts: Floats | None = None) -> _core.Market:
        masses = self.weights * (self.totals > 0)
        return _core.Market(scaled, parts, scaled.base, masses / (masses.sum() or 1))

    def answer(self, listed: Entries, scaled: Listing, parts: Floats) -> Answer:
        """The allocation that serves these parts of what the quotas leave open."""
        extra = parts * scaled.sizes * scaled.units[listed.rounds]
        return self.certified(listed, np.minimum(listed.lows + extra, listed.caps), scaled)

    def certified(self, listed: Entries, amounts: Floats, scaled: Listing | None = None) -> Answer:
        gained = np.bincount(listed.agents, amounts * listed.values, self.agents)
        utilities = np.asarray(gained, np.float64)
        # An amount that is not finite spoils its agent's utility, and the bound is then infinite.
        bound, prices = certify(self.problem, utilities, self.totals, scaled)
        return Answer(listed, amounts, utilities, prices, max(bound - 1, 0.0))

    def fields(self, answer: Answer) -> dict[str, Any]:
        """What every result holds."""
        matrix = self.problem.rounds
        return {
            "amounts" if self.problem.bounded else "shares": self._table(answer),
            "utilities": answer.utilities,
            "totals": self.totals,
            "asked": self._asked,
            "agents": matrix.agents,
            "rounds": matrix.labels,
            "_weights": self.unit_weights,
            "_fair": self._fair,
            "_supply": 1.0 if matrix.supply is None else matrix.supply,
        }

    def _table(self, answer: Answer) -> Shares:
        listed, shape = answer.entries, self.problem.rounds.shape
        counts = np.bincount(listed.rounds, minlength=self.rounds)
        if self.problem.rounds.sparse:
            table = csr(answer.amounts, listed.agents, np.append(0, np.cumsum(counts)), shape)
            table.eliminate_zeros()
            return table
        table = np.zeros(shape)
        if not self.problem.bounded:
            # As in a run, an item that nobody values is split by weight.
            table[counts == 0] = self.weights / self.agents
        table[listed.rounds, listed.agents] = answer.amounts
        return table
