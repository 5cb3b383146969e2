"""The Standard Workload Format."""

import re
from dataclasses import replace
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import polars as pl

from ..._base.display import counted
from .. import limits
from ..formats.printed import lines_of
from ..options import Doubt, Reading
from ..tables import dates
from ..tables.grid import Column, Grid, columns_of

#: The Standard Workload Format's fields.
SWF = """job_id submit wait run_time processors cpu_time memory requested_processors requested_time
requested_memory status user group executable queue partition preceding_job think_time""".split()  # noqa: SIM905


def recognises(head: str, reading: Reading) -> bool:
    named = ".swf" in reading.path.name.lower()
    first = re.search(r"(?m)^[ \t]*[^;\s].*", head)
    jobs = first and re.fullmatch(r"[-\d.\s]+", first[0])
    if not jobs or reading.separator not in (None, " "):
        return False
    return named or bool(re.match(r"\s*;\s", head) and len(jobs[0].split()) == len(SWF))


def read_grid(raw: bytes, reading: Reading) -> Grid:
    lines = lines_of(raw, reading)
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
