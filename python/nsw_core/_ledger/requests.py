"""A round as it is asked for, and whether it repeats one that is recorded."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.types import Floats, Integers, PerAgent
from .._model.single_round import as_round
from .changes import former_names
from .records import TABLES, Change, Record, figure, padded, with_listed


class Request(NamedTuple):
    label: Any
    values: PerAgent = None
    demands: PerAgent = None
    #: `None` is the recorded one, or else `fallback`, or else the ledger's usual one.
    supply: float | None = None
    fallback: float | None = None
    #: For a row of a sheet: the places of the agents that have a column. Sheets lose and gain
    #: columns, so a repeat is judged only by those that its round had too.
    columns: Integers | None = None
    #: Marks the agents whose cells were left empty.
    blank: Any = None
    #: Whether the caller vouches that it is no recorded round under another label.
    surely_new: bool = False


class Conflict(ValueError):
    """A repeat with other numbers. `cells` has the table, the agent and the new number of each.

    If only the supply differs, `supply` is the new one.
    """

    label = fact = ""
    supply: float | None = None
    cells: Sequence[tuple[str, str, float]] = ()


class NoSupply(ValueError):
    pass


def supply_of(request: Request, usual: float | None) -> float:
    """For a new round."""
    for supply in (request.supply, request.fallback, usual):
        if supply is not None:
            return supply
    if request.demands is not None:
        raise NoSupply(f"the round {request.label!r} has demands, so it needs a supply")
    return 1.0


def as_row(
    table: str, data: Any, agents: Sequence[str], label: str, base: Floats | None = None
) -> Floats | None:
    """A number for each agent. One that a mapping leaves out has 0, or its number in `base`."""
    if data is None:
        return None
    if type(data) is np.ndarray and data.dtype == np.float64 and data.shape == (len(agents),):
        return data + 0.0
    try:
        matrix = as_round(agents, **{table: data}, label=label)
    except ValueError as error:
        hint = " A newcomer needs add_agent first." * bool(
            {*(checks.keys_of(data) or ())} - {*agents}
        )
        raise ValueError(f"in the round {label!r}, {error}{hint}") from None
    dense = matrix.data.toarray() if matrix.sparse else matrix.data
    # Adding zero makes -0.0 the same number as 0.0.
    row = checks.doubles(dense[0]) + 0.0
    if base is not None and (keys := checks.keys_of(data)) is not None:
        named = checks.by_name(table, dict.fromkeys(keys, 1.0), agents, 0.0)
        row = np.where(named, row, padded(base, len(row)))
    return row


def recorded_rows(
    request: Request, record: Record, agents: Sequence[str], changes: list[Change], keep: bool
) -> dict[str, Floats | None]:
    """Its numbers for a recorded round, which may name the agents as they were then.

    With `keep`, an agent that a mapping leaves out has its recorded number.
    """
    rows, former = {}, former_names(changes, agents)
    for table in TABLES:
        data = getattr(request, table)
        if former and (keys := checks.keys_of(data)) is not None:
            renamed = {old: agents[i] for old, i in former.items() if agents[i] not in keys}
            numbers = data.values() if isinstance(data, Mapping) else data
            data = {renamed.get(key, key): x for key, x in zip(keys, numbers, strict=True)}
        base = record.implied(table) if keep else None
        row = as_row(table, data, agents, record.label, base)
        if row is not None and not len(record.stated) <= len(row) <= len(agents):
            raise ValueError(
                f"{table} has {len(row)} agents, but the round {record.label!r} had "
                f"{len(record.stated)}"
            )
        rows[table] = row
    return rows


def repeated(
    request: Request, found: list[Record], agents: Sequence[str], changes: list[Change]
) -> tuple[Record, bool]:
    """The round that `request` repeats, and whether it has numbers that have since been amended."""
    conflicts = []
    for record in found:
        rows = recorded_rows(request, record, agents, changes, keep=False)
        supplies = [record.supply, *meant_supplies(record, changes)]
        for version in versions(record, changes):
            if (conflict := _conflict(request, rows, version, agents, supplies)) is None:
                return record, version is not record
            conflicts.append(conflict)
    raise conflicts[0]


def versions(record: Record, changes: list[Change]) -> list[Record]:
    """The round as it stands, and with the numbers that it had before each amendment."""
    amendments = [c for c in changes if c["kind"] == "amend" and c["round"] == record.number]
    return [record, *(with_listed(record, change["was"]) for change in amendments)]


def meant_supplies(record: Record, changes: list[Change]) -> list[float]:
    """The corrections of its supply, oldest first."""
    return [c["now"] for c in changes if c["kind"] == "misstated" and c["round"] == record.number]


def _conflict(
    request: Request,
    rows: dict[str, Floats | None],
    record: Record,
    agents: Sequence[str],
    supplies: list[float],
) -> ValueError | None:
    start = f"the round {record.label!r} is already recorded with"
    offered = [table for table in TABLES if rows[table] is not None]
    held = [table for table in TABLES if getattr(record, table) is not None]
    # A sheet keeps its old rows when the ledger turns from values to demands.
    if offered != held and not (request.columns is not None and len(offered) == len(held)):
        return ValueError(
            f"{start} {' and '.join(held)}, and not {' and '.join(offered)}. If the record is "
            "wrong, amend it. Give a new round a new label"
        )
    cells, facts, width = [], [], len(record.stated)
    for ours, theirs in zip(held, offered, strict=True):
        row = rows[theirs]
        assert row is not None
        old = padded(getattr(record, ours), len(row))
        places = np.flatnonzero(row != old)
        if request.columns is not None:
            places = places[np.isin(places, request.columns) & (places < width)]
        for i in places.tolist():
            was = f"{figure(old[i])} on record" if i < width else "not yet joined"
            facts.append(f"{agents[i]!r} has {was}, and {figure(row[i])} here")
            cells.append((ours, agents[i], float(row[i])))
    if cells:
        more = f"; and {len(facts) - 3:,} more" if len(facts) > 3 else ""
        fact = f"{start} other {cells[0][0]}: {'; '.join(facts[:3])}{more}"
        conflict = Conflict(
            f"{fact}. If the record is wrong, correct it with amend. A new round needs a new label"
        )
        conflict.label, conflict.fact, conflict.cells = record.label, fact, cells
        return conflict
    if request.supply is not None and checks.number("supply", request.supply) not in supplies:
        fact = (
            f"{start} another supply: {figure(supplies[-1])} on record, and "
            f"{figure(request.supply)} here"
        )
        conflict = Conflict(
            f"{fact}. If the record is wrong, correct it with amend. What was given stays given, "
            "so give any more a label of its own"
        )
        conflict.label, conflict.fact, conflict.supply = record.label, fact, request.supply
        return conflict
    return None
