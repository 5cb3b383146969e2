"""Checks on the numbers that must be whole when the amounts are."""

from collections.abc import Sequence

import numpy as np

from .._base import checks
from .._base.types import Floats

#: Every whole number up to this is exact in a float64.
MOST_UNITS = 2.0**53


def require_whole(argument: str, numbers: Floats | None, kind: str, names: Sequence[str]) -> None:
    if numbers is not None and np.any(broken := numbers != np.floor(numbers)):
        i = int(np.argmax(broken))
        raise checks.bad_number(argument, not_whole(numbers[i]), "fraction", **{kind: (names, i)})


def not_whole(number: float) -> str:
    return f"not a whole number ({float(number)!r}), as whole_units requires,"


def require_countable(supply: Floats | None, rounds: Sequence[str]) -> None:
    require_whole("supply", supply, "round", rounds)
    if supply is not None and supply.max(initial=0) > MOST_UNITS:
        fault = "above 2**53, too many whole units to count,"
        raise checks.bad_number("supply", fault, round=(rounds, int(supply.argmax())))
