"""Bounds, measures, predictions and the lottery."""

import math

import numpy as np
import oracles
import pandas as pd
import pytest
from hypothesis import given
from markets import markets, sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import nsw_core as nsw
from nsw_core import bounds


@pytest.mark.parametrize(("agents", "rounds"), [(1, 1), (10, 3), (4, 1000)])
def test_bounds_for_exact_predictions(agents, rounds):
    totals, least = np.arange(1, agents + 1), min(agents, rounds)
    assert bounds.guarantee(totals, totals, rounds) == pytest.approx(2 * math.log(1 + least))
    assert bounds.printed_bound(totals, totals, rounds) == pytest.approx(math.log(2 * least))


def test_the_guarantee_by_hand():
    # c = (4, 1), d = (1, 2), w = (1.5, 0.5, 1) and k = 3; the third agent has no value.
    by_agents = 0.75 * math.log(1 + 9 / 1.5) + 0.25 * math.log(1 + 18 / 0.5)
    found = bounds.guarantee([8, 1, 5], [2, 2, 0], 100, set_aside=0.25, weights=[3, 1, 2])
    assert found == pytest.approx(4**0.75 / 0.75 * by_agents)
    assert bounds.guarantee([0, 1], [1, 1], 5) == math.inf
    assert math.isfinite(bounds.guarantee([1e-300], [1e300], 5))


@given(markets())
def test_measures_match_their_definitions(market):
    values, weights = market.values, market.unit_weights
    shares = np.random.default_rng(0).dirichlet(np.ones(len(weights)), len(values))
    utilities, helped = (values * shares).sum(axis=0), values.any(axis=0)
    envy = (values.T @ shares / weights)[helped] / (utilities / weights)[helped, None]
    for form, given_as in [
        (np.asarray, np.asarray),
        (sparse.csr_array, np.asarray),
        (sparse.csr_array,) * 2,
    ]:
        found = nsw.measure(form(values), given_as(shares), weights=market.weights)
        assert_allclose(found.utilities, utilities, rtol=1e-12)
        assert found.utilitarian == pytest.approx(utilities.sum())
        assert found.envy == pytest.approx(envy.max(initial=1))
    if helped.any():
        mean = np.average(np.log(utilities[helped]), weights=weights[helped])
        assert found.nsw == pytest.approx(math.exp(mean))
        assert found.maxmin == pytest.approx(utilities[helped].min())
        fair = values.sum(axis=0) * weights / len(weights)
        assert_allclose(found.proportionality[helped], utilities[helped] / fair[helped])
    certificate = bounds.certificate(values, utilities, weights=market.weights)
    assert certificate == pytest.approx(oracles.certificate(values, utilities, weights))
    assert 1 - 1e-8 <= found.ratio <= certificate * (1 + 1e-12)


def test_nash_welfare_at_the_extremes():
    assert nsw.nash_welfare([1e-3] * 2000) == 1e-3
    assert nsw.nash_welfare([1e300] * 2000) == 1e300
    assert nsw.nash_welfare([1e300, 1e-300]) == pytest.approx(1)
    starved = nsw.measure([[1, 1]], [[1, 0]])
    assert (starved.nsw, starved.ratio, starved.envy) == (0, math.inf, math.inf)
    assert bounds.certificate([[1, 1]], [1, 0]) == math.inf


def test_measure_takes_results_and_matches_names():
    frame = pd.DataFrame(sample(5, 3), columns=list("abc"))
    result = nsw.allocate(frame, frame.sum(), weights=[1, 2, 3])
    assert nsw.measure(frame, result).nsw == pytest.approx(result.nsw)
    shares = pd.DataFrame(result.shares, columns=list("abc"))[["c", "a", "b"]]
    assert_allclose(nsw.measure(frame, shares).utilities, result.utilities)


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        ([[0.7, 0.7]], "add up to 1.4 in round 0"),
        ([[1], [0]], "transposed"),
        ([[-1, 1]], "negative"),
    ],
)
def test_infeasible_shares_are_refused(shares, message):
    with pytest.raises(ValueError, match=message):
        nsw.measure([[1, 1]], shares)


@given(markets(rounds=30))
def test_predictions_lean_low_and_keep_the_guarantee_finite(market):
    history, agents = market.values, len(market.predictions)
    predictions, known = nsw.predict(history, 50), history.any(axis=0)
    assert np.all(predictions[known] < history.mean(axis=0)[known] * 50)
    assert math.isfinite(nsw.allocate(sample(50, agents), predictions).guarantee)
    assert_allclose(nsw.predict(sparse.csr_array(history), 50), predictions)


def test_predictions_and_supply_follow_their_names():
    values = pd.DataFrame({"a": [1, 10], "b": [100, 100]}, index=["Mon", "Tue"])
    expected = nsw.allocate(values, nsw.predict(values.to_numpy(), 2), supply=[1, 5])
    predictions = nsw.predict(values[["b", "a"]], 2)
    result = nsw.allocate(values, predictions, supply=pd.Series({"Tue": 5, "Mon": 1}))
    assert_array_equal(result.shares, expected.shares)
    assert nsw.Allocator(predictions).agents == ("b", "a")
    assert type(predictions.sum()) is np.float64
    with pytest.raises(ValueError, match="different orders"):
        nsw.measure(values, (values / 200)[::-1])


def test_predictions_without_any_history():
    assert np.all(nsw.predict(np.zeros((0, 3)), 10) > 0)
    with pytest.raises(ValueError, match="horizon must be at least 1"):
        nsw.predict([[1]], 0)


def test_winners_follow_the_shares_in_a_batch_and_online():
    shares = np.tile([0.5, 0, 0.3, 0.2], (20_000, 1))
    winners = nsw.draw_winners(shares, seed=3)
    assert_allclose(np.bincount(winners) / len(winners), shares[0], atol=0.01)
    assert 1 not in winners
    assert_array_equal(nsw.draw_winners(sparse.csr_array(shares), seed=3), winners)
    rng = np.random.default_rng(3)
    assert [nsw.draw_winners(row, rng) for row in shares[:50]] == winners[:50].tolist()
    assert not np.array_equal(nsw.draw_winners(shares, seed=4), winners)


def test_a_draw_can_fall_outside_sparse_shares():
    winners = nsw.draw_winners(sparse.csr_array(np.tile([[0, 0.75], [0, 0]], (4000, 1))), seed=0)
    assert set(winners[1::2]) == {-1}
    assert np.mean(winners[::2] == 1) == pytest.approx(0.75, abs=0.02)
