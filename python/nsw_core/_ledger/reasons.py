"""What decided each amount, at each level of the tree. No step of it needs the policy's memory.

An amount is taken apart by playing its round twice more, without history. The even split comes
first. Then comes what the policy would have given in a first round, which differs from it only
where there are quotas. What is left is due to history.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Floats, Integers
from .._model.feasible import entries
from .._model.problem import Problem
from .._model.rounds import Rounds
from .._model.splits import split_rounds
from .._model.terms import Terms
from .._online.even import even_split
from .._online.player import Player
from .._online.policies import FairShare, MyopicGreedy, Policy, Proportional, ProRata, Uniform
from .history import group_rounds, played_of, stated_rounds
from .records import Record

#: Two amounts that differ by less than this part of the larger are the same.
NOISE = 1e-9


class Reason(StrEnum):
    """What an amount came to. The first that holds is given."""

    AWAY = "it had left"
    NOTHING = "it asked for nothing"
    NO_VALUE = "it put no value on it"
    NO_SUPPLY = "there was no supply"
    IN_FULL = "all that it asked for"
    LIMIT = "its limit"
    QUOTA = "its quota"
    EVERYTHING = "all there was"
    LEFT_OVER = "what nobody else wanted"
    SLICE = "its fixed slice"
    PRO_RATA = "in proportion to what it asked for"
    PROPORTIONAL = "in proportion to its value beside its prediction"
    EVEN = "its even split"
    BAND_FLOOR = "the least that the band allows"
    BAND_CEILING = "the most that the band allows"
    GUARANTEED = "its guaranteed part"
    AFTER_QUOTAS = "its part once the quotas are counted"
    LATELY = "what it has had lately"
    WEIGHED = "what the policy judged best for all"


REASONS = tuple(Reason)
#: The policies that do not look at the past.
FORMULAS: dict[type[Policy], Reason] = {
    Uniform: Reason.SLICE,
    ProRata: Reason.PRO_RATA,
    Proportional: Reason.PROPORTIONAL,
}


class Level(NamedTuple):
    """Siblings in some rounds. Each table has a row for a round and a column for a member."""

    #: Their group, or `None` at the top; their places among all members; and their terms.
    group: str | None
    members: Integers
    terms: Terms
    #: With a supply, and with the demands or the values that were stated.
    rounds: Rounds
    #: Whether it could use anything, and whether the quotas left anything to share.
    asks: Any
    shared: Any
    even: Floats
    #: What it would have got if nobody had had anything. `None` if the policy has no such thing.
    fresh: Floats | None
    unrounded: Floats
    got: Floats
    #: Places in `REASONS`.
    reasons: Integers


def differ(one: Floats, other: Floats, supply: Any) -> Any:
    # A small amount is worked out from the supply, and so carries the supply's rounding.
    return np.abs(one - other) > NOISE * np.maximum(one, other) + NOISE**1.5 * supply[:, None]


def levels(policy: Policy, terms: Terms, run: Sequence[Record]) -> Iterator[Level]:
    """Rounds that are alike, as they were decided, from the top of the tree down."""
    rounds, groups, got = stated_rounds(run, terms), group_rounds(run), played_of(run).amounts
    unrounded = got if run[0].planned is None else np.array([record.planned for record in run])
    if groups is not None:
        got, unrounded = np.hstack([got, groups.amounts]), np.hstack([unrounded, groups.planned])
    for split in terms.splits():
        if len(split.members):
            own, places = split_rounds(rounds, split, groups), split.members
            parts = _taken_apart(policy, split.terms, own, unrounded[:, places], got[:, places])
            yield Level(split.name, places, split.terms, own, *parts)


def _without_history(policy: FairShare, terms: Terms, rounds: Rounds) -> Floats:
    amounts: Floats = Player(replace(policy, half_life=0), terms.unrounded).play(rounds).amounts
    return amounts


def _taken_apart(
    policy: Policy, terms: Terms, rounds: Rounds, unrounded: Floats, got: Floats
) -> tuple[Any, ...]:
    found, weights = entries(Problem(rounds, terms)), terms.column("weights")
    supply, spare = found.supply, found.spare[:, None]
    lows, caps = np.zeros((2, *got.shape))
    lows[found.rounds, found.agents], caps[found.rounds, found.agents] = found.lows, found.caps
    asks, shared = caps > 0, spare > NOISE * supply[:, None]

    rule = FairShare(0) if isinstance(policy, MyopicGreedy) else policy
    even, fresh = even_split(rounds, terms).amounts, None
    if isinstance(rule, FairShare):
        fresh = even if terms.quotas is None else _without_history(rule, terms, rounds)

    def at(amounts: Any) -> Any:
        return ~differ(unrounded, amounts, supply)

    stated = rounds.data if rounds.demands is None else rounds.demands
    demands = np.inf if rounds.demands is None else rounds.demands
    cases = {
        Reason.NOTHING: stated == 0,
        Reason.NO_VALUE: rounds.data == 0,
        Reason.NO_SUPPLY: supply[:, None] == 0,
        Reason.IN_FULL: np.maximum(unrounded * (1 + NOISE), got) >= demands,
        Reason.LIMIT: unrounded * (1 + NOISE) >= terms.column("limits"),
        Reason.QUOTA: ((lows > 0) & at(lows)) | ~shared,
        Reason.EVERYTHING: at(supply[:, None]),
        Reason.LEFT_OVER: weights == 0,
    }
    if type(policy) in FORMULAS:
        cases[FORMULAS[type(policy)]] = True
    cases[Reason.EVEN] = at(even)
    if band := getattr(policy, "band", None):
        cases[Reason.BAND_FLOOR] = at(lows + (even - lows) / band)
        cases[Reason.BAND_CEILING] = at(lows + (even - lows) * band)
    if part := getattr(policy, "set_aside", 0):
        sharing = (asks @ weights)[:, None] if isinstance(policy, FairShare) else weights.sum()
        cases[Reason.GUARANTEED] = at(lows + part * spare * weights / np.where(sharing, sharing, 1))
    if fresh is not None:
        cases[Reason.AFTER_QUOTAS] = at(fresh)
    reasons = np.select(
        [np.broadcast_to(case, got.shape) for case in cases.values()],
        [REASONS.index(reason) for reason in cases],
        REASONS.index(Reason.WEIGHED if fresh is None else Reason.LATELY),
    )
    return asks, shared, even, fresh, unrounded, got, reasons
