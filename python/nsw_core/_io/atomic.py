"""Files that appear whole or not at all."""

import contextlib
import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO


@contextlib.contextmanager
def beside(path: Path) -> Iterator[Path]:
    """A new, empty file in the folder of `path`, which is removed afterwards if still there."""
    draft = path.with_name(f".{path.name[:40]}.{uuid.uuid4().hex[:12]}.tmp")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None
    try:
        yield draft
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def sync_folder(path: Path) -> None:
    """Make the name of a file that is already in place survive a power cut, where that can be done.

    Windows, some network shares and a folder that cannot be listed all refuse. The write has
    happened by now, so it must not be reported as a failure.
    """
    with contextlib.suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file to write, which takes the place of `path` only if the block succeeds."""
    path = path.resolve()
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a regular file")
    with beside(path) as draft:
        try:
            with draft.open("wb") as file:
                # There may be no old file, and some shares have no modes.
                with contextlib.suppress(OSError):
                    shutil.copymode(path, draft)
                yield file
                file.flush()
                _sync(file)
            os.replace(draft, path)
        except OSError as error:
            if error.errno is None or error.filename not in (None, str(draft)):
                raise
            raise OSError(error.errno, error.strerror, str(path)) from None
    sync_folder(path)


def _sync(file: IO[bytes]) -> None:
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
            raise
