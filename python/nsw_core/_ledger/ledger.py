"""An `Allocator` whose every answer is on disk before it is given."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from .._base.checks import flag
from .._base.table import Table
from .._base.types import Floats, PathLike, PerAgent
from .._model.instance import Instance
from .._model.plan import Plan
from .._model.terms import UNCHANGED, Stated
from .._online.allocator import new_player
from .._online.even import with_even_split
from .._online.policies import Policy
from .._online.result import Allocation
from .book import Book
from .explain import Why, explanation
from .records import Record, State, padded
from .requests import Request

Label = str | int | datetime.date


class Ledger:
    """The rounds of one allocator, in one SQLite file that several processes can share.

    A label that is already recorded gets its recorded answer, so a round that may or may not have
    happened is safe to repeat. With other numbers, it is refused. A ledger holds nothing open
    between calls, and a call that fails changes nothing.

    Parameters
    ----------
    path : str or path
        A file that `Ledger.create` or ``nsw ledger init`` made.

    Examples
    --------
    >>> from tempfile import mkdtemp
    >>> book = Ledger.create(mkdtemp() + "/food", agents=["North", "South"])
    >>> book.serve("2026-03-02", [9, 3], supply=10)
    array([7., 3.])
    >>> Ledger(book.path).rounds
    1
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).absolute()
        self._book.open()

    @property
    def _book(self) -> Book:
        return Book(self.path)

    @classmethod
    def create(
        cls,
        path: PathLike,
        predictions: Plan | PerAgent = None,
        *,
        policy: Policy | str | None = None,
        weights: PerAgent = None,
        agents: Iterable[str] | None = None,
        quotas: PerAgent = None,
        limits: PerAgent = None,
        whole_units: bool = False,
        groups: Mapping[str, str | None] | None = None,
        sticky: float = 0,
    ) -> Self:
        """Start a ledger. An existing file is never replaced.

        Parameters
        ----------
        path : str or path
            On a local disk.
        predictions, policy, agents
            As for `Allocator`, but the agents must be known, and the policy cannot be `Custom`.
        weights, quotas, limits, whole_units, groups, sticky
            The terms, which `Instance` describes.

        Returns
        -------
        Ledger

        Examples
        --------
        >>> from tempfile import mkdtemp
        >>> groups = {"vision": "research", "speech": "research"}
        >>> agents = ["vision", "speech", "ads"]
        >>> book = Ledger.create(mkdtemp() + "/gpus", agents=agents, groups=groups)
        >>> book.serve("2026-03-02", [64, 64, 64], supply=64)
        array([16., 16., 32.])
        """
        stated = Stated(weights, quotas, limits, whole_units, sticky=sticky, groups=groups)
        player = new_player(policy, agents, stated, predictions)
        takes_demands = (policy is None and predictions is None) or player.terms.groups is not None
        Book(Path(path)).create(State(player, takes_demands=takes_demands))
        return cls(path)

    def step(self, label: Label, values: PerAgent, supply: float = 1.0) -> Floats:
        """Record a round of values.

        Parameters
        ----------
        label : str, int, date or datetime
            The round's name. It is also its time, if the half-life is a duration.
        values : (N,) array or mapping
            What a unit is worth to each agent. One that a mapping leaves out has 0.
        supply : float
            How much there is.

        Returns
        -------
        (N,) array
            The shares, in the order of `agents`.

        Examples
        --------
        >>> from tempfile import mkdtemp
        >>> book = Ledger.create(mkdtemp() + "/ads", {"a": 5, "b": 5})
        >>> book.step("Monday", {"a": 4})
        array([0.75, 0.25])
        """
        if values is None:
            raise TypeError("values must have one number for each agent, not None")
        record, width = self._record(Request(label, values, None, supply))
        return padded(record.as_shares(), width).astype(float)

    def serve(
        self, label: Label, demands: PerAgent, supply: float, values: PerAgent = None
    ) -> Floats:
        """Record a round of demands.

        Parameters
        ----------
        label : str, int, date or datetime
            The round's name. It is also its time, if the half-life is a duration.
        demands : (N,) array or mapping
            How much each agent can use. One that a mapping leaves out asks for nothing.
        supply : float
            How much there is.
        values : (N,) array or mapping, optional
            What a unit is worth to each agent.

        Returns
        -------
        (N,) array
            The amounts, in the order of `agents`.

        Examples
        --------
        >>> from tempfile import mkdtemp
        >>> policy = "fair_share(half_life=1d)"
        >>> book = Ledger.create(mkdtemp() + "/gpus", agents=["a", "b"], policy=policy)
        >>> book.serve("2026-03-02", {"a": 64}, supply=64)
        array([64.,  0.])
        >>> book.serve("2026-03-04", [64, 64], supply=64)
        array([24., 40.])
        """
        if demands is None:
            raise TypeError("demands must have one number for each agent; step takes values alone")
        record, width = self._record(Request(label, values, demands, supply))
        return padded(record.as_amounts(), width).astype(float)

    def _record(self, request: Request) -> tuple[Record, int]:
        state, (answer,) = self._book.record([request])
        return answer.record, len(state.player.terms.agents)

    def amend(
        self,
        label: Label,
        *,
        values: PerAgent = None,
        demands: PerAgent = None,
        new_label: Label | None = None,
        supply: float | None = None,
    ) -> None:
        """Correct a recorded round. Later rounds decide from the corrected one.

        What was given stays given, and the old numbers stay in `changes`.

        Parameters
        ----------
        label : str, int, date or datetime
            The round.
        values, demands : (N,) array or mapping, optional
            An agent that a mapping leaves out keeps its number.
        new_label : str, int, date or datetime, optional
            If the date or the name was wrong.
        supply : float, optional
            It is only noted, so that a repeat may state it. The round keeps what it shared out.

        Examples
        --------
        >>> from tempfile import mkdtemp
        >>> book = Ledger.create(mkdtemp() + "/food", agents=["North", "South"])
        >>> amounts = book.serve("Monday", [4900, 2], supply=60)
        >>> book.amend("Monday", demands={"North": 49})
        >>> book.summary().asked
        array([49.,  2.])
        """
        if values is None and demands is None and new_label is None and supply is None:
            raise TypeError("amend needs the corrected values, demands, new_label or supply")
        self._book.amend(label, values=values, demands=demands, new_label=new_label, supply=supply)

    def explain(self, label: Label) -> Table:
        """Say why each agent got what it got in a round, as that was decided.

        Parameters
        ----------
        label : str, int, date or datetime
            The round.

        Returns
        -------
        Table
            A row for each `agent` that had joined: what it `asked` for, its `value`, what it
            `received`, what it had had `lately`, a fixed phrase as the `reason`, sentences that say
            `why` from the top of the tree down, and its `even` split within its `group`.

        Examples
        --------
        >>> from tempfile import mkdtemp
        >>> book = Ledger.create(mkdtemp() + "/food", weights={"North": 3, "South": 1})
        >>> amounts = book.serve("Monday", [90, 90], supply=100)
        >>> book.explain("Monday")["why"][1]
        'Its even split was 25. It got just that: a shortage is shared by weight.'
        """
        found = explanation(self._book, label)
        return Table(Why._fields, found.agents, found.note)

    def add_agent(
        self,
        name: str,
        *,
        group: str | None = UNCHANGED,
        weight: float = UNCHANGED,
        prediction: float | None = None,
        quota: float = UNCHANGED,
        limit: float | None = UNCHANGED,
    ) -> None:
        """Add an agent, or bring back one that left. It starts level with its siblings.

        Parameters
        ----------
        name : str
        group, weight, prediction, quota, limit : optional
            As for `Allocator.add_agent`. A weight is in the unit of its siblings' weights.

        Examples
        --------
        >>> from tempfile import mkdtemp
        >>> book = Ledger.create(mkdtemp() + "/food", weights={"North": 900, "South": 300})
        >>> book.add_agent("East", weight=300)
        >>> book.serve("Monday", [90, 90, 90], supply=100)
        array([60., 20., 20.])
        """
        self._book.change_agent(
            "add", name, group=group, weight=weight, prediction=prediction, quota=quota, limit=limit
        )

    def update_agent(
        self,
        name: str,
        *,
        group: str | None = UNCHANGED,
        weight: float = UNCHANGED,
        quota: float = UNCHANGED,
        limit: float | None = UNCHANGED,
    ) -> None:
        """Change the terms of an agent or a group, from the next round on.

        Parameters
        ----------
        name : str
        group, weight, quota, limit : optional
            As for `Allocator.update_agent`. ``limit=None`` lifts a limit, and ``group=None`` moves
            it to the top.

        Examples
        --------
        >>> from tempfile import mkdtemp
        >>> book = Ledger.create(mkdtemp() + "/food", agents=["North", "South"])
        >>> book.update_agent("North", limit=2)
        >>> book.serve("Monday", [9, 9], supply=10)
        array([2., 8.])
        """
        self._book.change_agent(
            "update", name, group=group, weight=weight, quota=quota, limit=limit
        )

    def rename_agent(self, old: str, new: str) -> None:
        """Give an agent or a group a new name. It keeps its past.

        Parameters
        ----------
        old, new : str

        Examples
        --------
        >>> from tempfile import mkdtemp
        >>> book = Ledger.create(mkdtemp() + "/food", agents=["North", "South"])
        >>> book.rename_agent("South", "Harbour")
        >>> book.agents
        ('North', 'Harbour')
        """
        self._book.change_agent("rename", old, new=new)

    def remove_agent(self, name: str) -> None:
        """Let an agent leave. It keeps its column and its past, and gets nothing until it is added.

        Parameters
        ----------
        name : str

        Examples
        --------
        >>> from tempfile import mkdtemp
        >>> book = Ledger.create(mkdtemp() + "/food", agents=["North", "South"])
        >>> book.remove_agent("South")
        >>> book.serve("Monday", [9, 9], supply=10)
        array([9., 0.])
        """
        self._book.change_agent("remove", name)

    def switch(
        self,
        policy: Policy | str | None = None,
        *,
        predictions: Plan | PerAgent = None,
        whole_units: bool | None = None,
        demands: bool | None = None,
        groups: Mapping[str, str | None] | None = None,
        sticky: float | None = None,
    ) -> None:
        """Decide later rounds in another way. Whatever is `None` stays as it is.

        Parameters
        ----------
        policy : Policy or str, optional
            It learns the whole record, from what was really given.
        predictions : (N,) array, mapping or Plan, optional
            Each agent's value from now on.
        whole_units, sticky : optional
            As for `Instance`.
        demands : bool, optional
            Whether the commands take plain numbers for demands. On turning to demands, `FairShare`
            counts the earlier rounds by their amounts, and not by what they were worth.
        groups : mapping, optional
            The whole tree, as for `Instance`. Only the members that move start level.

        Examples
        --------
        >>> from tempfile import mkdtemp
        >>> book = Ledger.create(mkdtemp() + "/food", agents=["North", "South"])
        >>> book.switch("fair_share(half_life=30d, band=2)", whole_units=True)
        >>> book.policy.band
        2.0
        """
        takes_demands = None if demands is None else flag("demands", demands)
        terms = {"whole_units": whole_units, "groups": groups, "sticky": sticky}
        self._book.switch(
            policy=policy, predictions=predictions, terms=terms, takes_demands=takes_demands
        )

    @property
    def agents(self) -> Sequence[str]:
        """The names of all agents that have ever joined, in that order.

        Examples
        --------
        >>> from tempfile import mkdtemp
        >>> Ledger.create(mkdtemp() + "/food", agents=["North", "South"]).agents
        ('North', 'South')
        """
        return self._book.state().player.terms.agents

    @property
    def groups(self) -> dict[str, str]:
        """The group of each agent and group that is in one.

        Examples
        --------
        >>> from tempfile import mkdtemp
        >>> Ledger.create(mkdtemp() + "/gpus", groups={"vision": "research"}).groups
        {'vision': 'research'}
        """
        terms = self._book.state().player.terms
        return terms.tree.mapping(terms.agents)

    @property
    def policy(self) -> Policy:
        """The policy that decides the next round.

        Examples
        --------
        >>> from tempfile import mkdtemp
        >>> Ledger.create(mkdtemp() + "/food", agents=["North", "South"]).policy.name
        'fair_share'
        """
        return self._book.state().player.policy

    @property
    def weights(self) -> Floats:
        """The agents' weights, of shape (N,), in the unit that a change must use.

        Examples
        --------
        >>> from tempfile import mkdtemp
        >>> Ledger.create(mkdtemp() + "/food", weights={"North": 900, "South": 300}).weights
        array([900., 300.])
        """
        return self._book.state().player.terms.column("weights")

    @property
    def rounds(self) -> int:
        """The number of rounds recorded.

        Examples
        --------
        >>> from tempfile import mkdtemp
        >>> Ledger.create(mkdtemp() + "/food", agents=["North", "South"]).rounds
        0
        """
        return self._book.state().player.rounds

    @property
    def utilities(self) -> Floats:
        """What all that each agent got was worth to it, of shape (N,).

        Examples
        --------
        >>> from tempfile import mkdtemp
        >>> book = Ledger.create(mkdtemp() + "/food", agents=["North", "South"])
        >>> amounts = book.serve("Monday", [9, 3], supply=10, values=[2, 1])
        >>> book.utilities
        array([14.,  3.])
        """
        return self._book.state().player.account("utility")

    @property
    def changes(self) -> list[dict[str, Any]]:
        """Every change, oldest first, with its `kind`, its `time` and the `rounds` before it.

        Examples
        --------
        >>> from tempfile import mkdtemp
        >>> book = Ledger.create(mkdtemp() + "/food", agents=["North", "South"])
        >>> book.remove_agent("South")
        >>> [change["kind"] for change in book.changes]
        ['remove']
        """
        return self._book.changes()

    def summary(self) -> Allocation:
        """Check the whole ledger, and sum it up.

        Returns
        -------
        Allocation
            Everything so far, as `allocate` would give it.

        Examples
        --------
        >>> from tempfile import mkdtemp
        >>> book = Ledger.create(mkdtemp() + "/food", agents=["North", "South"])
        >>> amounts = book.serve("Monday", [9, 3], supply=10)
        >>> book.summary().amounts
        array([[7., 3.]])
        """
        state, history = self._book.history()
        even = history.sums(len(state.player.terms.agents))[1]
        return with_even_split(history.result(state.player), even)

    def export(self) -> Instance:
        """The recorded rounds, to replay or compare.

        Returns
        -------
        Instance
            The values and demands as amended, under the present terms. An agent has 0 for any time
            that it was away.

        Examples
        --------
        >>> from tempfile import mkdtemp
        >>> book = Ledger.create(mkdtemp() + "/food", agents=["North", "South"])
        >>> amounts = book.serve("Monday", [9, 3], supply=10)
        >>> book.export().demands
        array([[9., 3.]])
        """
        state, history = self._book.history()
        return history.instance(state.player)

    def __repr__(self) -> str:
        return f"Ledger({str(self.path)!r})"
