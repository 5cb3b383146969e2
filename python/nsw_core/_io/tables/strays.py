"""Rows that lack what the others have: a date, or an agent."""

import numpy as np
import polars as pl

from ..._base.display import counted
from ..._base.names import listing
from ..options import Doubt, Reading
from . import units, words
from .grid import Column, Grid, Mask

_AMOUNT = f"^({words.NUMBER})$"


def filled_down(column: Column, reading: Reading) -> Column:
    """As a pivot table is printed, with each label only where it changes."""
    if reading.stray_rows != "fill" or not (blank := column.empty()).any():
        return column
    reading.note(f"Filled {counted(int(blank.sum()), 'blank')} in {column.name!r} from above.")
    text = column.strings().set(pl.Series(blank), None).fill_null(strategy="forward")
    return Column(column.name, text=text)


def idle(labels: Column, numbers: list[Column], odd: Mask, reading: Reading) -> Mask:
    """Those of the `odd` rows that hold no amount: units, footers, jobs that never ran."""
    mask = pl.Series(odd)
    names = labels.take(mask).strings().str.strip_chars()
    holding = np.zeros(len(names), bool)
    for column in numbers:
        cells = column.take(mask).strings().str.strip_chars()
        amounts = cells.str.contains(_AMOUNT)
        if others := [cell for cell in cells.filter(~amounts).unique() if units.is_quantity(cell)]:
            amounts |= cells.is_in(others)
        if (holding := holding | (amounts & cells.str.contains("[1-9]")).to_numpy()).all():
            break
    found = odd.copy()
    found[odd] = ~holding
    if found.any():
        seen = names.filter(~holding).unique(maintain_order=True).to_list()
        unstarted = {name.lower() for name in seen} <= {"unknown", "none"}
        reading.note(
            f"Skipped {counted(int(found.sum()), 'row')} with no value, whose {labels.name!r} is "
            + (listing([name[:40] for name in seen], 3) if any(seen) else "blank")
            + (": jobs that never started, or have not ended." if unstarted else ".")
        )
    return found


def undated(grid: Grid, labels: Column, odd: Mask, dated: bool, reading: Reading) -> Mask:
    """Those of the `odd` rows to drop, which have amounts but no date or number."""
    if reading.stray_rows == "keep" and not labels.empty()[odd].any():
        return np.zeros_like(odd)
    if reading.date_order == "none" or not dated:
        # Any label will do then, but for a second header and a time that is missing.
        nothing = labels.strings().str.strip_chars().str.to_lowercase().is_in(list(words.NO_TIME))
        above = (np.cumsum(~odd) == 0) & ~labels.strings().str.contains(r"\d").to_numpy()
        odd = odd & (nothing.to_numpy() | above)
    kind = "date" if dated else "number"
    if not odd.any() or reading.stray_rows == "drop":
        return _dropped(odd, kind, reading)
    row = int(odd.argmax())
    if not (label := words.tidy(labels.strings()[row])):
        return blank(grid, labels, odd, reading)
    cause = f"{grid.place(row, labels)}: {label!r} is not a {kind} like the other rounds"
    if sum(map(str.isdigit, label)) > 3 and not words.mentions_total(label):
        raise ValueError(f"{cause}. Correct it, or remove its row")
    raise Doubt(f"{cause}. Correct it, or leave out such rows", {"stray_rows": "drop"})


def blank(grid: Grid, column: Column, odd: Mask, reading: Reading) -> Mask:
    """Those of the `odd` rows to drop, which have an amount and nothing in `column`."""
    if not odd.any() or reading.stray_rows == "drop":
        return _dropped(odd, repr(column.name), reading)
    cause = (
        f"{grid.place(int(odd.argmax()), column)} is blank; every row needs a round and an agent"
    )
    named = column.take(pl.Series(~column.empty()))
    if not odd[0] and 3 * odd.sum() >= len(odd) and named.distinct == len(named.strings()):
        raise Doubt(
            f"{cause}. It seems to mean the one above",
            {"stray_rows": "fill"},
            {"stray_rows": "drop"},
        )
    raise Doubt(f"{cause}. Fill it in, or leave out such rows", {"stray_rows": "drop"})


def _dropped(odd: Mask, lacking: str, reading: Reading) -> Mask:
    if odd.any():
        reading.note(f"Left out {counted(int(odd.sum()), 'row')} with no {lacking}.")
    return odd
