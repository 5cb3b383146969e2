"""What a ledger holds: its rounds, its changes, and the state that they have led to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.messages import InputError
from .._base.names import Numbered
from .._base.types import Floats
from .._model.demands import with_demands
from .._model.rounds import Rounds
from .._model.terms import Terms
from .._online.player import Player
from .._online.policies import Policy
from .._welfare.division import to_amounts, to_shares
from . import labels

#: The two kinds of number that agents state.
TABLES = ("values", "demands")

#: A change is a JSON object. `kind` says what it is, and `rounds` how many rounds came before it.
Change = dict[str, Any]


class Record(NamedTuple):
    """One round. Each array has a number for every agent that had joined by then."""

    number: int
    label: str
    supply: float
    price: float
    values: Floats | None
    #: Of `shares` and `amounts`, only the one that the policy gave is kept.
    shares: Floats | None
    demands: Floats | None = None
    amounts: Floats | None = None
    #: Under whole units, the amounts before rounding.
    planned: Floats | None = None
    unused: float = 0.0
    #: What each group asked for; then what each got; then the same before rounding.
    groups: Floats | None = None

    def as_shares(self) -> Floats:
        return self._as(self.shares, self.amounts, to_shares)

    def as_amounts(self) -> Floats:
        return self._as(self.amounts, self.shares, to_amounts)

    def _as(self, kept: Floats | None, other: Floats | None, convert: Any) -> Floats:
        if kept is not None:
            return kept
        assert other is not None
        converted: Floats = convert(other[None], self.supply)[0]
        return converted

    def unrounded(self) -> Floats:
        return self.as_amounts() if self.planned is None else self.planned

    def implied(self, table: str) -> Floats:
        """Its values or its demands. Without them, a unit is worth 1, or all of it can be used."""
        numbers: Floats | None = getattr(self, table)
        if numbers is not None:
            return numbers
        return (
            np.ones(len(self.stated)) if table == "values" else self.supply * np.sign(self.stated)
        )

    @property
    def stated(self) -> Floats:
        """The demands or, without any, the values."""
        numbers = self.values if self.demands is None else self.demands
        assert numbers is not None
        return numbers


@dataclass
class State:
    player: Player
    #: How many there have been.
    changes: int = 0
    #: Whether the commands take numbers that are not marked as either for demands.
    takes_demands: bool = False
    #: For a round that states none.
    supply: float | None = None


def presence(terms: Terms) -> Floats:
    """1 for each agent that is present, and 0 for each that has left."""
    here = np.zeros(len(terms.agents))
    here[slice(None) if terms.present is None else terms.present] = 1
    return here


def padded(row: Floats, width: int) -> Floats:
    """With zeros for the agents that joined later."""
    return row if len(row) >= width else np.append(row, np.zeros(width - len(row)))


def stacked(rows: list[Floats], width: int) -> Floats:
    return np.array([padded(row, width) for row in rows])


def as_rounds(run: Sequence[Record], agents: Sequence[str]) -> Rounds:
    """Rounds that have the same tables, of the same width."""
    names, supply = tuple(r.label for r in run), np.array([record.supply for record in run])

    def table(name: str) -> Rounds:
        data = np.array([getattr(record, name) for record in run])
        columns = agents if data.shape[1] == len(agents) else Numbered(data.shape[1])
        return Rounds(data, columns, names, supply, name)

    if run[0].demands is None:
        return table("values")
    return with_demands(None if run[0].values is None else table("values"), table("demands"))


def times_of(policy: Policy, run: Sequence[Record], undated: float | None = None) -> Floats | None:
    """Their labels as times, if the policy needs them. Any other label is `undated`, or refused."""
    if not policy.timed:
        return None
    times = np.array([labels.seconds(record.label) for record in run])
    for t in np.flatnonzero(np.isnan(times)).tolist():
        if undated is None:
            raise InputError(
                "the half-life is a duration, so each round needs a date or a time as its label, "
                f"such as 2026-03-02 or 2026-03-02T14:00Z, and not {run[t].label!r}",
                round=run[t].label,
            )
        times[t] = undated
    return times


def listed(record: Record) -> dict[str, list[float] | None]:
    """Its values and demands, as a change holds them."""
    return {n: None if (row := getattr(record, n)) is None else row.tolist() for n in TABLES}


def with_listed(record: Record, tables: dict[str, list[float] | None]) -> Record:
    rows: Any = {name: None if row is None else np.array(row) for name, row in tables.items()}
    return record._replace(**rows)


def figure(number: float) -> str:
    """In full, and as it would be typed."""
    return repr(float(number)).removesuffix(".0")
