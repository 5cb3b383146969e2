"""Polars in a forked child, which inherits its pool of threads without the threads, and hangs.

Such a child hands whatever needs Polars to a fresh process.
"""

import functools
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar, cast

from .._base.messages import Note
from .._base.names import Labels
from .._model.instance import Instance
from .options import Reading

Result = TypeVar("Result")
Reader = TypeVar("Reader", bound=Callable[..., Any])

#: Linux's mark on a process that was forked and has not run another program since.
FORKED_WITHOUT_EXEC = 0x40
_SERVE = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as m; m.serve(sys.argv[1])"


def _is_fork() -> bool:
    try:
        flags = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]
        return bool(int(flags) & FORKED_WITHOUT_EXEC)
    except (OSError, IndexError, ValueError):
        import multiprocessing

        child = multiprocessing.parent_process() is not None
        return child and multiprocessing.get_start_method(allow_none=True) != "spawn"


def _after_fork() -> None:
    global _inherited
    _inherited = "polars" in sys.modules


# This module may first be imported after the fork. Polars may then have come before it, or not.
_inherited = "polars" in sys.modules and _is_fork()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def polars_may_hang() -> bool:
    return _inherited


def with_polars(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call it here if that is safe, and otherwise in a fresh process."""
    if not _inherited:
        return function(*arguments)
    with tempfile.TemporaryDirectory() as folder:
        call, answer = Path(folder, "call"), Path(folder, "answer")
        with call.open("wb") as file:
            pickle.dump((function, [*map(_without_polars, arguments)]), file, protocol=5)
        if failure := _run(folder):
            raise OSError(
                "Polars cannot run in a forked process, and a fresh one failed to do its work "
                f"({failure}). Start workers with multiprocessing's 'spawn' method"
            )
        with answer.open("rb") as file:
            result, error = pickle.load(file)
    if error is not None:
        raise error
    return cast(Result, result)


def _run(folder: str) -> str | None:
    """What went wrong, if anything."""
    if not sys.executable or getattr(sys, "frozen", False):
        return "there is no Python to start"
    command = [sys.executable, "-c", _SERVE, folder, *map(str, sys.path)]
    try:
        # The file may be a pipe that this process was given.
        done = subprocess.run(command, stderr=subprocess.PIPE, close_fds=False)
    except OSError as error:
        return str(error)
    said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    return said or f"exit status {done.returncode}" if done.returncode else None


def serve(folder: str) -> None:
    with Path(folder, "call").open("rb") as file:
        function, arguments = pickle.load(file)
    try:
        answer: tuple[Any, Exception | None] = function(*arguments), None
    except Exception as error:
        answer = None, error
    with Path(folder, "answer").open("wb") as file:
        pickle.dump(answer, file, protocol=5)


def _without_polars(item: Any) -> Any:
    """Even pickling a Polars column can use the pool."""
    if isinstance(item, Instance) and Labels in (type(item.agents), type(item.rounds)):
        return replace(item, agents=tuple(item.agents), rounds=tuple(item.rounds))
    return item


def fork_safe(reader: Reader) -> Reader:
    """For a module's function whose first argument is a `Reading`, on which it leaves notes."""

    @functools.wraps(reader)
    def safe(reading: Reading, *arguments: Any) -> Any:
        # NumPy's files need no Polars, and a mapped one must not be copied.
        if not _inherited or reading.path.suffix in (".npy", ".npz"):
            return reader(reading, *arguments)
        result, notes, reading.found = with_polars(_read, safe, reading, *arguments)
        reading.notes[:] = [Note(text, kind, **place._asdict()) for text, kind, place in notes]
        return result

    return cast(Reader, safe)


def _read(reader: Callable[..., Any], reading: Reading, *arguments: Any) -> tuple[Any, ...]:
    result = _without_polars(reader(reading, *arguments))
    notes = [(note, note.kind, note.place) for note in reading.notes]
    return result, notes, replace(reading.found, rounds=getattr(result, "rounds", ()))
