"""Dense tables under demands, quotas and limits, solved without listing them."""

import numpy as np
import pytest
from bounded_markets import cases, check_feasible, sorted_certificate
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import nsw_core as nsw
from nsw_core._offline import hindsight, nash


@settings(max_examples=100)
@given(cases)
def test_it_is_feasible_wastes_nothing_and_is_certified(drawn):
    case, weights = drawn
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(nash, "FEW_ENTRIES", 0)
        optimum = nsw.solve_offline(**case, weights=weights)
    check_feasible(case, optimum)
    assert optimum.converged
    bound = sorted_certificate(case, optimum.utilities, weights)
    assert bound - 1 == pytest.approx(optimum.gap, abs=1e-12)


def large(kind):
    rng, shape = np.random.default_rng(0), (700, 101)
    demands = np.ceil(rng.lognormal(1, 1, shape))
    case = {"demands": demands, "supply": demands.sum() / 700 / 4}
    if kind == "terms":
        case |= {"weights": rng.integers(1, 5, 101), "quotas": rng.integers(0, 2, 101), "limits": 9}
    if kind == "values":
        case["values"] = rng.random((700, 3)) @ rng.random((3, 101))
    return case


@pytest.mark.parametrize("kind", ["plain", "terms", "values"])
def test_a_large_table_is_never_listed_and_has_the_optimum_of_its_list(monkeypatch, kind):
    case = large(kind)
    listed = nsw.solve_offline(**case | {"demands": sparse.csr_array(case["demands"])})
    monkeypatch.delattr(hindsight.Hindsight, "entries")
    optimum = nsw.solve_offline(**case)
    assert optimum.converged
    assert optimum.nsw == pytest.approx(listed.nsw, 2e-9)
    assert_allclose(optimum.amounts.sum(axis=1), listed.amounts.sum(axis=1), rtol=1e-11)


@pytest.mark.parametrize("layout", [np.asfortranarray, np.float32, np.int32])
def test_other_layouts_and_back_ends_give_the_same_bits(backend, layout):
    case = large("terms")
    optimum = nsw.solve_offline(**case | {"demands": layout(case["demands"])})
    nsw.set_backend("portable")
    assert_array_equal(optimum.amounts, nsw.solve_offline(**case).amounts)


def test_the_time_limit_leaves_a_feasible_answer():
    case = large("values") | {"supply": np.full(700, 100.0)}
    with pytest.warns(RuntimeWarning, match="time limit"):
        check_feasible(case, nsw.solve_offline(**case, time_limit=0))
