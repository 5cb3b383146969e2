"""CSV and TSV. Python's reader finds the shape and reads small files; Polars reads large ones."""

import codecs
import mmap
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from ..options import Reading
from ..tables.grid import Column, Grid, column_names, find_header, grid_of
from .decoding import is_utf8, read_utf8
from .splitting import DECIMAL_POINT, HEAD, first_rows, plain_columns, separator_of, split_rows

#: Larger files go to Polars.
LARGE = 1 << 18


def read_grid(reading: Reading) -> Grid:
    grid = _straight_from_disk(reading)
    if grid is not None:
        return grid
    raw = read_utf8(reading)
    if b"\n" not in raw[:HEAD]:
        raw = raw.replace(b"\r", b"\n")
    declared = re.match(rb'"?sep=([\t -~])"?\r?\n', raw)
    if declared:
        raw = raw[declared.end() - 1 :]
    separator = reading.separator or (declared[1].decode() if declared else separator_of(raw))
    grid = _with_polars(raw, raw, raw, separator, reading) if len(raw) > LARGE else None
    if grid is None:
        rows, lines, cells = [], [], 0
        for line, row in split_rows(raw, separator):
            reading.require_room(8 * (cells := cells + len(row) + 8), "its cells")
            rows.append(row)
            lines.append(line)
        grid = grid_of(rows, lines, "line", reading)
    return replace(grid, separator=separator)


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
    lines, sample = zip(*first_rows(head, separator, True), strict=True)
    header, start = find_header(list(sample), lines, "line", reading)
    marks = f'{separator} "', f'" {separator}'
    spaced = raw.find(b'"') >= 0 and any(raw.find(mark.encode()) >= 0 for mark in marks)
    if start >= len(sample) or separator == " " or spaced:
        return None
    width = max(map(len, sample[start - (header is not None) :]))
    names = column_names(header, width)
    if 8 * width * len(raw) > reading.size_limit:
        height = sum(
            int(np.count_nonzero(np.frombuffer(raw, np.uint8)[k : k + (1 << 18)] == 10))
            for k in range(0, len(raw), 1 << 18)
        )
        reading.require_room(8 * width * height, f"a table of {height:,} × {width:,} cells")

    typed = plain_columns(names, sample[start:], separator, reading)
    for numeric in [typed, set()] if typed else [set[int]()]:
        try:
            frame = pl.read_csv(
                source,
                glob=False,
                has_header=False,
                separator=separator,
                skip_lines=lines[start] - 1,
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
