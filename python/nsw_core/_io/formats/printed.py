"""Tables as programs print them: under a dashed rule, by `sreport`, or as a workload log."""

import itertools
import re
from dataclasses import replace
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import polars as pl

from ..._base.display import counted
from .. import limits
from ..options import Doubt, Reading
from ..tables import dates
from ..tables.grid import Column, Grid, columns_of
from ..tables.rows import grid_of

#: Bytes in which such a table shows what it is.
HEAD = 1 << 16
_RULE = r" *-{2,}(?: +-+)+ *"
_BANNER = r"-{20,}\s+(?:.*\n){0,2}?.* (\d{4}-\d\d-\d\dT[\d:]+) - \d{4}-\d\d-\d\dT"
#: The Standard Workload Format's fields.
SWF = """job_id submit wait run_time processors cpu_time memory requested_processors requested_time
requested_memory status user group executable queue partition preceding_job think_time""".split()  # noqa: SIM905


def kind_of(head: bytes, reading: Reading) -> str | None:
    text = _plain(head[:HEAD].decode(errors="replace"))
    if re.match(r"\s*" + _BANNER, text):
        return "sreport"
    if reading.separator not in (None, " "):
        return None
    if any(re.fullmatch(_RULE, line) for line in text.splitlines()[1:20]):
        return "ruled"
    named = ".swf" in reading.path.name.lower()
    first = re.search(r"(?m)^[ \t]*[^;\s].*", text)
    jobs = first and re.fullmatch(r"[-\d.\s]+", first[0])
    commented = re.match(r"\s*;\s", text)
    return "swf" if jobs and (named or (commented and len(jobs[0].split()) == len(SWF))) else None


def _plain(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def read_grid(kind: str, raw: bytes, reading: Reading) -> Grid:
    limits.require_height(raw.count(b"\n"), len(raw) // 8, reading, in_python=True)
    lines = [*enumerate(_plain(raw.decode()).split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line.strip()]
    if kind == "swf":
        return _workload(lines, reading)
    return _report(lines, reading) if kind == "sreport" else _ruled(lines, reading)


Lines = list[tuple[int, str]]


def _cells(lines: Lines, reading: Reading) -> list[list[str]]:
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


def _ruled(lines: Lines, reading: Reading) -> Grid:
    at = next(k for k, (_, line) in enumerate(lines) if re.fullmatch(_RULE, line))
    if at > 1:
        reading.note(f"Skipped {counted(at - 1, 'row')} above the table.")
    # With nothing above the rule there are no headings.
    top = lines[at - 1] if at else (0, "")
    body = [pair for pair in lines[at + 1 :] if not re.fullmatch(_RULE, pair[1])]
    rows, numbers = _cells([top, lines[at], *body], reading), [top[0], *(n for n, _ in body)]
    headed = replace(reading, header=bool(at) and reading.header is not False, skip_rows=0)
    return grid_of(rows, numbers, "line", headed)


def _report(lines: Lines, reading: Reading) -> Grid:
    """Each report is one round, and several may follow each other."""
    marks = [k for k, (_, line) in enumerate(lines) if re.fullmatch(r"-{20,}\s*", line)]
    names: list[str] = []
    rows, numbers, units = [], [], set()
    for top, bottom, end in zip(marks[::2], marks[1::2], [*marks[2::2], len(lines)], strict=False):
        banner, table = "\n".join(line for _, line in lines[top:bottom]), lines[bottom + 1 : end]
        if not (period := re.match(_BANNER, banner)) or not table:
            raise ValueError(f"line {lines[top][0]} does not begin a report like the first")
        units |= set(re.findall(r"reported in (.*\S)", banner))
        if ruled := len(table) > 1 and bool(re.fullmatch(_RULE, table[1][1])):
            header, *body = _cells(table, reading)
        else:
            header, *body = (line.split(reading.separator or "|") for _, line in table)
        for (number, _), row in zip(table[1 + ruled :], body, strict=True):
            if len(row) != len(header):
                raise ValueError(f"line {number} has {len(row)} cells and the header {len(header)}")
            # With -t hourper, each amount has its share beside it.
            rows.append([period[1], *(re.sub(r"\([\d.]+%\)$", "", cell) for cell in row)])
            numbers.append(number)
        if (names := names or header) != header or len(units) > 1:
            raise ValueError(f"line {table[0][0]} begins a report with other columns or units")
    if not rows:
        raise ValueError("its reports have no rows")
    if all(row[0].endswith("T00:00:00") for row in rows):
        rows = [[row[0][:10], *row[1:]] for row in rows]
    columns = columns_of(["Period", *map(str.strip, names)], [*zip(*rows, strict=True)])
    grid = Grid(columns, np.array(numbers), decimal=".", source="report by sreport")
    for unit in units:
        reading.note(f"The usage is in {unit}.")
    return _without_sums(grid, reading)


def _without_sums(grid: Grid, reading: Reading) -> Grid:
    """An account's row adds up those of its users, and the root's adds up the accounts."""
    user, account = grid.get("Login"), grid.get("Account")
    if user is not None and not user.empty().all():
        sums, agents = user.empty(), "Login"
    elif account is not None:
        names, agents = account.strings(), "Account"
        sums = (names.str.strip_chars() == "root").to_numpy()
        reading.note("An account's usage includes that of any account below it.")
    else:
        sums, agents = np.zeros(len(grid.lines), bool), "Cluster"
    if sums.any():
        reading.note(f"Left out {counted(int(sums.sum()), 'row')} with the totals of accounts.")
    return replace(grid.take(~sums), known={"round": "Period", "agent": agents, "value": "Used"})


def _workload(lines: Lines, reading: Reading) -> Grid:
    comments = "\n".join(line for _, line in lines if line.lstrip().startswith(";"))
    jobs = [(n, line.split()) for n, line in lines if not line.lstrip().startswith(";")]
    width = len(jobs[0][1])
    limits.require_width(width, reading)
    for number, cells in jobs:
        if len(cells) != width:
            raise ValueError(
                f"line {number} has {len(cells)} cells and line {jobs[0][0]} has {width}"
            )
    numbers, rows = zip(*jobs, strict=True)
    columns = columns_of(map(str, range(width)), [*zip(*rows, strict=True)])
    grid = Grid(columns, np.array(numbers), decimal=".", headed=False)
    if any(name and name.isdigit() for name in reading.chosen_columns) or reading.layout == "wide":
        return grid
    if width != len(SWF):
        if width < 6 or reading.labels is not None or reading.header is not None:
            return grid
        raise Doubt(
            f"its rows have {width} fields, and the Standard Workload Format has {len(SWF)}, so "
            "its columns are only numbered, from 0",
            {"round_column": "1", "agent_column": str(min(width, 12) - 1), "value_column": "3"},
        )
    fields = {name: column.strings() for name, column in zip(SWF, columns, strict=True)}
    return _jobs(grid, fields, comments, reading)


def _jobs(grid: Grid, fields: dict[str, pl.Series], comments: str, reading: Reading) -> Grid:
    """A field that is not known is -1."""
    numbers = {}
    for name, text in fields.items():
        found = text.cast(pl.Float64, strict=False)
        if (bad := ~found.is_finite().fill_null(False)).any():
            k = int(bad.arg_true()[0])
            raise ValueError(f"{grid.place(k)}: {text[k]!r} is not a number")
        numbers[name] = found.set(found < 0, None)
    used = numbers["run_time"] * numbers["processors"].fill_null(numbers["requested_processors"])
    columns = [Column(name, found) for name, found in (numbers | {"cpu_seconds": used}).items()]
    start = re.search(r"UnixStartTime:\s*(\d{1,10})\b", comments)
    if not (start or dates.epoch_ticks(numbers["submit"].drop_nulls()[:50].to_list())):
        reading.note("It gives no UnixStartTime, so its times count from 1970-01-01.")
    seconds = numbers["submit"] + (int(start[1]) if start else 0)
    times = (seconds.clip(0, 9e9) * 1e6).cast(pl.Int64).cast(pl.Datetime("us", "UTC"))
    local = times.dt.convert_time_zone(str(_zone(comments) if start else UTC))
    columns[1] = Column("submit", text=local.dt.strftime("%FT%T%:z" if reading.every else "%FT%T"))
    reading.note("A job's 'cpu_seconds' are its run time times its processors.")
    known = {"round": "submit", "agent": "user", "value": "cpu_seconds"}
    grid = replace(grid, columns=columns, headed=True, source="workload log", known=known)
    # A job that was interrupted has a line for each part, beside that of the whole.
    whole = ~numbers["status"].is_in([2.0, 3.0, 4.0]).fill_null(False)
    parts = ~whole & numbers["job_id"].is_in(numbers["job_id"].filter(whole).implode())
    if parts.any():
        reading.note(f"Left out {counted(int(parts.sum()), 'part')} of jobs that are listed whole.")
    return grid.take(~parts.fill_null(False).to_numpy())


def _zone(comments: str) -> tzinfo:
    try:
        found = re.search(r"TimeZoneString:\s*([A-Za-z_]+(/[A-Za-z_]+)*)", comments)
        return ZoneInfo(found[1]) if found else UTC
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return UTC
