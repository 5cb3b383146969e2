"""The ledger's tables, their checksums and their versions.

Version 2 only adds to version 1, so an upgrade rewrites no round. Arrays are little-endian doubles.
"""

import hashlib
import json
import math
import sqlite3
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from .._base.types import Floats
from .._online.player import Player
from .._online.stored import from_state, to_state
from . import labels
from .connection import Damaged
from .records import Change, Record, State

APPLICATION_ID = int.from_bytes(b"NSWL")
VERSION = 2
_STATE = (
    "(settings TEXT NOT NULL, predictions BLOB, weights BLOB, memory BLOB, checksum BLOB NOT NULL)"
)
_VERSION_1 = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"CREATE TABLE allocator {_STATE}",
    """CREATE TABLE rounds (
    number INTEGER PRIMARY KEY, label TEXT NOT NULL UNIQUE, supply REAL NOT NULL,
    price REAL NOT NULL, agent_values BLOB NOT NULL, shares BLOB NOT NULL, checksum BLOB NOT NULL
)""",
)
_VERSION_2 = (
    "PRAGMA user_version = 2",
    *(
        f"ALTER TABLE rounds ADD COLUMN {column}"
        for column in ("demands BLOB", "amounts BLOB", "planned BLOB", "unused REAL")
    ),
    # The allocator before its first round or change, from which a replay starts.
    f"CREATE TABLE start {_STATE}",
    """CREATE TABLE changes (
    number INTEGER PRIMARY KEY, change TEXT NOT NULL, checksum BLOB NOT NULL
)""",
    # SQLite's own index misses a label in silence once it is damaged. Here each key names the next,
    # under a checksum, so the row before a label's place proves that the label is new.
    """CREATE TABLE labels (
    key BLOB PRIMARY KEY, next BLOB NOT NULL, rounds TEXT NOT NULL, checksum BLOB NOT NULL
) WITHOUT ROWID""",
)
#: Before and after every label in UTF-8.
_FIRST, _LAST = b"", b"\xff"
_BLOBS = ("predictions", "weights", "memory")
_KEPT = ("changes", "takes_demands", "supply")

Row = tuple[Any, ...]


def _checksum(fields: Row) -> bytes:
    parts = []
    for field in fields:
        data = field if isinstance(field, bytes) else _as_json(field).encode()
        parts += [len(data).to_bytes(8), data]
    return hashlib.blake2b(b"".join(parts), digest_size=16).digest()


def _as_json(field: Any) -> str:
    """`json.dumps` takes ten times as long over a number."""
    plain = type(field) in (int, float) and math.isfinite(field)
    return repr(field) if plain else "null" if field is None else json.dumps(field)


def _checked(row: Row, what: str) -> Row:
    if _checksum(row[:-1]) != row[-1]:
        raise Damaged(f"{what} does not match its checksum")
    return row[:-1]


def _array(data: bytes | None) -> Floats | None:
    return np.frombuffer(data, "<f8") if data else None


def _record(row: Row) -> Record:
    added = row[7:] if any(field is not None for field in row[7:]) else ()
    fields = _checked((*row[:6], *added, row[6]), f"round {row[0]}")
    return Record._make(
        _array(field) if isinstance(field, bytes) else field
        for field in (*fields, *(() if added else (None, None, None, 0.0)))
    )


def _round_row(record: Record) -> Row:
    arrays = [b"" if row is None else row.astype("<f8").tobytes() for row in record[4:9]]
    # SQLite stores -0.0 as 0.0, which has another checksum.
    supply, price, unused = (float(x) + 0.0 for x in (record.supply, record.price, record.unused))
    fields = record.number, record.label, supply, price, *arrays, unused
    return *fields[:6], _checksum(fields), *fields[6:]


def _state_row(state: State) -> Row:
    stored = to_state(state.player) | {"ledger": {name: getattr(state, name) for name in _KEPT}}
    blobs = [stored.pop(name, None) for name in _BLOBS]
    return json.dumps(stored), *blobs


class Store:
    """The tables, inside one transaction. Every row that is read is checked."""

    def __init__(
        self, connection: sqlite3.Connection, version: int, known: State | None = None
    ) -> None:
        """`known` is the state, if nothing has been written since it was."""
        self._sql, self._version, self._known = connection.execute, version, known
        self.written: State | None = None

    def _state(self, table: str) -> State:
        rows = self._sql(f"SELECT * FROM {table}").fetchall()
        if len(rows) != 1:
            raise Damaged("the allocator's state is missing")
        settings, *blobs = _checked(rows[0], "the allocator's state")
        stored = json.loads(settings) | dict(zip(_BLOBS, blobs, strict=True))
        return State(from_state(stored), **stored.get("ledger", {}))

    def state(self) -> State:
        if self._known is not None:
            return self._known
        state, last = self._state("allocator"), self.latest(1)
        if state.player.rounds != (last[0].number + 1 if last else 0):
            raise Damaged("its rounds and its state disagree")
        return state

    def start(self) -> Player:
        if self._version > 1:
            return self._state("start").player
        player = self.state().player
        return Player(player.policy, player.terms, player.predictions)

    def _records(self, clause: str, *parameters: Any) -> list[Record]:
        return [_record(row) for row in self._sql(f"SELECT * FROM rounds {clause}", parameters)]

    def latest(self, count: int) -> list[Record]:
        return self._records("ORDER BY number DESC LIMIT ?", count)[::-1]

    def between(self, first: int, last: int) -> list[Record]:
        return self._records("WHERE number BETWEEN ? AND ? ORDER BY number", first, last)

    def changes(self, count: int) -> list[Change]:
        """All of them, which the state says are `count`."""
        rows = self._sql("SELECT * FROM changes ORDER BY number") if self._version > 1 else ()
        changes = [json.loads(_checked(row, f"change {row[0]}")[1]) for row in rows]
        if len(changes) != count:
            raise Damaged("some changes are missing")
        return changes

    def verified_records(self) -> list[Record]:
        """Every round, after a check of the whole file."""
        if (verdict := self._pragma("integrity_check(1)")) != "ok":
            raise Damaged(" ".join(verdict.split()))
        records, state = self._records("ORDER BY number"), self.state()
        if len(records) != state.player.rounds:
            raise Damaged("some rounds are missing")
        if self._version > 1:
            self.start(), self.changes(state.changes)
            rows = [_checked(row, "a label") for row in self._sql("SELECT * FROM labels")]
            if [_FIRST, *(row[1] for row in rows)] != [*(row[0] for row in rows), _LAST]:
                raise Damaged("some labels are missing")
        return records

    def find(self, label: str) -> list[Record]:
        """The round with this label, however spelled. Version 1 could record one several times."""
        key = labels.key(label).encode()
        if self._version == 1:
            numbers = self._old_labels.get(key, [])
        else:
            before, _, rounds = self._entry(key)
            numbers = json.loads(rounds) if before == key else []
        found = [record for n in numbers for record in self._records("WHERE number = ?", n)]
        if [record.number for record in found] != numbers:
            raise Damaged(f"the round {label!r} is missing")
        return sorted(found, key=lambda record: record.label != label)

    def has_had(self, label: str) -> bool:
        """A label keeps its row when it is struck out."""
        key = labels.key(label).encode()
        return self._version > 1 and bool(self._entry(key)[0] == key)

    @cached_property
    def _old_labels(self) -> dict[bytes, list[int]]:
        numbers: dict[bytes, list[int]] = {}
        for record in self.verified_records():
            numbers.setdefault(labels.key(record.label).encode(), []).append(record.number)
        return numbers

    def _entry(self, key: bytes) -> Row:
        """The row of `key`, or else the one that it would follow."""
        query = "SELECT * FROM labels WHERE key <= ? ORDER BY key DESC LIMIT 1"
        row = self._sql(query, (key,)).fetchone()
        if row is None or not _checked(row, "a label")[0] <= key < row[1]:
            raise Damaged("some labels are missing")
        return tuple(row[:-1])

    def _put(self, table: str, *fields: Any) -> None:
        marks = ", ".join("?" * (len(fields) + 1))
        self._sql(f"REPLACE INTO {table} VALUES ({marks})", (*fields, _checksum(fields)))

    def _mark(self, label: str, number: int) -> None:
        """Enter the round under its label, or strike it out if it is there."""
        key = labels.key(label).encode()
        before, after, rounds = self._entry(key)
        if before != key:
            self._put("labels", before, key, rounds)
        numbers = {*json.loads(rounds)} ^ {number} if before == key else {number}
        self._put("labels", key, after, str(sorted(numbers)))

    def write(
        self,
        state: State,
        rounds: list[Record],
        change: Change | None = None,
        replaced: Record | None = None,
    ) -> None:
        """Add `rounds`, of which one may replace another, and `change`, which `state` counts."""
        if self._version == 1:
            self._upgrade(self.start(), self._old_labels)
        if replaced is not None:
            self._sql("DELETE FROM rounds WHERE number = ?", (replaced.number,))
            self._mark(replaced.label, replaced.number)
        for record in rounds:
            self._sql(f"INSERT INTO rounds VALUES ({', '.join('?' * 11)})", _round_row(record))
            self._mark(record.label, record.number)
        if change is not None:
            self._put("changes", state.changes - 1, json.dumps(change))
        # In place, a row of the same size rewrites only the pages that differ.
        row, columns = _state_row(state), f"settings, {', '.join(_BLOBS)}, checksum"
        self._sql(f"UPDATE allocator SET ({columns}) = (?, ?, ?, ?, ?)", (*row, _checksum(row)))
        self._known = self.written = state

    def _upgrade(self, start: Player, numbers: dict[bytes, list[int]]) -> None:
        for statement in _VERSION_2:
            self._sql(statement)
        self._put("start", *_state_row(State(start)))
        for key, after in pairwise([_FIRST, *sorted(numbers), _LAST]):
            self._put("labels", key, after, json.dumps(numbers.get(key, [])))
        self._version = 2

    def build(self, state: State) -> None:
        """Fill an empty file."""
        for statement in _VERSION_1:
            self._sql(statement)
        self._upgrade(state.player, {})
        self._put("allocator", *_state_row(state))

    def size(self) -> int:
        return int(self._pragma("page_count") * self._pragma("page_size"))

    def _pragma(self, name: str) -> Any:
        return self._sql(f"PRAGMA {name}").fetchone()[0]
