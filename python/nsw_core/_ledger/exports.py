"""Sheets to hand out: the amounts alone, or a statement with a line for each request."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._io.atomic import replacing
from .._io.tables.words import inert
from .._io.write import format_for, write_chunks, write_instance
from .._model.instance import Instance
from .._online.player import Player
from .explain import decisions
from .history import History
from .records import figure
from .sheets import is_request_sheet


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


def write(history: History, player: Player, path: Path, kind: str | None) -> str:
    """`kind` is `amounts`, `shares`, `statement` or `values`. Returns the kind that was written."""
    kind = kind or ("amounts" if player.asked or player.terms.whole_units else "shares")
    if kind == "values":
        write_instance(history.instance(player), path)
        return "demands" if player.asked else kind
    if is_request_sheet(path, history, player.terms.agents):
        raise ValueError(
            f"{path} holds the requests that this ledger was given, and would be lost. Choose "
            "another name, or delete it first"
        )
    if kind == "statement":
        write_statement(history, player.terms.agents, path)
        return kind
    result = history.result(player)
    table = Instance(getattr(result, kind), result.agents, result.rounds)
    if kind == "amounts" and format_for(path).startswith(("csv", "tsv")):
        # Whole numbers are then spelled 12, and not 12.0.
        write_chunks([replace(table, whole_units=True)], table.values.shape, path)
    elif kind == "amounts" and format_for(path) == "xlsx":
        from .._io.formats.xlsx_write import write_table

        with replacing(path) as file:
            write_table(table, "amounts", file)
    else:
        write_instance(table, path)
    return kind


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
