"""What the tests of the ledger share."""

import contextlib
import os
import shutil
import sqlite3
import sys
from pathlib import Path

import pytest

import nsw_core as nsw

STORED = Path(__file__).parent / "stored"
NSW = [sys.executable, "-m", "nsw_core"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def stored(name, folder):
    return nsw.Ledger(shutil.copy(STORED / f"ledger_{name}.sqlite", folder))


def sql(path, statement):
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()
