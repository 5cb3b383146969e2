"""Durations, and the times of rounds as seconds since 1970. A time with no zone is in UTC."""

import math
import numbers
import re
from datetime import UTC, date, datetime, timedelta
from typing import Any, TypeAlias

import numpy as np

#: A number is seconds since 1970, and text is in ISO 8601.
Time: TypeAlias = datetime | date | np.datetime64 | str | float

_SECONDS = {"w": 604_800, "d": 86_400, "h": 3600, "m": 60, "s": 1}
_UNIT = "w(?:eeks?)?|d(?:ays?)?|h(?:ours?|rs?)?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?"
_PART = rf"(\d+(?:\.\d*)?|\.\d+) *({_UNIT}) *"
#: Seconds since 1970 or finer ticks, but not what may be a year, a month, a day and an hour.
_EPOCH = re.compile(
    r"(?!(19|20)\d\d(0\d|1[0-2])[0-3]\d[0-2]\d$)[1-3]\d{9}(\.\d+|(\d{3}){0,3})", re.ASCII
)


def duration(text: str) -> timedelta | None:
    """From text such as ``7d``, ``36 hours`` or ``1h30m``; `None` for any other."""
    # A capital M means months to some, and minutes to others.
    text = text.strip()
    if "M" in text or not re.fullmatch(f"(?:{_PART})+", text := text.lower()):
        return None
    seconds = sum(float(count) * _SECONDS[unit[0]] for count, unit in re.findall(_PART, text))
    return timedelta(seconds=seconds) if seconds < timedelta.max.total_seconds() else None


def duration_text(length: timedelta) -> str:
    """In the largest unit, up to days, that measures it exactly."""
    seconds = length.total_seconds()
    unit = next((unit for unit in "dhm" if not seconds % _SECONDS[unit]), "s")
    return f"{seconds / _SECONDS[unit]:f}".rstrip("0").removesuffix(".") + unit


def seconds_of(time: Any) -> float:
    """NaN for what is no time. Text of digits may count rounds, unless it is as long as a date."""
    if isinstance(time, str):
        if _EPOCH.fullmatch(time := time.strip()):
            return float(f"{time[:10]}.{time[10:].removeprefix('.')}")
        if not re.match(r"\d{4}-|\d{8}(T|$)", time):
            return math.nan
        try:
            time = datetime.fromisoformat(f"{time}-01" if len(time) == len("2026-03") else time)
        except ValueError:
            return math.nan
    if isinstance(time, np.datetime64):
        return float(
            (time.astype("datetime64[us]") - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        )
    if isinstance(time, date) and time == time:  # pandas' missing time is a date too.
        if not isinstance(time, datetime):
            time = datetime(time.year, time.month, time.day)
        return float((time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp())
    is_number = isinstance(time, numbers.Real) and not isinstance(time, bool)
    return float(time) if is_number and math.isfinite(time) else math.nan
