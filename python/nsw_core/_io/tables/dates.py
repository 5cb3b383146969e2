"""Dates as people spell them."""

import functools
import re
from datetime import date, datetime, timedelta

ORDERS = ("dmy", "mdy", "ymd")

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
_MONTHS = {name: k + 1 for k, names in enumerate(_MONTH_NAMES) for name in names.split()}
#: Weekdays, and the small words that stand between the parts of a date.
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|er|of|de|the|at|年|月|日"
    r"|mo|di|mi|do|fr|sa|so|(mon|diens|donners|frei|sams|sonn)tag|mittwoch"
    r"|(lun|mar|mercre|jeu|vendre|same)di|dimanche"
)
_TIME = re.compile(
    r"(?:[t\s,_]|^)\s*(?:(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"|(\d{1,2})\s*([ap])\.?m\.?)\s*(?:z|utc|gmt|[a-z]{1,3}t)?\s*(?:([-+])(\d\d):?(\d\d)?)?$"
)
_WEEK = re.compile(r"(\d{4})[-/ ]?w(\d{1,2})(?:-?([1-7]))?")
_QUARTER = re.compile(r"(\d{4})[-/ ]?q([1-4])|q([1-4])[-/ ]?(\d{4})")
_NUMERIC = re.compile(r"\d{1,4}([-/.]) ?\d{1,2}\1 ?\d{1,4}\.?")


def parse(text: str, order: str) -> datetime | None:
    """`order` only matters where the spelling leaves it open. An offset is taken off the time."""
    text, time = text.lower().strip(), timedelta()
    if found := _TIME.search(text):
        hour, minute, second, half, whole, whole_half, sign, *offset = found.groups()
        hours, half = int(hour or whole), half or whole_half
        if hours > 24 or int(minute or 0) > 59:
            return None
        hours = hours % 12 + 12 * (half == "p") if half else hours
        seconds = float((second or "0").replace(",", "."))
        time = timedelta(hours=hours, minutes=int(minute or 0), seconds=seconds)
        if sign:
            time -= int(f"{sign}1") * timedelta(hours=int(offset[0]), minutes=int(offset[1] or 0))
        text = text[: found.start()]
    day = _day(text.strip(" ,"), order)
    return None if day is None else datetime(day.year, day.month, day.day) + time


def is_date(text: str) -> bool:
    return len(text) < 60 and any(parse(text, order) for order in ORDERS)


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
    except ValueError:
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
        if name not in _MONTHS:
            raise ValueError
        if len(numbers) == 1 and len(numbers[0]) == 4:
            return numbers[0], _MONTHS[name], 1
        first, last = numbers
        if len(first) == 4:
            return first, _MONTHS[name], last
        return last, _MONTHS[name], first
    if len(numbers) == 2 and re.fullmatch(r"\d{4}[-/年]\d\d?月?|\d\d?[-/]\d{4}", text):
        month, year = sorted(numbers, key=len)
        return year, month, 1
    first, middle, last = numbers
    if not (_NUMERIC.search(text) or "年" in text):
        raise ValueError
    if len(first) == 4 or order == "ymd":
        return first, middle, last
    return (last, middle, first) if order == "dmy" else (last, first, middle)
