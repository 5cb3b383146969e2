"""What a column's heading and cells show about the role that it could have."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from ..._base.names import listing
from ..._base.types import Floats
from ..options import Doubt, Reading
from . import dates, words
from .grid import Column, Grid

_GROUPED = re.compile(r"\d{1,3}([\s.,]\d{3}){3,}")


class Choice(NamedTuple):
    """With `rivals` the column is at most advice, and that only if there is a `reason` for it."""

    column: Column
    reason: str
    rivals: Sequence[Column] = ()

    def require_settled(self, role: str, advice: str | None = None) -> None:
        if self.rivals:
            names = listing([column.name for column in (self.column, *self.rivals)], 12)
            options = {f"{role}_column": advice or self.column.name}
            cause = f"the {role}s could be in any of {names}"
            raise Doubt(cause, options, advised=bool(advice or self.reason))


def round_column(grid: Grid, reading: Reading) -> Choice | None:
    """The column that shows by its cells or its heading that it labels the rounds."""
    if reading.labels is False or not grid.columns:
        return None
    first, near = grid.columns[0], grid.columns[:8] + grid.columns[8:][-1:]
    yearly = [column for column in near if _counts_years(column)]
    if dated := [column for column in grid.looked_at if column.kind == "date"]:
        best = min(dated, key=_unlike_rounds) if len(dated) > 1 else dated[0]
        if yearly and best.constant:
            # Such a date says when the table was made.
            return Choice(yearly[0], "it counts years", [best])
        return Choice(
            best, f"the likeliest of {len(dated)} times" if dated[1:] else "it holds times"
        )
    for column in near:
        # In a wide table, an agent could be called Day or Good.
        narrow = len(grid.columns) + bool(reading.agent_column) < 4
        placed = narrow or column is first or column.kind == "text"
        if placed and words.means(column.name, words.ROUND_WORDS):
            return Choice(column, "its heading")
    if any(map(could_name_agents, near)):
        yearly += [c for c in near if words.means(c.name, words.MONTH_WORDS) and repeats(c)]
    if yearly:
        return Choice(yearly[0], "it counts years or months")
    steps = first_steps(first)
    rising = len(steps) > 1 and steps.min() >= 0 < steps.max()
    timed = words.names_times(first.name) or words.mentions(first.name, words.LENGTHS)
    if len(grid.columns) > 1 and timed and (rising or holds_periods(first)):
        return Choice(first, "its heading, and its numbers are in order")
    numbers = [column for column in grid.columns[1:8] if could_be_amounts(column)]
    starts = [c for c in numbers if words.mentions(c.name, {"start", "submit", "arrival"})]
    if starts and len(numbers) > 1 and first.kind == "text" and is_named_agents(first):
        return Choice(starts[0], "its heading")
    if epochs := epoch_column(grid):
        steps = first_steps(epochs)
        in_log = not grid.headed and any(other.kind == "text" for other in grid.columns[:8])
        if in_log or (_in_order(steps) and (len(steps) > 1 or not grid.headed)):
            return Choice(epochs, "its numbers are times since 1970")
    return None


def _counts_years(column: Column) -> bool:
    timed = words.names_times(column.name) or words.mentions(column.name, words.YEAR_WORDS)
    if column.kind == "date" or not (timed or column.kind == "text") or suggests_agents(column):
        return False
    return 0 < len(cells := [*{*column.sample}]) < 2 * len(dates.by_year(cells))


def _in_order(steps: Floats) -> bool:
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def holds_periods(column: Column) -> bool:
    """Whether it has years, or months such as 202603, in order."""
    spelled = all(re.fullmatch(dates.YEAR_OR_MONTH, cell) for cell in column.sample)
    return spelled and _in_order(first_steps(column))


def _unlike_rounds(column: Column) -> tuple[bool, ...]:
    side, end = (words.mentions(column.name, found) for found in (words.SIDE_DATES, {"end"}))
    return side, not words.means(column.name, words.ROUND_WORDS) and column.constant, end


def _floats(column: Column) -> list[float]:
    """Its first cells, if they are plain numbers."""
    cells = [re.sub(r"\D", "", x) if _GROUPED.fullmatch(x) else x for x in column.sample]
    plain = all(len(x) < 30 and x.replace(".", "", 1).isdecimal() for x in cells)
    return [*map(float, cells)] if plain else []


def first_steps(column: Column) -> Floats:
    return np.diff(np.array(_floats(column)))


def epoch_column(grid: Grid) -> Column | None:
    """One whose numbers could be times that lie close together, and dwarf all the others."""
    columns = {c: x for c in grid.columns[:8] + grid.columns[8:][-1:] if (x := _floats(c))}
    if len(grid.columns) < 2 or not columns:
        return None
    times = columns.pop(best := max(columns, key=lambda column: min(columns[column])))
    close = dates.epoch_ticks(times) and max(times) < 1.05 * min(times)
    alone = all(max(numbers) < min(times) / 50 for numbers in columns.values())
    named = suggests_amounts(best) or words.is_identifier(best.name)
    return best if close and alone and not named else None


def repeats(column: Column) -> bool:
    return column.distinct < 0.7 * len(column.strings())


def _pairs(one: Column, other: Column) -> int:
    return pl.DataFrame({"one": one.strings(), "other": other.strings()}).n_unique()


def is_key(rounds: Column, agents: Column) -> bool:
    """Whether no two rows have the same round and agent."""
    return _pairs(rounds, agents) == len(rounds.strings())


def are_twins(one: Column, other: Column) -> bool:
    """Whether each tells the other, as a code and a name do."""
    return one.distinct == other.distinct == _pairs(one, other)


def crosses(rounds: Column, column: Column) -> bool:
    """Whether the same few whole numbers, or close ones such as codes, come once in a round."""
    coded = column.whole or column.kind == "quantity"
    if not (coded and len(set(column.sample)) > 1 and repeats(rounds)):
        return False
    full = rounds.distinct * column.distinct <= 2 * len(rounds.strings())
    close = 0 < max(codes := _floats(column) or [0]) < 1.05 * min(codes)
    few = (full or close) and len(set(column.sample)) < len(column.sample)
    return (few or words.means(column.name, words.OWNER_WORDS)) and is_key(rounds, column)


def is_named_agents(column: Column) -> bool:
    return words.means(column.name, words.AGENT_WORDS)


def could_name_agents(column: Column) -> bool:
    texts = {cell for cell in column.sample if cell[0].isalpha()}
    if column.kind == "text" or (column.whole and len(texts) > 3):
        return True
    if is_named_agents(column) or words.is_identifier(column.name):
        # Such an agent may be called 1.1 or 7B, but a column of them is not all measurements.
        return column.kind != "number" or column.whole or not column.sample or repeats(column)
    return column.whole and any(x[0] == "0" and x[1:].isdecimal() for x in column.sample)


def describes_rows(column: Column) -> bool:
    return words.is_serial(column.name) or words.mentions(column.name, words.DESCRIPTIONS)


def unlike_agents(column: Column) -> tuple[bool, bool]:
    return describes_rows(column), column.constant


def among_agents(columns: Sequence[Column]) -> Choice:
    """A heading has to single one out, unless they are names for the same agents."""
    kinds = {"user", "login", "imsi"}, words.OWNER_WORDS, words.PLACE_WORDS
    ranks = {
        c: (*unlike_agents(c), *(not words.mentions(c.name, k) for k in kinds)) for c in columns
    }
    best, *rivals = sorted(columns, key=lambda c: (ranks[c], not words.is_identifier(c.name)))
    level = any(ranks[c][:4] == ranks[best][:4] and not are_twins(best, c) for c in rivals)
    return Choice(best, "" if level else "no other column is as likely to name them", rivals)


def suggests_agents(column: Column) -> bool:
    owners = words.OWNER_WORDS | words.PLACE_WORDS
    return is_named_agents(column) or words.mentions(column.name, owners)


def suggests_amounts(column: Column) -> bool:
    return column.name.lower() == "n" or words.mentions(column.name, words.AMOUNT_WORDS)


def could_be_amounts(column: Column) -> bool:
    if column.kind not in ("number", "quantity") or not column.sample:
        return False
    label = could_name_agents(column) or words.is_index(column.name) or words.is_serial(column.name)
    return not label and column.name not in ("ExitCode", "DerivedExitCode")


def among_values(columns: Sequence[Column]) -> Choice:
    """A heading has to single one out, or the cells to rule out the others. A rate is no advice."""

    def rank(column: Column) -> tuple[bool, ...]:
        name, cells, steps = column.name.lower(), column.sample, first_steps(column)
        counts = set(steps) == {1} and (len(steps) > 5 or name.isdigit())
        negative = 2 * sum(cell[0] == "-" for cell in cells) > len(cells)
        idle = counts or negative or not re.search("[1-9]", "".join(cells))
        used = words.mentions(column.name, {"cost", "value", "used"})
        return idle, name != "cputimeraw", name != "cputime", not used, not suggests_amounts(column)

    best, *rivals = sorted(columns, key=lambda column: (rank(column), column.kind != "number"))
    rate = words.mentions(best.name, {"per", "unit", "avg", "average", "percent", "pct"})
    unsure = rivals and (rate or rank(best) == rank(rivals[0]))
    return Choice(best, "" if unsure else "it is the only column of amounts", rivals)


def periods_across(columns: Sequence[Column]) -> tuple[list[Column], bool]:
    """The columns that are headed by a period, and whether those are full dates."""
    dated = [c for c in columns if not c.name.isdigit() and dates.is_date(c.name)]
    if dated and not dates.are_spans([c.name for c in columns if c.name[:1].isdigit()]):
        return dated, True
    if len(columns) > 1 and all(dates.short_month(column.name) for column in columns):
        return list(columns), True
    found = [columns[k] for k in dates.by_year([column.name for column in columns])]
    found = found or months_across(columns) or [c for c in columns if dates.is_period(c.name)]
    return (found if len(found) > 1 else []), False


def months_across(columns: Sequence[Column]) -> list[Column]:
    """The columns that are headed by months, unless those could all be other names."""
    months = [column for column in columns if dates.month(column.name)]
    plain = any(column.name.lower() not in words.MONTHS_OR_NAMES for column in months)
    return months if len(months) > 1 and (plain or suggests_agents(columns[0])) else []
