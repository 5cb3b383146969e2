"""Playing rounds as they arrive."""

import threading
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from .. import _core
from .._base import checks
from .._base.names import Numbered, as_names, places, require_distinct
from .._base.types import Floats, PerAgent, Shares, Values
from .._model.frames import Frame
from .._model.instance import as_problem
from .._model.matrix import Matrix
from .._model.sparse import canonical, is_sparse
from .player import play
from .policies import POLICIES, Policy, as_policy, require_predictions, start
from .result import Allocation

STATE_VERSION = 1


class Allocator:
    """An online policy with its memory. It pickles and copies, and threads can share it.

    Steps, chunks of any size and `allocate` give the same bits. A call that fails changes nothing.
    Agents are named by `agents`, or by the keys of `predictions`. A policy that needs no
    predictions takes `None`, and can learn the number of agents from its first round.

    >>> online = Allocator([5, 4, 4])
    >>> online.step([4, 1, 0]).round(4)
    array([0.6458, 0.1875, 0.1667])
    """

    def __init__(
        self,
        predictions: PerAgent = None,
        *,
        policy: Policy | str = "set_aside_greedy",
        weights: PerAgent = None,
        agents: Iterable[str] | None = None,
    ) -> None:
        self._lock = threading.RLock()
        self._policy = as_policy(policy)
        require_predictions(self._policy, predictions)
        names: Sequence[str] | None = checks.keys_of(predictions) or checks.keys_of(weights)
        if agents is not None:
            names = as_names("agents", agents, None)
        for argument, data in [("predictions", predictions), ("weights", weights)]:
            if names is None and data is not None:
                names = Numbered(len(checks.per_agent(argument, data, None)))
        if names is not None and not names:
            raise ValueError("there must be at least one agent, but predictions or agents is empty")
        self._agents = require_distinct("agents", names or ())
        if predictions is not None:
            predictions = checks.per_agent("predictions", predictions, self._agents)
        self._predictions: Floats | None = predictions
        self._weights = checks.unit_weights(weights, self._agents)
        self._engine = self._start(self._agents) if self._agents else None

    def _start(self, agents: Sequence[str]) -> _core.Engine:
        return start(self._policy, len(agents), self._predictions, self._weights)

    def step(self, values: PerAgent, supply: float = 1.0) -> Shares:
        """Split one item, and return the shares in the order of `agents`.

        In a mapping, an agent that is left out has no value. A sparse row gives sparse shares, and
        costs O(its entries).
        """
        with self._lock:
            if self._engine is not None:
                try:
                    if (shares := self._engine.step(values, supply)) is not None:
                        return shares
                except _core.Fault:
                    pass  # Nothing has changed, and the general path words the error.
            shares, _ = self._play(self._round(values, supply))
            return shares.reshape(values.shape) if is_sparse(values) else shares[0]

    def step_many(self, values: Values, supply: Any = None) -> Shares:
        """Split several items, one a row, in order, and return a row of shares for each.

        The items may be successive rounds, or arrive together: each counts as a round. Named
        columns are matched by name, and the shares are always in the order of `agents`.
        """
        with self._lock:
            if isinstance(values, list | tuple) and not values:
                values = np.empty((0, len(self._agents) or 1))
            return self._play(as_problem(values, supply=supply).matrix)[0]

    def _round(self, values: PerAgent, supply: float, label: str | None = None) -> Matrix:
        """One round as a matrix."""
        agents = self._agents or checks.keys_of(values) or ()
        if is_sparse(values):
            row = canonical("values", values) if values.ndim <= 2 else values
        else:
            ordered = checks.by_name("values", values, agents, complete=False)
            row = checks.real_array("values", ordered)[None]
        if row.ndim != 2 or row.shape[0] != 1 or not row.shape[1]:
            raise ValueError(
                f"values must have one number for each agent, not shape {np.shape(values)}; "
                "step_many takes several rounds"
            )
        names = agents if len(agents) == row.shape[1] else Numbered(int(row.shape[1]))
        rounds = Numbered(1) if label is None else (label,)
        return Matrix(row, names, rounds, np.array([checks.number("supply", supply)]))

    def _play(self, matrix: Matrix, shares: bool = True, threads: int = 1) -> tuple[Any, Floats]:
        """Play all of `matrix` or none of it. The caller holds the lock, or the only reference."""
        agents = self._agents or matrix.agents
        matrix = _aligned(matrix, agents)
        if isinstance(matrix.rounds, Numbered):
            rounds = range(self.rounds, self.rounds + matrix.shape[0])
            matrix = replace(matrix, rounds=Numbered(rounds))
        # Copying the engine is O(agents): for a few sparse rounds, the core undoes them instead.
        atomic = matrix.sparse and matrix.data.nnz + matrix.shape[0] < len(agents)
        if self._engine is None:
            engine = self._start(agents)
        else:
            engine = self._engine if atomic else self._engine.copy()
        table, prices = play(engine, matrix, shares, threads, atomic)
        if matrix.shape[0]:
            self._engine, self._agents = engine, agents
        return table, prices

    @property
    def policy(self) -> Policy:
        return self._policy

    @property
    def agents(self) -> Sequence[str]:
        return self._agents

    @property
    def rounds(self) -> int:
        """The number of rounds played."""
        with self._lock:
            return 0 if self._engine is None else self._engine.rounds()

    @property
    def utilities(self) -> Floats:
        with self._lock:
            return np.zeros(0) if self._engine is None else self._engine.utilities()

    @property
    def totals(self) -> Floats:
        """Each agent's value for everything so far."""
        with self._lock:
            return np.zeros(0) if self._engine is None else self._engine.totals()

    def summary(self) -> Allocation:
        """The welfare and the guarantee as if this round were the last. No shares or prices."""
        with self._lock:
            return self._result(None, np.zeros(0), Numbered(self.rounds))

    def _result(self, shares: Shares | None, prices: Floats, rounds: Sequence[str]) -> Allocation:
        return Allocation(
            shares=shares,
            utilities=self.utilities,
            totals=self.totals,
            prices=prices,
            agents=self._agents,
            rounds=rounds,
            policy=self._policy,
            _predictions=self._predictions,
            _weights=self._weights,
        )

    def __repr__(self) -> str:
        return f"Allocator({self._policy!r}, agents={len(self._agents)}, rounds={self.rounds})"

    def __getstate__(self) -> dict[str, Any]:
        """Built-in types only, so that the state outlives our classes and NumPy's."""
        with self._lock:
            return {
                "version": STATE_VERSION,
                "policy": self._policy.name,
                "parameters": asdict(self._policy),
                "agents": len(self._agents)
                if isinstance(self._agents, Numbered)
                else list(self._agents),
                "predictions": _pack(self._predictions),
                "weights": _pack(self._weights),
                "rounds": self.rounds,
                "memory": None if self._engine is None else _pack(self._engine.state()),
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state.get("version")) != STATE_VERSION:
            raise ValueError(
                f"this Allocator was stored in format version {version}, and this release reads "
                f"version {STATE_VERSION}: upgrade nsw_core"
            )
        self._lock = threading.RLock()
        try:
            self._policy = POLICIES[state["policy"]](**state["parameters"])
            agents = state["agents"]
            self._agents = Numbered(agents) if isinstance(agents, int) else tuple(agents)
            self._predictions = _unpack(state["predictions"])
            self._weights = _unpack(state["weights"])
            self._engine = None
            if (memory := _unpack(state["memory"])) is not None:
                self._engine = self._start(self._agents)
                fits = len(self._engine.totals()) == len(self._agents)
                if not (fits and self._engine.restore(state["rounds"], memory)):
                    raise ValueError("its memory does not fit its policy and agents")
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"the stored Allocator is damaged: {error}") from None


def _pack(numbers: Floats | None) -> bytes | None:
    return None if numbers is None else numbers.astype("<f8").tobytes()


def _unpack(data: bytes | None) -> Floats | None:
    return None if data is None else np.frombuffer(data, "<f8").astype(np.float64)


def _aligned(matrix: Matrix, agents: Sequence[str]) -> Matrix:
    """`matrix` with its columns in the order of `agents`."""
    named = not isinstance(agents, Numbered) and not isinstance(matrix.agents, Numbered)
    if named and matrix.agents is not agents and matrix.agents != agents:
        order = places("values", matrix.agents, agents, complete=True)
        data = matrix.data[:] if isinstance(matrix.data, Frame) else matrix.data
        data = data[:, np.argsort(order)]
        data = canonical("values", data) if matrix.sparse else data
        return replace(matrix, data=data, agents=agents)
    rounds, width = matrix.shape
    if width != len(agents):
        hint = ". Rows are rounds: is values transposed?" if 1 < rounds == len(agents) else ""
        raise ValueError(f"values has {width} agents, but the allocator has {len(agents)}{hint}")
    return replace(matrix, agents=agents)
