"""The values in a grid's cells, whatever the decimal and thousands marks."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ..._base.checks import fault
from ..._base.display import counted
from ..._base.types import Floats
from ..options import Reading, option
from .grid import Column, Grid
from .words import BLANKS

_SPACED = r"^[-+]?\d{1,3}([\s'’]\d{3})+([.,]\d*)?$"
_CURRENCY = "[$€£¥]"
_NAMES = {".": "point", ",": "comma"}


def _spelling(decimal: str) -> str:
    point, mark = ("[.]", ",") if decimal == "." else (",", "[.]")
    # The last form is the Indian one, as in 1,20,000.
    whole = rf"[0-9]+|[1-9]\d{{0,2}}({mark}\d{{3}})+|[1-9]\d?({mark}\d\d)+{mark}\d{{3}}"
    return rf"^[-+]?(({whole})({point}[0-9]*)?|{point}[0-9]+)([eE][-+]?[0-9]+)?$"


def read_numbers(grid: Grid, columns: Sequence[Column], reading: Reading) -> Floats:
    """A writable matrix with a column for each of `columns`, and NaN for blank cells."""
    height = len(grid.lines)
    written = [column for column in columns if column.text is not None]
    parsed = pl.Series(dtype=pl.Float64)
    if written:
        cells = pl.concat([column.text for column in written if column.text is not None])
        parsed = _parse(
            cells, grid, reading, lambda k: grid.place(k % height, written[k // height])
        )
    series, done = [], 0
    for k, column in enumerate(columns):
        numbers = column.numbers
        if column.text is not None:
            own, done = parsed.slice(done, height), done + height
            numbers = own if numbers is None else numbers.fill_null(own)
        assert numbers is not None
        series.append(
            (numbers if numbers.dtype == pl.Float64 else numbers.cast(pl.Float64)).alias(str(k))
        )
    if not series:
        return np.zeros((height, 0))
    values = pl.DataFrame(series).to_numpy(writable=True)
    # Negative numbers, NaN and infinity all have large bit patterns, so one pass clears the rest.
    unusual = values.view(np.uint64).max(initial=0) >= np.float64(np.inf).view(np.uint64)
    if unusual and (bad := (values < 0) | (values == np.inf)).any():
        row, k = np.argwhere(bad)[0]
        raise ValueError(f"{grid.place(row, columns[k])}: the value is {fault(values[row, k])}")
    return values


def blanks_to_zero(values: Floats, reading: Reading) -> NDArray[np.bool_] | None:
    """Returns where they were, if there were any."""
    if not (values.size and np.isnan(values.max())):
        return None
    blank = np.isnan(values)
    values[blank] = 0
    reading.note(f"Counted {counted(int(blank.sum()), 'blank or NA cell')} as 0.")
    return blank


def _parse(
    cells: pl.Series, grid: Grid, reading: Reading, place: Callable[[int], str]
) -> pl.Series:
    original, cells = cells, cells.str.strip_chars()
    digits = cells.str.contains("^[0-9]+$")
    if digits.all():
        return cells.cast(pl.Float64)
    if cells.str.contains("[^0-9.,]").any():
        cells = _without_ornaments(cells)
    fits = {mark: cells.str.contains(_spelling(mark)) for mark in _NAMES}
    if (text := ~(fits["."] | fits[","])).any():
        k = int(text.arg_true()[0])
        raise ValueError(
            f"{place(k)}: {original[k]!r} is not a number. Correct or empty the cell; if the "
            f"column holds no values, leave it out with {option('ignore_columns')}"
        )
    decimal = reading.decimal or grid.decimal or _decimal_mark(cells, fits, grid.separator, place)
    if (misfit := ~fits[decimal]).any():
        k = int(misfit.arg_true()[0])
        raise ValueError(
            f"{place(k)}: {original[k]!r} is not a number with a decimal {_NAMES[decimal]}, as the "
            f"rest are read. Correct the cell, or set {option('decimal')}"
        )
    thousands = "," if decimal == "." else "."
    if marked := int(cells.str.contains(thousands, literal=True).sum()):
        reading.note(f"Read '{thousands}' as a thousands mark in {counted(marked, 'cell')}.")
        cells = cells.str.replace_all(thousands, "", literal=True)
    if decimal == "," and (marked := int(cells.str.contains(",", literal=True).sum())):
        reading.note(f"Read ',' as the decimal mark in {counted(marked, 'cell')}.")
        cells = cells.str.replace(",", ".", literal=True)
    return cells.cast(pl.Float64)


def _without_ornaments(cells: pl.Series) -> pl.Series:
    """Blanks become null. Currency signs, if all alike, and spaces between thousands go."""
    cell = pl.first()
    if cells.str.extract(f"({_CURRENCY})").drop_nulls().n_unique() == 1:
        cells = cells.str.replace(rf"^(-?){_CURRENCY}\s*|\s*{_CURRENCY}$", "${1}")
    cells = cells.str.strip_prefix("'").str.replace("−", "-", literal=True)
    tight = pl.when(cell.str.contains(_SPACED)).then(cell.str.replace_all(r"[\s'’]", ""))
    filled = pl.when(~cell.str.to_lowercase().is_in(list(BLANKS))).then(tight.otherwise(cell))
    return cells.to_frame().select(filled).to_series()


def _decimal_mark(
    cells: pl.Series, fits: dict[str, pl.Series], separator: str | None, place: Callable[[int], str]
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
    raise ValueError(
        f"{place(k)}: {cells[k]!r} could have a decimal mark or a thousands mark. "
        f"Set {option('decimal', '.')} or {option('decimal', ',')}"
    )
