"""Half-lives that are durations, and where the times of rounds come from."""

import pickle
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nsw_core as nsw

DEMANDS = [[64, 0], [64, 64]]
DAY = nsw.FairShare(half_life="1d")


@pytest.mark.parametrize(
    "length",
    [
        "24h",
        "1 day",
        "1440min",
        "23h60m",
        "86400s",
        timedelta(1),
        np.timedelta64(1, "D"),
        pd.Timedelta("1D"),
    ],
)
def test_a_duration_has_many_spellings(length):
    assert nsw.FairShare(half_life=length) == DAY


@pytest.mark.parametrize("length", ["1M", "a week", "-1d", "d", "nan", timedelta(-1)])
def test_a_bad_duration_is_refused(length):
    with pytest.raises(ValueError, match="half_life"):
        nsw.FairShare(half_life=length)


@pytest.mark.parametrize(
    "policy", [nsw.FairShare(0, "36h", 2), nsw.FairShare(half_life="0.25s"), nsw.ProRata(False)]
)
def test_the_name_of_a_policy_reads_back(policy):
    table = nsw.compare(demands=pd.DataFrame([[1, 1]], ["2026-03-02"]), policies=[policy])
    assert nsw.Allocator(policy=table["policy"][0]).policy == policy


@pytest.mark.parametrize(
    "times",
    [
        ["2026-03-02", "2026-03-04"],
        ["2026-03-02T23:00+01:00", "2026-03-04 22:00"],
        [date(2026, 3, 2), datetime(2026, 3, 4, tzinfo=UTC)],
        np.array(["1960-03-02", "1960-03-04"], "datetime64[ns]"),
        pd.date_range("2026-03-28", periods=2, freq="48h", tz="Europe/Paris"),
        [0, 172_800],
    ],
)
def test_memory_fades_by_the_time_that_has_passed(times):
    online = nsw.Allocator(policy=DAY, agents=["a", "b"])
    online.serve(DEMANDS[0], 64, at=times[0])
    online = pickle.loads(pickle.dumps(online))
    assert_array_equal(online.serve(DEMANDS[1], 64, at=times[1]), [24, 40])
    assert_array_equal(nsw.Allocator(policy=DAY).serve_many(DEMANDS, 64, at=times)[1], [24, 40])


def test_labels_are_times():
    table = pd.DataFrame(DEMANDS, pd.to_datetime(["2026-03-02", "2026-03-04"]))
    assert_array_equal(nsw.allocate(demands=table, supply=64, policy=DAY).amounts[1], [24, 40])


def test_a_duration_without_times_is_refused_and_changes_nothing():
    with pytest.raises(ValueError, match="duration needs the time of each round.*'0'"):
        nsw.allocate(demands=DEMANDS, supply=64, policy=DAY)
    online, row = nsw.Allocator(policy=DAY), np.array([64.0, 64.0])
    for day in range(3):
        online.serve(row, 64, at=86_400 * day)
    before = pickle.dumps(online)
    for call in (online.serve, online.step):
        with pytest.raises(ValueError, match="needs the time"):
            call(row, 64)
        with pytest.raises(ValueError, match="at must be.*'Monday'"):
            call(row, 64, at="Monday")
    assert pickle.dumps(online) == before


def test_a_half_life_in_rounds_pays_no_heed_to_times():
    online = nsw.Allocator(policy=nsw.FairShare(half_life=1))
    expected = nsw.allocate(demands=DEMANDS, supply=64, policy=online.policy).amounts
    assert_array_equal(online.serve_many(DEMANDS, 64, at=[0, 1e9]), expected)


def test_the_memory_of_an_agent_that_is_away_fades_too():
    stays, leaves = (nsw.Allocator(policy=DAY, agents=["a", "b", "c"]) for _ in range(2))
    for online in (stays, leaves):
        online.serve([640, 0, 0], 640, at="2026-03-02")
    leaves.remove_agent("a")
    for online in (stays, leaves):
        online.serve([0, 1, 1], 2, at="2026-03-07")
    leaves.add_agent("a")
    answers = [online.serve([64] * 3, 64, at="2026-03-08") for online in (stays, leaves)]
    assert_allclose(*answers)


def test_a_weight_of_0_needs_demands_in_every_round():
    online, row = nsw.Allocator(agents=["a", "b"], weights=[1, 0]), np.array([6.0, 6.0])
    for _ in range(3):
        assert_array_equal(online.serve(row, 8), [6, 2])
    with pytest.raises(ValueError, match="unless there are demands.*'b'"):
        online.step(row)
    with pytest.raises(ValueError, match="must be positive"):
        online.remove_agent("a")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nsw.FairShare(band=0.5), "band must be at least 1"),
        (lambda: nsw.Allocator(agents=["a"], sticky=3), "needs whole_units"),
    ],
)
def test_bad_settings_name_their_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("finer", ["", ".000", "000", "000000", "000000000"])
def test_labels_may_be_times_since_1970(finer):
    rounds = [f"{seconds}{finer}" for seconds in (1772323200, 1772496000)]
    asked = nsw.Instance(demands=[[64, 0], [64, 64]], supply=64, rounds=rounds)
    assert nsw.allocate(asked, policy=nsw.FairShare(half_life="1d")).amounts[1].tolist() == [24, 40]


@pytest.mark.parametrize("label", ["17", "177232320", "2026030114"])
def test_other_digits_are_no_time(label):
    asked = nsw.Instance(demands=[[1, 1]], supply=1, rounds=[label])
    with pytest.raises(ValueError, match="not a date"):
        nsw.allocate(asked, policy=nsw.FairShare(half_life="1d"))
