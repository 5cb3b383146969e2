"""Excel workbooks: calamine reads them, and XlsxWriter writes them."""

import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any

import numpy as np
from python_calamine import CalamineWorkbook, SheetVisibleEnum

from ..._base.names import listing, suggestion
from ..._model.instance import Instance, as_problem
from ..options import FORMAT_VERSION, Reading, option, parsing, require_known_version
from ..tables import words
from ..tables.grid import Grid, as_text, grid_of, is_typed_number
from ..tables.layout import interpret
from .xlsx_scan import inspect

#: The sheet that marks a workbook as ours, and holds its format version.
ABOUT = "nsw_core"
MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1 << 20, 1 << 14, 32_767

Rows = list[list[Any]]


class Workbook:
    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        with reading.path.open("rb") as file, parsing("xlsx"):
            self._faults = inspect(zipfile.ZipFile(file), reading)
            file.seek(0)
            self._book = CalamineWorkbook.from_filelike(file)
        self.names = self._book.sheet_names

    def rows(self, name: str) -> Rows:
        if name not in self.names:
            hint = suggestion(name, self.names) or f" There are {listing(self.names, 8)}."
            raise ValueError(f"there is no sheet {name!r}.{hint}")
        with parsing("xlsx"):
            rows: Rows = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        # calamine gives these as empty, which would count as 0.
        for (row, column), text in self._faults.get(self.names.index(name), {}).items():
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = text
        return rows

    def grid(self) -> Grid:
        """The chosen sheet, or the only visible one with a table of numbers."""
        if self.reading.sheet is not None:
            sheets = {self.reading.sheet: self.rows(self.reading.sheet)}
        elif ABOUT in self.names:
            sheets = {"values": self.rows("values")}
        else:
            shown = [s for s in self._book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
            sheets = {sheet.name: self.rows(sheet.name) for sheet in shown}
            sheets = {name: rows for name, rows in sheets.items() if _is_table(rows)} or sheets
            if len(sheets) != 1:
                raise ValueError(
                    f"it has the sheets {listing([*sheets], 8)}; set {option('sheet')}"
                )
            if len(self.names) > 1:
                self.reading.note(f"Read the sheet {listing([*sheets])}, 1 of {len(self.names)}.")
        (rows,) = sheets.values()
        return grid_of(rows, range(1, len(rows) + 1), "row", self.reading)


def _is_table(rows: Rows) -> bool:
    filled = [row for row in rows[:200] if sum(cell != "" for cell in row) > 1]
    numeric = sum(any(words.is_number(as_text(cell)) for cell in row) for row in filled)
    return len(filled) > 1 and 2 * numeric >= len(filled)


def read(reading: Reading) -> Instance:
    book = Workbook(reading)
    if ABOUT not in book.names or not reading.as_stored:
        return interpret(book.grid(), reading)
    require_known_version((book.rows(ABOUT) or [[None]])[0][-1])
    table, agents, rounds = (book.rows(name) for name in ("values", "agents", "rounds"))
    names, labels = ([as_text(row[0]) for row in rows[1:]] for rows in (agents, rounds))
    cells = [row[1:] for row in table[1:]]
    untouched = (
        bool(table)
        and table[0][1:] == names
        and [row[0] for row in table[1:]] == labels
        and all(is_typed_number(cell) and cell >= 0 for row in cells for cell in row)
    )
    if untouched:
        instance = Instance(np.array(cells, float).reshape(-1, len(names)), names, labels)
    else:
        instance = interpret(book.grid(), reading)
    extras: dict[str, Any] = {}
    for k, heading in enumerate(agents[0][1:] if agents else (), 1):
        if heading in ("predictions", "weights"):
            extras[heading] = {as_text(row[0]): row[k] for row in agents[1:]}
    if rounds and rounds[0][1:2] == ["supply"]:
        if list(instance.rounds) != labels:
            raise ValueError("the sheets 'values' and 'rounds' do not list the same rounds")
        extras["supply"] = [row[1] for row in rounds[1:]]
    return replace(instance, **extras)


class _Exact(float):
    """XlsxWriter keeps 16 digits of a float, and some need 17."""

    def __format__(self, spec: str) -> str:
        return float.__repr__(self).removesuffix(".0")


def write(instance: Instance, file: IO[bytes]) -> None:
    import xlsxwriter

    matrix = as_problem(instance).matrix
    if matrix.shape[0] >= MOST_ROWS or matrix.shape[1] >= MOST_COLUMNS:
        raise ValueError(f"a sheet cannot hold {matrix.shape} values; write CSV or Parquet")
    if max(map(len, [*instance.agents, *instance.rounds])) > LONGEST_TEXT:
        raise ValueError(f"a cell cannot hold a name of over {LONGEST_TEXT:,} characters")
    values = (row.toarray() if matrix.sparse else row for row in instance.values)
    sheets: dict[str, Any] = {
        "values": _headed("round", instance.agents, instance.rounds, values),
        "agents": _extras("agent", instance.agents, instance, ["predictions", "weights"]),
        "rounds": _extras("round", instance.rounds, instance, ["supply"]),
        ABOUT: [["format version", FORMAT_VERSION]],
    }
    with xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.set_column(0, 0, 20)
            for r, row in enumerate(rows):
                for c, cell in enumerate(row):
                    if isinstance(cell, str):
                        _write_text(sheet, r, c, cell)
                    else:
                        sheet.write_number(r, c, _Exact(cell))


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup, and copy it into the file unescaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)


def _headed(corner: str, names: Any, labels: Any, rows: Any) -> Iterator[list[Any]]:
    yield [corner, *names]
    for label, row in zip(labels, rows, strict=True):
        yield [label, *map(float, row)]


def _extras(corner: str, labels: Any, instance: Instance, fields: list[str]) -> Iterator[list[Any]]:
    given = {name: data for name in fields if (data := getattr(instance, name)) is not None}
    rows = np.reshape(list(given.values()), (len(given), len(labels))).T
    return _headed(corner, given, labels, rows)


def plain_grid(reading: Reading) -> Grid | None:
    """`None` if we wrote it."""
    book = Workbook(reading)
    return None if ABOUT in book.names else book.grid()
