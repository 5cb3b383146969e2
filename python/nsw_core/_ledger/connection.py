"""Opening the ledger's SQLite file: durable commits, errors in plain words, and safe forks."""

import contextlib
import errno
import os
import sqlite3
import threading
from collections.abc import Iterator
from pathlib import Path

#: Seconds that a writer waits for another.
PATIENCE = 60
_PASSING = ("FULL", "IOERR", "BUSY", "LOCKED", "NOMEM")
_FORBIDDEN = ("READONLY", "CANTOPEN", "PERM")

# SQLite notes in the process's memory which files it has locked. A child that was forked while
# another thread had a connection would wait for that lock for good, so a fork waits for them all.
_gate = threading.RLock()
_connections: set[threading.RLock] = set()


def _before_fork() -> None:
    _gate.acquire()
    for held in list(_connections):
        with held:
            pass


def _in_child() -> None:
    global _gate
    _gate = threading.RLock()
    _connections.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=lambda: _gate.release(), after_in_child=_in_child
    )


@contextlib.contextmanager
def _delaying_forks() -> Iterator[None]:
    with (held := threading.RLock()):
        try:
            with _gate:
                _connections.add(held)
            yield
        finally:
            _connections.discard(held)


class Damaged(Exception):
    """Caught and worded by `in_plain_words`."""


@contextlib.contextmanager
def connected(path: Path, name: Path) -> Iterator[sqlite3.Connection]:
    """A connection to `path`, which errors call `name`."""
    if not path.is_file():
        raise FileNotFoundError(errno.ENOENT, "There is no such ledger", str(name))
    with _delaying_forks(), in_plain_words(name):
        uri = f"{path.absolute().as_uri()}?mode=rw"
        connection = sqlite3.connect(uri, timeout=PATIENCE, isolation_level=None, uri=True)
        with contextlib.closing(connection):
            # The rollback journal keeps the ledger one file. EXTRA syncs its removal, which is the
            # moment of commit.
            connection.execute("PRAGMA synchronous = EXTRA")
            connection.execute("PRAGMA fullfsync = ON")
            yield connection


@contextlib.contextmanager
def in_plain_words(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, Damaged, UnicodeError) as error:
        raise _worded(error, path) from None


def _worded(error: Exception, path: Path) -> Exception:
    code = getattr(error, "sqlite_errorname", "")
    if code.endswith("DBMOVED"):
        return OSError(f"{path} was moved or replaced while it was open. Nothing was changed")
    if any(part in code for part in _FORBIDDEN) and (obstacle := _obstacle(path)):
        return PermissionError(f"{path}: {obstacle}. Nothing was changed")
    if any(part in code for part in _PASSING + _FORBIDDEN):
        return OSError(f"{path}: {error}. No answered round is lost; try again")
    return ValueError(f"{path} is damaged, or not a ledger, and is left untouched: {error}")


def _obstacle(path: Path) -> str | None:
    """What trying again cannot overcome."""
    if not os.access(path, os.R_OK):
        return "you may not read the file"
    if not os.access(path.resolve().parent, os.W_OK):
        return (
            "its folder is read-only, and every write needs a journal beside the ledger. Allow "
            "writing in the folder, or move the ledger to another"
        )
    if not os.access(path, os.W_OK):
        return "the file is read-only. Allow writing to it"
    return None
