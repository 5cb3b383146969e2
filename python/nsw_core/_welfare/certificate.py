"""Lemma 1: what the rounds fetch at the bids ``weight * value / utility`` bounds the optimum."""

import math
from collections.abc import Iterable

import numpy as np

from .. import _core
from .._base.types import Floats
from .._model.feasible import bounded
from .._model.problem import Problem
from .formulas import counted, or_ones

#: Values read between two looks for Ctrl-C.
SLICE = 1 << 21


def certificate_of(parts: Iterable[Problem], utilities: Floats, totals: Floats) -> float:
    """A bound on optimum / achieved, from all the rounds, a part at a time. It is at least 1."""
    return max(math.fsum(certify(part, utilities, totals)[0] for part in parts), 1.0)


def certify(
    problem: Problem, utilities: Floats, totals: Floats, near: Floats | None = None
) -> tuple[float, Floats]:
    """These rounds' part of the certificate, and the prices that prove it. The numbers are valid.

    Prices that are `near` the true ones save time.
    """
    rounds, weights = problem.rounds, or_ones(problem.weights, len(totals))
    helped = counted(totals, weights)
    prices = np.zeros(rounds.shape[0]) if near is None else near.copy()
    if not (money := float(weights[helped].sum())):
        return 0.0, np.zeros(len(prices))
    # No one optimum ranks a tree, so there is nothing to bound.
    if problem.terms.groups is not None or not np.isfinite(utilities).all():
        return math.inf, prices
    # Whoever counts and has nothing makes the welfare 0, even if no round takes its bid.
    costs, fetched = bid_costs(utilities, weights), 0.0 if utilities[helped].all() else math.inf
    for start, stop in rounds.spans(SLICE):
        if problem.bounded:
            fetched += _core.auction(bounded(problem, start, stop), costs, prices[start:stop])
        else:
            _core.highest_bids(rounds.block(start, stop), costs, None, prices[start:stop])
            with np.errstate(over="ignore"):
                fetched += float(prices[start:stop].sum())
    return math.inf if math.isnan(fetched) else fetched / money, prices


def bid_costs(utilities: Floats, weights: Floats) -> Floats:
    """What an agent's values are divided by to give its bids."""
    with np.errstate(all="ignore"):
        # Adding zero turns -0.0 into 0.0, and the cap can only raise a bid.
        costs = np.minimum(utilities / weights, np.finfo(float).max) + 0.0
    return np.where(weights > 0, costs, np.inf)
