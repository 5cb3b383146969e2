"""Lemma 1: each round's highest bid ``weight * value / utility`` bounds the optimum."""

import numpy as np

from .. import _core
from .._base.types import Floats
from .._model.matrix import Matrix
from .formulas import or_ones

#: Values read between two looks for Ctrl-C.
SLICE = 1 << 21


def certify(
    matrix: Matrix, utilities: Floats, totals: Floats, weights: Floats | None
) -> tuple[float, Floats]:
    """A bound on optimum / achieved, and the prices that prove it. The values are valid."""
    masses = or_ones(weights, len(totals))
    costs, prices = bid_costs(utilities, masses), np.zeros(matrix.shape[0])
    for start, stop in matrix.spans(SLICE):
        _core.highest_bids(matrix.block(start, stop), costs, None, prices[start:stop])
    money = float(masses[totals > 0].sum())
    with np.errstate(over="ignore"):
        return float(prices.sum()) / money if money else 1.0, prices


def bid_costs(utilities: Floats, weights: Floats) -> Floats:
    """What an agent's values are divided by to give its bids."""
    with np.errstate(over="ignore"):
        # Adding zero turns -0.0 into 0.0, and the cap can only raise a bid.
        return np.minimum(utilities / weights, np.finfo(float).max) + 0.0
