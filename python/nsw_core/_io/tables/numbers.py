"""The values in a grid's cells, whatever the decimal and thousands marks."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..._base.checks import fault
from ..._base.display import counted
from ..._base.types import Floats
from ..options import Doubt, Reading, option
from . import units
from .grid import Column, Grid, Place, texts_of
from .words import BLANKS

_SPACED = r"^[-+]?\d{1,3}([\s'’]\d{3})+([.,]\d*)?$"
_CURRENCY = "[$€£¥]"
_NO_DATA = re.compile(r"-9{2,}(\.9+)?|-32768|-8{3,}")
_NAMES = {".": "point", ",": "comma"}


def _spelling(decimal: str) -> str:
    point, mark = ("[.]", ",") if decimal == "." else (",", "[.]")
    # The last form is the Indian one, as in 1,20,000.
    whole = rf"[0-9]+|[1-9]\d{{0,2}}({mark}\d{{3}})+|[1-9]\d?({mark}\d\d)+{mark}\d{{3}}"
    return rf"^[-+]?(({whole})({point}[0-9]*)?|{point}[0-9]+)([eE][-+]?[0-9]+)?$"


def read_numbers(
    grid: Grid, columns: Sequence[Column], reading: Reading, summed: bool = False
) -> Floats:
    """A writable matrix with a column for each of `columns`, and NaN for blank cells.

    `summed` says that rows will be added up, so that a negative number could be a credit.
    """
    height = len(grid.lines)
    if not columns or not height:
        return np.zeros((height, len(columns)))
    typed = [k for k, column in enumerate(columns) if column.numbers is not None]
    written, cells = texts_of(columns)
    values = _matrix([columns[k].numbers for k in typed]) if typed else np.zeros((0, 0))
    if written:
        bare = bool(np.nan_to_num(values).any())
        place = lambda k: grid.place(k % height, columns[written[k // height]])  # noqa: E731
        parsed = _parse(cells, columns[0].name, bare, grid, reading, place)
        values, numbers = parsed.to_numpy(writable=True).reshape(-1, height).T, values
        if typed:
            values, block = np.full((height, len(columns)), np.nan, order="F"), values
            values[:, written] = block
            values[:, typed] = np.where(np.isnan(numbers), values[:, typed], numbers)
    for code in pl.Series(reading.missing, dtype=pl.String).cast(float, strict=False).drop_nulls():
        values[values == code] = np.nan
    # Negative numbers, NaN and infinity all have large bit patterns, so one pass clears the rest.
    if values.view(np.uint64).max() >= np.float64(np.inf).view(np.uint64):
        _settle_negatives(values, summed, reading, lambda row, k: grid.place(row, columns[k]))
    return values


def _matrix(columns: list[Any]) -> Floats:
    series = [s if s.dtype == pl.Float64 else s.cast(pl.Float64) for s in columns]
    if len(series) > len(series[0]):
        return np.reshape(pl.concat(series).to_numpy(writable=True), (len(series), -1)).T
    return pl.DataFrame([s.alias(str(k)) for k, s in enumerate(series)]).to_numpy(writable=True)


def _settle_negatives(
    values: Floats, summed: bool, reading: Reading, place: Callable[[int, int], str]
) -> None:
    negative, infinite = values < 0, np.isinf(values)
    if infinite.any() or (negative.any() and not reading.negatives):
        row, k = np.argwhere(infinite if infinite.any() else negative)[0]
        at, cause = place(row, k), f": the value is {fault(values[row, k])}"
        if infinite.any():
            raise Doubt(cause, at=at)
        codes = [f"{number:.15g}" for number in np.unique(values[negative])[:20]]
        marker = codes == ["-1"] and (not summed or negative.sum() > 1)
        if codes := [code for code in codes if marker or _NO_DATA.fullmatch(code)]:
            raise Doubt(f"{cause}, and seems to be a code for no value", {"missing": codes}, at=at)
        if 2 * negative.sum() > np.count_nonzero(values > 0) + 2:
            raise Doubt(f"{cause}, like many others", at=at)
        if summed:
            raise Doubt(f"{cause}, as a credit would be", {"negatives": "net"}, at=at)
        raise Doubt(f"{cause}. Correct it, or count it as 0", {"negatives": "zero"}, at=at)
    if count := int(negative.sum()):
        how = "as 0" if reading.negatives == "zero" else "against their round's other rows"
        reading.note(f"Counted {counted(count, 'negative number')} {how}.", "cells")
        values[negative & (reading.negatives == "zero")] = 0


def blanks_to_zero(values: Floats, reading: Reading) -> NDArray[np.bool_] | None:
    """Returns where they were, if there were any."""
    if not (values.size and np.isnan(values.max())):
        return None
    blank = np.isnan(values)
    values[blank] = 0
    reading.note(f"Counted {counted(int(blank.sum()), 'blank or NA cell')} as 0.", "cells")
    return blank


def _parse(
    cells: pl.Series, heading: str, bare: bool, grid: Grid, reading: Reading, place: Place
) -> pl.Series:
    original, cells, factors = cells, cells.str.strip_chars(), None
    if reading.missing:
        cells = cells.set(cells.is_in(list(reading.missing)).fill_null(False), None)
    if cells.str.contains("^[0-9]+$").all():
        return cells.cast(pl.Float64)
    if cells.str.contains("[^0-9.,]|^$").any():
        cells, factors = units.split(_without_ornaments(cells), heading, bare, reading, place)
        cells = cells if factors is None else _without_ornaments(cells)
    fits = {mark: cells.str.contains(_spelling(mark)) for mark in _NAMES}
    if (text := ~(fits["."] | fits[","])).any():
        k = int(text.arg_true()[0])
        at, cause = place(k), f": {original[k]!r} is not a number. Correct or empty the cell"
        codes = original.filter(text).str.strip_chars().unique(maintain_order=True)
        # A slip of the hand or a failed formula stands for a number, and not for the lack of one.
        if len(codes) > 3 or text.all() or codes.str.contains(r"[\d#=]|(?i)inf|true|false").any():
            raise Doubt(cause, at=at)
        raise Doubt(f"{cause}, unless it stands for no value", {"missing": codes.to_list()}, at=at)
    decimal = reading.decimal or grid.decimal or _decimal_mark(cells, fits, grid.separator, place)
    if (misfit := ~fits[decimal]).any():
        k = int(misfit.arg_true()[0])
        cause = (
            f": {original[k]!r} is not a number with a decimal {_NAMES[decimal]}, as the rest are"
        )
        raise Doubt(f"{cause}. Correct the cell, or set {option('decimal')}", at=place(k))
    thousands = "," if decimal == "." else "."
    if marked := int(cells.str.contains(thousands, literal=True).sum()):
        reading.note(
            f"Read '{thousands}' as a thousands mark in {counted(marked, 'cell')}.", "cells"
        )
        cells = cells.str.replace_all(thousands, "", literal=True)
    if decimal == "," and (marked := int(cells.str.contains(",", literal=True).sum())):
        reading.note(f"Read ',' as the decimal mark in {counted(marked, 'cell')}.", "cells")
        cells = cells.str.replace(",", ".", literal=True)
    return cells.cast(pl.Float64) if factors is None else cells.cast(pl.Float64) * factors


def _without_ornaments(cells: pl.Series) -> pl.Series:
    """Blanks become null, and (5) is -5. Currency signs, if alike, and spaces in numbers go."""
    cell, cells = pl.first(), cells.str.replace(r"^\(([^a-zA-Z]*\d[^a-zA-Z]*)\)$", "-${1}")
    if cells.str.extract(f"({_CURRENCY})").drop_nulls().n_unique() == 1:
        cells = cells.str.replace(rf"^(-?){_CURRENCY}\s*|\s*{_CURRENCY}$", "${1}")
    cells = cells.str.strip_prefix("'").str.replace("−", "-", literal=True)
    tight = pl.when(cell.str.contains(_SPACED)).then(cell.str.replace_all(r"[\s'’]", ""))
    filled = pl.when(~cell.str.to_lowercase().is_in(list(BLANKS))).then(tight.otherwise(cell))
    return cells.to_frame().select(filled).to_series()


def _decimal_mark(
    cells: pl.Series, fits: dict[str, Any], separator: str | None, place: Place
) -> str:
    points, commas = (fits["."] & ~fits[","]).sum(), (fits[","] & ~fits["."]).sum()
    if points or commas:
        return "." if points >= commas else ","
    # What is left is whole numbers, and the likes of 1.200 and 1,200.
    marked = cells.str.contains("[.,]")
    if not marked.any() or separator == ",":
        return "."
    # A table with three decimals in every cell is more likely than one with no value under 1000.
    usual = {";": ",", None: ""}.get(separator, ".")
    if usual and (cells.str.contains(usual, literal=True) | (cells == "0")).all():
        return usual
    k = int(marked.arg_true()[0])
    choices = ({"decimal": mark} for mark in (",." if separator == ";" else ".,"))
    cause = f": {cells[k]!r} could have a decimal mark or a thousands mark"
    raise Doubt(cause, *choices, at=place(k))
