"""The ledger's SQLite file: its schema, its transactions and its checksums."""

import contextlib
import errno
import hashlib
import json
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from .._io.atomic import beside, sync_folder

APPLICATION_ID = int.from_bytes(b"NSWL")
SCHEMA_VERSION = 1
SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {SCHEMA_VERSION};
CREATE TABLE allocator (
    settings TEXT NOT NULL, predictions BLOB, weights BLOB, memory BLOB, checksum BLOB NOT NULL
);
CREATE TABLE rounds (
    number INTEGER PRIMARY KEY, label TEXT NOT NULL UNIQUE, supply REAL NOT NULL,
    price REAL NOT NULL, agent_values BLOB NOT NULL, shares BLOB NOT NULL, checksum BLOB NOT NULL
);
"""
#: Seconds that a writer waits for another.
PATIENCE = 60
_BLOBS = ("predictions", "weights", "memory")
_NOT_DAMAGE = ("FULL", "IOERR", "BUSY", "LOCKED", "READONLY", "CANTOPEN", "PERM", "NOMEM")


class Record(NamedTuple):
    number: int
    label: str
    supply: float
    price: float
    #: Little-endian float64, one an agent.
    values: bytes
    shares: bytes


class Damaged(Exception):
    """Caught and worded by `transaction`."""


def _checksum(fields: tuple[Any, ...]) -> bytes:
    digest = hashlib.blake2b(digest_size=16)
    for field in fields:
        data = field if isinstance(field, bytes) else json.dumps(field).encode()
        digest.update(len(data).to_bytes(8) + data)
    return digest.digest()


class Store:
    """The tables, inside one transaction. Every row that is read is checked."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._sql = connection.execute

    def _checked(self, row: tuple[Any, ...], what: str) -> tuple[Any, ...]:
        if _checksum(row[:-1]) != row[-1]:
            raise Damaged(f"{what} does not match its checksum")
        return row[:-1]

    def state(self) -> dict[str, Any]:
        rows = self._sql("SELECT * FROM allocator").fetchall()
        if len(rows) != 1:
            raise Damaged("the allocator's state is missing")
        settings, *blobs = self._checked(rows[0], "the allocator's state")
        state: dict[str, Any] = json.loads(settings) | dict(zip(_BLOBS, blobs, strict=True))
        last = next(self._records("ORDER BY number DESC LIMIT 1"), None)
        if state["rounds"] != (0 if last is None else last.number + 1):
            raise Damaged("its rounds and its state disagree")
        return state

    def save(self, state: dict[str, Any]) -> None:
        settings = json.dumps({key: value for key, value in state.items() if key not in _BLOBS})
        row = settings, *(state[name] for name in _BLOBS)
        self._sql("DELETE FROM allocator")
        self._sql("INSERT INTO allocator VALUES (?, ?, ?, ?, ?)", (*row, _checksum(row)))

    def _records(self, clause: str, *parameters: Any) -> Iterator[Record]:
        for row in self._sql(f"SELECT * FROM rounds {clause}", parameters):
            yield Record(*self._checked(row, f"round {row[0]}"))

    def find(self, label: str) -> Record | None:
        return next(self._records("WHERE label = ?", label), None)

    def add(self, record: Record) -> None:
        self._sql("INSERT INTO rounds VALUES (?, ?, ?, ?, ?, ?, ?)", (*record, _checksum(record)))

    def size(self) -> int:
        return int(self._pragma("page_count") * self._pragma("page_size"))

    def verified_records(self) -> list[Record]:
        """Every round, after a check of the whole file."""
        if (verdict := self._pragma("integrity_check(1)")) != "ok":
            raise Damaged(" ".join(verdict.split()))
        records = list(self._records("ORDER BY number"))
        if len(records) != self.state()["rounds"]:
            raise Damaged("some rounds are missing")
        return records

    def _pragma(self, name: str) -> Any:
        return self._sql(f"PRAGMA {name}").fetchone()[0]


@contextlib.contextmanager
def _connected(path: Path, name: Path) -> Iterator[sqlite3.Connection]:
    try:
        uri = f"{path.absolute().as_uri()}?mode=rw"
        connection = sqlite3.connect(uri, PATIENCE, isolation_level=None, uri=True)
        # Closing rolls back whatever was not committed.
        with contextlib.closing(connection):
            # The rollback journal keeps the ledger one file. EXTRA syncs its removal, which is
            # the moment of commit.
            connection.execute("PRAGMA synchronous = EXTRA")
            connection.execute("PRAGMA fullfsync = ON")
            yield connection
    except (sqlite3.Error, Damaged, UnicodeError) as error:
        if any(code in getattr(error, "sqlite_errorname", "") for code in _NOT_DAMAGE):
            raise OSError(f"{name}: {error}. No answered round is lost; try again") from None
        raise ValueError(
            f"{name} is damaged, or not a ledger, and is left untouched: {error}"
        ) from None


@contextlib.contextmanager
def transaction(path: Path, write: bool = False) -> Iterator[Store]:
    """All or nothing. A connection lasts one transaction, so threads and forks share none."""
    if not path.is_file():
        raise FileNotFoundError(errno.ENOENT, "There is no such ledger", str(path))
    with _connected(path, path) as connection:
        connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        store = Store(connection)
        if store._pragma("application_id") != APPLICATION_ID:
            raise Damaged("it lacks a ledger's mark")
        if (version := store._pragma("user_version")) != SCHEMA_VERSION:
            raise ValueError(
                f"{path} is a ledger of version {version}, newer than this release, which reads "
                f"version {SCHEMA_VERSION}. It is left untouched: upgrade nsw_core"
            )
        yield store
        connection.execute("COMMIT")


def create(path: Path, state: dict[str, Any]) -> None:
    """The file appears complete or not at all, and never in place of another."""
    for taken in (path, path.with_name(f"{path.name}-journal")):
        if os.path.lexists(taken):
            raise FileExistsError(errno.EEXIST, "It exists, and is never overwritten", str(taken))
    with beside(path) as draft:
        with _connected(draft, path) as connection:
            connection.executescript(f"BEGIN; {SCHEMA}")
            Store(connection).save(state)
            connection.execute("COMMIT")
        try:
            os.link(draft, path)
        except FileExistsError:
            raise
        except OSError:
            # This file system has no hard links: claim the name, then fill it.
            path.touch(exist_ok=False)
            os.replace(draft, path)
    sync_folder(path)
