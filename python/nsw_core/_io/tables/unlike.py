"""Rows that share a round and an agent are added up, which takes amounts of one thing."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from ..._base.names import listing
from ..._base.types import Floats, Integers
from ..options import Doubt, Reading, option
from . import totals, units, words
from .grid import Column


def require_alike(
    others: Sequence[Column], heading: str, cells: Integers, amounts: Floats, reading: Reading
) -> None:
    """`amounts`, from the column `heading`, go to `cells`. `others` are the unused columns."""
    for column in others:
        # A list such as cpu=4,mem=8G is what a job held, and not what its number counts.
        if column.kind != "text" or "=" in column.sample[0]:
            continue
        measures = _names_measures(column, heading)
        if not measures and (len(set(column.sample)) > 60 or reading.totals == "keep"):
            continue
        rows = pl.DataFrame({"cell": cells, "name": column.strings().str.strip_chars()})
        rows = rows.with_columns(amount=np.nan_to_num(amounts)).filter(pl.col("name") != "")
        if len(found := rows["name"].unique(maintain_order=True).to_list()) < 2:
            continue
        cause = f"the rows differ in {column.name!r} ({listing(found, 4)})"
        if measures:
            used = rows.filter(pl.col("amount") != 0).select("cell", "name").unique()
            if used["cell"].is_duplicated().any() or words.means(column.name, words.MEASURE_WORDS):
                cause += ", so their numbers cannot be added up. Pick one"
                raise Doubt(cause, {"where": {column.name: found[0]}}, column=column.name)
            reading.note(f"Read all rows, though {cause}. {option('where')} picks some.", "units")
        elif (total := _total(rows, found)) is not None:
            cause += f", and {total!r} seems to include the others, which would count twice"
            raise Doubt(
                cause, {"where": {column.name: total}}, totals.EITHER[1], column=column.name
            )


def _names_measures(column: Column, heading: str) -> bool:
    """Costs are alike whatever they paid for, and hours whatever unit a column gives."""
    name = [x for x in words.parts(column.name) if x not in ("name", "type", "code", "label")]
    unit, last = words.UNIT_WORDS.intersection(name), "".join(name[-1:])
    if (last in words.MEASURE_WORDS and not unit) or column.name == "__name__":
        return True
    if (money := words.mentions(heading, words.MONEY_WORDS)) or last in words.KIND_WORDS:
        return not money
    if words.mentions(heading, words.UNITS) or re.match(
        "(?i)business|org|partition|queue", column.name
    ):
        return False
    cells = {cell.lower(): cell for cell in column.sample if len(cell) > 1}
    plain = 2 * len(cells.keys() & (words.UNITS | {"cpu", "memory"})) >= len(cells)
    return bool(unit or (cells and (plain or all(map(units.is_unit, cells.values())))))


def _total(rows: pl.DataFrame, names: list[str]) -> str | None:
    """The name whose rows add up the others of their cells, as ``Both sexes`` does."""
    named = [name for name in names if words.is_total(name) and name.lower() != "all"]
    top = named or rows.group_by("name").sum().top_k(1, by="amount")["name"].to_list()
    own, amount = pl.col("name") == top[0], pl.col("amount")
    sums = rows.group_by("cell").agg(
        own=amount.filter(own).sum(), rest=amount.filter(~own).sum(), terms=(amount != 0).sum()
    )
    both = sums.filter((pl.col("own") > 0) & (pl.col("rest") > 0))
    close = both.filter((pl.col("own") / pl.col("rest") - 1).abs() <= totals.ROUNDING)
    proved = len(close) == len(both) and (close["terms"] > 2).sum() > 2
    return str(top[0]) if len(both) and (named or proved) else None
