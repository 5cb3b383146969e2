"""A table with a row for each job, and a count of the rows that were left out of it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import polars as pl

from ..._base.display import counted
from ..._base.names import listing
from ..._base.types import Floats
from ..options import Reading, option
from ..tables.grid import Column, Grid, Mask

#: Each reason to leave out a row, with what such a row is and what the note says of it.
REASONS = {
    "step": ("job step", ", which their jobs include"),
    "repeat": ("repeat", ", as each job counts once, by its fullest record"),
    "rerun": ("earlier run", " of jobs that were run again"),
    "not_started": ("job", " that never started, or whose start is not given"),
    "not_ended": ("job", " that had not ended"),
    "no_submission": ("job", " with no time of submission"),
    "backwards": ("job", " whose times run backwards"),
    "no_user": ("job", " with no user"),
    "no_size": ("job", " that held none of the resource"),
}
#: The plain headings of each role, in lower case and without spaces or marks. A semicolon ends a
#: set of equally good ones, and the next set is tried only if the table has none of them.
HEADINGS = {
    "id": "jobid; jobidraw; jobnumber; job; id",
    "user": "user username owner login; userid uid",
    "group": "account group groupname team project; groupid gid",
    "submit": "submit submitted submission submittime submittedtime submissiontime submittedat "
    "submitdate timesubmit",
    "start": "start started starttime startedat timestart; startdate",
    "end": "end ended endtime endedat timeend finish finished finishtime finishedat; enddate",
    "wait": "wait waittime",
    "duration": "elapsedraw; elapsed runtime duration",
    "state": "state jobstate; status",
    "cpu": "alloccpus; cpu cpus ncpus numcpus cpunum cores processors procs nprocs slots",
    "gpu": "gpu gpus ngpus numgpus gpunum",
    "node": "allocnodes; nnodes nodes numnodes",
    "size": "size",
    "resources": "alloctres allocgres",
}


@dataclass(frozen=True)
class Log(Grid):
    left_out: Mapping[str, int] = field(default_factory=dict)
    #: The roles whose columns the format or the caller has fixed.
    roles: Mapping[str, str] = field(default_factory=dict)
    #: The zone in which a scheduler's seconds since 1970 are shown.
    zone: str = "UTC"

    @classmethod
    def of(cls, grid: Grid) -> Self:
        return grid if isinstance(grid, cls) else cls(**vars(grid))

    @classmethod
    def of_frame(cls, jobs: pl.DataFrame, source: str) -> Self:
        """From a scheduler's own file. `jobs` has the column ``line``, and times in seconds."""
        columns = [
            Column(cells.name, text=cells)
            if cells.dtype == pl.String
            else Column(cells.name, cells)
            for cells in jobs.drop("line")
        ]
        lines = jobs["line"].cast(pl.Int64).to_numpy()
        return cls(columns, lines, decimal=".", source=source, roles={"group": "group"})

    def leave_out(self, reason: str, rows: Mask) -> Self:
        if not rows.any():
            return self
        kept = self.take(~rows)
        return replace(self.count(reason, int(rows.sum())), columns=kept.columns, lines=kept.lines)

    def count(self, reason: str, rows: int) -> Self:
        """With `rows` more that were left out."""
        total = self.left_out.get(reason, 0) + rows
        return replace(self, left_out={**self.left_out, reason: total}) if rows else self

    def left_out_in_words(self) -> dict[str, str]:
        counts = {reason: self.left_out[reason] for reason in REASONS if reason in self.left_out}
        return {r: counted(count, REASONS[r][0]) + REASONS[r][1] for r, count in counts.items()}

    def note_left_out(self, kept: int, repeated: float | None, reading: Reading) -> None:
        """`kept` rows remain. `repeated` is the repeats' part of the amounts, if that is known."""
        for reason, rows in self.left_out_in_words().items():
            part, whole = self.left_out[reason] / (kept + sum(self.left_out.values())), "rows"
            if reason == "repeat" and repeated is not None:
                part, whole = repeated, "amounts"
            reading.note(f"Left out {rows} ({100 * part:.3g}% of the {whole}).", reason)

    def candidates(self, role: str) -> list[Column]:
        """The columns that have an equal claim to `role`."""
        if role in self.roles:
            return [self.find(f"{role}_column", self.roles[role])]
        free = [c for c in self.looked_at if c.name not in self.roles.values()]
        plain = [re.sub(r"[\W_]", "", column.name.lower()) for column in free]
        for headings in map(str.split, HEADINGS[role].split(";")):
            if found := [c for c, name in zip(free, plain, strict=True) if name in headings]:
                return found
        return []

    def column(self, role: str) -> Column | None:
        """The column of `role`, unless there are none or several."""
        found = self.candidates(role)
        return found[0] if len(found) == 1 else None

    def missing(self, role: str, what: str) -> ValueError:
        """The refusal of a table that has no one column for `role`."""
        names = [column.name for column in self.candidates(role)]
        cause = (
            f"{what} could be in any of {listing(names)}"
            if names
            else f"none of the columns {listing([c.name for c in self.columns], 12)} is headed "
            f"{role!r}, for {what}"
        )
        return ValueError(f"{cause}. Name the column with {option(f'{role}_column')}")


def part_of(amounts: Floats, rows: Mask) -> float | None:
    """What `rows` hold of all the amounts, among which NaN stands for none."""
    whole = np.nansum(amounts)
    return float(np.nansum(amounts[rows]) / whole) if 0 < whole < np.inf else None


def numbered_lines(raw: bytes) -> pl.DataFrame:
    """The lines that are not blank, in the columns ``line`` and ``text``."""
    text = pl.Series("text", [raw.decode()]).str.split("\n").explode().str.strip_chars()
    return text.to_frame().with_row_index("line", 1).filter(pl.col("text") != "")


def require_all(lines: pl.DataFrame, fitting: pl.Expr, what: str) -> None:
    if len(others := lines.filter(~fitting.fill_null(False))):
        raise ValueError(f"line {others['line'][0]} is not {what}: {others['text'][0][:60]!r}")
