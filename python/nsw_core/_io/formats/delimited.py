"""CSV and TSV. Python's reader finds the shape and reads small files; Polars reads large ones."""

import codecs
import contextlib
import itertools
import mmap
import re
from collections.abc import Generator
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from .. import limits
from ..jobs import schedulers
from ..options import Reading
from ..tables.grid import Column, Grid
from ..tables.header import COMMENT
from ..tables.rows import column_names, find_header, grid_of
from ..tables.words import is_number
from . import printed
from .decoding import is_utf8, read_utf8
from .splitting import DECIMAL_POINT, HEAD, first_rows, plain_columns, separator_of, split_rows

#: Larger files go to Polars.
LARGE = 1 << 18
#: Polars pays for each column, so it gains nothing on a table of so few lines.
FEW_LINES = 30
LINE_END, LONE_CR = re.compile(rb"\r\n?|\n"), re.compile(rb"\r(?!\n)")


def read_grid(reading: Reading) -> Grid:
    grid = _straight_from_disk(reading)
    if grid is not None:
        return grid
    raw = _with_line_feeds(read_utf8(reading, limits.measure_table))
    if read_log := schedulers.reader_of(raw, reading):
        return read_log(raw, reading)
    if printed.is_ruled(raw, reading):
        return printed.read_grid(raw, reading)
    declared = re.match(rb'"?sep=([\t -~])"?\r?\n', raw)
    if declared:
        raw = raw[declared.end() - 1 :]
    separator = reading.separator or (declared[1].decode() if declared else separator_of(raw))
    flat = len(raw) > limits.PIECE and not any(
        itertools.islice(LINE_END.finditer(raw), FEW_LINES, None)
    )
    large = len(raw) > LARGE and not flat
    grid = _with_polars(raw, raw, raw, separator, reading) if large else None
    if grid is None:
        grid = _with_python(raw, separator, reading)
    return replace(grid, separator=separator)


def _pieces(raw: mmap.mmap | bytes) -> Generator[memoryview]:
    with memoryview(raw) as view:
        for start in range(0, len(raw), limits.PIECE):
            with view[start : start + limits.PIECE] as piece:
                yield piece


def _with_line_feeds(raw: bytes) -> bytes:
    """A CR alone ends a line too, unless it is quoted. Polars knows only LF and CRLF."""
    if b"\r" not in raw or not LONE_CR.search(raw):
        return raw
    text, quoted = np.frombuffer(raw + b" ", np.uint8).copy(), False
    for start in range(0, len(raw), limits.PIECE):
        piece = text[start : start + limits.PIECE + 1]
        inside = np.logical_xor.accumulate(piece[:-1] == ord('"')) ^ quoted
        piece[:-1][(piece[:-1] == ord("\r")) & (piece[1:] != ord("\n")) & ~inside] = ord("\n")
        quoted = inside[-1]
    return text[:-1].tobytes()


def _with_python(raw: bytes, separator: str, reading: Reading) -> Grid:
    height = sum(limits.count(piece, "\n") for piece in _pieces(raw))
    # Spaces may be padding, so their number says nothing.
    marks = 0 if separator == " " else sum(limits.count(p, separator) for p in _pieces(raw))
    limits.require_height(height, height + marks, reading, in_python=True)
    rows, lines, cells = [], [], 0
    for line, row in split_rows(raw, separator):
        rows.append(row)
        lines.append(line)
        cells += len(row)
        if line % 1024 == 0 or len(row) > 1024:
            limits.require_width(len(row), reading, f"line {line}")
            limits.require_height(len(rows), cells, reading, in_python=True)
    grid = grid_of(rows, lines, "line", reading)
    if separator == " ":
        _require_full_rows(rows[len(rows) - len(grid.lines) :], grid)
    return grid


def _require_full_rows(rows: list[list[str]], grid: Grid) -> None:
    """Between spaces a blank cell leaves no trace, and those after it move up."""
    counts = [sum(map(bool, row)) for row in rows]
    most = max(counts, default=0)
    for k, count in enumerate(counts):
        if 0 < count < most and any(map(is_number, rows[k])):
            raise ValueError(f"{grid.place(k)} has {count} cells, and other lines have {most}")


def _straight_from_disk(reading: Reading) -> Grid | None:
    """A large file that begins as plain UTF-8 is never copied. Polars checks the rest of it."""
    size = reading.path.stat().st_size
    if not LARGE < size <= reading.size_limit or reading.encoding:
        return None
    with (
        reading.path.open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as raw,
    ):
        head = raw[: raw.rfind(b"\n", 0, HEAD) + 1].removeprefix(codecs.BOM_UTF8)
        if head.count(b"\n") < 3 or b"\0" in head or b"sep=" in head[:8] or not is_utf8(head):
            return None
        starts = range(0, size - limits.PIECE, limits.PIECE)
        if LONE_CR.search(head) or any(raw.find(b"\n", k, k + limits.PIECE) < 0 for k in starts):
            return None  # Its lines need mending, or measuring.
        if schedulers.reader_of(head, reading) or printed.is_ruled(head, reading):
            return None
        separator = reading.separator or separator_of(head)
        try:
            grid = _with_polars(reading.path.absolute(), raw, head, separator, reading)
        except ValueError:
            return None  # The head may end inside a quoted cell.
    return None if grid is None else replace(grid, separator=separator)


def _with_polars(
    source: Path | bytes, raw: mmap.mmap | bytes, head: bytes, separator: str, reading: Reading
) -> Grid | None:
    """`None` if Polars cannot read it as Python's reader would. `raw` is the text of `source`."""
    if separator == " ":
        return None
    lines, sample = zip(*first_rows(head, separator, True), strict=True)
    if lines[-1] <= (reading.skip_rows or 0) or COMMENT.match("".join(sample[-1][:1])):
        return None
    header, start = find_header(list(sample), lines, "line", reading)
    if start >= len(sample):
        return None
    width = max(map(len, sample[start - (header is not None) :]))
    limits.require_width(width, reading)
    if max(8 * width, limits.LEAST_ROW) * len(raw) > reading.size_limit:
        with contextlib.closing(_pieces(raw)) as pieces:
            for height in itertools.accumulate(limits.count(piece, "\n") for piece in pieces):
                limits.require_height(height, width * height, reading)
    marks = f'{separator} "', f'" {separator}'
    spaced = raw.find(b'"') >= 0 and any(raw.find(mark.encode()) >= 0 for mark in marks)
    above = [end[0] for end in itertools.islice(LINE_END.finditer(head), lines[start] - 1)]
    if spaced or above[-1:] == [b"\r"] or (header is not None and width > len(header)):
        return None

    names = column_names(header, width)
    typed = plain_columns(names, sample[start:], separator, reading)
    for numeric in [typed, set()] if typed else [set[int]()]:
        try:
            frame = pl.read_csv(
                source,
                glob=False,
                has_header=False,
                separator=separator,
                skip_lines=len(above) - above.count(b"\r"),
                schema={str(k): pl.Float64 if k in numeric else pl.String for k in range(width)},
            )
        except pl.exceptions.PolarsError:
            continue
        columns = [
            Column(name, numbers=series) if k in numeric else Column(name, text=series)
            for k, (name, series) in enumerate(zip(names, frame.get_columns(), strict=True))
        ]
        rows = np.arange(lines[start], lines[start] + frame.height)
        pointed = any(DECIMAL_POINT.fullmatch(c) for row in sample[start:] for c in row[1:])
        return Grid(
            columns, rows, decimal="." if numeric and pointed else None, headed=bool(header)
        )
    return None
