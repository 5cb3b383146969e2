import cvxpy as cp
import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markets import markets, sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse

import nsw_core as nsw
from nsw_core._offline import nash

rng = np.random.default_rng(0)
AWKWARD = {
    "zeros and ones": (rng.random((80, 60)) < 0.1) * 1.0,
    "ties": rng.integers(0, 4, (20, 300)) * 1.0,
    "rank 1": np.outer(rng.random(70), rng.random(60)),
    "nearly rank 1": np.outer(rng.random(70), rng.random(60)) * (1 + 1e-6 * rng.random((70, 60))),
    "rank 3": rng.random((150, 3)) @ rng.random((3, 150)),
    "identical agents": np.repeat(rng.random((60, 5)), 12, axis=1),
    "disconnected": linalg.block_diag(*rng.random((6, 15, 9))),
    "scaled agents": rng.random((90, 70)) * 1e9 ** rng.integers(-1, 2, 70),
    "thirty orders": 10 ** rng.uniform(-15, 15, (90, 70)),
    "thirty orders by round": rng.random((90, 70)) * 10 ** rng.uniform(-15, 15, (90, 1)),
    "empty rounds and agents": np.pad(rng.random((30, 30)), 3),
    "nothing at all": np.zeros((3, 2)),
    "no rounds": np.zeros((0, 2)),
    "one round": rng.random((1, 50)),
    "one agent": rng.random((50, 1)),
    "wide": rng.random((3, 4000)),
    "tall": rng.random((4000, 3)),
}


@pytest.fixture(params=["listed", "screened"])
def either_way(request, monkeypatch):
    """Small matrices take the way of large ones too."""
    if request.param == "screened":
        monkeypatch.setattr(nash, "FEW_ENTRIES", 0)


def check(values, optimum, weights=None):
    assert optimum.converged
    assert optimum.gap <= 1e-9
    assert optimum.shares.min(initial=0) >= 0
    assert_allclose(optimum.shares.sum(axis=1), 1, rtol=1e-12)
    utilities = (optimum.shares * values).sum(axis=0)
    assert_allclose(optimum.utilities, utilities, rtol=1e-12)
    assert oracles.certificate(values, utilities, weights) - 1 == pytest.approx(
        optimum.gap, abs=1e-12
    )


@pytest.mark.parametrize("method", ["auto", "interior"])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_markets_converge_and_repeat(either_way, name, method):
    optimum = nsw.solve_offline(AWKWARD[name], method=method)
    check(AWKWARD[name], optimum)
    assert_array_equal(nsw.solve_offline(AWKWARD[name], method=method).shares, optimum.shares)


@given(markets(rounds=25), st.sampled_from(["auto", "interior"]))
def test_markets_clear_budgets_are_spent_and_nobody_envies(backend, market, method):
    values, weights = market.values, market.unit_weights
    optimum = nsw.solve_offline(values, weights=market.weights, method=method)
    check(values, optimum, weights)
    helped = values.any(axis=0)
    assert_allclose(optimum.prices @ optimum.shares, weights * helped, rtol=0, atol=1e-6)
    worth = values.T @ optimum.shares / weights
    own = (optimum.utilities / weights)[:, None]
    assert np.all(worth[:, helped] <= own * (1 + 1e-6 / weights[helped]))


@given(markets(rounds=25), st.sampled_from([0.5, 0.02, 0.3, 0.97]))
def test_the_true_ratio_is_within_the_certificate_and_the_guarantee(market, set_aside):
    values, predictions, weights = market
    optimum = nsw.solve_offline(values, weights=weights)
    policies = nsw.SetAsideGreedy(set_aside), "guarded_greedy", "uniform", "proportional"
    for policy in policies:
        result = nsw.allocate(values, predictions, weights=weights, policy=policy)
        certificate = nsw.bounds.certificate(values, result.utilities, weights=weights)
        assert optimum.nsw <= min(certificate, result.guarantee) * result.nsw * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_matches_a_convex_solver(seed):
    values, weights, supply = (
        sample(12, 7, seed=seed),
        1 + sample(1, 7, "uniform")[0],
        np.arange(12) % 3,
    )
    shares = cp.Variable(values.shape, nonneg=True)
    utilities = cp.sum(cp.multiply(values * supply[:, None], shares), axis=0)
    limits = [cp.sum(shares, axis=1) <= 1]
    cp.Problem(cp.Maximize(weights @ cp.log(utilities)), limits).solve(cp.CLARABEL)
    optimum = nsw.solve_offline(values, weights=weights, supply=supply)
    assert_allclose(optimum.utilities, utilities.value, rtol=1e-3)
    assert optimum.nsw == pytest.approx(nsw.nash_welfare(utilities.value, weights=weights), 1e-6)
    best = cp.Problem(cp.Maximize(cp.min(utilities)), limits).solve(cp.CLARABEL)
    assert nsw.solve_maxmin(values, supply=supply).maxmin == pytest.approx(best, 1e-6)


@pytest.mark.parametrize("layout", [np.asfortranarray, np.float32, sparse.csc_array])
def test_other_layouts_have_the_same_optimum(either_way, layout):
    values = sample(60, 40, "ties") * sample(60, 40, "ties", seed=1)
    assert nsw.solve_offline(layout(values)).nsw == pytest.approx(
        nsw.solve_offline(values).nsw, 2e-9
    )


def test_a_market_too_large_on_both_sides_for_a_dense_factor():
    values = sparse.random_array((4000, 4000), density=0.002, rng=0, format="csr")
    optimum = nsw.solve_offline(values)
    assert optimum.method == "sweeps+interior"
    assert nsw.bounds.certificate(values, (optimum.shares * values).sum(axis=0)) <= 1 + 1e-9


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time_limit": 0}, "time limit"),
        ({"time_limit": 0, "method": "interior"}, "time limit"),
        ({"tol": 0}, "best that this method can do"),
    ],
)
def test_falling_short_warns_and_stays_feasible(either_way, options, cause):
    values = AWKWARD["rank 3"]
    with pytest.warns(RuntimeWarning, match=cause):
        optimum = nsw.solve_offline(values, **options)
    assert not optimum.converged
    assert "not converged" in repr(optimum)
    assert_allclose(optimum.shares.sum(axis=1), 1)
    assert oracles.certificate(values, optimum.utilities) - 1 == pytest.approx(
        optimum.gap, abs=1e-12
    )


def test_sweeps_work_alone(either_way):
    optimum = nsw.solve_offline(sample(1000, 12), method="sweeps", tol=1e-6)
    assert (optimum.method, optimum.converged) == ("sweeps", True)


@pytest.mark.parametrize("orders", [6, 15, 49])
@pytest.mark.parametrize("name", ["ties", "rank 3", "thirty orders"])
def test_weights_of_any_spread(either_way, name, orders):
    values = AWKWARD[name]
    weights = 10 ** np.random.default_rng(0).uniform(-orders, orders, values.shape[1])
    check(values, nsw.solve_offline(values, weights=weights), weights)


def test_bad_input():
    with pytest.raises(ValueError, match="NaN at round 0, agent 1"):
        nsw.solve_offline([[1, np.nan]])
    with pytest.raises(ValueError, match="method must be one of"):
        nsw.solve_offline([[1]], method="simplex")


def test_maxmin_with_very_unequal_and_idle_agents():
    result = nsw.solve_maxmin([[1e-9, 1e9, 0], [1e-9, 1, 0], [0, 0, 0]])
    assert result.maxmin == pytest.approx(2e-9, 1e-7)
    assert result.excluded == ("2",)
    assert_allclose(result.shares.sum(axis=1), 1)
