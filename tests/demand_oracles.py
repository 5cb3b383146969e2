"""The policies under demands, quotas and limits, in exact fractions and by sorting."""

from fractions import Fraction

import numpy as np
from oracles import exact


def fill(offsets, rates, floors, caps, supply):
    """``clip(rate * level - offset, floor, cap)`` at the level that spends the supply."""
    if sum(caps) <= supply:
        return list(caps)
    ramps = list(zip(offsets, rates, floors, caps, strict=True))

    def at(level):
        return [min(cap, max(floor, rate * level - offset)) for offset, rate, floor, cap in ramps]

    ends = sorted({(end + o) / r for o, r, floor, cap in ramps if r for end in (floor, cap)})
    low, high = 0, len(ends) - 1
    if not ends or sum(at(ends[0])) >= supply:
        return list(floors)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if sum(at(ends[middle])) <= supply else (low, middle)
    under, over = sum(at(ends[low])), sum(at(ends[high]))
    return at(ends[low] + (ends[high] - ends[low]) * (supply - under) / (over - under))


def bounds(values, demands, supply, quotas, limits):
    """The lows and the caps of one round, and what the lows leave."""
    usable = [
        min(d, limit) if v else 0 for v, d, limit in zip(values, demands, limits, strict=True)
    ]
    lows, caps = list(map(min, usable, quotas)), [min(each, supply) for each in usable]
    if (owed := sum(lows)) > supply:
        lows = [low * supply / owed for low in lows]
    return lows, caps, supply - sum(lows)


def rounds_of(case):
    """Each round's values, demands, supply, lows, caps and spare supply."""
    count, agents = case.demands.shape
    values = np.ones((count, agents)) if case.values is None else case.values
    quotas = exact(np.zeros(agents) if case.quotas is None else case.quotas)
    limits = exact(np.full(agents, 1e300) if case.limits is None else case.limits.clip(max=1e300))
    for worth, asked, supply in zip(values, case.demands, exact(case.supply), strict=True):
        worth, asked = exact(worth), exact(asked)
        yield worth, asked, supply, *bounds(worth, asked, supply, quotas, limits)


def run(case, policy, predictions=None, set_aside=0.5, kept=1):
    """The amounts. `kept` is the part of FairShare's memory that one round leaves."""
    n = case.demands.shape[1]
    agents = range(n)
    w = exact(np.ones(n) if case.weights is None else case.weights)
    w = [weight * n / total for total in [sum(w)] for weight in w]
    a, table = Fraction(set_aside), []
    expected = exact(np.zeros(n) if predictions is None else predictions)
    memory = [a * w[i] * expected[i] / n if policy == "set_aside_greedy" else 0 for i in agents]
    for v, demands, supply, lows, caps, spare in rounds_of(case):
        reach = [min(caps[i], lows[i] + spare) for i in agents]
        credit, floors, rates = [0] * n, lows, w
        if policy == "fair_share":
            memory = [each * Fraction(kept) for each in memory]
            asking = sum(w[i] for i in agents if caps[i]) or 1
            floors = [min(caps[i], lows[i] + a * w[i] * spare / asking) for i in agents]
        elif policy == "set_aside_greedy":
            credit = [a * w[i] * reach[i] / n for i in agents]
            floors = [min(caps[i], lows[i] + a * w[i] * spare / n) for i in agents]
        offsets = [memory[i] / v[i] - credit[i] if v[i] else 0 for i in agents]
        if policy == "proportional":
            rates = [w[i] * v[i] * reach[i] / expected[i] if caps[i] else 0 for i in agents]
        elif policy == "pro_rata":
            rates = [w[i] * (demands[i] - lows[i]) if caps[i] else 0 for i in agents]
        if policy in ("proportional", "pro_rata"):
            offsets = [-low for low in lows]

        if policy == "uniform":
            x = [min(caps[i], lows[i] + w[i] * spare / n) for i in agents]
        elif policy == "pace":
            x = list(lows)
            for i in sorted(agents, key=lambda i: offsets[i] / w[i]):
                x[i] += min(caps[i] - lows[i], supply - sum(x))
        else:
            x = fill(offsets, rates, floors, caps, supply)
        memory = [memory[i] + v[i] * (x[i] - credit[i]) for i in agents]
        table.append([float(amount) for amount in x])
    return np.reshape(table, (-1, n))


def lows_and_caps(case):
    rounds = list(rounds_of(case))
    return (np.array([each[k] for each in rounds], float) for k in (3, 4))
