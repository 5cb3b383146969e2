"""An instance from a workbook: anyone's, or one that we wrote and someone may have edited."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.names import Numbered, listing, require_distinct
from ..._model.instance import Instance
from ..options import Reading
from ..tables.grid import Grid, as_text, column_of, is_typed_number
from ..tables.layout import interpret
from . import edited, stored
from .xlsx_book import Rows, Workbook
from .xlsx_scan import letters_of

#: The name under which the supply joins an edited table, as messages will show it.
SUPPLY = "supply in the sheet rounds"


def read(reading: Reading) -> Instance:
    book = Workbook(reading)
    if stored.NAME not in book.names or reading.sheet not in (None, *stored.TABLES):
        return book.without_faults(lambda: interpret(book.grid(), reading))
    return stored.announced(book.without_faults(lambda: _read_ours(book, reading)), reading)


def plain_grid(reading: Reading) -> Grid | None:
    """`None` if we wrote it."""
    book = Workbook(reading)
    return None if stored.NAME in book.names else book.grid()


def _read_ours(book: Workbook, reading: Reading) -> Instance:
    about = {key: cell for row in book.rows(stored.NAME) for key, cell in itertools.pairwise(row)}
    stored.require_known_version(about.get("format version", stored.FORMAT_VERSION))
    members, columns = _side_sheet(book, "agents", (*stored.PER_AGENT, "groups"))
    labels, rounds = _side_sheet(book, "rounds", ["supply"])
    names, fields = _by_member(require_distinct("the sheet 'agents'", members), columns)
    fields |= {"agents": names, stored.VERSION_KEY: stored.FORMAT_VERSION}
    fields |= {name: about.get(name.replace("_", " ")) for name in stored.SETTINGS}

    sheets = {name: name for name in stored.TABLES if name in book.names}
    if reading.sheet is not None or not sheets:
        chosen = book.chosen(stored.NAME, "agents", "rounds")
        held = as_text(about.get("tables")).split() or ["values"]
        # A sheet may have been renamed, and which table it holds is not to be guessed.
        sheets = {chosen if chosen in stored.TABLES else held[0]: chosen}
    if reading.sheet is None and (lost := set(as_text(about.get("tables")).split()) - {*sheets}):
        reading.note(f"It was written with the sheet {listing([*lost])}, which it no longer has.")

    kept = edited.kept(names, reading)
    tables = {name: _untouched(book.rows(sheet), names, labels) for name, sheet in sheets.items()}
    if kept is not None and all(table is not None for table in tables.values()):
        for sheet in sheets.values():
            book.note_hidden(sheet)
        numbers: Any = {name: np.take(table, kept, 1) for name, table in tables.items()}
        names = [names[k] for k in kept]
        extras: Any = edited.per_agent(fields, names) | {"supply": rounds.get("supply")}
        return Instance(agents=names, rounds=labels, notes=reading.notes, **numbers, **extras)

    grids, supply = {name: book.grid(sheet) for name, sheet in sheets.items()}, None
    first = next(iter(grids))
    label = "round" if any(column.name == "round" for column in grids[first].columns) else None
    if "supply" in rounds and not reading.supply_column:
        supply = stored.unused(SUPPLY, [column.name for column in grids[first].columns])
        amounts = _supply(grids[first], label, labels, rounds["supply"])
        grids[first] = replace(
            grids[first], columns=[*grids[first].columns, column_of(supply, amounts)]
        )
    fields["numbered"] = labels == Numbered(len(labels))
    return edited.read_wide(grids, label, supply, fields, reading)


def _side_sheet(
    book: Workbook, sheet: str, known: Sequence[str]
) -> tuple[list[str], dict[str, Any]]:
    """The names of the agents or the rounds, and those of the `known` columns that it has."""
    if sheet not in book.names:
        book.reading.note(f"It was written with the sheet {sheet!r}, which it no longer has.")
        return [], {}
    key, rows = sheet.removesuffix("s"), book.rows(sheet)
    top, *body = [t for t, row in enumerate(rows) if any(cell != "" for cell in row)] or [-1]
    headings = [] if top < 0 else [as_text(cell).strip().lower() for cell in rows[top]]
    if key not in headings:
        raise ValueError(f"the sheet {sheet!r} has no column {key!r}")
    columns = {}
    for k, heading in enumerate(headings):
        if (name := heading if heading in known else f"{heading}s") in known:
            cells = [None if rows[t][k] == "" else rows[t][k] for t in body]
            # A bound or a group may be empty, as may whatever a group has none of.
            optional = name not in ("predictions", "weights", "supply") or any(
                h.startswith("group") for h in headings
            )
            for t, cell in zip(body, cells, strict=True):
                if not (is_typed_number(cell) or name == "groups" or (optional and cell is None)):
                    place = f"the sheet {sheet!r}, cell {letters_of(k)}{t + 1}"
                    raise ValueError(f"{place}: the {name} must be numbers, not {rows[t][k]!r}")
            columns[name] = cells
        elif heading not in (key, ""):
            book.reading.note(f"Left out the column {heading!r} of the sheet {sheet!r}.")
    return [as_text(rows[t][headings.index(key)]) for t in body], columns


def _by_member(members: Sequence[str], columns: dict[str, Any]) -> tuple[list[str], dict[str, Any]]:
    """The agents among the rows, and the columns as the keywords of an `Instance`."""
    if "groups" not in columns:
        return list(members), columns
    columns["groups"] = [as_text(cell) or None for cell in columns["groups"]]
    groups = set(columns["groups"])
    agents = [name for name in members if name not in groups]
    fields: dict[str, Any] = {
        term: {name: cell for name, cell in zip(members, cells, strict=True) if cell is not None}
        for term, cells in columns.items()
    }
    if "predictions" in fields:
        fields["predictions"] = [fields["predictions"].get(name) for name in agents]
    return agents, fields


def _untouched(rows: Rows, names: list[str], labels: list[str]) -> Any:
    """The numbers, if the names and the labels are as they were written."""
    if not rows or rows[0][1:] != names or [row[0] for row in rows[1:]] != labels or not names:
        return None
    cells = [row[1:] for row in rows[1:]]
    if not all(is_typed_number(cell) and cell >= 0 for row in cells for cell in row):
        return None
    return np.array(cells, float).reshape(-1, len(names))


def _supply(grid: Grid, label: str | None, labels: Sequence[str], amounts: list[Any]) -> list[Any]:
    """For each row of `grid`. One that the sheet 'rounds' does not list has none."""
    found = grid.columns[0] if label is None else grid.find("round_column", label)
    return edited.by_label(found.strings().to_list(), labels, amounts)
