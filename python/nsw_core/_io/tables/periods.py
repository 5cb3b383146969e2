"""Grouping times into rounds of one length, with the empty ones kept."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from ..._base.display import counted
from ..._base.types import Integers
from ..options import SECONDS, Reading, option, period
from . import words
from .rounds import HOUR, Timeline, iso_labels

DAY = 24 * HOUR
#: The words with which a heading gives the unit of its numbers, and how many make a second.
_PER_SECOND = {"s": 1, "sec": 1, "secs": 1, "seconds": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def grouped(
    labels: pl.Series, dated: Timeline | None, heading: str, reading: Reading
) -> tuple[Sequence[str], Integers]:
    """The rounds that `reading.every` asks for, and the place among them of each label."""
    assert reading.every is not None
    count, unit = period(reading.every)
    if dated is None:
        rounds, places = _of_numbers(labels, count, unit, heading, reading)
    elif not unit:
        raise ValueError(f"{option('every')} needs a unit for dates, as in '{count:g} days'")
    else:
        rounds, places = _of_times(dated, int(count), unit, reading)
    empty = len(rounds) - len(np.unique(places))
    added = f"{counted(len(places), 'time')} into {counted(len(rounds), 'round')}"
    reading.note(f"Added up {added}" + (f", {empty:,} of them empty." if empty else "."), "rows")
    return rounds, places


def _steps(places: Integers, reading: Reading) -> Integers:
    count = int(places.max()) + 1
    reading.require_room(128 * count, f"the {count:,} rounds from the first time to the last")
    return np.arange(count)


def _of_times(
    dated: Timeline, count: int, unit: str, reading: Reading
) -> tuple[Sequence[str], Integers]:
    clock = dated.clock
    if unit == "month":
        months = clock.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)
        start = months.min() - (months.min() % count if 12 % count == 0 else 0)
        places = (months - start) // count
        firsts = (start + count * _steps(places, reading)).astype("datetime64[M]")
        return iso_labels(firsts.astype("datetime64[us]").astype(np.int64)), places
    length = count * SECONDS[unit] * 10**6
    utc = dated.times // dated.ticks
    if length < DAY and np.ptp(clock - utc):
        reading.note("The clock changes in the file, so the rounds are labelled in UTC.", "order")
        clock = utc
    start = clock.min() // DAY * DAY
    # 1970 began on a Thursday.
    start -= (start // DAY + 3) % 7 * DAY if unit == "week" else 0
    start += (clock.min() - start) // length * length
    places = (clock - start) // length
    return iso_labels(start + length * _steps(places, reading)), places


def _of_numbers(
    labels: pl.Series, count: float, unit: str, heading: str, reading: Reading
) -> tuple[Sequence[str], Integers]:
    """Such as the seconds since a trace began."""
    numbers = labels.cast(pl.Float64, strict=False)
    if numbers.null_count() or not numbers.is_finite().all():
        odd = labels.filter(~numbers.is_finite().fill_null(False))[0]
        raise ValueError(f"{option('every')} needs times, and the round {odd!r} is not one")
    if unit:
        rates = [_PER_SECOND[part] for part in words.parts(heading) if part in _PER_SECOND]
        if not rates or unit == "month":
            hint = f"To group plain numbers, give {option('every')} a length in their own unit"
            raise ValueError(f"the rounds, such as {labels[0]!r}, are not dates. {hint}")
        count *= SECONDS[unit] * rates[-1]
    # Rounding keeps 0.03 out of the period before it, when a period is 0.01.
    steps = np.floor(np.round(numbers.to_numpy() / count, 9))
    places = np.minimum(steps - steps.min(), 2.0**62).astype(np.int64)
    return [f"{x:.15g}" for x in ((steps.min() + _steps(places, reading)) * count).tolist()], places


def note_contest(table: Any, dated: Timeline | None, heading: str, reading: Reading) -> None:
    """Where one agent asks at a time, every policy looks alike, and the result says nothing."""
    asking = np.asarray((table > 0).sum(axis=1)).ravel()
    contested, rounds = (asking > 1).sum(), (asking > 0).sum()
    gap = np.ptp(dated.clock) / len(dated.clock) / 10**6 if dated else 0
    unit = dated and next((u for u in ("hour", "day", "week") if SECONDS[u] > 2 * gap), "month")
    timed = (dated or words.names_times(heading)) and not reading.every
    hint = f" {option('every', unit)} groups the times into longer rounds." if timed else ""
    if rounds > 1 and not contested:
        reading.note(f"No round is contested: each has one agent.{hint}", "contest")
    elif 2 * contested < rounds and timed:
        reading.note(f"Only {contested:,} of {rounds:,} rounds are contested.{hint}", "contest")
