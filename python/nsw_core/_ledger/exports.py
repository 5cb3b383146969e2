"""Sheets to hand out: the amounts alone, or a statement with a line for each request."""

import csv
import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from .._io.atomic import replacing
from .._io.tables.words import inert
from .._io.write import format_for
from .._model.instance import Instance
from .explain import decisions
from .history import History
from .records import figure


def _lines(history: History, agents: Sequence[str]) -> Iterator[list[Any]]:
    asks = any(record.demands is not None for record in history.records)
    yield ["round", "agent", "asked" if asks else "value", "received", "reason"]
    for record, decided, reasons in decisions(history):
        numbers = record.stated.tolist(), decided.stated.tolist(), record.as_amounts().tolist()
        for agent, reason, now, then, got in zip(agents, reasons, *numbers, strict=False):
            if now or then or got:
                amended = f" This was decided on {figure(then)}, amended since." * (now != then)
                stated = "" if asks and record.demands is None else now
                yield [record.label, agent, stated, got, reason + amended]


def write_amounts(table: Instance, path: Path) -> None:
    """A workbook of one sheet, without those that describe an instance."""
    from .._io.formats.xlsx_write import write_table

    with replacing(path) as file:
        write_table(table, "amounts", file)


def write_statement(history: History, agents: Sequence[str], path: Path) -> None:
    if (kind := format_for(path)) not in ("csv", "tsv", "xlsx"):
        raise ValueError(f"{path}: the name of a statement must end in .csv, .tsv or .xlsx")
    with replacing(path) as file:
        if kind == "xlsx":
            from .._io.formats.xlsx_scan import MOST_ROWS
            from .._io.formats.xlsx_write import write_sheets

            if len(lines := list(_lines(history, agents))) > MOST_ROWS:
                raise ValueError(f"a sheet cannot hold {len(lines):,} lines; write CSV")
            write_sheets({"statement": lines}, file)
            return
        # Without a byte-order mark, Excel takes UTF-8 for the local code page.
        text = io.TextIOWrapper(file, "utf-8-sig", newline="")
        csv.writer(text, "excel" if kind == "csv" else "excel-tab").writerows(
            [inert(cell) if isinstance(cell, str) else figure(cell) for cell in line]
            for line in _lines(history, agents)
        )
        text.detach()
