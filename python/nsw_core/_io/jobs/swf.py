"""The Standard Workload Format: 18 numbers for each job, of which those not known are -1."""

import re
from dataclasses import replace
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import polars as pl

from .. import limits
from ..options import Doubt, Reading
from ..tables import dates
from ..tables.grid import Column, Grid
from .log import Log, numbered_lines

FIELDS = """job_id submit wait run_time processors cpu_time memory requested_processors
requested_time requested_memory status user group executable queue partition preceding_job
think_time""".split()  # noqa: SIM905


def recognises(head: str, reading: Reading) -> bool:
    named = ".swf" in reading.path.name.lower()
    first = re.search(r"(?m)^[ \t]*[^;\s].*", head)
    jobs = first[0] if first and re.fullmatch(r"[-\d.\s]+", first[0]) else None
    if not jobs or reading.separator not in (None, " "):
        return False
    return named or bool(re.match(r"\s*;\s", head) and len(jobs.split()) == len(FIELDS))


def read_grid(raw: bytes, reading: Reading) -> Grid:
    limits.require_height(raw.count(b"\n"), len(raw) // 8, reading, in_python=True)
    lines, commented = numbered_lines(raw), pl.col("text").str.starts_with(";")
    numbers, text = lines.filter(~commented)
    cells = text.str.extract_all(r"\S+")
    widths = cells.list.len()
    limits.require_width(width := widths[0], reading)
    if len(odd := (widths != width).arg_true()):
        raise ValueError(
            f"line {numbers[odd[0]]} has {widths[odd[0]]} cells and line {numbers[0]} has {width}"
        )
    columns = [Column(str(k), text=cells.list.get(k)) for k in range(width)]
    grid = Grid(columns, numbers.to_numpy().astype(np.int64), decimal=".", headed=False)
    if any(name and name.isdigit() for name in reading.chosen_columns) or reading.layout == "wide":
        return grid
    if width != len(FIELDS):
        if width < 6 or reading.labels is not None or reading.header is not None:
            return grid
        raise Doubt(
            f"its rows have {width} fields, and the Standard Workload Format has {len(FIELDS)}, "
            "so its columns are only numbered, from 0",
            {"round_column": "1", "agent_column": str(min(width, 12) - 1), "value_column": "3"},
        )
    return _jobs(grid, "\n".join(lines.filter(commented)["text"]), reading)


def _jobs(grid: Grid, comments: str, reading: Reading) -> Log:
    fields = {"line": pl.Series(grid.lines)}
    for name, column in zip(FIELDS, grid.columns, strict=True):
        found = column.strings().cast(pl.Float64, strict=False)
        if (bad := ~found.is_finite().fill_null(False)).any():
            k = int(bad.arg_true()[0])
            raise ValueError(f"{grid.place(k)}: {column.strings()[k]!r} is not a number")
        fields[name] = found.set(found < 0, None)
    origin = re.search(r"UnixStartTime:\s*(\d{1,10})\b", comments)
    if not (origin or dates.epoch_ticks(fields["submit"].drop_nulls()[:50].to_list())):
        reading.note("It gives no UnixStartTime, so its times count from 1970-01-01.")
    submit, run_time = pl.col("submit") + (int(origin[1]) if origin else 0), pl.col("run_time")
    # The wait of a job that was cancelled in the queue ends in no start.
    start = pl.when(run_time.is_not_null()).then(submit + pl.col("wait"))
    jobs = pl.DataFrame(fields).with_columns(
        pl.col("processors").fill_null(pl.col("requested_processors")),
        submit=submit,
        start=start,
        end=start + run_time,
    )
    log = Log.of_frame(jobs, "workload log")
    # A job that was interrupted has a line for each part, beside that of the whole.
    whole = ~jobs["status"].is_in([2.0, 3.0, 4.0]).fill_null(False)
    parts = ~whole & jobs["job_id"].is_in(jobs["job_id"].filter(whole).implode())
    log = log.leave_out("step", parts.fill_null(False).to_numpy())
    return replace(log, zone=_zone(comments, reading)) if origin else log


def _zone(comments: str, reading: Reading) -> str:
    if not (found := re.search(r"TimeZoneString:[ \t]*(\S+)", comments)):
        return "UTC"
    try:
        return ZoneInfo(found[1]).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        reading.note(f"The time zone {found[1]!r} is not known, so the times are in UTC.")
        return "UTC"
