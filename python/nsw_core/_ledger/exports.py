"""Sheets to hand out: the amounts alone, or a statement with a line for each request."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Floats, Integers
from .._io.atomic import replacing
from .._io.tables.words import inert
from .._io.write import format_for, write_chunks, write_instance
from .._model.instance import Instance
from .._online.player import Player
from .history import History, played_of
from .reasons import levels
from .records import figure, with_listed
from .sentences import from_the_top, sentences, worded
from .sheets import is_request_sheet


def write(history: History, player: Player, path: Path, kind: str | None) -> str:
    """`kind` is `amounts`, `shares`, `statement` or `values`. Returns the kind that was written."""
    kind = kind or ("amounts" if player.terms.in_amounts(player.asked) else "shares")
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
    asks = any(record.demands is not None for record in history.records)
    header = ["round", "agent", "asked" if asks else "value", "received", "reason"]
    with replacing(path) as file:
        if kind == "xlsx":
            from .._io.formats.xlsx_scan import MOST_ROWS
            from .._io.formats.xlsx_write import write_sheets

            lines = [header]
            for part in _statement(history, asks):
                lines += part.lines(agents)
                if len(lines) > MOST_ROWS:
                    raise ValueError(f"a sheet cannot hold over {MOST_ROWS:,} lines; write CSV")
            write_sheets({"statement": lines}, file)
            return
        separator = "," if kind == "csv" else "\t"
        # Without a byte-order mark, Excel takes UTF-8 for the local code page.
        file.write(f"{separator.join(header)}\r\n".encode("utf-8-sig"))
        for part in _statement(history, asks):
            file.write(part.text(agents, separator).encode())


class _Lines(NamedTuple):
    """Some lines of a statement, by column."""

    labels: list[str]
    #: Places among the `labels`, and among the agents.
    rounds: Integers
    agents: Integers
    #: `None` for rounds of values in a statement of demands.
    stated: Floats | None
    received: Floats
    reasons: list[str]

    def lines(self, agents: Sequence[str]) -> list[list[Any]]:
        stated = [""] * len(self.reasons) if self.stated is None else self.stated.tolist()
        columns = self.rounds.tolist(), self.agents.tolist(), stated, self.received.tolist()
        return [
            [self.labels[t], agents[i], *cells]
            for t, i, *cells in zip(*columns, self.reasons, strict=True)
        ]

    def text(self, agents: Sequence[str], separator: str) -> str:
        """The `csv` module looks at every character of every line, which is most of the time."""

        def quoted(text: str) -> str:
            plain = separator not in text and '"' not in text and text.isprintable()
            return text if plain else '"' + text.replace('"', '""') + '"'

        def numbers(column: Floats | None) -> Any:
            return separator if column is None else worded(column, lambda x: figure(x) + separator)

        cells = np.empty((len(self.reasons), 6), object)
        for k, (names, places) in enumerate([(self.labels, self.rounds), (agents, self.agents)]):
            cells[:, k] = np.array([quoted(inert(x)) + separator for x in names], object)[places]
        cells[:, 2], cells[:, 3] = numbers(self.stated), numbers(self.received)
        cells[:, 4], cells[:, 5] = [*map(cache(quoted), self.reasons)], "\r\n"
        return "".join(cells.ravel().tolist())


def _statement(history: History, asks: bool) -> Iterator[_Lines]:
    """A line for each agent that stated or got anything in a round."""
    decided = list(history.records)
    for change in reversed(history.changes):
        if change["kind"] == "amend":
            decided[change["round"]] = with_listed(decided[change["round"]], change["was"])
    for policy, terms, run in replace(history, records=decided).runs():
        records, width = history.records[run[0].number : run[-1].number + 1], len(terms.agents)
        now, then = (np.array([record.stated for record in each]) for each in (records, run))
        reasons = np.full((len(run), len(terms.members.agents)), "It had left. ", object)
        found = list(levels(policy, terms, run))
        texts = from_the_top(found, [sentences(policy, level) for level in found])
        for level, own in zip(found, texts, strict=True):
            reasons[:, level.members] = own
        reasons, got = reasons[:, :width], played_of(run).amounts
        reasons[now != then] += worded(
            then[now != then], lambda x: f"This was decided on {figure(x)}, amended since."
        )
        listed = np.nonzero((now != 0) | (then != 0) | (got != 0))
        stated = None if asks and run[0].demands is None else now[listed]
        labels, trimmed = [record.label for record in records], map(str.rstrip, reasons[listed])
        yield _Lines(labels, listed[0], listed[1], stated, got[listed], list(trimmed))
