"""The fallback: a primal-dual interior-point method (Mehrotra's), on NumPy and SciPy.

It works on Shmyrev's form of the Eisenberg-Gale program. Agent `i` spends `b_ti >= 0` of its budget
`w_i` on round `t`, whose price is `p_t = sum_i b_ti`. With `y_i` the log of `w_i / u_i`, the slack
`s_ti = ln p_t - y_i - ln v_ti` is non-negative, and zero wherever money is spent. Values enter only
as logarithms, so their scale does not matter.
"""

from collections.abc import Iterator

import numpy as np

from .._base.types import Floats, Integers
from .market import Clock, Edges, summed
from .newton import Laplacian, Solve

MAX_STEPS = 400
#: Steps without halving the gap before the method turns cautious, and before it gives up.
BOLD_PATIENCE = 6
PATIENCE = 80
#: Under this barrier, only rounding is left.
SMALLEST_BARRIER = 1e-17


def interior_point(edges: Edges, weights: Floats, clock: Clock) -> Iterator[tuple[float, Floats]]:
    """Ever better spending on `edges`, each with the gap that it has among those edges alone."""
    path = _Path(edges, weights, clock)
    best, mark, idle = np.inf, np.inf, 0
    for step in range(MAX_STEPS):
        with np.errstate(all="ignore"):
            if step and not path.advance():
                return
            gap = path.gap()
        if not step or gap < best:
            best = gap
            yield gap, path.spending
        mark, idle = (gap, 0) if gap < mark / 2 else (mark, idle + 1)
        path.cautious |= idle >= BOLD_PATIENCE
        if idle >= PATIENCE or clock.expired:
            return


def _renumbered(index: Integers) -> tuple[Integers, Integers]:
    used = np.bincount(index) > 0
    return (np.cumsum(used) - 1)[index], np.flatnonzero(used)


def _longest_step(point: Floats, direction: Floats) -> float:
    return 1 / max(1e-3, -float(np.min(direction / point)))


class _Path:
    def __init__(self, edges: Edges, weights: Floats, clock: Clock) -> None:
        self.rounds, _ = _renumbered(edges.rounds)
        self.agents, present = _renumbered(edges.agents)
        self.budgets = weights[present]
        # The barrier on an edge scales with its agent's budget, so light agents keep pace.
        self.stakes = self.budgets[self.agents]
        self.cautious, self.barrier = False, 0.0
        self.starts = np.flatnonzero(np.diff(self.rounds, prepend=-1))
        self.system = Laplacian(self.rounds, self.agents, clock)
        peaks = np.zeros(len(present))
        np.maximum.at(peaks, self.agents, edges.values)
        self.values = np.maximum(edges.values / peaks[self.agents], 1e-300)
        self.logs = np.log(self.values)

        # Spend half in proportion to value and half evenly; then price every bid out.
        even = 1 / np.bincount(self.agents)[self.agents]
        by_value = self.values / summed(self.agents, self.values)[self.agents]
        self.spending = self.stakes * (even + by_value) / 2
        slack = np.log(summed(self.rounds, self.spending))[self.rounds] - self.logs
        self.rates = np.full(len(present), np.inf)
        np.minimum.at(self.rates, self.agents, slack - 1)
        self.slack = slack - self.rates[self.agents]

    def gap(self) -> float:
        shares = self.spending / summed(self.rounds, self.spending)[self.rounds]
        rates = self.budgets / summed(self.agents, shares * self.values)
        prices = np.maximum.reduceat(self.values * rates[self.agents], self.starts)
        return float(prices.sum() / self.budgets.sum() - 1)

    def advance(self) -> bool:
        """One step; `False` if rounding has taken over."""
        spending, slack = self.spending, self.slack
        prices = summed(self.rounds, spending)
        solve = self.system.factor(spending / slack, prices)
        error = np.log(prices)[self.rounds] - self.rates[self.agents] - self.logs - slack
        product = spending * slack
        now = np.mean(product / self.stakes)
        if now < SMALLEST_BARRIER:
            return False

        if self.cautious:
            # Predicting can cycle when budgets differ hugely. This lowers the barrier only from
            # near the central path, which is slower and does not.
            self.barrier = self.barrier or now
            off_centre = np.abs((product + spending * error) / (self.barrier * self.stakes) - 1)
            if off_centre.max() < 0.9:
                self.barrier /= 5
            change = self.barrier * self.stakes - product
        else:
            more, looser, _ = self._direction(solve, error, -product)
            step = min(1, _longest_step(spending, more), _longest_step(slack, looser))
            hoped = np.mean((spending + step * more) * (slack + step * looser) / self.stakes)
            target = max((hoped / now) ** 3, 1e-4) * now
            change = target * self.stakes - product - step * more * looser
        more, looser, rates = self._direction(solve, error, change)
        room = min(_longest_step(spending, more), _longest_step(slack, looser))
        step = min(1, (0.9 if self.cautious else 0.99) * room)
        if not np.isfinite(more.sum() + looser.sum()):
            return False
        self.spending, self.slack = spending + step * more, slack + step * looser
        self.rates = self.rates + step * rates
        return True

    def _direction(self, solve: Solve, error: Floats, change: Floats) -> tuple[Floats, ...]:
        """The Newton step that changes `spending * slack` by `change` and removes `error`."""
        free = (change - self.spending * error) / self.slack
        unspent = self.budgets - summed(self.agents, self.spending + free)
        log_prices, rates = solve(summed(self.rounds, free), unspent)
        difference = log_prices[self.rounds] - rates[self.agents]
        return free - self.spending / self.slack * difference, error + difference, rates
