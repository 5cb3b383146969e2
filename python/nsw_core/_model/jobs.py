"""The jobs that a machine ran."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._base.display import counted, printable
from .._base.types import Floats, Integers


@dataclass(frozen=True, eq=False, repr=False)
class Jobs:
    """The finished jobs of a log, as `read_jobs` returns them and `replay` takes them.

    Attributes
    ----------
    submit, start, end : ndarray of shape (J,)
        Seconds since 1970, or since the log's own origin. A time that names no zone counts as UTC.
    size : ndarray of shape (J,)
        How much of the resource each job held, which is more than 0.
    user, group : ndarray of shape (J,)
        Each job's place in `users` and in `groups`. A job with no group has -1.
    users, groups : sequence of str
        The names, in the order of their first jobs.
    resource : str
        What `size` counts.
    left_out : mapping of str to int
        The rows of the log that are not here, by reason: ``"step"``, ``"repeat"``, ``"rerun"``,
        ``"not_started"``, ``"not_ended"``, ``"no_submission"``, ``"backwards"``, ``"no_user"`` or
        ``"no_size"``.
    notes : sequence of str
        What was read and what was left out, in words.

    Examples
    --------
    >>> import pathlib, tempfile, nsw_core as nsw
    >>> log = pathlib.Path(tempfile.mkdtemp(), "jobs.csv")
    >>> _ = log.write_text("user,submit,start,end,gpus\\nana,0,60,1860,8\\nben,30,,,2\\n")
    >>> jobs = nsw.read_jobs(log)
    >>> len(jobs), jobs.users, jobs.left_out
    (1, ('ana',), {'not_started': 1})
    """

    submit: Floats
    start: Floats
    end: Floats
    size: Floats
    user: Integers
    group: Integers
    users: Sequence[str]
    groups: Sequence[str]
    resource: str
    left_out: Mapping[str, int] = field(default_factory=dict)
    notes: Sequence[str] = ()

    def __post_init__(self) -> None:
        arrays = self.submit, self.start, self.end, self.size, self.user, self.group
        if not all(isinstance(x, np.ndarray) and x.shape == (len(self),) for x in arrays):
            raise ValueError("the times, sizes, users and groups must be arrays of one length")
        in_order = (self.submit <= self.start) & (self.start <= self.end)
        rules = {
            "have finite times and a finite size": np.isfinite(arrays[:4]).all(axis=0),
            "be submitted, start and end in that order": in_order,
            "have a size above 0": self.size > 0,
            "have one of the users": (self.user >= 0) & (self.user < len(self.users)),
            "have one of the groups, or -1": (self.group >= -1) & (self.group < len(self.groups)),
        }
        for rule, kept in rules.items():
            if not kept.all():
                raise ValueError(f"every job must {rule}, and job {kept.argmin()} does not")

    def __len__(self) -> int:
        return len(self.size)

    @property
    def work(self) -> Floats:
        """Each job's size times the hours that it ran, as an array of shape (J,)."""
        return self.size * (self.end - self.start) / 3600

    @property
    def summary(self) -> str:
        """How many jobs, users and groups there are, and how much work, in words."""
        groups = f" in {counted(len(self.groups), 'group')}" if self.groups else ""
        work = self.work.sum()
        hours = f"{work:,.0f}" if work >= 100 else f"{work:.3g}"
        return (
            f"{counted(len(self), 'job')} of {counted(len(self.users), 'user')}{groups}, "
            f"which used {hours} {self.resource} hours"
        )

    def __repr__(self) -> str:
        return "\n".join(map(printable, [self.summary, *self.notes]))
