import math

import demand_oracles
import numpy as np
import oracles
import pandas as pd
import pytest
from hypothesis import given
from markets import markets, requests, sample
from numpy.testing import assert_allclose
from scipy import sparse

import nsw_core as nsw
from nsw_core import bounds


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


@given(requests(agents=(1, 2, 3, 9)))
@pytest.mark.filterwarnings("ignore:.*short of its quota")
def test_measures_with_demands_match_their_definitions(monkeypatch, case):
    monkeypatch.setattr("nsw_core._study.envy.BLOCK", 40)
    (rounds, agents), weights = case.demands.shape, case.unit_weights
    values = np.ones((rounds, agents)) if case.values is None else case.values
    _, caps = demand_oracles.lows_and_caps(case)
    shares = np.random.default_rng(0).dirichlet(np.ones(agents), rounds)
    amounts = shares * case.supply[:, None]
    usable, helped = np.minimum(amounts, caps), caps.any(axis=0)
    utilities = (values * usable).sum(axis=0)
    fair = (values * demand_oracles.run(case, "uniform")).sum(axis=0)
    envy = [
        values[:, i]
        @ np.minimum(amounts[:, j] * weights[i] / weights[j], caps[:, i])
        / utilities[i]
        for i in np.flatnonzero(helped)
        for j in range(agents)
    ]
    thin = case._replace(demands=sparse.csr_array(case.demands))
    for found in [
        nsw.measure(**case._asdict(), shares=shares),
        nsw.measure(**thin._asdict(), amounts=sparse.csr_array(amounts)),
    ]:
        assert_allclose(found.utilities, utilities, rtol=1e-9)
        assert_allclose(found.received, usable.sum(axis=0), rtol=1e-9)
        assert_allclose(found.asked, case.demands.sum(axis=0))
        assert found.envy == pytest.approx(max(envy, default=1))
        assert_allclose((found.proportionality * fair)[fair > 0], utilities[fair > 0], rtol=1e-6)


def test_whoever_has_all_it_asked_for_envies_nobody():
    demands = [[1, 11], [2, 10]]
    result = nsw.allocate(demands=demands, supply=12, weights=[5, 1])
    found = nsw.measure(demands=demands, shares=result)
    assert (found.envy, found.ratio) == (pytest.approx(1), pytest.approx(1))
    assert_allclose(found.received, [3, 21])


def test_amounts_must_fit_the_supply():
    with pytest.raises(ValueError, match="add up to 9 in round 1, .* supply of 8"):
        nsw.measure(demands=[[9, 9]] * 2, amounts=[[4, 4], [4, 5]], supply=8)
    with pytest.raises(TypeError, match="shares or amounts"):
        nsw.measure(demands=[[9, 9]])


def test_a_broken_quota_gets_a_warning():
    with pytest.warns(UserWarning, match="agent 0 gets 4 in round 0, short of its quota of 7"):
        assert nsw.measure(demands=[[8, 8]], amounts=[[4, 4]], supply=8, quotas=[7, 0]).ratio < 1
