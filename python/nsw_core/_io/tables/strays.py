"""Rows that lack what the others have: a date, or an agent."""

import numpy as np
import polars as pl

from ..._base.display import counted
from ..._base.names import listing
from ..._base.types import Floats
from ..options import Doubt, Reading
from . import units, words
from .grid import Column, Grid, Mask
from .totals import share


def filled_down(column: Column, reading: Reading) -> Column:
    """As a pivot table is printed, with each label only where it changes."""
    if reading.stray_rows != "fill" or not (blank := column.empty()).any():
        return column
    blanks = counted(int(blank.sum()), "blank")
    reading.note(f"Filled {blanks} in {column.name!r} from above.", "rows")
    text = column.strings().set(pl.Series(blank), None).fill_null(strategy="forward")
    return Column(column.name, text=text)


def idle(labels: Column, numbers: list[Column], odd: Mask, reading: Reading) -> Mask:
    """Those of the `odd` rows that hold no amount: units, footers, jobs that never ran."""
    found = odd.copy()
    for column in numbers:
        if not found.any():
            return found
        cells = column.take(pl.Series(found)).strings().str.strip_chars()
        amounts = cells.str.contains(f"^({words.NUMBER})$")
        if others := [cell for cell in cells.filter(~amounts).unique() if units.is_quantity(cell)]:
            amounts |= cells.is_in(others)
        found[found] = ~(amounts & cells.str.contains("[1-9]")).to_numpy()
    if found.any():
        seen = labels.strings().filter(found).str.strip_chars().unique(maintain_order=True)
        unstarted = {name.lower() for name in seen} <= {"unknown", "none"}
        reading.note(
            f"Skipped {counted(int(found.sum()), 'row')} with no value, whose {labels.name!r} is "
            + (listing([name[:40] for name in seen], 3) if any(seen) else "blank")
            + (": jobs that never started, or have not ended." if unstarted else "."),
            "rows",
        )
    return found


def undated(
    grid: Grid, labels: Column, odd: Mask, dated: bool, amounts: Floats, reading: Reading
) -> Mask:
    """Those of the `odd` rows to drop, which have `amounts` but no date or number."""
    if not odd.any() or (reading.stray_rows == "keep" and not labels.empty()[odd].any()):
        return np.zeros_like(odd)
    if reading.date_order == "none" or not dated:
        # Any label will do then, but for a second header and a time that is missing.
        nothing = labels.strings().str.strip_chars().str.to_lowercase().is_in(list(words.NO_TIME))
        above = (np.cumsum(~odd) == 0) & ~labels.strings().str.contains(r"\d").to_numpy()
        odd = odd & (nothing.to_numpy() | above)
    return dropped(grid, labels, odd, "date" if dated else "number", amounts, reading)


def dropped(
    grid: Grid, column: Column, odd: Mask, lacking: str, amounts: Floats, reading: Reading
) -> Mask:
    """The `odd` rows go only if the caller says so. That is advised only where they are few."""
    if not odd.any():
        return odd
    part = np.nansum(np.abs(amounts[odd])) / np.nansum(np.abs(amounts))
    rows = f"{counted(int(odd.sum()), 'row')} with no {lacking}, {share(part)}"
    if reading.stray_rows == "drop":
        reading.note(f"Left out {rows}.", "rows", column=column.name)
        return odd
    at = grid.place(row := int(odd.argmax()), column)
    label, drop = words.tidy(column.strings()[row]), {"stray_rows": "drop"}
    cause = f": {label!r} is not a {lacking} like the other rounds"
    if not label or lacking == "agent":
        cause = " is blank; every row needs a round and an agent"
        named = column.take(pl.Series(~odd))
        if not odd[0] and 3 * odd.sum() >= len(odd) and named.distinct == len(named.strings()):
            raise Doubt(
                f"{cause}. It seems to mean the one above", {"stray_rows": "fill"}, drop, at=at
            )
    elif sum(map(str.isdigit, label)) > 3 and not words.mentions_total(label):
        raise Doubt(f"{cause}. Correct it, or remove its row", at=at)
    few = odd.sum() <= max(len(odd) / 3, 1)
    raise Doubt(f"{cause}. Correct it, or leave out {rows}", drop, at=at, advised=few)
