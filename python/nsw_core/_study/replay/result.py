"""The waits of a replay, as a table."""

import html
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import numpy as np

from ..._base import display
from ..._base.display import Formatted
from ..._base.names import listing
from ..._base.table import Table
from ..._base.types import Floats

AS_IT_RAN = "as it ran"
COLUMNS = ("rule", "policy", "mean_wait", "median_wait", "p90_wait", "worst_wait")
LEFT_OUT = (
    "A replay treats jobs as if they could be paused, shrunk and widened at no cost, and as if\n"
    "users would have sent the same jobs. So it shows the most that a rule could change."
)
#: The users listed as gaining most, and as losing most.
LISTED = 5
#: Hours by which a wait has to move to be listed. Less would not show.
MOVED = 0.005


class Accounts(TypedDict):
    """The work of some users or groups, and how long it waited."""

    names: Sequence[str]
    #: In hours of the resource.
    work: Floats
    #: Hours, for each row of the table.
    waits: Mapping[str, Floats]


def _percentiles(waits: Floats, percents: Any) -> Floats:
    """NumPy gives NaN between two infinite waits."""
    huge = np.finfo(float).max / 4
    found: Floats = np.percentile(np.minimum(waits, huge), percents)
    return np.where(found > 1e100, np.inf, found)


class Replay(Table):
    """A row for each rule, with the users' waits in hours. The first is ``"as it ran"``.

    Attributes
    ----------
    resource : str
        What was shared.
    served : dict of str to ndarray of shape (T,)
        For ``"as it ran"`` and each policy, how much of the resource was busy in each round.
    grouped : bool
        Whether the supply was shared among groups.
    notes : list of str
        What the replay had to assume.

    Examples
    --------
    >>> import pathlib, tempfile, nsw_core as nsw
    >>> log = pathlib.Path(tempfile.mkdtemp(), "jobs.csv")
    >>> _ = log.write_text("user,team,submit,start,end,gpus\\nana,x,0,0,4,8\\nben,y,1,4,6,2\\n")
    >>> jobs = nsw.read_jobs(log, time_unit="hour")
    >>> waits = nsw.replay(jobs, policies="fair_share", groups=True)
    >>> waits.by_user()
    user  work  as it ran  fair_share
    ana     32          0       0.375
    ben      4          3           0
    >>> waits.by_group()["group"], waits.changes()["change"]
    (['x', 'y'], [-3.0, 0.375])
    """

    def __init__(
        self,
        rules: Mapping[str, str],
        users: Accounts,
        groups: Accounts | None,
        served: dict[str, Floats],
        resource: str,
        notes: list[str],
    ) -> None:
        self._users, self._groups = users, groups
        self._rules, self.served, self.resource, self.notes = dict(rules), served, resource, notes
        self.grouped = groups is not None
        rows = [
            (
                rules[name],
                None if name == AS_IT_RAN else name,
                float(np.average(waits, weights=users["work"])),
                *_percentiles(waits, [50, 90, 100]).tolist(),
            )
            for name, waits in users["waits"].items()
        ]
        super().__init__(COLUMNS, rows)

    def by_user(self) -> Table:
        """Each user's work, in hours of the resource, and wait under each rule.

        Returns
        -------
        Table
            With the columns ``user``, ``work``, ``"as it ran"``, and one named after each policy.
        """
        return _table("user", self._users)

    def by_group(self) -> Table:
        """As `by_user`, with the column ``group``. A group counts all the work below it."""
        if self._groups is None:
            raise ValueError("the replay had no groups: pass groups=True for those of the log")
        return _table("group", self._groups)

    def changes(self, rule: str | None = None) -> Table:
        """How a rule would change each user's wait, from the largest gain to the largest loss.

        Parameters
        ----------
        rule : str, optional
            A cell of the column ``rule`` or ``policy``. The default is the last row's.

        Returns
        -------
        Table
            With the columns ``user``, ``work``, ``as_it_ran``, ``wait`` and ``change``, which is
            negative for a user who would have waited less.
        """
        names, work, waits = self._users["names"], self._users["work"], self._users["waits"]
        rule = list(waits)[-1] if rule is None else rule
        fitting = (
            [rule] if rule in waits else [k for k, name in self._rules.items() if name == rule]
        )
        if len(fitting) != 1:
            raise ValueError(f"{rule!r} is not one row. Choose from {listing(list(waits), 20)}")
        before, after = waits[AS_IT_RAN], waits[fitting[0]]
        numbers = np.column_stack([work, before, after, after - before])
        rows = [(names[i], *numbers[i].tolist()) for i in np.argsort(after - before, kind="stable")]
        return Table(("user", "work", "as_it_ran", "wait", "change"), rows)

    def text(self, everyone: bool = False) -> str:
        """The report that `print` shows.

        Parameters
        ----------
        everyone : bool
            Whether to list every group and every user under every rule.
        """
        header = ("rule", "mean", "median", "90th", "worst", "policy")
        rows = [(rule, *map(Formatted, row), policy or "") for rule, policy, *row in self._rows]
        users = display.counted(len(self._users["names"]), "user")
        title = f"The waits of {users}, in hours. The mean is weighted by their work."
        return f"{title}\n{display.table(header, rows)}\n\n{self._below(everyone)}"

    def _below(self, everyone: bool) -> str:
        parts = [self._moves()]
        if self._groups is not None:
            parts.append(self._listed("group", self._groups, None if everyone else 2 * LISTED))
        if everyone:
            parts.append(self._listed("user", self._users, None))
        return "\n\n".join([*parts, "\n".join([*map(display.printable, self.notes), LEFT_OUT])])

    def _moves(self) -> str:
        changes, last = list(self.changes()), display.printable(self._rows[-1][1])
        gains = [row for row in changes if row["change"] < -MOVED][:LISTED]
        losses = [row for row in reversed(changes) if row["change"] > MOVED][:LISTED]
        rows = [
            (verb, row["user"], *(Formatted(row[key]) for key in ("work", "as_it_ran", "wait")))
            for verb, listed in [("gains", gains), ("loses", losses)]
            for row in listed
        ]
        if not rows:
            return f"Nobody would gain or lose under {last}."
        header = ("", "user", f"{self.resource} hours", "waited", "would wait")
        return f"Who would gain and lose most under {last}:\n{display.table(header, rows)}"

    def _listed(self, kind: str, accounts: Accounts, most: int | None) -> str:
        """Those with the most work first."""
        names, work, waits = accounts["names"], accounts["work"], accounts["waits"]
        order = np.argsort(-work, kind="stable")[:most]
        columns = work, *waits.values()
        rows = [(names[i], *(Formatted(each[i]) for each in columns)) for i in order]
        which = f"the {most} largest {kind}s" if len(order) < len(names) else f"each {kind}"
        header = (kind, f"{self.resource} hours", *titles(self))
        return f"The waits of {which}:\n{display.table(header, rows)}"

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        below = html.escape(self._below(False))
        return f'{super()._repr_html_()}<pre class="tex2jax_ignore mathjax_ignore">{below}</pre>'


def titles(replay: Replay) -> list[str]:
    """Of each row: its rule, or its policy if another row has the same rule."""
    rules = replay["rule"]
    return [row["rule" if rules.count(row["rule"]) == 1 else "policy"] for row in replay]


def _table(kind: str, accounts: Accounts) -> Table:
    numbers = np.column_stack([accounts["work"], *accounts["waits"].values()]).tolist()
    rows = [(name, *row) for name, row in zip(accounts["names"], numbers, strict=True)]
    return Table((kind, "work", *accounts["waits"]), rows)
