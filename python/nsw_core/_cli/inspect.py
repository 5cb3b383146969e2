"""`nsw inspect`: how a file is read, or how far the reader came."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from .._base import display
from .._io.options import Findings
from .._io.read import read
from .._model.instance import Instance
from .._model.sparse import is_sparse
from . import options, output
from .reading import Sectioned, reading_of, reading_options, report, summary

#: Of the table as it is read.
ROUNDS, AGENTS = 5, 8


@click.command(cls=Sectioned)
@click.argument("file", type=click.Path(path_type=Path))
@options.together(output.json_option, reading_options)
def inspect(file: Path, **choices: Any) -> None:
    """Show how FILE is read: each column's role, the first rounds and each agent's total.

    If FILE is refused, this shows what had been made of it, and then the reason.
    """
    reading = reading_of(file, choices)
    reading.found.head = []
    try:
        instance = read(reading)
    except ValueError as error:
        data = {"columns": _columns(reading.found), "notes": [*reading.notes], "error": str(error)}
        report(reading)
        if data["columns"] or output.wants_json():
            output.show(data, lambda: _roles(reading.found))
        raise
    line = summary(reading, instance.agents, instance.rounds)
    if instance.values is None:
        roles = reading.found.roles
        roles |= {name: ("demands", why) for name, (role, why) in roles.items() if role == "values"}
    tables = _tables(instance)
    totals = {name: np.asarray(table.sum(axis=0)).ravel() for name, table in tables.items()}
    firsts = {name: _dense(table[:ROUNDS]) for name, table in tables.items()}
    main = next(iter(tables))
    data = {"reading": line, "columns": _columns(reading.found), "notes": [*reading.notes]}
    data |= {"rounds": len(instance.rounds), "agents": instance.agents, "totals": totals[main]}
    data |= {"first_rounds": instance.rounds[:ROUNDS], "first_rows": firsts[main]}
    data |= {"asked": totals["demands"]} if "demands" in totals else {}
    report(reading)

    def text() -> str:
        parts = [display.printable(f"{file.name}: {line}."), _roles(reading.found)]
        parts += [_first_rounds(instance, name, rows) for name, rows in firsts.items()]
        sums = zip(
            instance.agents[: output.SHOWN], *(t.tolist() for t in totals.values()), strict=False
        )
        listed = display.table(["agent", *(f"total of the {name}" for name in totals)], sums)
        parts.append(listed + _more(len(instance.agents) - output.SHOWN, "agent"))
        return "\n\n".join(filter(None, parts))

    output.show(data, text)


def _tables(instance: Instance) -> dict[str, Any]:
    found = {name: getattr(instance, name) for name in ("values", "demands")}
    return {name: table for name, table in found.items() if table is not None}


def _dense(table: Any) -> Any:
    return np.asarray(table.toarray() if is_sparse(table) else table, float)


def _more(count: int, noun: str) -> str:
    return f"\nand {display.counted(count, f'more {noun}')}" if count > 0 else ""


def _columns(found: Findings) -> list[dict[str, Any]]:
    head = found.head or []
    roles = ((name, *found.roles.get(name, found.other_role), cells) for name, cells in head)
    return [dict(zip(("name", "role", "reason", "cells"), row, strict=True)) for row in roles]


def _roles(found: Findings) -> str:
    rows = [
        (c["name"], c["role"], c["reason"], ", ".join(cell.strip()[:24] for cell in c["cells"][:3]))
        for c in _columns(found)
    ]
    if not rows:
        return ""
    table = display.table(["column", "role", "why", "first cells"], rows)
    return table + _more(found.width - len(rows), "column")


def _first_rounds(instance: Instance, name: str, rows: Any) -> str:
    header, columns = [name, *instance.agents[:AGENTS]], rows[:, :AGENTS]
    if instance.supply is not None:
        header, columns = [*header, "(supply)"], np.c_[columns, instance.supply[:ROUNDS]]
    lines = ([label, *row] for label, row in zip(instance.rounds, columns.tolist(), strict=False))
    return display.table(header, lines) + _more(len(instance.rounds) - ROUNDS, "round")
