import math

import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markets import KINDS, markets, sample
from numpy.testing import assert_allclose, assert_array_equal

import nsw_core as nsw

fractions = st.sampled_from([0.5, 0.01, 0.3, 0.99])


def run(market, set_aside):
    policy = nsw.SetAsideGreedy(set_aside)
    return nsw.allocate(market.values, market.predictions, weights=market.weights, policy=policy)


def test_the_worked_example(backend):
    result = nsw.allocate([[4, 1, 0], [1, 2, 1], [0, 1, 3]], [5, 4, 4])
    assert_allclose(result.shares[0], [31 / 48, 3 / 16, 1 / 6])
    assert result.prices[0] == pytest.approx(16 / 11)
    assert_allclose(result.utilities, [2.75, 1.51041667, 2.25520833])
    assert result.guarantee == pytest.approx(2 * math.log(4))
    assert "Nash welfare 2.108" in repr(result)


@given(markets(rounds=6), fractions)
def test_matches_exact_fractions(backend, market, set_aside):
    result = run(market, set_aside)
    values, predictions, weights = market
    shares, prices = oracles.set_aside_greedy(values, predictions, set_aside, weights)
    assert_allclose(result.shares, shares, rtol=0, atol=1e-9)
    assert_allclose(result.prices, prices, rtol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(600, 5), (300, 100), (60, 1030), (20, 9000)])
def test_long_runs_match_sorting(kind, shape):
    values = sample(*shape, kind)
    totals = values.sum(axis=0)
    shares, prices = oracles.set_aside_greedy(values, totals, convert=oracles.floats)
    result = nsw.allocate(values, totals)
    assert_allclose(result.shares, shares, rtol=0, atol=1e-9)
    assert_allclose(result.prices, prices, rtol=1e-9)


@given(markets(rounds=4, agents=(1, 2, 3, 9, 33, 70)))
def test_myopic_greedy_matches_exact_fractions(market):
    result = nsw.allocate(market.values, weights=market.weights, policy="myopic_greedy")
    shares, _ = oracles.set_aside_greedy(market.values, market.predictions, 0, market.weights)
    assert_allclose(result.shares, shares, rtol=0, atol=1e-9)


def promised_utilities(market, result, set_aside):
    """The greedy shares, and the paper's promised utilities before and after each round."""
    each = set_aside * market.unit_weights / len(market.predictions)
    greedy = np.maximum(result.shares - each, 0)
    greedy[greedy < 1e-14] = 0
    path = np.cumsum(np.vstack([each * market.predictions, greedy * market.values]), axis=0)
    return greedy, path[:-1], path[1:]


@given(markets(zero_predictions=False), fractions)
def test_lemma_2_winners_pay_the_highest_bid(market, set_aside):
    result = run(market, set_aside)
    greedy, _, after = promised_utilities(market, result, set_aside)
    wanted = market.values > 0
    bids = np.divide(market.unit_weights * market.values, after, where=wanted, out=0 * after)
    assert_allclose(bids.max(axis=1), result.prices, rtol=1e-7)
    rounds, agents = np.nonzero((greedy > 0) & wanted)
    assert_allclose(bids[rounds, agents], result.prices[rounds], rtol=1e-7)


@given(markets(zero_predictions=False), fractions)
def test_lemma_3_the_price_is_paid_for_by_growth(market, set_aside):
    result = run(market, set_aside)
    greedy, before, _ = promised_utilities(market, result, set_aside)
    gains = np.divide(greedy * market.values, before, where=before > 0, out=0 * before)
    growth = np.log1p(gains) @ market.unit_weights
    assert np.all(result.prices <= growth / (1 - set_aside) * (1 + 1e-9))


def test_ratios_far_above_the_budget(backend):
    result = nsw.allocate([[1e-18, 1e-18], [0, 5e-324], [1e-18, 2e-18]], [4, 4])
    assert_array_equal(result.shares, [[0.5, 0.5], [0.25, 0.75], [0.25, 0.75]])
