"""Every operation on a ledger, each all or nothing. `Ledger` and the commands share them."""

import contextlib
import datetime
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .._base.names import listing
from .._online.player import Player
from . import changes, labels, lately, recording, revisions, scan, transactions
from .connection import Damaged
from .history import History
from .lately import Tally
from .records import Change, Record, State
from .replay import Replay, missed_tallies, tally_before
from .requests import Request
from .slips import RecentRounds, window
from .store import VERSION, Store

#: Opening checks a ledger whole up to this many bytes and rounds, so that its cost stays bounded.
#: Beyond, it checks the state and the last round; `Book.history` always checks everything.
CHECKED_BYTES, CHECKED_ROUNDS = 1 << 22, 1000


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
        revisions.storable(state.player.policy)
        if not state.player.terms.agents:
            raise ValueError("a ledger needs its agents: give predictions, weights or agents")
        supply = revisions.checked_supply(state.supply, state.player.terms)
        transactions.create(self.path, replace(state, supply=supply))

    def open(self) -> State:
        with self._transaction() as tables:
            state, size = tables.state(), tables.size()
        small = state.player.rounds <= CHECKED_ROUNDS and size <= CHECKED_BYTES
        return self.history()[0] if small else state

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
            if found := tables.find(text := labels.as_label(label)):
                return found[0]
            last = [record.label for record in tables.latest(3)]
        known = f"The latest are {listing(last)}" if last else "The ledger has none yet"
        raise ValueError(f"no round is recorded as {text!r}. {known}")

    def history(self) -> tuple[State, History]:
        with transactions.reader(self.path) as transaction:
            return scan.whole(transaction)

    def around(self, number: int) -> tuple[State, History, Tally]:
        """Every change, the last tally before round `number`, and the rounds from that to it."""
        with self._transaction() as tables:
            if tables.version == VERSION:
                state, (tally, known) = tables.state(), tables.tally(number)
                past = tables.changes(state.changes)
                if any(
                    c["rounds"] <= number and changes.rewrites_the_past(c) for c in past[known:]
                ):
                    raise Damaged("a tally is missing")
                records = tables.between(tally.rounds, number + 1)
                return state, History(tables.start(), past, records), tally
        state, history = self.history()
        records = history.records[number : number + 1]
        return state, replace(history, records=records), tally_before(history, number)

    def record(
        self, requests: Sequence[Request], dry_run: bool = False
    ) -> tuple[State, list[recording.Recorded]]:
        """All of the rounds or none. One that is already recorded gets its recorded answer."""
        with self._transaction(write=not dry_run) as tables:
            state = tables.state()
            answers, dropped = recording.answered(tables, state, requests)
            if (new := [answer.record for answer in answers if answer.new]) and not dry_run:
                _upgrade(tables)
                tables.add_rounds(new)
                _keep_tallies(tables, state, new)
                _save(tables, state, dropped)
        return state, answers

    def change_agent(
        self, kind: str, name: Any, label: Any = None, **given: Any
    ) -> tuple[State, Change | None]:
        """Returns the change, unless there was none to make. A `label` makes it safe to repeat."""
        with self._transaction(write=True) as tables:
            state, marks = tables.state(), {}
            if label is not None:
                marks = {"label": labels.as_label(label)}
                past = tables.changes(state.changes)
                if changes.is_repeat(past, marks["label"], kind, name, given):
                    return state, None
            player, change = changes.of_agent(state.player, kind, name, **given)
            if not marks and (player is state.player or change.get("new") == change["agent"]):
                return state, None
            _upgrade(tables)
            state = replace(state, player=player)
            return state, _save(tables, state, [change | marks])[0]

    def amend(self, label: Any, **corrected: Any) -> tuple[State, list[Change]]:
        """The keywords are those of `revisions.amendment`."""
        number = self.find(label).number
        return self._revise(partial(revisions.amendment, number=number, **corrected))

    def switch(self, **settings: Any) -> tuple[State, list[Change]]:
        """The keywords are those of `revisions.switch`."""
        return self._revise(partial(revisions.switch, **settings))

    def _revise(
        self, propose: Callable[[State, History], list[Change]]
    ) -> tuple[State, list[Change]]:
        """Make changes that may need the record learnt again, which is done outside the lock."""
        while True:
            with self._transaction() as tables:
                outdated = tables.version < VERSION
            state, history = self.history()
            if not (proposed := propose(state, history)):
                return state, []
            missed, replay = list(missed_tallies(history)) if outdated else [], None
            if any(map(changes.rewrites_the_past, proposed)):
                revised = revisions.revised(history, proposed)
                (replay := Replay(revised)).learn(history.changes, revised.records)
            # Most of what was recorded meanwhile is learnt before the lock is taken, too.
            for write in (False, True):
                with self._transaction(write) as tables:
                    before, state = state, tables.state()
                    since = tables.changes(state.changes, before.changes)
                    if revisions.overtaken(proposed, since):
                        break
                    if replay is not None:
                        tail = tables.between(before.player.rounds, state.player.rounds)
                        replay.learn(since, tail)
                    if write:
                        _upgrade(tables, missed)
                        return state, _commit(tables, state, proposed, replay)


def _upgrade(tables: Store, missed: list[tuple[list[Tally], int]] | None = None) -> None:
    """Before the first write to a ledger of an earlier version, in the same transaction."""
    if tables.version == VERSION:
        return
    if missed is None:
        missed = list(missed_tallies(scan.whole(lambda: contextlib.nullcontext(tables))[1]))
    tables.upgrade(tables.start())
    for tallies, known in missed:
        tables.add_tallies(tallies, known)


def _keep_tallies(tables: Store, state: State, new: list[Record]) -> None:
    first, step = new[0].number, lately.spacing(len(state.player.terms.agents))
    if first // step < state.player.rounds // step:
        tally = tables.tally(first)[0]
        records = tables.between(tally.rounds, first) + new
        tables.add_tallies(lately.tallies(tally, state.player.policy, records), state.changes)


def _commit(
    tables: Store, state: State, proposed: list[Change], replay: Replay | None
) -> list[Change]:
    if replay is not None:
        state.player = replay.player
        tables.add_tallies([replay.tally], state.changes + len(proposed))
    for change in proposed:
        revisions.apply(state, change)
        if change["kind"] in ("amend", "relabel"):
            (old,) = tables.between(change["round"], change["round"] + 1)
            if "new" in change and any(r.number != old.number for r in tables.find(change["new"])):
                raise ValueError(f"another round is already recorded as {change['new']!r}")
            tables.replace_round(old, revisions.corrected(old, change))
    return _save(tables, state, [revisions.recorded(change) for change in proposed])


def _save(tables: Store, state: State, made: Sequence[Change]) -> list[Change]:
    """Write the state, with the changes that led to it. Returns those as they are recorded."""
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds") if made else ""
    made = [change | {"rounds": state.player.rounds, "time": now} for change in made]
    for change in made:
        tables.add_change(state.changes, change)
        state.changes += 1
    tables.save(state)
    return made
