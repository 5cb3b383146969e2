"""Readers and amendments beside a writer, and what they cost."""

import sqlite3
from datetime import date, timedelta

import numpy as np
import pytest
from ledgers import sql
from numpy.testing import assert_array_equal

import nsw_core as nsw
from nsw_core._ledger import book as books
from nsw_core._ledger import lately, rows, scan
from nsw_core._ledger.replay import Replay
from nsw_core._ledger.requests import Request

DEMANDS = np.random.default_rng(0).integers(1, 30, (700, 3)).astype(float)


def day(t):
    return str(date(2026, 1, 1) + timedelta(t))


def ledger(path, rounds):
    policy = nsw.FairShare(half_life="90d")
    book = nsw.Ledger.create(path, policy=policy, agents=[*"abc"], whole_units=True)
    books.Book(path).record([Request(day(t), None, DEMANDS[t], 25) for t in range(rounds)])
    return book


@pytest.fixture
def sliced(monkeypatch):
    """A small ledger is read as a large one is, and no writer waits."""
    monkeypatch.setattr(scan, "SLICE", 5000)
    monkeypatch.setattr(books, "CHECKED_ROUNDS", 0)
    monkeypatch.setattr("nsw_core._ledger.connection.PATIENCE", 0)


def interrupt(monkeypatch, owner, name, when, action):
    """Runs `action` once, inside the first call of `owner.name` for which `when` holds."""
    original, pending = getattr(owner, name), [action]

    def hooked(*arguments):
        if pending and when(*arguments):
            pending.pop()()
        return original(*arguments)

    monkeypatch.setattr(owner, name, hooked)
    return pending


def test_a_reader_holds_up_no_writer_and_sees_one_moment(tmp_path, monkeypatch, sliced):
    book = ledger(tmp_path / "x", 40)

    def write():
        book.amend(day(2), demands={"a": 99}, new_label="2025-12-31")
        book.add_agent("d")
        book.serve(day(40), [9, 9, 9, 9], 25)

    pending = interrupt(monkeypatch, rows, "as_record", lambda row: row[0] == 20, write)
    seen, after = book.export(), book.export()
    assert not pending
    assert (seen.rounds, seen.demands[2, 0], len(seen.rounds)) == (after.rounds, 99, 41)
    assert_array_equal(seen.demands, after.demands)


@pytest.mark.parametrize("rival", [False, True])
def test_an_amendment_learns_what_is_written_meanwhile(tmp_path, monkeypatch, sliced, rival):
    book, plain = ledger(tmp_path / "x", 40), ledger(tmp_path / "y", 40)

    def write(book):
        book.serve(day(40), DEMANDS[40], 25)
        book.add_agent("d", weight=2)
        book.serve(day(41), [9, 9, 9, 9], 25)
        if rival:
            book.amend(day(5), demands={"b": 1})

    write(plain)
    plain.amend(day(30), demands={"a": 1})
    pending = interrupt(monkeypatch, Replay, "learn", lambda *_: True, lambda: write(book))
    book.amend(day(30), demands={"a": 1})
    assert not pending
    assert_array_equal(book.utilities, plain.utilities)
    assert_array_equal(*(each.serve(day(42), [30] * 4, 51) for each in (book, plain)))
    assert book.explain(day(42))["lately"] == pytest.approx(plain.explain(day(42))["lately"])


def test_explain_reads_only_the_rounds_since_a_tally(tmp_path, monkeypatch, sliced):
    book, read, original = ledger(tmp_path / "x", 700), [], rows.as_record
    kept = 0.5 ** (np.arange(600, 0, -1) / 90)
    had = kept @ book.summary().amounts[:600]
    monkeypatch.setattr(rows, "as_record", lambda row: read.append(row[0]) or original(row))
    assert book.explain(day(600))["lately"] == pytest.approx(had)
    assert min(read) == 2 * lately.spacing(3)


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM rounds WHERE number = 17",
        "UPDATE rounds SET unused = 3 WHERE number = 17",
        "UPDATE rounds SET group_amounts = NULL WHERE number = 17",
        "DELETE FROM labels WHERE rounds = '[17]'",
        "UPDATE tallies SET changes = 7",
        "DELETE FROM changes",
    ],
)
def test_a_ledger_that_is_read_in_slices_is_still_checked(tmp_path, sliced, damage):
    book = ledger(tmp_path / "x", 40)
    book.amend(day(3), demands={"a": 1})
    sql(book.path, damage)
    with pytest.raises(ValueError, match="damaged"):
        book.summary()


def test_a_damaged_index_or_a_lost_tally_is_noticed(tmp_path, sliced):
    book = ledger(tmp_path / "x", 40)
    book.amend(day(3), demands={"a": 1})
    book.serve(day(40), DEMANDS[40], 25)
    sql(book.path, "DELETE FROM tallies")
    with pytest.raises(ValueError, match="a tally is missing"):
        book.explain(day(40))
    ((page,),) = sql(book.path, "SELECT rootpage FROM sqlite_master WHERE name LIKE '%x_rounds_1'")
    data = bytearray(book.path.read_bytes())
    data[data.index(day(17).encode(), 4096 * (page - 1))] ^= 1
    book.path.write_bytes(data)
    with pytest.raises(ValueError, match="damaged"):
        book.summary()


def test_a_copy_of_the_one_file_is_a_backup(tmp_path):
    book = ledger(tmp_path / "x", 5)
    with books.Book(book.path).held_open():
        (tmp_path / "copy").write_bytes(book.path.read_bytes())
        source, target = sqlite3.connect(book.path), sqlite3.connect(tmp_path / "online")
        source.backup(target)
        source.close(), target.close()
    for name in ("copy", "online"):
        assert_array_equal(nsw.Ledger(tmp_path / name).summary().amounts, book.summary().amounts)
