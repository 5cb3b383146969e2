"""Which policies are set side by side, and what each is known as."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from .._online.policies import (
    VALUE_POLICIES,
    Custom,
    FairShare,
    GuardedGreedy,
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


def recommended(demands: bool) -> Policy:
    return FairShare() if demands else GuardedGreedy()


def usual(demands: bool) -> list[Policy]:
    """With demands, the rules that people run today come before ours."""
    if not demands:
        return [kind() for kind in VALUE_POLICIES]
    ours = FairShare(), SetAsideGreedy(), GuardedGreedy()
    return [Uniform(), ProRata(), MAX_MIN, DECAYED_USAGE, *ours]


def with_half_lives(policies: Sequence[Policy], half_lives: Sequence[float]) -> list[Policy]:
    """Decayed usage at each of `half_lives`, and each of them beside a memory that never fades."""
    found: list[Policy] = []
    for policy in policies:
        varied = policy == DECAYED_USAGE
        found += [] if varied and half_lives else [policy]
        if isinstance(policy, FairShare) and (varied or policy.half_life is None):
            found += [replace(policy, half_life=half_life) for half_life in half_lives]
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
        return policy.set_aside > 0 or policy.half_life == 0
    return isinstance(policy, Uniform | SetAsideGreedy)


def rule(policy: Policy) -> str:
    """What someone who shares out demands would call it."""
    match policy:
        case Uniform():
            return "fixed slices"
        case FairShare(set_aside=0, half_life=0):
            return "max-min"
        case FairShare(set_aside=0, half_life=half_life):
            return "least usage" if half_life is None else "decayed usage"
        case Custom():
            return "your own"
    return policy.name.replace("_", " ").replace("set aside", "set-aside")
