"""The weights, quotas and limits that name groups: reading and checking them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import checks
from .._base.messages import InputError
from .._base.names import Numbered, places
from .._base.types import Floats, Integers, PerAgent
from .groups import ALL_FIRST, GROUP_USUAL, TOP, Groups, memberships
from .units import not_whole


def taken(groups: Groups, name: str, data: Any, agents: Sequence[str]) -> tuple[Groups, Any]:
    """`groups` with the numbers that `data` gives them for the term `name`, and the rest of `data`.

    A member that `data` leaves out has the usual number.
    """
    if (keys := checks.keys_of(data)) is None:
        return groups, data
    numbers = list(data.values() if isinstance(data, Mapping) else data)
    own, rest = getattr(groups, name).copy(), [1.0 if name == "weights" else None] * len(agents)
    members = places(name, keys, (*agents, *groups.names), complete=False)
    for member, key, number in zip(members, keys, numbers, strict=True):
        if member < len(agents):
            rest[member] = number
        else:
            own[member - len(agents)] = _number(name, key, number)
    return replace(groups, **{name: own}), rest


def _number(name: str, group: str, number: Any) -> float:
    """One group's number for the term `name`. `None` is no quota of its own, or no limit."""
    if name != "weights" and number is None:
        return GROUP_USUAL[name]
    if name != "weights" and number in (math.inf, ALL_FIRST if name == "quotas" else math.inf):
        return math.inf
    return checks.number(f"the {name[:-1]} of the group {group!r}", number) + 0.0


def by_name(groups: Groups, name: str) -> dict[str, float]:
    """The groups that have the term `name`, with their numbers."""
    pairs = zip(groups.names, getattr(groups, name).tolist(), strict=True)
    return {group: x for group, x in pairs if x != GROUP_USUAL[name] and not math.isnan(x)}


def summed_quotas(groups: Groups, quotas: Floats, present: Integers) -> Floats:
    """The members' `quotas`, where a group that has none has the sum of those `present` in it."""
    counted = np.zeros(len(quotas))
    counted[present] = quotas[present]
    sums = groups.upwards(*np.split(counted, [groups.agent_count]))
    return np.where(np.isnan(quotas), sums, quotas)


def require_bounds(groups: Groups, whole_units: bool) -> None:
    quotas, limits = groups.quotas, groups.limits
    for g in np.flatnonzero((quotas > limits) & (quotas < math.inf))[:1].tolist():
        name = groups.names[g]
        raise InputError(
            f"the quota of the group {name!r} is {quotas[g]:g}, above its limit of {limits[g]:g}",
            agent=name,
        )
    for term, numbers in {"quota": quotas, "limit": limits}.items() if whole_units else ():
        for g in np.flatnonzero(numbers > np.floor(numbers))[:1].tolist():
            name = groups.names[g]
            cause = f"the {term} is {not_whole(numbers[g])} for the group {name!r}"
            raise InputError(cause, "fraction", agent=name)


def require_weights(groups: Groups, weights: Floats, members: Sequence[str]) -> None:
    """Siblings cannot all have a weight of 0, nor lie too far apart."""
    heaviest = groups.among_siblings(np.maximum, weights)
    light = (heaviest == 0) | ((weights > 0) & (weights <= heaviest * checks.SMALLEST_WEIGHT))
    for member in np.flatnonzero(light)[:1].tolist():
        group = groups.parents[member]
        where = "at the top" if group == TOP else f"of {groups.names[group]!r}"
        cause = f"the members {where} all have a weight of 0, and one must have more"
        if heaviest[member]:
            cause = (
                f"a weight must be at least {checks.SMALLEST_WEIGHT:g} of the largest among its "
                f"siblings, but {members[member]!r} has {weights[member]:g}"
            )
        raise InputError(cause, argument="weights", agent=members[member])


def agents_in(groups: Any, weights: PerAgent) -> Sequence[str]:
    """The agents that these arguments name. Weights that name them all set their order."""
    stated = memberships(groups, None)
    if checks.keys_of(groups) is None:
        return Numbered(len(stated))
    above = set(stated.values())
    held, weighed = (
        [n for n in names if n not in above] for names in (stated, checks.keys_of(weights) or ())
    )
    return tuple(weighed if set(held) <= set(weighed) else dict.fromkeys(held + weighed))
