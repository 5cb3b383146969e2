"""Results that say who got what, as shares and as amounts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from .._base.types import Floats, Shares, SparseRows
from .._model.problem import Problem
from .._model.totals import Sums
from .outcome import Outcome


def to_amounts(shares: Shares, supply: Floats | float) -> Shares:
    return _by_round(np.multiply, shares, supply)


def to_shares(amounts: Shares, supply: Floats | float) -> Shares:
    """With no supply, every share is 0."""
    return _by_round(np.divide, amounts, np.where(supply, supply, np.inf))


def _by_round(operation: Callable[[Any, Any], Any], table: Any, numbers: Any) -> Shares:
    numbers = np.broadcast_to(numbers, table.shape[0])
    if isinstance(table, np.ndarray):
        return np.asarray(operation(table, numbers[:, None]))
    scaled: SparseRows = table.copy()
    scaled.data = operation(table.data, np.repeat(numbers, np.diff(table.indptr)))
    scaled.eliminate_zeros()
    return scaled


class _Derived:
    """A field that, if it was not given, is worked out from the others on first use."""

    def __init__(self, derive: Callable[[dict[str, Any], "Division"], Any]) -> None:
        self._derive = derive

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, result: "Division", value: Any) -> None:
        vars(result)[self._name] = value

    def __get__(self, result: "Division | None", owner: type) -> Any:
        if result is None or result._supply is None:
            return None if result is None else vars(result).get(self._name)
        known = vars(result)
        if known.get(self._name) is None:
            known[self._name] = self._derive(known, result)
        return known[self._name]


def _shares(known: dict[str, Any], result: "Division") -> Any:
    return None if known["amounts"] is None else to_shares(known["amounts"], known["_supply"])


def _amounts(known: dict[str, Any], result: "Division") -> Any:
    return None if known["shares"] is None else to_amounts(known["shares"], known["_supply"])


def _received(known: dict[str, Any], result: "Division") -> Any:
    return None if result.amounts is None else result.amounts.sum(axis=0)


def _unused(known: dict[str, Any], result: "Division") -> Any:
    if result.amounts is None:
        return None
    left = known["_supply"] - result.amounts.sum(axis=1)
    return np.where(left > 1e-12 * known["_supply"], left, 0.0)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Division(Outcome):
    """Made with `shares` or with `amounts`, whichever is exact. The other costs nothing until used.

    Both have shape (rounds, agents), and are `None` if they were not kept. `received` and `asked`
    add up each agent's amounts and demands, and `unused` is the supply that each round left over.
    """

    shares: Any = _Derived(_shares)
    amounts: Any = _Derived(_amounts)
    received: Any = _Derived(_received)
    unused: Any = _Derived(_unused)
    asked: Floats | None = None
    #: `None` in a result that was stored without its supply, and so has no amounts.
    _supply: Floats | float | None = None
    #: What the even split gives each agent in all, or a function that works that out, if known.
    _even: Floats | Callable[[], Floats | None] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_even": even_totals(self)}

    def _columns(self) -> dict[str, Floats]:
        columns = super()._columns()
        if self.asked is None:
            in_units = self._fair is not None or np.any(self._supply != 1)
            shown = in_units and self.received is not None
            return ({"received": self.received} if shown else {}) | columns
        del columns["× fair share"]
        if self.received is None:
            return {"asked": self.asked} | columns
        with np.errstate(all="ignore"):
            served = 100 * (self.received / self.asked)
        del columns["total value"]
        if np.allclose(self.received, self.utilities, rtol=1e-12, atol=0):
            del columns["utility"]
        if (parts := over_even_split(self)) is not None:
            columns["× even split"] = parts
        return {"asked": self.asked, "received": self.received, "% served": served} | columns


def even_totals(result: Division) -> Floats | None:
    if callable(result._even):
        vars(result)["_even"] = result._even()
    return cast("Floats | None", result._even)


def over_even_split(result: Division) -> Floats | None:
    """What each agent received over what the even split gives it, or NaN if that is nothing."""
    if result.received is None or (even := even_totals(result)) is None:
        return None
    return np.asarray(result.received / np.where(even > 0, even, np.nan))


def facts_of(problem: Problem, added: Sums) -> dict[str, Any]:
    """The fields of a `Division` that do not depend on who got what."""
    rounds = problem.rounds
    return {
        "totals": added.totals,
        "asked": added.asked,
        "agents": rounds.agents,
        "rounds": rounds.labels,
        "_weights": problem.weights,
        "_fair": added.fair if problem.bounded else None,
        "_supply": 1.0 if rounds.supply is None else rounds.supply,
    }
