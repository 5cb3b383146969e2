"""What is known of Slurm's accounting: which rows count a job's usage a second time."""

import itertools

import polars as pl

from ..._base.display import counted
from ..options import Reading
from ..tables.grid import Grid

#: Headings that nothing but `sacct` prints.
_FIELDS = ("CPUTimeRAW", "CPUTime", "TotalCPU", "ElapsedRaw", "AllocCPUS", "NCPUS", "AllocTRES")
_STEP = r"^(\d[\d_+]*)\.\S+$"


def jobs_only(grid: Grid, reading: Reading) -> Grid:
    """A job's own row already holds what its steps used. `sacct` lists both, unless given -X."""
    ids, user = grid.get("JobID", "JobIDRaw", "jobid", "job_id"), grid.get("User")
    if not grid.headed:
        stepped = (c for c in grid.columns[:8] if any(x.endswith(".batch") for x in c.sample))
        ids = next(stepped, None)
    if ids is None and grid.get(*_FIELDS) is None:
        return grid
    steps = pl.repeat(False, len(grid.lines), eager=True)
    if ids is not None:
        names = ids.strings().str.strip_chars()
        steps = names.str.extract(_STEP).is_in(names.implode()).fill_null(False)
    if user is not None and grid.get(*_FIELDS, "Elapsed") and not user.empty().all():
        # A step names no user. Its number may be missing, or cut short.
        numbered = ids.strings().str.contains(r"\.|\+\s*$") if ids else True
        steps |= pl.Series(user.empty()) & numbered
    elif ids is None and _may_list_steps(grid):
        raise ValueError(
            "it seems to list each job's steps beside the job, which would count them twice, and "
            "has no JobID or User to tell them by. Run sacct with -X, or add JobID"
        )
    if ids is not None and grid.get(*_FIELDS) and ids.distinct < len(grid.lines):
        # A job that spans two queries is in the output of both.
        rows = pl.DataFrame([c.strings().alias(str(k)) for k, c in enumerate(grid.looked_at)])
        again = ~rows.select(pl.struct(pl.all()).is_first_distinct()).to_series() & ~steps
        if again.any():
            reading.note(
                f"Left out {counted(int(again.sum()), 'job')} that had been listed before."
            )
            grid, steps = grid.take(~again.to_numpy()), steps.filter(~again)
    if not steps.any():
        return grid
    reading.note(f"Left out {counted(int(steps.sum()), 'job step')}, which their jobs include.")
    jobs = grid.take(~steps.to_numpy())
    if reading.value_column and (values := jobs.get(reading.value_column)) and values.empty().all():
        raise ValueError(f"sacct gives {values.name!r} only for steps, and not for their jobs")
    return jobs


def _may_list_steps(grid: Grid) -> bool:
    if name := grid.get("JobName"):
        return "batch" in name.sample or "extern" in name.sample
    rows = list(zip(*(column.head(200).strings() for column in grid.looked_at), strict=True))
    return 3 * sum(a == b for a, b in itertools.pairwise(rows)) >= len(rows) > 0


def usage(grid: Grid) -> str | None:
    """The column or product that gives what a job used, which its processors alone do not."""
    if (count := grid.get("AllocCPUS", "NCPUS")) is None:
        return None
    used, time = grid.get("CPUTimeRAW", "CPUTime"), grid.get("ElapsedRaw", "Elapsed")
    if time and not used:
        return f"{count.name}*{time.name}"
    return found.name if (found := used or grid.get("TotalCPU")) else None
