"""FairShare against the rules that it contains, with the cases from those projects' own tests."""

import numpy as np
import pytest
from markets import sample
from numpy.testing import assert_allclose, assert_array_equal

import nsw_core as nsw

MAX_MIN = nsw.FairShare(set_aside=0, half_life=0)
WEIGHTS = [2, 1, 1, 0.5]


@pytest.mark.parametrize(
    ("supply", "options", "expected"),
    [
        (40, {"demands": [[100, 50, 11, 3]]}, [13, 13, 11, 3]),
        (45, {"weights": WEIGHTS, "limits": [10, 11, 30, 20]}, [10, 11, 16, 8]),
        (45, {"weights": WEIGHTS, "quotas": [20, 0, 5, 15]}, [20, 5, 5, 15]),
    ],
)
def test_yarn_max_min(supply, options, expected):
    result = nsw.allocate(**{"demands": [[99] * 4]} | options, supply=supply, policy=MAX_MIN)
    assert_allclose(result.amounts, [expected])


def test_kai_quota_then_weight():
    policy = nsw.FairShare(set_aside=1, half_life=0)
    online = nsw.Allocator(policy=policy, weights=[3, 1], quotas=[10, 10])
    assert_allclose(online.serve([100, 100], 100), [70, 30])


def test_karma():
    demands = [[6, 6, 0], [12, 0, 0], [0, 12, 0], [6, 6, 18], [6, 6, 12]]
    result = nsw.allocate(demands=demands, supply=18)
    assert result.policy == nsw.FairShare()
    assert_allclose(result.amounts, [*demands[:3], [3, 3, 12], [3, 3, 12]])
    assert_allclose(result.unused, [6, 6, 6, 0, 0])


@pytest.mark.parametrize(
    ("policy", "middle"),
    [
        ("fair_share", [2, 4, 6]),
        ("fair_share:half_life=1", [2, 4.5, 5.5]),
        ("fair_share(0)", [0, 5, 7]),
    ],
)
def test_memory_decides_the_contested_round(policy, middle):
    result = nsw.allocate(demands=[[10, 2, 0], [8, 8, 8], [2, 9, 9]], supply=12, policy=policy)
    assert_allclose(result.amounts, [[10, 2, 0], middle, [2, 5, 5]])


def test_it_works_on_values_alone():
    values = sample(50, 6)
    result = nsw.allocate(values, policy="fair_share", supply=3)
    assert_allclose(result.shares.sum(axis=1), 1)
    assert result.shares.min() >= 0.5 / 6 * (1 - 1e-12)
    assert result.asked is None
    online = nsw.Allocator(policy="fair_share")
    assert_array_equal([online.step(row, 3) for row in values], result.shares)


def test_predictions_choose_the_papers_policy():
    assert nsw.allocate(None, [1, 1], demands=[[1, 2]]).policy == nsw.SetAsideGreedy()


def test_a_long_run_does_not_drift():
    result = nsw.allocate(demands=np.full((200_000, 30), 7.0), supply=100)
    assert_allclose(result.amounts[-1], 100 / 30, rtol=1e-12)


@pytest.mark.parametrize(
    "policy", [nsw.FairShare(0, 7), nsw.FairShare(half_life=0.5), nsw.GuardedGreedy(0.9)]
)
def test_a_policy_can_be_named_with_its_parameters(policy):
    name = repr(nsw.allocate([[1]], [1], policy=policy)).split(":")[0].split("by ")[1]
    assert nsw.Allocator([1], policy=name).policy == policy


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("fair_share(1.5)", "from 0 to 1"),
        ("fair_share(half_life=-1)", "half_life is negative"),
        ("fair_share(life=1)", "takes set_aside and half_life"),
        ("fair_share(half_life=week)", "must be a number"),
        ("uniform(1)", "no parameters"),
        ("pro_rata(1)", "weighted must be True or False"),
    ],
)
def test_bad_parameters(policy, message):
    with pytest.raises(ValueError, match=message):
        nsw.Allocator(policy=policy)
