"""An `Allocator` whose every answer is on disk before it is given."""

import datetime
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from .._base.types import Floats, PathLike, PerAgent
from .._model.instance import Instance
from .._model.rounds import as_round
from .._online.allocator import new_player
from .._online.loop import Played
from .._online.player import Player
from .._online.policies import Policy
from .._online.result import Allocation
from .._online.stored import from_state, to_state
from . import store

#: Opening checks a ledger whole up to this many bytes and rounds, so that its cost stays bounded.
#: Beyond, it checks the state and the last round; `summary` and `export` always check everything.
CHECKED_BYTES, CHECKED_ROUNDS = 1 << 22, 1000


class Ledger:
    """The rounds of one allocator, in one SQLite file that several processes can share.

    ``Ledger(path)`` opens what `Ledger.create` made. It holds nothing open between calls.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).absolute()
        with store.transaction(self.path) as tables:
            online = _allocator(tables)
            if online.rounds <= CHECKED_ROUNDS and tables.size() <= CHECKED_BYTES:
                tables.verified_records()
        self.agents: Sequence[str] = online.terms.agents
        self.policy: Policy = online.policy

    @classmethod
    def create(
        cls,
        path: PathLike,
        predictions: PerAgent = None,
        *,
        policy: Policy | str = "set_aside_greedy",
        weights: PerAgent = None,
        agents: Iterable[str] | None = None,
    ) -> Self:
        """Start a ledger with the arguments of `Allocator`. An existing file is never replaced."""
        online = new_player(predictions, policy=policy, weights=weights, agents=agents)
        if not online.terms.agents:
            raise ValueError("a ledger needs its agents: give predictions, weights or agents")
        store.create(Path(path), to_state(online))
        return cls(path)

    def step(
        self, label: str | int | datetime.date, values: PerAgent, supply: float = 1.0
    ) -> Floats:
        """Record a round and return its shares.

        A label that is already recorded returns the recorded shares, so a step that may or may not
        have happened is safe to repeat. With other values or supply, it is refused.
        """
        ((_, shares, _),) = self._steps([(label, values, supply)])
        return shares

    def _steps(
        self, rounds: Iterable[tuple[Any, PerAgent, float | None]]
    ) -> list[tuple[str, Floats, bool]]:
        """All in one transaction. Each answer has its label, and whether it is new.

        A supply of `None` is the recorded one, or else 1.
        """
        answers = []
        with store.transaction(self.path, write=True) as tables:
            online = _allocator(tables)
            for label, values, supply in rounds:
                record, new = _recorded(tables, online, _text(label), values, supply)
                answers.append((record.label, np.frombuffer(record.shares, "<f8").copy(), new))
            if any(new for _, _, new in answers):
                tables.save(to_state(online))
        return answers

    def _has(self, label: str) -> bool:
        with store.transaction(self.path) as tables:
            return tables.find(_text(label)) is not None

    def _current(self) -> Player:
        with store.transaction(self.path) as tables:
            return _allocator(tables)

    @property
    def rounds(self) -> int:
        """The number of rounds recorded."""
        return self._current().rounds

    @property
    def utilities(self) -> Floats:
        return self._current().account("utility")

    def _everything(self) -> tuple[Player, list[store.Record]]:
        with store.transaction(self.path) as tables:
            return _allocator(tables), tables.verified_records()

    def summary(self) -> Allocation:
        """Everything so far, as `allocate` would give it."""
        online, records = self._everything()
        shares = self._table([record.shares for record in records])
        prices, supply = np.array([[r.price for r in records], [r.supply for r in records]])
        played = Played(shares, False, prices, np.zeros(len(records)), supply)
        return online.result(played, tuple(record.label for record in records))

    def export(self) -> Instance:
        """The recorded values, with the predictions, weights and supply, to replay or compare."""
        online, records = self._everything()
        supply = np.array([record.supply for record in records])
        return Instance(
            self._table([record.values for record in records]),
            self.agents,
            [record.label for record in records],
            predictions=online.terms.predictions,
            weights=online.terms.unit_weights,
            supply=supply if np.any(supply != 1) else None,
        )

    def _table(self, rows: list[bytes]) -> Floats:
        return np.frombuffer(b"".join(rows), "<f8").astype(float).reshape(-1, len(self.agents))

    def __repr__(self) -> str:
        return f"Ledger({str(self.path)!r})"


def _allocator(tables: store.Store) -> Player:
    return from_state(tables.state())


def _text(label: Any) -> str:
    if not isinstance(label, str | int | np.integer | datetime.date):
        raise TypeError(f"label must be text, a whole number or a date, not {type(label).__name__}")
    # A day is one round, whether or not it is spelled with its midnight.
    text = str(label).strip().removesuffix(" 00:00:00")
    if not text or text != text.encode(errors="replace").decode():
        raise ValueError(f"label must be valid text, and not empty, but is {label!r}")
    return text


def _recorded(
    tables: store.Store, online: Player, label: str, values: PerAgent, supply: float | None
) -> tuple[store.Record, bool]:
    record = tables.find(label)
    if supply is None:
        supply = 1.0 if record is None else record.supply
    matrix = as_round(online.terms.agents, values, None, supply, label)
    row = matrix.data.toarray() if matrix.sparse else matrix.data
    assert matrix.supply is not None
    # Adding zero makes -0.0 the same value as 0.0.
    packed, supply = (
        (row[0].astype(float) + 0.0).astype("<f8").tobytes(),
        float(matrix.supply[0]) + 0.0,
    )
    if record is not None:
        if (record.values, record.supply) != (packed, supply):
            what = "other values" if record.values != packed else "another supply"
            raise ValueError(
                f"the round {label!r} is already recorded with {what}, and a decision is never "
                "changed. Give a new round a new label"
            )
        return record, False
    number = online.rounds
    played = online.play(as_round(online.terms.agents, row[0], None, supply, label))
    shares, prices = played.shares, played.prices
    record = store.Record(
        number, label, supply, float(prices[0]), packed, shares.astype("<f8").tobytes()
    )
    tables.add(record)
    return record, True
