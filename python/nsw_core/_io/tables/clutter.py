"""The rows and columns that can go before the layout is known."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._base.display import counted
from ..._base.names import listing, suggestion
from ..options import Reading, option
from . import dates, words
from .grid import LOOKED_AT, Column, Grid


def leave_out(
    grid: Grid, columns: list[Column], reason: str, reading: Reading, noted_as: str = ""
) -> Grid:
    names = [column.name for column in columns]
    reading.found.roles |= dict.fromkeys(names, ("left out", reason))
    if names and noted_as:
        reading.note(f"Left out {counted(len(names), noted_as)}: {listing(names)}.", "columns")
    return grid.without(*columns)


def with_names(grid: Grid, reading: Reading) -> Grid:
    """A column with no heading gets one, so that an option can name it."""
    unnamed = {k: f"unnamed_{k}" for k, column in enumerate(grid.columns) if not column.name}
    reading.found.unnamed = set(unnamed.values())
    columns = [
        c if c.name else Column(unnamed[k], c.numbers, c.text) for k, c in enumerate(grid.columns)
    ]
    return replace(grid, columns=columns)


def one_table(grid: Grid, reading: Reading) -> Grid:
    """Files that were joined repeat their header. With other headings, it is another table."""
    others = [c for c in grid.looked_at[:20] if c.name not in reading.found.unnamed]
    named = [c for c in grid.columns[:2] if c in others and c.text is not None]
    if not (grid.headed and named) or not (again := named[0].strings() == named[0].name).any():
        return grid
    keep, rows = np.ones(len(again), bool), (column.take(again).strings() for column in others)
    for row, *cells in zip(again.arg_true(), *rows, strict=True):
        cells = [*map(words.tidy, cells)]
        keep[row] = cells != [column.name for column in others]
        if keep[row] and len(cells) > 1 and not any(map(words.is_number, cells)) and all(cells):
            raise ValueError(f"{grid.place(row)} begins another table; save each by itself")
    if keep.all():
        return grid
    reading.note(f"Skipped {counted(int((~keep).sum()), 'repeat')} of the header.", "rows")
    return grid.take(keep)


def tidied(grid: Grid, reading: Reading) -> Grid:
    """Without empty rows and columns, those that the caller leaves out, and a saved index."""
    grid = _chosen_rows(grid, reading)
    nameless = min(reading.found.unnamed, default="")
    ignored = [grid.find("ignore_columns", name or nameless) for name in reading.ignore_columns]
    grid = leave_out(grid, ignored, "--ignore-columns says so", reading)
    unnamed = [c for c in grid.looked_at if not grid.headed or words.is_index(c.name)]
    unnamed += [c for c in grid.columns[LOOKED_AT:] if c.name in reading.found.unnamed]
    empty = [column for column in unnamed if column.head(9).empty().all() and column.empty().all()]
    grid = leave_out(grid, empty, "it is empty", reading)
    remarks = [column for column in grid.columns[1:] if _holds_remarks(column, reading)]
    grid = leave_out(grid, remarks, "it holds remarks", reading, "remark column")
    if not grid.columns:
        raise ValueError("it holds no table")
    blank = np.ones(len(grid.lines), bool)
    for column in [grid.columns[-1], *grid.columns[:-1]]:
        if not (blank := blank & column.empty()).any():
            break
    else:
        reading.note(f"Skipped {counted(int(blank.sum()), 'empty row')}.", "rows")
        grid = grid.take(~blank)
    while len(grid.columns) > 2 and _is_saved_index(grid, reading):
        grid = leave_out(
            grid, grid.columns[:1], "it numbers the rows", reading, "saved index column"
        )
    return grid


def _chosen_rows(grid: Grid, reading: Reading) -> Grid:
    for name, wanted in dict(reading.where).items():
        cells = grid.find("where", name).strings().str.strip_chars()
        if not (keep := (cells == wanted).to_numpy()).any():
            found = cells.unique(maintain_order=True)[:1000].to_list()
            hint = suggestion(wanted, found) or f" There are {listing(found)}."
            raise ValueError(f"{option('where')}: no row has {wanted!r} in {name!r}.{hint}")
        reading.note(f"Kept {counted(keep.sum(), 'row')} whose {name!r} is {wanted!r}.", "rows")
        grid = grid.take(keep)
        if name not in reading.chosen_columns and name not in reading.ignore_columns:
            grid = leave_out(grid, [grid.find("where", name)], "--where picks by it", reading)
    return grid


def _holds_remarks(column: Column, reading: Reading) -> bool:
    if column.name.lower() not in words.REMARK_WORDS or column.text is None:
        return False
    chosen = column.name in reading.chosen_columns
    return not chosen and column.numbers is None and not any(map(words.is_number, column.sample))


def _is_saved_index(grid: Grid, reading: Reading) -> bool:
    first, second = grid.columns[:2]
    if first.name in reading.chosen_columns or not words.is_index(first.name) or not first.whole:
        return False
    if words.is_index(second.name):
        return True
    if dates.epoch_ticks([float(x) for x in first.sample if x.removesuffix(".0").isdecimal()]):
        return False
    rest = grid.columns[1:9]
    timed = [c.kind == "date" or words.means(c.name, words.ROUND_WORDS) for c in rest]
    if len(set(first.sample)) == len(first.sample):
        return timed[0] or second.kind == "text" or any(c.kind == "date" for c in rest)
    # Tables that were joined repeat their index, but so does a column of agents or of rounds.
    restarts = all(a != b for a, b in pairwise(first.sample))
    return any(timed) or (restarts and sum(column.kind == "text" for column in rest) > 1)
