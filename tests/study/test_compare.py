import pickle
from pathlib import Path

import demand_oracles
import numpy as np
import pytest
import tree_oracles
from hypothesis import given, settings
from markets import requests, sample
from own_policies import ByForecast, Halves
from scipy import sparse

import nsw_core as nsw
from nsw_core import instances
from nsw_core._model.rounds import BLOCK

RELEASED = ("policy", "nsw", "ratio", "guarantee", "maxmin", "min_proportionality")


def test_a_comparison_prints_and_converts():
    table = nsw.compare(instances.identity(4), policies=["uniform", nsw.SetAsideGreedy(0.25)])
    assert table["policy"] == ["uniform", "set_aside_greedy(0.25)"]
    assert (
        table.to_pandas()["ratio"].tolist()
        == table.to_polars()["ratio"].to_list()
        == table["ratio"]
    )
    assert "<td>uniform</td>" in table._repr_html_()
    assert "hindsight" not in repr(table)
    assert "hindsight" in repr(nsw.compare([[1, 2]]))


def test_values_keep_their_columns_and_policies():
    table = nsw.compare(sample(5, 3))
    assert (table.columns, len(table)) == (RELEASED, 6)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_the_usual_rules_by_hand(form):
    # The optimum gives each agent 12. Whoever remembers the first round comes near it.
    demands = nsw.Instance(demands=form([[12, 0], [12, 24]]), agents=["early", "late"])
    table = nsw.compare(demands, supply=12)
    rows = {row["rule"]: row for row in table}
    for rule, early, late in [
        ("fixed slices", 12, 6),
        ("pro rata", 16, 8),
        ("max-min", 18, 6),
        ("even split", 18, 6),
        ("fair share, band 2", 15, 9),
        ("decayed usage", 18 - 6 * 2 ** (-1 / 7), 6 + 6 * 2 ** (-1 / 7)),
        ("fair share", 15, 9),
    ]:
        row = rows[rule]
        assert row["ratio"] == pytest.approx(12 / (early * late) ** 0.5)
        assert row["used"] == pytest.approx((early + late) / 24)
        assert (row["worst_off"], row["worst_agent"]) == (pytest.approx(late / 12), "late")
        assert row["least_of_even"] == pytest.approx(
            0.5 if rule == "fixed slices" else early / 6 - 2
        )
        assert row["most_of_even"] == pytest.approx(late / 6)
    assert "Contested: 1 of 2 rounds" in repr(table)
    assert table.lapsed == 0.5
    assert "Lapsed: at least 50.0% of the demand" in repr(table)
    assert "replay" not in repr(table)
    assert "without hindsight: fair_share(set_aside=0, half_life=7).\nUnlike fair_share" in repr(
        table
    )


@settings(max_examples=25)
@given(requests(agents=(1, 2, 7)))
def test_no_rule_beats_the_optimum_and_only_fixed_slices_waste(case):
    table = nsw.compare(**case._asdict())
    _, caps = demand_oracles.lows_and_caps(case)
    usable = np.minimum(caps.sum(axis=1), case.supply).sum()
    for row in table:
        assert 1 - 1e-8 <= row["ratio"] <= row["guarantee"] * (1 + 1e-8)
        assert 0 <= row["worst_off"] <= (1 + 1e-6) / row["ratio"] or row["ratio"] == np.inf
        if usable and row["rule"] in (bands := {"even split": 1, "fair share, band 2": 2}):
            assert row["most_of_even"] <= bands[row["rule"]] * (1 + 1e-9)
            assert row["least_of_even"] >= (1 - 1e-9) / bands[row["rule"]]
        if row["policy"] != "uniform" and usable:
            assert row["used"] == pytest.approx(usable / case.supply.sum())
    assert repr(table)


def test_a_users_policy_is_measured_like_ours():
    values = sample(20, 4)
    table = nsw.compare(values, policies=[nsw.Custom(ByForecast), "proportional"])
    assert table["policy"] == ["ByForecast", "proportional"]
    assert table["ratio"][0] == pytest.approx(table["ratio"][1])
    own, ours = nsw.compare(demands=values, supply=9, policies=[nsw.Custom(Halves), "uniform"])
    for figure in ("ratio", "used", "worst_off"):
        assert own[figure] == pytest.approx(ours[figure])


def test_two_policies_never_share_a_row():
    twins = [nsw.Custom(Halves, "mine"), nsw.Custom(ByForecast, "mine")]
    with pytest.raises(ValueError, match="two different policies are named 'mine'"):
        nsw.compare([[1, 2]], policies=twins)
    with pytest.raises(ValueError, match="two different"):
        nsw.sweep(instances.identity(2), twins)
    assert len(nsw.compare([[1, 2]], policies=[twins[0], twins[0], "pace", nsw.Pace()])) == 2


def test_pro_rata_cuts_every_request_by_one_percentage():
    table = nsw.compare(demands=[[30, 10]], supply=20, weights=[1, 3])
    name = table["policy"][table["rule"].index("pro rata")]
    assert table.allocations[name].received == pytest.approx([15, 5])


@pytest.mark.parametrize("form", [np.array, np.asfortranarray, sparse.csr_array])
def test_a_table_of_several_blocks_gives_what_whole_runs_do(form):
    rng, shape = np.random.default_rng(0), (BLOCK // 50 + 9, 50)
    demands = rng.integers(1, 9, shape) * (rng.random(shape) < 0.99)
    terms = {"supply": 99, "weights": rng.integers(0, 4, 50)}
    case = terms | {"demands": form(demands), "whole_units": True, "sticky": 2}
    table, run = nsw.compare(**case, policies=["fair_share"]), nsw.allocate(**case)
    even = nsw.allocate(demands=demands, **terms, policy=nsw.FairShare(band=1)).amounts
    parts = sparse.csr_array(run.amounts).toarray()[even > 0] / even[even > 0]
    assert table["least_of_even"] + table["most_of_even"] == pytest.approx(
        [parts.min(), parts.max()]
    )
    for name in ("utilities", "prices", "unused"):
        assert np.array_equal(getattr(table.allocations["fair_share"], name), getattr(run, name))


def test_a_half_life_may_be_a_duration():
    days = nsw.Instance(demands=[[64, 0], [64, 64]], rounds=["2026-03-02", "2026-03-04"], supply=64)
    (run,) = nsw.compare(days, policies=[nsw.FairShare(half_life="1d")]).allocations.values()
    assert run.received.tolist() == [64 + 24, 40]


def test_a_job_log_is_pointed_to_replay():
    jobs = nsw.read_instance(
        Path(__file__).parents[1] / "inputs/reported/job_times.txt", demands=True, every="hour"
    )
    assert "`nsw replay`" in repr(nsw.compare(jobs))


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_each_split_is_judged_on_the_supply_that_it_had(form):
    demands = nsw.Instance(demands=form([[12, 0, 0], [12, 12, 12]]), agents=list("vsw"), supply=12)
    table = nsw.compare(demands, groups={"v": "lab", "s": "lab"})
    rows = {row["rule"]: row for row in table}
    # The lab has 12 and then 3, of which s gets 2.25. At best it gives s all 3, and w has 12.
    assert rows["fair share"]["ratio"] == pytest.approx(12 / (15 * 9) ** 0.5)
    assert rows["fair share"]["within"] == pytest.approx((12 * 3 / (12.75 * 2.25)) ** 0.5)
    assert rows["even split"]["within"] == pytest.approx((12 * 6 / (15 * 3)) ** 0.5)
    assert (rows["even split"]["worst_off"], rows["fair share"]["most_of_even"]) == pytest.approx(
        (0.5, 1.5)
    )
    assert "guarded greedy" not in rows
    assert repr(pickle.loads(pickle.dumps(table))) == repr(table)


def test_within_weighs_the_groups_and_agrees_with_flat_runs():
    rng = np.random.default_rng(1)
    demands, values = rng.lognormal(size=(2, 30, 5))
    groups = {"0": "p", "1": "p", "2": "q", "3": "q", "4": "q"}
    terms = {"supply": 3, "policy": "fair_share"}
    asked = np.add.reduceat(demands, [0, 2], axis=1)
    top = nsw.allocate(demands=asked, weights=[1, 3], **terms)
    ratios = [
        nsw.compare(values[:, own], demands=demands[:, own], supply=supply, policies="fair_share")
        for own, supply in zip([slice(2), slice(2, 5)], top.amounts.T, strict=True)
    ]
    weights = dict.fromkeys(groups, 1) | {"p": 1, "q": 3}
    (row,) = nsw.compare(
        values, demands=demands, supply=3, groups=groups, weights=weights, policies="fair_share"
    )
    assert row["ratio"] == pytest.approx(nsw.measure(None, top, demands=asked).ratio)
    assert row["within"] == pytest.approx(
        ratios[0]["ratio"][0] ** 0.25 * ratios[1]["ratio"][0] ** 0.75
    )


@pytest.mark.parametrize(
    "call",
    [
        nsw.solve_offline,
        nsw.solve_maxmin,
        lambda tree: nsw.measure(tree, [[0.5, 0.5]]),
        lambda tree: nsw.bounds.certificate(tree, [1, 1]),
    ],
)
def test_what_needs_one_optimum_refuses_groups(call):
    with pytest.raises(ValueError, match="cannot obey groups"):
        call(nsw.Instance(demands=[[1, 1]], agents=["a", "b"], groups={"a": "lab"}))


@pytest.mark.parametrize("seed", range(12))
def test_random_trees_are_compared_as_they_are_run(seed):
    whole = seed % 3 == 0
    case = tree_oracles.random_case(seed, whole=whole, zero_weights=seed % 2)
    tree = nsw.Instance(
        case.values, demands=case.demands, supply=case.supply, whole_units=whole, **case.terms
    )
    table = nsw.compare(tree)
    for row in table:
        run = nsw.allocate(tree, policy=row["policy"])
        assert np.array_equal(table.allocations[row["policy"]].received, run.received)
        assert min(row["ratio"], row["within"]) >= 1 >= row["worst_off"] >= 0
        if row["rule"] == "even split" and not whole:
            assert row["least_of_even"] == row["most_of_even"] == 1


def test_groups_keep_the_errors_of_a_run():
    with pytest.raises(ValueError, match=r"not a whole number \(0.5\).* agent 1"):
        nsw.compare(demands=[[1, 0.5]], groups=["lab", "lab"], whole_units=True)
    with pytest.raises(ValueError, match="cannot obey groups"):
        nsw.compare(demands=[[1, 2]], groups=["lab", "lab"], policies="guarded_greedy")


def test_a_plan_is_compared_under_demands():
    days = np.random.default_rng(0).lognormal(size=(3, 6, 4))
    plan = nsw.plan([nsw.Instance(demands=day, supply=2) for day in days[:2]])
    case = {"predictions": plan, "demands": days[2], "supply": 2}
    table = nsw.compare(**case, policies="planned_greedy")
    assert table["nsw"] == [nsw.allocate(**case, policy="planned_greedy").nsw]


def test_a_sweep_refuses_groups_cell_by_cell():
    tree = nsw.Instance(demands=[[1, 1]], agents=["a", "b"], groups={"a": "lab"})
    (failure,) = nsw.sweep(tree, ["fair_share"])["failure"]
    assert failure.startswith("ValueError: sweep cannot obey groups")


def test_a_printed_run_shows_the_even_split_and_then_the_welfare():
    demands = np.array([[8.0, 0], [8, 8]])
    run, stale = (nsw.allocate(demands=demands, supply=8) for _ in range(2))
    _, header, first, second, welfare = repr(run).splitlines()
    assert header.endswith("× even split")
    assert (first.split()[-1], second.split()[-1]) == ("0.83333", "1.5")
    assert welfare.startswith("Nash welfare 7.746")
    demands[0, 1] = 8
    assert "even split" not in repr(stale)
    assert "rounds so far: none yet" in repr(
        nsw.Allocator([1, 1], policy="guarded_greedy").summary()
    )


def test_rules_that_differ_in_their_half_life_print_differently():
    policies = [nsw.FairShare(half_life=half_life) for half_life in (None, 3, "7d")]
    table = nsw.compare(nsw.Instance(demands=[[1, 2]], rounds=["2026-03-02"]), policies=policies)
    titles = [line.split("  ")[0] for line in repr(table).splitlines()[1:4]]
    assert titles == ["fair share", "fair share, half-life 3", "fair share, half-life 7d"]
