"""A round through `nsw stream --ledger`, beside one bare synced SQLite transaction."""

import contextlib
import itertools
import json
import sqlite3
import subprocess
import sys

import numpy as np
import pytest

import nsw_core as nsw

AGENTS, ROUNDS = 100, 50


@pytest.mark.parametrize("kind", ["demands", "values"])
def test_stream(race, record, tmp_path, kind):
    rows, path = np.random.default_rng(0).integers(0, 100, (ROUNDS, AGENTS)), tmp_path / "ledger"
    if kind == "demands":
        nsw.Ledger.create(path, agents=[f"team {i}" for i in range(AGENTS)], whole_units=True)
    else:
        nsw.Ledger.create(path, np.full(AGENTS, 1e5), policy="guarded_greedy")
    command = [sys.executable, "-m", "nsw_core", "stream", "--ledger", path]
    lines = [f', "{kind}": {row.tolist()}, "supply": 2500}}\n'.encode() for row in rows]
    labels, answers = itertools.count(), []
    with (
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process,
        contextlib.closing(sqlite3.connect(tmp_path / "bare", isolation_level=None)) as bare,
    ):
        # SQLite's own default, which is one sync fewer than the ledger's.
        bare.execute("PRAGMA synchronous = FULL")
        bare.execute("CREATE TABLE rounds (numbers BLOB)")

        def ours():
            for line in lines:
                process.stdin.write(b'{"label": %d%s' % (next(labels), line))
                process.stdin.flush()
                answers.append(process.stdout.readline())

        def transactions():
            for row in rows:
                bare.execute("INSERT INTO rounds VALUES (?)", (row.tobytes(),))

        ours()
        times = race(ours, turns=10, bare=transactions)
    assert all(json.loads(answer)["new"] for answer in answers)
    assert nsw.Ledger(path).rounds == len(answers)
    record(
        f"A round of {AGENTS} agents through nsw stream --ledger, each awaiting its answer",
        {
            "rounds of": kind,
            "ms": 1e3 * times["ours"] / ROUNDS,
            "bare transaction, ms": 1e3 * times["bare"] / ROUNDS,
            "ratio": times["ours"] / times["bare"],
        },
    )
