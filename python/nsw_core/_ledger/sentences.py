"""The reasons for amounts, in words that can be read out. A whole table is worded at once."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.types import Floats
from .._online.policies import Policy
from .reasons import FORMULAS, REASONS, Level, Reason, differ

EVEN_SPLIT = "An even split has no memory: it serves any quotas, and shares the rest by weight."
_FIXED = {
    Reason.NOTHING: "It asked for nothing.",
    Reason.NO_VALUE: "It put no value on this round.",
    Reason.NO_SUPPLY: "There was nothing to share.",
    Reason.IN_FULL: "It got all that it asked for.",
    Reason.EVERYTHING: "It got all there was.",
    Reason.LEFT_OVER: "Its weight is 0, so beyond any quota it gets only what nobody else wants.",
    Reason.SLICE: "It got its fixed slice.",
    Reason.PRO_RATA: "It got its part in proportion to what it asked for.",
    Reason.PROPORTIONAL: "It got its part in proportion to its value beside its prediction.",
    Reason.EVEN: "It got just that: a shortage is shared by weight.",
    Reason.BAND_FLOOR: "The band lets it fall no further.",
    Reason.BAND_CEILING: "The band lets it rise no further.",
    Reason.GUARANTEED: "It still got its guaranteed part.",
}


def exactly(number: float) -> str:
    return f"{float(number):,}".removesuffix(".0")


def roughly(number: float) -> str:
    """To two decimals, or to as many more as it takes not to pass for 0 or for a whole number."""
    if 0 < number < 1e-6:
        return f"{number:.2g}"
    gap = abs(number - round(number))
    decimals = max(2, 1 - math.floor(math.log10(gap))) if 1e-7 < gap < 0.01 else 2
    return f"{number:,.{decimals}f}".rstrip("0").removesuffix(".")


def worded(numbers: Floats, word: Callable[[float], str]) -> Any:
    """`word` of each, as an array of objects. It is called once for each distinct number."""
    distinct, places = np.unique(numbers, return_inverse=True)
    return np.array([*map(word, distinct.tolist())], object)[places]


def _filled(template: str, numbers: Floats) -> Any:
    # Most numbers are shown to two decimals, and few are distinct at that.
    coarse = np.where((np.abs(numbers - numbers.round()) > 0.01), numbers.round(2), numbers)
    return worded(coarse, lambda number: template.format(roughly(number)))


def sentences(policy: Policy, level: Level, evidence: Any = None) -> Any:
    """For each round and member. `evidence` holds text that follows what history did."""
    texts, supply = np.full(level.got.shape, "", object), level.rounds.supply
    even, unrounded, got = level.even, level.unrounded, level.got

    def has(*reasons: Reason) -> Any:
        return np.isin(level.reasons, [REASONS.index(reason) for reason in reasons])

    def moved(old: Floats, new: Floats, added: str, took: str) -> Any:
        changed = sharing & differ(old, new, supply)
        for where, template in [(changed & (new > old), added), (changed & (new < old), took)]:
            texts[where] += _filled(template, np.abs(new - old)[where])
        return changed

    sharing, uneven = level.asks & level.shared, differ(even, unrounded, supply)
    plain = has(Reason.IN_FULL, Reason.LIMIT, Reason.QUOTA, Reason.EVERYTHING) & ~uneven
    texts[sharing & ~plain] = _filled("Its even split was {}. ", even[sharing & ~plain])
    sharing &= uneven
    if level.fresh is None:
        rule = "The rule" if type(policy) in FORMULAS else "The policy"
        moved(even, unrounded, rule + " added {}. ", rule + " took {}. ")
    else:
        counted = "Quotas count towards their holders' parts, which "
        moved(even, level.fresh, counted + "added {}. ", counted + "took {}. ")
        if evidence is None:
            moved(level.fresh, unrounded, "History added {}. ", "History took {}. ")
        else:
            where = moved(level.fresh, unrounded, "History added {}", "History took {}")
            texts[where] += evidence[where] + ". "

    fixed = dict(_FIXED)
    if level.rounds.demands is None:
        fixed[Reason.NOTHING] = fixed[Reason.NO_VALUE]
    texts += np.array([f"{fixed[r]} " if r in fixed else "" for r in REASONS], object)[
        level.reasons
    ]
    where, limits = has(Reason.LIMIT), np.broadcast_to(level.terms.column("limits"), got.shape)
    texts[where] += worded(limits[where], lambda x: f"It was held to its limit of {exactly(x)}. ")
    if (where := has(Reason.QUOTA)).any():
        quotas = np.broadcast_to(level.terms.column("quotas"), got.shape)
        met = unrounded >= quotas * (1 - 1e-9)
        texts[where & met] += worded(quotas[where & met], _whole_quota)
        texts[where & ~met] += worded(quotas[where & ~met], _part_of_quota)
        texts[where & ~uneven] += "That was its even split too. "
    where = ~level.asks & (unrounded > 0)
    texts[where] += _filled("The policy gave it {} all the same. ", unrounded[where])
    rounded = differ(got, unrounded, supply)
    where = has(Reason.LATELY, Reason.AFTER_QUOTAS, Reason.WEIGHED) & ~rounded
    texts[where] += _filled("That came to {}. ", got[where])
    for way, where in [("up", got > unrounded), ("down", got < unrounded)]:
        template = f"Its {{}} was rounded {way}; the difference carries over. "
        texts[where & rounded] += _filled(template, unrounded[where & rounded])
    return texts


def _whole_quota(quota: float) -> str:
    if not quota:
        return "The quotas of the others took the whole supply. "
    return f"It got its quota of {exactly(quota)}. "


def _part_of_quota(quota: float) -> str:
    size = f" of {exactly(quota)}" if quota < math.inf else ""
    return f"It got a part of its quota{size}, as the quotas exceeded the supply. "


def from_the_top(found: list[Level], own: list[Any]) -> list[Any]:
    """Each level's `own` sentences, after those of the groups above for a member that asked."""
    above: dict[str | None, Any] = {}
    groups, whole = {level.group for level in found}, []
    for level, texts in zip(found, own, strict=True):
        if level.group is None:
            lead: Any = np.full(len(texts), "", object)
        else:
            lead = above[level.group]
        for k, name in enumerate(level.terms.agents):
            if name in groups:
                got = _filled(f"{_braced(f'Its group {name!r}')} got {{}}. ", level.got[:, k])
                above[name] = lead + got + texts[:, k]
        if level.group is not None:
            asked = level.rounds.demands > 0
            texts = np.where(asked, (lead + f"Within {level.group!r}: ")[:, None] + texts, texts)
        whole.append(texts)
    return whole


def _braced(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")
