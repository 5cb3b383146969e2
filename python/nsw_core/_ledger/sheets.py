"""The sheet of requests that an operator keeps: its columns, its rows, and telling it by sight."""

import contextlib
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._io.options import Doubt, Reading
from .._io.read import read
from .._io.write import format_for
from .._model.instance import Instance, terms_in
from .._model.sparse import is_sparse
from .._model.terms import Terms
from . import labels
from .changes import former_names
from .history import History
from .records import TABLES, Change, figure, padded
from .requests import Request

#: Bytes that a file may expand to. A larger one is not a sheet that is kept by hand.
LARGEST = 1 << 26


class Matched(NamedTuple):
    """Some names, beside the agents of a ledger."""

    #: Of each name that an agent has, or last had.
    places: dict[str, int]
    unknown: list[str]
    #: The agents that are present, and that no name stands for.
    missing: list[str]


def matched(names: Sequence[str], terms: Terms, past: list[Change]) -> Matched:
    index = {agent: place for place, agent in enumerate(terms.agents)}
    places = {name: index[name] for name in names if name in index}
    taken = set(places.values())
    for name, place in former_names(past, terms.agents).items():
        if name in names and place not in taken:
            places[name] = place
            taken.add(place)
    missing = [agent for agent, i in index.items() if i not in taken and terms.is_present(i)]
    return Matched(places, [name for name in names if name not in places], missing)


def read_sheet(reading: Reading, agents: Sequence[str]) -> tuple[Instance, Reading]:
    """The sheet, and the reading that succeeded."""
    wide = replace(deepcopy(reading), layout="wide")
    try:
        sheet = read(reading)
    except Doubt as doubt:
        # Repeated dates make a table look long, but the ledger knows its agents' names.
        if reading.layout or not doubt.offers("layout", "wide"):
            raise
        try:
            sheet = read(reading := wide)
        except ValueError:
            raise doubt from None
        if not {*sheet.agents} & {*agents}:
            raise
    # Other commands play rows with one time as several rounds. A ledger never does.
    reading.notes = [note for note in reading.notes if note.kind != "repeated_times"]
    return sheet, reading


def regrouped(sheet: Instance, places: dict[str, int], terms: Terms) -> list[tuple[str, str]]:
    """The agents that the sheet puts in another group than the ledger does, each with that."""
    ours, theirs = terms.tree.mapping(terms.agents), terms_in(sheet).tree.mapping(sheet.agents)
    pairs = [
        (terms.agents[places[name]], group) for name, group in theirs.items() if name in places
    ]
    return [(agent, group) for agent, group in pairs if ours.get(agent) != group]


def stated(sheet: Instance) -> Any:
    """Its demands or, without any, its values, as a dense table."""
    return _dense(sheet.values if sheet.demands is None else sheet.demands)


def _dense(table: Any) -> Any:
    return table.toarray() if is_sparse(table) else np.asarray(table)


def requests_of(
    sheet: Instance, blanks: Any, names: Sequence[str], places: dict[str, int], width: int
) -> list[Request]:
    """A request for each of the first rows, under `names`, among the ledger's `width` agents."""
    known = [k for k, name in enumerate(sheet.agents) if name in places]
    columns = np.array([places[sheet.agents[k]] for k in known], np.int64)

    def spread(table: Any) -> Any:
        if table is None:
            return [None] * len(names)
        whole = np.zeros((len(names), width))
        whole[:, columns] = _dense(table)[: len(names), known]
        return whole

    supplies = spread(None) if sheet.supply is None else sheet.supply
    rows = zip(names, spread(sheet.values), spread(sheet.demands), supplies, strict=False)
    return [
        Request(*row, columns=columns, blank=blank)
        for row, blank in zip(rows, spread(blanks), strict=True)
    ]


def difference_of_twins(
    label: str, requests: Sequence[Request], agents: Sequence[str]
) -> str | None:
    """How two rows with this label differ."""
    rows = [row for row in requests if labels.key(labels.as_label(row.label)) == labels.key(label)]
    for row in rows[1:]:
        for table in (table for table in TABLES if getattr(row, table) is not None):
            one, other = getattr(rows[0], table), getattr(row, table)
            for i in np.flatnonzero(one != other).tolist():
                return f"{agents[i]!r} has {figure(one[i])} in one and {figure(other[i])}"
        if rows[0].supply is not None and row.supply is not None and rows[0].supply != row.supply:
            return f"the supply is {figure(rows[0].supply)} in one and {figure(row.supply)}"
    return None


def is_request_sheet(path: Path, history: History, agents: Sequence[str]) -> bool:
    """Whether it is not laid out as an export, and most of its rows are recorded requests."""
    if format_for(path) not in ("csv", "tsv", "xlsx") or not path.is_file():
        return False
    for layout in (None, "wide"):
        reading = Reading(path, layout, date_order="none", totals="keep", size_limit=LARGEST)
        with contextlib.suppress(ValueError, OSError):
            sheet = read(reading)
            break
    else:
        return False
    places = former_names(history.changes, agents) | {name: i for i, name in enumerate(agents)}
    known = [k for k, name in enumerate(sheet.agents) if name in places]
    found = reading.found.sources
    headed_as_ours = found.get("rounds", "'round'") == "'round'" and "supply" not in found
    if not known or (headed_as_ours and len(known) == len(sheet.agents)):
        return False
    columns = [places[sheet.agents[k]] for k in known]
    recorded = {tuple(padded(record.stated, len(agents))[columns]) for record in history.records}
    matches = [tuple(row) in recorded for row in stated(sheet)[:, known] if row.any()]
    return any(matches) and 2 * sum(matches) >= len(matches)
