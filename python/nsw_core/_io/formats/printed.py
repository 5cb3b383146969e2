"""Tables as programs print them, in columns under a dashed rule."""

import itertools
import re
from dataclasses import replace

from ..._base.display import counted
from .. import limits
from ..options import Reading
from ..tables.grid import Grid
from ..tables.rows import grid_of

#: Bytes in which such a table shows what it is.
HEAD = 1 << 16
RULE = r" *-{2,}(?: +-+)+ *"

#: Those that are not blank, each with its number.
Lines = list[tuple[int, str]]


def head_of(raw: bytes) -> str:
    return _plain(raw[:HEAD].decode(errors="replace"))


def is_ruled(raw: bytes, reading: Reading) -> bool:
    lines = head_of(raw).splitlines()[1:20]
    return reading.separator in (None, " ") and any(re.fullmatch(RULE, line) for line in lines)


def _plain(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def lines_of(raw: bytes, reading: Reading) -> Lines:
    limits.require_height(raw.count(b"\n"), len(raw) // 8, reading, in_python=True)
    lines = enumerate(_plain(raw.decode()).split("\n"), 1)
    return [(number, line) for number, line in lines if line.strip()]


def cells_of(lines: Lines, reading: Reading) -> list[list[str]]:
    """Of a header, its rule and the rows. The rule shows the columns, as cells may be blank."""
    starts = [found.start() for found in re.finditer("-+", lines[1][1])][1:]
    limits.require_height(len(lines), len(lines) * len(starts), reading, in_python=True)
    spans = list(itertools.pairwise([0, *starts, None]))
    rows = []
    for number, line in [lines[0], *lines[2:]]:
        # C pads by bytes, and other languages by characters.
        for text in (line, line.encode().decode("latin-1")):
            if all(text[k - 1 : k] in ("", " ") for k in starts):
                cells = [text[a:b].strip(" ") for a, b in spans]
                rows.append(
                    cells if text is line else [c.encode("latin-1").decode() for c in cells]
                )
                break
        else:
            if re.search(r"\d\s+\S+\s+\S", line):
                raise ValueError(f"line {number} does not keep to the columns of the dashed rule")
            rows.append([line.strip()])
    if cut := sorted({cell for row in rows for cell in row if cell.endswith("+")}):
        reading.note(
            f"{counted(len(cut), 'cell')}, such as {cut[0]!r}, seem cut short, which can merge "
            "names. Slurm prints them whole with -P."
        )
    return rows


def read_grid(raw: bytes, reading: Reading) -> Grid:
    lines = lines_of(raw, reading)
    at = next(k for k, (_, line) in enumerate(lines) if re.fullmatch(RULE, line))
    if at > 1:
        reading.note(f"Skipped {counted(at - 1, 'row')} above the table.")
    # With nothing above the rule there are no headings.
    top = lines[at - 1] if at else (0, "")
    body = [pair for pair in lines[at + 1 :] if not re.fullmatch(RULE, pair[1])]
    rows, numbers = cells_of([top, lines[at], *body], reading), [top[0], *(n for n, _ in body)]
    headed = replace(reading, header=bool(at) and reading.header is not False, skip_rows=0)
    return grid_of(rows, numbers, "line", headed)
