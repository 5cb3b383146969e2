"""FairShare among siblings with a band, a clock and weights of 0."""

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

BANDS = st.sampled_from([1, 1.5, 2, 10])


@st.composite
def with_weights_of_0(draw, **options):
    case, rng = draw(requests(**options)), np.random.default_rng(draw(st.integers(0, 99)))
    if not draw(st.booleans()):
        return case
    kept = rng.random(case.demands.shape[1]) < 0.6
    kept[rng.integers(len(kept))] = True
    return case._replace(weights=case.unit_weights * kept)


def days(case, seed):
    """A time for each round, some of them repeated or earlier, and the days that each decays."""
    numbers = np.random.default_rng(seed).integers(-1, 4, len(case.supply)).cumsum()
    passed = np.diff(np.maximum.accumulate(numbers), prepend=numbers[0])
    return np.datetime64("2026-03-01") + numbers, passed


def online(case, policy, **more):
    terms = {"weights": case.weights, "quotas": case.quotas, "limits": case.limits}
    return nsw.Allocator(
        agents=map(str, range(case.demands.shape[1])), policy=policy, **terms, **more
    )


def assert_amounts(actual, expected, case):
    assert np.all(np.abs(actual - expected) <= 1e-9 * case.supply[:, None])


@pytest.mark.parametrize(
    ("band", "idle", "greedy"),
    [(None, [16, 80], [5, 51]), (2, [64 / 3, 64], [14, 42]), (1, [32, 32], [28, 28])],
)
def test_the_band_tempers_a_return(band, idle, greedy):
    policy = nsw.FairShare(band=band)
    demands = [[128, 128, 128, 0]] * 50 + [[128] * 4]
    assert_allclose(nsw.allocate(demands=demands, supply=128, policy=policy).amounts[-1, 2:], idle)
    demands = [[60, 0, 0, 0, 0, 0], [60, 60, 1, 1, 1, 1]]
    assert_allclose(nsw.allocate(demands=demands, supply=60, policy=policy).amounts[1, :2], greedy)


@given(with_weights_of_0(), st.sampled_from([0, 0.5, 1]), BANDS | st.none(), st.integers(0, 99))
@settings(max_examples=120)
def test_amounts_agree_with_exact_fractions(case, set_aside, band, seed):
    at, passed = days(case, seed)
    expected = oracles.run(case, "fair_share", set_aside=set_aside, kept=0.5**passed, band=band)
    policy = nsw.FairShare(set_aside, "1d", band)
    amounts = online(case, policy).serve_many(case.demands, case.supply, case.values, at=at)
    assert_amounts(amounts, expected, case)
    values = None if case.values is None else sparse.csr_array(case.values)
    thin = online(case, policy).serve_many(
        sparse.csr_array(case.demands), case.supply, values, at=at
    )
    assert_amounts(thin.toarray(), expected, case)


@given(with_weights_of_0(rounds=15), BANDS, st.sampled_from([None, 3]))
@settings(max_examples=60)
def test_the_promise_holds_and_nothing_is_wasted(case, band, half_life):
    result = nsw.allocate(**case._asdict(), policy=nsw.FairShare(0, half_life, band))
    weights, (lows, caps) = oracles.unit_weights(case), oracles.lows_and_caps(case)
    even = [oracles.even_split(weights, *it[3:5], it[2]) for it in oracles.rounds_of(case)]
    beyond, noise = np.array(even, float) - lows, 1e-12 * case.supply[:, None]
    assert np.all(result.amounts - lows >= beyond / band - noise)
    assert np.all(result.amounts - lows <= beyond * band + noise)
    assert np.all(result.amounts <= caps)
    assert_allclose(result.amounts.sum(axis=1), np.minimum(case.supply, caps.sum(axis=1)), 1e-12)


@pytest.mark.parametrize("agents", [5, 120])
def test_the_even_split_holds_among_weights_that_are_far_apart(agents):
    weights = 10.0 ** np.linspace(0, 99, agents)
    case = Requests(np.ones((3, agents)), np.array([0.5, 0.99, 0.1]) * agents, None, weights)
    result = nsw.allocate(**case._asdict(), policy=nsw.FairShare(band=1))
    assert_amounts(result.amounts, oracles.run(case, "fair_share", band=1), case)


@pytest.mark.parametrize(
    "policy", ["pro_rata", "pace", "proportional", "set_aside_greedy", "guarded_greedy"]
)
@given(case=with_weights_of_0(agents=(2, 9, 40)))
@settings(max_examples=20)
def test_under_any_policy_a_weight_of_0_gets_only_what_nobody_else_wants(policy, case):
    predictions = np.ones(case.demands.shape[1])
    amounts = nsw.allocate(**case._asdict(), predictions=predictions, policy=policy).amounts
    (lows, caps), weightless = oracles.lows_and_caps(case), case.unit_weights == 0
    left = case.supply - np.where(weightless, lows, caps).sum(axis=1)
    theirs = left.clip(0, (caps - lows)[:, weightless].sum(axis=1))
    noise = 1e-12 * case.supply.max()
    assert_allclose((amounts - lows)[:, weightless].sum(axis=1), theirs, atol=noise)
    assert_allclose(amounts.sum(axis=1), np.minimum(case.supply, caps.sum(axis=1)), atol=noise)


def test_unweighted_pro_rata_cuts_every_request_by_one_percentage():
    demands, policy = sample(9, 20), nsw.ProRata(weighted=False)
    options = {"supply": demands.sum(axis=1) / 4, "weights": sample(1, 20, seed=1)[0]}
    assert_allclose(nsw.allocate(demands=demands, policy=policy, **options).amounts, demands / 4)


@given(
    with_weights_of_0(rounds=30, agents=(3, 8, 13, 70), whole=True),
    BANDS | st.none(),
    st.sampled_from([np.asarray, sparse.csr_array]),
    st.sampled_from([{}, {"whole_units": True, "sticky": 2}]),
    st.integers(0, 99),
)
@settings(max_examples=40)
def test_steps_chunks_pickles_and_back_ends_give_the_same_bits(case, band, layout, rounding, seed):
    policy, (at, _), count = nsw.FairShare(0.3, "30h", band), days(case, seed), len(case.supply)

    def play(cuts):
        allocator, rows = online(case, policy, **rounding), []
        for part in map(slice, cuts, cuts[1:]):
            values = None if case.values is None else layout(case.values[part])
            table = layout(case.demands[part])
            rows.append(allocator.serve_many(table, case.supply[part], values, at=at[part]))
            allocator = pickle.loads(pickle.dumps(allocator))
        return sparse.vstack([sparse.csr_array(each) for each in rows]).toarray()

    batch, before = play([0, count]), nsw.backend()
    try:
        for name in nsw.backends():
            nsw.set_backend(name)
            assert_array_equal(play(sorted({0, count, *range(seed % count)[-4:]})), batch)
    finally:
        nsw.set_backend(before)
