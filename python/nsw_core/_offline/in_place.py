"""Solving a large dense table of a bounded problem, without listing all its entries.

Sweeps work in the table that becomes the answer. If they stall, the entries that are still in doubt
are listed and solved exactly, while the others stay as they are.
"""

import itertools
import math
from typing import Any

import numpy as np

from .. import _core
from .._base.types import Floats, Integers
from .._welfare.certificate import SLICE, bid_costs
from .hindsight import Hindsight, Solution
from .scaled import scale
from .search import ROUNDING, Goal, SweepBudget, close_gap, solve_entries

#: A listed entry takes about as much memory as this many cells of a table.
CELLS_AN_ENTRY = 16
#: How often the entries in doubt are listed, before all are.
MOST_LISTINGS = 8


def is_crowded(whole: Hindsight, few: int) -> bool:
    """Whether the table has more than a `few` entries, and they would outweigh it as a list."""
    rounds, count = whole.problem.rounds, 0
    most = max(few, whole.rounds * whole.agents // CELLS_AN_ENTRY)
    for start, stop in rounds.spans() if whole.problem.bounded and not rounds.sparse else ():
        block = rounds.block(start, stop)
        table: Any = block.values if block.demands is None else block.demands
        if (count := count + int(np.count_nonzero(table > 0))) > most:
            return True
    return False


def solve_in_place(whole: Hindsight, goal: Goal) -> Solution:
    whole.copy_unless_borrowable()
    table, budget, before = _Table(whole), SweepBudget(goal, None), math.inf
    table.sweep()
    for done in itertools.count(2):
        table.sweep()
        gap = (best := table.solution()).gap
        # Listing costs about as much as two sweeps, so they go on while two more should finish.
        slow = goal.method == "auto" and not gap * (gap / before) ** 2 <= goal.gap
        if goal.ends_at(before := gap) or slow or budget.stalled(done, gap):
            break
    most = 6 + 6 * whole.agents // whole.rounds
    for _ in range(MOST_LISTINGS):
        if goal.method == "sweeps" or goal.ends_at(before := best.gap) or before < 100 * ROUNDING:
            return best
        table.settle_doubts(best, most, goal)
        if not goal.ends_at((best := table.solution()).gap):
            table.sweep()
            best = table.solution()
        most = min(most * (1 if best.gap < before / 30 else 3), whole.agents)
    if goal.ends_at(best.gap):
        return best
    return min(best, solve_entries(whole, whole.entries(), goal), key=lambda each: each.gap)


class _Table:
    """A feasible allocation, which starts by serving the same part of every demand."""

    def __init__(self, whole: Hindsight) -> None:
        self._whole, self._bounded = whole, whole.bounded()
        self._amounts, self._prices = np.empty((whole.rounds, whole.agents)), np.zeros(whole.rounds)
        self._utilities, self._shuffler = np.zeros(whole.agents), np.random.default_rng(0)
        self._refill(np.arange(whole.rounds), None)

    def sweep(self) -> None:
        self._refill(self._shuffler.permutation(self._whole.rounds), self._whole.weights)

    def _refill(self, order: Integers, weights: Floats | None) -> None:
        state = self._amounts.reshape(-1), self._prices, self._utilities
        gained, step = np.zeros(self._whole.agents), SLICE // self._whole.agents + 1
        for start in range(0, len(order), step):
            _core.refill_rounds(self._bounded, order[start : start + step], weights, state, gained)
        self._utilities = gained

    def solution(self) -> Solution:
        """It holds the table itself, and so lasts only until the next change."""
        return self._whole.solution(None, self._amounts, self._utilities, self._prices)

    def settle_doubts(self, rough: Solution, most: int, goal: Goal) -> None:
        """Make the best of up to `most` entries of each round."""
        whole, margin = self._whole, min(max(3 * math.sqrt(rough.gap), 1e-3), 0.9)
        costs, table = bid_costs(self._utilities, whole.weights), self._amounts
        listed = self._bounded.entries((table.reshape(-1), costs, rough.prices, margin, most))
        rounds, agents, values = listed[:3]
        extra = table[rounds, agents] - listed.lows
        listed = listed._replace(spare=np.bincount(rounds, extra, whole.rounds).astype(float))
        rest = self._utilities - np.bincount(agents, values * table[rounds, agents], whole.agents)
        scaled = scale(listed, whole.totals, rest := np.maximum(rest, 0))
        with np.errstate(all="ignore"):
            parts = np.nan_to_num(extra / scaled.units[rounds] / scaled.sizes)
        market = whole.market(scaled, parts)
        close_gap(whole, market, goal)
        table[rounds, agents] = amounts = scaled.amounts(listed, market.parts())
        self._utilities = rest + np.bincount(agents, values * amounts, whole.agents)
