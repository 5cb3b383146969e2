"""Playing rounds as they arrive."""

import threading
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .._base.types import Floats, PerAgent, Shares, Values
from .._model.instance import as_problem
from .._model.rounds import as_round
from .._model.sparse import is_sparse
from . import changes
from .changes import UNCHANGED
from .player import Player
from .policies import Policy, policy_or_default
from .result import Allocation
from .stored import from_state, to_state
from .terms import as_terms


def new_player(
    predictions: PerAgent = None, *, policy: Policy | str | None = None, **terms: Any
) -> Player:
    """From the arguments of `Allocator`. Agents without predictions are taken to have demands."""
    checked = as_terms(predictions, **terms)
    for_demands = bool(checked.agents) or checked.whole_units
    return Player(policy_or_default(policy, for_demands, predictions), checked)


class Allocator:
    """An online policy with its memory. It pickles and copies, and threads can share it.

    Steps, chunks of any size and `allocate` give the same bits. A call that fails changes nothing.
    Agents are named by `agents`, or by the keys of `predictions`. The policy is `set_aside_greedy`
    if there are predictions, and otherwise `fair_share`. One that needs no predictions can learn
    the number of agents from its first round.

    >>> online = Allocator([5, 4, 4])
    >>> online.step([4, 1, 0]).round(4)
    array([0.6458, 0.1875, 0.1667])
    >>> online = Allocator(policy="fair_share", agents=["vision", "speech", "search"])
    >>> online.serve({"vision": 60, "speech": 30, "search": 2}, supply=64)
    array([32., 30.,  2.])
    """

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
    ) -> None:
        self._lock = threading.RLock()
        self._player = new_player(
            predictions,
            policy=policy,
            weights=weights,
            agents=agents,
            quotas=quotas,
            limits=limits,
            whole_units=whole_units,
        )

    def step(self, values: PerAgent, supply: float = 1.0) -> Shares:
        """Split one item, and return the shares in the order of `agents`.

        In a mapping, an agent that is left out has no value. A sparse row gives sparse shares, and
        costs O(its entries).
        """
        with self._lock:
            if (shares := self._player.quick_step(values, None, supply, False)) is not None:
                return shares
            with self._player.all_or_nothing():
                played = self._player.play(as_round(self.agents, values, None, supply))
                return _one_row(played.shares, values)

    def serve(self, demands: PerAgent, supply: float, values: PerAgent = None) -> Shares:
        """Split `supply` among agents that ask for `demands`, and return the amounts.

        In a mapping, an agent that is left out asks for nothing. `values` are the worth of a unit.
        """
        if demands is None:
            raise TypeError("demands must have one number for each agent; step takes values alone")
        with self._lock:
            if (amounts := self._player.quick_step(values, demands, supply, True)) is not None:
                return amounts
            with self._player.all_or_nothing():
                played = self._player.play(as_round(self.agents, values, demands, supply))
                return _one_row(played.amounts, demands if is_sparse(demands) else values)

    def step_many(self, values: Values, supply: Any = None) -> Shares:
        """Split several items, one a row, in order, and return a row of shares for each.

        The items may be successive rounds, or arrive together: each counts as a round. Named
        columns are matched by name, and the shares are always in the order of `agents`.
        """
        with self._lock, self._player.all_or_nothing():
            return self._player.play(as_problem(self._rows(values), supply=supply).matrix).shares

    def serve_many(self, demands: Values, supply: Any, values: Values = None) -> Shares:
        """`serve` for each row. `supply` is one number, or one for each row."""
        with self._lock, self._player.all_or_nothing():
            problem = as_problem(self._rows(values), supply=supply, demands=self._rows(demands))
            return self._player.play(problem.matrix).amounts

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
        with self._lock:
            self._player = changes.add_agent(self._player, name, weight, prediction, quota, limit)

    def update_agent(
        self,
        name: str,
        *,
        weight: float = UNCHANGED,
        quota: float = UNCHANGED,
        limit: float | None = UNCHANGED,
    ) -> None:
        """Change an agent's terms from the next round on. ``limit=None`` lifts its limit."""
        with self._lock:
            self._player = changes.update_agent(self._player, name, weight, quota, limit)

    def rename_agent(self, old: str, new: str) -> None:
        with self._lock:
            self._player = changes.rename_agent(self._player, old, new)

    def remove_agent(self, name: str) -> None:
        """The agent keeps its column and its past, and gets nothing until it is added again."""
        with self._lock:
            self._player = changes.remove_agent(self._player, name)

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


def _one_row(table: Shares, like: PerAgent) -> Shares:
    return table.reshape(like.shape) if is_sparse(table) else table[0]
