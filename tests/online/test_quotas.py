"""Quotas that meet or exceed the supply."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nsw_core as nsw

POLICIES = ["fair_share", "fair_share(band=2)", "pro_rata", "uniform", "pace", "guarded_greedy"]
every_policy = pytest.mark.parametrize("policy", POLICIES)


@every_policy
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"demands": [[99, 99, 99]], "quotas": [60, 20, 0]}, [12, 4, 0]),
        ({"demands": [[20, 99, 99]], "quotas": [60, 20, 0]}, [8, 8, 0]),
        ({"values": [[1, 1, 1]], "quotas": [60, 20, 0]}, [12, 4, 0]),
        ({"demands": [[60, 99, 99]], "quotas": [math.inf, 20, 0]}, [12, 4, 0]),
        ({"demands": [[12, 4, 99]], "quotas": [math.inf, math.inf, 0]}, [12, 4, 0]),
        ({"values": [[1, 1, 1]], "quotas": [math.inf, math.inf, 5]}, [8, 8, 0]),
        ({"values": [[1, 1, 1]], "quotas": [1.5e308, 0.5e308, 0]}, [12, 4, 0]),
    ],
)
def test_they_shrink_in_proportion_as_they_are_stated(policy, options, expected):
    result = nsw.allocate(**options, predictions=[1, 1, 1], supply=16, policy=policy)
    assert_allclose(result.amounts, [expected], rtol=1e-15)


def test_an_infinite_quota_serves_the_whole_demand_first():
    result = nsw.allocate(demands=[[40, 99, 99]] * 3, supply=50, quotas=[math.inf, 0, 0])
    assert_allclose(result.amounts, [[40, 5, 5]] * 3)


@every_policy
@pytest.mark.parametrize("agents", [3, 12, 200])
def test_decimal_quotas_that_add_up_to_the_supply_leave_nothing(policy, agents):
    rng = np.random.default_rng(agents)
    for _ in range(30):
        tenths = rng.integers(1, 999, agents)
        quotas, supply = np.append(tenths / 10, 0), tenths.sum() / 10
        options = {"quotas": quotas, "supply": supply, "predictions": np.ones(agents + 1)}
        result = nsw.allocate(demands=np.full((2, agents + 1), 100), policy=policy, **options)
        assert_allclose(result.amounts, [quotas] * 2, rtol=1e-13)
        assert result.totals[-1] == 0


def test_one_whole_unit_beyond_huge_quotas_is_not_lost():
    options = {"quotas": [2**53 - 2, 0], "limits": [2**53 - 2, None], "whole_units": True}
    result = nsw.allocate(demands=[[2**53, 5]], supply=2**53 - 1, **options)
    assert_array_equal(result.amounts, [[2**53 - 2, 1]])
    assert result.totals[1] == 1


def test_an_agent_that_the_quotas_shut_out_is_not_said_to_have_no_value():
    result = nsw.allocate(demands=[[50, 50]], supply=50, quotas=[50, 0])
    assert "having had nothing to gain: '1'" in str(result)
