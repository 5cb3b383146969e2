"""An `Allocator` whose every answer is on disk before it is given."""

import datetime
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Self

from .._base.checks import flag
from .._base.table import Table
from .._base.types import Floats, PathLike, PerAgent
from .._model.instance import Instance
from .._model.terms import UNCHANGED, Stated
from .._online.allocator import new_player
from .._online.policies import Policy
from .._online.result import Allocation
from .._welfare.formulas import or_ones
from .book import Book
from .explain import Why, explanation
from .records import Record, State, padded
from .requests import Request

Label = str | int | datetime.date


class Ledger:
    """The rounds of one allocator, in one SQLite file that several processes can share.

    ``Ledger(path)`` opens what `Ledger.create` made. It holds nothing open between calls. A label
    that is already recorded gets its recorded answer, so a round that may or may not have happened
    is safe to repeat. With other numbers, it is refused.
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
        predictions: PerAgent = None,
        *,
        policy: Policy | str | None = None,
        weights: PerAgent = None,
        agents: Iterable[str] | None = None,
        quotas: PerAgent = None,
        limits: PerAgent = None,
        whole_units: bool = False,
    ) -> Self:
        """Start a ledger with the arguments of `Allocator`. An existing file is never replaced."""
        player = new_player(
            policy, agents, Stated(weights, quotas, limits, whole_units), predictions
        )
        Book(Path(path)).create(State(player, takes_demands=policy is None and predictions is None))
        return cls(path)

    def step(self, label: Label, values: PerAgent, supply: float = 1.0) -> Floats:
        """Record a round of values, and return its shares in the order of `agents`."""
        if values is None:
            raise TypeError("values must have one number for each agent, not None")
        record, width = self._record(Request(label, values, None, supply))
        return padded(record.as_shares(), width).astype(float)

    def serve(
        self, label: Label, demands: PerAgent, supply: float, values: PerAgent = None
    ) -> Floats:
        """Record a round of demands, and return its amounts in the order of `agents`."""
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
        """Correct a recorded round. An agent that a mapping leaves out keeps its number.

        What was given stays given, and the old numbers stay in `changes`. Later rounds decide from
        the corrected ones. A `supply` is only noted, so that a repeat may state it: the round keeps
        the one that it shared out.
        """
        if values is None and demands is None and new_label is None and supply is None:
            raise TypeError("amend needs the corrected values, demands, new_label or supply")
        self._book.amend(label, values, demands, new_label, supply)

    def explain(self, label: Label) -> Table:
        """For each agent: what it asked for in this round, what it got, and why."""
        number = self._book.find(label).number
        state, history = self._book.history()
        rows, note = explanation(history, number, state.player.terms.agents)
        return Table(Why._fields, rows, note)

    def add_agent(
        self,
        name: str,
        *,
        weight: float = UNCHANGED,
        prediction: float | None = None,
        quota: float = UNCHANGED,
        limit: float | None = UNCHANGED,
    ) -> None:
        """As `Allocator.add_agent`. A weight is in the unit of `weights`."""
        self._book.change_agent(
            "add", name, weight=weight, prediction=prediction, quota=quota, limit=limit
        )

    def update_agent(
        self,
        name: str,
        *,
        weight: float = UNCHANGED,
        quota: float = UNCHANGED,
        limit: float | None = UNCHANGED,
    ) -> None:
        """Change an agent's terms from the next round on. ``limit=None`` lifts its limit."""
        self._book.change_agent("update", name, weight=weight, quota=quota, limit=limit)

    def rename_agent(self, old: str, new: str) -> None:
        self._book.change_agent("rename", old, new=new)

    def remove_agent(self, name: str) -> None:
        """The agent keeps its column and its past, and gets nothing until it is added again."""
        self._book.change_agent("remove", name)

    def switch(
        self,
        policy: Policy | str | None = None,
        *,
        predictions: PerAgent = None,
        whole_units: bool | None = None,
        demands: bool | None = None,
    ) -> None:
        """Decide later rounds by another policy, which learns from what was really given.

        `predictions` are each agent's value from now on. ``demands=True`` turns a ledger of values
        into one of demands: `FairShare` then counts the earlier rounds by their amounts, and not by
        what they were worth. Whatever is `None` stays as it is.
        """
        takes_demands = None if demands is None else flag("demands", demands)
        self._book.switch(policy, predictions, whole_units, takes_demands=takes_demands)

    @property
    def agents(self) -> Sequence[str]:
        """All that have ever joined, in that order."""
        return self._book.state().player.terms.agents

    @property
    def policy(self) -> Policy:
        return self._book.state().player.policy

    @property
    def weights(self) -> Floats:
        """In the unit that a change must use."""
        terms = self._book.state().player.terms
        return or_ones(terms.weights, len(terms.agents))

    @property
    def rounds(self) -> int:
        """The number of rounds recorded."""
        return self._book.state().player.rounds

    @property
    def utilities(self) -> Floats:
        return self._book.state().player.account("utility")

    @property
    def changes(self) -> list[dict[str, Any]]:
        """Every change and amendment, oldest first. `rounds` is how many came before it."""
        return self._book.changes()

    def summary(self) -> Allocation:
        """Everything so far, as `allocate` would give it."""
        state, history = self._book.history()
        return history.result(state.player)

    def export(self) -> Instance:
        """The recorded values and demands, under the present terms, to replay or compare."""
        state, history = self._book.history()
        return history.instance(state.player)

    def __repr__(self) -> str:
        return f"Ledger({str(self.path)!r})"
