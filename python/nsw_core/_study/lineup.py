"""Which policies are set side by side, and what each is known as."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from .._online.even import EVEN_SPLIT
from .._online.policies import (
    VALUE_POLICIES,
    Custom,
    FairShare,
    GuardedGreedy,
    PlannedGreedy,
    Policy,
    ProRata,
    SetAsideGreedy,
    Uniform,
    as_policy,
    label,
)

MAX_MIN = FairShare(0, 0)
#: Slurm's default half-life is a week, so this matches it when a round is a day.
DECAYED_USAGE = FairShare(0, 7)
#: As people run it, every request is cut by one percentage, whatever the weights.
PRO_RATA = ProRata(weighted=False)
BANDED = FairShare(band=2)


def recommended(demands: bool) -> Policy:
    return FairShare() if demands else GuardedGreedy()


def usual(demands: bool, groups: bool = False, planned: bool = False) -> list[Policy]:
    """With demands, the rules that people run today come first, and then ours, ever more even."""
    with_plan = [PlannedGreedy()] * planned
    if not demands:
        return [*with_plan, *(kind() for kind in VALUE_POLICIES)]
    theirs = Uniform(), PRO_RATA, MAX_MIN, DECAYED_USAGE
    predicting = () if groups else (SetAsideGreedy(), GuardedGreedy(), *with_plan)
    return [*theirs, FairShare(), BANDED, EVEN_SPLIT, *predicting]


def with_bands(policies: Sequence[Policy], bands: Sequence[float]) -> list[Policy]:
    """FairShare with each of `bands`, in place of the usual one or else at the end."""
    banded: list[Policy] = [FairShare(band=band) for band in bands]
    at = policies.index(BANDED) if banded and BANDED in policies else len(policies)
    return [*policies[:at], *banded, *policies[at + 1 :]]


def with_half_lives(policies: Sequence[Policy], half_lives: Sequence[Any]) -> list[Policy]:
    """Decayed usage at each of `half_lives`, and each of them beside a memory that never fades.

    If none of the policies can take a half-life, FairShare joins them.
    """
    found: list[Policy] = []
    for policy in policies:
        varied = policy == DECAYED_USAGE
        found += [] if varied and half_lives else [policy]
        remembers = isinstance(policy, FairShare) and policy.half_life is None and policy.band != 1
        if isinstance(policy, FairShare) and (varied or remembers):
            found += [replace(policy, half_life=half_life) for half_life in half_lives]
    if found == list(policies):
        found += [FairShare(half_life=half_life) for half_life in half_lives]
    return found


def by_label(policies: Iterable[Policy | str] | Policy | str) -> dict[str, Policy]:
    found: dict[str, Policy] = {}
    for policy in map(as_policy, [policies] if isinstance(policies, Policy | str) else policies):
        if found.setdefault(label(policy), policy) != policy:
            raise ValueError(
                f"two different policies are named {label(policy)!r}: give each a name of its own, "
                "as in Custom(factory, name)"
            )
    return found


def reads_predictions(policy: Policy) -> bool:
    """A user's policy is handed them, so it may."""
    return policy.needs_predictions or isinstance(policy, Custom)


def has_floor(policy: Policy) -> bool:
    """Whether an agent that asks is sure of a part of every round, whatever the others ask."""
    if isinstance(policy, FairShare):
        return policy.set_aside > 0 or policy.half_life == 0 or policy.band is not None
    return isinstance(policy, Uniform | SetAsideGreedy)


def rule(policy: Policy) -> str:
    """What someone who shares out demands would call it."""
    match policy:
        case Uniform():
            return "fixed slices"
        case ProRata(weighted=True):
            return "weighted pro rata"
        case FairShare(band=1):
            return "even split"
        case FairShare(band=float(band)):
            return f"fair share, band {band:g}"
        case FairShare(set_aside=0, half_life=0):
            return "max-min"
        case FairShare(set_aside=0, half_life=half_life):
            return "least usage" if half_life is None else "decayed usage"
        case Custom():
            return "your own"
    return policy.name.replace("_", " ").replace("set aside", "set-aside")
