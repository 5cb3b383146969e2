"""A table as the file has it, before anyone has decided what its columns mean."""

import datetime
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..._base.messages import Note
from ..._base.names import listing, suggestion
from ..._base.types import Integers
from ..options import option
from . import dates, units, words

#: The rows and the columns that are looked at to tell what a table holds.
SAMPLE, LOOKED_AT = 200, 300
#: More than a sheet can have.
MANY_COLUMNS = 1 << 14

Mask = NDArray[np.bool_]
#: Where a cell or a label stands in the file, by its index.
Place = Callable[[int], str]


def as_text(cell: Any) -> str:
    if cell is None or isinstance(cell, str):
        return cell or ""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else repr(cell)
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time() and not cell.tzinfo:
        return str(cell.date())
    if isinstance(cell, datetime.timedelta):
        # Four decimals or more cannot be taken for thousands.
        return f"{np.format_float_positional(cell.total_seconds() / 3600, min_digits=4)} h"
    return str(cell)


def is_typed_number(cell: Any) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool)


@dataclass(eq=False)
class Column:
    """Each cell is a number, text, or null in both."""

    name: str
    numbers: pl.Series | None = None
    text: pl.Series | None = None

    def take(self, rows: pl.Series) -> "Column":
        """`rows` is a mask, or places."""
        return self._each(lambda s: s.filter(rows) if rows.dtype == pl.Boolean else s.gather(rows))

    def head(self, rows: int) -> "Column":
        return self._each(lambda series: series[:rows])

    def _each(self, pick: Callable[[pl.Series], pl.Series]) -> "Column":
        return Column(self.name, *(s if s is None else pick(s) for s in (self.numbers, self.text)))

    def strings(self) -> pl.Series:
        """Every cell as text, untidied."""
        if self.numbers is None:
            assert self.text is not None
            return self.text.fill_null("") if self.text.has_nulls() else self.text
        spelled = self.numbers.cast(pl.String).str.strip_suffix(".0")
        return (spelled if self.text is None else spelled.fill_null(self.text)).fill_null("")

    def empty(self) -> Mask:
        if self.text is None:
            assert self.numbers is not None
            full = not self.numbers.has_nulls()
            return np.zeros(len(self.numbers), bool) if full else self.numbers.is_null().to_numpy()
        return (self.strings().str.strip_chars() == "").to_numpy()

    @cached_property
    def sample(self) -> list[str]:
        """The first cells that are not blank."""
        cells = self.head(SAMPLE).strings()
        if (cells == "").all():
            cells = (cells := self.strings()).filter(cells != "")[:SAMPLE]
        return [words.tidy(cell) for cell in cells.to_list() if not words.is_blank(cell)]

    @cached_property
    def kind(self) -> str:
        """What most of it is: ``date``, ``text``, ``number``, or a ``quantity`` with a unit."""
        timed = words.names_times(self.name)
        if self.text is None and not timed:
            return "number"
        cells = [cell for cell in self.sample if cell.lower() not in words.NO_TIME] or self.sample
        numeric = [cell for cell in cells if cell.replace(".", "", 1).isdecimal()]
        if timed and 2 * len(numeric) > len(cells) and dates.epoch_ticks([*map(float, numeric)]):
            return "date"
        # A quantity can have eight digits, so those are dates only under a fitting name.
        named = timed or words.means(self.name, words.ROUND_WORDS)
        if len(numeric) == len(cells) and not (named and self.text is not None):
            return "number"
        cells = cells[:: len(cells) // 40 + 1]
        likely = [cell for cell in cells if named or not cell.replace(".", "", 1).isdigit()]
        if 2 * sum(map(dates.is_date, likely)) >= len(cells) > 0:
            return "date"
        others = [cell for cell in cells if not words.is_number(cell)]
        if 2 * len(others) <= len(cells):
            return "number"
        return "quantity" if 2 * sum(map(units.is_quantity, others)) > len(others) else "text"

    @cached_property
    def whole(self) -> bool:
        """Whether it has numbers, and all are plain and whole. There may be text among them."""
        plain = (x.removesuffix(".0").isdecimal() or not words.is_number(x) for x in self.sample)
        return self.kind == "number" and bool(self.sample) and all(plain)

    @cached_property
    def distinct(self) -> int:
        return self.strings().n_unique()

    @cached_property
    def constant(self) -> bool:
        return len(set(self.sample)) < 2 and self.distinct - int(self.empty().any()) < 2


class _Strip(Column):
    """One of very many columns of text. It is cut from their block only if it is looked at."""

    def __init__(self, name: str, block: pl.Series, start: int, height: int) -> None:
        self.name, self.block, self.start, self.height = name, block, start, height

    @cached_property
    def text(self) -> pl.Series:  # type: ignore[override]
        return self.block.slice(self.start, self.height)


def texts_of(columns: Sequence[Column]) -> tuple[list[int], pl.Series]:
    """The places of the columns that have text, and all of that text."""
    if len(strips := [c for c in columns if isinstance(c, _Strip)]) == len(columns):
        starts = np.array([strip.start for strip in strips])
        block, height = strips[0].block, strips[0].height
        if np.all(np.diff(starts) == height):
            return [*range(len(strips))], block.slice(strips[0].start, height * len(strips))
        return [*range(len(strips))], block.gather((starts[:, None] + np.arange(height)).ravel())
    texts = {k: column.text for k, column in enumerate(columns) if column.text is not None}
    return [*texts], pl.concat([*texts.values()] or [pl.Series(dtype=pl.String)], rechunk=True)


@dataclass(frozen=True)
class Grid:
    columns: list[Column]
    #: Where each row stands in the file.
    lines: Integers
    unit: str = "line"
    #: The separator of a text file, which hints at its decimal mark.
    separator: str | None = None
    #: The decimal mark, if numbers that are already parsed have shown it.
    decimal: str | None = None
    headed: bool = True
    #: The program or format that the file is known to be from, and the columns that it fixes.
    source: str = ""
    known: Mapping[str, str] = field(default_factory=dict)
    #: In a log of jobs, the column or the product of columns that gives what each job used.
    usage: str | None = None
    #: Whether a scheduler wrote it, so that all rows are jobs and hold amounts of one thing.
    of_jobs: bool = False

    def place(self, row: int, column: Column | None = None) -> str:
        line, name = self.lines[row : row + 1].tolist()[0], column and column.name
        text = f"{self.unit} {line}" + (f", column {name!r}" if column else "")
        return Note(text, line=line if isinstance(line, int) else None, column=name)

    def take(self, keep: Mask | Integers) -> "Grid":
        rows = pl.Series(keep)
        return replace(self, columns=[c.take(rows) for c in self.columns], lines=self.lines[keep])

    def without(self, *unwanted: Column | None) -> "Grid":
        gone = set(filter(None, unwanted))
        return replace(self, columns=[c for c in self.columns if c not in gone]) if gone else self

    @property
    def looked_at(self) -> list[Column]:
        return self.columns[:LOOKED_AT] + self.columns[LOOKED_AT:][-4:]

    def get(self, *names: str) -> Column | None:
        """The first of `names` that there is."""
        return next((c for name in names for c in self.looked_at if c.name == name), None)

    def find(self, argument: str, name: str) -> Column:
        names = [column.name for column in self.columns]
        if (name := words.tidy(name)) not in names:
            hint = suggestion(name, names[:5000]) or f" There are {listing(names, 8)}."
            raise ValueError(f"{option(argument)}: there is no column {name!r}.{hint}")
        return self.columns[names.index(name)]


def column_of(name: str, cells: Sequence[Any]) -> Column:
    return columns_of([name], [cells])[0]


def columns_of(names: Iterable[str], columns: Sequence[Sequence[Any]]) -> list[Column]:
    """They are slices of one block, as a Polars column of its own costs too much for each."""
    cells, height = list(itertools.chain.from_iterable(columns)), len(columns[0]) if columns else 0
    typed: Any
    written: Any
    numbers, typed, written = None, [False] * len(columns), [True] * len(columns)
    if not {str, type(None)}.issuperset(map(type, cells)):
        # A float would merge long identifiers.
        exact = [is_typed_number(c) and (isinstance(c, float) or abs(c) < 1 << 53) for c in cells]
        floats = [float(c) if ok else None for c, ok in zip(cells, exact, strict=True)]
        cells = [None if ok else as_text(c) for c, ok in zip(cells, exact, strict=True)]
        numbers = pl.Series(floats, dtype=pl.Float64)
        typed = np.reshape(exact, (-1, height)).any(axis=1).tolist()
        written = np.reshape([*map(bool, cells)], (-1, height)).any(axis=1).tolist()
    text = pl.Series([cell or None for cell in cells], dtype=pl.String)
    if numbers is None and len(columns) > MANY_COLUMNS:
        return [_Strip(n, text, k * height, height) for k, n in enumerate(names)]
    return [
        Column(
            name,
            numbers.slice(k * height, height) if numbers is not None and typed[k] else None,
            text.slice(k * height, height) if written[k] or not typed[k] else None,
        )
        for k, name in enumerate(names)
    ]
