"""One set of checks for every policy, then what is particular to each."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markets import KINDS, markets, sample
from numpy.testing import assert_allclose, assert_array_equal

import nsw_core as nsw


def run(market, policy, **options):
    values, predictions, weights = market
    return nsw.allocate(values, predictions, weights=weights, policy=policy, **options)


@given(markets())
def test_shares_are_feasible_and_give_the_utilities(policy, market):
    before = copy.deepcopy(market)
    result = run(market, policy)
    assert result.shares.min() >= 0
    assert_allclose(result.shares.sum(axis=1), 1, rtol=1e-12)
    assert_allclose(result.utilities, (result.shares * market.values).sum(axis=0), rtol=1e-12)
    assert_allclose(result.totals, market.values.sum(axis=0), rtol=1e-13)
    assert_array_equal(run(market, policy, shares=False).utilities, result.utilities)
    for now, then in zip(market, before, strict=True):
        assert_array_equal(now, then)


@given(markets(rounds=40), st.randoms())
def test_steps_chunks_and_copies_give_the_same_bits(policy, market, random):
    batch = run(market, policy)
    online = nsw.Allocator(market.predictions, weights=market.weights, policy=policy)
    while (t := online.rounds) < len(market.values):
        if size := random.randrange(12):
            assert_array_equal(online.step_many(market.values[t:][:size]), batch.shares[t:][:size])
        else:
            assert_array_equal(online.step(market.values[t]), batch.shares[t])
        clone = random.choice([copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
        old, online = online, clone(online)
        old.step(np.ones(len(market.predictions)))
    assert_array_equal(online.utilities, batch.utilities)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(300, 3), (300, 8), (200, 100), (70, 1500)])
def test_one_batch_equals_single_steps(policy, kind, shape):
    values = sample(*shape, kind)
    totals = values.sum(axis=0)
    online = nsw.Allocator(totals, policy=policy)
    shares = np.array([online.step(row) for row in values])
    result = nsw.allocate(values, totals, policy=policy)
    assert np.array_equal(result.shares, shares)
    assert np.array_equal(result.utilities, online.utilities)


@given(markets(rounds=30))
def test_back_ends_give_the_same_bits(backend, policy, market):
    nsw.set_backend("portable")
    expected = run(market, policy)
    nsw.set_backend(backend)
    assert nsw.backend() == backend
    result = run(market, policy)
    assert_array_equal(result.shares, expected.shares)
    assert_array_equal(result.prices, expected.prices)


@given(markets(), st.sampled_from([-400, 400]))
def test_an_agents_unit_changes_no_share(policy, market, exponent):
    scale = np.ones(len(market.predictions))
    scale[::2] = 2.0**exponent
    scaled = market._replace(values=market.values * scale, predictions=market.predictions * scale)
    assert_array_equal(run(scaled, policy).shares, run(market, policy).shares)


@given(markets())
def test_supply_multiplies_the_values(policy, market):
    supply = np.random.default_rng(0).choice([0, 0.3, 1, 7], len(market.values))
    expected = run(market._replace(values=market.values * supply[:, None]), policy)
    assert_array_equal(run(market, policy, supply=supply).shares, expected.shares)


def test_the_order_of_agents_does_not_matter(policy):
    values, order = sample(30, 50), np.random.default_rng(1).permutation(50)
    totals = values.sum(axis=0)
    if policy == "pace":  # Only its ties go by order.
        values = np.vstack([np.eye(50), values])
    shares = nsw.allocate(values, totals, policy=policy).shares
    shuffled = nsw.allocate(values[:, order], totals[order], policy=policy).shares
    assert_allclose(shuffled, shares[:, order], atol=1e-11)


def test_degenerate_instances(policy):
    empty = nsw.allocate(np.zeros((0, 2)), [1, 1], policy=policy)
    assert (empty.shares.shape, empty.nsw) == ((0, 2), 0)
    assert_allclose(nsw.allocate([[2], [0], [3]], [5], policy=policy).utilities, [5])
    idle = nsw.allocate([[0, 0], [1, 0]], [0, 0], weights=[3, 1], policy=policy)
    assert_allclose(idle.shares[0], [0.75, 0.25])
    assert idle.prices[0] == 0
    assert idle.excluded == ("1",)
    assert idle.nsw == idle.maxmin == idle.utilities[0] > 0


@given(st.integers(0, 2**32), st.sampled_from([2, 9, 40]))
def test_any_magnitudes_give_feasible_shares(policy, seed, agents):
    rng = np.random.default_rng(seed)
    draw = lambda *shape: 10 ** rng.uniform(-330, 305, shape) * (rng.random(shape) < 0.7)  # noqa: E731
    weights = 10 ** rng.uniform(-40, 40, agents) if seed % 2 else None
    result = nsw.allocate(draw(12, agents), draw(agents), weights=weights, policy=policy)
    assert result.shares.min() >= 0
    assert_allclose(result.shares.sum(axis=1), 1, rtol=1e-9)
    assert np.isfinite(result.utilities).all()


@given(markets(rounds=30), st.sampled_from([0, 0.05, 0.6]))
def test_guarded_greedy_keeps_its_floor_after_every_round(market, slack):
    guarded, shadow = run(market, nsw.GuardedGreedy(slack)), run(market, "set_aside_greedy")
    own, floor = (np.cumsum(r.shares * market.values, axis=0) for r in (guarded, shadow))
    assert np.all(own >= (1 - slack) * floor * (1 - 1e-12))
    assert guarded.guarantee == pytest.approx(shadow.guarantee / (1 - slack))


@given(markets())
def test_pace_gives_all_to_the_best_bid(market):
    result = run(market, "pace")
    utilities = np.zeros(len(market.predictions))
    for row, shares in zip(market.values, result.shares, strict=True):
        if row.any():
            with np.errstate(all="ignore"):
                bids = np.where(row > 0, market.unit_weights * row / utilities, 0)
            assert shares.max() == 1
            assert bids[shares.argmax()] >= bids.max() * (1 - 1e-12)
            utilities += row * shares


@given(markets(zero_predictions=False))
def test_proportional_is_normalised_by_the_predictions(market):
    values, predictions, _ = market
    bids = market.unit_weights * values / np.where(predictions > 0, predictions, 1)
    wanted = values.any(axis=1)
    expected = bids[wanted] / bids[wanted].sum(axis=1, keepdims=True)
    assert_allclose(run(market, "proportional").shares[wanted], expected, rtol=1e-12)


@given(markets())
def test_proposition_1_proportional_dominates_uniform(market):
    market = market._replace(predictions=market.values.sum(axis=0))
    uniform = run(market, "uniform").utilities
    assert_allclose(uniform, market.predictions * market.unit_weights / len(uniform), rtol=1e-12)
    assert np.all(run(market, "proportional").utilities >= uniform * (1 - 1e-12))


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: nsw.SetAsideGreedy(1), ValueError, "set_aside"),
        (lambda: nsw.SetAsideGreedy(0), ValueError, "set_aside"),
        (lambda: nsw.GuardedGreedy(float("nan")), ValueError, "slack is NaN"),
        (lambda: nsw.GuardedGreedy("a"), TypeError, "slack"),
        (lambda: nsw.Allocator([1], policy="guarded"), ValueError, "mean 'guarded_greedy'"),
        (lambda: nsw.Allocator([1], policy=nsw.Pace), TypeError, "policy"),
        (lambda: nsw.allocate([[1]]), ValueError, "needs predictions.*predict"),
    ],
)
def test_bad_policies(make, error, message):
    with pytest.raises(error, match=message):
        make()
