"""The optimum, the maxmin optimum and the certificate under demands, quotas and limits."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from bounded_markets import MILD, bounds_of, cases, check_feasible, draw_case, sorted_certificate
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import nsw_core as nsw
from nsw_core._model.instance import as_problem
from nsw_core._welfare.certificate import certify


@settings(max_examples=150)
@given(cases, st.sampled_from(["auto", "auto", "interior"]))
def test_the_optimum_is_feasible_wastes_nothing_and_is_certified(drawn, method):
    case, weights = drawn
    optimum = nsw.solve_offline(**case, weights=weights, method=method)
    check_feasible(case, optimum)
    assert optimum.converged
    assert_array_equal(optimum.utilities > 0, optimum.totals > 0)
    bound = sorted_certificate(case, optimum.utilities, weights)
    assert bound - 1 == pytest.approx(optimum.gap, abs=1e-12)


@given(cases)
def test_the_certificate_of_any_utilities_is_a_knapsack_and_adds_up_over_chunks(drawn):
    case, weights = drawn
    run = nsw.allocate(**case, weights=weights, policy="fair_share")
    bound = nsw.bounds.certificate(**case, utilities=run.utilities, weights=weights)
    assert bound == pytest.approx(sorted_certificate(case, run.utilities, weights), 1e-11)
    assert nsw.solve_offline(**case, weights=weights).nsw <= bound * run.nsw * (1 + 1e-12)
    if run.totals.any():
        problem = as_problem(nsw.Instance(**case, weights=weights))
        chunks = [problem.part(t, t + 3) for t in range(0, len(run.rounds), 3)]
        parts = [certify(chunk, run.utilities, run.totals) for chunk in chunks]
        assert sum(part for part, _ in parts) == pytest.approx(bound, 1e-12)


@pytest.mark.parametrize("seed", range(16))
def test_both_optima_match_a_convex_solver(seed):
    case, weights = draw_case(seed, (9, 6), MILD, [0.5])
    values, lows, caps = bounds_of(**case)
    optimum, fairest = nsw.solve_offline(**case, weights=weights), nsw.solve_maxmin(**case)
    amounts, helped = cp.Variable(caps.shape), optimum.totals > 0
    feasible = [amounts >= lows, amounts <= caps, cp.sum(amounts, axis=1) <= case["supply"]]
    utilities = cp.sum(cp.multiply(values, amounts), axis=0)[helped]
    welfare = weights[helped] / weights[helped].sum() @ cp.log(utilities)
    assert np.log(optimum.nsw) == pytest.approx(
        cp.Problem(cp.Maximize(welfare), feasible).solve(cp.CLARABEL), abs=1e-6
    )
    smallest = cp.Problem(cp.Maximize(cp.min(utilities)), feasible).solve(cp.HIGHS)
    assert fairest.maxmin == pytest.approx(smallest, 1e-9)


@given(cases)
def test_the_maxmin_optimum_is_feasible_and_no_worse_than_the_nash_one(drawn):
    case, _ = drawn
    fairest = nsw.solve_maxmin(**case)
    check_feasible(case, fairest)
    assert fairest.maxmin >= nsw.solve_offline(**case).maxmin * (1 - 1e-6)


@pytest.mark.parametrize(
    ("case", "received"),
    [
        ({"demands": [[100, 50, 11, 3]], "supply": 40}, [13, 13, 11, 3]),
        ({"demands": [[10, 2, 0], [8, 8, 8], [2, 9, 9]], "supply": 12}, [12, 12, 12]),
        ({"demands": [[9, 9], [9, 0]], "supply": 6}, [6, 6]),
        ({"demands": [[9, 9], [9, 0]], "supply": 6, "quotas": 2}, [8, 4]),
        ({"demands": [[9, 9], [9, 0]], "supply": 6, "limits": [9, 1]}, [11, 1]),
        ({"demands": [[9, 9, 9]], "supply": 6, "quotas": [6, 3, 0]}, [4, 2, 0]),
        ({"demands": [[9, 9]], "values": [[0, 1]], "supply": 12, "quotas": 5}, [0, 9]),
        ({"demands": [[5, 5]], "supply": 3, "whole_units": True}, [1.5, 1.5]),
        ({"demands": [[4], [1]], "supply": 3}, [4]),
        ({"demands": [[4, 1]], "supply": 0}, [0, 0]),
        ({"demands": [[0, 0]], "supply": 3}, [0, 0]),
        ({"demands": np.zeros((0, 2))}, [0, 0]),
        ({"demands": [[1e-120, 1e150, 1e150]], "supply": 1e150}, [1e-120, 5e149, 5e149]),
    ],
)
@pytest.mark.parametrize("solve", [nsw.solve_offline, nsw.solve_maxmin])
def test_exact_cases(solve, case, received):
    assert_allclose(solve(**case).received, received, rtol=1e-9)


def test_a_result_has_names_amounts_and_prices():
    demands = pd.DataFrame({"a": [2, 30, 1], "b": [3, 30, 0], "c": [5, 0, 0]}, list("xyz"))
    optimum = nsw.solve_offline(demands=demands, supply=10, weights={"b": 2, "a": 1, "c": 3})
    assert (list(optimum.agents), list(optimum.rounds)) == (list("abc"), list("xyz"))
    assert_allclose(optimum.amounts, [[2, 3, 5], [7 / 3, 23 / 3, 0], [1, 0, 0]], rtol=1e-9)
    assert_array_equal(optimum.asked, [33, 33, 5])
    assert_array_equal(optimum.unused, [0, 0, 9])
    # Only the second round is contested. Its price is weight * supply / utility.
    assert_allclose(optimum.prices, [0, 0.5 * 10 / (16 / 3), 0], rtol=1e-9)


@pytest.mark.parametrize("layout", [np.asfortranarray, np.float32, sparse.csc_array])
def test_other_layouts_and_back_ends_give_the_same_bits(backend, layout):
    demands, values = np.random.default_rng(0).integers(0, 5, (2, 50, 21)) * 1.0
    optimum = nsw.solve_offline(layout(values), demands=layout(demands), supply=15, quotas=0.25)
    nsw.set_backend("portable")
    expected = nsw.solve_offline(values, demands=demands, supply=15, quotas=0.25)
    assert_array_equal(sparse.csr_array(optimum.amounts).toarray(), expected.amounts)


@pytest.mark.parametrize(("valued", "method"), [(False, "sweeps+flows"), (True, "sweeps+interior")])
def test_many_agents_that_come_and_go(valued, method):
    rng = np.random.default_rng(0)
    stay = np.abs(np.arange(200)[:, None] - rng.integers(200, size=3000)) < rng.pareto(1, 3000)
    demands = sparse.csr_array(stay * rng.lognormal(0, 1, stay.shape))
    case = {"demands": demands, "supply": demands.sum() / 200 / 4}
    if valued:
        case["values"] = demands.sign()
    optimum = nsw.solve_offline(**case)
    assert optimum.method == method
    assert nsw.bounds.certificate(**case, utilities=optimum.amounts.sum(axis=0)) <= 1 + 1e-9


@pytest.mark.parametrize(
    ("agents", "method"), [(100, "sweeps+flows"), (10_000, "sweeps+flows+interior")]
)
def test_a_chain_of_agents_is_levelled(agents, method):
    """Each round is shared by two neighbours, so the last agent's part comes from all the rest."""
    demands = sum(sparse.eye_array(agents - 1, agents, k=k) for k in (0, 1))
    optimum = nsw.solve_offline(demands=agents * demands, supply=agents)
    assert optimum.method == method
    assert optimum.nsw == pytest.approx(agents - 1, 1e-9)
    if method == "sweeps+flows":
        assert_allclose(optimum.amounts.diagonal(1), np.arange(1, agents), rtol=1e-11)


def test_the_time_limit_leaves_a_feasible_answer():
    case = {"demands": np.tril(np.ones((60, 60))), "supply": np.full(60, 5.0)}
    with pytest.warns(RuntimeWarning, match="time limit"):
        optimum = nsw.solve_offline(**case, time_limit=0)
    check_feasible(case, optimum)
    bound = sorted_certificate(case, optimum.utilities, np.ones(60))
    assert bound - 1 == pytest.approx(optimum.gap, abs=1e-12)


def test_starving_an_agent_has_no_finite_certificate():
    assert nsw.bounds.certificate(demands=[[1, 1], [0, 1]], utilities=[0, 2]) == np.inf


@pytest.mark.parametrize("solve", [nsw.solve_offline, nsw.solve_maxmin])
def test_bad_bounds_are_refused(solve):
    with pytest.raises(ValueError, match="demands is negative.* at round 0, agent 1"):
        solve(demands=[[1, -1]])
    with pytest.raises(ValueError, match="not a whole number"):
        solve(demands=[[1, 0.5]], whole_units=True)
    with pytest.raises(ValueError, match="above its limit"):
        solve([[1, 1]], quotas=2, limits=1)
    with pytest.raises(TypeError, match="utilities"):
        nsw.bounds.certificate(demands=[[1, 1]])
