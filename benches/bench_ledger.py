"""A round through `nsw stream --ledger`, and the commands that read a long ledger."""

import contextlib
import itertools
import json
import shutil
import sqlite3
import subprocess
import sys
import time
from datetime import datetime, timedelta

import numpy as np
import pytest

import nsw_core as nsw
from nsw_core._ledger.book import Book
from nsw_core._ledger.requests import Request

AGENTS, ROUNDS = 100, 50
NSW = [sys.executable, "-m", "nsw_core"]


@pytest.mark.parametrize("kind", ["demands", "values"])
def test_stream(race, record, tmp_path, kind):
    rows, path = np.random.default_rng(0).integers(0, 100, (ROUNDS, AGENTS)), tmp_path / "ledger"
    if kind == "demands":
        nsw.Ledger.create(path, agents=[f"team {i}" for i in range(AGENTS)], whole_units=True)
    else:
        nsw.Ledger.create(path, np.full(AGENTS, 1e5), policy="guarded_greedy")
    command = [*NSW, "stream", "--ledger", path]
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


#: A year of a five-minute controller.
YEAR, TEAMS = 100_000, 20


def time_of(t):
    return str(datetime(2025, 1, 1) + timedelta(minutes=5 * t))


def long_ledger(path, rounds):
    weights = {f"team {i}": 1 + i % 3 for i in range(TEAMS)}
    policy = nsw.FairShare(half_life=2016)
    book = nsw.Ledger.create(path, policy=policy, weights=weights, whole_units=True)
    demands = np.floor(np.random.default_rng(0).lognormal(2, 1, (rounds, TEAMS)))
    Book(path).record([Request(time_of(t), None, row, 128) for t, row in enumerate(demands)])
    return book


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    return long_ledger(tmp_path_factory.mktemp("ledger") / "year", YEAR)


def test_explain(race, record, year, tmp_path):
    short = long_ledger(tmp_path / "short", YEAR // 100)
    # Both rounds stand as far behind a tally as a round can.
    times = race(
        year=lambda: year.explain(time_of(256 * 390 - 1)),
        short=lambda: short.explain(time_of(256 * 3 - 1)),
    )
    record(
        f"Explaining a round of {TEAMS} agents",
        {
            f"of {YEAR:,} rounds, ms": 1e3 * times["year"],
            "over that of 1,000": times["year"] / times["short"],
        },
    )


def test_statement(race, record, year, tmp_path):
    out = tmp_path / "statement.csv"
    times = race(
        lambda: subprocess.run(
            [*NSW, "ledger", "export", year.path, "--statement", "--out", out],
            check=True,
            capture_output=True,
        ),
        turns=1,
    )
    record(
        f"The statement of {YEAR:,} rounds of {TEAMS} agents, as CSV",
        {"s": times["ours"], "MB": out.stat().st_size / 1e6},
    )


def test_readers_beside_a_stream(race, record, year, tmp_path):
    """The stream is asked a round every 5 ms while each command runs."""
    path, rounds, numbers = (
        shutil.copy(year.path, tmp_path),
        itertools.count(YEAR),
        itertools.count(900),
    )
    stream = [*NSW, "stream", "--ledger", path]
    with subprocess.Popen(stream, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:

        def answer():
            line = {"label": time_of(next(rounds)), "demands": [9] * TEAMS, "supply": 128}
            start = time.perf_counter()
            process.stdin.write(f"{json.dumps(line)}\n".encode())
            process.stdin.flush()
            assert json.loads(process.stdout.readline())["new"]
            return time.perf_counter() - start

        def beside(verb, *words):
            command = [*NSW, "ledger", verb, path, *(word.format(next(numbers)) for word in words)]
            with subprocess.Popen(command, stdout=subprocess.DEVNULL) as reader:
                while reader.poll() is None:
                    waits.setdefault(verb, []).append(answer())
                    time.sleep(0.005)
            assert not reader.returncode

        answer()
        waits = {}
        times = race(
            turns=1,
            show=lambda: beside("show"),
            explain=lambda: beside("explain", time_of(YEAR // 2)),
            amend=lambda: beside("amend", time_of(9), "--demand", "team 0={}"),
        )
    for verb, seconds in times.items():
        record(
            f"Commands beside a stream, on {YEAR:,} rounds of {TEAMS} agents",
            {
                "command": verb,
                "s": seconds,
                "median answer, ms": 1e3 * np.median(waits[verb]),
                "slowest answer, ms": 1e3 * max(waits[verb]),
            },
        )
