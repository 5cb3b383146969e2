"""Where the cells of a text file begin and end, and which of them are plain numbers."""

import csv
import functools
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from ..options import Reading
from ..tables import words
from ..tables.grid import LOOKED_AT, SAMPLE

#: Bytes in which to look for the shape of the table.
HEAD = 1 << 21
#: A comma comes last, because it also stands inside numbers.
SEPARATORS = "\t;|,"
_COMMENTS = re.compile(rb"(?:(?:#+|%+|;+|//)(?:[ \t].*)?\r?\n)+")
PLAIN = re.compile(r"(\d+\.?\d*([eE][-+]?\d+)?)?")
#: Not a possible thousands mark.
DECIMAL_POINT = re.compile(r"\d*\.(\d{0,2}|\d{4,})([eE].*)?|(0|\d{4,})\.\d+")


def split_rows(raw: bytes, separator: str, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
    """Each row with the line that it starts on."""
    lines = io.TextIOWrapper(io.BytesIO(raw), "utf-8", newline="")
    if separator != "\t":
        # A space after a closing quote is harmless, but the strict reader would refuse it.
        stray = re.compile(f'(?<=[^"{re.escape(separator)}])" +(?={re.escape(separator)}|\r?$)')
        lines = (stray.sub('"', line) if '" ' in line else line for line in lines)  # type: ignore[assignment]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ValueError(
                f"line {line} has an unclosed or stray quote, or an overlong cell ({error})"
            ) from None


def first_rows(raw: bytes, separator: str, strict: bool) -> list[tuple[int, list[str]]]:
    sample, cells = [], 0
    for line, row in itertools.islice(split_rows(raw, separator, strict), SAMPLE):
        sample.append((line, row))
        if (cells := cells + len(row)) > 10_000 and len(sample) > 8:
            break
    return sample


def separator_of(raw: bytes) -> str:
    """The one that gives the most lines the same number of cells."""
    if (comments := _COMMENTS.match(raw, 0, HEAD)) and raw[comments.end() : HEAD].strip():
        raw = raw[comments.end() : comments.end() + HEAD]

    @functools.cache
    def agreement(separator: str) -> int:
        if separator.encode() not in raw[:HEAD]:
            return 0
        widths = Counter(len(row) for _, row in first_rows(raw, separator, False) if len(row) > 1)
        return max(widths.values(), default=0)

    best = max(SEPARATORS, key=agreement)
    lines = sum(bool(row) for _, row in first_rows(raw, best, False))
    if 2 * agreement(best) < lines < 2 * agreement(" "):
        return " "
    return best if agreement(best) else ","


def plain_columns(
    names: list[str], sample: tuple[list[str], ...], separator: str, reading: Reading
) -> set[int]:
    """The columns that Polars may parse as numbers: those that cannot be names."""
    if reading.decimal == ",":
        return set()
    chosen = reading.round_column, reading.agent_column, reading.group_column, *reading.where
    plain, pointed = set(), separator == "," or reading.decimal == "."
    for k, cells in enumerate(itertools.zip_longest(*sample, fillvalue="")):
        named = names[k] in chosen or words.means(names[k], words.ROUND_WORDS | words.AGENT_WORDS)
        named = named or (k < LOOKED_AT and _could_label(names[k]))
        could_name = k == 0 or named or (k < len(names) - 1 < 4 and "." not in "".join(cells))
        if not could_name and all(map(PLAIN.fullmatch, cells)):
            plain.add(k)
            pointed = pointed or any(map(DECIMAL_POINT.fullmatch, cells))
    return plain if pointed else set()


def _could_label(name: str) -> bool:
    """A float would merge long identifiers and times, and take the step 101.0 for the job 101."""
    return (
        words.is_identifier(name) or words.names_times(name) or words.means(name, words.OWNER_WORDS)
    )
