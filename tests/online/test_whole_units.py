import pickle

import demand_oracles as oracles
import numpy as np
import pytest
from hypothesis import given, settings
from markets import requests, sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import nsw_core as nsw


@pytest.mark.parametrize("policy", ["fair_share", "pro_rata", "guarded_greedy", "uniform"])
@given(case=requests(rounds=40, agents=(1, 3, 8, 30), whole=True))
@settings(max_examples=40)
def test_amounts_are_rounded_with_the_remainders_carried(case, policy):
    options = case._asdict() | {"policy": policy}
    options["predictions"] = nsw.Instance(**case._asdict()).totals
    whole, exact = nsw.allocate(**options, whole_units=True), nsw.allocate(**options).amounts
    amounts, (_, caps) = whole.amounts, oracles.lows_and_caps(case)
    assert_array_equal(amounts, np.round(amounts))
    assert np.all((np.abs(amounts - exact) < 1) & (amounts <= caps))
    assert np.abs((amounts - exact).cumsum(axis=0)).max() < 3
    assert_array_equal(amounts.sum(axis=1) + whole.unused, case.supply)
    if policy != "uniform":
        assert_array_equal(amounts.sum(axis=1), np.minimum(case.supply, caps.sum(axis=1)))
    assert_array_equal(whole.received, amounts.sum(axis=0))
    worth = amounts if case.values is None else amounts * case.values
    assert_allclose(whole.utilities, worth.sum(axis=0))


def test_one_unit_goes_round():
    result = nsw.allocate(demands=np.ones((9, 3)), supply=1, whole_units=True)
    assert_array_equal(result.amounts, np.tile(np.eye(3), (3, 1)))


def test_steps_and_pickles_carry_the_remainders():
    demands = np.ceil(sample(30, 5))
    online, rows = nsw.Allocator(agents=list("abcde"), whole_units=True), []
    for row in demands:
        rows.append(online.serve(row, 7))
        online = pickle.loads(pickle.dumps(online))
    assert_array_equal(rows, nsw.allocate(demands=demands, supply=7, whole_units=True).amounts)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_values_alone_can_have_whole_units(policy, layout):
    values = sample(30, 4)
    options = {"predictions": 10 * values.sum(axis=0), "supply": 10, "policy": policy}
    result = nsw.allocate(layout(values), **options, whole_units=True)
    amounts = sparse.csr_array(result.amounts).toarray()
    assert_array_equal(amounts.sum(axis=1), 10)
    assert np.abs(amounts - nsw.allocate(values, **options).amounts).max() < 1
    assert_allclose(result.utilities, (amounts * values).sum(axis=0))
