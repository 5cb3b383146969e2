"""From the rows of a file, titles and all, to the grid under its header."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..options import Reading
from . import header, words
from .grid import LOOKED_AT, SAMPLE, Grid, as_text, columns_of


def grid_of(rows: list[list[Any]], lines: Sequence[int], unit: str, reading: Reading) -> Grid:
    """The grid under the header of `rows`, whose cells are Python values."""
    names, start = find_header(rows, lines, unit, reading)
    rows, lines = rows[start:], lines[start:]
    width = max(map(len, rows), default=0)
    if names is not None and width > len(names):
        _require_no_shift(names, rows, lines, unit)
    width = max(width, len(names or ()))
    reading.require_room(8 * width * len(rows), f"a table of {len(rows):,} × {width:,} cells")
    body = [row if len(row) == width else row + [None] * (width - len(row)) for row in rows]
    columns = columns_of(column_names(names, width), [*zip(*body, strict=True)] or [()] * width)
    return Grid(columns, np.array(lines, np.int64), unit, headed=names is not None)


def _require_no_shift(
    names: list[str], rows: list[list[Any]], lines: Sequence[int], unit: str
) -> None:
    """A separator inside a cell moves the rest of its row along. A remark at the end does not."""
    width = len(names)
    lasts = [as_text(row[-1]).strip() for row in rows if len(row) == width][:SAMPLE]
    for row, line in zip(rows, lines, strict=True):
        if len(row) > width:
            last, *extra = (as_text(cell).strip() for cell in row[width - 1 :])
            if any(extra):
                moved = not words.is_number(last) or any(map(words.is_number, extra))
            else:
                moved = bool(last) and bool(lasts) and not any(lasts)
            if moved:
                raise ValueError(
                    f"{unit} {line} has {len(row)} cells and the header {width}. A cell that holds "
                    f"the separator needs quotes; as it is, {unit} {line} has a value in a column "
                    "that the header does not name"
                )


def column_names(names: list[str] | None, width: int) -> list[str]:
    return [*map(str, range(width))] if names is None else (names + [""] * width)[:width]


def find_header(
    rows: list[list[Any]], lines: Sequence[int], unit: str, reading: Reading
) -> tuple[list[str] | None, int]:
    """The header, if there is one, and the index of the first row of data."""
    kept: list[int] = []
    texts: list[list[str]] = []
    ruled, cells = set(), 0
    for k, row in enumerate(rows):
        if lines[k] <= (reading.skip_rows or 0) or not any(as_text(c).strip() for c in row):
            continue
        text = [words.tidy(as_text(cell)) for cell in row[:LOOKED_AT]]
        if header.is_rule(text):
            ruled.add(k)
            continue
        if header.COMMENT.match(text[0]) and len(kept) > SAMPLE // 2 and not cells:
            del kept[0], texts[0]
        kept.append(k)
        texts.append(text)
        cells += 0 if header.COMMENT.match(text[0]) else len(text)
        if cells > 4000 or len(kept) > SAMPLE:
            break
    if not kept:
        raise ValueError("it holds no table")
    # In case the file is refused before it is a grid.
    reading.found.show(map(str, itertools.count()), itertools.zip_longest(*texts, fillvalue=""))
    widths, places = [len(rows[k]) for k in kept], [lines[k] for k in kept]
    at, headed, lacking = header.locate(texts, widths, places, unit, reading)
    if not headed:
        return None, kept[at]
    names = [""] * lacking + [words.tidy(as_text(cell)) for cell in rows[kept[at]]][lacking < 0 :]
    if (mark := header.COMMENT.match(names[0])) and mark[0] != names[0] and unit == "line":
        names[0] = names[0][mark.end() :]
    reading.found.show(names, itertools.zip_longest(*texts[at + 1 :], fillvalue=""))
    return names, kept[at] + 1 + (kept[at] + 1 in ruled)
