"""Where a table begins, and whether its first row holds names."""

import re
import statistics
from collections import Counter
from collections.abc import Sequence

from ..._base.display import counted
from ..options import Doubt, Reading, option
from . import dates, units, words

COMMENT = re.compile(r"(#+|%+|;+|//)(\s+|$)")
_RULE = re.compile(r"[-=+|: ]*(---|===)[-=+|: ]*")

Row = list[str]


def locate(
    rows: list[Row], widths: list[int], lines: Sequence[int], unit: str, reading: Reading
) -> tuple[int, bool, int]:
    """The first row of the table, whether it is a header, and the cells that the header lacks.

    `rows` are the first cells of the first rows that are not empty, and `widths` their lengths.
    A header that begins with a comment mark of its own lacks -1.
    """
    at = 0
    while reading.skip_rows is None and at + 1 < len(rows) and _is_title(rows, widths, at):
        at += 1
    first, below, where = rows[at], rows[at + 1 :], f"{unit} {lines[at]}"
    if at and _lacks_corner(rows[at - 1 :], widths[at - 1 :]) and reading.header is not False:
        if reading.header is None:
            cause = f"{where} has more cells than the header above it, which may lack its first"
            raise Doubt(cause, {"header": True})
        at -= 1
    headed = _is_header(first, below, where) if reading.header is None else reading.header
    lacking = 0
    if reading.header and at + 1 < len(rows) and _lacks_corner(rows[at:], widths[at:]):
        lacking = 1
    elif headed and below and COMMENT.fullmatch(first[0]):
        lacking = -(widths[at] == widths[at + 1] + 1)
    if headed and len(below) > 1 and _is_upper_header(first, below[0]):
        cause = f"{where} repeats its names, and the {unit} below it has others that differ"
        raise Doubt(cause, {"skip_rows": int(lines[at])})
    under_names = at and not lacking and _is_names(rows[at - 1]) and reading.header is not False
    if under_names and (not headed or (_is_data(first) and dates.is_date(first[0]))):
        raise ValueError(
            f"{where} has more cells than the header above it. Quote any cell that holds the "
            f"separator. If that is a title, skip it with {option('skip_rows')}"
        )
    if at:
        reading.note(f"Skipped {counted(at, 'row')} above the table.", "rows")
    if not headed and reading.header is None:
        reading.note("The table has no header, so its columns are numbered.", "layout")
    return at, headed, lacking


def is_rule(row: Row) -> bool:
    return any(row) and all(_RULE.fullmatch(cell) for cell in row if cell)


def _extent(row: Row) -> int:
    return max((k + 1 for k, cell in enumerate(row) if cell), default=0)


def _is_names(row: Row) -> bool:
    return sum(map(bool, row)) > 1 and not COMMENT.match(row[0])


def _is_upper_header(row: Row, next_row: Row) -> bool:
    """As pandas writes columns that have two levels."""
    upper, lower = ([cell for cell in cells[1:] if cell] for cells in (row, next_row))
    distinct = len(set(upper)) < len(upper) == len(lower) == len(set(lower))
    return distinct and all(_shape(cell) == "text" for cell in lower)


def _lacks_corner(rows: list[Row], widths: list[int]) -> bool:
    """As R writes a table."""
    names = rows[0]
    if not _is_names(names) or not all(names) or _is_heading(names[0]) or _is_data(names):
        return False
    return _is_data(rows[1]) and set(widths[1:]) == {widths[0] + 1}


def _is_title(rows: list[Row], widths: list[int], at: int) -> bool:
    row, below = rows[at], rows[at + 1 :]
    if mark := COMMENT.match(row[0]):
        # The last comment is the header if it has a name for each column of the data.
        alone = mark[0] == row[0]
        if COMMENT.match(below[0][0]) and not (alone and _is_data(below[0])):
            return not _is_data(row) or alone
        if _is_data(below[0]) or (_shape(below[0][0]) == "number" and row[0] != "#"):
            return widths[at] - widths[at + 1] not in (0, alone) and not _is_data(row)
        if row[0] != "#" or widths[at] != widths[at + 1] or not below[0][0].isdigit():
            return True
    if _header_follows(row, below):
        return True
    if row[0].startswith("#") and {*map(_shape, below[0])} <= {"text", "blank"}:
        return True
    filled = sum(map(bool, row))
    if _is_data(row) and filled > 1:
        return False
    if not _is_data(below[0]) and sum(map(bool, below[0])) > filled + (not row[0]):
        # Unless it is a row with a cell too many.
        return not (len(below) > 1 and _fits_over(row, below))
    usual = statistics.median_low(sum(map(bool, other)) for other in below)
    short = _extent(row) < statistics.median_low(map(_extent, below)) or filled < usual - 1
    return short and not _fits_over(row, below)


def _header_follows(row: Row, below: list[Row]) -> bool:
    """Whether much longer names come soon, as after an invoice's own details."""
    at = next((k for k, other in enumerate(below[:30]) if _extent(other) > _extent(row) + 1), None)
    return at is not None and at + 1 < len(below) and _fits_over(below[at], below[at + 1 :])


def _fits_over(row: Row, below: list[Row]) -> bool:
    """Whether it is all names, over rows that all hold numbers, and some of them its length."""
    names = len(row) > 2 and all(_shape(cell) == "text" for cell in row)
    numeric = all(any(_shape(cell) in ("number", "date") for cell in other) for other in below[:9])
    return names and numeric and any(len(other) == len(row) for other in below)


def _shape(cell: str) -> str:
    if words.is_blank(cell):
        return "blank"
    if cell.replace(".", "", 1).isdecimal():
        return "number"
    if dates.is_date(cell):
        return "date"
    return "number" if words.is_number(cell) or units.is_quantity(cell) else "text"


def _is_data(row: Row) -> bool:
    cells = [cell for cell in row if not words.is_blank(cell)]
    if cells and dates.is_date(cells[0]) and row[0] and not any(map(dates.is_date, cells[1:2])):
        return True
    return all(map(words.is_number, cells[1:])) and len(cells) != 1 and not _is_heading(row[0])


def _is_heading(cell: str) -> bool:
    return not cell or words.means(cell, words.ROUND_WORDS | words.AGENT_WORDS)


def _is_header(row: Row, below: list[Row], where: str) -> bool:
    """A header is unlike the rows below it."""
    row, below = row[:40], [other for other in below if not words.mentions_total(other[0])]
    tops = [_shape(cell) for cell in row]
    columns = [[other[k] for other in below[:20] if k < len(other)] for k in range(len(row))]
    pairs = set()
    for top, cells in zip(tops, columns, strict=True):
        shapes = Counter(shape for shape in map(_shape, cells) if shape != "blank")
        pairs.add((top, max(shapes, key=shapes.__getitem__, default="number")))
    first = row[0].partition(".")[0]
    if first.isdecimal() and dates.epoch_ticks([float(first)]) and len(set(map(len, row))) > 1:
        return False
    if tops[0] == "date":
        return tops[1:2] == ["date"] and tops[-1] != "number" and ("date", "date") not in pairs
    if pairs & {("text", "number"), ("text", "date")} and not (
        ("date", "date") in pairs and ("number", "number") in pairs
    ):
        return True
    if ("date", "date") in pairs:
        return False
    numbers = [cell for cell, top in zip(row, tops, strict=True) if top == "number"]
    texts = [k for k, top in enumerate(tops) if top == "text"]
    if "date" in tops or (texts and not numbers) or (texts and _is_heading(row[0])):
        return True
    if len(texts) > 1 and any(words.means(row[k], words.AGENT_WORDS) for k in texts):
        return True
    years = (
        0 < len(numbers) == sum(1900 <= max(dates.numbered(x)[1] or [0]) < 2100 for x in numbers)
    )
    if years and (texts or not row[0]) and len(dates.by_year(numbers)) == len(numbers):
        return True
    repeated = len(set(numbers)) < len(numbers) or any(row[k] in columns[k] for k in texts)
    if repeated or not numbers or (len(row) == 3 and tops[1:] == ["text", "number"]):
        return False
    whole = all(map(str.isdecimal, numbers)) and max(map(len, numbers)) < 30
    rising = len(numbers) > 1 and numbers == sorted(numbers, key=lambda cell: (len(cell), cell))
    if not whole and not (texts and rising):
        return False
    if whole and (not row[0] or any(len(cell) > 1 and cell[0] == "0" for cell in numbers)):
        return True
    if whole and texts and _are_labels([*map(int, numbers)], columns):
        return True
    likelier = bool(texts) and whole and int(numbers[-1]) - int(numbers[0]) == len(numbers) - 1 > 0
    cause = f"{where} could be a round's values or the agents' names"
    raise Doubt(cause, {"header": likelier}, {"header": not likelier}, advised=not years)


def _are_labels(numbers: list[int], columns: list[Row]) -> bool:
    """Whole numbers that count up, or have more digits than any cell below them."""
    counting = len(numbers) > 2 and numbers == [*range(numbers[0], numbers[0] + len(numbers))]
    cells = [cell for column in columns for cell in column if words.is_number(cell)]
    longest = max((len(cell.partition(".")[0]) for cell in cells), default=0)
    return counting or (len(numbers) > 1 and len(str(min(numbers))) > max(longest, 2))
