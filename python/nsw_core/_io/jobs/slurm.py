"""The output of Slurm's `sacct`: which of its rows count a job's usage a second time."""

import itertools

import numpy as np
import polars as pl

from ..tables.grid import Grid, Mask
from ..tables.words import NO_TIME
from .log import Log

#: Headings that nothing but `sacct` prints.
_FIELDS = ("CPUTimeRAW", "CPUTime", "TotalCPU", "ElapsedRaw", "AllocCPUS", "NCPUS", "AllocTRES")
#: Those that it fills in for a job, and leaves blank for the job's steps.
_OF_JOBS = ("User", "UID", "Group", "Partition", "QOS", "Timelimit")
#: Those that grow while a job runs.
USED: tuple[str, ...] = ("CPUTimeRAW", "ElapsedRaw", "CPUTime", "Elapsed", "TotalCPU")
_STEP = r"^(\d[\d_+]*)\.\S+$"
#: Without -P, a cell that is too long for its column ends in this.
CUT = "+"


def is_sacct(grid: Grid) -> bool:
    return grid.get(*_FIELDS) is not None or bool(grid.get("JobID") and grid.get("Elapsed"))


def _ids(grid: Grid) -> pl.Series | None:
    ids = grid.get("JobID", "JobIDRaw", "JOBID", "jobid", "job_id", "Job ID", "Job Id")
    if not grid.headed:
        stepped = (c for c in grid.columns[:8] if any(x.endswith(".batch") for x in c.sample))
        ids = next(stepped, None)
    return None if ids is None else ids.strings().str.strip_chars()


def steps(grid: Grid) -> Mask:
    """A job's own row already holds what its steps used. `sacct` lists both, unless given -X."""
    found = np.zeros(len(grid.lines), bool)
    unsure = ~found
    if (ids := _ids(grid)) is not None:
        dotted = ids.str.contains(".", literal=True)
        if dotted.any():
            listed = ids.str.extract(_STEP).is_in(ids.filter(~dotted).implode())
            found = listed.fill_null(False).to_numpy()
        unsure = (dotted | ids.str.ends_with(CUT)).to_numpy() & ~found
    if not (unsure.any() and (is_sacct(grid) or (ids is not None and grid.get("Elapsed")))):
        return found
    # A step's number may be missing or cut short, and its job may be in another file.
    blanks = (column.empty() for name in _OF_JOBS if (column := grid.get(name)))
    if (blank := next((blank for blank in blanks if not blank.all()), None)) is not None:
        return found | (blank & unsure)
    if ids is None:
        if _may_list_steps(grid):
            raise ValueError(
                "it seems to list each job's steps beside the job, which would count them twice, "
                "and has no JobID or User to tell them by. Run sacct with -X, or add JobID"
            )
        return found
    cut = ids.filter(ids.str.ends_with(CUT) & ~dotted & ids.str.strip_suffix(CUT).is_duplicated())
    if len(cut) and (not grid.get("JobName") or _may_list_steps(grid)):
        raise ValueError(
            f"the JobID {cut[0]!r} is cut short, so it could be a job or one of a job's steps. "
            "Run sacct with -P"
        )
    return np.where(ids.str.contains(_STEP), True, found)


def _may_list_steps(grid: Grid) -> bool:
    if name := grid.get("JobName"):
        return "batch" in name.sample or "extern" in name.sample
    rows = list(zip(*(column.head(200).strings() for column in grid.looked_at), strict=True))
    return 3 * sum(a == b for a, b in itertools.pairwise(rows)) >= len(rows) > 0


def repeats(log: Log) -> Mask:
    """A job that spans two queries is in the output of both, and may have run on in between.

    Without a job's number, equal rows may be the jobs of an array, so none is a repeat.
    """
    found = np.zeros(len(log.lines), bool)
    if (column := log.column("id")) is None or column.distinct == len(found):
        return found
    ids = column.strings().str.strip_chars()
    suspects = ids.is_duplicated() & ~ids.str.ends_with(CUT) & (ids != "")
    rows = log.take(suspects.to_numpy())
    if is_sacct(log) and log.get("JobID", "JobIDRaw") and log.get("Submit", "Start"):
        runs = _runs(rows, ids.filter(suspects))
    else:
        cells = {str(k): column.strings() for k, column in enumerate(rows.looked_at)}
        runs = pl.DataFrame(cells).with_row_index("row")
    again = runs.filter(~pl.struct(pl.exclude("row")).is_last_distinct())["row"]
    found[suspects.arg_true().gather(again).to_numpy()] = True
    return found


def _runs(rows: Grid, ids: pl.Series) -> pl.DataFrame:
    """What tells one run from another, in each ``row``. A run's fullest record comes last.

    Numbers are used again, a requeued job is submitted anew, and -T cuts a run at each query.
    """

    def cells(*names: str) -> pl.Expr:
        column = rows.get(*names)
        text = pl.lit(column.strings() if column else "").str.strip_chars()
        return pl.when(~text.str.to_lowercase().is_in(list(NO_TIME))).then(text)

    job = ["id", "Cluster", "User", "Submit"]
    fields = [cells(name).alias(name) for name in [*job[1:], "Start", "End"]]
    runs = pl.select(*fields, id=ids, used=cells(*USED)).with_row_index("row")
    # Of two counts or durations as sacct writes them, the longer text is the greater.
    runs = runs.sort("End", pl.col("used").str.len_bytes(), "used", "Start", "row")
    runs = runs.with_columns(pl.col("Start").fill_null(pl.col("Start").max().over(job)))
    return runs.select("row", *job, "Start", pl.col("End").backward_fill().over(*job, "Start"))
