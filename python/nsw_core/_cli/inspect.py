"""`nsw inspect`: how a file is read, or how far the reader came."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from .._base import display
from .._io.findings import Findings
from .._io.preview import ROUNDS, previews
from .._io.read import read
from .._model.instance import Instance
from . import options, output
from .reading import reading_of, reading_options, report
from .sections import Sectioned

#: Of the table as it is read.
AGENTS = 8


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
        data = {"columns": reading.found.columns(), "notes": [*reading.notes], "error": str(error)}
        report(reading)
        if data["columns"] or output.wants_json():
            output.show(data, lambda: _roles(reading.found))
        raise
    line = reading.summary(instance.agents, instance.rounds)
    tables = previews(instance)
    main = next(iter(tables.values()))
    data = {"reading": line, "columns": reading.found.columns(), "notes": [*reading.notes]}
    data |= {"rounds": len(instance.rounds), "agents": instance.agents, "totals": main.totals}
    data |= {"first_rounds": instance.rounds[:ROUNDS], "first_rows": main.first_rows}
    data |= {"asked": tables["demands"].totals} if "demands" in tables else {}
    report(reading)

    def text() -> str:
        parts = [display.printable(f"{file.name}: {line}."), _roles(reading.found)]
        parts += [_first_rounds(instance, name, t.first_rows) for name, t in tables.items()]
        sums = zip(
            instance.agents[: output.SHOWN],
            *(t.totals.tolist() for t in tables.values()),
            strict=False,
        )
        listed = display.table(["agent", *(f"total of the {name}" for name in tables)], sums)
        parts.append(listed + _more(len(instance.agents) - output.SHOWN, "agent"))
        return "\n\n".join(filter(None, parts))

    output.show(data, text)


def _more(count: int, noun: str) -> str:
    return f"\nand {display.counted(count, f'more {noun}')}" if count > 0 else ""


def _roles(found: Findings) -> str:
    rows = [
        (c["name"], c["role"], c["reason"], ", ".join(cell.strip()[:24] for cell in c["cells"][:3]))
        for c in found.columns()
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
