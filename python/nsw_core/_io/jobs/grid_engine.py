"""The accounting file of Grid Engine: a line for each finished job, with colons between fields."""

import re

import polars as pl

from ..options import Reading
from .log import Log, numbered_lines, require_all

#: The places of the fields that are read, from 0.
_NAMES = {"queue": 0, "group": 2, "user": 3, "account": 6, "project": 31, "department": 32}
_TIMES = {"submit": 8, "start": 9, "end": 10}
_JOB, _WALL_CLOCK, _SLOTS, _TASK, _CATEGORY = 5, 13, 34, 35, 39
_RECORD = r"^(?:[^:]*:){5}\d+:[^:]*:-?\d+:(?:\d+:){3}(?:[^:]*:){23}\d+:"
#: The category may hold colons. It ends at the wait for I/O, and the parallel task's name follows.
_PARALLEL_TASK = r"^.*?:\d+\.\d+:([^:]*):"


def recognises(head: str, reading: Reading) -> bool:
    first = re.search(r"(?m)^[^#\n].+", head)
    return reading.separator is None and bool(first and re.match(_RECORD, first[0]))


def read_grid(raw: bytes, reading: Reading) -> Log:
    text = pl.col("text")
    # The format gives no meaning to a line of one character.
    lines = numbered_lines(raw).filter(~text.str.starts_with("#"), text.str.len_bytes() > 1)
    require_all(lines, text.str.contains(_RECORD), "a record of Grid Engine")
    fields = lines["text"].str.splitn(":", _CATEGORY + 1).struct.unnest().get_columns()
    jobs = pl.select(
        lines["line"],
        (fields[_JOB] + "_" + fields[_TASK]).alias("job_id"),
        *(fields[k].replace("NONE", None).alias(name) for name, k in _NAMES.items()),
        *(_seconds(fields[k]).alias(name) for name, k in _TIMES.items()),
        run_time=fields[_WALL_CLOCK].cast(pl.Float64, strict=False),
        processors=fields[_SLOTS].cast(pl.Float64),
    )
    # A parallel job's own line has all of its slots.
    tasks = fields[_CATEGORY].str.extract(_PARALLEL_TASK).fill_null("NONE") != "NONE"
    log = Log.of_frame(jobs, "accounting file of Grid Engine").leave_out("step", tasks.to_numpy())
    return log.leave_out("not_started", jobs["start"].filter(~tasks).is_null().to_numpy())


def _seconds(times: pl.Series) -> pl.Expr:
    """Later versions write milliseconds, so one file may have both. 0 stands for no time."""
    time = pl.lit(times).cast(pl.Float64)
    return pl.when(time > 1e11).then(time / 1e3).when(time > 0).then(time)
