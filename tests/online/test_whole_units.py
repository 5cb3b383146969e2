import pickle

import demand_oracles as oracles
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markets import requests, sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import nsw_core as nsw


@pytest.mark.parametrize("policy", ["fair_share", "pro_rata", "guarded_greedy", "uniform"])
@given(case=requests(rounds=40, agents=(1, 3, 8, 30), whole=True))
@settings(max_examples=40)
def test_amounts_are_rounded_with_the_remainders_carried(case, policy):
    options = case._asdict() | {"policy": policy}
    options["predictions"] = nsw.Instance(**case._asdict()).totals
    whole, exact = nsw.allocate(**options, whole_units=True), nsw.allocate(**options).amounts
    amounts, (_, caps) = whole.amounts, oracles.lows_and_caps(case)
    assert_array_equal(amounts, np.round(amounts))
    assert np.all((np.abs(amounts - exact) < 1) & (amounts <= caps))
    assert np.abs((amounts - exact).cumsum(axis=0)).max() < 3
    assert_array_equal(amounts.sum(axis=1) + whole.unused, case.supply)
    if policy != "uniform":
        assert_array_equal(amounts.sum(axis=1), np.minimum(case.supply, caps.sum(axis=1)))
    assert_array_equal(whole.received, amounts.sum(axis=0))
    worth = amounts if case.values is None else amounts * case.values
    assert_allclose(whole.utilities, worth.sum(axis=0))


def test_one_unit_goes_round():
    result = nsw.allocate(demands=np.ones((9, 3)), supply=1, whole_units=True)
    assert_array_equal(result.amounts, np.tile(np.eye(3), (3, 1)))


def test_steps_and_pickles_carry_the_remainders():
    demands = np.ceil(sample(30, 5))
    online, rows = nsw.Allocator(agents=list("abcde"), whole_units=True), []
    for row in demands:
        rows.append(online.serve(row, 7))
        online = pickle.loads(pickle.dumps(online))
    assert_array_equal(rows, nsw.allocate(demands=demands, supply=7, whole_units=True).amounts)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_values_alone_can_have_whole_units(policy, layout):
    values = sample(30, 4)
    options = {"predictions": 10 * values.sum(axis=0), "supply": 10, "policy": policy}
    result = nsw.allocate(layout(values), **options, whole_units=True)
    amounts = sparse.csr_array(result.amounts).toarray()
    assert_array_equal(amounts.sum(axis=1), 10)
    assert np.abs(amounts - nsw.allocate(values, **options).amounts).max() < 1
    assert_allclose(result.utilities, (amounts * values).sum(axis=0))


@given(requests(rounds=12, agents=(2, 3, 8, 16, 40), whole=True), st.sampled_from([0, 1, 3]))
@settings(max_examples=60)
def test_the_units_go_to_those_who_are_owed_most(case, sticky):
    case = case._replace(values=None)
    result = nsw.allocate(**case._asdict(), whole_units=True, sticky=sticky)
    assert result.amounts.tolist() == oracles.in_whole_units(oracles.fair_share(case), sticky)


@pytest.mark.parametrize("agents", [5, 200])
def test_sticky_units_move_less_and_leave_bounded_debts(agents):
    options = {"demands": np.full((600, agents), 9), "supply": 3 * agents + agents // 2}
    options["weights"] = sample(1, agents, "uniform")[0] + 1
    exact, moves = nsw.allocate(**options).amounts, []
    for sticky in (0, 3, 12):
        amounts = nsw.allocate(**options, whole_units=True, sticky=sticky).amounts
        assert np.abs((exact - amounts).cumsum(axis=0)).max() <= sticky + 1
        moves.append(np.count_nonzero(np.diff(amounts, axis=0)))
    assert moves[0] > 3 * moves[1] > 6 * moves[2]


def test_a_unit_sticks_only_to_an_agent_that_had_it_in_the_very_last_round():
    demands = np.ceil(sample(300, 12, "sparse") * 9)
    options = {"supply": 5, "whole_units": True, "sticky": 4, "policy": "pro_rata"}
    thin = nsw.allocate(demands=sparse.csr_array(demands), **options).amounts
    assert_array_equal(thin.toarray(), nsw.allocate(demands=demands, **options).amounts)


@pytest.mark.parametrize("policy", ["fair_share", "fair_share(band=1)", "pro_rata", "uniform"])
@pytest.mark.parametrize("agents", [3, 30, 700])
@pytest.mark.parametrize("most", [10**12, 10**14, 2**52, 2**53])
def test_no_unit_is_lost_or_made_up_to_2_to_the_53(policy, agents, most):
    rng = np.random.default_rng(agents)
    supply = most - rng.integers(0, 3, 30)
    demands = rng.integers(0, 4 * most // agents, (30, agents)).clip(max=most)
    if policy == "uniform":
        demands[:] = most
    # A single unit too many or too few is asked for.
    demands[:2] = most // agents - 1
    demands[:2, 0] += supply[:2] - demands[:2].sum(axis=1) + [1, -1]
    terms = {
        "weights": rng.lognormal(size=agents),
        "quotas": rng.integers(0, most // agents, agents),
    }
    result = nsw.allocate(demands=demands, supply=supply, policy=policy, **terms, whole_units=True)
    amounts = result.amounts.astype(np.int64)
    assert_array_equal(amounts, result.amounts)
    assert np.all((np.minimum(demands, terms["quotas"]) <= amounts) & (amounts <= demands))
    assert_array_equal(amounts.sum(axis=1) + result.unused.astype(np.int64), supply)
    wanted = np.minimum(supply, demands.astype(object).sum(axis=1))
    first = 2 if policy == "uniform" else 0
    assert amounts.sum(axis=1).tolist()[first:] == wanted.tolist()[first:]


@pytest.mark.parametrize("supply", [10**13 + 1, 2**53 - 1])
def test_values_alone_count_every_unit_too(policy, supply):
    values = sample(20, 7)
    options = {"supply": supply, "policy": policy, "whole_units": True}
    amounts = nsw.allocate(values, supply * values.sum(axis=0), **options).amounts
    assert_array_equal(amounts.astype(np.int64).sum(axis=1), supply)


@pytest.mark.parametrize("supply", [2**53 + 1, 2.0**53 + 2, 10**30])
def test_more_units_than_can_be_counted_are_refused(supply):
    online = nsw.Allocator(agents=["a", "b"], whole_units=True)
    online.serve(np.ones(2), 1)
    with pytest.raises(ValueError, match="2\\*\\*53"):
        online.serve(np.ones(2), supply)
    with pytest.raises(ValueError, match="2\\*\\*53"):
        nsw.allocate(demands=[[1, 1]], supply=[supply], whole_units=True)


@pytest.mark.parametrize("seed", range(12))
def test_fixed_slices_do_not_drift_when_a_pattern_repeats(seed):
    rng = np.random.default_rng(seed)
    demands, supply = rng.integers(0, 4, (3, 4)), rng.integers(1, 6, 3)
    weights = rng.choice([1, 3, 20], 4)
    if seed == 0:
        demands = [[2, 0, 2, 1], [0, 2, 2, 2], [3, 3, 0, 2]]
        supply, weights = [4, 3, 4], [20, 20, 1, 20]
    options = {"demands": np.tile(demands, (2000, 1)), "supply": np.tile(supply, 2000)}
    options |= {"weights": weights, "policy": "uniform"}
    whole, exact = nsw.allocate(**options, whole_units=True), nsw.allocate(**options)
    assert np.abs((whole.amounts - exact.amounts).cumsum(axis=0)).max() < 2
    assert whole.unused.min() >= 0
