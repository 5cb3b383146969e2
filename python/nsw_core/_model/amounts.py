"""Checks on the arguments that are amounts of the supply: quotas, limits and whole units."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base import checks
from .._base.names import describe
from .._base.types import Floats, PerAgent

#: Every whole number up to this is exact in a float64.
MOST_UNITS = 2.0**53


def quotas_and_limits(
    quotas: PerAgent, limits: PerAgent, agents: Sequence[str], whole_units: bool
) -> tuple[Floats | None, Floats | None]:
    """One number an agent, or `None` if no agent has one. No limit is an infinite one."""
    lows, highs = _bound("quotas", quotas, agents, 0.0), _bound("limits", limits, agents, math.inf)
    if lows is not None and highs is not None and np.any(lows > highs):
        i = int(np.argmax(lows > highs))
        where = describe("agent", agents, i)
        raise ValueError(f"the quota of {where} is {lows[i]:g}, above its limit of {highs[i]:g}")
    if whole_units:
        require_whole("quotas", lows, "agent", agents)
        require_whole("limits", highs, "agent", agents)
    return lows, highs


def _bound(argument: str, data: PerAgent, agents: Sequence[str], none: float) -> Floats | None:
    """One number stands for every agent. An agent that is left out, or has `None`, has `none`."""
    if data is None:
        return None
    if isinstance(data, Mapping):
        data = {name: none if number is None else number for name, number in data.items()}
    elif isinstance(data, list | tuple):
        data = [none if number is None else number for number in data]
    numbers = checks.real_array(argument, checks.by_name(argument, data, agents, none))
    numbers = checks.doubles(numbers if numbers.ndim else np.full(len(agents), numbers))
    checks.vector(argument, np.where(numbers == none, 0, numbers), "agent", agents)
    return None if np.all(numbers == none) else numbers + 0.0


def require_whole(argument: str, numbers: Floats | None, kind: str, names: Sequence[str]) -> None:
    if numbers is not None and np.any(broken := numbers != np.floor(numbers)):
        i = int(np.argmax(broken))
        raise ValueError(f"{argument} is {not_whole(numbers[i])} for {describe(kind, names, i)}")


def not_whole(number: float) -> str:
    return f"not a whole number ({float(number)!r}), as whole_units requires,"


def require_countable(supply: Floats | None, rounds: Sequence[str]) -> None:
    require_whole("supply", supply, "round", rounds)
    if supply is not None and supply.max(initial=0) > MOST_UNITS:
        where = describe("round", rounds, int(supply.argmax()))
        raise ValueError(f"supply is above 2**53 for {where}, too many whole units to count")


def flag(argument: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{argument} must be True or False, not {value!r}")
    return bool(value)
