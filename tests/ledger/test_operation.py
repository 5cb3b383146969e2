"""The band, the clock, sticky units, groups and weights of 0, in a ledger."""

import shutil
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from ledgers import sql
from numpy.testing import assert_allclose, assert_array_equal

import nsw_core as nsw

GROUPS = {"a": "g", "b": "g", "c": "h", "h": "top", "d": "top"}


@pytest.mark.parametrize("seed", range(4))
def test_a_ledger_equals_an_allocator_before_and_after_learning_again(tmp_path, seed):
    rng, time = np.random.default_rng(seed), datetime(2026, 3, 1)
    start = {
        "policy": nsw.FairShare(half_life="3d", band=2),
        "agents": [*"abcde"],
        "groups": GROUPS if seed else None,
        "weights": {"a": 2, "b": 0, "c": 1, "d": 3, "e": 1},
        "whole_units": seed % 2 == 0,
        "sticky": 3 * (seed % 2 == 0),
    }
    book, online = nsw.Ledger.create(tmp_path / "x", **start), nsw.Allocator(**start)
    changes = {
        5: lambda each: each.add_agent("f", group="new", weight=2),
        8: lambda each: each.update_agent("c", group="new"),
        11: lambda each: each.update_agent("new", weight=3, limit=20),
        14: lambda each: each.remove_agent("e"),
        16: lambda each: each.rename_agent("new", "newer"),
        18: lambda each: each.update_agent("c", group="h"),
        21: lambda each: each.add_agent("e"),
    }
    for t in range(30):
        for each in (book, online) if t in changes else ():
            changes[t](each)
        if t in (13, 25):
            book.switch("uniform")
            book.switch(start["policy"])
        time += timedelta(hours=int(rng.integers(1, 50)))
        demands = rng.integers(0, 25, len(book.agents))
        same = assert_array_equal if t < 13 else assert_allclose
        same(book.serve(time, demands, 41), online.serve(demands, 41, at=time))
    assert_allclose(book.summary().received, online.summary().received)
    assert book.export().groups["f"] == "newer"


def test_a_corrected_date_corrects_the_clock(tmp_path):
    book = nsw.Ledger.create(tmp_path / "x", agents=["a", "b"], policy="fair_share(half_life=1d)")
    book.serve("2062-03-02", [64, 0], 64)
    book.amend("2062-03-02", new_label=date(2026, 3, 2))
    assert book.serve("2026-03-04T00:00 UTC", [64, 64], 64).tolist() == [24, 40]
    assert book.explain("2026-03-04")["lately"] == [16, 0]


def test_rounds_without_a_date_count_as_of_the_first_that_has_one(tmp_path):
    book = nsw.Ledger.create(tmp_path / "x", agents=["a", "b"])
    book.serve("Mon", [32, 0], 64)
    with pytest.raises(ValueError, match="no round's label is a date"):
        book.switch("fair_share(half_life=1d)")
    book.serve("2026-03-02", [32, 0], 64)
    book.switch("fair_share(half_life=1d)")
    assert book.serve("2026-03-04", [64, 64], 64).tolist() == [24, 40]
    assert book.explain("2026-03-04")["lately"] == [16, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda b: b.serve("Tue", [1] * 5, 3), "needs a date or a time"),
        (lambda b: b.serve(7, [1] * 5, 3), "needs a date or a time"),
        (lambda b: b.amend("2026-03-02", new_label="Mon"), "needs a date or a time"),
        (lambda b: b.serve("2026-03-03", {"g": 1}, 3), "'g'.*group"),
        (lambda b: b.step("2026-03-03", [1] * 5), "groups need demands"),
        (lambda b: b.update_agent("top", group="h"), "cycle"),
        (lambda b: b.update_agent("a", group="b"), "both an agent and a group"),
        (lambda b: b.switch(groups={"nobody": "g"}), "unknown agent 'nobody'"),
        (lambda b: b.switch(sticky=2), "needs whole_units"),
        (lambda b: b.switch("fair_share(band=0.5)"), "at least 1"),
        (lambda b: b.switch("guarded_greedy", predictions=[1] * 5), "groups"),
    ],
)
def test_what_is_refused_changes_nothing(tmp_path, call, message):
    policy = nsw.FairShare(half_life="3d")
    book = nsw.Ledger.create(tmp_path / "x", agents=[*"abcde"], policy=policy, groups=GROUPS)
    book.serve("2026-03-02", [1] * 5, 3)
    before = book.path.read_bytes()
    with pytest.raises(ValueError, match=message):
        call(book)
    assert book.path.read_bytes() == before


def test_a_plan_is_stored_once_and_survives_changes(tmp_path):
    rng, names = np.random.default_rng(0), ["a", "b", "c"]
    first, second = (nsw.plan(nsw.Instance(rng.random((30, 3)), names), 10) for _ in range(2))
    book = nsw.Ledger.create(tmp_path / "x", first, agents=names[:2])
    online = nsw.Allocator(first, agents=names[:2])
    for t in range(8):
        if t == 3:
            book.add_agent("c"), online.add_agent("c")
        if t == 6:
            book.switch("uniform"), book.switch("planned_greedy")
        values = rng.random(len(online.agents))
        assert_allclose(book.step(t, values), online.step(values), atol=1e-12)
    assert sql(book.path, "SELECT count(*) FROM plans") == [(1,)]
    book.switch(predictions=second)
    twin = nsw.Ledger(shutil.copy(book.path, tmp_path / "twin"))
    twin.switch("uniform"), twin.switch("planned_greedy")
    assert_allclose(book.step(8, [1, 1, 1]), twin.step(8, [1, 1, 1]))
    assert sql(book.path, "SELECT count(*) FROM plans") == [(2,)]
    sql(book.path, "UPDATE plans SET plan = zeroblob(9)")
    with pytest.raises(ValueError, match="damaged"):
        book.step(9, [1, 1, 1])
