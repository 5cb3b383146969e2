"""The ledger's tables and their versions. Each only adds, so an upgrade rewrites no round."""

import json
import sqlite3
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

from .._online.player import Player
from . import labels, rows
from .connection import Damaged
from .lately import Tally
from .records import Change, Record, State
from .rows import Row, checked

APPLICATION_ID = int.from_bytes(b"NSWL")
VERSION = 3
_STATE = (
    "(settings TEXT NOT NULL, predictions BLOB, weights BLOB, memory BLOB, checksum BLOB NOT NULL)"
)
_ADDED = {
    1: (
        f"PRAGMA application_id = {APPLICATION_ID}",
        f"CREATE TABLE allocator {_STATE}",
        """CREATE TABLE rounds (
    number INTEGER PRIMARY KEY, label TEXT NOT NULL UNIQUE, supply REAL NOT NULL,
    price REAL NOT NULL, agent_values BLOB NOT NULL, shares BLOB NOT NULL, checksum BLOB NOT NULL
)""",
    ),
    2: (
        *(
            f"ALTER TABLE rounds ADD COLUMN {column}"
            for column in ("demands BLOB", "amounts BLOB", "planned BLOB", "unused REAL")
        ),
        # The allocator before its first round or change, from which a replay starts.
        f"CREATE TABLE start {_STATE}",
        """CREATE TABLE changes (
    number INTEGER PRIMARY KEY, change TEXT NOT NULL, checksum BLOB NOT NULL
)""",
        # SQLite's own index misses a label in silence once it is damaged. Here each key names the
        # next, under a checksum, so the row before a label's place proves that the label is new.
        """CREATE TABLE labels (
    key BLOB PRIMARY KEY, next BLOB NOT NULL, rounds TEXT NOT NULL, checksum BLOB NOT NULL
) WITHOUT ROWID""",
    ),
    3: (
        "ALTER TABLE rounds ADD COLUMN group_amounts BLOB",
        "CREATE TABLE plans (digest TEXT PRIMARY KEY, plan BLOB NOT NULL)",
        """CREATE TABLE tallies (
    rounds INTEGER PRIMARY KEY, changes INTEGER NOT NULL, tally BLOB NOT NULL,
    checksum BLOB NOT NULL
)""",
    ),
}
#: The version that added each table that not every ledger has.
_SINCE = {"changes": 2, "labels": 2, "plans": 3, "tallies": 3}
#: Before and after every label in UTF-8.
FIRST, LAST = b"", b"\xff"


class Store:
    """The tables, inside one transaction. Whatever it returns but raw rows has been checked."""

    def __init__(
        self, connection: sqlite3.Connection, version: int, known: State | None = None
    ) -> None:
        """`known` is the state, if nothing has been written since it was."""
        self._sql, self.version, self._known = connection.execute, version, known
        self.written: State | None = None
        #: The row of labels that was read last. A sheet's new labels mostly follow the same one.
        self._near: Row = (LAST, FIRST)

    def raw(self, table: str, clause: str = "", *parameters: Any) -> list[Row]:
        if self.version < _SINCE.get(table, 1):
            return []
        return self._sql(f"SELECT * FROM {table} {clause}", parameters).fetchall()

    def _state(self, table: str) -> State:
        if len(found := self.raw(table)) != 1:
            raise Damaged("the allocator's state is missing")
        return rows.as_state(found[0], self.plan)

    def state(self) -> State:
        if self._known is not None:
            return self._known
        state, last = self._state("allocator"), self.latest(1)
        if state.player.rounds != (last[0].number + 1 if last else 0):
            raise Damaged("its rounds and its state disagree")
        return state

    def start(self) -> Player:
        if self.version > 1:
            return self._state("start").player
        player = self.state().player
        return Player(player.policy, player.terms, player.predictions)

    def plan(self, digest: str) -> bytes:
        for _, plan in self.raw("plans", "WHERE digest = ?", digest):
            if isinstance(plan, bytes) and rows.digest(plan) == digest:
                return plan
        raise Damaged("its plan is missing, or does not match its checksum")

    def latest(self, count: int) -> list[Record]:
        found = self.raw("rounds", "ORDER BY number DESC LIMIT ?", count)
        return [rows.as_record(row) for row in reversed(found)]

    def between(self, first: int, stop: int) -> list[Record]:
        """Rounds `first` to `stop`, which must all be there."""
        found = self.raw("rounds", "WHERE number >= ? AND number < ? ORDER BY number", first, stop)
        if [row[0] for row in found] != [*range(first, stop)]:
            raise Damaged("some rounds are missing")
        return [rows.as_record(row) for row in found]

    def changes(self, count: int, first: int = 0) -> list[Change]:
        """Those from `first` on, of the `count` that the state says there are."""
        found = self.raw("changes", "WHERE number >= ? ORDER BY number", first)
        changes = [json.loads(checked(row, f"change {row[0]}")[1]) for row in found]
        if first + len(changes) != count:
            raise Damaged("some changes are missing")
        return changes

    def tally(self, rounds: int) -> tuple[Tally, int]:
        """The last that covers at most `rounds`, and the number of changes that came before it."""
        found = self.raw("tallies", "WHERE rounds <= ? ORDER BY rounds DESC LIMIT 1", rounds)
        return rows.as_tally(found[0]) if found else (Tally(), 0)

    def find(self, label: str) -> list[Record]:
        """The round with this label, however spelled. Version 1 could record one several times."""
        key = labels.key(label).encode()
        if self.version == 1:
            numbers = self._old_labels.get(key, [])
        else:
            before, _, rounds = self._entry(key)
            numbers = json.loads(rounds) if before == key else []
        found = [record for n in numbers for record in self.between(n, n + 1)]
        return sorted(found, key=lambda record: record.label != label)

    def has_had(self, label: str) -> bool:
        """A label keeps its row when it is struck out."""
        key = labels.key(label).encode()
        return self.version > 1 and bool(self._entry(key)[0] == key)

    @cached_property
    def _old_labels(self) -> dict[bytes, list[int]]:
        numbers: dict[bytes, list[int]] = {}
        for record in self.between(0, self.state().player.rounds):
            numbers.setdefault(labels.key(record.label).encode(), []).append(record.number)
        return numbers

    def _entry(self, key: bytes) -> Row:
        """The row of `key`, or else the one that it would follow."""
        if self._near[0] <= key < self._near[1]:
            return self._near
        found = self.raw("labels", "WHERE key <= ? ORDER BY key DESC LIMIT 1", key)
        if not found or not checked(found[0], "a label")[0] <= key < found[0][1]:
            raise Damaged("some labels are missing")
        self._near = found[0][:-1]
        return self._near

    def check_structure(self, whole: bool) -> None:
        """SQLite's own check: of every page, or else of the schema and the list of free pages."""
        if (verdict := self._pragma(f"integrity_check({1 if whole else 'sqlite_master'})")) != "ok":
            raise Damaged(" ".join(verdict.split()))

    def check_index(self, first: int, stop: int) -> None:
        """That SQLite's own index of labels leads to each of these rounds."""
        query = """SELECT count(*) FROM rounds AS this WHERE number >= ? AND number < ? AND number
            IS NOT (SELECT number FROM rounds WHERE label = this.label)"""
        if self._sql(query, (first, stop)).fetchone()[0]:
            raise Damaged("some rounds are missing from the index of labels")

    def size(self) -> int:
        return int(self._pragma("page_count") * self._pragma("page_size"))

    def _pragma(self, name: str) -> Any:
        return self._sql(f"PRAGMA {name}").fetchone()[0]

    def _put(self, table: str, *fields: Any) -> None:
        marks = ", ".join("?" * (len(fields) + 1))
        self._sql(f"REPLACE INTO {table} VALUES ({marks})", (*fields, rows.checksum(fields)))

    def _mark(self, records: Sequence[Record]) -> None:
        """Enter each round under its label, or strike it out if it is there."""
        changed: dict[bytes, Row] = {}
        for key, number in sorted((labels.key(r.label).encode(), r.number) for r in records):
            before, after, rounds = self._entry(key)
            if before != key:
                changed[before] = before, key, rounds
            numbers = {*json.loads(rounds)} ^ {number} if before == key else {number}
            changed[key] = self._near = key, after, str(sorted(numbers))
        for row in changed.values():
            self._put("labels", *row)

    def add_rounds(self, records: Sequence[Record]) -> None:
        for record in records:
            self._sql(f"INSERT INTO rounds VALUES ({'?, ' * 11}?)", rows.round_row(record))
        self._mark(records)

    def replace_round(self, old: Record, new: Record) -> None:
        self._sql("DELETE FROM rounds WHERE number = ?", (old.number,))
        self._mark([old])
        self.add_rounds([new])

    def add_change(self, number: int, change: Change) -> None:
        self._put("changes", number, json.dumps(change))

    def add_tallies(self, tallies: Iterable[Tally], changes: int) -> None:
        for tally in tallies:
            self._put("tallies", *rows.tally_row(tally, changes))

    def _state_row(self, state: State) -> Row:
        """The plan that it names is written only the first time."""
        row, plan = rows.state_row(state)
        query = "SELECT digest FROM plans WHERE digest = ?"
        if plan is not None and not self._sql(query, (rows.digest(plan),)).fetchall():
            self._sql("INSERT INTO plans VALUES (?, ?)", (rows.digest(plan), plan))
        return row

    def save(self, state: State) -> None:
        # In place, a row of the same size rewrites only the pages that differ.
        row, columns = self._state_row(state), "settings, predictions, weights, memory, checksum"
        query = f"UPDATE allocator SET ({columns}) = (?, ?, ?, ?, ?)"
        self._sql(query, (*row, rows.checksum(row)))
        self._known = self.written = state

    def upgrade(self, start: Player) -> None:
        """Add the tables that this version lacks. The caller adds the tallies."""
        old, numbers = self.version, self._old_labels if self.version == 1 else {}
        for version in range(old + 1, VERSION + 1):
            for statement in _ADDED[version]:
                self._sql(statement)
        self._sql(f"PRAGMA user_version = {VERSION}")
        self.version = VERSION
        if old < 2:
            self._put("start", *self._state_row(State(start)))
            for key, after in pairwise([FIRST, *sorted(numbers), LAST]):
                self._put("labels", key, after, json.dumps(numbers.get(key, [])))

    def build(self, state: State) -> None:
        """Fill an empty file."""
        self.upgrade(state.player)
        self._put("allocator", *self._state_row(state))
