"""All that the readers of tables ask about schedulers."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl

from ..._base.types import Floats
from ..formats.printed import head_of
from ..options import Reading, option
from ..tables.grid import Column, Grid
from ..tables.numbers import read_numbers
from . import grid_engine, pbs, slurm, sreport, swf
from .log import Log, part_of
from .sizes import Resources, plain_name
from .times import lengths_of, moments_of

#: How the logs that are not read begin, and how to get a table instead.
_UNREAD = {
    r'"(JOB_[A-Z_]+|EVENT_[A-Z_]+)" "\d': ("an accounting file of LSF", "bjobs -o"),
    r"(--.*\s+)?ID +OWNER +SUBMITTED +RUN_TIME": ("a listing by HTCondor", "condor_history -af:h"),
}


def reader_of(raw: bytes, reading: Reading) -> Callable[[bytes, Reading], Grid] | None:
    """For text that begins like a scheduler's own format, and not like a table with a header."""
    head = head_of(raw)
    for start, (log, command) in (
        _UNREAD.items() if not (reading.separator or reading.skip_rows) else ()
    ):
        if re.match(start, head.lstrip()):
            raise ValueError(
                f"it is {log}, which is not read. A table of jobs with named columns is needed, "
                f"such as user, submit, start, end and cpus, which `{command}` can print"
            )
    formats = (sreport, swf, pbs, grid_engine)
    return next((form.read_grid for form in formats if form.recognises(head, reading)), None)


def one_row_a_job(grid: Grid, reading: Reading) -> Grid:
    """A log with each job once, and with what each used. Any other table is returned as it is."""
    log, own = Log.of(grid), isinstance(grid, Log)
    log = log.leave_out("step", slurm.steps(log))
    log = replace(log, of_jobs=own or slurm.is_sacct(log))
    if not (log.of_jobs or log.left_out or all(map(log.candidates, ("submit", "start", "end")))):
        return grid
    values = log.get(reading.value_column or "")
    if not own and values and "step" in log.left_out and values.empty().all():
        raise ValueError(f"sacct gives {values.name!r} only for steps, and not for their jobs")
    again = slurm.repeats(log) if log.of_jobs else np.zeros(len(log.lines), bool)
    log = _with_cpu_seconds(log, reading) if own else _with_usage(log, reading)
    repeated = part_of(_amounts(log, reading), again) if again.any() else None
    log = log.leave_out("repeat", again)
    log.note_left_out(len(log.lines), repeated, reading)
    if reading.demands or reading.demand_column:
        reading.note(
            "Each job counts wholly in one round, and what is not served there lapses. "
            "`nsw replay` keeps that work, and shows who would have waited.",
            "job_log",
        )
    return log


def _amounts(log: Log, reading: Reading) -> Floats:
    """What each job used, or zeros if that cannot be read: any refusal comes with the table."""
    name = reading.demand_column or reading.value_column or log.known.get("value") or log.usage
    factors = [(part.strip(),) for part in name.split("*")] if name else [slurm.USED]
    columns = [column for names in factors if (column := log.get(*names))]
    with suppress(ValueError):
        if len(columns) == len(factors):
            numbers = [read_numbers(log, [column], reading.afresh()) for column in columns]
            return np.asarray(np.prod(numbers, axis=0)[:, 0])
    return np.zeros(len(log.lines))


def _with_cpu_seconds(log: Log, reading: Reading) -> Log:
    """A scheduler's own file is read by submission and user, and its times become dates."""
    numbers = {c.name: c.numbers for c in log.columns if c.numbers is not None}
    columns = [*log.columns, Column("cpu_seconds", numbers["run_time"] * numbers["processors"])]
    for k, column in enumerate(columns):
        if column.name in ("submit", "start", "end"):
            micros = (numbers[column.name].clip(0, 9e9) * 1e6).cast(pl.Int64)
            local = micros.cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(log.zone)
            form = "%FT%T%:z" if reading.every else "%FT%T"
            columns[k] = Column(column.name, text=local.dt.strftime(form))
    reading.note("A job's 'cpu_seconds' are its run time times its processors.")
    known = {"round": "submit", "agent": "user", "value": "cpu_seconds"}
    return replace(log, columns=columns, known=known)


def _with_usage(log: Log, reading: Reading) -> Log:
    """With a column for each resource in AllocTRES that an option names.

    In a product it stands for the amount that a job held. Alone, it is that times the seconds.
    """
    resources, usage = Resources(log, reading), _processor_time(log)
    named = [name for name in (reading.value_column, reading.demand_column) if name]
    timed = log.column("duration") or (log.column("start") and log.column("end"))
    held = next((str(name) for name in ("gpu", "cpu") if name in resources.listed), None)
    if held and timed and not (named or usage or log.get("CPUTimeRAW", "CPUTime", "TotalCPU")):
        # The wall time alone would count a large job like a small one.
        named, log = [held], replace(log, source="log with AllocTRES", known={"value": held})
        reading.note(f"{option('value_column')} can name another resource in 'AllocTRES'.")
    added = {}
    for factors in ([part.strip() for part in name.split("*")] for name in named):
        for factor in factors:
            if log.get(factor) or not resources.lists(plain_name(factor)):
                continue
            amounts, _ = resources.sizes(factor)
            if len(factors) == 1 and timed:
                amounts = amounts * np.nan_to_num(_seconds_run(resources.log, reading))
                reading.note(f"A job's {factor!r} is the amount that it held times its seconds.")
            added[factor] = Column(factor, pl.Series(amounts))
    return replace(log, columns=[*log.columns, *added.values()], usage=usage)


def _seconds_run(log: Log, reading: Reading) -> Floats:
    if duration := log.column("duration"):
        return lengths_of(log, duration, 1, reading)
    (start, end), _ = moments_of(
        log, log.candidates("start") + log.candidates("end"), None, reading
    )
    return np.where(end > start, end - start, 0)


def _processor_time(grid: Grid) -> str | None:
    """The column or product that gives what a job used, which its processors alone do not."""
    if (count := grid.get("AllocCPUS", "NCPUS")) is None:
        return None
    used, time = grid.get("CPUTimeRAW", "CPUTime"), grid.get("ElapsedRaw", "Elapsed")
    if time and not used:
        return f"{count.name}*{time.name}"
    return found.name if (found := used or grid.get("TotalCPU")) else None
