"""Crashes, full disks, damage, forks and writers at once."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from ledgers import STORED, posix, sql, stored

import nsw_core as nsw
from nsw_core._ledger import book as books
from nsw_core._ledger import transactions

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


def test_writers_at_once_lose_and_repeat_nothing(book):
    writers = [writer(book, prefix, 0, 40) for prefix in ("a", "a", "b")]
    answers = [process.communicate() for process in writers]
    assert [process.returncode for process in writers] == [0, 0, 0], answers
    assert answers[0] == answers[1]
    assert check(book, "".join(out for out, _ in answers)) == 80


@posix
def test_kill_9_at_any_moment(book):
    answers = ""
    for delay in np.random.default_rng(0).uniform(0, 0.02, 4):
        process = writer(book, "r", max(book.rounds - 1, 0), 10**6)
        answers += process.stdout.readline()
        time.sleep(delay)
        process.send_signal(signal.SIGKILL)
        answers += process.stdout.read().rpartition("\n")[0].strip() + "\n"
        process.communicate()
        answers = answers.replace("\n\n", "\n")
        assert check(book, answers) - len(set(answers.split("\n")[:-1])) in (0, 1)


@posix
@pytest.mark.parametrize("room", [0, 100_000])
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


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("PRAGMA user_version = 4", "version 4, newer"),
        ("PRAGMA application_id = 0", "not a ledger"),
        ("DELETE FROM rounds WHERE number = 2", "damaged"),
        ("DELETE FROM rounds WHERE number = 0", "damaged"),
        ("UPDATE rounds SET supply = 2 WHERE number = 1", "round 1 does not match"),
        ("UPDATE allocator SET memory = zeroblob(length(memory))", "state does not match"),
        ("DELETE FROM labels WHERE rounds = '[1]'", "labels are missing"),
        ("UPDATE start SET settings = '{}'", "state does not match"),
        ("DROP TABLE allocator", "damaged"),
        (lambda path: os.truncate(path, 20_000), "damaged"),
        (lambda path: os.truncate(path, 0), "not a ledger"),
        (lambda path: path.write_text("day,a\n1,2\n" * 100), "not a ledger"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_and_left_untouched(book, change, message):
    for t in range(3):
        book.step(t, np.ones(AGENTS))
    change(book.path) if callable(change) else sql(book.path, change)
    before = book.path.read_bytes()
    with pytest.raises(ValueError, match=message):
        nsw.Ledger(book.path).step("new", np.ones(AGENTS))
    assert book.path.read_bytes() == before


#: For each copy of a ledger, makes one write in a child that is killed at its k-th SQL statement.
KILLER = """
import os, shutil, signal, sqlite3, sys, nsw_core as nsw
source, folder = sys.argv[1:]
WRITES = {
    "serve": lambda book: book.serve("new", [3, 4], 5),
    "add": lambda book: book.add_agent("East", prediction=9),
    "rename": lambda book: book.rename_agent("North", "Nord"),
    "amend": lambda book: book.amend("b", values=[9, 9], new_label="c"),
    "switch": lambda book: book.switch("fair_share", whole_units=True, groups={"North": "g"}),
}
def dying(last, connect=sqlite3.connect):
    def trace(statement, seen=[]):
        seen += [statement] * (bool(seen) or statement == "BEGIN IMMEDIATE")
        if len(seen) == last:
            os.kill(os.getpid(), signal.SIGKILL)
    def connected(*arguments, **options):
        connection = connect(*arguments, **options)
        # With no cache, pages reach the file before the commit.
        connection.executescript("PRAGMA cache_size = 1; PRAGMA cache_spill = 1")
        connection.set_trace_callback(trace)
        return connection
    return connected
for name, write in WRITES.items():
    for last in range(1, 999, 4):
        book = nsw.Ledger(shutil.copy(source, f"{folder}/{name} {last:03}"))
        if not (child := os.fork()):
            sqlite3.connect = dying(last)
            write(book)
            os._exit(0)
        if not os.waitpid(child, 0)[1]:
            break
"""


def contents(path):
    book = nsw.Ledger(path)
    result, changes = book.summary(), [change["kind"] for change in book.changes]
    return sql(path, "PRAGMA user_version"), result.rounds, result.utilities.tolist(), changes


@posix
@pytest.mark.parametrize("version", [1, 2, 3])
def test_kill_9_within_each_kind_of_write_and_an_upgrade(tmp_path, version):
    name = "ledger_v2_short.sqlite" if version == 2 else "ledger_v1_short.sqlite"
    source = shutil.copy(STORED / name, tmp_path)
    if version == 3:
        nsw.Ledger(source).step("upgrade", [1, 1])
    (folder := tmp_path / "copies").mkdir()
    subprocess.run([sys.executable, "-c", KILLER, source, folder], check=True)
    assert any(folder.glob("*-journal"))
    before = contents(source)
    for name in ("serve", "add", "rename", "amend", "switch"):
        *killed, done = sorted(folder.glob(f"{name} ???"))
        assert len(killed) > 1
        assert all(contents(path) == before for path in killed)
        assert contents(done)[0] == [(3,)]
        assert contents(done)[1:] != before[1:]


@pytest.mark.parametrize("version", [1, 2])
def test_no_flipped_bit_near_a_label_records_its_round_again(tmp_path, monkeypatch, version):
    monkeypatch.setattr(books, "CHECKED_ROUNDS", 0)
    book = stored("v1_long" if version == 2 else "v1_short", tmp_path)
    if version == 2:
        book.step("upgrade", [1, 1])
    label, row = ("r0525", [1, 0]) if version == 2 else ("2026-03-01", [4, 1])
    intact, shares, rounds = book.path.read_bytes(), book.step(label, row), book.rounds
    starts = [k for k in range(len(intact)) if intact.startswith(label.encode(), k)]
    places = {k + near for k in starts for near in range(-5, len(label) + 12)}
    # And in the header and the cell pointers of each page that holds it.
    places |= {k // 4096 * 4096 + near for k in starts for near in range(12)}
    refused = 0
    for place in sorted(places & {*range(len(intact))}):
        flipped = bytearray(intact)
        flipped[place] ^= 1 << place % 8
        book.path.write_bytes(flipped)
        try:
            assert np.array_equal(book.step(label, row), shares)
            assert book.rounds == rounds
        except ValueError as error:
            assert "damaged" in str(error)  # noqa: PT017
            refused += 1
        assert book.path.read_bytes() == flipped
    assert refused


@posix
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_forked_while_a_thread_writes_can_write(book, monkeypatch):
    monkeypatch.setattr("nsw_core._ledger.connection.PATIENCE", 2)
    inside = threading.Event()

    def hold():
        with transactions.transaction(book.path, write=True):
            inside.set()
            time.sleep(0.2)

    (thread := threading.Thread(target=hold)).start()
    inside.wait()
    if not (child := os.fork()):
        with contextlib.suppress(BaseException):
            book.step("child", np.ones(AGENTS))
        os._exit(0)
    thread.join()
    os.waitpid(child, 0)
    book.step("parent", np.ones(AGENTS))
    assert book.summary().rounds == ("child", "parent")


READ_ONLY = """
import os, sys, nsw_core as nsw
book = nsw.Ledger(sys.argv[1])
book.summary()
if not os.getuid():
    os.setuid(65534)
print(book.summary().rounds)
book.step("new", [1, 1])
"""


@posix
@pytest.mark.parametrize(
    ("modes", "message"),
    [((0o555, 0o666), "folder is read-only"), ((0o777, 0o444), "file is read")],
)
def test_a_read_only_ledger_is_read_and_says_why_it_is_not_written(tmp_path, modes, message):
    book = stored("v1_short", tmp_path)
    book.path.chmod(modes[1])
    tmp_path.chmod(modes[0])
    command = [sys.executable, "-c", READ_ONLY, book.path]
    done = subprocess.run(command, capture_output=True, text=True)
    tmp_path.chmod(0o700)
    assert "2026-03-01" in done.stdout
    assert message in done.stderr
    assert "try again" not in done.stderr
