"""A workbook's sheets as rows of cells. calamine reads them, and a scan fills in what it drops."""

import functools
import io
import itertools
import zipfile
from collections import Counter
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from ..._base.display import counted
from ..._base.messages import InputError
from ..._base.names import listing, suggestion
from ..._model.instance import Instance
from ..options import Reading, option, parsing
from ..tables import words
from ..tables.grid import SAMPLE, Grid, as_text
from ..tables.rows import grid_of
from .xlsx_scan import UNCOMPUTED, Place, Scan, Sheet, letters_of

Rows = list[list[Any]]


class Workbook:
    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        with parsing("xlsx"):
            raw = io.BytesIO(_bytes(reading))
            self._scan = Scan(zipfile.ZipFile(raw), reading)
            raw.seek(0)
            self._book = CalamineWorkbook.from_filelike(raw)
        self.names: list[str] = self._book.sheet_names
        self._sheets: dict[str, tuple[Rows, Sheet]] = {}
        #: The sheets that have been taken for tables.
        self._used: list[str] = []
        if self._scan.from_1904:
            reading.day_zero = datetime(1904, 1, 1)

    def rows(self, name: str) -> Rows:
        if name not in self.names:
            hint = suggestion(name, self.names) or f" There are {listing(self.names, 8)}."
            raise ValueError(f"there is no sheet {name!r}.{hint}")
        if name not in self._sheets:
            with parsing("xlsx"):
                sheet = self._scan.sheet(self.names.index(name))
                rows: Rows = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            _put(rows, sheet.faults)
            _unmerge(rows, sheet, self.reading)
            self._sheets[name] = rows, sheet
        return self._sheets[name][0]

    def chosen(self, *others: str) -> str:
        """The sheet that was asked for, or the only visible one with a table of numbers."""
        if self.reading.sheet is not None:
            return self.reading.sheet
        visible = [s for s in self._book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        shown = [sheet.name for sheet in visible if sheet.name not in others]
        shown = [name for name in shown if _is_table(self.rows(name))] or shown
        if len(shown) != 1:
            raise ValueError(f"it has the sheets {listing(shown, 8)}; set {option('sheet')}")
        if len(self.names) > 1:
            self.reading.note(f"Read the sheet {listing(shown)}, 1 of {len(self.names)}.")
        return shown[0]

    def grid(self, name: str | None = None) -> Grid:
        rows = self.rows(name := name or self.chosen())
        self._used.append(name)
        self.note_hidden(name)
        return grid_of(rows, range(1, len(rows) + 1), "row", self.reading)

    def note_hidden(self, name: str) -> None:
        rows, sheet = self._sheets[name]
        lines = [str(k + 1) for k in sheet.hidden_rows if 0 <= k < len(rows) and _filled(rows[k])]
        columns = [
            letters_of(k)
            for k in range(len(rows[0]) if rows else 0)
            if any(k in hidden for hidden in sheet.hidden_columns) and _filled(r[k] for r in rows)
        ]
        for what, found in [("hidden row", lines), ("hidden column", columns)]:
            if found:
                named = listing(found).replace("'", "")
                self.reading.note(f"The sheet has {counted(len(found), what)} ({named}), read too.")

    def without_faults(self, read: Callable[[], Instance]) -> Instance:
        """What `read` makes of the grids, unless a cell with no proper value had a part in it.

        Such a cell is text in its grid, so among numbers it is refused. But it could also pass for
        a name, and a column of them for one of text.
        """
        try:
            instance = read()
        except ValueError as error:
            if not (faults := self._faults()):
                raise
            # Its advice is left out, as it would drop what the cell was meant to hold.
            line, cause = (
                (error.place.line, error.cause) if isinstance(error, InputError) else (0, "")
            )
            blamed = {place: text for place, text in faults.items() if place[0] + 1 == line}
            detail = f" So {cause}" if blamed else ""
            raise ValueError(f"{_explained(blamed or faults)}.{detail}") from None
        if faults := self._faults():
            names, spoilt = {*instance.agents, *instance.rounds}, self._spoilt_columns()
            if used := {p: text for p, text in faults.items() if text in names or p[1] in spoilt}:
                raise ValueError(_explained(used))
        return instance

    def _faults(self) -> dict[Place, str]:
        """Those outside the columns that are left out by name."""
        found: dict[Place, str] = {}
        ignored = {words.tidy(name) for name in self.reading.ignore_columns}
        for rows, sheet in map(self._sheets.__getitem__, self._used):
            columns = {column for _, column in sheet.faults}
            kept = {k for k in columns if not ignored & _headings(rows, k)}
            found |= {place: text for place, text in sheet.faults.items() if place[1] in kept}
        return found

    def _spoilt_columns(self) -> set[int]:
        """Mostly faults, and perhaps the values that were meant."""
        spoilt = set()
        for rows, sheet in map(self._sheets.__getitem__, self._used):
            for k, faults in Counter(column for _, column in sheet.faults).items():
                remarks = {name.lower() for name in _headings(rows, k)} & words.REMARK_WORDS
                if not remarks and faults > 1 and 2 * faults >= sum(r[k] != "" for r in rows):
                    spoilt.add(k)
        return set() if self.reading.value_column else spoilt


def _bytes(reading: Reading) -> bytes:
    reading.require_room(reading.path.stat().st_size, "the file")
    return reading.path.read_bytes()


def _explained(faults: dict[Place, str]) -> str:
    (row, column), text = min(faults.items())
    cell = f"cell {letters_of(column)}{row + 1}"
    more = f" (as do {counted(len(faults) - 1, 'more cell')})" if len(faults) > 1 else ""
    if text != UNCOMPUTED:
        return f"{cell} holds an error{more}, {text}"
    return (
        f"{cell} holds a formula that was never computed{more}: what is stored for it is at most a "
        "placeholder, as in a book marked fullCalcOnLoad. Recalculate the workbook in a "
        "spreadsheet program, and save it"
    )


def _filled(cells: Any) -> bool:
    return any(cell != "" for cell in cells)


def _headings(rows: Rows, column: int) -> set[str]:
    """Whatever could head the column: its texts down to the first number."""
    cells = itertools.takewhile(lambda c: isinstance(c, str), (r[column] for r in rows[:SAMPLE]))
    return {words.tidy(cell) for cell in itertools.islice(filter(None, cells), 5)}


def _put(rows: Rows, faults: dict[Place, str]) -> None:
    """calamine gives these cells as empty or as 0, and leaves them out at the edges."""
    if not faults:
        return
    height, width = (max(sizes) + 1 for sizes in zip(*faults, strict=True))
    width = max(width, len(rows[0]) if rows else 0)
    rows += ([] for _ in range(height - len(rows)))
    for row in rows:
        row += [""] * (width - len(row))
    for (row_at, column_at), text in faults.items():
        rows[row_at][column_at] = text


def _unmerge(rows: Rows, sheet: Sheet, reading: Reading) -> None:
    """A label that is merged down a column stands for each row. A quantity still counts once."""
    named = words.ROUND_WORDS | words.AGENT_WORDS

    @functools.cache
    def labels(column: int) -> bool:
        headings = _headings(rows, column)
        chosen = headings & {reading.round_column, reading.agent_column}
        return bool(chosen) or any(words.means(heading, named) for heading in headings)

    # Ranges do not overlap, so even a damaged list of them fills no cell twice.
    done: dict[int, int] = {}
    for (top, column), (bottom, right) in sorted(sheet.merged):
        if column != right or not done.get(column, -1) < top < len(rows) or column >= len(rows[0]):
            continue
        cell, done[column] = rows[top][column], bottom
        quantity = isinstance(cell, timedelta) or words.is_number(as_text(cell))
        if not quantity or labels(column):
            for row in rows[top + 1 : bottom + 1]:
                if row[column] == "" and _filled(row):
                    row[column] = cell


def _is_table(rows: Rows) -> bool:
    filled = [row for row in rows[:SAMPLE] if sum(cell != "" for cell in row) > 1]
    numeric = sum(any(map(_is_quantity, row)) for row in filled)
    return len(filled) > 1 and 2 * numeric >= len(filled)


def _is_quantity(cell: Any) -> bool:
    return isinstance(cell, timedelta) or cell == UNCOMPUTED or words.is_number(as_text(cell))
