import demand_oracles
import numpy as np
import pytest
from hypothesis import given, settings
from markets import requests, sample
from own_policies import ByForecast, Halves
from scipy import sparse

import nsw_core as nsw
from nsw_core import instances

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
        ("decayed usage", 18 - 6 * 2 ** (-1 / 7), 6 + 6 * 2 ** (-1 / 7)),
        ("fair share", 15, 9),
    ]:
        row = rows[rule]
        assert row["ratio"] == pytest.approx(12 / (early * late) ** 0.5)
        assert row["used"] == pytest.approx((early + late) / 24)
        assert (row["worst_off"], row["worst_agent"]) == (pytest.approx(late / 12), "late")
    assert "Contested: 1 of 2 rounds" in repr(table)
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
