"""Closing the gap of a listed market: when to sweep, and when to turn to an exact method."""

import math
import time

from .. import _core
from .._base import progress
from .._base.types import Floats
from .._model.feasible import Entries
from .hindsight import Hindsight, Solution
from .scaled import scale

#: Under this gap, only rounding is left.
ROUNDING = 1e-14
MOST_STEPS = 200
#: How often the path is followed on the entries in doubt, and then on all of them.
NARROW_TRIES = 10
WHOLE_TRIES = 4
#: The interior-point method starts this many times further from the optimum than the sweeps
#: ended. Nearer, its steps are short.
RETREAT = 30


class Goal:
    """The gap to reach, by which method and in what time; and the methods that have been used."""

    def __init__(self, tol: float, seconds: float | None = None, method: str = "auto") -> None:
        # The final certificate adds up in another order, so aim a little lower.
        self.gap = max(0.9 * tol, ROUNDING)
        self.method, self.used = method, ["sweeps"]
        self._end = math.inf if seconds is None else time.monotonic() + seconds
        self._least = 1.0

    @property
    def seconds(self) -> float:
        return self._end - time.monotonic()

    @property
    def expired(self) -> bool:
        return self.seconds <= 0

    def ends_at(self, gap: float) -> bool:
        """Report a gap, and say whether the search is over."""
        if gap < self._least:
            self._least = max(gap, self.gap)
            progress.report("solving", max(math.log(self._least) / math.log(min(self.gap, 0.5)), 0))
        return gap <= self.gap or self.expired


class SweepBudget:
    """Judges from the gaps so far whether more sweeps are worth their time."""

    def __init__(self, goal: Goal, fewest: int | None) -> None:
        """With `fewest`, the sweeps may give way to another method after that many."""
        self._goal, self._fewest = goal, None if goal.method == "sweeps" else fewest
        self._mark, self._gap_at_mark = 1, math.inf

    def stalled(self, done: int, gap: float) -> bool:
        if done < 2 * self._mark:
            return False
        gain = min(self._gap_at_mark / gap, 1e9)
        self._mark, self._gap_at_mark = done, gap
        if self._fewest is None:
            return done >= 200 and not gain > 1.2
        # They go on while doubling the work twice more should finish.
        return done >= (64 if gap < self._goal.gap * gain**2 else self._fewest)


def solve_entries(
    whole: Hindsight, listed: Entries, goal: Goal, start: Floats | None = None
) -> Solution:
    """The best allocation of these entries that the goal's method finds."""
    scaled = scale(listed, whole.totals)
    market = whole.market(scaled, start)
    close_gap(whole, market, goal)
    return whole.certified(listed, scaled.amounts(listed, market.parts()))


def close_gap(whole: Hindsight, market: _core.Market, goal: Goal) -> None:
    by_flows = goal.method == "auto" and not whole.problem.rounds.valued
    if not (by_flows and _level_out(market, goal, whole.totals)):
        _search(market, goal)


def _level_out(market: _core.Market, goal: Goal, totals: Floats) -> bool:
    """Whether flows end the search. They fall short on long chains, and for extreme weights."""
    # Two sweeps settle most dense tables, and leave the others far less to move.
    market.sweep()
    market.sweep()
    if goal.ends_at(market.certify(0)):
        return True
    goal.used.append("flows")
    market.level_out(totals, goal.seconds)
    return goal.ends_at(market.certify(0))


def _search(market: _core.Market, goal: Goal) -> None:
    rounds, agents, entries = market.shape
    # Where both sides are large, a step costs as much as dozens of sweeps.
    fewest = 16 if min(rounds, agents) > 1000 else 4
    gap = _sweep(market, goal, SweepBudget(goal, fewest))
    most = 2 * (rounds + agents)
    for narrowly in [True] * NARROW_TRIES * (goal.method == "auto") + [False] * WHOLE_TRIES:
        exhausted = gap < 100 * ROUNDING and not narrowly
        if goal.method == "sweeps" or goal.ends_at(gap) or exhausted:
            return
        if narrowly:
            doubtful = market.narrow(min(max(3 * math.sqrt(gap), 1e-3), 0.9), most)
            _follow_path(doubtful, goal, gap)
            market.adopt(doubtful)
        else:
            _follow_path(market, goal, gap)
        if goal.ends_at(market.certify(0)):
            return
        market.sweep()
        gap, most = market.certify(0), min(most + most // 2, entries)


def _sweep(market: _core.Market, goal: Goal, budget: SweepBudget) -> float:
    done, least = 0, math.inf
    while True:
        # A certificate costs about half as much as a sweep.
        for _ in range(min(max(done, 2), 8)):
            market.sweep()
            done += 1
            if goal.expired:
                break
        gap = market.certify(0)
        least = min(least, gap)
        if goal.ends_at(gap) or budget.stalled(done, least):
            return gap


def _follow_path(market: _core.Market, goal: Goal, gap: float) -> None:
    goal.used.append("interior")
    if market.certify(0) <= goal.gap / 2:
        return
    path = _core.Path(market, RETREAT * gap)
    for left in reversed(range(MOST_STEPS)):
        estimate = path.step(market)
        last = not (left and estimate > ROUNDING**1.25) or goal.expired
        if last or goal.ends_at(estimate):
            path.write(market)
            if market.certify(0) <= goal.gap / 2 or last:
                break
    if not goal.expired:
        # The path leaves traces of a share everywhere, and a sweep clears them.
        market.sweep()
        market.certify(goal.gap / 2)
