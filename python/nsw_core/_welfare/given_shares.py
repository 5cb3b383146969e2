"""Checks on shares that a caller passes in."""

from collections.abc import Sequence
from typing import Any

from .._base.names import describe
from .._base.types import Floats, PerAgent, Values
from .outcome import Outcome

#: Shares that were rounded, or stored as float32, may add up to this much.
MOST_GIVEN = 1 + 1e-5


def shares_of(given: Values | PerAgent | Outcome) -> Any:
    """`given` itself, or the shares that a result holds."""
    if not isinstance(given, Outcome):
        return given
    if (shares := getattr(given, "shares", None)) is None:
        raise ValueError("this result has no shares: run it with shares=True")
    return shares


def require_feasible(sums: Floats, rounds: Sequence[str], start: int = 0) -> None:
    """`sums` are the shares given away in each of `rounds`, from `start` on."""
    if sums.max(initial=0) > MOST_GIVEN:
        where = describe("round", rounds, start + int(sums.argmax()))
        raise ValueError(f"shares add up to {sums.max():g} in {where}, which is more than 1")
