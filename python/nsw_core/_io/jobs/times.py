"""When each job was submitted, started and ended, in seconds, with NaN for a time not given."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from ..._base.types import Floats
from ..options import Doubt, Reading, option
from ..tables import dates
from ..tables.grid import Column
from ..tables.numbers import read_numbers
from ..tables.rounds import timeline
from ..tables.words import NO_TIME, is_number
from .log import Log

#: The seconds in each unit that plain numbers may have.
UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "minute": 60, "hour": 3600, "day": 86400}
#: A date and a time with no marks, as in 202603020815.
_COMPACT = r"^(19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d([0-5]\d)?$"
_UNFINISHED = ["RUNNING", "SUSPENDED"]


def times_of(log: Log, unit: str | None, reading: Reading) -> tuple[Floats, Floats, Floats]:
    """A wait can stand in for the start, and a duration for the start or for the end."""
    columns = {role: c for role in ("submit", "start", "end") if (c := log.column(role))}
    wait, duration = log.column("wait"), log.column("duration")
    for role, what, implied in [
        ("submit", "the times of submission", False),
        ("start", "the jobs' starts", wait or (duration and "end" in columns)),
        ("end", "the jobs' ends", duration),
    ]:
        if role not in columns and (log.candidates(role) or not implied):
            raise log.missing(role, what)
    moments, scale = moments_of(log, [*columns.values()], unit, reading)
    times = dict(zip(columns, moments, strict=True))
    if "start" not in times and wait:
        times["start"] = times["submit"] + lengths_of(log, wait, scale, reading)
    if len(times) < 3 and duration:
        ran = lengths_of(log, duration, scale, reading)
        times |= {"start": times["end"] - ran} if "end" in times else {"end": times["start"] + ran}
    if state := log.column("state"):
        # With -T, sacct gives the end of the query as that of a job that is still running.
        states = state.strings().str.strip_chars().str.to_uppercase()
        times["end"] = np.where(states.is_in(_UNFINISHED), np.nan, times["end"])
        times["start"] = np.where(states == "PENDING", np.nan, times["start"])
    return times["submit"], times["start"], times["end"]


def moments_of(
    log: Log, columns: Sequence[Column], unit: str | None, reading: Reading
) -> tuple[Floats, float]:
    """A row of seconds for each column, and the seconds in a plain number of this table.

    The columns are read together, as they have one unit and one order of day and month.
    """
    if log.source:
        return np.array([c.numbers.to_numpy() for c in columns if c.numbers is not None]), 1
    cells = pl.concat([column.strings() for column in columns]).str.strip_chars()
    wordy = cells.filter(~cells.str.contains("[0-9]")).unique()
    given = ~cells.is_in(wordy.filter(wordy.str.to_lowercase().is_in(list(NO_TIME))).implode())
    places, cells = given.arg_true().to_numpy(), cells.filter(given)

    def place(k: int) -> str:
        column, row = divmod(int(places[k]), len(log.lines))
        return log.place(row, columns[column])

    seconds, scale = np.full(len(given), np.nan), UNITS[unit or "s"]
    sample = cells.gather_every(len(cells) // 50 + 1)
    if 2 * sum(map(is_number, sample.filter(~sample.str.contains(_COMPACT)))) >= len(sample):
        blanked = [Column(c.name, text=_given(c, given, k)) for k, c in enumerate(columns)]
        numbers = read_numbers(log, blanked, replace(reading, missing=["-1"]))
        seconds, scale = _in_seconds(numbers.T.ravel(), unit, reading)
    else:
        # With `every`, dates that could be day first or month first are refused.
        found = timeline(cells, "time", replace(reading, every="hour"), place)
        if found is None or found.undated.any():
            k = int(found.undated.argmax()) if found else 0
            raise ValueError(f"{place(k)}: {cells[k]!r} is not a date and a time")
        seconds[places] = found.times / found.ticks / 1e6
    return seconds.reshape(len(columns), -1), scale


def _given(column: Column, given: pl.Series, k: int) -> pl.Series:
    cells = column.strings()
    return cells.set(~given.slice(k * len(cells), len(cells)), None)


def _in_seconds(numbers: Floats, unit: str | None, reading: Reading) -> tuple[Floats, float]:
    if unit is not None:
        return numbers * UNITS[unit], UNITS[unit]
    known = numbers[numbers > 0]
    if ticks := len(known) and dates.epoch_ticks([float(np.median(known))]):
        # Among times since 1970, a scheduler writes 0 for one that has not come.
        return np.where(numbers > 0, numbers / ticks, np.nan), 1 / ticks
    if len(known) and known.min() > 25_000 and known.max() < 75_000 and np.any(known % 1):
        raise Doubt(
            f"times such as {known[0]:.8g} could be a spreadsheet's days, or seconds",
            {"time_unit": "day"},
            {"time_unit": "s"},
        )
    reading.note(f"Took the times for seconds. {option('time_unit')} names another unit.")
    return numbers, 1


def lengths_of(log: Log, column: Column, scale: float, reading: Reading) -> Floats:
    """Durations in seconds. `scale` is the seconds in one that is written as a plain number."""
    apart = reading.afresh(missing=["-1", "Unknown", "INVALID"])
    lengths = read_numbers(log, [column], apart)[:, 0]
    if apart.found.unit not in ("", "seconds"):
        raise ValueError(f"give {column.name!r} as plain numbers or as HH:MM:SS")
    reading.notes += [note for note in apart.notes if note not in reading.notes]
    return lengths if apart.found.unit or column.name == "ElapsedRaw" else lengths * scale
