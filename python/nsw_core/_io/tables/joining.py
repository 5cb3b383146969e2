"""Columns that say one thing between them: a time in parts, a product, or a year's months."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from ..._base.names import listing
from ..options import Reading
from . import dates, evidence, words
from .grid import Column, Grid
from .numbers import read_numbers

#: How the parts of a date that come after its year are put together.
_DATES = {
    ("month", "day", "hour"): "{}-{}-{} {}:00",
    ("month", "day"): "{}-{}-{}",
    ("month",): "{}-{}-01",
    ("week",): "{}-W{}",
}
_PARTS = {"year": words.YEAR_WORDS, "month": words.MONTH_WORDS, "week": words.WEEK_WORDS}
_PARTS |= {"day": words.DAY_WORDS, "hour": frozenset(["hour", "stunde", "heure", "hora"])}
_ROMAN = {"I": "1", "II": "2", "III": "3", "IV": "4"}
_LASTS = re.compile(r":|\d[hms]")
Joined = tuple[list[Column], pl.Series | None]


def joined(grid: Grid, reading: Reading) -> Grid:
    grid = _with_product(grid, reading)
    if len(grid.columns) < 3 or reading.labels is False:
        return grid
    parts, text = time_in_parts(grid, reading)
    if text is None:
        return _stacked(grid, reading)
    reading.note(f"Joined the columns {listing([part.name for part in parts])}.", "columns")
    reading.found.roles |= {c.name: ("rounds", f"joined to {parts[0].name!r}") for c in parts[1:]}
    whole = Column(parts[0].name, text=text)
    columns = [whole if c is parts[0] else c for c in grid.without(*parts[1:]).columns]
    grid = replace(grid, columns=columns, source="table with its time in parts")
    return _stacked(replace(grid, known={"round": whole.name}), reading)


def time_in_parts(grid: Grid, reading: Reading) -> Joined:
    """The columns that hold a time between them, and that time."""
    free = [c for c in grid.columns[:8] if c.name not in reading.chosen_columns[1:]]
    parts, text = _day_and_time(free, reading) if free[:1] == grid.columns[:1] else ([], None)
    if text is None and not (reading.round_column or reading.layout) and len(grid.lines) > 1:
        return found if (found := _calendar(free))[1] is not None else _counters(free)
    return parts, text


def _day_and_time(free: list[Column], reading: Reading) -> Joined:
    if len(free) < 2 or free[0].kind != "date" or free[1].name == reading.round_column:
        return [], None
    day, time = free[:2]
    # A row of units may stand over them.
    cells = time.sample[len(time.sample) > 1 :]
    lasting = words.mentions(time.name, words.DURATION_WORDS | {"usage"})
    if lasting or not cells or not all(map(dates.is_time, cells)) or ":" in day.sample[-1]:
        return [], None
    clock = words.names_times(time.name) or words.means(time.name, words.ROUND_WORDS)
    if not clock and evidence.repeats(day):
        # Unlike durations, times of day rise within their days, or reach the afternoon.
        times = time.strings().str.strip_chars().str.replace(r"^(\d:)", "0$1")
        rising = (times >= times.shift()).filter(day.strings() == day.strings().shift())
        clock = 4 * rising.sum() >= 3 * len(rising) > 0
        clock |= times.str.contains(r"^(1[2-9]|2\d)|[A-Za-z]").any()
    elif not clock:
        clock = not any(c.kind == "quantity" and _LASTS.search(c.sample[-1]) for c in free[2:])
    text = (day.strings() + " " + time.strings()).str.strip_chars()
    return ([day, time], text) if clock else ([], None)


def _calendar(free: list[Column]) -> Joined:
    named = {unit: c for c in free for unit, names in _PARTS.items() if c.name.lower() in names}
    units = next((units for units in _DATES if named.keys() >= {"year", *units}), None)
    if units is None or any(column.kind == "date" for column in free):
        return [], None
    parts = [named[unit] for unit in ("year", *units)]
    cells = [part.strings().str.strip_chars() for part in parts]
    months = {name: str(number) for name, number in dates.MONTHS.items()}
    numbers = [cell.str.to_lowercase().replace(months).str.zfill(2) for cell in cells]
    text = pl.select(pl.format(_DATES[units], *numbers)).to_series()
    # A row of totals has its name in one of them.
    dated = text.str.contains(r"^\d{4}-W?\d\d(-\d\d|$)") & ~text.str.contains(r"-W?00")
    text = text.zip_with(dated, (cells[0] + " " + cells[1]).str.strip_chars())
    return parts, text if Column("date", text=text).kind == "date" else None


def _counters(free: list[Column]) -> Joined:
    """A slot that starts again in each frame does not name a round by itself."""
    parts = [c for c in free if words.means(c.name, words.CALENDAR_WORDS | words.PERIOD_WORDS)]
    parts = sorted(parts[:2], key=lambda part: not part.whole)
    yearly = parts and words.means(parts[0].name, words.YEAR_WORDS)
    if len(parts) < 2 or not (parts[0].whole and (parts[1].whole or yearly)):
        return [], None
    text = parts[0].strings() + ":" + parts[1].strings().replace(_ROMAN)
    finer = text.n_unique() > max(part.distinct for part in parts)
    timed = any(c.kind == "date" or words.means(c.name, frozenset(["time"])) for c in free)
    return parts, text.str.replace(":", " ") if finer and not timed else None


def _stacked(grid: Grid, reading: Reading) -> Grid:
    """With periods down the side and their parts across the top, each cell is a round."""
    settled = reading.layout or reading.transpose is not None or reading.value_column
    if settled or not grid.headed or not (found := _periods_and_parts(grid)):
        return grid
    period, parts, form = found
    rest = [c for c in grid.without(period, *parts).looked_at if not words.mentions_total(c.name)]
    if not (labels := [column for column in rest if evidence.could_name_agents(column)]):
        if parts[0].name.isdigit():
            return grid
        raise ValueError("its rows and its columns are both periods, and it has no agents")
    reading.note(f"Read each {period.name!r} as {len(parts)} rounds, one a column.", "layout")
    reading.found.roles |= {part.name: ("values", "a part of each period") for part in parts}
    numbers, starts = read_numbers(grid, parts, reading), period.strings().str.strip_chars()
    order = np.argsort(starts.cast(float, strict=False).to_numpy(), kind="stable")
    names = pl.Series([part.name.zfill(2) for part in parts] * len(order))
    rows = np.repeat(order, len(parts))
    starts = starts.str.strip_suffix("-01") if parts[0].name.isdigit() else starts
    rounds = pl.select(pl.format(form, starts.gather(rows), names)).to_series()
    columns = [Column(period.name, text=rounds), *(c.take(pl.Series(rows)) for c in labels)]
    columns.append(Column("the cells", pl.Series(numbers[order].ravel(), nan_to_null=True)))
    known = {"round": period.name, "value": "the cells"}
    return Grid(columns, grid.lines[rows], grid.unit, source="table of periods", known=known)


def _periods_and_parts(grid: Grid) -> tuple[Column, list[Column], str] | None:
    """Years and months, months and days, or days and times; and how to spell each pair."""
    columns = grid.looked_at
    year = next((c for c in columns[:8] if words.mentions(c.name, words.YEAR_WORDS | {"wy"})), None)
    if year is not None and year.kind != "date" and (months := evidence.months_across(columns)):
        # A water year starts in the calendar year before, so these are not made dates.
        return year, months, "year {}, {}"
    days = [column for column in columns if column.name.isdecimal()]
    if grid.known.get("round") and year and [int(c.name[:9]) for c in days] == [*range(1, 32)]:
        return year, days, "{}-{}"
    times = [column for column in columns if ":" in column.name and dates.is_time(column.name)]
    day = next((c for c in columns[:8] if c.kind == "date"), None) if len(times) > 1 else None
    return (day, times, "{} {}") if day else None


def _with_product(grid: Grid, reading: Reading) -> Grid:
    """A log often gives a job's processors and its time, and not what it used."""
    for name in filter(None, (reading.value_column, reading.demand_column)):
        if "*" in name and not any(column.name == words.tidy(name) for column in grid.columns):
            factors = [grid.find("value_column", part) for part in name.split("*")]
            numbers = np.prod([read_numbers(grid, [f], reading)[:, 0] for f in factors], axis=0)
            grid = grid.without(*(f for f in factors if f.name not in reading.chosen_columns))
            reading.found.roles |= {f.name: ("values", f"a factor of {name!r}") for f in factors}
            product = Column(words.tidy(name), pl.Series(numbers, nan_to_null=True))
            grid = replace(grid, columns=[*grid.columns, product])
    return grid
