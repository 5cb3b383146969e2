import os
import pickle
from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pytest
from markets import sample
from numpy.testing import assert_allclose, assert_array_equal

import nsw_core as nsw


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


def test_a_missing_ledger_is_not_created(tmp_path):
    with pytest.raises(FileNotFoundError):
        nsw.Ledger(tmp_path / "x")
    assert not os.listdir(tmp_path)


@pytest.fixture
def book(tmp_path):
    return nsw.Ledger.create(tmp_path / "x", agents=["a", "b", "c"])


def test_demands_are_one_batch(tmp_path):
    demands, supply = np.floor(20 * sample(60, 5)), 10.0 + np.arange(60) % 7
    terms = {"weights": [1, 2, 1, 1, 3], "quotas": [2, 0, 0, 1, 0], "limits": 9}
    batch = nsw.allocate(demands=demands, supply=supply, whole_units=True, **terms)
    book = nsw.Ledger.create(tmp_path / "x", whole_units=True, **terms)
    assert_array_equal([book.serve(t, demands[t], supply[t]) for t in range(60)], batch.amounts)
    result = book.summary()
    for name in ("amounts", "shares", "received", "asked", "unused", "prices", "guarantee"):
        assert_array_equal(getattr(result, name), getattr(batch, name))
    assert book.policy == nsw.FairShare()
    assert_array_equal(nsw.allocate(book.export()).amounts, batch.amounts)


def test_every_spelling_of_an_instant_is_one_round(book):
    east = timezone(timedelta(hours=5, minutes=30))
    for spellings in [
        [
            "2026-03-01T10:05:00Z",
            datetime(2026, 3, 1, 10, 5, tzinfo=UTC),
            datetime(2026, 3, 1, 15, 35, tzinfo=east),
            datetime(2026, 3, 1, 10, 5),
            "2026-03-01t05:05-0500",
            "20260301T100500.000Z",
        ],
        [date(2026, 3, 2), "2026-03-02T00:00Z", "2026-03-01 23:00:00-01"],
        ["2026-03-01T10:05:00.000000001Z", "2026-03-01 10:05:00,0000000010"],
        ["2026-03-01T10:05:00.000000002Z"],
        ["2026-13-45T00:00Z"],
    ]:
        before = book.rounds
        assert len({tuple(book.serve(each, [5, 9, 1], 8)) for each in spellings}) == 1
        assert book.rounds == before + 1


def test_a_repeat_may_name_the_agents_as_they_were(book):
    first = book.serve("Mon", {"a": 5, "b": 9}, 8).tolist()
    book.rename_agent("a", "z")
    book.add_agent("d")
    book.remove_agent("b")
    for demands in ({"a": 5, "b": 9}, {"z": 5, "b": 9}, [5, 9, 0], [5, 9, 0, 0]):
        assert book.serve("Mon", demands, 8).tolist() == [*first, 0]
    with pytest.raises(ValueError, match="'d' has not yet joined"):
        book.serve("Mon", [5, 9, 0, 1], 8)
    with pytest.raises(ValueError, match="unknown agent 'a'.*add_agent"):
        book.serve("Tue", {"a": 5}, 8)


def test_an_amendment_keeps_what_was_given_and_decides_what_follows(book):
    assert_allclose(given := book.serve("Mon", [4900, 2, 2], 40), [36, 2, 2])
    with pytest.raises(ValueError, match="'a' has 4900 on record, and 8 here.*amend"):
        book.serve("Mon", [8, 2, 2], 40)
    book.amend("Mon", demands={"a": 8})
    for demands in ([8, 2, 2], [4900, 2, 2]):
        assert_array_equal(book.serve("Mon", demands, 40), given)
    # They count as having had 8, 2 and 2, so 30 more brings each to 14.
    assert_allclose(book.serve("Tue", [99, 99, 99], 30), [6, 12, 12])
    (change,) = book.changes
    assert (change["was"]["demands"], change["now"]["demands"]) == ([4900, 2, 2], [8, 2, 2])
    result = book.summary()
    assert_allclose([result.asked[0], result.received[0]], [107, 42])
    assert result.guarantee == np.inf


def test_an_amended_value_starves_nobody(tmp_path):
    later = {}
    for typed in (49, 4900):
        book = nsw.Ledger.create(tmp_path / str(typed), [1500] * 3, policy="guarded_greedy")
        book.step(0, [typed, 10, 10])
        book.amend(0, values=[49, 10, 10])
        later[typed] = sum(book.step(t, [50, 50, 50])[0] for t in range(1, 30))
    assert later[4900] == pytest.approx(later[49], abs=1)
    assert later[49] > 8


def test_a_label_can_be_amended(book):
    amounts = book.serve("2062-01-05", [5, 9, 1], 8)
    book.amend("2062-01-05", new_label=date(2026, 1, 5))
    assert_array_equal(book.serve("2026-01-05", [5, 9, 1], 8), amounts)
    book.serve("2062-01-05", [1, 1, 1], 8)
    assert book.summary().rounds == ("2026-01-05", "2062-01-05")
    assert book.summary().guarantee < np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda b: b.amend("Sun", demands=[1, 1]),
            "no round .* 'Sun'. The latest are 'Mon', 'Tue'",
        ),
        (lambda b: b.amend("Mon", demands={"a": -1}), "'Mon'.* negative .*'a'"),
        (lambda b: b.amend("Mon", demands={"a": 0.5}), "whole number .*'Mon'.*'a'"),
        (lambda b: b.amend("Mon", demands={"late": 1}), "'late' had not yet joined"),
        (lambda b: b.amend("Mon", demands=[1]), "has 1 agents"),
        (lambda b: b.amend("Mon", demands=[2, 2], new_label="Tue"), "another round"),
        (lambda b: b.amend("Mon"), "needs the corrected"),
        (lambda b: b.step("Mon", [3, 4], 5), "with demands, and not values"),
        (lambda b: b.serve("Mon", [3, 4], 6), "5 on record, and 6 here"),
        (lambda b: b.serve("Wed", [3, 4, 5], 6.5), "whole number .*'Wed'"),
        (lambda b: b.add_agent("a"), "already here"),
        (lambda b: b.update_agent("a", quota=5, limit=4), "above its limit"),
        (lambda b: b.rename_agent("a", "b"), "already an agent"),
        (lambda b: b.switch("guarded_greedy"), "needs predictions"),
        (lambda b: b.switch(nsw.Custom(dict)), "cannot store a Custom"),
    ],
)
def test_what_is_refused_changes_nothing(tmp_path, call, message):
    book = nsw.Ledger.create(tmp_path / "x", agents=["a", "b"], whole_units=True)
    book.serve("Mon", [3, 4], 5)
    book.add_agent("late")
    book.serve("Tue", [3, 4, 5], 5)
    before = book.path.read_bytes()
    with pytest.raises((ValueError, TypeError), match=message):
        call(book)
    assert book.path.read_bytes() == before


def test_a_guarantee_lasts_only_while_it_is_proved(book):
    book.update_agent("a", weight=2)
    book.switch("uniform")
    book.serve("Mon", [5, 9, 1], 8)
    book.rename_agent("a", "z")
    book.update_agent("z", weight=2)
    book.amend("Mon", demands=[5, 9, 1])
    book.switch("uniform")
    assert [change["kind"] for change in book.changes] == ["update", "policy", "rename"]
    assert book.summary().guarantee < np.inf
    book.switch("fair_share")
    assert book.summary().guarantee == np.inf


def test_a_new_policy_learns_from_what_was_given(tmp_path):
    book = nsw.Ledger.create(tmp_path / "x", agents=["a", "b"], policy="pro_rata")
    assert_allclose(book.serve("Mon", [90, 10], 10), [9, 1])
    book.switch(nsw.FairShare(0))
    assert_allclose(book.serve("Tue", [90, 10], 10), [1, 9])
    book.add_agent("c")
    book.remove_agent("b")
    book.switch("guarded_greedy", predictions={"a": 100, "c": 50})
    assert book.export().predictions.tolist() == [120, 20, 50]


def test_a_pickle_follows_its_file(book):
    copy = pickle.loads(pickle.dumps(book))
    book.add_agent("d", weight=3)
    assert (copy.agents, copy.weights.tolist()) == (("a", "b", "c", "d"), [1, 1, 1, 3])


@pytest.mark.parametrize("at_once", [True, False])
def test_turning_to_demands_counts_the_past_by_its_amounts(tmp_path, at_once):
    book = nsw.Ledger.create(tmp_path / "x", agents=["a", "b", "c"], policy="uniform")
    for t in range(5):
        book.step(t, [1000, 1, 1], 30)
    book.remove_agent("c")
    book.switch("fair_share", demands=at_once or None)
    book.switch(demands=True)
    assert_allclose(book.utilities, [50_000, 50, 50])
    assert_allclose(book.serve("Mon", [99, 99, 0], 30), [15, 15, 0])
    book.amend(0, values={"a": 7})
    book.switch(demands=False)
    book.switch(demands=True)
    assert_allclose(book.serve("Tue", [99, 99, 0], 30), [15, 15, 0])
    assert book.explain("Tue")["lately"][:2] == pytest.approx([65, 65])


def test_amending_one_value_leaves_the_other_units_worth_1(book):
    book.serve("Mon", [5, 9, 1], 8)
    book.amend("Mon", values={"b": 3})
    assert book.export().values.tolist() == [[1, 3, 1]]


@pytest.mark.parametrize("terms", [{"groups": {"a": "g"}}, {"weights": [1, 0]}])
def test_terms_that_need_demands_export_before_any_round(tmp_path, terms):
    exported = nsw.Ledger.create(tmp_path / "x", agents=["a", "b"], **terms).export()
    assert exported.values is None
    assert exported.demands.shape == (0, 2)


def test_rounds_of_values_export_under_groups_that_came_later(tmp_path):
    book = nsw.Ledger.create(tmp_path / "x", agents=["a", "b"], policy="fair_share")
    book.step("Mon", [4, 0], 3)
    book.switch(groups={"a": "g"})
    exported = book.export()
    assert (exported.values.tolist(), exported.demands.tolist()) == ([[4, 0]], [[3, 0]])
    assert exported.groups == {"a": "g"}
