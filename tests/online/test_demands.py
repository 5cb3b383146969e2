"""Every policy under demands, quotas and limits."""

import functools
import math
import pickle

import demand_oracles as oracles
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markets import Requests, requests, sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import nsw_core as nsw

EXACT = ["set_aside_greedy", "uniform", "proportional", "myopic_greedy", "pro_rata"]
ALL = [*EXACT, "guarded_greedy", "pace", "fair_share", "fair_share(0.2, half_life=3)"]
KEPT = {None: 1, 0: 0, 1: 0.5, 0.5: 0.25}
every_policy = pytest.mark.parametrize("policy", ALL)


def totals_of(case):
    return nsw.Instance(**case._asdict()).totals


def allocate(case, policy, predictions=None, **more):
    predictions = totals_of(case) if predictions is None else predictions
    return nsw.allocate(**case._asdict() | more, predictions=predictions, policy=policy)


def assert_amounts(actual, expected, case):
    assert np.all(np.abs(actual - expected) <= 1e-9 * case.supply[:, None])


@settings(max_examples=150)
@given(requests(), st.sampled_from([0, 0.3, 0.5, 1]), st.sampled_from(list(KEPT)))
def test_fair_share_agrees_with_exact_fractions(case, set_aside, half_life):
    result = allocate(case, nsw.FairShare(set_aside, half_life))
    expected = oracles.run(case, "fair_share", set_aside=set_aside, kept=KEPT[half_life])
    assert_amounts(result.amounts, expected, case)


@pytest.mark.parametrize("policy", EXACT)
@given(case=requests(rounds=4), error=st.sampled_from([0.1, 1, 7]))
def test_the_others_agree_with_exact_fractions(case, policy, error):
    predictions = totals_of(case) * error + 1e-3
    expected = oracles.run(case, policy, predictions)
    assert_amounts(allocate(case, policy, predictions).amounts, expected, case)


@given(requests(rounds=4, agents=(1, 2, 3, 9, 25)), st.sampled_from([0.1, 7]), st.floats(0, 0.9))
@settings(max_examples=40)
def test_guarded_greedy_agrees_with_exact_fractions(case, error, slack):
    predictions = totals_of(case) * error + 1e-3
    expected = oracles.run(case, "guarded_greedy", predictions, slack=slack)
    assert_amounts(allocate(case, nsw.GuardedGreedy(slack), predictions).amounts, expected, case)


@pytest.mark.parametrize("policy", [*EXACT[:-1], "pace", "guarded_greedy"])
@pytest.mark.parametrize("agents", [3, 20, 300])
@pytest.mark.parametrize("weighted", [False, True])
def test_values_alone_give_the_same_under_caps_that_never_bind(policy, agents, weighted):
    values, supply = sample(40, agents), sample(40, 1, "uniform")[:, 0] + 0.5
    options = {"supply": supply, "weights": sample(1, agents, seed=1)[0] if weighted else None}
    # Guarded Greedy's two rounds count an overrun at different moments, so none is allowed here.
    options |= {"predictions": 1.2 * supply @ values, "policy": policy}
    free = nsw.allocate(values, **options)
    capped = nsw.allocate(values, demands=np.full_like(values, 2), **options)
    assert_allclose(capped.shares, free.shares, atol=1e-9)
    assert_allclose(capped.totals, free.totals, rtol=1e-12)


@pytest.mark.parametrize("agents", [4, 40])
@pytest.mark.parametrize("policy", ["pro_rata", "proportional"])
def test_a_demand_a_hair_above_its_quota_disturbs_nobody(agents, policy):
    demands, quotas = sample(30, agents, "uniform") + 0.5, np.full(agents, 0.3)
    demands[:, 0] = 0.1 + 0.2
    weights = np.append(1e-15, np.ones(agents - 1))
    case = Requests(demands, np.linspace(0.3, 0.6, 30) * agents, None, weights, quotas)
    expected = oracles.run(case, policy, totals_of(case))
    assert_amounts(allocate(case, policy).amounts, expected, case)


@pytest.mark.parametrize("agents", [3, 40])
def test_pace_serves_in_order(agents):
    # Random values, since rounding may break a tie either way.
    demands, values = sample(8, agents), sample(8, agents, seed=1)
    case = Requests(demands, demands.sum(axis=1) / 3, values, quotas=demands.min(axis=0))
    assert_amounts(allocate(case, "pace").amounts, oracles.run(case, "pace"), case)


@functools.cache
def wide_case(kind):
    """Fractions take seconds at this width, and the answer is the same for every back end."""
    demands = sample(5, 300, kind)
    case = Requests(demands, demands.sum(axis=1) * [0.5, 0.01, 0.99, 0.5, 0.2])
    return case, oracles.run(case, "fair_share")


@pytest.mark.parametrize("kind", ["lognormal", "ties", "equal", "sorted", "scaled", "sparse"])
def test_wide_rounds_agree_with_exact_fractions(backend, kind):
    case, expected = wide_case(kind)
    assert_amounts(allocate(case, "fair_share").amounts, expected, case)


@every_policy
@given(case=requests(rounds=12))
@settings(max_examples=40)
def test_rounds_are_feasible_and_nothing_is_wasted(case, policy):
    result, (lows, caps) = allocate(case, policy), oracles.lows_and_caps(case)
    amounts, supply = result.amounts, case.supply
    assert np.all((lows * (1 - 1e-12) <= amounts) & (amounts <= caps))
    assert_allclose(amounts.sum(axis=1) + result.unused, supply, rtol=1e-12)
    if policy != "uniform":
        assert_allclose(amounts.sum(axis=1), np.minimum(supply, caps.sum(axis=1)), rtol=1e-12)
    assert not result.prices[caps.sum(axis=1) < supply * (1 - 1e-12)].any() or policy == "uniform"
    assert_allclose(result.shares * supply[:, None], amounts, rtol=1e-15)
    assert_allclose(result.received, amounts.sum(axis=0), rtol=1e-12)
    assert_allclose(result.asked, case.demands.sum(axis=0), rtol=1e-12)
    worth = amounts if case.values is None else amounts * case.values
    assert_allclose(result.utilities, worth.sum(axis=0), rtol=1e-12)


@given(requests(rounds=12), st.sampled_from([0.1, 0.5, 1]), st.sampled_from([None, 0, 5]))
def test_fair_share_keeps_its_floor_in_every_round(case, set_aside, half_life):
    amounts = allocate(case, nsw.FairShare(set_aside, half_life)).amounts
    lows, caps = oracles.lows_and_caps(case)
    weights = case.unit_weights * (caps > 0)
    parts = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    spare = (case.supply - lows.sum(axis=1))[:, None]
    assert np.all(amounts >= np.minimum(caps, lows + set_aside * parts * spare) * (1 - 1e-9))


@given(requests(rounds=20), st.sampled_from([0, 0.05, 0.6]), st.sampled_from([0.05, 1, 20]))
def test_guarded_greedy_keeps_its_floor_after_every_round(case, slack, error):
    predictions, values = totals_of(case) * error, 1 if case.values is None else case.values
    own, shadow = (
        (allocate(case, policy, predictions).amounts * values).cumsum(axis=0)
        for policy in (nsw.GuardedGreedy(slack), "set_aside_greedy")
    )
    assert np.all(own >= (1 - slack) * shadow * (1 - 1e-9))


@given(requests())
def test_the_fair_share_is_the_fixed_slice(case):
    result, slices = allocate(case, "fair_share"), allocate(case, "uniform").utilities
    helped = result.totals > 0
    assert_allclose(result.proportionality[helped], result.utilities[helped] / slices[helped])


def test_predictions_count_what_could_have_been_had():
    demands, limits = sample(30, 4), [1, None, None, None]
    expected = nsw.predict(np.minimum(demands, [1, 2, 2, 2]), 10)
    for table in (demands, sparse.csr_array(demands)):
        assert_allclose(nsw.predict(demands=table, horizon=10, supply=2, limits=limits), expected)


@given(requests(rounds=25, agents=(1, 2, 3, 8, 30)), st.integers(0, 99), st.sampled_from([0, 2]))
def test_every_guarantee_holds_against_the_optimum(case, seed, spread):
    optimum = nsw.solve_offline(**case._asdict(), tol=1e-6).nsw
    errors = np.random.default_rng(seed).lognormal(0, spread, case.demands.shape[1])
    proved = ["set_aside_greedy", "set_aside_greedy(0.1)", "guarded_greedy", "proportional"]
    for policy in [*proved, "uniform", "fair_share", "fair_share(1, half_life=0)"]:
        result = allocate(case, policy, totals_of(case) * errors)
        assert result.guarantee < math.inf
        assert optimum <= result.nsw * result.guarantee * (1 + 1e-9)
        assert result.nsw <= optimum * (1 + 2e-6)


def test_the_guarantees_under_demands():
    case = Requests(sample(30, 5), np.full(30, 4.0))
    assert allocate(case, "set_aside_greedy").guarantee == pytest.approx(2 * math.log(11))
    assert allocate(case, "guarded_greedy").guarantee == pytest.approx(2 * math.log(11) / 0.95)
    assert allocate(case, "fair_share").guarantee == pytest.approx(10)
    assert allocate(case, "uniform").guarantee == pytest.approx(5)
    for policy in ["fair_share(0)", "pro_rata", "pace", "myopic_greedy"]:
        assert allocate(case, policy).guarantee == math.inf
    # The paper's bound in T would give 2 ln 2.
    first = Requests(case.demands[:1], case.supply[:1])
    assert allocate(first, "set_aside_greedy").guarantee == pytest.approx(2 * math.log(11))


@every_policy
@given(case=requests(rounds=12, agents=(3, 8, 20, 70)), cut=st.integers(0, 12))
@settings(max_examples=15)
def test_steps_chunks_pickles_and_back_ends_give_the_same_bits(case, policy, cut):
    batch, before = allocate(case, policy), nsw.backend()
    terms = {"weights": case.weights, "quotas": case.quotas, "limits": case.limits}
    values = [None] * len(case.supply) if case.values is None else case.values
    rest = None if case.values is None else case.values[cut:]
    try:
        for name in nsw.backends():
            nsw.set_backend(name)
            online = nsw.Allocator(totals_of(case), policy=policy, **terms)
            rounds = list(zip(case.demands, case.supply, values, strict=True))
            rows = [online.serve(*each) for each in rounds[:cut]]
            online = pickle.loads(pickle.dumps(online))
            rows += list(online.serve_many(case.demands[cut:], case.supply[cut:], rest))
            assert_array_equal(rows, batch.amounts)
            assert_array_equal(online.utilities, batch.utilities)
            assert online.summary().guarantee == batch.guarantee
    finally:
        nsw.set_backend(before)


@every_policy
@pytest.mark.parametrize("valued", [False, True])
def test_every_layout_gives_the_same_amounts(policy, valued):
    demands = sample(40, 30, "sparse").astype(np.float32)
    values = sample(40, 30, seed=1).astype(np.float32) if valued else None
    case = Requests(demands.astype(float), np.full(40, 0.8), values)
    predictions = totals_of(case)
    expected = allocate(case, policy, predictions)
    for layout in [np.asarray, np.asfortranarray, np.ndarray.tolist]:
        result = allocate(case, policy, predictions, demands=layout(demands))
        assert_array_equal(result.amounts, expected.amounts)
    mixes = [{"demands": sparse.csr_array(demands)}, {"demands": sparse.coo_array(demands)}]
    if valued:
        thin = sparse.csr_array(values * (demands > 0))
        mixes += [{"values": sparse.csr_array(values)}, mixes[0] | {"values": thin}]
    for tables in mixes:
        result = allocate(case, policy, predictions, **tables)
        assert_allclose(result.amounts.toarray(), expected.amounts, atol=1e-12)
        assert_allclose(result.asked, expected.asked)


@pytest.mark.parametrize("half_life", [1e-3, 2, 1e9])
def test_sparse_rounds_decay_lazily_in_steps_and_chunks(half_life):
    demands, policy = sample(3000, 12, "sparse"), nsw.FairShare(half_life=half_life)
    demands[10:2900, 0] = 0
    table = sparse.csr_array(demands)
    whole = nsw.allocate(demands=table, supply=0.5, policy=policy).amounts.toarray()
    dense = nsw.allocate(demands=demands, supply=0.5, policy=policy).amounts
    assert_allclose(whole, dense, atol=1e-12)
    online = nsw.Allocator(policy=policy)
    steps = [online.serve(table[[t]], 0.5).toarray() for t in range(30)]
    rest = pickle.loads(pickle.dumps(online)).serve_many(table[30:], 0.5).toarray()
    assert_array_equal(np.vstack([*steps, rest]), whole)


@every_policy
def test_quotas_and_limits_work_without_demands(policy):
    values = sample(20, 3)
    bounds = {"quotas": [0, 3, 0], "limits": [2, None, None], "supply": 10}
    amounts = nsw.allocate(values, [50, 50, 50], policy=policy, **bounds).amounts
    assert amounts[:, 0].max() <= 2
    assert amounts[:, 1].min() >= 3
    assert policy == "uniform" or np.allclose(amounts.sum(axis=1), 10)


@every_policy
def test_the_smallest_cases(policy):
    def amounts(demands, supply):
        predictions = np.ones(len(demands[0]))
        return nsw.allocate(None, predictions, demands=demands, supply=supply, policy=policy)

    assert amounts([[3, 4]], 0).shares.tolist() == [[0, 0]]
    assert amounts([[0, 0]], 5).unused.tolist() == [5]
    assert amounts([[3], [9]], 5).amounts.tolist() == [[3], [5]]
    tied = amounts([[9, 9]], 4).amounts.tolist()
    assert tied == ([[4, 0]] if policy == "pace" else [[2, 2]])
    assert nsw.allocate(demands=np.zeros((0, 2))).asked.tolist() == [0, 0]


@given(requests(), st.sampled_from([2.0**-400, 2.0**400]))
def test_the_unit_does_not_matter(case, unit):
    amounts = ("demands", "supply", "quotas", "limits")
    scaled = {n: x * unit for n, x in case._asdict().items() if n in amounts and x is not None}
    result = nsw.allocate(**case._asdict() | scaled)
    assert_array_equal(result.amounts, nsw.allocate(**case._asdict()).amounts * unit)


@every_policy
@given(case=requests(), span=st.sampled_from([8, 30, 99]), seed=st.integers(0, 99))
@settings(max_examples=25)
def test_weights_far_apart_keep_rounds_feasible(case, policy, span, seed):
    weights = 10.0 ** np.random.default_rng(seed).uniform(0, span, case.demands.shape[1])
    case = case._replace(weights=weights)
    amounts, (lows, caps) = allocate(case, policy).amounts, oracles.lows_and_caps(case)
    assert np.all((lows * (1 - 1e-12) <= amounts) & (amounts <= caps))
    if policy != "uniform":
        assert_allclose(amounts.sum(axis=1), np.minimum(case.supply, caps.sum(axis=1)), rtol=1e-9)
    if policy == "fair_share":
        assert_amounts(amounts, oracles.run(case, policy), case)
