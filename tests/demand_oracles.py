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


def unit_weights(case):
    count = case.demands.shape[1]
    weights = exact(np.ones(count) if case.weights is None else case.weights)
    return [weight * count / total for total in [sum(weights)] for weight in weights]


def even_split(weights, lows, caps, supply):
    """The quotas first, and then the rest by weight. Weights of 0 share what is left as equals."""
    weights, lows, caps = weightless_last(weights, lows, caps, supply)
    return fill([-low for low in lows], weights, lows, caps, supply)


def weightless_last(weights, lows, caps, supply):
    """Weights, lows and caps under which weights of 0 get only what nobody else wants."""
    border = [cap if w else low for w, low, cap in zip(weights, lows, caps, strict=True)]
    if sum(border) < supply and not all(weights):
        return [Fraction(not w) for w in weights], border, caps
    return weights, lows, border


def fair_share(case, set_aside=0.5, kept=1, band=None):
    """The amounts. `kept` is the part of the memory that each round leaves, or a list of those."""
    stated, agents = unit_weights(case), range(case.demands.shape[1])
    memory, table = [0 for _ in agents], []
    decays = exact(np.broadcast_to(kept, len(case.supply)).astype(float))
    for (v, _, supply, lows, caps, _), part in zip(rounds_of(case), decays, strict=True):
        memory, even = [each * part for each in memory], even_split(stated, lows, caps, supply)
        w, lows, caps = weightless_last(stated, lows, caps, supply)
        asking = sum(w[i] for i in agents if caps[i]) or 1
        each = Fraction(set_aside) * (supply - sum(lows)) / asking
        floors = [min(caps[i], lows[i] + w[i] * each) for i in agents]
        if band is not None:
            beyond, b = [even[i] - lows[i] for i in agents], Fraction(band)
            floors = [max(floors[i], lows[i] + beyond[i] / b) for i in agents]
            caps = [min(caps[i], lows[i] + beyond[i] * b) for i in agents]
        x = fill([memory[i] / v[i] if v[i] else 0 for i in agents], w, floors, caps, supply)
        memory = [memory[i] + v[i] * x[i] for i in agents]
        table.append(x)
    return table


def others(case, policy, predictions=None):
    """The amounts under any policy but FairShare and Guarded Greedy. No weight is 0."""
    w, n = unit_weights(case), case.demands.shape[1]
    agents, a, table = range(n), Fraction(1, 2), []
    expected = exact(np.zeros(n) if predictions is None else predictions)
    memory = [a * w[i] * expected[i] / n if policy == "set_aside_greedy" else 0 for i in agents]
    for v, demands, supply, lows, caps, spare in rounds_of(case):
        reach = [min(caps[i], lows[i] + spare) for i in agents]
        credit, floors, rates = [0] * n, lows, w
        if policy == "set_aside_greedy":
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
        table.append(x)
    return table


def guarded_greedy(case, predictions, slack=0.05):
    """The amounts: a floor against Set-Aside Greedy, and the rest on forecasts of the utilities."""
    w, n, expected = unit_weights(case), case.demands.shape[1], exact(predictions)
    agents, table = range(n), []
    totals, utilities, shadows = ([Fraction(0)] * n for _ in range(3))
    offered = received = overrun = seen = Fraction(0)
    shadow = others(case, "set_aside_greedy", predictions)
    for (v, _, supply, lows, caps, spare), theirs in zip(rounds_of(case), shadow, strict=True):
        worth = [v[i] * min(caps[i], lows[i] + spare) for i in agents]
        totals = [totals[i] + worth[i] for i in agents]
        shadows = [shadows[i] + v[i] * theirs[i] for i in agents]
        lack = [(1 - Fraction(slack)) * shadows[i] - utilities[i] for i in agents]
        floors = [max(lows[i], lack[i] / v[i]) if v[i] else 0 for i in agents]
        rate = min(max(received / offered if offered else 0, Fraction(1, n)), 1)
        trust, left = 1 / (1 + 30 * overrun / max(seen, 1)), np.subtract(expected, totals)
        forecasts = [w[i] * rate * max(trust * left[i] / 2, -left[i] / 10) for i in agents]
        offsets = [(utilities[i] + forecasts[i]) / v[i] if v[i] else 0 for i in agents]
        table.append(x := fill(offsets, w, floors, caps, supply))
        utilities = [utilities[i] + v[i] * x[i] for i in agents]
        for i in (i for i in agents if worth[i]):
            scale = max(totals[i], expected[i])
            offered, received = offered + w[i] * worth[i] / scale, received + v[i] * x[i] / scale
            overrun += worth[i] / scale if totals[i] > expected[i] else 0
            seen += totals[i] == worth[i]
    return table


def run(case, policy, predictions=None, **parameters):
    """The amounts, as floats."""
    if policy == "fair_share":
        table = fair_share(case, **parameters)
    elif policy == "guarded_greedy":
        table = guarded_greedy(case, predictions, **parameters)
    else:
        table = others(case, policy, predictions)
    return np.array(table, float).reshape(case.demands.shape)


def in_whole_units(table, sticky=0):
    """Exact amounts with whole sums, rounded: the extra units go to those who are owed most."""
    agents, rounded = range(len(table[0])), []
    owed, raised = [0 for _ in agents], []
    for row in table:
        owed = [owed[i] + row[i] % 1 for i in agents]
        # Debts are compared to 28 binary places, and the first agent wins a tie.
        claims = [round(owed[i] * 2**28) + sticky * 2**28 * (i in raised) for i in agents]
        ranked = sorted((i for i in agents if row[i] % 1), key=lambda i: -claims[i])
        raised = ranked[: int(sum(amount % 1 for amount in row))]
        owed = [owed[i] - (i in raised) for i in agents]
        rounded.append([row[i] // 1 + (i in raised) for i in agents])
    return rounded


def lows_and_caps(case):
    rounds = list(rounds_of(case))
    return (np.array([each[k] for each in rounds], float) for k in (3, 4))
