"""The accounting logs of PBS Professional, OpenPBS and TORQUE.

A line is ``MM/DD/YYYY HH:MM:SS;type;job;key=value key=value``. The record of type E is written
when a job ends, and holds all that is known of it.
"""

import re
from collections.abc import Callable

import polars as pl

from ..._base.display import counted
from ..options import Reading
from .log import Log, numbered_lines, require_all

_RECORD = r"^(?P<stamp>\d\d/\d\d/\d{4} \d\d:\d\d:\d\d);(?P<type>[A-Za-z]);(?P<job_id>[^;]*);"


def recognises(head: str, reading: Reading) -> bool:
    return reading.separator is None and bool(
        re.match(_RECORD + r"(.*=|.*\n.*;\w+=)", head.lstrip())
    )


def read_grid(raw: bytes, reading: Reading) -> Log:
    lines = numbered_lines(raw)
    records = lines.with_columns(pl.col("text").str.extract_groups(_RECORD).alias("r")).unnest("r")
    require_all(records, pl.col("type").is_not_null(), "a record of PBS")
    kind, job = pl.col("type"), pl.col("job_id")
    # An array has records of its own, under a number such as 12[], beside those of its jobs.
    whole_array = job.str.contains("[]", literal=True)
    ended = records.filter(kind == "E", ~whole_array)
    if ended.is_empty():
        raise ValueError("it is an accounting log of PBS with no E record, so no job has ended")
    rest = records.filter(~whole_array, ~job.is_in(ended["job_id"].implode()))
    running = rest.filter(kind == "S")["job_id"].n_unique()
    unfinished = rest.filter(kind.is_in(["Q", "S"]))["job_id"].n_unique()
    return (
        Log.of_frame(_jobs(ended, reading), "accounting log of PBS")
        .count("step", len(records.filter(kind == "E", whole_array)))
        .count("rerun", len(records.filter(kind == "R")))
        .count("not_ended", running)
        .count("not_started", unfinished - running)
    )


def _text(key: str) -> pl.Expr:
    pattern = rf'[; ]{re.escape(key)}=("[^"]*"|\S*)'
    return pl.col("text").str.extract(pattern).str.strip_chars('"')


def _number(key: str) -> pl.Expr:
    """Null for 0, which PBS writes for a time or an amount that it does not have."""
    return _text(key).cast(pl.Float64, strict=False).replace(0.0, None)


def _counted(key: str, count: Callable[[str], int]) -> pl.Expr:
    def of_all(cells: pl.Series) -> pl.Series:
        counts = {cell: count(cell) or None for cell in cells.drop_nulls().unique()}
        return cells.replace_strict(counts, default=None, return_dtype=pl.Float64)

    return _text(key).map_batches(of_all, pl.Float64)


def _slots(hosts: str) -> int:
    """In a list such as ``n1/0*8+n2/0-3,6+n3/0``, which has 8, 5 and 1."""
    total = 0
    for first, last, times in re.findall(r"[/,](\d+)(?:-(\d+))?(?:\*(\d+))?", hosts):
        total += (int(last or first) - int(first) + 1) * int(times or 1)
    return total


def _requested(nodes: str, key: str, default: int) -> int:
    """In a request such as ``2:ppn=8:gpus=1+n3:ppn=4``, where a host's name stands for 1."""
    total = 0
    for part in nodes.split("+"):
        count, each = re.match(r"(\d+)(:|$)", part), re.search(rf":{key}=(\d+)", part)
        total += (int(count[1]) if count else 1) * (int(each[1]) if each else default)
    return total


def _jobs(ended: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    clock = _text("resources_used.walltime").str.extract_groups(r"^(?:(\d+):(\d+):)?(\d+)$")
    hours, minutes, seconds = (clock.struct[k].cast(pl.Float64) for k in range(3))
    # TORQUE leaves Resource_List.ncpus at its default beside a request for nodes.
    granted = pl.max_horizontal(_counted("exec_host", _slots), _number("Resource_List.ncpus"))
    jobs = ended.select(
        "line",
        "job_id",
        *(_text(key).alias(key) for key in ("user", "group", "account", "project", "queue")),
        submit=pl.coalesce(_number("ctime"), _number("qtime")),
        start=_text("start").cast(pl.Float64, strict=False),
        end=_number("end"),
        run_time=(3600 * hours + 60 * minutes).fill_null(0) + seconds,
        processors=pl.coalesce(
            _number("resources_used.ncpus"),
            granted,
            _counted("Resource_List.nodes", lambda nodes: _requested(nodes, "ppn", 1)),
        ),
        gpus=pl.coalesce(
            _number("Resource_List.ngpus"),
            _counted("exec_gpus", _slots),
            _counted("Resource_List.nodes", lambda nodes: _requested(nodes, "gpus", 0)),
        ),
        nodes=_number("Resource_List.nodect"),
        stamp=pl.col("stamp").str.to_datetime("%m/%d/%Y %T", strict=False).dt.epoch("s"),
    )
    start, end, run_time = pl.col("start"), pl.col("end"), pl.col("run_time")
    if undated := len(jobs.filter(start.is_null(), end.is_null(), run_time.is_not_null())):
        reading.note(
            f"In {counted(undated, 'record')} with no start and no end, took the record's own "
            "time, as UTC, for the end."
        )
    jobs = jobs.with_columns(end=pl.coalesce(end, start + run_time, "stamp"))
    jobs = jobs.with_columns(start=start.fill_null(end - run_time).replace(0.0, None))
    return jobs.with_columns(run_time=run_time.fill_null(end - start)).drop("stamp")
