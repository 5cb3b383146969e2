"""Planned Greedy: its definition, its floor, its bits, and agents that come and go."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plan_oracle import planned_greedy
from scipy import sparse

import nsw_core as nsw


def days(count, rounds, agents, seed=0, density=0.7):
    """Periods in which each agent has a time of day of its own."""
    rng = np.random.default_rng(seed)
    peaks = np.exp(np.cos(2 * np.pi * (np.arange(rounds)[:, None] / rounds + rng.random(agents))))
    shape = count, rounds, agents
    return peaks**2 * rng.lognormal(0, 0.5, shape) * (rng.random(shape) < density)


def named(values, agents):
    return nsw.Instance(values, list(agents))


@pytest.mark.parametrize(
    ("lengths", "horizon", "rounds", "agents"),
    [
        ([20] * 7, 20, 20, 3),
        ([30], 30, 40, 11),
        ([12, 25, 40], 24, 24, 9),
        ([10] * 5, 10, 10, 300),
        ([600], 600, 50, 4),
        ([1100] * 2, 1100, 150, 5),
        ([1100], 1100, 20, 300),
    ],
)
@pytest.mark.parametrize("weighted", [False, True])
def test_shares_are_those_of_the_definition(lengths, horizon, rounds, agents, weighted):
    history = [days(1, length, agents, seed, 0.95)[0] for seed, length in enumerate(lengths)]
    values = days(1, rounds, agents, seed=99)[0]
    weights = np.random.default_rng(1).uniform(1, 5, agents) if weighted else np.ones(agents)
    plan = nsw.plan(history, horizon, weights=weights)
    expected = planned_greedy(values, history, horizon, np.asarray(plan.totals), weights)
    assert_allclose(nsw.allocate(values, plan, weights=weights).shares, expected, atol=2e-4)


def test_it_gains_on_regular_periods():
    *history, today = days(8, 120, 10)
    best = nsw.solve_offline(today).nsw
    loss = best / nsw.allocate(today, nsw.plan(history)).nsw - 1
    assert loss < (best / nsw.allocate(today, policy="myopic_greedy").nsw - 1) / 2


def test_it_gains_under_limits_and_on_demands():
    *history, today = days(8, 60, 6, seed=2)
    for make in (
        lambda table: {"history": table, "limits": 0.4, "quotas": [0.05, 0, 0, 0, 0, 0.1]},
        lambda table: {"history": None, "demands": table, "supply": 4},
    ):
        terms = make(today)
        values = terms.pop("history")
        planned = nsw.allocate(values, nsw.plan(**make(history)), **terms).nsw
        myopic = nsw.allocate(values, policy="myopic_greedy", **terms).nsw
        best = nsw.solve_offline(values, **terms).nsw
        assert best - planned < 0.7 * (best - myopic)


@pytest.mark.parametrize("seed", range(40))
def test_the_floor_holds_under_a_plan_that_is_wrong_about_everything(seed):
    rng = np.random.default_rng(seed)
    agents, rounds = int(rng.choice([1, 2, 5, 17, 280])), 30
    scales = 10.0 ** rng.uniform(-30, 30, (2, agents))
    history = days(rng.integers(1, 8), rng.integers(1, 50), agents, seed + 100, rng.random())
    plan = nsw.plan(history * scales[0], int(rng.choice([1, 9, 30, 5000])), weights=scales[1])
    values = days(1, rounds, agents, seed, rng.uniform(0.2, 1))[0] * scales[seed % 2]
    terms = {"weights": rng.uniform(0.1, 9, agents), "supply": rng.uniform(0, 3, rounds)}
    if seed % 4 > 1:
        terms |= {"demands": rng.uniform(0, 1, values.shape), "limits": 0.9}
        terms["quotas"] = rng.uniform(0, 1 / agents, agents).clip(max=0.9)
    slack = float(rng.choice([0, 0.5, 0.9]))
    ours = nsw.allocate(values, plan, policy=nsw.PlannedGreedy(slack), **terms)
    shadow = nsw.allocate(values, plan, policy="set_aside_greedy", **terms)
    so_far = [np.cumsum(run.amounts * values, axis=0) for run in (ours, shadow)]
    assert np.all(so_far[0] >= (1 - slack) * so_far[1] * (1 - 1e-9))
    assert np.all(ours.amounts.sum(axis=1) <= terms["supply"] * (1 + 1e-12))
    assert ours.guarantee == pytest.approx(shadow.guarantee / (1 - slack))


@pytest.mark.parametrize(("horizon", "agents"), [(25, 5), (25, 300), (1500, 12)])
@pytest.mark.parametrize("form", ["dense", "sparse", "demands"])
def test_steps_chunks_pickles_and_back_ends_give_the_same_bits(backend, horizon, agents, form):
    plan, values = nsw.plan(days(3, horizon, agents)), days(1, 32, agents, seed=5)[0]
    values = sparse.csr_array(values) if form == "sparse" else values
    terms = {"demands": values / 9, "supply": 1} if form == "demands" else {}
    online = nsw.Allocator(plan)
    for start, stop in [(0, 1), (1, 2), (2, 9), (9, 10), (10, 10), (10, 26), (26, 27), (27, 32)]:
        if terms:
            online.serve_many(terms["demands"][start:stop], 1, values[start:stop])
        elif stop == start + 1:
            online.step(values[start : start + 1] if form == "sparse" else values[start])
        else:
            online.step_many(values[start:stop])
        online = pickle.loads(pickle.dumps(online)) if start in (2, 9) else online
    nsw.set_backend("portable")
    assert_array_equal(online.utilities, nsw.allocate(values, plan, **terms).utilities)


def test_sparse_and_capped_runs_agree_with_dense_ones():
    *history, today = days(6, 40, 20, density=0.3)
    dense = nsw.allocate(today, nsw.plan(history)).utilities
    plan = nsw.plan([sparse.csr_array(period) for period in history])
    assert_allclose(nsw.allocate(sparse.csr_array(today), plan).utilities, dense, rtol=1e-5)
    history, today = np.add(history, 0.1), today + 0.1
    capped = nsw.allocate(today, nsw.plan(history, limits=5), limits=5).utilities
    assert_allclose(capped, nsw.allocate(today, nsw.plan(history)).utilities, rtol=1e-5)


def test_a_long_sparse_run_over_many_agents_matches_its_chunks():
    rng = np.random.default_rng(0)
    past, today = (
        sparse.random_array((1200, 70_000), density=0.002, rng=rng).tocsr() for _ in "ab"
    )
    plan = nsw.plan([past])
    online = nsw.Allocator(plan)
    for start in range(0, 1200, 400):
        online.step_many(today[start : start + 400])
    assert_array_equal(online.utilities, nsw.allocate(today, plan, shares=False).utilities)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_refused_round_at_a_mark_changes_nothing(form):
    plan, values = nsw.plan(days(2, 1100, 40)), days(1, 12, 40, density=0.1)[0]
    online = nsw.Allocator(plan)
    for t in range(len(values)):
        bad = values[t : t + 3].copy()
        bad[-1, 3] = np.nan
        with pytest.raises(ValueError, match="NaN"):
            online.step_many(form(bad))
        online.step_many(form(values[t : t + 1]))
    assert_array_equal(online.utilities, nsw.allocate(form(values), plan).utilities)


def test_an_agents_unit_changes_no_share():
    periods, scales = days(4, 30, 4), 2.0 ** np.array([400, -400, 0, 7])
    runs = [
        nsw.allocate(each[3], nsw.plan(each[:3])).shares for each in (periods, periods * scales)
    ]
    assert_array_equal(*runs)


def test_agents_are_matched_by_name():
    *history, today = days(6, 30, 3)
    plan = nsw.plan([named(period, "abc") for period in history])
    straight = nsw.allocate(named(today, "abc"), plan).utilities
    assert_allclose(nsw.allocate(named(today[:, ::-1], "cba"), plan).utilities[::-1], straight)
    assert tuple(nsw.Allocator(plan).agents) == ("a", "b", "c")
    assert nsw.allocate(named(today, "abz"), plan).utilities.all()
    with pytest.raises(ValueError, match="none of the plan's agents"):
        nsw.allocate(named(today, "xyz"), plan)
    with pytest.raises(ValueError, match="the plan has 3 agents, but there are 2"):
        nsw.allocate(today[:, :2], plan)


def test_agents_join_leave_and_are_renamed():
    *history, today = days(6, 30, 3)
    plan = nsw.plan([named(period, "abc") for period in history])
    late, early = nsw.Allocator(plan, agents=["a", "b"]), nsw.Allocator(plan)
    late.add_agent("c")
    late.rename_agent("a", "z")
    assert_array_equal(late.step_many(today[:10]), early.step_many(today[:10]))

    late.remove_agent("b")
    late.add_agent("new", weight=2)
    copy, rows = pickle.loads(pickle.dumps(late)), np.c_[today[10:], np.ones(20)]
    shares = late.step_many(rows)
    assert_array_equal(shares, copy.step_many(rows))
    assert not shares[:, 1].any()
    assert shares[:, [0, 2, 3]].any(axis=0).all()


def test_other_policies_take_the_totals():
    periods = days(4, 30, 4)
    plan, totals = nsw.plan(periods[:3]), nsw.predict(np.vstack(periods[:3]), 30)
    assert nsw.Allocator(plan).policy == nsw.PlannedGreedy(0.5)
    assert nsw.allocate(nsw.Instance(periods[3], predictions=plan)).policy == nsw.PlannedGreedy()
    for policy in ("guarded_greedy", "set_aside_greedy", "proportional"):
        runs = [nsw.allocate(periods[3], given, policy=policy).shares for given in (plan, totals)]
        assert_array_equal(*runs)
    assert "planned_greedy" in nsw.compare(periods[3], plan)["policy"]
    many = nsw.allocate_many(periods, plan)
    assert_array_equal(many[3].shares, nsw.allocate(periods[3], plan).shares)
    with pytest.raises(ValueError, match="needs a plan"):
        nsw.allocate(periods[3], totals, policy="planned_greedy")
