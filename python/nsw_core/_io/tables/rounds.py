"""The times of rounds, and so their order, which changes the result."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from ..._base.display import counted
from ..._base.types import Integers
from ..options import Doubt, Reading
from . import dates, words
from .grid import Mask, Place

HOUR = 3_600_000_000
_EPOCH, _TICK = datetime(1970, 1, 1), timedelta(microseconds=1)
_ISO_FORMATS = ["%Y-%m-%d"] + [
    f"%Y-%m-%d{between}%H:%M{rest}" for between in " T" for rest in ("", ":%S%.f", ":%S%.fZ")
]
#: As C, web servers and loggers write a time, and an interval, which counts from its start.
_OTHER_FORMS = [
    (r"^(\w{3} \w{3} +\d+) (\d\d:[\d:]+(?: [A-Z]+)?) (\d{4})$", "$1 $3 $2"),
    (r"^\[?(\d\d/\w{3}/\d{4}):([^\]]+)\]?$", "$1 $2"),
    (r"^(\d{4})\D?(\d\d)\D?(\d\d)[ T_](\d\d)[-.]?(\d\d)[-.]?(\d\d)Z?$", "$1-$2-$3 $4:$5:$6"),
    (r"^(\d{4})(\d\d)(\d\d)[ T_](\d\d)(\d\d)$", "$1-$2-$3 $4:$5"),
    (r"^(.{10,30}?)(?: - | to |Z/).{5,30}$", "$1"),
]
_YEARLY = words.YEAR_WORDS | words.MONTH_WORDS | words.PERIOD_WORDS | {"yr", "wy", "fy", "yyyymm"}
_OFFSET = r"^(.{16,}?)([-+])(\d\d):?(\d\d)$"


class Timeline(NamedTuple):
    """The time of each of some labels. One that is `undated` has an arbitrary time."""

    #: In `ticks` a microsecond.
    times: Integers
    #: Microseconds, on the clock that the label was read from.
    clock: Integers
    #: The labels in ISO 8601; `None` where they stay as they are.
    labels: Sequence[str] | None
    undated: Mask
    ticks: int = 1

    def usable(self, reading: Reading) -> "Timeline | None":
        return None if self.undated.any() or reading.date_order == "none" else self

    def take(self, rows: Integers) -> "Timeline":
        labels = None if self.labels is None else [self.labels[k] for k in rows.tolist()]
        return Timeline(self.times[rows], self.clock[rows], labels, self.undated[rows], self.ticks)


def timeline(labels: pl.Series, heading: str, reading: Reading, place: Place) -> Timeline | None:
    """`None` unless most of the labels are dates. They must be tidy."""
    sample = labels.gather_every(len(labels) // 50 + 1).to_list()
    sample = [x for x in sample if x.lower() not in words.NO_TIME and not words.mentions_total(x)]
    numbers = [x for x in sample if x.replace(".", "", 1).isdecimal()]
    if 2 * len(numbers) > len(sample) and (found := _numeric(labels, numbers, heading, reading)):
        return found
    dated = [x for x in sample if dates.is_date(x)]
    if not dated or 2 * len(dated) < len(sample) + (len(numbers) == len(sample)):
        found = _months(labels, sample, heading) or _years(labels, sample, reading)
        return found or _rearranged(labels, sample, heading, reading, place)
    if dates.are_spans(sample):
        return _years(labels, sample, reading)
    found = _iso(labels, dated[0]) or _spelled(labels.to_list(), dated, reading, place)
    # Among other numbers, those that look like 20260301 do so by chance.
    chance = found.undated.any() and labels.filter(found.undated).str.contains(r"^\d+$").any()
    return None if chance and len(numbers) == len(sample) else found


def _of(times: pl.Series, ticks: int = 1) -> Timeline:
    counts = times.to_physical().fill_null(0).to_numpy()
    clock = counts // ticks if ticks > 1 else counts
    return Timeline(counts, clock, None, times.is_null().to_numpy(), ticks)


def iso_labels(clock: Integers) -> list[str]:
    """As `str` gives a `datetime`, or a `date` if they are all at midnight."""
    times = pl.Series(clock).cast(pl.Datetime("us"))
    form = "%F %T%.6f" if np.any(clock % (24 * HOUR)) else "%F"
    return times.dt.strftime(form).str.strip_suffix(".000000").to_list()


def _numeric(labels: pl.Series, sample: list[str], name: str, reading: Reading) -> Timeline | None:
    """Times that are written as plain numbers, which takes a heading that agrees."""
    numbers = labels.cast(pl.Float64, strict=False)
    if words.means(name, words.DATE_WORDS | {"day"}) and 25_000 < float(sample[0]) < 75_000:
        if not numbers.is_between(25_000, 75_000, "none").all():
            return None
        reading.note(f"Read {counted(len(labels), 'spreadsheet day number')} as dates.", "cells")
        seconds = (numbers * 86400).round().cast(pl.Int64)
        found = _of(seconds * 10**6 + (reading.day_zero - _EPOCH) // _TICK)
        return found._replace(labels=iso_labels(found.clock))
    yearly = not name or words.mentions(name, _YEARLY)
    if yearly and all(re.fullmatch(dates.YEAR_OR_MONTH, label) for label in sample):
        starts = (labels.str.replace(r" ?(\(.*\)|\*+)$", "") + "0101").str.slice(0, 8)
        return _of(starts.str.to_datetime("%Y%m%d", time_unit="us", strict=False))
    unnamed = words.is_index(name) or name.isdigit()
    falling = len(sample) > 2 and sample == sorted(sample, reverse=True)
    if not (unnamed or falling or words.names_times(name) or reading.every):
        return None
    if all(len(x) in (10, 12, 14) and x[:2] in ("19", "20") for x in sample):
        compact = labels.str.pad_end(14, "0")
        times = compact.str.to_datetime("%Y%m%d%H%M%S", time_unit="us", strict=False)
        if times.null_count() == numbers.null_count():
            return _of(times)
    if not (ticks := dates.epoch_ticks([*map(float, sample)])):
        return None
    unit = {1: "seconds", 10**3: "milliseconds", 10**6: "microseconds"}.get(ticks, "nanoseconds")
    reading.note(f"Read the times as {unit} since 1970, in UTC.", "cells")
    exact = labels.cast(pl.Int64, strict=False)
    if ticks < 10**9 or exact.null_count() > numbers.null_count():
        exact = (numbers * (max(ticks, 10**6) / ticks)).round().cast(pl.Int64, strict=False)
    inside = (numbers / ticks).is_between(*dates.EPOCH_RANGE)
    found = _of(exact.set(~inside.fill_null(False), None), max(ticks // 10**6, 1))
    spelled = reading.spell_epochs and found.ticks == 1
    return found._replace(labels=iso_labels(found.clock)) if spelled else found


def _months(labels: pl.Series, sample: list[str], heading: str) -> Timeline | None:
    """``Dec-25`` could be a day, but then the years would lie far apart for so few months."""
    if not sample or 2 * sum(dates.short_month(x) is not None for x in sample) <= len(sample):
        return None
    months = pl.Series([dates.short_month(x) for x in labels], dtype=pl.Datetime("us"))
    known = months.drop_nulls().to_numpy().astype("datetime64[M]").astype(np.int64)
    close = np.ptp(known) < 6 * len(set(known))
    return _of(months) if close or words.mentions(heading, {"month"}) else None


def _years(labels: pl.Series, sample: list[str], reading: Reading) -> Timeline | None:
    """Such as ``2023年`` and ``2023 K1``. Nothing says how long a part of a year is."""
    if not (2 * len(dates.by_year(sample)) > len(sample) and (keys := dates.by_year([*labels]))):
        return None
    mixed = labels[min(keys) : max(keys)].str.contains(r"\d").sum() >= len(keys)
    merged = len({*keys.values()}) < labels.gather([*keys]).n_unique()
    if mixed or merged or (reading.every and any(part for _, part in keys.values())):
        return None
    starts = {k: datetime(year, 1, 1) + part * _TICK for k, (year, part) in keys.items()}
    return _of(pl.Series([*map(starts.get, range(len(labels)))], dtype=pl.Datetime("us")))


def _rearranged(
    labels: pl.Series, sample: list[str], heading: str, reading: Reading, place: Place
) -> Timeline | None:
    for pattern, usual in _OTHER_FORMS:
        if 2 * sum(bool(re.match(pattern, label)) for label in sample) > len(sample):
            respelled = labels.str.replace(pattern, usual)
            if respelled.n_unique() < labels.n_unique() or respelled.equals(labels):
                return None
            found = timeline(respelled, heading, reading, place)
            return found and found._replace(labels=None)
    return None


def _iso(labels: pl.Series, example: str) -> Timeline | None:
    """The fast path, for dates that all have one ISO 8601 form."""
    if not example[:4].isdigit():
        return None
    local, first, ahead = labels, pl.Series([example]), None
    if first.str.contains(_OFFSET).item():
        local, sign, hours, minutes = labels.str.extract_groups(_OFFSET).struct.unnest()
        ahead = 60 * hours.cast(int, strict=False) + minutes.cast(int, strict=False)
        ahead *= (sign + "1").cast(int)
        first = first.str.extract(_OFFSET)
    fitting = (f for f in _ISO_FORMATS if first.str.to_datetime(f, strict=False).null_count() == 0)
    if (form := next(fitting, None)) is None:
        return None
    fine = "%.f" in form and (local.str.len_bytes() > 26 + form.endswith("Z")).any()
    times = local.str.to_datetime(form, time_unit="ns" if fine else "us", strict=False, cache=False)
    if times.null_count() and any(map(dates.is_date, labels.filter(times.is_null()).unique())):
        return None
    found = _of(times, 1000 if fine else 1)
    if ahead is None:
        return found
    utc = found.times - ahead.fill_null(0).to_numpy() * (HOUR // 60 * found.ticks)
    return found._replace(times=utc, labels=None if fine else iso_labels(utc))


def _spelled(labels: list[str], sample: list[str], reading: Reading, place: Place) -> Timeline:
    orders: Sequence[str] = [o for o in dates.ORDERS if any(dates.parse(x, o) for x in sample)]
    if reading.date_order in dates.ORDERS:
        orders = [reading.date_order]
    elif all(dates.is_dotted(x) and dates.parse(x, "dmy") for x in sample):
        orders = ["dmy"]
    elif all(x[:4].isdigit() or any(map(str.isalpha, x[:6])) for x in labels):
        orders = orders[:1]
    parsed = {order: [dates.parse_local(x, order) for x in labels] for order in orders}
    fewest = min(found.count(None) for found in parsed.values())
    readings = {o: _zoned(found) for o, found in parsed.items() if found.count(None) == fewest}
    if reading.date_order == "none":
        return next(iter(readings.values()))
    return _chosen(readings, labels, reading, place)


def _zoned(found: Sequence[dates.Local | None]) -> Timeline:
    """Names of zones only matter where they differ, as when daylight saving ends."""
    clock = np.array([(x.clock - _EPOCH) // _TICK if x else 0 for x in found])
    shown = times = clock - np.array([x.offset // _TICK if x else 0 for x in found])
    labels = iso_labels(shown)
    if len(zones := {x.zone for x in found if x and x.zone}) > 1:
        if unknown := zones - dates.ZONES.keys():
            raise ValueError(f"the time zone {min(unknown).upper()!r} is not known; use offsets")
        hours = [dates.ZONES.get(x.zone, 0) if x and not x.offset else 0 for x in found]
        times, first = shown - (np.array(hours) * HOUR).astype(np.int64), dict[str, int]()
        for k in np.argsort(times, kind="stable").tolist():
            if first.setdefault(labels[k], times[k]) != times[k] and (local := found[k]):
                labels[k] += f" {local.zone.upper()}"
    return Timeline(times, clock, labels, np.array([x is None for x in found]))


def _chosen(
    readings: dict[str, Timeline], labels: Sequence[str], reading: Reading, place: Place
) -> Timeline:
    spans = {
        o: np.ptp(t.times[~t.undated] if not t.undated.all() else 0) for o, t in readings.items()
    }
    if "ymd" in readings and len(readings) > 1:
        # With two-digit years, mistaking the day for the year spreads the rounds over decades.
        closer = spans["ymd"] < min(span for order, span in spans.items() if order != "ymd")
        readings = {order: found for order, found in readings.items() if (order == "ymd") == closer}
    (order, first), *others = readings.items()
    for rival, other in others:
        if np.array_equal(first.times, other.times):
            continue
        ranks = [np.unique(found.times, return_inverse=True)[1] for found in (first, other)]
        if reading.every or not np.array_equal(ranks[0], ranks[1]):
            differ = first.times != other.times
            k = int(np.argmax(differ if reading.every else differ & (ranks[0] != ranks[1])))
            choices = ({"date_order": o} for o in sorted([order, rival], key=spans.__getitem__))
            cause = f": {labels[k]!r} is ambiguous, as the day or the month could come first"
            raise Doubt(cause, *choices, at=place(k))
        reading.note("Day first and month first give the dates one order.", "order")
        return first._replace(labels=None)
    example = labels[int(first.undated.argmin())]
    if (
        not (others or reading.date_order)
        and len({dates.parse(example, o) for o in dates.ORDERS}) > 1
    ):
        reading.note(f"Read dates such as {example!r} in the order {order}.", "order")
    return first


def is_in_order(times: Integers, hour: int = HOUR) -> bool:
    """Whether time only goes back as when daylight saving ends: to repeat part of the last hour."""
    if not 0 < (behind := np.maximum.accumulate(times) - times).max() < hour:
        return not behind.any()
    hours = times[behind > 0] // hour % 24
    return bool(np.isin(times[behind > 0], times[behind == 0]).all() and hours.max() <= 3)


def time_order(dated: Timeline, reading: Reading) -> Integers | None:
    """The order in which to play the rows of a wide table, or `None` if they are in it."""
    times, hour = dated.times, HOUR * dated.ticks
    if np.all(times[1:] > times[:-1]):
        return None
    if repeats := len(times) - len(np.unique(times)):
        rows = counted(repeats, "row")
        reading.note(f"Kept {rows} with a repeated time as rounds of their own.", "repeated_times")
    if is_in_order(times, hour):
        return None
    reading.note(f"Put {counted(len(times), 'dated round')} in time order.", "order")
    if is_in_order(times[::-1], hour):
        return np.arange(len(times))[::-1]
    return np.argsort(times, kind="stable")
