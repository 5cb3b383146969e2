"""A wide Parquet table as runs of rounds, where that gives what reading it whole would.

The reader of tables alone decides what rows and columns mean. It is shown the first rows, and then
all the labels a piece at a time, and the file is streamed only if it leaves every row in its place.
"""

import copy
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from ..._base.names import Labels, listing
from ..._model.instance import Instance
from ..options import FOR_TABLES, option
from ..tables.grid import Column
from ..tables.joining import time_in_parts
from ..tables.wide import standing_labels
from ..tables.words import tidy
from . import edited, parquet, parquet_wide, stored
from . import parquet_cells as cells
from .parquet_source import ParquetSource
from .parquet_wide import Roles

#: Rows that show what the columns are, and the cells that they may have between them.
HEAD_ROWS, HEAD_CELLS = 1000, 1 << 21
#: Labels in a piece, and those that it shares with the last, so that none is out of order unseen.
PIECE, OVERLAP = 1 << 17, 1 << 12
#: Any other option for tables may change the rows or the numbers.
HARMLESS = {"round_column", "supply_column", "ignore_columns", "labels"}
#: A row or column is suspected of being a total if it is this close to one.
ROUNDING = 0.02
MOVED = "some of its rows need to be dropped or moved"


def roles_of(source: ParquetSource) -> Roles:
    """A `ValueError` says why it must be read whole."""
    fields, reading = source.fields or {}, source.reading
    if not source.streamable or "shape" in fields:
        raise ValueError("it is not one wide table")
    if fields and (roles := parquet_wide.as_written(source)):
        return roles
    if "supply" in fields or len(fields.get("tables", ())) > 1:
        raise ValueError("another tool has changed its rows or columns")
    for name in filter(reading.is_set, sorted({"transpose", *FOR_TABLES} - HARMLESS)):
        raise ValueError(f"{option(name)} is set")

    # What the reader notes of a part of the table need not be true of the whole.
    trial, place = copy.copy(source), {tidy(name): k for k, name in enumerate(source.names)}
    trial.reading = reading.afresh()
    head = source.head(min(HEAD_ROWS, max(HEAD_CELLS // len(place), 16)))
    first, found = parquet.interpreted(trial, head), trial.reading.found
    if len(place) < len(source.names) or found.lines is None or {*first.agents} - place.keys():
        raise ValueError("it does not have a column for each agent")
    if not np.array_equal(found.lines, np.arange(head.num_rows) + 1):
        raise ValueError(MOVED)
    agents, totals = ([place[name] for name in names] for names in (first.agents, found.totals))
    labelling, supply = ([place[name] for name in found.named(r)] for r in ("rounds", "supply"))
    numeric = agents + totals + supply
    if text := [source.names[k] for k in numeric if not cells.is_quantity(source.schema[k])]:
        raise ValueError(f"its numbers are stored as text in {listing(text)}")

    labels = _Labels(trial, sorted(labelling), first.rounds) if labelling else None
    gaps = not labels and any(piece.null_count for piece in source.pieces(agents[0]))
    # A row that has a time, or no label at all, is never taken for a total.
    named = not all(cells.is_time(source.schema[k]) for k in labelling)
    if named or gaps or totals or _sums_of_others(stored.only_table(first)).any():
        _check_sums(source, agents, totals)
    reading.found.sources = found.sources
    reading.notes += [note for note in trial.reading.notes if note.kind == "columns"]
    return Roles(
        first.agents,
        dict.fromkeys(stored.tables_of(first), agents),
        labels.pieces if labels else None,
        next(iter(supply), None),
        edited.per_agent(fields, first.agents),
    )


class _Labels:
    """What the reader of tables makes of the columns `places`, which is checked at once."""

    def __init__(self, source: ParquetSource, places: list[int], first: Sequence[str]) -> None:
        self.source, self.places, self.first = source, places, first
        #: Whether a column has the labels just as they are read, which saves reading them again.
        self.verbatim = all([verbatim for _, verbatim in self._read()])  # noqa: C419

    def pieces(self) -> Iterator[pl.Series]:
        if self.verbatim:
            return self.source.texts(self.places[0])
        return (labels for labels, _ in self._read())

    def _read(self) -> Iterator[tuple[pl.Series, bool]]:
        """Each piece's labels, which must agree with those that were read before."""
        known, reading = pl.Series(list(self.first), dtype=pl.String), self.source.reading
        numbered = (self.source.fields or {}).get("numbered")
        for shared, table in self.source.windows(self.places, PIECE, OVERLAP):
            grid = self.source.grid(table, self.places)
            column = grid.columns[0]
            text = time_in_parts(grid, reading)[1] if self.places[1:] else column.strings()
            labels = (
                None if text is None else standing_labels(Column(column.name, text=text), reading)
            )
            if labels is None or not labels[: len(known)].equals(known[: len(labels)]):
                raise ValueError(MOVED)
            if numbered and not labels.cast(pl.Int64, strict=False).is_sorted():
                raise ValueError(MOVED)
            known = labels[-OVERLAP:]
            yield labels[shared:], labels.equals(column.strings())


def _sums_of_others(numbers: Any) -> Any:
    """For each column, whether it is the sum of two or more others."""
    close = np.isclose(numbers, numbers.sum(1, keepdims=True) - numbers, ROUNDING, 0)
    return close.all(0) & (numbers.shape[1] > 2)


def _check_sums(source: ParquetSource, agents: list[int], totals: list[int]) -> None:
    """No row may be empty or a total, no agent a total, and the `totals` must be right."""
    top, before, done, suspects = None, np.zeros(len(agents)), 0, np.ones(len(agents), bool)
    for run in source.runs([*agents, *totals], max(HEAD_CELLS // len(agents) // 4, 1)):
        if np.isnan(run).all(1).any():
            raise ValueError(MOVED)
        numbers, claimed = np.hsplit(np.nan_to_num(run).astype(float), [len(agents)])
        if not np.allclose(claimed, numbers.sum(1, keepdims=True), ROUNDING / 4, 0):
            raise ValueError("a column of totals does not add up")
        if suspects.any():
            suspects &= _sums_of_others(numbers)
        # The first total, below or above what it covers, is half of everything so far.
        top, sums = numbers[0] if top is None else top, before + numbers.cumsum(0)
        rows = (done + np.arange(len(run)) >= 2) & sums.any(1)
        for total in (numbers, top):
            if (rows & (np.abs(sums - 2 * total) <= ROUNDING * total).all(1)).any():
                raise ValueError(MOVED)
        before, done = sums[-1], done + len(run)
    if suspects.any():
        raise ValueError("a column may be the total of the others")


def chunks(source: ParquetSource, roles: Roles, rows: int) -> Iterator[Instance]:
    pieces = None if roles.labels is None else roles.labels()
    done, blanks, waiting = 0, 0, pl.Series(dtype=pl.String)
    for numbers in source.runs(roles.places, rows):
        labels = None
        if pieces is not None:
            while len(waiting) < len(numbers):
                waiting = pl.concat([waiting, next(pieces)])
            labels, waiting = Labels(waiting[: len(numbers)]), waiting[len(numbers) :]
        blanks += roles.zero_blanks(numbers)
        yield roles.instance(labels, numbers, done)
        done += len(numbers)
    parquet_wide.note_blanks(blanks, source.reading)
