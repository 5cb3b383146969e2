import contextlib
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from markets import sample
from numpy.testing import assert_allclose, assert_array_equal

import nsw_core as nsw

AGENTS = 600
#: Steps rounds `first` to `last`, and prints each answer's label once it has it.
WRITER = f"""
import sys, numpy as np, nsw_core as nsw
path, prefix, first, last = sys.argv[1:]
book = nsw.Ledger(path)
for t in range(int(first), int(last)):
    shares = book.step(f"{{prefix}}{{t}}", np.random.default_rng(t).random({AGENTS}))
    print(f"{{prefix}}{{t}} {{shares.max().hex()}}", flush=True)
"""
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


@pytest.fixture
def book(tmp_path):
    return nsw.Ledger.create(
        tmp_path / "a ?#%.ledger", np.full(AGENTS, 30), policy="guarded_greedy"
    )


def writer(book, prefix, first, last, **options):
    command = [sys.executable, "-c", WRITER, book.path, prefix, str(first), str(last)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def check(book, answers):
    """Every answer is recorded, and the rounds are those of one batch."""
    result = nsw.Ledger(book.path).summary()
    recorded = {
        f"{label} {row.max().hex()}"
        for label, row in zip(result.rounds, result.shares, strict=True)
    }
    assert set(answers.split("\n")[:-1]) <= recorded
    batch = nsw.allocate(book.export(), policy=book.policy)
    assert np.array_equal(batch.shares, result.shares)
    assert np.array_equal(batch.utilities, book.utilities)
    return len(result.rounds)


@pytest.mark.parametrize(("policy", "agents"), [("set_aside_greedy", 300), ("guarded_greedy", 7)])
def test_a_year_of_steps_is_one_batch(tmp_path, policy, agents):
    values, supply, path = sample(365, agents), 1.0 + np.arange(365) % 7, tmp_path / "x"
    options = {"policy": policy, "weights": 1 + values[0]}
    batch = nsw.allocate(values, values.sum(axis=0), supply=supply, **options)
    book = nsw.Ledger.create(path, values.sum(axis=0), **options)
    for t in range(365):
        shares = book.step(date(2026, 1, 1) + timedelta(t), values[t], supply[t])
        assert np.array_equal(shares, batch.shares[t])
    result = nsw.Ledger(path).summary()
    assert_array_equal(result.prices, batch.prices)
    assert (result.nsw, result.guarantee, result.rounds[-1]) == (
        batch.nsw,
        batch.guarantee,
        "2026-12-31",
    )
    assert os.listdir(tmp_path) == ["x"]


def test_a_label_is_answered_once(tmp_path):
    book, label = nsw.Ledger.create(tmp_path / "x", {"a": 5, "b": 3}), "'); DROP TABLE rounds; --"
    first = book.step(label, {"a": 4})
    book.step("later", [1, 2])
    before = book.path.read_bytes()
    assert_array_equal(book.step(label, [4, -0.0]), first)
    for arguments, message in [
        ((label, [4, 1]), "already recorded with other values"),
        ((label, [4, 0], 2), "another supply"),
        (("new", [4, -1]), "negative .* round 'new', agent 1"),
        (("new", {"c": 1}), "unknown agent 'c'"),
        ((" ", [1, 1]), "not empty"),
    ]:
        with pytest.raises(ValueError, match=message):
            book.step(*arguments)
    with pytest.raises(FileExistsError):
        nsw.Ledger.create(book.path, [1])
    assert book.path.read_bytes() == before
    assert book.rounds == 2


def test_writers_at_once_lose_and_repeat_nothing(book):
    writers = [writer(book, prefix, 0, 40) for prefix in ("a", "a", "b")]
    answers = [process.communicate() for process in writers]
    assert [process.returncode for process in writers] == [0, 0, 0], answers
    assert answers[0] == answers[1]
    assert check(book, "".join(out for out, _ in answers)) == 80


@posix
def test_kill_9_at_any_moment(book):
    answers = ""
    for delay in np.random.default_rng(0).uniform(0, 0.02, 15):
        process = writer(book, "r", max(book.rounds - 1, 0), 10**6)
        answers += process.stdout.readline()
        time.sleep(delay)
        process.send_signal(signal.SIGKILL)
        answers += process.stdout.read().rpartition("\n")[0].strip() + "\n"
        process.communicate()
        answers = answers.replace("\n\n", "\n")
        assert check(book, answers) - len(set(answers.split("\n")[:-1])) in (0, 1)


@posix
@pytest.mark.parametrize("room", [0, 30_000, 100_000])
def test_a_full_disk(book, room):
    import resource

    limit = book.path.stat().st_size + room
    process = writer(
        book,
        "r",
        0,
        100,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    answers, errors = process.communicate()
    assert "OSError" in errors
    assert "No answered round is lost" in errors
    assert check(book, answers) == answers.count("\n")
    assert check(book, writer(book, "r", 0, 20).communicate()[0]) == 20


def sql(statement):
    def change(path):
        with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as connection:
            connection.execute(statement)

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (sql("PRAGMA user_version = 2"), "version 2, newer"),
        (sql("PRAGMA application_id = 0"), "not a ledger"),
        (sql("DELETE FROM rounds WHERE number = 2"), "damaged"),
        (sql("DELETE FROM rounds WHERE number = 0"), "damaged"),
        (sql("UPDATE rounds SET supply = 2 WHERE number = 1"), "round 1 does not match"),
        (sql("UPDATE allocator SET memory = zeroblob(length(memory))"), "state does not match"),
        (sql("DROP TABLE allocator"), "damaged"),
        (lambda path: os.truncate(path, 20_000), "damaged"),
        (lambda path: os.truncate(path, 0), "not a ledger"),
        (lambda path: path.write_text("day,a\n1,2\n" * 100), "not a ledger"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_and_left_untouched(book, change, message):
    for t in range(3):
        book.step(t, np.ones(AGENTS))
    change(book.path)
    before = book.path.read_bytes()
    with pytest.raises(ValueError, match=message):
        nsw.Ledger(book.path).step("new", np.ones(AGENTS))
    assert book.path.read_bytes() == before


def test_a_missing_ledger_is_not_created(tmp_path):
    with pytest.raises(FileNotFoundError):
        nsw.Ledger(tmp_path / "x")
    assert not os.listdir(tmp_path)


def test_a_version_1_ledger_still_opens(tmp_path):
    book = nsw.Ledger(shutil.copy(Path(__file__).parents[1] / "stored/ledger_v1.sqlite", tmp_path))
    values = [[4, 1, 0], [1, 2, 1], [0, 1, 3]]
    batch = nsw.allocate(values, [5, 4, 4], weights=[2, 1, 1], supply=[1, 2, 1])
    assert_allclose(book.step("Mon", values[0]), batch.shares[0])
    book.step("Wed", values[2])
    assert (book.agents, book.summary().rounds) == (
        ("North", "South", "007"),
        ("Mon", "Tue", "Wed"),
    )
    assert_allclose(book.summary().shares, batch.shares)
