"""A table as the file has it, before anyone has decided what its columns mean."""

import datetime
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..._base.display import counted
from ..._base.names import listing, suggestion
from ..._base.types import Integers
from ..options import Reading, option
from . import dates, words

#: Rows looked at to tell what a column holds.
SAMPLE = 200


def as_text(cell: Any) -> str:
    if cell is None:
        return ""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else repr(cell)
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time() and not cell.tzinfo:
        return str(cell.date())
    return str(cell)


def is_typed_number(cell: Any) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool)


@dataclass(frozen=True)
class Column:
    """Each cell is a number, text, or null in both."""

    name: str
    numbers: pl.Series | None = None
    text: pl.Series | None = None

    def take(self, keep: pl.Series) -> "Column":
        numbers, text = (None if s is None else s.filter(keep) for s in (self.numbers, self.text))
        return Column(self.name, numbers, text)

    def strings(self) -> pl.Series:
        """Every cell as text, untidied."""
        if self.numbers is None:
            assert self.text is not None
            return self.text.fill_null("")
        spelled = self.numbers.cast(pl.String).str.strip_suffix(".0")
        return (spelled if self.text is None else spelled.fill_null(self.text)).fill_null("")

    def empty(self) -> NDArray[np.bool_]:
        if self.text is None:
            assert self.numbers is not None
            return self.numbers.is_null().to_numpy()
        return (self.strings().str.strip_chars() == "").to_numpy()

    @cached_property
    def sample(self) -> list[str]:
        """The first cells that are not blank."""
        numbers, text = (None if s is None else s[:SAMPLE] for s in (self.numbers, self.text))
        cells = Column(self.name, numbers, text).strings().to_list()
        return [words.tidy(cell) for cell in cells if not words.is_blank(cell)]

    @cached_property
    def kind(self) -> str:
        """What most of it is: ``date``, ``text`` or ``number``."""
        if self.text is None:
            return "number"
        # A quantity can have eight digits, so those are dates only under a fitting name.
        named = words.means(self.name, words.ROUND_WORDS)
        likely = [c for c in self.sample if named or not c.replace(".", "", 1).isdigit()]
        if 2 * sum(map(dates.is_date, likely)) >= len(self.sample) > 0:
            return "date"
        texts = sum(not words.is_number(cell) for cell in self.sample)
        return "text" if 2 * texts > len(self.sample) else "number"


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

    def place(self, row: int, column: Column | None = None) -> str:
        return f"{self.unit} {self.lines[row]}" + (f", column {column.name!r}" if column else "")

    def take(self, keep: NDArray[np.bool_]) -> "Grid":
        mask = pl.Series(keep)
        return replace(self, columns=[c.take(mask) for c in self.columns], lines=self.lines[keep])

    def without(self, *unwanted: Column | None) -> "Grid":
        kept = [c for c in self.columns if not any(c is other for other in unwanted)]
        return replace(self, columns=kept)

    def find(self, argument: str, name: str) -> Column:
        names = [column.name for column in self.columns]
        if (name := words.tidy(name)) not in names:
            hint = suggestion(name, names) or f" There are {listing(names, 8)}."
            raise ValueError(f"{option(argument)}: there is no column {name!r}.{hint}")
        return self.columns[names.index(name)]


def column_of(name: str, cells: Sequence[Any]) -> Column:
    numbers = [float(cell) if is_typed_number(cell) else None for cell in cells]
    text = [None if is_typed_number(cell) else as_text(cell) or None for cell in cells]
    typed = any(number is not None for number in numbers)
    return Column(
        name,
        pl.Series(numbers, dtype=pl.Float64) if typed else None,
        pl.Series(text, dtype=pl.String) if any(text) or not typed else None,
    )


def grid_of(rows: list[list[Any]], lines: Sequence[int], unit: str, reading: Reading) -> Grid:
    """The grid under the header of `rows`, whose cells are Python values."""
    names, start = find_header(rows[:SAMPLE], lines, unit, reading)
    width = max(map(len, rows[start:]), default=0)
    width = max(width, len(names or ()))
    reading.require_room(8 * width * len(rows), f"a table of {len(rows):,} × {width:,} cells")
    body = [row if len(row) == width else row + [None] * (width - len(row)) for row in rows[start:]]
    cells = list(zip(*body, strict=True)) or [()] * width
    columns = list(map(column_of, column_names(names, width), cells))
    return Grid(columns, np.array(lines[start:], np.int64), unit, headed=names is not None)


def column_names(header: list[str] | None, width: int) -> list[str]:
    return [*map(str, range(width))] if header is None else (header + [""] * width)[:width]


def find_header(
    sample: list[list[Any]], lines: Sequence[int], unit: str, reading: Reading
) -> tuple[list[str] | None, int]:
    """The header, if there is one, and the index of the first row of data."""
    texts, cells = [], 0
    for row, line in zip(sample, lines, strict=False):
        texts.append([words.tidy(as_text(cell)) for cell in row])
        cells += sum(map(bool, texts[-1])) * (line > (reading.skip_rows or 0))
        if cells > 4000 and cells > 4 * len(row):
            break
    kept = [k for k, row in enumerate(texts) if any(row) and lines[k] > (reading.skip_rows or 0)]
    if not kept:
        raise ValueError("it holds no table")
    rows = [texts[k] for k in kept]
    titles = 0
    while reading.skip_rows is None and titles + 1 < len(rows) and _is_title(rows, titles):
        titles += 1
    first, where = rows[titles], f"{unit} {lines[kept[titles]]}"
    headed = (
        _is_header(first, rows[titles + 1 :], where) if reading.header is None else reading.header
    )
    if titles and not headed and reading.header is None and sum(map(bool, rows[titles - 1])) > 1:
        raise ValueError(
            f"{where} has more cells than the header above it. If that is a title, and the table "
            f"has no header, set {option('header', False)}"
        )
    if titles:
        reading.note(f"Skipped {counted(titles, 'row')} above the table.")
    if not headed and reading.header is None:
        reading.note("The table has no header, so its columns are numbered.")
    return (first, kept[titles] + 1) if headed else (None, kept[titles])


def _extent(row: list[str]) -> int:
    return max(k for k, cell in enumerate(row) if cell) + 1


def _is_title(rows: list[list[str]], at: int) -> bool:
    row, below = rows[at], rows[at + 1 :]
    if row[0].startswith("# ") and not _is_data(below[0]):
        return True
    if _is_data(row) and sum(map(bool, row)) > 1:
        return False
    filled = sum(map(bool, row))
    if not _is_data(below[0]) and sum(map(bool, below[0])) > filled + (not row[0]):
        return True
    usual = statistics.median_low(sum(map(bool, other)) for other in below)
    return _extent(row) < statistics.median_low(map(_extent, below)) or filled < usual - 1


def _is_data(row: list[str]) -> bool:
    cells = [cell for cell in row if not words.is_blank(cell)]
    if cells and dates.is_date(cells[0]) and row[0] and not any(map(dates.is_date, cells[1:2])):
        return True
    return all(map(words.is_number, cells[1:])) and len(cells) != 1 and not _names_rounds(row[0])


def _names_rounds(cell: str) -> bool:
    return not cell or words.means(cell, words.ROUND_WORDS | words.AGENT_WORDS)


def _is_header(row: list[str], below: list[list[str]], where: str) -> bool:
    cells = [cell for cell in row if cell]
    dated = [dates.is_date(cell) and not cell.isdigit() for cell in row[:3]]
    if dated[0]:
        return len(dated) > 1 and dated[1] and not words.is_number(row[-1])
    numeric = [words.is_number(cell) or words.is_blank(cell) for cell in cells]
    if not all(numeric):
        # Names under names, then a number: the first row of a long table with no header.
        long = len(row) == 3 and numeric[-1] and not numeric[-2] and not _names_rounds(row[0])
        return not (long and below and not any(words.is_number(c) for r in below for c in r[1:2]))
    if not all(cell.isdigit() for cell in cells) or len(set(cells)) < len(cells):
        return False
    if not row[0] or any(len(cell) > 1 and cell[0] == "0" for cell in cells):
        return True
    raise ValueError(
        f"{where} could be a round's values or the agents' names. "
        f"Set {option('header', True)} or {option('header', False)}"
    )
