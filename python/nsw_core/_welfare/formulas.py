"""Welfare and bounds as formulas on checked arrays. `weights` have mean 1, or are `None`."""

import math

import numpy as np
from numpy.typing import NDArray

from .._base.types import Floats


def exp(logarithm: float) -> float:
    try:
        return math.exp(logarithm)
    except OverflowError:
        return math.inf


def or_ones(weights: Floats | None, agents: int) -> Floats:
    return np.ones(agents) if weights is None else weights


def counted(totals: Floats, weights: Floats | None) -> NDArray[np.bool_]:
    """The agents that the welfare counts: those that can gain anything, and have a weight."""
    return totals > 0 if weights is None else (totals > 0) & (weights > 0)


def geometric_mean(numbers: Floats, weights: Floats) -> float:
    """0 when there are no numbers."""
    if not len(numbers) or not numbers.min() > 0:
        return 0.0
    # Centring on one of the numbers makes equal ones exact, and keeps the logarithms small.
    logs = np.log(numbers)
    mean = float(np.average(logs, weights=weights))
    centre = int(np.argmin(np.abs(logs - mean)))
    offset = float(np.average(logs - logs[centre], weights=weights))
    return float(numbers[centre]) * math.exp(offset) if abs(offset) < 700 else exp(mean)


def nash(utilities: Floats, totals: Floats, weights: Floats | None) -> float:
    helped = counted(totals, weights)
    return geometric_mean(utilities[helped], or_ones(weights, len(totals))[helped])


def maxmin(utilities: Floats, totals: Floats, weights: Floats | None) -> float:
    helped = counted(totals, weights)
    return float(utilities[helped].min()) if helped.any() else 0.0


def proportionality(utilities: Floats, totals: Floats, weights: Floats | None) -> Floats:
    """Each utility over the proportional share `w V / N`; NaN for an agent with no value."""
    with np.errstate(all="ignore"):
        return utilities / totals * (len(totals) / or_ones(weights, len(totals)))


def ratio(optimum: float, achieved: float) -> float:
    """At least 1: whatever was achieved, the best is no worse."""
    if achieved > 0:
        return max(optimum / achieved, 1.0)
    return math.inf if optimum > 0 else 1.0


def log_errors(predictions: Floats, totals: Floats) -> tuple[Floats, Floats]:
    """`ln c` and `ln d`, for positive totals."""
    with np.errstate(divide="ignore"):
        excess = np.log(predictions) - np.log(totals)
    return np.maximum(excess, 0), np.maximum(-excess, 0)


def set_aside_guarantee(
    predictions: Floats,
    totals: Floats,
    rounds: int | None,
    set_aside: float,
    weights: Floats | None,
) -> float:
    """`rounds` is `None` in a bounded problem, where only the bound in N is proved."""
    helped = counted(totals, weights)
    if not helped.any():
        return 1.0
    weights = or_ones(weights, len(totals))[helped]
    over, under = log_errors(predictions[helped], totals[helped])
    log_rest = 0.0 if rounds is None else math.log1p(-set_aside)
    log_kn = log_rest - math.log(set_aside) + math.log(len(totals))
    bound = np.average(np.logaddexp(0, log_kn + under - np.log(weights)), weights=weights)
    if rounds is not None:
        bound = min(bound, np.logaddexp(0, log_kn + under.max() + math.log(rounds / weights.sum())))
    too_high = exp(float(np.average(over, weights=weights)))
    return too_high / (1 - set_aside) * float(bound)


def uniform_guarantee(totals: Floats, weights: Floats | None) -> float:
    """Everyone gets at least `w V / N`, and nobody can get more than `V`."""
    weights = or_ones(weights, len(totals))[counted(totals, weights)]
    return geometric_mean(len(totals) / weights, weights) or 1.0


def proportional_guarantee(predictions: Floats, totals: Floats, weights: Floats | None) -> float:
    """With `r = w V / P`, Cauchy-Schwarz gives everyone at least `V r / sum(r)`."""
    helped = counted(totals, weights)
    if not helped.any():
        return 1.0
    if not predictions[helped].min() > 0:
        return math.inf
    weights = or_ones(weights, len(totals))[helped]
    logs = np.log(weights) + np.log(totals[helped]) - np.log(predictions[helped])
    return exp(float(np.logaddexp.reduce(logs) - np.average(logs, weights=weights)))
