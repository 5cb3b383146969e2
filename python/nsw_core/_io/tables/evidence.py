"""What a column's heading and cells show about the role that it could have."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from ..._base.types import Floats
from ..options import Reading
from . import dates, words
from .grid import Column, Grid

#: Dates in a column named so describe a row, and say less about when it happened.
_SIDE_DATES = {"billing", "invoice", "export", "exported", "updated", "modified"}
#: Text in a column named so describes a row, and does not say whose it is.
_DESCRIPTIONS = words.REMARK_WORDS | {"state", "code", "flag", "cd", "unit", "currency", "type"}
_LENGTHS = words.CALENDAR_WORDS | {
    "ms",
    "us",
    "sec",
    "seconds",
    "minute",
    "yr",
    "wy",
    "fy",
    "yyyymm",
}
_ALSO_NAMES = {"jan", "mar", "april", "may", "mai", "june", "juni", "juli", "julio", "august"}
_ALSO_NAMES |= {"gen", "mag", "ago", "set", "out", "mars", "mayo"}
_GROUPED = re.compile(r"\d{1,3}([\s.,]\d{3}){3,}")

Finding = tuple[Column, str]


def round_column(grid: Grid, reading: Reading) -> Finding | None:
    """The column that shows by its dates or its heading that it labels the rounds."""
    if reading.labels is False or not grid.columns:
        return None
    first = grid.columns[0]
    if dated := [column for column in grid.looked_at if column.kind == "date"]:
        best = min(dated, key=_unlike_rounds) if len(dated) > 1 else dated[0]
        return best, "it holds times" if len(dated) == 1 else f"the likeliest of {len(dated)} times"
    width = len(grid.columns) + bool(reading.agent_column)
    for column in grid.columns[:8] + grid.columns[8:][-1:]:
        # In a wide table, an agent could be called Day or Good.
        placed = column is first or column.kind == "text" or width < 4
        if placed and words.means(column.name, words.ROUND_WORDS):
            return column, "its heading"
    steps = first_steps(first)
    rising = len(steps) > 1 and steps.min() >= 0 < steps.max()
    timed = words.names_times(first.name) or words.mentions(first.name, _LENGTHS)
    if len(grid.columns) > 1 and timed and (rising or holds_periods(first)):
        return first, "its heading, and its numbers are in order"
    numbers = [column for column in grid.columns[1:8] if could_be_amounts(column)]
    if len(numbers) > 1 and first.kind == "text" and is_named_agents(first):
        for column in numbers:
            if words.mentions(column.name, {"start", "submit", "arrival"}):
                return column, "its heading"
    if epochs := epoch_column(grid):
        steps = first_steps(epochs)
        in_log = not grid.headed and any(other.kind == "text" for other in grid.columns[:8])
        if in_log or (_in_order(steps) and (len(steps) > 1 or not grid.headed)):
            return epochs, "its numbers are times since 1970"
    return None


def _in_order(steps: Floats) -> bool:
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def holds_periods(column: Column) -> bool:
    """Whether it has years, or months such as 202603, in order."""
    spelled = all(re.fullmatch(dates.YEAR_OR_MONTH, cell) for cell in column.sample)
    return spelled and _in_order(first_steps(column))


def _unlike_rounds(column: Column) -> tuple[bool, ...]:
    named = words.means(column.name, words.ROUND_WORDS)
    side, end = (words.mentions(column.name, found) for found in (_SIDE_DATES, {"end"}))
    return side, not named and column.constant, end


def _floats(column: Column) -> list[float]:
    """Its first cells, if they are plain numbers."""
    cells = [re.sub(r"\D", "", x) if _GROUPED.fullmatch(x) else x for x in column.sample]
    plain = all(len(x) < 30 and x.replace(".", "", 1).isdecimal() for x in cells)
    return [*map(float, cells)] if plain else []


def first_steps(column: Column) -> Floats:
    return np.diff(np.array(_floats(column)))


def epoch_column(grid: Grid) -> Column | None:
    """One whose numbers could be times that lie close together, and dwarf all the others."""
    columns = {
        c: numbers for c in grid.columns[:8] + grid.columns[8:][-1:] if (numbers := _floats(c))
    }
    if len(grid.columns) < 2 or not columns:
        return None
    best = max(columns, key=lambda column: min(columns[column]))
    times = columns.pop(best)
    close = dates.epoch_ticks(times) and max(times) < 1.05 * min(times)
    alone = all(max(numbers) < min(times) / 50 for numbers in columns.values())
    return (
        best
        if close and alone and not suggests_amounts(best) and not words.is_identifier(best.name)
        else None
    )


def repeats(column: Column) -> bool:
    return column.distinct < 0.7 * len(column.strings())


def is_key(rounds: Column, agents: Column) -> bool:
    """Whether no two rows have the same round and agent."""
    pairs = pl.DataFrame({"round": rounds.strings(), "agent": agents.strings()})
    return not pairs.is_duplicated().any()


def crosses(rounds: Column, column: Column) -> bool:
    """Whether the same few whole numbers come once in each round, as agents do."""
    coded = column.whole or column.kind == "quantity"
    if not coded or not 1 < len(set(column.sample)) < len(column.sample):
        return False
    full = repeats(rounds) and rounds.distinct * column.distinct <= 2 * len(rounds.strings())
    return full and is_key(rounds, column)


def is_named_agents(column: Column) -> bool:
    return words.means(column.name, words.AGENT_WORDS)


def could_name_agents(column: Column) -> bool:
    if column.kind == "text":
        return True
    if is_named_agents(column) or words.is_identifier(column.name):
        # Such an agent may be called 1.1 or 7B, but a column of them is not all measurements.
        return column.kind != "number" or column.whole or not column.sample or repeats(column)
    padded = column.text is not None and any(
        x[0] == "0" and x[1:].isdecimal() for x in column.sample
    )
    return padded and column.whole


def describes_rows(column: Column) -> bool:
    return words.is_serial(column.name) or words.mentions(column.name, _DESCRIPTIONS)


def unlike_agents(column: Column) -> tuple[bool, ...]:
    """Sorts the likeliest column of agents first."""
    name = column.name
    return (
        describes_rows(column),
        column.constant,
        not words.mentions(name, {"user", "login", "imsi"}),
        not words.mentions(name, words.OWNER_WORDS),
        not words.mentions(name, words.PLACE_WORDS),
        not (words.is_identifier(name) or words.is_index(name)),
        not repeats(column),
    )


def suggests_agents(column: Column) -> bool:
    return is_named_agents(column) or words.mentions(
        column.name, words.OWNER_WORDS | words.PLACE_WORDS
    )


def suggests_amounts(column: Column) -> bool:
    return column.name.lower() == "n" or words.mentions(column.name, words.AMOUNT_WORDS)


def could_be_amounts(column: Column) -> bool:
    if column.kind not in ("number", "quantity") or not column.sample:
        return False
    label = could_name_agents(column) or words.is_index(column.name) or words.is_serial(column.name)
    return not label and column.name not in ("ExitCode", "DerivedExitCode")


def by_likelihood_as_values(columns: list[Column]) -> list[Column]:
    """Of columns with no headings, the last is the likeliest."""
    return sorted(
        columns[::-1] if columns and columns[0].name.isdigit() else columns, key=_unlike_values
    )


def _unlike_values(column: Column) -> tuple[bool, ...]:
    name = column.name.lower()
    return (
        not any(digit in cell for cell in column.sample for digit in "123456789"),
        2 * sum(cell.startswith("-") for cell in column.sample) > len(column.sample),
        name != "cputimeraw",
        name not in ("cputime", "totalcpu"),
        not words.mentions(column.name, {"cost", "value", "used"}),
        not suggests_amounts(column),
        words.names_times(column.name) or words.means(name, words.CALENDAR_WORDS),
        column.constant,
        column.kind != "number",
    )


def periods_across(columns: Sequence[Column]) -> tuple[list[Column], bool]:
    """The columns that are headed by a period, and whether those are full dates."""
    dated = [c for c in columns if not c.name.isdigit() and dates.is_date(c.name)]
    if dated and not dates.are_spans([c.name for c in columns if c.name[:1].isdigit()]):
        return dated, True
    if len(columns) > 1 and all(dates.short_month(column.name) for column in columns):
        return list(columns), True
    years = [column for column in columns if dates.are_years([column.name])]
    if len(years) > 1 and dates.are_years([column.name for column in years]):
        return years, False
    if months := months_across(columns):
        return months, False
    found = [column for column in columns if dates.is_period(column.name)]
    return (found if len(found) > 1 else []), False


def months_across(columns: Sequence[Column]) -> list[Column]:
    """The columns that are headed by months, unless those could all be other names."""
    months = [column for column in columns if dates.month(column.name)]
    plain = any(column.name.lower() not in _ALSO_NAMES for column in months)
    return months if len(months) > 1 and (plain or suggests_agents(columns[0])) else []
