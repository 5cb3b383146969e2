"""Planned Greedy on values as it is defined: slowly, in NumPy, with every step for every agent."""

import numpy as np
import oracles

POWER = 8


def blurred(values, utilities, weights, power):
    """The shares when each round goes in proportion to a power of the bids."""
    bids = np.divide(weights * values, utilities, out=np.zeros(values.shape), where=values > 0)
    rates = bids**power * (weights if power > 1 else 1)
    sums = rates.sum(axis=1, keepdims=True)
    return np.divide(rates, sums, out=np.zeros(values.shape), where=sums > 0)


def futures(values, weights):
    """For each number of rounds passed: the start and slope of the ending, and the value left."""
    utilities = (values * blurred(values, values.sum(axis=0), weights, 1)).sum(axis=0)
    for _ in range(4):
        shares = blurred(values, utilities, weights, POWER)
        damping = 1.5 * POWER * (values * shares * (1 - shares)).sum(axis=0) + 1e-300
        utilities *= np.clip(
            ((values * shares).sum(axis=0) + damping) / (utilities + damping), 0.5, 2
        )
    shares = blurred(values, utilities, weights, POWER)

    def after(table):
        return np.vstack([np.cumsum(table[::-1], axis=0)[::-1], np.zeros(len(weights))])

    response = POWER / 2 * after(values * shares * (1 - shares))
    slope = 1 / (1 + response / (utilities + 1e-300))
    return (after(values * shares) + response) * slope, slope, after(values)


def distance(a, b):
    seen = a + b > 0
    return ((((a - b)[seen] / (a + b)[seen]) ** 2).sum() + 1) / (seen.sum() + 1)


class Outlook:
    """The past periods, after the round `t` of a run whose values so far are `totals`."""

    def __init__(self, periods, t, horizon, totals):
        self.cases, distances, wholes = [], [], []
        for start, slope, left in periods:
            stretch = horizon / (len(left) - 1)
            passed = int((t + 1) / stretch + 0.5)
            distances.append(distance(totals, stretch * (left[0] - left[passed])))
            wholes.append(stretch * left[0])
            self.cases.append((stretch * start[passed], slope[passed], stretch * left[passed]))
        self.cases.append((0, 1, 0))
        between = distance(np.array(wholes[1:]), np.array(wholes[:-1]))
        chances = np.append(np.array(distances) ** -2 - between, len(periods) * between**2)
        self.chances = chances / chances.sum()

    def bases(self, utilities):
        endings = [np.clip(a + b * utilities, utilities, utilities + r) for a, b, r in self.cases]
        with np.errstate(divide="ignore"):
            return 1 / (self.chances @ (1 / np.array(endings)))

    def previewed(self, utilities, row, weights):
        """The utilities after the round, by four steps of Newton's method."""
        here = row > 0
        shares = here / max(here.sum(), 1)
        for _ in range(4 if here.any() else 0):
            after = utilities + shares * row
            bases = self.bases(after)
            slopes = (self.bases(after + 1e-4 * bases)[here] / bases[here] - 1) / 1e-4
            slopes = np.maximum(slopes, 1e-4)
            ratios = (bases[here] / row[here] - slopes * shares[here]) / weights[here]
            rates, ones = weights[here] / slopes, np.ones(here.sum())
            step = oracles.water_fill((ratios - ratios.min()) * rates, ones, 1, rates)[0]
            shares[here] = np.maximum(step, shares[here] / 4)
        return utilities + shares * row


def planned_greedy(values, history, horizon, predictions, weights, slack=0.5):
    """The shares, under a plan with as many marks as dense periods get."""
    weights = weights / weights.mean()
    periods, marks = (
        [futures(period, weights) for period in history],
        min(horizon, 256 if horizon <= 1024 else 64),
    )
    shadow, _ = oracles.set_aside_greedy(values, predictions, 0.5, weights, oracles.floats)
    floors, totals = (1 - slack) * np.cumsum(shadow * values, axis=0), np.cumsum(values, axis=0)
    refreshes = {mark * horizon // marks for mark in range(marks)}
    utilities, shares = np.zeros(len(weights)), []
    for t, row in enumerate(values):
        if t in refreshes:
            outlook = Outlook(periods, t, horizon, totals[t])
            point = (
                outlook.previewed(utilities, row, weights) if horizon <= 4 * marks else utilities
            )
            forecast = np.maximum(outlook.bases(point) - point, 0)
        lack = np.maximum(floors[t] - utilities, 0)
        need = np.divide(lack, row, out=np.zeros(len(row)), where=row > 0)
        base = utilities + need * row + (forecast if t < horizon else 0)
        shares.append(need + oracles.water_fill(base, row, 1 - need.sum(), weights)[0])
        utilities = utilities + shares[-1] * row
    return np.array(shares)
