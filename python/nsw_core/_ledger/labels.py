"""The labels of rounds, and which spellings are one label."""

import re
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from .._base.times import seconds_of

# Ledgers store the keys that this gives, so a change to it needs a new version of the format.
_ISO = re.compile(
    r"(\d{4})(-?)(\d\d)\2(\d\d)[T ](\d\d):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?"
    r" ?(?:Z|UTC|GMT)?(?:([-+])(\d\d)(?::?(\d\d)(?::?(\d\d))?)?)?",
    re.ASCII | re.IGNORECASE,
)
#: Most times are already spelled as their keys are.
_SETTLED = re.compile(r"\d{4}-\d\d-\d\d (?!00:00:00)\d\d:\d\d:\d\d")


def as_label(label: Any) -> str:
    if not isinstance(label, str | int | np.integer | date):
        raise TypeError(f"label must be text, a whole number or a date, not {type(label).__name__}")
    text = str(label).strip().removesuffix(" 00:00:00")
    if not text or text != text.encode(errors="replace").decode():
        raise ValueError(f"label must be valid text, and not empty, but is {label!r}")
    return text


def key(label: str) -> str:
    """One spelling for each ISO 8601 instant: in UTC, which a time without a zone is taken to be.

    >>> key("2026-03-01T11:05+01:00"), key("2026-03-01T00:00:00Z"), key("week 9")
    ('2026-03-01 10:05:00', '2026-03-01', 'week 9')
    """
    if _SETTLED.fullmatch(label) or (found := _ISO.fullmatch(label)) is None:
        return label
    year, _, month, day, hour, minute, second, fraction, sign, *zone = found.groups("0")
    offset = timedelta(hours=int(zone[0]), minutes=int(zone[1]), seconds=int(zone[2]))
    try:
        time = datetime(int(year), int(month), int(day), int(hour), int(minute), int(second))
        time += offset if sign == "-" else -offset
    except (ValueError, OverflowError):
        return label
    # The fraction stays text, as it may be finer than a microsecond.
    fraction = fraction.rstrip("0")
    return f"{time}.{fraction}" if fraction else str(time).removesuffix(" 00:00:00")


def seconds(label: str) -> float:
    """Since 1970, or NaN. Every spelling of one label has the same."""
    return seconds_of(key(label))


def instant(label: str) -> datetime | None:
    """The time that a label names, if it is an ISO 8601 date."""
    if not re.match(r"\d{4}-\d\d-\d\d", text := key(label)):
        return None
    try:
        return datetime.fromisoformat(text).replace(tzinfo=None)
    except ValueError:
        return None


def settled(label: str, order: str | None) -> str:
    """One spelling for each date, or the same day could be recorded twice."""
    from .._io.tables import dates

    if order == "none" or label.isdigit():
        return label
    orders = [order] if order else ["dmy"] if dates.is_dotted(label) else ["dmy", "mdy"]
    days = {day for each in orders if (day := dates.parse(label, each))}
    yearless = any(map(str.isdigit, label)) and dates.is_date(
        f"{label.rstrip('.')}{'.' if '.' in label else '/'}2000"
    )
    if yearless and not days:
        raise ValueError(f"the date {label!r} has no year. Add it, or set --date-order none")
    if len(days) > 1:
        raise ValueError(
            f"the date {label!r} is ambiguous. Set --date-order dmy or --date-order mdy"
        )
    return as_label(days.pop()) if days else label
