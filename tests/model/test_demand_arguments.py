import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import nsw_core as nsw
from nsw_core._base.names import Labels

DEMANDS = pd.DataFrame({"North": [4, 1], "South": [2, 5]}, index=["Mon", "Tue"])


def with_cell(number):
    return DEMANDS.astype(float).replace(5, number)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"demands": with_cell(-1)}, r"demands is negative \(-1\) at round 1 \('Tue'\).*'South'"),
        ({"demands": with_cell(np.nan)}, "demands is NaN at round 1.*'South'"),
        ({"demands": with_cell(np.inf), "weights": [1, 2]}, "demands is infinite at round 1"),
        ({"demands": with_cell(-1), "values": DEMANDS}, "demands is negative"),
        ({"values": with_cell(-1)}, "values is negative"),
        ({"demands": sparse.eye_array(2), "values": [[1, -1], [1, 1]]}, "values is negative"),
        ({"demands": with_cell(2.5), "whole_units": True}, r"whole number \(2.5\).*Tue.*South"),
        ({"supply": [3, 2.5], "whole_units": True}, "supply is not a whole number.*Tue"),
        ({"supply": 1e17, "whole_units": True}, "too many whole units"),
        ({"quotas": {"South": 0.5}, "whole_units": True}, "quotas is not a whole.*South"),
        ({"demands": [1, 2]}, r"demands must have shape \(rounds, agents\)"),
        ({"values": [[1, 2]]}, r"demands has shape \(2, 2\), but values has \(1, 2\)"),
        ({"values": DEMANDS.rename(columns={"South": "East"})}, "unknown agent 'South'"),
        ({"values": DEMANDS[::-1]}, "round 0 is 'Tue' in values, but 'Mon' in demands"),
        ({"quotas": {"south": 1}}, "quotas: unknown agent 'south'. Did you mean 'South'"),
        ({"quotas": [1, -2]}, "quotas is negative.*South"),
        ({"quotas": [1, np.nan]}, "quotas is NaN.*South"),
        ({"limits": [1, np.nan]}, "limits is NaN.*South"),
        ({"limits": [1, 2, 3]}, "limits has 3 entries"),
        ({"quotas": 3, "limits": {"South": 2}}, r"quota of agent 1 \('South'\) is 3, above its"),
        ({"demands": [[1e308], [1e308]]}, "overflows"),
    ],
)
def test_bad_input_is_refused_with_its_place(options, message):
    with pytest.raises(ValueError, match=message):
        nsw.allocate(**{"demands": DEMANDS, "supply": 4} | options)


@pytest.mark.parametrize("agents", [3, 200])
@pytest.mark.parametrize("policy", ["fair_share", "fair_share(half_life=2)", "pro_rata"])
@pytest.mark.parametrize("whole_units", [False, True])
def test_bad_demands_change_nothing(agents, policy, whole_units):
    online, good = nsw.Allocator(policy=policy, whole_units=whole_units), np.ones(agents)
    online.serve(good, 2)
    before = pickle.dumps(online)
    for number in [-1, np.nan, np.inf] + [0.5] * whole_units:
        bad = np.append(good[1:], number)
        for call in [
            lambda bad: online.serve(bad, 2),
            lambda bad: online.serve(bad, 2, good),
            lambda bad: online.serve(sparse.csr_array([bad * (bad != 1)]), 2),
            lambda bad: online.serve_many([good, bad], 2),
        ]:
            with pytest.raises(ValueError, match=f"demands is .* agent {agents - 1}"):
                call(bad)
            assert pickle.dumps(online) == before


def test_tables_and_bounds_are_matched_by_name():
    values = DEMANDS * [1, 9]
    expected = nsw.allocate(values.values, demands=DEMANDS.values, supply=4, limits=[np.inf, 2.5])
    result = nsw.allocate(values, demands=DEMANDS.iloc[:, ::-1], supply=4, limits={"South": 2.5})
    assert_array_equal(result.amounts, expected.amounts)
    assert (result.agents, result.rounds) == (("North", "South"), ("Mon", "Tue"))


def test_an_instance_holds_the_whole_problem():
    options = {"supply": 5, "quotas": {"North": 1}, "limits": 3, "whole_units": True}
    instance = pickle.loads(pickle.dumps(nsw.Instance(demands=DEMANDS, **options)))
    assert instance.values is None
    assert_array_equal(instance.limits, [3, 3])
    assert_array_equal(instance.totals, [4, 5])
    expected = nsw.allocate(demands=DEMANDS, **options).amounts
    assert_array_equal(nsw.allocate(instance).amounts, expected)
    assert_array_equal(nsw.allocate(demands=instance).amounts, expected)
    assert_array_equal(nsw.allocate(demands=nsw.Instance(DEMANDS), **options).amounts, expected)
    assert nsw.allocate(instance, limits=1).amounts.max() == 1


def test_many_instances_take_demands():
    demands = np.random.default_rng(0).random((5, 7, 3))
    results = nsw.allocate_many(demands=demands, supply=0.9, limits=[0.2, None, None])
    for table, result in zip(demands, results, strict=True):
        alone = nsw.allocate(demands=table, supply=0.9, limits=[0.2, None, None])
        assert_array_equal(result.amounts, alone.amounts)


def test_values_alone_report_amounts_too():
    result = nsw.allocate([[4, 1], [1, 2]], [5, 3], supply=[10, 2])
    assert_allclose(result.amounts, result.shares * [[10], [2]])
    assert_allclose(result.received, result.amounts.sum(axis=0))
    assert (result.asked, result.unused.tolist()) == (None, [0, 0])


def test_the_sums_need_no_table():
    result = nsw.allocate(demands=DEMANDS, supply=[9, 4], shares=False)
    assert result.shares is result.amounts is None
    assert_allclose([result.asked, result.received, result.unused], [[5, 7], [5, 5], [3, 0]])


def test_text_lists_the_worst_off_agents():
    demands = np.ones((3, 50))
    demands[:, 41], demands[:, 0] = 90, 0
    assert repr(nsw.allocate(demands=demands, supply=60)).splitlines()[2].startswith("41 ")
    values = np.ones((2, 50))
    assert repr(nsw.allocate(values, policy="pace")).splitlines()[2].startswith("2 ")


def test_an_error_among_very_many_labels_names_its_own_round():
    values = np.ones((50_000, 2))
    values[41_235, 1] = -1
    labels = Labels(pl.Series([f"r{t}" for t in range(50_000)]))
    with pytest.raises(ValueError, match="round 'r41235'"):
        nsw.allocate(nsw.Instance(values, rounds=labels), policy="uniform")


@pytest.mark.parametrize("supply", [2**53 + 1, [2**53 + 1], np.int64(2**53 + 1), 2.0**53 + 2])
def test_a_supply_just_beyond_what_can_be_counted_is_refused(supply):
    with pytest.raises(ValueError, match=r"above 2\*\*53"):
        nsw.allocate(demands=[[2**60, 2**60]], supply=supply, whole_units=True)
