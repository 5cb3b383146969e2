"""Reading and writing a ledger's file, all or nothing."""

import contextlib
import errno
import os
import sqlite3
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from .._io.atomic import beside, sync_folder
from .connection import Damaged, connected, in_plain_words
from .records import State
from .store import APPLICATION_ID, VERSION, Store


class Session:
    """Transactions on one connection, in one thread."""

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._connection, self._path = connection, path
        #: The state that the last transaction wrote, with SQLite's count of the others' writes.
        self._written: tuple[int, State | None] = 0, None

    def _pragma(self, name: str) -> int:
        return int(self._connection.execute(f"PRAGMA {name}").fetchone()[0])

    @contextlib.contextmanager
    def transaction(self, write: bool) -> Iterator[Store]:
        # A transaction may change the state that it is given, and then fail.
        (then, state), self._written = self._written, (0, None)
        with in_plain_words(self._path), self._connection:
            self._connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            if (now := self._pragma("data_version")) == then and state is not None:
                store = Store(self._connection, VERSION, state)
            else:
                store = Store(self._connection, self._version())
            yield store
        self._written = now, store.written

    def _version(self) -> int:
        version = self._pragma("user_version")
        if self._pragma("application_id") != APPLICATION_ID or version < 1:
            raise Damaged("it lacks a ledger's mark")
        if version > VERSION:
            raise ValueError(
                f"{self._path} is a ledger of version {version}, newer than this release, which "
                f"reads up to version {VERSION}. It is left untouched: upgrade nsw_core"
            )
        return version


@contextlib.contextmanager
def session(path: Path) -> Iterator[Session]:
    """For many writes. They reuse one journal, as making and removing it is most of their cost.

    A commit then blanks the journal's header, and syncs that.
    """
    with connected(path, path) as connection:
        connection.execute("PRAGMA journal_mode = PERSIST")
        try:
            yield Session(connection, path)
        finally:
            with contextlib.suppress(sqlite3.Error):
                connection.execute("PRAGMA journal_mode = DELETE")


@contextlib.contextmanager
def transaction(path: Path, write: bool) -> Iterator[Store]:
    """On a connection of its own, so that threads and forks share none."""
    with connected(path, path) as connection, Session(connection, path).transaction(write) as store:
        yield store


@contextlib.contextmanager
def reader(path: Path) -> Iterator[Callable[[], contextlib.AbstractContextManager[Store]]]:
    """Starts one transaction after another on one file, even if another takes its name."""
    with connected(path, path) as connection:
        yield partial(Session(connection, path).transaction, False)


def create(path: Path, state: State) -> None:
    """The file appears complete or not at all, and never in place of another."""
    for taken in (path, path.with_name(f"{path.name}-journal")):
        if os.path.lexists(taken):
            raise FileExistsError(errno.EEXIST, "It exists, and is never overwritten", str(taken))
    with beside(path) as draft:
        with connected(draft, path) as connection:
            connection.execute("BEGIN")
            Store(connection, 0).build(state)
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
