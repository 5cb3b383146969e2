"""Every reason and every number that `explain` states is true, on random ledgers."""

import csv
import re
from datetime import datetime, timedelta
from fractions import Fraction
from math import inf

import numpy as np
import pytest

import nsw_core as nsw
from nsw_core._ledger import lately
from nsw_core._ledger.book import Book
from nsw_core._ledger.explain import explanation

NUMBER = r"(\d[\d,]*(?:\.\d+)?(?:e-\d+)?)"
POLICIES = [
    nsw.FairShare(),
    nsw.FairShare(1),
    nsw.FairShare(0.2, "2d", band=2),
    nsw.FairShare(0, 3, band=1.25),
    nsw.FairShare(band=1),
    nsw.ProRata(),
    nsw.MyopicGreedy(),
    nsw.Uniform(),
]


def filled(supply, weights, floors, caps):
    """Each `clip(weight * level, floor, cap)`, at the level that spends the supply."""
    ramps = [[Fraction(x) for x in ramp] for ramp in zip(weights, floors, caps, strict=True)]

    def amounts(level):
        return [min(max(w * level, floor), cap) for w, floor, cap in ramps]

    low = Fraction(0)
    for high in sorted(bound / w for w, *bounds in ramps for bound in bounds):
        if (most := sum(amounts(high))) >= supply and most > (least := sum(amounts(low))):
            low += (high - low) * max(Fraction(supply) - least, 0) / (most - least)
            break
        low = high
    return np.array(amounts(low), float)


class Oracle:
    """The terms and the past, kept by the test itself."""

    def __init__(self, book, groups):
        self.book, self.groups, self.rounds, self.away = book, dict(groups), [], set()
        self.agents = book.agents
        self.terms = {"weight": {}, "quota": {}, "limit": {}}

    def update(self, name, **own):
        self.book.update_agent(name, **own)
        for term, value in own.items():
            (self.groups if term == "group" else self.terms[term])[name] = value

    def below(self, name):
        if name in self.agents:
            return [] if name in self.away else [name]
        members = [member for member, group in self.groups.items() if group == name]
        return [agent for member in members for agent in self.below(member)]

    def quota(self, name):
        members = [m for m, group in self.groups.items() if group == name and self.below(m)]
        return self.terms["quota"].get(name, sum(map(self.quota, members)))

    def had(self, name, policy, time):
        half_life, total = getattr(policy, "half_life", None) or inf, 0.0
        for t, (then, asked, got, values) in enumerate(self.rounds):
            age = time - then if isinstance(half_life, timedelta) else len(self.rounds) - t
            for agent in set(self.below(name)) & set(got):
                worth = values[agent] if agent == name else values[agent] > 0
                total += 0.5 ** (age / half_life) * min(got[agent], asked[agent]) * worth
        return total


def check_split(oracle, policy, rows, own, supply, time):
    """`rows` are siblings. Returns the kinds of sentence that were checked."""
    names, seen = [row.agent for row in rows], set()
    weights = np.array([oracle.terms["weight"].get(name, 1) for name in names], float)
    limits = np.array([oracle.terms["limit"].get(name) or inf for name in names])
    quotas = np.array([oracle.quota(name) for name in names], float)
    caps = np.minimum([row.asked * (row.value != 0) for row in rows], limits)
    claims = np.minimum(caps, quotas)
    lows = claims * min(1, supply / (claims.sum() or 1))
    spare, band = max(supply - claims.sum(), 0), getattr(policy, "band", None) or 1e9
    even = lows + filled(spare, weights, 0 * lows, caps - lows)
    part = getattr(policy, "set_aside", 0) * spare * weights / (weights[caps > 0].sum() or 1)
    least, most = lows + (even - lows) / band, np.minimum(caps, lows + (even - lows) * band)
    fresh = filled(supply, weights, np.minimum(np.maximum(lows + part, least), most), most)

    texts = [own[name] for name in names]
    stated = [re.search(f"Its {NUMBER} was rounded", text) for text in texts]
    planned = [float(s[1]) if s else row.received for s, row in zip(stated, rows, strict=True)]
    had = [oracle.had(row.agent, policy, time) / (row.value or 1) for row in rows]

    def check(i, row, text):
        x, got = planned[i], row.received
        assert row.even == pytest.approx(even[i], abs=1e-7)
        assert row.lately is None or row.lately == pytest.approx(had[i])

        def near(one, other):
            return abs(one - other) < 0.011

        def compared(verb, ours, rest):
            way = "History took" if verb == "added" else "History added"
            # Where history only undid what the quotas did, the text names neither.
            undone = (fresh - even) * sign[verb] > 1e-7
            rivals = [
                k
                for k, other in enumerate(texts)
                if way in other or (undone[k] and "Quotas" not in other)
            ]
            level = sum(had[k] for k in rivals) / weights[rivals].sum() * weights[i]
            supports = had[i] > level if verb == "took" else had[i] < level
            if len(rivals) == 1 and repr(names[rivals[0]]) not in rest:
                return False
            if "but it counts as" in rest:
                return near(ours, had[i]) and (not supports or near(had[i], level))
            theirs = float(re.search(f" {NUMBER}(?: would| on av|$)", rest)[1].replace(",", ""))
            return near(ours, had[i]) and supports and near(theirs, level)

        sign = {"added": 1, "took": -1}
        claims_made = {
            f"Its even split was {NUMBER}": lambda e: near(e, even[i]),
            f"Quotas count towards their holders' parts, which (added|took) {NUMBER}": (
                lambda verb, d: near(sign[verb] * d, fresh[i] - even[i])
            ),
            rf"History (added|took) {NUMBER}: lately it\D+had {NUMBER}((?:\.\d|[^.])*)": (
                lambda verb, d, ours, rest: bool(oracle.rounds)
                and near(sign[verb] * d, x - fresh[i])
                and compared(verb, ours, rest)
            ),
            f"The rule (added|took) {NUMBER}": lambda verb, d: near(sign[verb] * d, x - even[i]),
            f"That came to {NUMBER}": lambda n: near(n, got),
            "It asked for nothing": lambda: row.asked == 0,
            "It put no value on this round": lambda: row.value == 0 < row.asked,
            "There was nothing to share": lambda: supply == 0,
            "It got all that it asked for": lambda: got >= row.asked - 1e-7,
            "It got all there was": lambda: near(x, supply),
            f"It was held to its limit of {NUMBER}": lambda n: n == limits[i] and near(x, n),
            f"It got its quota of {NUMBER}": lambda q: q == quotas[i] and near(x, q),
            f"It got a part of its quota of {NUMBER}, as the quotas exceeded the supply": (
                lambda q: q == quotas[i] and x < q and claims.sum() > supply
            ),
            "The quotas of the others took the whole supply": lambda: x == spare == 0,
            "That was its even split too": lambda: near(x, even[i]),
            "It got just that: a shortage is shared by weight": (
                lambda: near(x, even[i]) and caps.sum() > supply
            ),
            "The band lets it fall no further": lambda: near(x, least[i]),
            "The band lets it rise no further": lambda: near(x, most[i]),
            "It still got its guaranteed part": lambda: near(x, lows[i] + part[i]),
            "It got its fixed slice": lambda: near(x, lows[i] + spare * weights[i] / weights.sum()),
            "It got its part in proportion to what it asked for": lambda: policy == nsw.ProRata(),
            f"Its {NUMBER} was rounded (up|down); the difference carries over": (
                lambda n, way: got == (np.ceil if way == "up" else np.floor)(n) != n
            ),
        }  # fmt: skip
        moved = bool(re.search("History|Quotas count|The rule", text))
        assert moved or near(x, even[i]), text
        while text:
            pattern, found = next(
                (p, found) for p in claims_made if (found := re.match(rf"{p}\.(?: |$)", text))
            )
            parts = [
                float(part.replace(",", "")) if part[:1].isdigit() else part
                for part in found.groups()
            ]
            assert claims_made[pattern](*parts), found[0]
            text = text[found.end() :]
            seen.add(pattern)

    for i, row in enumerate(rows):
        check(i, row, texts[i])
    return seen


def random_change(rng, oracle, step):
    agents, book = oracle.agents, oracle.book
    name = str(rng.choice([*agents, *filter(None, oracle.groups.values())]))
    match rng.integers(6):
        case 0:
            oracle.update(name, weight=int(rng.integers(1, 5)))
        case 1:
            oracle.update(name, quota=int(rng.integers(8)))
        case 2:
            oracle.update(name, limit=int(rng.integers(8, 20)))
        case 3 if oracle.groups and name in agents:
            oracle.update(name, group=[None, "g", "h", "new"][rng.integers(4)])
        case 4 if name in agents and len(oracle.away) < 2:
            (book.add_agent if name in oracle.away else book.remove_agent)(name)
            oracle.away ^= {name}
        case _:
            book.add_agent(f"late {step}")
            oracle.agents = book.agents


def play(folder, seed):
    rng, policy = np.random.default_rng(seed), POLICIES[seed % len(POLICIES)]
    groups = {"a": "g", "b": "g", "c": "h", "d": "h", "h": "top", "e": "top"} if seed % 3 else {}
    path, time = folder / str(seed), datetime(2026, 3, 1)
    terms = {"groups": groups or None, "whole_units": seed % 5 < 2}
    book = nsw.Ledger.create(path, policy=policy, agents=[*"abcdef"], **terms)
    oracle, seen, said = Oracle(book, groups), set(), {}
    for step in range(14):
        if rng.random() < 0.5:
            random_change(rng, oracle, step)
        if step == 9:
            book.amend(oracle.rounds[4][0], demands={"a": 1})
            oracle.rounds[4][1]["a"] = 1
        if step == 11 and seed % 2:
            book.switch(policy := POLICIES[seed % 4])
        agents, time = oracle.agents, time + timedelta(hours=int(rng.integers(1, 60)))
        demands = rng.integers(1, 30, len(agents)) * (rng.random(len(agents)) < 0.8)
        values = rng.integers(0, 5, len(agents)) if seed % 7 == 3 else None
        supply = int(rng.choice([0, 5, 20, 40, 40, 60, 60, 200]))
        got = book.serve(time, demands, supply, values)
        found = said[time] = explanation(Book(path), time)
        assert [row.received for row in found.agents] == got.tolist()
        rows = [row for row in found.agents + found.groups if row.agent not in oracle.away]
        assert all(row.group == oracle.groups.get(row.agent) for row in rows)
        for group, amount in [(None, supply), *((row.agent, row.received) for row in found.groups)]:
            siblings = [row for row in rows if row.group == group]
            seen |= check_split(oracle, policy, siblings, found.own, amount, time)
        for row in found.agents:
            assert row.why.endswith(found.own[row.agent])
            above = [each for each in found.groups if each.agent == row.group and row.asked]
            assert all(found.own[group.agent] in row.why for group in above)
        tables = demands, got, np.ones(len(agents)) if values is None else values
        oracle.rounds.append((time, *(dict(zip(agents, x, strict=True)) for x in tables)))
    for time, found in list(said.items())[2::3]:
        assert [row.why for row in explanation(Book(path), time).agents] == [
            row.why for row in found.agents
        ]
    return seen


def test_every_sentence_is_true(tmp_path, monkeypatch):
    monkeypatch.setattr(lately, "spacing", lambda agents: 4)
    assert len(set().union(*(play(tmp_path, seed) for seed in range(13)))) == 22


def test_the_statement_says_the_same_without_the_past(tmp_path, cli):
    groups = {"a": 'g, "1"', "b": 'g, "1"'}
    book = nsw.Ledger.create(tmp_path / "x", agents=[*"abc"], groups=groups, whole_units=True)
    for t, demands in enumerate(np.random.default_rng(0).integers(1, 30, (9, 3))):
        book.serve(t, demands, 31)
    expected = [
        re.sub(r": lately(\.\d|[^.])*", "", why) for t in range(9) for why in book.explain(t)["why"]
    ]
    for name, dialect in [("s.csv", "excel"), ("s.tsv", "excel-tab")]:
        cli("ledger", "export", book.path, "--statement", "--out", name)
        with open(name, encoding="utf-8-sig", newline="") as file:
            assert [line["reason"] for line in csv.DictReader(file, dialect=dialect)] == expected
