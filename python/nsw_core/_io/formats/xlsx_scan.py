"""What calamine does not tell of a workbook, and what must be known before it loads a sheet."""

import posixpath
import zipfile
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import IO, Any
from xml.parsers import expat

from ..options import Reading

#: What calamine and Python take for each cell of a sheet's bounding box.
CELL_BYTES = 40
#: The most that a spreadsheet program opens.
MOST_ROWS, MOST_COLUMNS = 1 << 20, 1 << 14
UNCOMPUTED = "=formula, never computed"
TRUE = ("1", "true")

#: A row and a column, from 0.
Place = tuple[int, int]
Attributes = dict[str, str]


@cache
def _column_of(letters: str) -> int:
    if not (letters.isascii() and letters.isalpha() and len(letters) <= 3):
        raise ValueError(f"it is not a readable xlsx file: there is no column {letters[:9]!r}")
    return sum((ord(c) - 64) * 26**k for k, c in enumerate(reversed(letters.upper()))) - 1


def place_of(reference: str) -> Place:
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]) - 1, _column_of(letters)


def letters_of(column: int) -> str:
    return (letters_of(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def _parser(start: Callable[[str, Attributes], None]) -> Any:
    def refuse(*_: Any) -> None:
        raise ValueError("it is not a readable xlsx file: it declares a document type")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, refuse
    return parser


def _feed(parser: Any, stream: IO[bytes]) -> None:
    # An unfinished token is parsed anew with each piece, so small pieces could take for ever.
    with stream:
        while piece := stream.read(1 << 22):
            start = parser.CurrentByteIndex
            parser.Parse(piece)
            if parser.CurrentByteIndex == start and len(piece) == 1 << 22:
                raise ValueError("it is not a readable xlsx file: a tag does not end")
    parser.Parse(b"", True)


@dataclass
class Sheet:
    #: Cells with an error, or a formula whose result was never stored.
    faults: dict[Place, str] = field(default_factory=dict)
    #: The first and last cell of each merged range.
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)


class Scan:
    """One stray cell far from the others, or one long text used many times, can make a small
    workbook expand hugely. So each sheet is charged to the size limit before it is loaded."""

    def __init__(self, archive: zipfile.ZipFile, reading: Reading) -> None:
        self.archive, self.reading, self.size = archive, reading, 0
        reading.require_room(sum(m.file_size for m in archive.infolist()), "the unzipped workbook")
        self.members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        if "xl/workbook.xml" not in self.members:
            raise ValueError("it is not an xlsx workbook; save it as xlsx or CSV")
        book, links = (
            self._elements("xl/workbook.xml"),
            self._elements("xl/_rels/workbook.xml.rels"),
        )
        targets = {link["Id"]: link["Target"] for tag, link in links if tag == "Relationship"}
        ids = [v for tag, at in book if tag == "sheet" for k, v in at.items() if k.endswith(":id")]
        self.sheets = [posixpath.normpath(targets[i]).lstrip("/").removeprefix("xl/") for i in ids]
        settings = {k: v for tag, at in book if tag.endswith("Pr") for k, v in at.items()}
        self.from_1904 = settings.get("date1904") in TRUE
        #: The writer says that it did not compute the formulas.
        self.stale = settings.get("fullCalcOnLoad") in TRUE or (
            settings.get("calcOnSave", "1") not in TRUE
        )
        self.lengths = self._shared_lengths()

    def _open(self, name: str) -> IO[bytes]:
        return self.archive.open(self.members[name.lower()])

    def _elements(self, name: str) -> list[tuple[str, Attributes]]:
        found: list[tuple[str, Attributes]] = []

        def start(tag: str, attributes: Attributes) -> None:
            found.append((tag.rpartition(":")[2], attributes))
            self.reading.require_room(1000 * len(found), "its list of sheets and names")

        _feed(_parser(start), self._open(name))
        return found

    def _shared_lengths(self) -> "array[int]":
        """Of each shared text, with its markup; none, if all are short."""
        lengths, last = array("q"), 0

        def start(tag: str, _: Attributes) -> None:
            nonlocal last
            if tag == "si" or tag.endswith(":si"):
                lengths.append(parser.CurrentByteIndex - last)
                last = parser.CurrentByteIndex

        if "xl/sharedstrings.xml" in self.members:
            _feed(parser := _parser(start), self._open("xl/sharedstrings.xml"))
            lengths.append(parser.CurrentByteIndex - last)
        return lengths[1:] if max(lengths[1:], default=0) > 200 else array("q")

    def sheet(self, index: int) -> Sheet:
        cells, name, least = _Cells(self), f"xl/{self.sheets[index]}", self.size
        # Counting is a hundred times faster than parsing, so what is plainly too large goes first.
        with self._open(name) as stream:
            while piece := stream.read(1 << 22):
                least += CELL_BYTES * piece.count(b"<v>")
                self.reading.require_room(least, "the cells of a sheet")
        _feed(cells.parser, self._open(name))
        sheet = cells.finished()
        self.size += cells.size()
        return sheet


class _Cells:
    """Goes through a sheet's elements. Text is collected only from the cells that matter."""

    def __init__(self, scan: Scan) -> None:
        self.scan, self.sheet, self.parser = scan, Sheet(), _parser(self.start)
        self.row = self.column = self.last_row = self.last_column = -1
        self.kind, self.formula, self.texts, self.parts = "n", False, 0, list[str]()
        #: Formulas whose stored result is 0 or empty, and the columns that have any other.
        self.zeros: list[Place] = []
        self.computed: set[int] = set()

    def start(self, tag: str, attributes: Attributes) -> None:
        if ":" in tag:
            tag = tag.rpartition(":")[2]
        if tag == "c":
            self.kind, self.formula = attributes.get("t", "n"), False
            if reference := attributes.get("r"):
                self.row, self.column = place_of(reference)
            else:
                self.column += 1
                self.require_on_sheet()
        elif tag == "v" or tag == "is":
            if self.row > self.last_row or self.column > self.last_column:
                self.reach()
            if self.formula or self.kind == "e" or (self.kind == "s" and self.scan.lengths):
                self.parser.CharacterDataHandler = self.parts.append
                self.parser.EndElementHandler = self.end
        elif tag == "f" and self.kind:
            self.reach()
            self.formula = True
            self.sheet.faults[self.row, self.column] = UNCOMPUTED
        else:
            self.other(tag, attributes)

    def other(self, tag: str, attributes: Attributes) -> None:
        hidden = attributes.get("hidden") in TRUE
        if tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
            self.require_on_sheet()
            if hidden:
                self.sheet.hidden_rows.append(self.row)
        elif tag == "col" and hidden:
            columns = range(int(attributes["min"]) - 1, int(attributes["max"]))
            self.sheet.hidden_columns.append(columns)
        elif tag == "mergeCell":
            first, _, last = attributes["ref"].replace("$", "").partition(":")
            self.sheet.merged.append((place_of(first), place_of(last or first)))
        elif tag == "extLst":
            # Rules for colours and validation have formulas too, which belong to no cell.
            self.kind = ""

    def end(self, _: str) -> None:
        self.parser.CharacterDataHandler = self.parser.EndElementHandler = None
        text, place = "".join(self.parts).strip(), (self.row, self.column)
        self.parts.clear()
        if self.formula and (text or self.kind in ("str", "inlineStr")):
            self.sheet.faults.pop(place, None)
            if text in ("", "0"):
                self.zeros.append(place)
            else:
                self.computed.add(self.column)
        if self.kind == "e" and text and text != "#N/A":
            self.sheet.faults[place] = text
        elif self.kind == "s" and text and self.scan.lengths:
            self.texts += self.scan.lengths[int(text)]

    def require_on_sheet(self) -> None:
        if self.row >= MOST_ROWS or self.column >= MOST_COLUMNS:
            raise ValueError(
                f"it is damaged: a sheet has over {MOST_ROWS:,} rows or {MOST_COLUMNS:,} columns"
            )

    def reach(self) -> None:
        self.last_row = max(self.last_row, self.row)
        self.last_column = max(self.last_column, self.column)
        if self.scan.size + self.size() > self.scan.reading.size_limit:
            self.require_room()

    def size(self) -> int:
        return CELL_BYTES * (self.last_row + 1) * (self.last_column + 1) + self.texts

    def require_room(self) -> None:
        what = f"a sheet that reaches row {self.last_row + 1:,} and column {self.last_column + 1:,}"
        self.scan.reading.require_room(self.scan.size + self.size(), what)

    def finished(self) -> Sheet:
        """A writer that cannot compute stores 0. A column with other results was given them."""
        self.require_room()
        if self.scan.stale:
            unknown = [place for place in self.zeros if place[1] not in self.computed]
            self.sheet.faults |= dict.fromkeys(unknown, UNCOMPUTED)
        return self.sheet
