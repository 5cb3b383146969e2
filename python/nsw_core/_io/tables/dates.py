"""Dates as people spell them."""

import functools
import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

ORDERS = ("dmy", "mdy", "ymd")
#: The seconds since 1970 that are taken for times: from 1990 to 2100.
EPOCH_RANGE = 631_152_000, 4_102_444_800
YEAR_OR_MONTH = r"(19|20)\d\d(0[1-9]|1[0-2])?"
#: Hours ahead of UTC.
ZONES = {
    name: float(hours)
    for hours, names in {
        -9: "akst",
        -8: "pst akdt",
        -7: "pdt mst",
        -6: "mdt cst",
        -5: "cdt est",
        -4: "edt ast",
        -3: "adt",
        0: "z utc gmt wet",
        1: "bst west cet",
        2: "cest eet",
        3: "eest",
        9.5: "acst",
        10: "aest",
        10.5: "acdt",
        11: "aedt",
        12: "nzst",
        13: "nzdt",
    }.items()
    for name in names.split()
}

_MONTH_NAMES = [
    "jan january januar jän jänner janv janvier ene enero gen gennaio januari janeiro",
    "feb february februar fév févr février febrero febbraio februari fev fevereiro",
    "mar march mär märz mrz mars marzo maart mrt março",
    "apr april avr avril abr abril aprile",
    "may mai mayo mag maggio mei maio",
    "jun june juni juin junio giu giugno junho",
    "jul july juli juil juillet julio lug luglio julho",
    "aug august août ago agosto augustus",
    "sep sept september septembre septiembre set settembre setembro",
    "oct october okt oktober octobre octubre ott ottobre out outubro",
    "nov november novembre noviembre novembro",
    "dec december dez dezember déc décembre dic diciembre dicembre dezembro",
]
MONTHS = {name: k + 1 for k, names in enumerate(_MONTH_NAMES) for name in names.split()}
#: Weekdays, and the small words that stand between the parts of a date.
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|er|of|de|the|at|年|月|日"
    r"|mo|di|mi|do|fr|sa|so|(mon|diens|donners|frei|sams|sonn)tag|mittwoch"
    r"|(lun|mar|mercre|jeu|vendre|same)di|dimanche"
)
_TIME = re.compile(
    r"(?:[t\s,_]|^)\s*(?:(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"|(\d{1,2})\s*([ap])\.?m\.?)\s*(z|utc|gmt|[a-z]{1,3}t)?\s*(?:([-+])(\d\d):?(\d\d)?)?$"
)
_WEEK = re.compile(r"(\d{4})[-/ ]?w(\d{1,2})(?:-?([1-7]))?")
_QUARTER = re.compile(r"(\d{4})[-/ ]?q([1-4])|q([1-4])[-/ ]?(\d{4})")
_DIGITS = re.compile(r"\d{4}|\d\D+\d")
_NUMERIC = re.compile(r"\d{1,4}([-/.]) ?\d{1,2}\1 ?\d{1,4}\.?")


_SHORT_MONTH = re.compile(r"([^\W\d_]+)\.?[-/ ]?'?(\d\d)|(\d\d)-([^\W\d_]+)")
_PERIOD = re.compile(
    r"Q[1-4]([-/ ]?\d\d)?"
    r"|(?i:(fy|cy|wy) ?\d{2,4}|(week|wk|day|month|year|round|period|hour)[ _]?\d+)"
    r"|(19|20)\d\d([-/]\d\d| ?[(\[].*)|\d\d?:\d\d|(19|20)\d\d[01]\d[0-3]\d"
)


class Local(NamedTuple):
    clock: datetime
    #: Ahead of UTC.
    offset: timedelta
    zone: str


def parse(text: str, order: str) -> datetime | None:
    """`order` only matters where the spelling leaves it open. An offset is taken off the time."""
    local = parse_local(text, order)
    return None if local is None else local.clock - local.offset


def parse_local(text: str, order: str) -> Local | None:
    text, time, offset, zone = text.lower().strip(), timedelta(), timedelta(), None
    if len(text) > 80:
        return None
    if found := _TIME.search(text):
        hour, minute, second, half, whole, whole_half, zone, sign, *ahead = found.groups()
        hours, half = int(hour or whole), half or whole_half
        if hours > 24 or int(minute or 0) > 59:
            return None
        hours = hours % 12 + 12 * (half == "p") if half else hours
        seconds = float((second or "0").replace(",", "."))
        time = timedelta(hours=hours, minutes=int(minute or 0), seconds=seconds)
        if sign:
            offset = int(f"{sign}1") * timedelta(hours=int(ahead[0]), minutes=int(ahead[1] or 0))
        text = text[: found.start()]
    if (day := _day(text.strip(" ,"), order)) is None:
        return None
    return Local(datetime(day.year, day.month, day.day) + time, offset, zone or "")


def epoch_ticks(numbers: Sequence[float]) -> int | None:
    """How many make a second, if all but the zeros could be times since 1970."""
    if numbers := [number for number in numbers if number]:
        for ticks in (1, 10**3, 10**6, 10**9):
            if EPOCH_RANGE[0] <= min(numbers) / ticks and max(numbers) / ticks < EPOCH_RANGE[1]:
                return ticks
    return None


def are_years(texts: Sequence[str]) -> bool:
    """Whether they are, and in order."""
    years = all(re.fullmatch(r"(19|20)\d\d", text) for text in texts)
    return years and len({a < b for a, b in pairwise(texts)}) < 2


def are_spans(texts: Sequence[str]) -> bool:
    """Whether all run from one year to the next, as ``2010-11`` may, and so are not months."""
    found = [re.fullmatch(r"\d\d(\d\d)[-/](\d\d)", text) for text in texts]
    return len(texts) > 1 and all(span and int(span[1]) + 1 == int(span[2]) for span in found)


def short_month(text: str) -> datetime | None:
    """``Dec-25`` as a month, which is how a spreadsheet shows one."""
    found = _SHORT_MONTH.fullmatch(text.lower())
    if not found or (name := found[1] or found[4]) not in MONTHS:
        return None
    return datetime(_year(found[2] or found[3]), MONTHS[name], 1)


def month(text: str) -> int:
    """From 1 to 12 for the name of one, and otherwise 0."""
    return MONTHS.get(text.lower().rstrip("."), 0)


def is_period(text: str) -> bool:
    """Whether it names a stretch of time without being a full date, as ``Week 3`` does."""
    yearless = re.fullmatch(r"([^\W\d_]+)[-. ]+\d\d?|\d\d?[-. ]+([^\W\d_]+)", text)
    return bool(_PERIOD.fullmatch(text) or (yearless and month(yearless[1] or yearless[2])))


def is_date(text: str) -> bool:
    return (
        len(text) < 60
        and bool(_DIGITS.search(text))
        and any(parse(text, order) for order in ORDERS)
    )


def is_time(text: str) -> bool:
    return _TIME.fullmatch(text.lower().strip()) is not None


def is_dotted(text: str) -> bool:
    """Nobody who writes 01.02.2026 means January."""
    return re.match(r"\d{1,2}\. ?\d{1,2}\. ?\d", text) is not None


@functools.lru_cache(maxsize=4096)
def _day(text: str, order: str) -> date | None:
    try:
        if found := _WEEK.fullmatch(text):
            day = date.fromisocalendar(int(found[1]), int(found[2]), int(found[3] or 1))
        elif found := _QUARTER.fullmatch(text):
            day = date(int(found[1] or found[4]), 3 * int(found[2] or found[3]) - 2, 1)
        else:
            year, month, number = _parts(text, order)
            day = date(_year(year), int(month), int(number))
    except (ValueError, OverflowError):
        return None
    return day if 1600 < day.year < 2500 else None


def _year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (2000 if int(digits) < 69 else 1900)
    return int(digits)


def _parts(text: str, order: str) -> tuple[str, int | str, int | str]:
    """The year, the month and the day, or a `ValueError`."""
    if re.fullmatch(r"(19|20)\d{6}", text):
        return text[:4], text[4:6], text[6:]
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLER.fullmatch(word)]
    numbers = re.findall(r"\d+", text)
    if words:
        (name,) = words
        if name not in MONTHS:
            raise ValueError
        if len(numbers) == 1 and len(numbers[0]) == 4:
            return numbers[0], MONTHS[name], 1
        first, last = numbers
        if len(first) == 4:
            return first, MONTHS[name], last
        return last, MONTHS[name], first
    if len(numbers) == 2 and re.fullmatch(r"\d{4}[-/年]\d\d?月?|\d\d?[-/]\d{4}", text):
        month, year = sorted(numbers, key=len)
        return year, month, 1
    first, middle, last = numbers
    if not (_NUMERIC.search(text) or "年" in text):
        raise ValueError
    if len(first) == 4 or order == "ymd":
        return first, middle, last
    return (last, middle, first) if order == "dmy" else (last, first, middle)
