import math

import numpy as np
import oracles
import pandas as pd
import pytest
from hypothesis import given
from markets import markets, sample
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
