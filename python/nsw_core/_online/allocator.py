"""Playing rounds as they arrive."""

import contextlib
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._base import checks
from .._base.types import Floats, PerAgent, Shares, Values
from .._model.instance import as_problem
from .._model.rounds import Rounds
from .._model.single_round import as_round
from .._model.sparse import is_sparse
from .._model.terms import UNCHANGED, Stated, Terms, agents_of
from . import changes
from .loop import Played
from .player import Player
from .policies import Policy, policy_or_default
from .result import Allocation
from .stored import from_state, to_state


def new_player(
    policy: Policy | str | None, agents: Iterable[str] | None, stated: Stated, predictions: PerAgent
) -> Player:
    """From the arguments of `Allocator`. Agents without predictions are taken to have demands."""
    terms = Terms.checked(agents_of(agents, stated, predictions), stated)
    if predictions is not None:
        predictions = checks.per_agent("predictions", predictions, terms.agents)
    for_demands = terms.in_amounts(demands=bool(terms.agents))
    return Player(policy_or_default(policy, for_demands, predictions), terms, predictions)


class Allocator:
    """An online policy with its memory. It pickles and copies, and threads can share it.

    Steps, chunks of any size and `allocate` give the same bits. A call that fails changes nothing.
    Agents are named by `agents`, or by the keys of `predictions`. The default policy is
    `set_aside_greedy` with predictions, and `fair_share` for agents without them. One that needs no
    predictions can learn the number of agents from its first round.

    >>> online = Allocator([5, 4, 4])
    >>> online.step([4, 1, 0]).round(4)
    array([0.6458, 0.1875, 0.1667])
    >>> online = Allocator(policy="fair_share", agents=["vision", "speech", "search"])
    >>> online.serve({"vision": 60, "speech": 30, "search": 2}, supply=64)
    array([32., 30.,  2.])
    """

    #: Where a round of float64 arrays goes straight to the core.
    _direct: _core.Engine | None = None

    def __init__(
        self,
        predictions: PerAgent = None,
        *,
        policy: Policy | str | None = None,
        weights: PerAgent = None,
        agents: Iterable[str] | None = None,
        quotas: PerAgent = None,
        limits: PerAgent = None,
        whole_units: bool = False,
        sticky: float = 0,
    ) -> None:
        stated = Stated(weights, quotas, limits, whole_units, sticky)
        self._lock, self._player = (
            threading.RLock(),
            new_player(policy, agents, stated, predictions),
        )

    def step(self, values: PerAgent, supply: float = 1.0) -> Shares:
        """Split one item, and return the shares in the order of `agents`.

        In a mapping, an agent that is left out has no value. A sparse row gives sparse shares, and
        costs O(its entries).
        """
        with self._lock:
            if self._direct is not None:
                try:
                    if (shares := self._direct.step(values, None, supply, False)) is not None:
                        return shares
                except _core.Fault:
                    pass  # Nothing has changed, and the general path words the error.
            with self._player.all_or_nothing():
                return self._converted(values, None, supply)

    def serve(self, demands: PerAgent, supply: float, values: PerAgent = None) -> Shares:
        """Split `supply` among agents that ask for `demands`, and return the amounts.

        In a mapping, an agent that is left out asks for nothing. `values` are the worth of a unit.
        """
        if demands is None:
            raise TypeError("demands must have one number for each agent; step takes values alone")
        with self._lock:
            if self._direct is not None and self._player.asked:
                try:
                    if (amounts := self._direct.step(values, demands, supply, True)) is not None:
                        return amounts
                except _core.Fault:
                    pass
            with self._player.all_or_nothing():
                return self._converted(values, demands, supply)

    def _converted(self, values: PerAgent, demands: PerAgent, supply: float) -> Shares:
        """A round in any form: its amounts if it has demands, and otherwise its shares."""
        rounds, asks = as_round(self.agents, values, demands, supply), demands is not None
        # The player itself must see the first demands, to know that there were any.
        if self._direct is not None and not rounds.sparse and (self._player.asked or not asks):
            block = rounds.block()
            with contextlib.suppress(_core.Fault):
                row = self._direct.step(block.values, block.demands, supply, asks)
                if row is not None:
                    return row
        played = self._play(rounds)
        table = played.amounts if asks else played.shares
        if not rounds.sparse:
            return table[0]
        return table.reshape((demands if is_sparse(demands) else values).shape)

    def step_many(self, values: Values, supply: Any = None) -> Shares:
        """Split several items, one a row, in order, and return a row of shares for each.

        The items may be successive rounds, or arrive together: each counts as a round. Named
        columns are matched by name, and the shares are always in the order of `agents`.
        """
        with self._lock, self._player.all_or_nothing():
            return self._play(as_problem(self._rows(values), None, supply).rounds).shares

    def serve_many(self, demands: Values, supply: Any, values: Values = None) -> Shares:
        """`serve` for each row. `supply` is one number, or one for each row."""
        with self._lock, self._player.all_or_nothing():
            problem = as_problem(self._rows(values), self._rows(demands), supply)
            return self._play(problem.rounds).amounts

    def _play(self, rounds: Rounds) -> Played:
        self._direct = None
        before = self._player.engine
        played = self._player.play(rounds)
        # The caller may still take the round back, and a new engine with it.
        if self._player.engine is before:
            self._direct = self._player.direct_engine()
        return played

    def _change(self, change: Callable[..., Player], *names: str, **own: Any) -> None:
        with self._lock:
            self._direct, self._player = None, change(self._player, *names, **own)

    def _rows(self, table: Values) -> Values:
        empty = isinstance(table, list | tuple) and not table
        return np.empty((0, len(self.agents) or 1)) if empty else table

    def add_agent(
        self,
        name: str,
        *,
        weight: float = UNCHANGED,
        prediction: float | None = None,
        quota: float = UNCHANGED,
        limit: float | None = UNCHANGED,
    ) -> None:
        """Add an agent as the last column, with weight 1, no quota and no limit unless given.

        It starts level with the others, and has no claim on the time before it first asks. One
        that left comes back to its own column and terms. `prediction` is its value from now on.
        """
        own = {"weight": weight, "quota": quota, "limit": limit}
        self._change(changes.add_agent, name, prediction=prediction, **own)

    def update_agent(
        self,
        name: str,
        *,
        weight: float = UNCHANGED,
        quota: float = UNCHANGED,
        limit: float | None = UNCHANGED,
    ) -> None:
        """Change an agent's terms from the next round on. ``limit=None`` lifts its limit."""
        self._change(changes.update_agent, name, weight=weight, quota=quota, limit=limit)

    def rename_agent(self, old: str, new: str) -> None:
        self._change(changes.rename_agent, old, new)

    def remove_agent(self, name: str) -> None:
        """The agent keeps its column and its past, and gets nothing until it is added again."""
        self._change(changes.remove_agent, name)

    @property
    def policy(self) -> Policy:
        return self._player.policy

    @property
    def agents(self) -> Sequence[str]:
        return self._player.terms.agents

    @property
    def rounds(self) -> int:
        """The number of rounds played."""
        with self._lock:
            return self._player.rounds

    @property
    def utilities(self) -> Floats:
        with self._lock:
            return self._player.account("utility")

    @property
    def totals(self) -> Floats:
        """Each agent's value for everything so far."""
        with self._lock:
            return self._player.account("totals")

    def summary(self) -> Allocation:
        """The welfare and the guarantee as if this round were the last. No shares or prices."""
        with self._lock:
            return self._player.result()

    def __repr__(self) -> str:
        return f"Allocator({self.policy!r}, agents={len(self.agents)}, rounds={self.rounds})"

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            return to_state(self._player)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._lock, self._player = threading.RLock(), from_state(state)
