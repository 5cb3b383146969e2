"""Excel workbooks: calamine reads them, and XlsxWriter writes them."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from .._instance import Instance, as_problem
from .._names import listing, suggestion
from . import words
from .grid import Grid, as_text, grid_of, is_typed_number
from .layout import interpret
from .reading import FORMAT_VERSION, Reading, option, require_known_version

#: The sheet that marks a workbook as ours, and holds its format version.
ABOUT = "nsw_core"
MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1 << 20, 1 << 14, 32_767
#: What calamine and Python take for each cell of a sheet's bounding box.
CELL_BYTES = 40

Rows = list[list[Any]]
_CELL = rb"<(?:\w+:)?c\s[^>]*?"
_PLACE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]*)(\d+)""")
_SHARED = re.compile(_CELL + rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d+)""")
_ERROR = re.compile(rb'<c r="(\w+)"[^>]*t="e"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>(?!#N/A)([^<]*)')
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


class Workbook:
    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        try:
            with zipfile.ZipFile(reading.path) as archive:
                self._faults = _inspect(archive, reading)
            with reading.path.open("rb") as file:
                self._book = CalamineWorkbook.from_filelike(file)
        except (zipfile.BadZipFile, zlib.error, EOFError, CalamineError, RuntimeError) as error:
            raise ValueError(f"it is not a readable xlsx workbook: {error}") from None
        self.names = self._book.sheet_names

    def rows(self, name: str) -> Rows:
        if name not in self.names:
            hint = suggestion(name, self.names) or f" There are {listing(self.names, 8)}."
            raise ValueError(f"there is no sheet {name!r}.{hint}")
        try:
            rows: Rows = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        except CalamineError as error:
            raise ValueError(f"the sheet {name!r} is damaged: {error}") from None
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


def _pieces(stream: IO[bytes], end: bytes) -> Iterator[bytes]:
    """The stream in pieces that are cut after `end`."""
    rest = b""
    while data := stream.read(1 << 22):
        piece, found, rest = (rest + data).rpartition(end)
        if len(rest) > 1 << 26:
            raise ValueError("it is not a readable xlsx workbook: an element does not end")
        yield piece + found
    yield rest


def _column_number(letters: bytes) -> int:
    return sum((c - 64) * 26**k for k, c in enumerate(reversed(letters[:8].upper())))


def _inspect(archive: zipfile.ZipFile, reading: Reading) -> dict[int, dict[tuple[int, int], str]]:
    """Check the size limit. Returns, by sheet, the cells with an error or an uncomputed formula.

    One stray cell far from the others, or one long text used many times, can make a small workbook
    expand hugely.
    """
    members = archive.infolist()
    reading.require_room(sum(member.file_size for member in members), "the unzipped workbook")
    if "xl/workbook.xml" not in archive.namelist():
        raise ValueError("it is not an xlsx workbook; save it as xlsx or CSV")
    lengths: list[int] = []
    for member in members:
        if member.filename.lower().endswith("sharedstrings.xml"):
            for piece in _pieces(archive.open(member), b"si>"):
                lengths += map(len, re.split(rb"</(?:\w+:)?si>|<si ?/>", piece)[:-1])
    faults, size, long_texts = {}, 0, max(lengths, default=0) > 200
    for index, name in enumerate(_sheet_members(archive)):
        height, width, found = 0, 0, dict[tuple[int, int], str]()
        for piece in _pieces(archive.open(name), b"row>"):
            if places := _PLACE.findall(piece):
                letters, numbers = map(set, zip(*places, strict=True))
                height = max(height, *(int(number[:12]) for number in numbers))
                width = max(width, *map(_column_number, letters))
            if long_texts:
                size += sum(lengths[int(k) % len(lengths)] for k in _SHARED.findall(piece))
            cells = _ERROR.findall(piece) if b't="e"' in piece else []
            if b"</f>" in piece:
                cells += [
                    (place, b"=formula, never computed") for place in _UNCOMPUTED.findall(piece)
                ]
            for place, text in cells:
                column = place.rstrip(b"0123456789")
                found[int(place[len(column) :]) - 1, _column_number(column) - 1] = text.decode()
        size += CELL_BYTES * height * width
        reading.require_room(size, f"a sheet that reaches row {height:,} and column {width:,}")
        faults[index] = found
    return faults


def _sheet_members(archive: zipfile.ZipFile) -> list[str]:
    """The file of each sheet, in the workbook's order."""
    from xml.etree import ElementTree

    try:
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
        ids = [value for s in sheets for key, value in s.attrib.items() if key.endswith("}id")]
        paths = ["xl/" + targets[i].removeprefix("/").removeprefix("xl/") for i in ids]
        return [archive.getinfo(path).filename for path in paths]
    except (KeyError, ElementTree.ParseError) as error:
        raise ValueError(f"it is not a readable xlsx workbook: {error}") from None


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
