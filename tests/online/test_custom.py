import copy
import math

import numpy as np
import pandas as pd
import pytest
from markets import sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import nsw_core as nsw


def answering(step, name="mine"):
    return nsw.Custom(lambda predictions, weights: type("Rule", (), {"step": step})(), name)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_a_built_in_behind_custom_gives_its_own_result(policy, layout):
    values, options = layout(sample(20, 4)), {"weights": [1, 2, 3, 4], "supply": np.arange(20)}
    mine = nsw.Custom(lambda p, w: nsw.Allocator(p, weights=w, policy=policy), "mine")
    result, expected = (nsw.allocate(values, [99] * 4, policy=p, **options) for p in (mine, policy))
    assert abs(result.shares - expected.shares).max() < 1e-12
    assert_allclose(result.utilities, expected.utilities)
    assert result.guarantee == math.inf
    assert repr(result).startswith("Allocation by mine")


@pytest.mark.parametrize("whole_units", [False, True])
def test_an_object_with_serve_is_asked_for_amounts(whole_units):
    options = {"demands": np.ceil(sample(20, 4)), "supply": 9, "whole_units": whole_units}
    mine = nsw.Custom(lambda predictions, weights: nsw.Allocator(policy="fair_share"))
    result, expected = nsw.allocate(**options, policy=mine), nsw.allocate(**options)
    assert_allclose(result.amounts, expected.amounts)
    assert_allclose(result.unused, expected.unused, atol=1e-12)


def test_step_gets_what_it_has_parameters_for():
    def step(self, values, demands, supply):
        assert_array_equal(values, demands > 0)
        return demands / max(supply, demands.sum())

    demands = [[3, 1], [8, 0], [6, 6]]
    result = nsw.allocate(demands=demands, supply=6, policy=answering(step))
    assert_allclose(result.amounts, [[3, 1], [6, 0], [3, 3]])


def test_it_sees_one_round_and_cannot_change_the_input():
    seen, values = [], sample(3, 2)

    def step(self, row):
        assert row.base is None or row.base.size == 2
        seen.append(row.copy())
        row[:] = 0
        return [0.5, 0.25]

    result = nsw.allocate(values, supply=2, policy=answering(step))
    assert_array_equal(seen, 2 * sample(3, 2))
    assert_allclose(result.utilities, values.sum(axis=0) * [1, 0.5])
    assert_allclose(result.unused, 0.5)


@pytest.mark.parametrize(
    ("answer", "options", "message"),
    [
        ([0.8, 0.8], {}, "add up to 1.6"),
        ([-0.1, 0.8], {}, "negative"),
        ([np.nan, 0.8], {}, "NaN"),
        ([1], {}, "1 entries"),
        ([0.9, 0.1], {"limits": 5, "supply": 10}, "gives 9 of 10 to agent 0.*only 5"),
        ([0.9, 0.1], {"quotas": 2, "supply": 10}, "gives 1 of 10 to agent 1.*quota"),
        ([0.9, 0.1], {"demands": [[1, 1], [0, 1]]}, "only 0"),
    ],
)
def test_an_infeasible_answer_names_the_round(answer, options, message):
    values = pd.DataFrame([[1, 1], [2, 2]], index=["Mon", "Tue"])
    mine = answering(lambda self, values, supply: [0.5, 0.5] if values[0] == 1 else answer)
    with pytest.raises(ValueError, match=f"'mine' in round 1 .'Tue'.*{message}"):
        nsw.allocate(values, policy=mine, **options)


def test_rounding_error_is_not_infeasible():
    mine = answering(lambda self, values: [1 + 1e-15, -1e-15])
    assert nsw.allocate([[1, 1]], policy=mine).shares.min() == 0


def test_a_rule_for_demands_needs_them():
    mine = nsw.Custom(lambda p, w: type("Rule", (), {"serve": lambda self, demands: demands})())
    assert nsw.allocate(demands=[[1, 2]], supply=3, policy=mine).amounts.tolist() == [[1, 2]]
    with pytest.raises(ValueError, match="needs demands"):
        nsw.allocate([[4, 1]], policy=mine)


def test_an_allocator_runs_and_copies_it():
    online = nsw.Allocator(policy=nsw.Custom(lambda p, w: nsw.Allocator(policy="pace")))
    assert online.step(np.ones(2)).tolist() == [1, 0]
    assert copy.deepcopy(online).step(np.ones(2)).tolist() == [0, 1]
    assert online.step(np.ones(2)).tolist() == [0, 1]
    with pytest.raises(TypeError, match="own memory"):
        online.add_agent("c")


def test_a_subclass_with_its_own_step_is_refused():
    class Mine(nsw.MyopicGreedy):
        def step(self, values): ...

    class Same(nsw.GuardedGreedy):
        pass

    with pytest.raises(TypeError, match="never call its step.*Custom"):
        nsw.allocate([[1]], policy=Mine())
    assert nsw.Allocator([1], policy=Same(0.3)).policy == nsw.GuardedGreedy(0.3)


def test_bad_factories():
    with pytest.raises(TypeError, match="class or a function"):
        nsw.Custom(3)
    with pytest.raises(ValueError, match="built-in"):
        nsw.Custom(dict, "pace")
    with pytest.raises(TypeError, match="step method"):
        nsw.allocate([[1]], policy=nsw.Custom(lambda predictions, weights: None))
