"""Dates as people spell them."""

import functools
import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from . import words

ORDERS = ("dmy", "mdy", "ymd")
#: The seconds since 1970 that are taken for times: from 1990 to 2100.
EPOCH_RANGE = 631_152_000, 4_102_444_800
YEAR_OR_MONTH = r"(19|20)\d\d(0[1-9]|1[0-2])?"
#: Hours ahead of UTC.
ZONES = {"akst": -9, "acst": 9.5, "aest": 10, "acdt": 10.5, "aedt": 11, "nzst": 12, "nzdt": 13}
ZONES |= {"pst": -8, "akdt": -8, "pdt": -7, "mst": -7, "mdt": -6, "cst": -6, "cdt": -5, "est": -5}
ZONES |= {"edt": -4, "ast": -4, "adt": -3, "z": 0, "utc": 0, "gmt": 0, "wet": 0}
ZONES |= {"bst": 1, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_MONTH_NAMES = """jan january januar jän jänner janv janvier ene enero gen gennaio januari
janeiro январь ocak styczeń tammikuu 一月 leden; feb february februar fév févr février febrero
febbraio februari fev fevereiro февраль şubat luty helmikuu 二月 únor; mar march mär märz mrz mars
marzo maart mrt março marts март mart marzec maaliskuu maret 三月 březen; apr april avr avril abr
abril aprile апрель nisan kwiecień huhtikuu 四月 duben; may mai mayo mag maggio mei maio maj май
mayıs toukokuu 五月 květen; jun june juni juin junio giu giugno junho июнь haziran czerwiec
kesäkuu 六月 červen; jul july juli juil juillet julio lug luglio julho июль temmuz lipiec heinäkuu
七月 červenec; aug august août ago agosto augustus augusti август ağustos sierpień elokuu agustus
八月 srpen; sep sept september septembre septiembre set settembre setembro сентябрь eylül wrzesień
syyskuu 九月 září; oct october okt oktober octobre octubre ott ottobre out outubro октябрь ekim
październik lokakuu 十月 říjen; nov november novembre noviembre novembro ноябрь kasım listopad
marraskuu 十一月; dec december dez dezember déc décembre dic diciembre dicembre dezembro desember
декабрь aralık grudzień joulukuu 十二月 prosinec"""
MONTHS = {x: k + 1 for k, names in enumerate(_MONTH_NAMES.split(";")) for x in names.split()}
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
    rf"Q[1-4]([-/ ]?\d\d)?|(?i:(fy|cy|wy) ?\d{{2,4}})|\d\d?:\d\d|{YEAR_OR_MONTH}([0-3]\d)?"
)
_COUNTED = (words.CALENDAR_WORDS | words.DAY_WORDS) - {"slot", "frame"} | {"wk", "round", "period"}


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


def numbered(text: str) -> tuple[str, list[int]]:
    """What a label says beside its numbers, and those. Remarks, as in ``2025 (p)``, go."""
    bare = re.sub(r"\(.*\)|\[.*\]|(?<=\D)\d\)", "", text[:200])
    bare = bare if re.search(r"\d", bare) else text[:200]
    stem = " ".join(re.findall(r"#|[^\W\d_]+", re.sub(r"\d+", "#", bare.lower())))
    return stem, [int(digits) for digits in re.findall(r"\d+", bare)]


def by_year(texts: Sequence[str]) -> dict[int, tuple[int, int]]:
    """The places of the labels that differ only in a year and perhaps a part of it, and those two.

    So ``2023年``, ``Y2023`` and ``2023M01`` need no language. Rooms or users that are numbered so
    give themselves away by their other numbers, or by their distance.
    """
    families: dict[str, dict[int, list[int]]] = {}
    for k, (stem, numbers) in enumerate(map(numbered, texts)):
        families.setdefault(stem, {})[k] = sorted(numbers, reverse=True)
    for stem, family in sorted(families.items(), key=lambda item: -len(item[1])):
        keys = {k: (x[0], sum(x[1:])) for k, x in family.items() if 0 < len(x) < 3}
        # The Buddhist era is in its 26th century.
        fit = all(1900 <= year < 2100 or 2540 < year < 2590 for year, _ in keys.values())
        fit &= all(part < 100 or part == year - 1 for year, part in keys.values())
        if fit and len({*keys.values()}) > 1 and not words.mentions(stem, words.AGENT_WORDS):
            years = sorted(year for year, _ in keys.values())
            if min(b - a for a, b in pairwise(years)) <= (100 if stem == "#" else 10):
                return keys
    return {}


def count_down(texts: Sequence[str]) -> bool:
    """Whether they are months, or the likes of ``Week 3``, each the one before the last."""
    if len(texts) > 2 and all(map(month, texts)):
        return all((month(a) - month(b)) % 12 == 1 for a, b in pairwise(texts))
    numbers = [numbered(text)[1] for text in texts] if all(map(is_period, texts)) else []
    return len(numbers) > 1 and all(len(a) == 1 and b == [a[0] - 1] for a, b in pairwise(numbers))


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
    """From 1 to 12 for the name of one, or for the likes of ``Mes 3`` and ``3月``; otherwise 0."""
    stem, numbers = numbered(text)
    if len(numbers) == 1 and stem.strip("# ") in words.MONTH_WORDS:
        return numbers[0] if numbers[0] <= 12 else 0
    return MONTHS.get(text.lower().rstrip("."), 0)


def is_period(text: str) -> bool:
    """Whether it names a stretch of time without being a full date, as ``Week 3`` does."""
    yearless = re.fullmatch(r"([^\W\d_]+)[-./ ]+\d\d?|\d\d?[-. ]+([^\W\d_]+)", text)
    # An era's name may come first, as in 令和5年.
    stem = numbered(text)[0]
    counted = stem.count("#") == 1 and {stem.strip("# "), stem.split()[-1], stem[-1]} & _COUNTED
    dayless = yearless and month(yearless[1] or yearless[2])
    return bool(counted or dayless or _PERIOD.fullmatch(text))


def is_date(text: str) -> bool:
    return bool(len(text) < 60 and _DIGITS.search(text) and any(parse(text, o) for o in ORDERS))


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
    return int(digits) + (0 if len(digits) != 2 else 2000 if int(digits) < 69 else 1900)


def _parts(text: str, order: str) -> tuple[str, int | str, int | str]:
    """The year, the month and the day, or a `ValueError`."""
    if re.fullmatch(r"(19|20)\d{6}", text):
        return text[:4], text[4:6], text[6:]
    names = [word for word in re.findall(r"[^\W\d_]+", text) if not _FILLER.fullmatch(word)]
    numbers = re.findall(r"\d+", text)
    if names:
        (name,) = names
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
