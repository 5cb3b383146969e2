"""The weights, quotas and limits that name groups: reading and checking them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import checks
from .._base.messages import InputError
from .._base.names import places
from .._base.types import Floats, PerAgent
from .groups import ALL_FIRST, GROUP_USUAL, TOP, Groups, memberships
from .units import not_whole


def taken(groups: Groups, name: str, data: PerAgent, agents: Sequence[str]) -> tuple[Groups, Any]:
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
            own[member - len(agents)] = group_number(name, key, number)
    return replace(groups, **{name: own}), rest


def group_number(name: str, group: str, number: Any) -> float:
    """One group's number for the term `name`. `None` is no quota of its own, or no limit."""
    if name != "weights" and number is None:
        return GROUP_USUAL[name]
    if name != "weights" and number in (math.inf, ALL_FIRST if name == "quotas" else math.inf):
        return math.inf
    return checks.number(f"the {name[:-1]} of the group {group!r}", number) + 0.0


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


def agents_in(groups: Any, weights: PerAgent) -> tuple[str, ...]:
    """The agents that these arguments name. Weights that name them all set their order."""
    stated = memberships(groups, None)
    above = set(stated.values())
    held, weighed = (
        [n for n in names if n not in above] for names in (stated, checks.keys_of(weights) or ())
    )
    return tuple(weighed if set(held) <= set(weighed) else dict.fromkeys(held + weighed))
