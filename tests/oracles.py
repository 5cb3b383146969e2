"""Slow, plain versions of the algorithms. Given fractions, they are exact."""

from fractions import Fraction

import numpy as np


def exact(numbers):
    return [Fraction(float(x)) for x in numbers]


def water_fill(base, values, budget, weights):
    """The shares and the level, by sorting."""
    ratios = sorted((b / v / w, w) for b, v, w in zip(base, values, weights, strict=True) if v > 0)
    if not ratios:
        return [budget * w / sum(weights) for w in weights], None
    level, spent, mass = None, budget, 0
    for ratio, weight in ratios:
        if level is not None and ratio >= level:
            break
        spent, mass = spent + ratio * weight, mass + weight
        level = spent / mass
    agents = zip(base, values, weights, strict=True)
    return [max(0, w * level - b / v) if v > 0 else 0 for b, v, w in agents], level


def set_aside_greedy(values, predictions, set_aside=0.5, weights=None, convert=exact):
    """The shares and the prices. Setting nothing aside is myopic greedy."""
    n = len(predictions)
    weights = convert(np.ones(n) if weights is None else weights)
    total = sum(weights)
    weights = [w * n / total for w in weights]
    (a,) = convert([set_aside])
    base = [a * w * p / n for w, p in zip(weights, convert(predictions), strict=True)]
    shares, prices = [], []
    for row in map(convert, values):
        greedy, level = water_fill(base, row, 1 - a, weights)
        base = [b + z * v for b, z, v in zip(base, greedy, row, strict=True)]
        shares.append([float(a * w / n + z) for w, z in zip(weights, greedy, strict=True)])
        prices.append(0.0 if level is None else float(1 / level))
    return np.reshape(shares, (-1, n)), np.array(prices)


def floats(numbers):
    return [float(x) for x in numbers]


def certificate(values, utilities, weights=None):
    weights = np.ones(len(utilities)) if weights is None else np.asarray(weights)
    helped = values.sum(axis=0) > 0
    if not helped.any():
        return 1.0
    bids = values[:, helped] / utilities[helped] * weights[helped]
    return bids.max(axis=1).sum() / weights[helped].sum()
