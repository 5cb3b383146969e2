"""Plain-text tables, in which users' names cannot move the cursor or change colours."""

import math
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

_REORDERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def printable(text: str) -> str:
    """`text` with its control characters spelled out."""
    if text.isprintable():
        return text
    return "".join(ascii(char)[1:-1] if _is_control(char) else char for char in text)


def _is_control(char: str) -> bool:
    category = unicodedata.category(char)
    return category in ("Cc", "Cs", "Zl", "Zp") or unicodedata.bidirectional(char) in _REORDERING


def cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:,.5g}"
    return printable(str(value))


class Formatted(NamedTuple):
    """A number in a form of its own, which a table still lines up on the right."""

    number: float
    form: str = "{:,.2f}"

    def __str__(self) -> str:
        return "-" if math.isnan(self.number) else self.form.format(self.number)


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(char) in "WF" for char in text)
    return len(text) + wide - sum(unicodedata.combining(char) > 0 for char in text)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Aligned columns: text to the left, and numbers to the right."""
    rows = list(rows)
    columns = []
    for j, title in enumerate(header):
        cells = [printable(title), *(cell(row[j]) for row in rows)]
        gaps = [_width(text) for text in cells]
        widest, left = max(gaps), any(isinstance(row[j], str) for row in rows)
        pads = [" " * (widest - gap) for gap in gaps]
        columns.append([c + p if left else p + c for c, p in zip(cells, pads, strict=True)])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
