"""The order of rounds, which changes the result."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from ..._base.display import counted
from ..._base.types import Integers
from ..options import Reading, option
from . import dates, words

HOUR = 3_600_000_000
_EPOCH, _TICK = datetime(1970, 1, 1), timedelta(microseconds=1)
_ISO_FORMATS = ["%Y-%m-%d"] + [
    f"%Y-%m-%d{between}%H:%M{rest}" for between in " T" for rest in ("", ":%S%.f", ":%S%.fZ")
]


class Dated(NamedTuple):
    #: Microseconds.
    times: Integers
    labels: Sequence[str]


def iso_times(labels: pl.Series) -> Integers | None:
    """The fast path: the times of labels that all have one ISO 8601 form."""
    if len(labels) and labels[0][:4].isdigit():
        for form in _ISO_FORMATS:
            if labels[:1].str.to_datetime(form, strict=False).null_count() == 0:
                times = labels.str.to_datetime(form, time_unit="us", strict=False, cache=False)
                return None if times.null_count() else times.to_physical().to_numpy()
    return None


def as_dates(
    labels: Sequence[str], heading: str, reading: Reading, place: Callable[[int], str]
) -> Dated | None:
    """The times of `labels` and their ISO spelling, or `None` if they are not dates."""
    if reading.date_order == "none" or not labels:
        return None
    if (times := iso_times(pl.Series(labels, dtype=pl.String))) is not None:
        return Dated(times, labels)
    sample = labels[:: len(labels) // 50 + 1]
    if words.means(heading, words.ROUND_WORDS - {"item", "round", "t", "step"}) and _serial(sample):
        if words.means(heading, words.DATE_WORDS | {"day"}) and _serial(labels):
            reading.note(f"Read {counted(len(labels), 'spreadsheet day number')} as dates.")
            days = [reading.day_zero + timedelta(seconds=round(float(n) * 86400)) for n in labels]
            return _dated(days)
        return None
    if 2 * sum(map(dates.is_date, sample)) <= len(sample) - (not all(map(str.isdigit, sample))):
        return None

    readings = {
        order: [dates.parse(x, order) for x in labels] for order in _orders(sample, reading)
    }
    whole = {order: [day for day in days if day] for order, days in readings.items() if all(days)}
    if not whole:
        order = min(readings, key=lambda order: readings[order].count(None))
        k = readings[order].index(None)
        if all(map(str.isdigit, sample)):
            return None
        raise ValueError(
            f"{place(k)}: {labels[k]!r} is not a date like the other rounds. Correct it, or keep "
            f"the file's order with {option('date_order', 'none')}"
        )
    return _chosen({order: _dated(days) for order, days in whole.items()}, labels, reading, place)


def _serial(labels: Sequence[str]) -> bool:
    return all(x.replace(".", "", 1).isdecimal() and 25_000 < float(x) < 75_000 for x in labels)


def _orders(sample: Sequence[str], reading: Reading) -> Sequence[str]:
    if reading.date_order:
        return [reading.date_order]
    if all(dates.is_dotted(x) and dates.parse(x, "dmy") for x in sample):
        return ["dmy"]
    return [order for order in dates.ORDERS if any(dates.parse(x, order) for x in sample)]


def _dated(days: list[datetime]) -> Dated:
    times = np.array([(day - _EPOCH) // _TICK for day in days])
    whole_days = not np.any(times % (24 * HOUR))
    return Dated(times, [str(day.date() if whole_days else day) for day in days])


def _chosen(
    readings: dict[str, Dated], labels: Sequence[str], reading: Reading, place: Callable[[int], str]
) -> Dated:
    spans = {order: np.ptp(dated.times) for order, dated in readings.items()}
    if "ymd" in readings and len(readings) > 1:
        # With two-digit years, mistaking the day for the year spreads the rounds over decades.
        closer = spans["ymd"] < min(span for order, span in spans.items() if order != "ymd")
        readings = {order: dated for order, dated in readings.items() if (order == "ymd") == closer}
    (order, first), *others = readings.items()
    for _, other in others:
        if np.array_equal(first.times, other.times):
            continue
        ranks = [np.unique(dated.times, return_inverse=True)[1] for dated in (first, other)]
        if not np.array_equal(ranks[0], ranks[1]):
            k = int(np.argmax((ranks[0] != ranks[1]) & (first.times != other.times)))
            raise ValueError(
                f"{place(k)}: {labels[k]!r} is ambiguous: day first and month first put the rounds "
                f"in different orders. Set {option('date_order', 'dmy')} or "
                f"{option('date_order', 'mdy')}"
            )
        reading.note(
            f"Day first and month first give the {counted(len(labels), 'date')} one order."
        )
        return Dated(first.times, labels)
    if (
        not others
        and not reading.date_order
        and dates.parse(labels[0], "dmy") != dates.parse(labels[0], "ymd")
    ):
        lead = {"d": "day", "m": "month", "y": "year"}[order[0]]
        reading.note(f"Read {counted(len(labels), 'date')} with the {lead} first.")
    return first


def is_in_order(times: Integers) -> bool:
    """Whether time only goes back as when daylight saving ends: to repeat part of the last hour."""
    behind = np.maximum.accumulate(times) - times
    if not behind.any():
        return True
    if behind.max() >= HOUR:
        return False
    hours = times[behind > 0] // HOUR % 24
    return bool(np.isin(times[behind > 0], times[behind == 0]).all() and hours.max() <= 3)


def time_order(times: Integers, reading: Reading) -> Integers | None:
    """The order in which to play the rows of a wide table, or `None` if they are in it."""
    if np.all(times[1:] > times[:-1]):
        return None
    if repeats := len(times) - len(np.unique(times)):
        reading.note(f"Kept {counted(repeats, 'row')} with a repeated time as rounds of their own.")
    if is_in_order(times):
        return None
    reading.note(f"Put {counted(len(times), 'dated round')} in time order.")
    if is_in_order(times[::-1]):
        return np.arange(len(times))[::-1]
    return np.argsort(times, kind="stable")
