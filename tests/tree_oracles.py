"""Groups in exact fractions: the flat round, once for each group, written from the definition."""

import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
from demand_oracles import fill


def fraction(number):
    return number if number == math.inf else Fraction(number)


def spread(weights, offsets, floors, caps, supply):
    """`fill`, where members of weight 0 share alike only what the others cannot use."""
    first = [cap if w else floor for w, floor, cap in zip(weights, floors, caps, strict=True)]
    if sum(first) >= supply:
        return fill(offsets, weights, floors, first, supply)
    return fill([-x for x in first], [1] * len(first), first, caps, supply)


def lows_and_caps(demands, values, quotas, limits, supply):
    usable = [min(d, most) if v else 0 for d, v, most in zip(demands, values, limits, strict=True)]
    lows = list(map(min, usable, quotas))
    if (owed := sum(lows)) > supply:
        lows = [low * supply / owed for low in lows]
    return lows, [min(each, supply) for each in usable]


def even_split(weights, lows, caps, supply):
    return spread(weights, [-low for low in lows], lows, caps, supply)


def flat_round(policy, weights, memory, demands, values, lows, caps, supply):
    spare, everyone = supply - sum(lows), range(len(weights))
    if policy.name == "uniform":
        return [min(caps[i], lows[i] + spare * weights[i] / sum(weights)) for i in everyone]
    if policy.name == "pro_rata":
        rates = [weights[i] * (demands[i] - lows[i]) if caps[i] else 0 for i in everyone]
        return spread(rates, [-low for low in lows], lows, caps, supply)
    asking = sum(weights[i] for i in everyone if caps[i]) or 1
    part = Fraction(getattr(policy, "set_aside", 0)) * spare / asking
    floors = [min(caps[i], lows[i] + part * weights[i]) for i in everyone]
    if (band := getattr(policy, "band", None)) is not None:
        even, band = even_split(weights, lows, caps, supply), Fraction(band)
        floors = [max(floors[i], lows[i] + (even[i] - lows[i]) / band) for i in everyone]
        caps = [min(caps[i], lows[i] + (even[i] - lows[i]) * band) for i in everyone]
    offsets = [memory[i] / values[i] if values[i] else 0 for i in everyone]
    return spread(weights, offsets, floors, caps, supply)


class Tree:
    """`kept` is the part of a memory that one round leaves."""

    def __init__(self, policy, agents, groups, weights=None, quotas=None, limits=None, kept=1):
        self.policy, self.agents, self.kept = policy, agents, Fraction(kept)
        self.weights, self.quotas, self.limits = weights or {}, quotas or {}, limits or {}
        self.members = {}
        for name in dict.fromkeys([*agents, *groups.values()]):
            self.members.setdefault(groups.get(name), []).append(name)
        self.memory = dict.fromkeys([*agents, *groups.values()], Fraction(0))

    def quota(self, name):
        if name in self.quotas:
            return fraction(self.quotas[name])
        return sum(map(self.quota, self.members.get(name, [])))

    def limit(self, name):
        return fraction(self.limits.get(name, math.inf))

    def asks(self, demands, values):
        """Each member's demand and value."""
        asked = dict(zip(self.agents, map(Fraction, demands), strict=True))
        worth = dict.fromkeys(self.memory, 1)
        if values is not None:
            worth |= zip(self.agents, map(Fraction, values), strict=True)

        def ask(name):
            if name not in asked:
                below = [each for each in self.members[name] if worth[each]]
                asked[name] = sum(min(ask(each), self.limit(each)) for each in below)
            return asked[name]

        return {name: ask(name) for name in self.memory}, worth

    def split(self, group, asked, worth, supply):
        """The flat problem of one group's members."""
        names = self.members[group]
        demands, values = [asked[name] for name in names], [worth[name] for name in names]
        bounds = map(self.quota, names), map(self.limit, names)
        weights = [Fraction(self.weights.get(name, 1)) for name in names]
        return names, weights, demands, values, *lows_and_caps(demands, values, *bounds, supply)

    def serve(self, demands, supply, values=None):
        (asked, worth), got, groups = self.asks(demands, values), {None: Fraction(supply)}, [None]
        for group in groups:
            names, weights, *rest = self.split(group, asked, worth, got[group])
            memory = [self.memory[name] * self.kept for name in names]
            amounts = flat_round(self.policy, weights, memory, *rest, got[group])
            for name, had, amount in zip(names, memory, amounts, strict=True):
                got[name], self.memory[name] = amount, had + worth[name] * amount
            groups += [name for name in names if name in self.members]
        return [float(got[name]) for name in self.agents]


def random_case(seed, rounds=6, whole=False, zero_weights=False):
    """A tree of any depth, with agents at every level, and rounds for it."""
    rng = np.random.default_rng(seed)
    agents = [f"a{i}" for i in range(rng.choice([2, 5, 9, 30, 70]))]
    names = [f"g{k}" for k in range(rng.integers(1, 8))]
    above = {name: rng.choice([None, *names[:k]]) for k, name in enumerate(names)}
    above |= {name: rng.choice([None, *names]) for name in agents} | {agents[0]: names[-1]}
    groups = {}
    for name in agents:
        while above[name] is not None:
            groups[name], name = str(above[name]), str(above[name])
    members = list(dict.fromkeys([*agents, *groups.values()]))

    def some(part, draw):
        chosen = [name for name in members if rng.random() < part] if rng.random() < 0.7 else []
        return {name: float(draw()) for name in chosen}

    def amounts(*size):
        numbers = rng.lognormal(2, 1, size)
        return np.ceil(numbers) if whole else numbers

    weights = some(0.7, lambda: rng.choice([0.5, 1, 2, 3, 8]))
    if zero_weights:
        first = {groups.get(name): name for name in members}.values()
        weights |= {name: 0.0 for name in members if name not in first and rng.random() < 0.3}
    terms = {"agents": agents, "groups": groups, "weights": weights or None}
    terms["quotas"] = some(0.3, lambda: amounts() * rng.integers(2)) or None
    least, limits = terms["quotas"] or {}, some(0.3, lambda: amounts() * 2)
    terms["limits"] = {name: most + least.get(name, 0) for name, most in limits.items()} or None
    shape = rounds, len(agents)
    demands = amounts(*shape) * (rng.random(shape) < rng.choice([0.2, 0.7, 1]))
    supply = demands.sum(axis=1) * rng.choice([0, 0.1, 0.3, 0.6, 0.9, 2], rounds)
    values = rng.choice([0, 0.5, 1, 1, 3], shape) if rng.random() < 0.3 else None
    supply = np.ceil(supply) if whole else supply
    return SimpleNamespace(terms=terms, demands=demands, supply=supply, values=values)
