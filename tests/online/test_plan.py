"""Making a plan from every form of history, and storing it."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nsw_core as nsw

RNG = np.random.default_rng(0)
PERIODS = RNG.lognormal(size=(4, 20, 3))
TODAY = RNG.lognormal(size=(20, 3))


def played(plan, values=TODAY):
    return nsw.allocate(values, plan).shares


def test_every_form_of_history_gives_one_plan():
    table, expected = np.vstack(PERIODS), nsw.plan(PERIODS, threads=1)
    for history in (list(PERIODS), PERIODS.tolist(), iter(PERIODS), table, pd.DataFrame(table)):
        plan = nsw.plan(history, 20)
        assert (plan.horizon, plan.periods) == (20, 4)
        assert_array_equal(plan.totals, nsw.predict(table, 20))
        assert_array_equal(played(plan), played(expected))


def test_one_table_is_cut_back_from_its_end():
    table = pd.DataFrame(np.vstack(PERIODS)[5:], [f"t{t}" for t in range(75)], ["a", "b", "c"])
    plan = nsw.plan(table, 20, weights={"b": 2, "a": 1, "c": 1})
    assert plan.lengths == (20, 20, 20)
    assert_array_equal(plan.totals, nsw.predict(table, 20))
    assert "'t15' to 't74' of a history of values, with weights" in repr(plan)
    assert "15 rounds before" in repr(plan)


def test_a_supply_counts_in_any_form():
    supply = RNG.uniform(1, 2, (4, 20))
    scaled = played(nsw.plan(PERIODS * supply[:, :, None]))
    assert_allclose(played(nsw.plan(PERIODS, supply=supply)), scaled, atol=1e-6)
    assert_allclose(
        played(nsw.plan(np.vstack(PERIODS), 20, supply=supply.ravel())), scaled, 0, 1e-6
    )
    assert_allclose(
        nsw.plan(PERIODS, supply=supply[0]).totals, nsw.plan(PERIODS * supply[0, :, None]).totals
    )


def test_named_periods_may_have_different_agents():
    wide = PERIODS.copy()
    wide[0, :, 2] = wide[3, :, 0] = 0
    frames = [pd.DataFrame(period, columns=["a", "b", "c"]) for period in wide]
    narrow = [frames[0][["b", "a"]], frames[1], frames[2][["c", "a", "b"]], frames[3][["b", "c"]]]
    plan, today = nsw.plan(narrow), pd.DataFrame(TODAY, columns=["a", "b", "c"])
    assert sorted(plan.agents) == ["a", "b", "c"]
    assert_allclose(played(plan, today), played(nsw.plan(frames), today), atol=1e-6)


def test_a_short_history_falls_back_on_guarded_greedy():
    with pytest.warns(UserWarning, match="less than one period"):
        plan = nsw.plan(PERIODS[0], 50)
    guarded = nsw.allocate(TODAY, nsw.predict(PERIODS[0], 50), policy=nsw.GuardedGreedy(0.5))
    assert_array_equal(played(pickle.loads(pickle.dumps(plan))), guarded.shares)
    assert "falls back" in repr(plan)


def test_a_history_of_zeros_is_myopic():
    assert nsw.allocate(TODAY, nsw.plan(np.zeros((2, 20, 3)))).utilities.all()


def with_number(number):
    periods = PERIODS.copy()
    periods[2, 4, 1] = number
    return periods


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([],), "history is empty"),
        ((PERIODS[0],), "needs horizon"),
        ((PERIODS, 0), "horizon must be at least 1"),
        ((PERIODS, 10**30), "horizon must be at most"),
        ((PERIODS, 2.5), "horizon must be an integer"),
        (([PERIODS[0], PERIODS[1][:, :2]],), "period 1 .* different agents need names"),
        (([PERIODS[0], PERIODS[1][:0]],), "period 1 of history has no rounds"),
        (([PERIODS[0], [1, 2, 3]],), r"period 1: history must have shape"),
        ((with_number(np.nan),), "period 2: history is NaN at round 4, agent 1"),
        ((with_number(-1),), "period 2: history is negative"),
        ((with_number(np.inf),), "period 2: history is infinite"),
        ((np.ones(5), 2), "history must have shape"),
        ((nsw.Instance(demands=TODAY, groups={"0": "g"}), 5), "cannot obey groups"),
        (([nsw.Instance(demands=TODAY), TODAY],), "demands or values that others lack"),
        ((None, 2), "history must be a table"),
    ],
)
def test_a_bad_history_is_refused(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        nsw.plan(*arguments)


def test_its_size_does_not_grow_with_the_horizon():
    sizes = [len(pickle.dumps(nsw.plan(RNG.random((2, n, 5))))) for n in (300, 20_000)]
    assert sizes[1] < 1.01 * sizes[0]


def test_it_pickles_and_refuses_damage():
    plan = nsw.plan([nsw.Instance(period, ["a", "b\n", "ç"]) for period in PERIODS])
    copy = pickle.loads(pickle.dumps(plan))
    assert repr(copy) == repr(plan)
    assert_array_equal(played(copy), played(plan))
    stored, blank = plan.__getstate__(), nsw.Plan.__new__(nsw.Plan)
    for damaged in (b"", stored[:-4], stored[:-4] + b"\xff" * 4, stored[1:]):
        with pytest.raises(ValueError, match="damaged"):
            blank.__setstate__(damaged)
    with pytest.raises(ValueError, match="upgrade nsw_core"):
        blank.__setstate__(stored.replace(b'"version": 3', b'"version": 9'))


def test_version_3_plans_load_whole():
    stored = pickle.loads((Path(__file__).parents[1] / "stored" / "plans_v3.pickle").read_bytes())
    plan, online, values = stored["plan"], stored["allocator"], stored["values"]
    assert (tuple(plan.agents), plan.horizon, plan.lengths) == (("a", "b", "c"), 6, (6, 6))
    assert_allclose(plan.totals, nsw.predict(stored["history"], 6))
    assert (tuple(online.agents), online.rounds) == (("z", "b", "c", "new"), 3)
    assert_allclose(online.step_many(values), stored["shares"], atol=1e-9)
