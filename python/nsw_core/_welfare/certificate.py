"""Lemma 1: what the rounds fetch at the bids ``weight * value / utility`` bounds the optimum."""

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.types import Floats, Integers
from .._model.feasible import Entries, entries
from .._model.problem import Problem
from .formulas import or_ones

#: Values read between two looks for Ctrl-C.
SLICE = 1 << 21


class Listing(NamedTuple):
    """What is left to decide once the quotas are served, scaled so that its numbers are near 1."""

    #: Where each round's entries start, and where the last one's end.
    starts: Integers
    agents: Integers
    #: What serving an entry in full adds to its agent's utility, as a part of the agent's total.
    gains: Floats
    #: What that takes of the round's budget.
    sizes: Floats
    budgets: Floats
    #: What the quotas give each agent, as a part of its total.
    base: Floats
    #: The amount for which a size of 1 stands, in each round.
    units: Floats
    supply: Floats


def listing(listed: Entries, totals: Floats) -> Listing:
    rounds, agents, spare = listed.rounds, listed.agents, listed.spare
    # Powers of two scale exactly, so demands that just fit the supply still do.
    units = np.ldexp(0.5, np.frexp(spare)[1])
    divisors = np.where(totals > 0, totals, np.inf)
    with np.errstate(over="ignore"):
        # Whoever wants more than is left still sets a price, so keep some of the excess.
        room = np.minimum(listed.caps - listed.lows, (2 * spare)[rounds])
        gains = listed.values * room / divisors[agents]
    base = np.bincount(agents, listed.values * listed.lows, len(totals)) / divisors
    starts = np.searchsorted(rounds, np.arange(len(spare) + 1))
    sizes, budgets = room / units[rounds], spare / units
    return Listing(starts, agents, gains, sizes, budgets, base, units, listed.supply)


def certify(
    problem: Problem,
    utilities: Floats,
    totals: Floats,
    scaled: Listing | None = None,
) -> tuple[float, Floats]:
    """A bound on optimum / achieved, and the prices that prove it. The numbers are valid.

    `problem` may hold only some of the rounds that `utilities` and `totals` came from. The bounds
    of such chunks add up to that of the whole, provided that some total is positive. `scaled` saves
    listing a bounded problem again.
    """
    matrix, weights = problem.rounds, problem.weights
    masses = or_ones(weights, len(totals)) * (totals > 0)
    money, prices = float(masses.sum()), np.zeros(matrix.shape[0])
    if not money:
        return 1.0, prices
    if not np.isfinite(utilities).all():
        return math.inf, prices
    with np.errstate(all="ignore"):
        if problem.bounded:
            rates = np.where(totals > 0, masses * (totals / utilities), 0)
            fetched = 0.0
            for start, stop in matrix.spans() if scaled is None else [(0, len(prices))]:
                part = scaled or listing(entries(problem, start, stop), totals)
                fetched += _knapsacks(part, rates, prices[start:stop])
        else:
            costs = bid_costs(utilities, or_ones(weights, len(totals)))
            for start, stop in matrix.spans(SLICE):
                _core.highest_bids(matrix.block(start, stop), costs, None, prices[start:stop])
            fetched = float(prices.sum())
    return math.inf if math.isnan(fetched) else fetched / money, prices


def _knapsacks(scaled: Listing, rates: Floats, prices: Floats) -> float:
    """The most that these rounds fetch, when an agent's whole total is worth its rate."""
    fetched = _core.knapsacks(scaled, rates, prices)
    prices[:] = np.where(scaled.budgets > 0, prices * (scaled.supply / scaled.units), 0)
    return fetched + float(np.sum(rates * scaled.base, where=scaled.base > 0))


def bid_costs(utilities: Floats, weights: Floats) -> Floats:
    """What an agent's values are divided by to give its bids."""
    with np.errstate(over="ignore"):
        # Adding zero turns -0.0 into 0.0, and the cap can only raise a bid.
        return np.minimum(utilities / weights, np.finfo(float).max) + 0.0
