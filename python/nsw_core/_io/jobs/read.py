"""`read_jobs`: the finished jobs of a log, with nothing guessed."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from ..._base.messages import InputError
from ..._base.names import listing
from ..._base.types import Integers, PathLike
from ..._model.jobs import Jobs
from ..forks import fork_safe
from ..formats import delimited, json_file
from ..options import FOR_JOBS, SIZE_LIMIT, Doubt, Reading, option
from ..read import format_of, naming, require_applicable
from ..tables import clutter, words
from ..tables.grid import Column, Grid, Mask
from . import slurm
from .log import Log, part_of
from .sizes import Resources, plain_name
from .times import UNITS, times_of

#: The options of `read_jobs` that a refusal can offer.
_ADVISED = {"date_order", "decimal", "header", "sheet", "skip_rows", "time_unit"}


def read_jobs(
    path: PathLike,
    resource: str | None = None,
    *,
    user_column: str | None = None,
    group_column: str | None = None,
    submit_column: str | None = None,
    start_column: str | None = None,
    end_column: str | None = None,
    duration_column: str | None = None,
    time_unit: str | None = None,
    where: Mapping[str, str] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    sheet: str | None = None,
    size_limit: int = SIZE_LIMIT,
) -> Jobs:
    """Read a scheduler's log of jobs, for `replay`.

    It knows the output of ``sacct``, the Standard Workload Format, and the accounting files of PBS
    and Grid Engine. Any other table, as text, xlsx, Parquet or JSON records, needs named columns.
    A column is taken only for its heading, and what is ambiguous raises a `ValueError`.

    Parameters
    ----------
    path : path
        The log. Text may be gzipped.
    resource : str, optional
        What a job's size counts: ``"cpu"``, ``"gpu"``, ``"node"``, a column's name, or a resource
        in ``AllocTRES`` such as ``"gpu:a100"`` or ``"mem"`` (in GiB). It is needed if the jobs
        hold both processors and GPUs.
    user_column, group_column, submit_column, start_column, end_column : str, optional
        For columns whose headings are not plain ones such as ``user``, ``group``, ``submit``,
        ``start_time`` or ``End``. The groups of ``sacct`` are its accounts.
    duration_column : str, optional
        How long each job ran, which stands in for the start or the end. ``elapsed``, ``run_time``
        and ``duration`` need no option, and a column headed ``wait`` also gives the start.
    time_unit : {"ns", "us", "ms", "s", "minute", "hour", "day"}, optional
        Of times and durations that are plain numbers. Times since 1970 show their own unit, and
        others count as seconds, with a note.
    where : mapping of str to str, optional
        Keep only the rows that have these cells, as in ``{"Partition": "gpu"}``.
    date_order, decimal, separator, encoding, header, skip_rows, sheet, size_limit
        As for `read_instance`.

    Returns
    -------
    Jobs
        Its `left_out` and `notes` count the rows that are not finished jobs, by reason.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> log = pathlib.Path(tempfile.mkdtemp(), "jobs.csv")
    >>> _ = log.write_text('''user,submit,start,end,gpus
    ... ana,2026-03-02 08:00,2026-03-02 09:00,2026-03-02 12:00,8
    ... ben,2026-03-02 08:30,2026-03-02 12:00,,2''')
    >>> read_jobs(log)
    1 job of 1 user, which used 24 gpu hours
    Users are from 'user', and sizes from 'gpus'.
    Left out 1 job that had not ended (50% of the rows).
    """
    given = dict(locals())
    if time_unit is not None and time_unit not in UNITS:
        raise ValueError(f"time_unit must be one of {tuple(UNITS)}, not {time_unit!r}")
    if date_order == "none":
        raise ValueError(f"jobs need their times, so {option('date_order', 'none')} cannot apply")
    if not isinstance(resource, str | None):
        raise TypeError(f"resource must be a name, not {type(resource).__name__}")
    reading = Reading(Path(path), **{name: given[name] for name in FOR_JOBS})
    named = {k.removesuffix("_column"): x for k, x in given.items() if k.endswith("_column")}
    roles = {role: str(name) for role, name in named.items() if name is not None}
    try:
        return _read(reading, resource, roles, time_unit)
    except Doubt as doubt:
        if doubt.likelier.keys() <= _ADVISED:
            raise
        # The other options that it offers are those of `read_instance`.
        raise InputError(doubt.cause, doubt.kind, file=str(path)) from None


@fork_safe
def _read(reading: Reading, resource: str | None, roles: dict[str, str], unit: str | None) -> Jobs:
    with naming(reading.path):
        log = _without_steps(_grid(reading), roles, reading)
        submit, start, end = times_of(log, unit, reading)
        if (users := log.column("user")) is None:
            raise log.missing("user", "the users")
        resources = Resources(log, reading)
        resource = resource or resources.only_one()
        size, sizes = resources.sizes(resource)

        kept, again = np.ones(len(size), bool), slurm.repeats(log)
        for reason, rows in {
            "repeat": again,
            "not_started": np.isnan(start),
            "not_ended": np.isnan(end),
            "no_submission": np.isnan(submit),
            "backwards": (start < submit) | (end < start),
            "no_user": users.empty(),
            "no_size": size <= 0,
        }.items():
            log, kept = log.count(reason, int((rows & kept).sum())), kept & ~rows
        if not kept.any():
            reasons = "; ".join(log.left_out_in_words().values())
            raise ValueError(f"it has no finished job to replay, but only {reasons}")

        groups = _groups(log, reading)
        user, user_names = _coded(users, kept, reading)
        none = np.full(len(user), -1), ()
        group, group_names = _coded(groups, kept, reading) if groups else none
        sources = f"Users are from {users.name!r}, "
        sources += f"groups from {groups.name!r}, " if groups else ""
        log.note_left_out(kept.sum(), part_of(size * (end - start).clip(0), again), reading)
        return Jobs(
            submit=submit[kept],
            start=start[kept],
            end=end[kept],
            size=size[kept],
            user=user,
            group=group,
            users=user_names,
            groups=group_names,
            resource=resource if log.get(resource) else plain_name(resource),
            left_out=dict(log.left_out),
            notes=(f"{sources}and sizes from {sizes.name!r}.", *reading.notes),
        )


def _grid(reading: Reading) -> Grid:
    require_applicable(reading, kind := format_of(reading.path))
    grid = None
    if kind == "text":
        grid = delimited.read_grid(reading)
    elif kind in ("xlsx", "parquet"):
        # Their libraries take half a second to load.
        from ..formats import parquet, xlsx

        grid = (xlsx if kind == "xlsx" else parquet).plain_grid(reading)
    elif kind == "json" and isinstance(rows := json_file.load(reading), list):
        grid = json_file.records(rows, reading) if {*map(type, rows)} == {dict} else None
    if grid is None or (grid.source and not isinstance(grid, Log)):
        raise ValueError("it is not a table with a row for each job")
    return grid


def _without_steps(grid: Grid, roles: dict[str, str], reading: Reading) -> Log:
    log = Log.of(clutter.one_table(clutter.with_names(grid, reading), reading))
    accounts = {"group": "Account"} if log.get("Account") and log.get("JobID", "User") else {}
    fixed = {r: name for r, name in {**log.roles, **accounts}.items() if name not in roles.values()}
    log = replace(log, roles=fixed | roles)
    for role in roles:
        log.candidates(role)
    log = log.leave_out("step", slurm.steps(log))
    # The rows are chosen as in any table, but no column goes with them.
    rows = clutter.tidied(log, reading).lines
    if not len(rows):
        raise ValueError("it has a header and no jobs")
    return log if len(rows) == len(log.lines) else Log.of(log.take(np.isin(log.lines, rows)))


def _groups(log: Log, reading: Reading) -> Column | None:
    if len(found := log.candidates("group")) > 1:
        reading.note(
            f"The groups could be in any of {listing([column.name for column in found])}, so the "
            f"jobs have none. {option('group_column')} chooses."
        )
    return log.column("group")


def _coded(column: Column, kept: Mask, reading: Reading) -> tuple[Integers, tuple[str, ...]]:
    """Each row's place among the names, or -1 for a blank, and the names."""
    cells = column.strings().filter(pl.Series(kept))
    spellings = cells.unique(maintain_order=True)
    tidied = [words.tidy(cell) for cell in spellings]
    places = {name: k for k, name in enumerate(dict.fromkeys(filter(None, tidied)))}
    first: dict[str, str] = {}
    if twins := [name for name in places if first.setdefault(words.folded(name), name) != name]:
        reading.note(
            f"Some names in {column.name!r} differ only in case or form, and count apart: "
            f"{twins[0]!r} and {first[words.folded(twins[0])]!r}."
        )
    codes = cells.replace_strict(spellings, [places.get(name, -1) for name in tidied])
    return codes.cast(pl.Int64).to_numpy(), tuple(places)
