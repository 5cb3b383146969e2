"""A wide Parquet table as runs of rounds, where that gives what reading it whole would.

The reader of tables alone decides what rows and columns mean. It is shown the first rows, and then
all the labels a piece at a time, and the file is streamed only if it leaves every row in its place.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from ..._base.names import Labels, Numbered, listing
from ..._model.instance import Instance
from ..options import Findings, Reading, option
from ..tables.grid import Column
from ..tables.layout import interpret
from ..tables.words import is_total, tidy
from . import edited, parquet_wide
from . import parquet_cells as cells
from .parquet_source import ParquetSource
from .parquet_wide import Roles

#: Rows that show what the columns are, and the cells that they may have between them.
HEAD_ROWS, HEAD_CELLS = 1000, 1 << 21
#: Labels in a piece, and those that it shares with the last, so that none is out of order unseen.
PIECE, OVERLAP = 1 << 17, 1 << 12
#: Any other option may change the rows or the numbers.
HARMLESS = {
    "path",
    "notes",
    "found",
    "size_limit",
    "demands",
    "layout",
    "labels",
    "date_order",
    "totals",
}
HARMLESS |= {"round_column", "supply_column", "ignore_columns", "index_columns", "header"}
#: A row or column is suspected of being a total if it is this close to one.
ROUNDING = 0.02
MOVED = "some of its rows need to be dropped or moved"


def roles_of(source: ParquetSource) -> Roles:
    """A `ValueError` says why it must be read whole."""
    fields, reading = source.fields, source.reading
    if not source.streamable or "shape" in (fields or ()):
        raise ValueError("it is not one wide table")
    if fields is None:
        return _planned(source, "values", None)
    if roles := parquet_wide.as_written(source):
        return roles
    table, *others = fields.get("tables", ["values"])
    label = parquet_wide.label_column(source)
    if others or "supply" in fields or (fields.get("numbered") and not _rises(source, label)):
        raise ValueError("another tool has changed its rows or columns")
    parquet_wide.note_lost_supply(source)
    names = [tidy(name) for name in source.names]
    known = edited.wide_options(names, label, fields.get("supply_column"), fields, reading)
    with edited.assuming(reading, **known):
        return _planned(source, table, fields)


def _rises(source: ParquetSource, name: str) -> bool:
    last = np.zeros(0)
    for piece in source.pieces(source.names.index(name)) if name in source.names else ():
        numbers = np.append(last, piece.to_numpy(zero_copy_only=False))
        if numbers.dtype.kind != "f" or not (numbers[1:] >= numbers[:-1]).all():
            return False
        last = numbers[-1:]
    return True


def _planned(source: ParquetSource, table: str, fields: Any) -> Roles:
    reading, plain = source.reading, Reading(source.reading.path)
    for name in {field.name for field in dataclasses.fields(Reading) if field.init} - HARMLESS:
        if (value := getattr(reading, name)) != getattr(plain, name) and value is not False:
            raise ValueError(f"{option(name)} is set")
    place = {tidy(name): k for k, name in enumerate(source.names)}
    head = source.head(min(HEAD_ROWS, max(HEAD_CELLS // len(place), 16)))
    grid = source.grid(head)
    first = interpret(grid, trial := _apart(reading))
    if len(place) < len(source.names) or not set(first.agents) <= place.keys():
        raise ValueError("it does not have a column for each agent")
    agents = [place[agent] for agent in first.agents]
    supply = place[tidy(reading.supply_column)] if reading.supply_column else None
    numeric = [*agents, *([] if supply is None else [supply])]
    if text := [source.names[k] for k in numeric if not cells.is_quantity(source.schema[k])]:
        raise ValueError(f"its numbers are stored as text in {listing(text)}")
    numbers = np.nan_to_num(source.matrix(head, agents))
    if not np.array_equal(first.values, numbers):
        raise ValueError(MOVED)

    taken = {*numeric, *(place[tidy(name)] for name in reading.ignore_columns)}
    rest = [k for k in range(len(place)) if k not in taken]
    totals = [k for k in rest if cells.is_number(source.schema[k]) and is_total(source.names[k])]
    labels = _Labels(source, [k for k in rest if k not in totals], first.rounds)
    labelled = not isinstance(first.rounds, Numbered)
    gaps = not labelled and any(piece.null_count for piece in source.pieces(agents[0]))
    # A row that has a time, or no label at all, is never taken for a total.
    named = labelled and not all(cells.is_time(source.schema[k]) for k in labels.places)
    labels.check()
    if named or gaps or totals or _sums_of_others(numbers).any():
        _check_sums(source, agents, totals)
    reading.found.sources = trial.found.sources
    for note in trial.notes:
        if "column" in note:
            reading.note(note)
    extras = {} if fields is None else edited.per_agent(fields, first.agents)
    return Roles(first.agents, {table: agents}, labels.pieces if labelled else None, supply, extras)


def _apart(reading: Reading, **options: Any) -> Reading:
    """For a part of the table, whose notes would not be true of the whole."""
    return dataclasses.replace(reading, notes=[], found=Findings(), **options)


class _Labels:
    """What the reader of tables makes of the columns that hold no values."""

    def __init__(self, source: ParquetSource, places: list[int], first: Sequence[str]) -> None:
        self.source, self.places, self.first = source, places, first
        options: Any = {"layout": "wide", "transpose": False, "supply_column": None}
        self.reading = _apart(source.reading, ignore_columns=(), **options)
        #: The column that has the labels just as they are read, once that is known.
        self.verbatim: int | None = None

    def check(self) -> None:
        verbatim = set(self.places)
        for table, labels in self._read() if self.places else ():
            texts = {k: self._column(table, k).strings() for k in verbatim}
            verbatim = {k for k, text in texts.items() if text.equals(labels)}
        self.verbatim = min(verbatim, default=None)

    def pieces(self) -> Iterator[pl.Series]:
        if self.verbatim is None:
            return (labels for _, labels in self._read())
        return self.source.texts(self.verbatim)

    def _column(self, table: Any, place: int) -> Column:
        return self.source.column(place, table.column(self.source.names[place]))

    def _read(self) -> Iterator[tuple[Any, pl.Series]]:
        """Each piece with its labels, which must agree with those that were read before."""
        known = _series(self.first)
        for shared, table in self.source.windows(self.places, PIECE, OVERLAP):
            grid = self.source.grid(table, self.places)
            # No sum of these is another of them, and they show where each row went.
            marks = np.random.default_rng(0).uniform(1, 1.5, (2, table.num_rows))
            columns = [Column(f"x{k}", numbers=pl.Series(row)) for k, row in enumerate(marks)]
            grid = dataclasses.replace(grid, columns=[*grid.columns, *columns])
            found = interpret(grid, _apart(self.reading))
            labels = _series(found.rounds)
            both = 0 if isinstance(found.rounds, Numbered) else min(len(labels), len(known))
            same = labels[:both].equals(known[:both])
            if not (same and np.array_equal(found.values, marks.T)):
                raise ValueError(MOVED)
            known = labels[-OVERLAP:]
            yield table[shared:], labels[shared:]


def _series(labels: Sequence[str]) -> pl.Series:
    return pl.Series(list(labels), dtype=pl.String)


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
