"""Agents that join, leave, come back and change their terms."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markets import sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import nsw_core as nsw

STORED = Path(__file__).parents[1] / "stored"
REMEMBERING = ["fair_share", "fair_share(half_life=9)", "myopic_greedy", "set_aside_greedy"]
ALL = [*REMEMBERING, "guarded_greedy", "pace", "uniform", "proportional", "pro_rata"]


def after_a_year(policy, **terms):
    """Two large agents and a small one."""
    online = nsw.Allocator({"a": 3000, "b": 3000, "c": 365}, policy=policy, **terms)
    online.serve_many(np.tile([30, 30, 1], (365, 1)), 31)
    return online


@pytest.mark.parametrize("policy", REMEMBERING)
@pytest.mark.parametrize("weight", [1, 3])
@pytest.mark.parametrize("idle", [0, 50])
def test_a_newcomer_gets_its_weight_from_its_first_day(policy, weight, idle):
    online = after_a_year(policy)
    online.add_agent("d", weight=weight, prediction=1000)
    online.serve_many(np.tile([30, 30, 1, 0], (idle, 1)), 31)
    amounts = online.serve_many(np.tile([30, 30, 1, 30], (20, 1)), 31)
    assert_allclose(amounts[:, 3], 30 * weight / (weight + 2), rtol=0.1)


@pytest.mark.parametrize("policy", ALL)
def test_a_newcomer_with_values_takes_about_its_part(policy):
    values = sample(600, 4, "uniform") * [1, 100, 1, 1e-4] + [1, 100, 1, 1e-4]
    online = nsw.Allocator(values.sum(axis=0)[:3], policy=policy, agents=list("abc"))
    online.step_many(values[:300, :3])
    online.add_agent("d", prediction=values[300:, 3].sum())
    shares = online.step_many(values[300:])
    assert 0.12 < shares[:30, 3].mean() < 0.45
    assert_allclose(shares.sum(axis=1), 1)


@pytest.mark.parametrize("policy", REMEMBERING)
@pytest.mark.parametrize("verb", ["step", "serve"])
def test_a_newcomer_is_levelled_though_nobody_competes_on_its_first_day(policy, verb):
    online = nsw.Allocator({"a": 4000, "b": 4000}, policy=policy)
    play = getattr(online, verb)
    for _ in range(200):
        play([30, 30], 30)
    online.add_agent("c", prediction=100)
    play([0, 0, 30], 30)
    table = np.array([play([30, 30, 30], 30) for _ in range(20)])
    assert table[:, 2].sum() / table.sum() == pytest.approx(1 / 3, abs=0.06)


@pytest.mark.parametrize("policy", REMEMBERING)
def test_an_agent_that_left_keeps_its_past_and_has_no_claim_on_its_time_away(policy):
    online = after_a_year(policy)
    had = online.summary()
    online.remove_agent("a")
    amounts = online.serve_many(np.tile([30, 30, 1], (100, 1)), 31)
    assert_allclose(amounts, np.tile([0, 30, 1], (100, 1)))
    assert online.summary().received[0] == had.received[0]
    assert online.utilities[0] == had.utilities[0]
    online.add_agent("a")
    assert online.agents == ("a", "b", "c")
    assert_allclose(online.serve([30, 30, 1], 31), [15, 15, 1], rtol=0.05)


@pytest.mark.parametrize("policy", [*REMEMBERING, "guarded_greedy", "pace"])
def test_a_new_weight_counts_from_now_on(policy):
    online = after_a_year(policy)
    online.update_agent("a", weight=2)
    amounts = online.serve_many(np.tile([30, 30, 1], (30, 1)), 31)
    assert_allclose(amounts.mean(axis=0), [20, 10, 1], rtol=0.15)


def test_quotas_and_limits_change():
    online = after_a_year("fair_share", limits={"b": 20})
    online.update_agent("a", quota=25)
    assert online.serve([30, 30, 1], 31)[0] >= 25
    online.update_agent("a", quota=0, limit=4)
    assert_allclose(online.serve([30, 30, 1], 31), [4, 20, 1])
    online.update_agent("b", limit=None)
    assert_allclose(online.serve([30, 30, 1], 31), [4, 26, 1])


def test_a_guarantee_is_reported_only_while_it_is_proved():
    online = after_a_year("fair_share")
    online.rename_agent("a", "z")
    online.update_agent("z", weight=1, limit=None)
    assert online.summary().guarantee == pytest.approx(6)
    assert_allclose(online.serve({"z": 5}, 31), [5, 0, 0])
    online.update_agent("z", weight=2)
    assert online.summary().guarantee == math.inf


def test_changes_before_the_first_round_are_the_start(policy):
    online = nsw.Allocator({"a": 5, "b": 4}, policy=policy)
    online.add_agent("c", weight=2, prediction=4)
    values = sample(5, 3)
    expected = nsw.allocate(values, [5, 4, 4], weights=[1, 1, 2], policy=policy)
    assert_array_equal(online.step_many(values), expected.shares)
    assert online.summary().guarantee == expected.guarantee


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda online: online.add_agent("a", prediction=1), "already here"),
        (lambda online: online.add_agent("d"), "needs a prediction"),
        (lambda online: online.add_agent(" ", prediction=1), "empty"),
        (lambda online: online.add_agent("d", prediction=1, weight=0), "positive"),
        (lambda online: online.update_agent("A", weight=2), "Did you mean 'a'"),
        (lambda online: online.update_agent("a", quota=3, limit=2), "above its limit"),
        (lambda online: online.update_agent("a", quota=0.5), "not a whole number"),
        (lambda online: online.rename_agent("a", "b"), "already an agent 'b'"),
        (lambda online: online.remove_agent("c"), "already left"),
        (lambda online: online.serve([1, 1, -1], 3), "negative.*'c'"),
    ],
)
def test_a_bad_change_changes_nothing(change, message):
    online = after_a_year("set_aside_greedy", whole_units=True)
    online.remove_agent("c")
    before = pickle.dumps(online)
    with pytest.raises(ValueError, match=message):
        change(online)
    assert pickle.dumps(online) == before


@pytest.mark.parametrize("policy", ALL)
@given(seed=st.integers(0, 2**32), whole_units=st.booleans(), thin=st.booleans())
@settings(max_examples=10)
def test_steps_with_pickles_equal_chunks_across_changes(policy, seed, whole_units, thin):
    rng, layout = np.random.default_rng(seed), sparse.csr_array if thin else np.asarray
    steps, chunks = (
        nsw.Allocator({"0": 90, "1": 90}, policy=policy, whole_units=whole_units) for _ in range(2)
    )
    here, rows = {"0", "1"}, []
    for _ in range(8):
        name, weight = str(rng.integers(len(steps.agents) + 1)), float(rng.choice([0.5, 1, 3]))
        leaves = name in here and len(here) > 1 and rng.random() < 0.6
        for online in (steps, chunks):
            if name not in here:
                online.add_agent(name, weight=weight, prediction=50)
            elif leaves:
                online.remove_agent(name)
            else:
                online.update_agent(name, weight=weight, limit=int(4 * weight))
        here = here - {name} if leaves else here | {name}
        shape = rng.integers(4), len(steps.agents)
        demands = rng.integers(9, size=shape) * (rng.random(shape) < 0.6) * 1.0
        table = sparse.csr_array(chunks.serve_many(layout(demands), 7)).toarray()
        for row, expected in zip(demands, table, strict=True):
            steps = pickle.loads(pickle.dumps(steps))
            amounts = steps.serve(layout([row]), 7).toarray()[0] if thin else steps.serve(row, 7)
            assert_array_equal(amounts, expected)
            assert np.all(amounts <= row * [agent in here for agent in steps.agents])
            rows.append(amounts)
    received = sum(np.pad(row, (0, len(steps.agents) - len(row))) for row in rows)
    assert_allclose(steps.summary().received, received, atol=1e-12)
    assert_allclose(chunks.utilities, received, atol=1e-12)


def test_a_version_1_state_can_change_its_agents(policy):
    online = pickle.loads((STORED / "allocators_v1.pickle").read_bytes())[policy]
    had = online.utilities
    online.add_agent("West", prediction=3)
    assert_allclose(online.utilities, [*had, 0])
    assert online.serve([1, 1, 1, 1], 8).tolist() == [1, 1, 1, 1]
    # What was received before was never stored.
    assert online.summary().received is None
