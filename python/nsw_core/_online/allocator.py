"""Playing rounds as they arrive."""

import contextlib
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from .. import _core
from .._base import checks
from .._base.times import Time
from .._base.types import Floats, PerAgent, PerRound, Shares, Values
from .._model.instance import as_problem
from .._model.plan import as_predictions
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

Times: TypeAlias = Iterable[Time] | None


def new_player(
    policy: Policy | str | None, agents: Iterable[str] | None, stated: Stated, predictions: PerAgent
) -> Player:
    """From the arguments of `Allocator`. Agents without predictions are taken to have demands."""
    terms = Terms.checked(agents_of(agents, stated, predictions), stated)
    expected = as_predictions(predictions, terms.agents)
    for_demands = terms.in_amounts(demands=bool(terms.agents))
    return Player(policy_or_default(policy, for_demands, predictions), terms, *expected)


class Allocator:
    """An online policy with its memory. It pickles and copies, and threads can share it.

    Steps, chunks of any size and `allocate` give the same bits. A call that fails or is interrupted
    changes nothing, though it cannot take back what a `Custom` policy's own object has learnt.

    Parameters
    ----------
    predictions : shape (agents,) or Plan, optional
        Each agent's expected total value, or a `plan`. A mapping or a plan names the agents.
    policy : policy or str, optional
        By default `planned_greedy` with a plan, `set_aside_greedy` with other predictions, and
        `fair_share` for agents without them.
    agents : iterable of str, optional
        Their names, or else those in `weights` and `groups`. A policy that needs no predictions can
        also learn them from its first round.
    weights, quotas, limits, whole_units, sticky, groups
        The terms, as in `Instance`.

    Examples
    --------
    >>> online = Allocator([5, 4, 4])
    >>> online.step([4, 1, 0]).round(4)
    array([0.6458, 0.1875, 0.1667])
    >>> online = Allocator(policy="fair_share", agents=["vision", "speech", "search"])
    >>> online.serve({"vision": 60, "speech": 30, "search": 2}, supply=64)
    array([32., 30.,  2.])
    """

    #: Where a round goes straight to the core: once it is converted, and as float64 arrays.
    _ready: _core.Engine | None = None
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
        groups: Any = None,
    ) -> None:
        stated = Stated(weights, quotas, limits, whole_units, sticky, groups)
        self._lock, self._player = (
            threading.RLock(),
            new_player(policy, agents, stated, predictions),
        )

    def step(self, values: PerAgent, supply: float = 1.0, *, at: Time | None = None) -> Shares:
        """Split one item.

        Parameters
        ----------
        values : shape (agents,)
            What a unit is worth to each agent. In a mapping, one that is left out has no value.
            A sparse row costs O(its entries).
        supply : float, default 1
            The number of units.
        at : optional
            The round's time, as in `serve`.

        Returns
        -------
        ndarray of shape (agents,)
            The shares, in the order of `agents`. They are sparse if the values were.

        Examples
        --------
        >>> Allocator([4, 4]).step([4, 0])
        array([0.75, 0.25])
        """
        with self._lock:
            if self._direct is not None and at is None:
                try:
                    if (shares := self._direct.step(values, None, supply, False)) is not None:
                        return shares
                except _core.Fault:
                    pass  # Nothing has changed, and the general path words the error.
            return self._converted(values, None, supply, at)

    def serve(
        self, demands: PerAgent, supply: float, values: PerAgent = None, *, at: Time | None = None
    ) -> Shares:
        """Split a supply among agents that ask for amounts.

        Parameters
        ----------
        demands : shape (agents,)
            What each agent can use. In a mapping, an agent that is left out asks for nothing.
        supply : float
            The amount to share.
        values : shape (agents,), optional
            The worth of a unit to each agent, which is otherwise 1.
        at : datetime, date, ISO text or seconds since 1970, optional
            The round's time. A half-life that is a duration needs it, and nothing else uses it.

        Returns
        -------
        ndarray of shape (agents,)
            The amounts, in the order of `agents`. They are sparse if the demands were.

        Examples
        --------
        >>> online = Allocator(policy="fair_share(half_life=1d)", agents=["a", "b"])
        >>> online.serve([64, 0], 64, at="2026-03-02")
        array([64.,  0.])
        >>> online.serve([64, 64], 64, at="2026-03-04")
        array([24., 40.])
        """
        if demands is None:
            raise TypeError("demands must have one number for each agent; step takes values alone")
        with self._lock:
            if self._direct is not None and at is None and self._player.asked:
                try:
                    if (amounts := self._direct.step(values, demands, supply, True)) is not None:
                        return amounts
                except _core.Fault:
                    pass
            return self._converted(values, demands, supply, at)

    def _converted(self, values: Any, demands: Any, supply: float, at: Time | None) -> Shares:
        """A round in any form: its amounts if it has demands, and otherwise its shares."""
        player, asks = self._player, demands is not None
        if player.terms.groups is not None:
            player.terms.require_no_group(checks.keys_of(demands) or ())
        with player.all_or_nothing():
            rounds = self._timed(
                as_round(self.agents, values, demands, supply), None if at is None else [at]
            )
            if self._ready is not None and not rounds.sparse and player.plays_directly(rounds):
                block, time = rounds.block(), None if rounds.times is None else rounds.times[0]
                with contextlib.suppress(_core.Fault):
                    row = self._ready.step(block.values, block.demands, supply, asks, time)
                    if row is not None:
                        return row
            played = self._play(rounds)
            table: Shares = played.amounts if asks else played.shares
            shape: Any = (demands if is_sparse(demands) else values).shape if rounds.sparse else -1
            return table.reshape(shape)

    def step_many(self, values: Values, supply: PerRound = None, *, at: Times = None) -> Shares:
        """`step` for each row, in order. Items that arrive together each count as a round.

        Parameters
        ----------
        values : table of shape (rounds, agents)
            Named columns are matched by name.
        supply : float or shape (rounds,), default 1
        at : shape (rounds,), optional
            The times, as in `serve`. By default, the labels of the rows.

        Returns
        -------
        ndarray of shape (rounds, agents)
            The shares, always in the order of `agents`.

        Examples
        --------
        >>> Allocator([4, 4]).step_many([[4, 0], [0, 4]])
        array([[0.75, 0.25],
               [0.25, 0.75]])
        """
        with self._lock, self._player.all_or_nothing():
            problem = as_problem(self._rows(values), None, supply)
            shares: Shares = self._play(self._timed(problem.rounds, at)).shares
            return shares

    def serve_many(
        self, demands: Values, supply: PerRound, values: Values = None, *, at: Times = None
    ) -> Shares:
        """`serve` for each row, in order.

        Parameters
        ----------
        demands : table of shape (rounds, agents)
            Named columns are matched by name.
        supply : float or shape (rounds,)
        values : table of shape (rounds, agents), optional
        at : shape (rounds,), optional
            The times, as in `serve`. By default, the labels of the rows.

        Returns
        -------
        ndarray of shape (rounds, agents)
            The amounts, always in the order of `agents`.

        Examples
        --------
        >>> Allocator(agents=["a", "b"]).serve_many([[8, 0], [8, 8]], 8)
        array([[8., 0.],
               [2., 6.]])
        """
        with self._lock, self._player.all_or_nothing():
            problem = as_problem(self._rows(values), self._rows(demands), supply)
            amounts: Shares = self._play(self._timed(problem.rounds, at)).amounts
            return amounts

    def _timed(self, rounds: Rounds, at: Times) -> Rounds:
        """The times are checked under every policy, and kept only for one with a clock."""
        timed = rounds if at is None else rounds.timed(at)
        return timed if self.policy.timed else rounds

    def _play(self, rounds: Rounds) -> Played:
        self._direct = self._ready = None
        player, before = self._player, self._player.engine
        played = player.play(rounds)
        # The caller may still take the round back, and a new engine with it.
        if player.engine is before:
            self._ready = player.direct_engine()
            # Such a round needs a time or demands, and only its conversion checks that.
            plain = not self.policy.timed and not player.terms.needs_demands
            self._direct = self._ready if plain else None
        return played

    def _change(self, change: Callable[..., Player], *names: str, **own: Any) -> None:
        with self._lock:
            self._direct = self._ready = None
            self._player = change(self._player, *names, **own)

    def _rows(self, table: Values) -> Values:
        empty = isinstance(table, list | tuple) and not table
        return np.empty((0, len(self.agents) or 1)) if empty else table

    def add_agent(
        self,
        name: str,
        *,
        group: str | None = UNCHANGED,
        weight: float = UNCHANGED,
        prediction: float | None = None,
        quota: float | None = UNCHANGED,
        limit: float | None = UNCHANGED,
    ) -> None:
        """Add an agent as the last column, or bring one back to its own column and terms.

        It starts level with its siblings, and has no claim on the time before it first asks.

        Parameters
        ----------
        name : str
        group : str, optional
            A group that is named for the first time starts at the top, with a weight of 1.
        weight : float, default 1
            In the unit of the weights that were first given.
        prediction : float, optional
            Its total value from now on. A policy with predictions needs it, unless it has a plan.
        quota, limit : float, optional
            As in `Instance`.

        Examples
        --------
        >>> online = Allocator(agents=["a"])
        >>> online.add_agent("b", weight=3)
        >>> online.serve([8, 8], 8)
        array([2., 6.])
        """
        own = {"group": group, "weight": weight, "quota": quota, "limit": limit}
        self._change(changes.add_agent, name, prediction=prediction, **own)

    def update_agent(
        self,
        name: str,
        *,
        group: str | None = UNCHANGED,
        weight: float = UNCHANGED,
        quota: float | None = UNCHANGED,
        limit: float | None = UNCHANGED,
    ) -> None:
        """Change the terms of an agent or a group from the next round on. What is left out stays.

        Parameters
        ----------
        name : str
        group : str or None, optional
            Where it moves, and starts level. `None` is the top.
        weight, quota, limit : float, optional
            As in `add_agent`. `None` lifts a limit or a quota; a group then has its members'.

        Examples
        --------
        >>> online = Allocator(agents=["a", "b"])
        >>> online.update_agent("a", limit=1)
        >>> online.serve([8, 8], 8)
        array([1., 7.])
        """
        self._change(
            changes.update_agent, name, group=group, weight=weight, quota=quota, limit=limit
        )

    def rename_agent(self, old: str, new: str) -> None:
        """Change the name of an agent or a group, and nothing else.

        Parameters
        ----------
        old, new : str

        Examples
        --------
        >>> online = Allocator(agents=["a", "b"])
        >>> online.rename_agent("a", "North")
        >>> online.agents
        ('North', 'b')
        """
        self._change(changes.rename_agent, old, new)

    def remove_agent(self, name: str) -> None:
        """Let an agent leave. It keeps its column and its past, and gets nothing until it is added.

        Parameters
        ----------
        name : str
            An agent, or a group whose agents all leave.

        Examples
        --------
        >>> online = Allocator(agents=["a", "b"])
        >>> online.remove_agent("a")
        >>> online.serve([8, 8], 8)
        array([0., 8.])
        """
        self._change(changes.remove_agent, name)

    @property
    def policy(self) -> Policy:
        """The policy that it plays."""
        return self._player.policy

    @property
    def agents(self) -> Sequence[str]:
        """The names, in the order of every answer. Agents that have left keep their place."""
        return self._player.terms.agents

    @property
    def groups(self) -> dict[str, str]:
        """The group of each agent and group that is in one."""
        terms = self._player.terms
        return terms.tree.mapping(terms.agents)

    @property
    def rounds(self) -> int:
        """The number of rounds played."""
        with self._lock:
            return self._player.rounds

    @property
    def utilities(self) -> Floats:
        """What each agent's amounts so far were worth to it, of shape (agents,)."""
        with self._lock:
            return self._player.account("utility")

    @property
    def totals(self) -> Floats:
        """Each agent's value for everything so far, of shape (agents,)."""
        with self._lock:
            return self._player.account("totals")

    def summary(self) -> Allocation:
        """Sum up the rounds so far, as if the latest were the last.

        Returns
        -------
        Allocation
            With the welfare and the guarantee, and without shares or prices.

        Examples
        --------
        >>> online = Allocator(agents=["a", "b"])
        >>> _ = online.serve([8, 2], 8)
        >>> online.summary().received
        array([6., 2.])
        """
        with self._lock:
            return self._player.result()

    def __repr__(self) -> str:
        return f"Allocator({self.policy!r}, agents={len(self.agents)}, rounds={self.rounds})"

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            return to_state(self._player)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._lock, self._player = threading.RLock(), from_state(state)
