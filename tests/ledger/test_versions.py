"""Stored ledgers. The first release wrote those of version 1, and its answers are quoted here."""

import json
from datetime import UTC, date, datetime

import pytest
from ledgers import STORED, sql, stored
from numpy.testing import assert_allclose, assert_array_equal

import nsw_core as nsw


def test_a_version_1_ledger_still_opens(tmp_path):
    book = stored("v1", tmp_path)
    values = [[4, 1, 0], [1, 2, 1], [0, 1, 3]]
    batch = nsw.allocate(values, [5, 4, 4], weights=[2, 1, 1], supply=[1, 2, 1])
    assert_allclose(book.step("Mon", values[0]), batch.shares[0])
    book.step("Wed", values[2])
    assert (book.agents, book.summary().rounds) == (
        ("North", "South", "007"),
        ("Mon", "Tue", "Wed"),
    )
    assert_allclose(book.summary().shares, batch.shares)


def test_reading_never_rewrites(tmp_path, cli):
    book = stored("v1", tmp_path)
    before = book.path.read_bytes()
    assert_allclose(book.summary().received.sum(), 3)
    assert (book.weights.tolist(), book.changes) == ([1.5, 0.75, 0.75], [])
    assert book.explain("Tue")["value"] == book.export().values[1].tolist() == [1, 2, 1]
    book.step("Mon", [4, 1, 0])
    book.amend("Mon", values=[4, 1, 0])
    assert "0.75" in cli("ledger", "show", book.path).out
    cli("ledger", "step", book.path, "--label", "Wed", "--value", "North=1", "--dry-run")
    with pytest.raises(ValueError, match="negative"):
        book.step("Wed", [1, 1, -1])
    assert book.path.read_bytes() == before


def test_an_upgrade_keeps_every_round_and_label(tmp_path, cli):
    book = stored("v1_long", tmp_path)
    rows, old = sql(book.path, "SELECT * FROM rounds"), book.summary()
    assert old.utilities.tolist() == [7043.625, 1944.6730819818038]
    for version in (1, 3):
        assert sql(book.path, "PRAGMA user_version") == [(version,)]
        assert book.summary().guarantee < 3.2
        # That release recorded this instant twice. Each keeps its own answer.
        for label, values, number in [
            (datetime(2026, 3, 1, 10, 5, tzinfo=UTC), [1, 2], 1050),
            ("2026-03-01T10:05:00Z", [3, 4], 1051),
            ("2026-03-02T14:00Z", [5, 6], 1052),
            (date(2026, 3, 3), [7, 8], 1053),
        ]:
            assert_array_equal(book.step(label, values), old.shares[number])
        typed = ["--label", "2026-03-02T15:00+01:00", "--value", "North=5", "--value", "South=6"]
        assert not cli("ledger", "step", book.path, *typed, "--json").data["new"]
        assert book.step("next", [2, 3]).tolist() == [0, 1]
    assert book.rounds == 1055
    assert [row[:7] for row in sql(book.path, "SELECT * FROM rounds")][:-1] == rows


def test_an_old_ledger_can_use_everything(tmp_path):
    book = stored("v1", tmp_path)
    before = book.summary().amounts
    book.add_agent("East", weight=0.75, prediction=3)
    book.amend("Tue", values={"South": 3})
    book.switch(nsw.FairShare(1), whole_units=True)
    book.update_agent("007", quota=2, limit=4)
    book.remove_agent("South")
    book.rename_agent("North", "Nord")
    assert book.serve("Wed", [50, 50, 50, 50], 10).tolist() == [4, 0, 4, 2]
    result = book.summary()
    assert_array_equal(result.amounts[:2, :3], before)
    assert_allclose(result.received, result.amounts.sum(axis=0))


def test_a_version_2_ledger_opens(tmp_path):
    book = stored("v2", tmp_path)
    result = book.summary()
    assert result.agents == ("Nord", "South", "007", "East")
    assert result.amounts.tolist() == [[9, 4, 4, 0], [5, 5, 4, 6], [1, 0, 3, 6]]
    assert (book.policy, result.utilities.tolist()) == (nsw.FairShare(0.25, 3), [15, 14, 14, 24])
    assert book.explain("2026-03-03T08:00Z")["asked"] == [4900, 8, 5, 12]
    assert book.serve("Thu", [9, 9, 9, 9], 15).tolist() == [9, 0, 4, 2]


@pytest.mark.parametrize("name", ["v2_crates", "v2_values"])
def test_version_2_gives_its_own_answers_before_and_after_an_upgrade(tmp_path, monkeypatch, name):
    monkeypatch.setattr("nsw_core._ledger.lately.spacing", lambda agents: 8)
    book, known = (
        stored(name, tmp_path),
        json.loads((STORED / "ledger_v2_answers.json").read_text()),
    )
    known, old, before = known[name], book.summary(), book.path.read_bytes()
    assert (list(old.agents), old.utilities.tolist()) == (known["agents"], known["utilities"])
    assert old.received.tolist() == known["received"]
    assert [change["kind"] for change in book.changes] == known["changes"]
    reasons = {label: book.explain(label)["why"] for label in old.rounds[::7]}
    assert book.path.read_bytes() == before
    rows = sql(book.path, "SELECT * FROM rounds")
    assert_allclose(book.serve("next", [30] * len(old.agents), 61), known["next"])
    assert sql(book.path, "PRAGMA user_version") == [(3,)]
    assert [row[:-1] for row in sql(book.path, "SELECT * FROM rounds")][:-1] == rows
    assert {label: book.explain(label)["why"] for label in reasons} == reasons


def test_version_2_switches_to_a_band_a_clock_and_groups(tmp_path):
    book = stored("v2_crates", tmp_path)
    before, groups = book.summary().amounts, {"North": "city", "South": "city", "city": "region"}
    book.switch(nsw.FairShare(half_life="30d", band=1), groups=groups, sticky=2)
    book.update_agent("region", weight=600)
    book.update_agent("Hill", weight=0)
    assert book.serve("2025-12-01", [50] * 5, 51).tolist() == [22, 14, 15, 0, 0]
    assert_array_equal(book.summary().amounts[:-1], before)


def test_version_3_ledgers_open(tmp_path):
    book = stored("v3", tmp_path)
    assert book.summary().received.tolist() == [169, 87, 76, 86, 56]
    table = book.explain("2026-03-23")
    assert table["lately"][:2] == pytest.approx([49.104562, 26.141608])
    assert table["group"] == ["g", "new", "top", None, "new"]
    assert book.serve("2026-03-30", [30] * 5, 41).tolist() == [30, 4, 6, 0, 1]
    book = stored("v3_plan", tmp_path)
    assert (book.policy, book.step(1, [2, 1]).tolist()) == (nsw.PlannedGreedy(), [1, 0])
