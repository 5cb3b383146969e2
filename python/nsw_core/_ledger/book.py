"""Every operation on a ledger, each one transaction. `Ledger` and the commands share them."""

import contextlib
import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.names import listing
from .._base.types import PerAgent
from .._model.single_round import as_round
from .._online.changes import change_terms
from .._online.player import Player
from .._online.policies import Custom, FairShare, Policy, as_policy, require_predictions
from .._online.policies import label as policy_label
from . import changes, labels, redated, transactions
from .history import History
from .records import TABLES, Change, Record, State, figure, listed, padded
from .requests import Request, as_row, meant_supplies, recorded_rows, repeated, supply_of
from .slips import RecentRounds, window
from .store import Store

#: Opening checks a ledger whole up to this many bytes and rounds, so that its cost stays bounded.
#: Beyond, it checks the state and the last round; `Book.history` always checks everything.
CHECKED_BYTES, CHECKED_ROUNDS = 1 << 22, 1000


class Recorded(NamedTuple):
    record: Record
    new: bool
    #: Whether it repeats the numbers that the round had before an amendment.
    outdated: bool = False
    #: The label of a round that has the same numbers, and that its sheet has lost.
    resembles: str | None = None

    def fields(self, width: int) -> dict[str, Any]:
        """For JSON, among `width` agents."""
        record = self.record
        return {
            "label": record.label,
            "shares": padded(record.as_shares(), width),
            "amounts": padded(record.as_amounts(), width),
            "supply": record.supply,
            "unused": record.unused,
            "new": self.new,
        }


class Book:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._session: transactions.Session | None = None

    @contextlib.contextmanager
    def held_open(self) -> Iterator[None]:
        """For many rounds from one thread. Other processes can still write between them."""
        with transactions.session(self.path) as self._session:
            try:
                yield
            finally:
                self._session = None

    def _transaction(self, write: bool = False) -> contextlib.AbstractContextManager[Store]:
        if self._session is None:
            return transactions.transaction(self.path, write)
        return self._session.transaction(write)

    def create(self, state: State) -> None:
        _storable(state.player.policy)
        if not state.player.terms.agents:
            raise ValueError("a ledger needs its agents: give predictions, weights or agents")
        transactions.create(self.path, replace(state, supply=_supply(state.supply, state.player)))

    def open(self) -> State:
        with self._transaction() as tables:
            state = tables.state()
            if state.player.rounds <= CHECKED_ROUNDS and tables.size() <= CHECKED_BYTES:
                tables.verified_records()
            return state

    def state(self) -> State:
        with self._transaction() as tables:
            return tables.state()

    def start(self) -> Player:
        with self._transaction() as tables:
            return tables.start()

    def changes(self) -> list[Change]:
        with self._transaction() as tables:
            return tables.changes(tables.state().changes)

    def recent(self) -> RecentRounds:
        with self._transaction() as tables:
            width = len(tables.state().player.terms.agents)
            return RecentRounds(tables.latest(window(width)), width)

    def has(self, label: Any) -> bool:
        with self._transaction() as tables:
            return bool(tables.find(labels.as_label(label)))

    def find(self, label: Any) -> Record:
        with self._transaction() as tables:
            return _one(tables, label)

    def history(self) -> tuple[State, History]:
        with self._transaction() as tables:
            state = tables.state()
            return state, _history(tables, state)

    def record(
        self, requests: Sequence[Request], dry_run: bool = False
    ) -> tuple[State, list[Recorded]]:
        """All of the rounds or none. One that is already recorded gets its recorded answer."""
        answers, new, past = [], dict[str, Record](), None
        with self._transaction(write=not dry_run) as tables:
            state = tables.state()
            agents = state.player.terms.agents
            for request in requests:
                label = labels.as_label(request.label)
                key = labels.key(label)
                if found := [new[key]] if key in new else tables.find(label):
                    past = tables.changes(state.changes) if past is None else past
                    record, outdated = repeated(request, found, agents, past)
                    answers.append(Recorded(record, False, outdated))
                else:
                    request = request._replace(label=label)
                    if state.changes and not request.surely_new and tables.has_had(label):
                        past = tables.changes(state.changes)
                        redated.refuse_former_label(tables, request, agents, past)
                    new[key] = _played(state, request)
                    answers.append(Recorded(new[key], True))
            rows = [(row, *answer[:2]) for row, answer in zip(requests, answers, strict=True)]
            dropped = {}
            for t, old in redated.lookalikes(tables, rows, state):
                if requests[t].surely_new:
                    dropped[old.number] = old.label
                elif state.takes_demands:
                    raise redated.Redated(answers[t].record.label, old.label, former=False)
                else:
                    # Programs rely on a ledger of values to take any new label.
                    answers[t] = answers[t]._replace(resembles=old.label)
            if new and not dry_run:
                tables.write(state, list(new.values()))
                for number, label in dropped.items():
                    _note(tables, state, {"kind": "dropped", "round": number, "label": label})
        return state, answers

    def change_agent(
        self, kind: str, name: Any, label: Any = None, **given: Any
    ) -> tuple[State, Change | None]:
        """Returns the change, unless there was none to make. A `label` makes it safe to repeat."""
        with self._transaction(write=True) as tables:
            state, marks = tables.state(), {}
            if label is not None:
                marks = {"label": labels.as_label(label)}
                if _is_repeat(tables.changes(state.changes), marks["label"], kind, name, given):
                    return state, None
            player, change = changes.of_agent(state.player, kind, name, **given)
            if not marks and (player is state.player or change.get("new") == change["agent"]):
                return state, None
            return _note(tables, replace(state, player=player), change | marks)

    def amend(
        self,
        label: Any,
        values: PerAgent,
        demands: PerAgent,
        new_label: Any = None,
        supply: float | None = None,
    ) -> tuple[State, list[Change]]:
        """An agent that a mapping leaves out keeps its number."""
        with self._transaction(write=True) as tables:
            state, old, made = tables.state(), _one(tables, label), []
            agents, past = state.player.terms.agents, tables.changes(state.changes)
            request = Request(old.label, values, demands)
            record = _amended(old, recorded_rows(request, old, agents, past, keep=True), agents)
            about = {"round": old.number, "label": old.label}
            if listed(record) != listed(old):
                history = _history(tables, state)
                history.records[old.number] = record
                state.player = history.replayed()
                state.takes_demands |= record.demands is not None
                change = {"kind": "amend", **about, "was": listed(old), "now": listed(record)}
                made.append(_note(tables, state, change, record, old)[1])
            was = [old.supply, *meant_supplies(old, past)][-1]
            if (meant := _supply(supply, state.player)) not in (None, was):
                change = {"kind": "misstated", **about, "was": was, "now": meant}
                made.append(_note(tables, state, change)[1])
            if new_label is not None and (text := labels.as_label(new_label)) != old.label:
                if any(other.number != old.number for other in tables.find(text)):
                    raise ValueError(f"another round is already recorded as {text!r}")
                change = {"kind": "relabel", **about, "new": text}
                made.append(_note(tables, state, change, record._replace(label=text), record)[1])
            return state, made

    def switch(
        self,
        policy: Policy | str | None = None,
        predictions: PerAgent = None,
        whole_units: bool | None = None,
        supply: float | None = None,
        takes_demands: bool | None = None,
    ) -> tuple[State, list[Change]]:
        """Whatever is `None` stays as it is."""
        with self._transaction(write=True) as tables:
            state, made = tables.state(), []
            policy = state.player.policy if policy is None else _storable(as_policy(policy))
            if policy != state.player.policy or predictions is not None:
                change = _policy_change(state.player, policy, predictions)
                history = _history(tables, state)
                history.changes.append(change | {"rounds": state.player.rounds})
                state.player = history.replayed()
                made.append(_note(tables, state, change)[1])
            was = state.player.terms.whole_units
            if whole_units is not None and checks.flag("whole_units", whole_units) != was:
                state.player = change_terms(state.player, whole_units=not was)
                made.append(_note(tables, state, {"kind": "units", "whole_units": not was})[1])
            if _supply(supply, state.player) not in (None, state.supply):
                state.supply = supply
                made.append(_note(tables, state, {"kind": "supply", "supply": supply})[1])
            if takes_demands is not None:
                history = _history(tables, state)
                since = history.records[history.turned_to_demands() :]
                recounted = takes_demands and any(record.demands is None for record in since)
                if recounted or takes_demands != state.takes_demands:
                    state.takes_demands = takes_demands
                    change = {"kind": "numbers", "demands": takes_demands}
                    history.changes.append(change | {"rounds": state.player.rounds})
                    if recounted and isinstance(policy, FairShare):
                        state.player = history.replayed()
                    made.append(_note(tables, state, change)[1])
            return state, made


def _storable(policy: Policy) -> Policy:
    if isinstance(policy, Custom):
        raise TypeError("a ledger cannot store a Custom policy, whose memory is your own object")
    return policy


def _supply(supply: float | None, player: Player) -> float | None:
    if supply is None:
        return None
    if (supply := checks.number("supply", supply)) % 1 and player.terms.whole_units:
        raise ValueError(f"supply must be a whole number under whole units, not {figure(supply)}")
    return supply


def _history(tables: Store, state: State) -> History:
    return History(tables.start(), tables.changes(state.changes), tables.verified_records())


def _one(tables: Store, label: Any) -> Record:
    if found := tables.find(text := labels.as_label(label)):
        return found[0]
    last = [record.label for record in tables.latest(3)]
    known = f"The latest are {listing(last)}" if last else "The ledger has none yet"
    raise ValueError(f"no round is recorded as {text!r}. {known}")


def _note(
    tables: Store,
    state: State,
    change: Change,
    record: Record | None = None,
    replaced: Record | None = None,
) -> tuple[State, Change]:
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    change = change | {"rounds": state.player.rounds, "time": now}
    state.changes += 1
    tables.write(state, [] if record is None else [record], change, replaced)
    return state, change


def _played(state: State, request: Request) -> Record:
    player, label = state.player, request.label
    agents = player.terms.agents
    values, demands = (as_row(name, getattr(request, name), agents, label) for name in TABLES)
    matrix = as_round(agents, values, demands, supply_of(request, state.supply), label)
    assert matrix.supply is not None
    number, played = player.rounds, player.play(matrix, planned=True)
    state.takes_demands |= demands is not None
    assert played.table is not None
    return Record(
        number=number,
        label=label,
        supply=float(matrix.supply[0]),
        price=float(played.prices[0]),
        values=values,
        demands=demands,
        shares=None if played.in_amounts else played.table[0],
        amounts=played.table[0] if played.in_amounts else None,
        planned=None if played.planned is None else played.planned[0],
        unused=float(played.unused[0]),
    )


def _amended(record: Record, rows: dict[str, Any], agents: Sequence[str]) -> Record:
    width = len(record.stated)
    for table, row in rows.items():
        if row is None:
            continue
        checks.vector(f"{table} in the round {record.label!r}", row, "agent", agents[: len(row)])
        if late := [agents[width + i] for i in np.flatnonzero(row[width:]).tolist()]:
            raise ValueError(f"{listing(late)} had not yet joined in the round {record.label!r}")
        record = record._replace(**{table: row[:width]})
    return record


def _policy_change(player: Player, policy: Policy, predictions: PerAgent) -> Change:
    change: Change = {"kind": "policy", "policy": policy_label(policy)}
    if predictions is None:
        require_predictions(policy, player.predictions)
        return change
    terms = player.terms
    if isinstance(predictions, Mapping):
        away = [name for i, name in enumerate(terms.agents) if not terms.is_present(i)]
        predictions = dict.fromkeys(away, 0.0) | dict(predictions)
    ahead = checks.per_agent("predictions", predictions, terms.agents)
    return change | {"predictions": (player.account("totals") + ahead).tolist()}


def _is_repeat(past: list[Change], label: str, kind: str, name: Any, given: dict[str, Any]) -> bool:
    key = labels.key(label)
    for change in past:
        if "agent" in change and labels.key(change.get("label", "")) == key:
            asked = {"kind": kind, "agent": str(name)} | given
            if any(change.get(field) != value for field, value in asked.items()):
                raise ValueError(
                    f"the label {label!r} already belongs to another change: "
                    f"{changes.worded(change, ())}"
                )
            return True
    return False
