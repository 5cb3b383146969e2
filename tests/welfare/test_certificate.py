"""No rounding of decimal input makes a certificate, a ratio or a gap false."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import nsw_core as nsw
from nsw_core._offline import nash


def test_quotas_that_fill_the_supply_leave_nothing():
    case = {"demands": [[50, 50, 50, 50], [60, 40, 50, 20]], "supply": 100}
    case["quotas"] = [33.3, 33.3, 33.4, 0]
    run, optimum = nsw.allocate(**case), nsw.solve_offline(**case)
    assert run.excluded == optimum.excluded == ("3",)
    assert run.nsw == pytest.approx(66.67, abs=0.01) == optimum.nsw
    assert nsw.bounds.certificate(**case, utilities=run.utilities) == pytest.approx(1, 1e-12)


@st.composite
def decimal_cases(draw):
    """Claims that add up to the supply in decimals, or miss it by the last digit."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    agents, unit = draw(st.sampled_from([2, 4, 9, 40])), 10 ** draw(st.integers(1, 4))
    quotas = rng.integers(1, 1000, agents)
    quotas[-1] = 0
    supply = quotas.sum() + draw(st.sampled_from([0, 0, 0, -1, 1]))
    demands = quotas + rng.integers(1, 500, (3, agents))
    if draw(st.booleans()):
        # The demands fill the supply, under quotas that are higher.
        demands[:, :-1], quotas = quotas[:-1], 2 * quotas
    layout = draw(st.sampled_from([np.array, sparse.csr_array]))
    case = {"demands": layout(demands / unit), "supply": supply / unit, "quotas": quotas / unit}
    return case, Fraction(int(supply - np.minimum(demands[0], quotas).sum()), unit)


@settings(max_examples=100)
@given(decimal_cases())
def test_decimal_quotas_are_judged_as_exact_ones(drawn):
    case, left = drawn
    table = nsw.compare(**case, policies=["uniform", "fair_share", "guarded_greedy"])
    assert (table.optimum.totals[-1] > 0) == (left > 0)
    assert table.optimum.nsw > 0
    assert table.optimum.converged
    for row in table:
        run = table.allocations[row["policy"]]
        bound = nsw.bounds.certificate(**case, utilities=run.utilities)
        assert run.excluded == table.optimum.excluded
        assert run.nsw <= table.optimum.nsw * (1 + table.optimum.gap + 1e-12)
        assert 1 <= row["ratio"] <= bound * (1 + 1e-12)
        assert left > 0 or bound == pytest.approx(1, 1e-12)


@pytest.mark.parametrize(
    ("case", "received"),
    [
        ({"demands": [[99, 99]], "quotas": [60, 20]}, [12, 4]),
        ({"values": [[1, 1]], "quotas": [60, 20]}, [12, 4]),
        ({"demands": [[10, 99]], "quotas": [np.inf, 0]}, [10, 6]),
        ({"demands": [[24, 99]], "quotas": [-1, 8]}, [12, 4]),
        ({"values": [[1, 1, 1]], "quotas": [np.inf, np.inf, 3]}, [8, 8, 0]),
    ],
)
def test_the_optimum_shrinks_quotas_as_a_run_does(case, received):
    assert_allclose(nsw.solve_offline(**case, supply=16).received, received)
    assert_allclose(nsw.allocate(**case, supply=16, policy="fair_share").received, received)


@pytest.mark.parametrize("few_entries", [0, nash.FEW_ENTRIES])
@pytest.mark.parametrize("seed", range(6))
def test_a_weight_of_0_gets_its_quota_and_what_is_left(monkeypatch, few_entries, seed):
    monkeypatch.setattr(nash, "FEW_ENTRIES", few_entries)
    rng = np.random.default_rng(seed)
    demands, weights = rng.integers(1, 9, (12, 5)), np.array([0, 0, 1, 2, 3])
    values = rng.random((12, 5)) if seed % 2 else None
    case = {"demands": demands, "supply": 15, "quotas": [1, 0, 0, 0, 0], "weights": weights}
    optimum = nsw.solve_offline(values, **case)
    worth = None if values is None else values[:, 2:]
    others = nsw.solve_offline(worth, demands=demands[:, 2:], supply=14, weights=weights[2:])
    assert optimum.excluded == ("0", "1")
    assert optimum.converged
    assert optimum.nsw == pytest.approx(others.nsw, 2e-9)
    left = np.minimum(demands[:, :2].sum(axis=1), 1 + others.unused)
    assert_allclose(optimum.amounts[:, :2].sum(axis=1), left)
    run = nsw.allocate(values, **case)
    found = nsw.measure(values, run, **case)
    bound = nsw.bounds.certificate(values, run.utilities, **case)
    assert 1 <= found.ratio <= min(bound, run.guarantee) * (1 + 1e-9)
    assert run.nsw == pytest.approx(nsw.nash_welfare(run.utilities[2:], weights=weights[2:]))
    assert run.nsw == nsw.nash_welfare(run.utilities, weights=weights)
    assert run.maxmin == run.utilities[2:].min()
    assert 1 <= found.envy < np.inf


def test_no_certificate_is_under_1_or_finite_for_a_starved_agent():
    assert nsw.bounds.certificate([[1, 1]], [5, 5]) == 1
    assert nsw.bounds.certificate(demands=[[1, 1]], utilities=[1, 0], quotas=0.5) == np.inf
