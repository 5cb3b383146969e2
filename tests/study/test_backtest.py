"""Back-tests, in Python and on the command line."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nsw_core as nsw
from nsw_core._base import progress

VALUES = np.random.default_rng(0).lognormal(size=(103, 4))


def test_each_period_is_played_from_those_before_it():
    table = nsw.backtest(VALUES, 10, past=3, weights=[1, 2, 3, 4])
    assert table.periods == tuple(str(t) for t in range(33, 103, 10))
    for row in table:
        ratios = []
        for t in range(33, 103, 10):
            plan = nsw.plan(VALUES[t - 30 : t], 10, weights=[1, 2, 3, 4])
            day = nsw.Instance(VALUES[t : t + 10], weights=[1, 2, 3, 4])
            achieved = nsw.allocate(day, plan, policy=row["policy"]).nsw
            ratios.append(nsw.solve_offline(day).nsw / achieved if achieved else np.inf)
        assert_allclose(table.ratios[row["policy"]], ratios, rtol=1e-6)
        assert_allclose(
            [row["ratio"], row["worst"]], [np.exp(np.log(ratios).mean()), max(ratios)], 1e-6
        )
    assert repr(pickle.loads(pickle.dumps(table))) == repr(table)


def test_no_row_has_hindsight():
    seen = []

    class Even:
        def __init__(self, predictions, weights):
            seen.append(predictions)

        def step(self, values):
            return np.full(4, 0.25)

    with_totals = nsw.Instance(VALUES, predictions=VALUES.sum(axis=0))
    table = nsw.backtest(with_totals, 10, policies=[nsw.Custom(Even), "uniform"])
    assert_allclose(seen, [nsw.predict(VALUES[t - 70 : t], 10) for t in (73, 83, 93)])
    assert_allclose(table.ratios["Even"], table.ratios["uniform"])


def test_it_takes_demands_and_listed_periods_and_shows_progress():
    reported = []
    token = progress.listener.set(lambda task, part: reported.append(part))
    try:
        table = nsw.backtest(demands=VALUES[3:].reshape(10, 10, 4), supply=3)
    finally:
        progress.listener.reset(token)
    assert {"planned_greedy", "fair_share"} <= set(table["policy"])
    assert table["ratio"] == nsw.backtest(demands=VALUES, period=10, supply=3)["ratio"]
    assert reported[-1] == 1


def test_too_few_periods():
    assert "only 4 periods" in repr(nsw.backtest(VALUES, 25, policies=["planned_greedy"]))
    with pytest.raises(ValueError, match="at least two periods.*103 rounds make 1 of 60"):
        nsw.backtest(VALUES, 60)
    with pytest.raises(ValueError, match="needs period"):
        nsw.backtest(VALUES)


def test_compare_with_a_period_is_the_backtest(cli, tmp_path):
    nsw.write_instance(nsw.Instance(VALUES, list("abcd")), "log.csv")
    data = cli("compare", "log.csv", "--period", 10, "--past", 5, "--plot", "a.svg", "--json").data
    expected = nsw.backtest(VALUES, 10, past=5)
    assert data["policies"][0]["policy"] == "planned_greedy"
    assert_allclose(data["policies"][0]["ratios"], expected.ratios["planned_greedy"])
    assert data["hindsight"] is False
    assert "planned_greedy" in (tmp_path / "a.svg").read_text()
    assert (
        "--history"
        in cli("compare", "log.csv", "--period", 9, "--history", "log.csv", status=2).err
    )
    assert "--period" in cli("compare", "log.csv", "--past", 3, status=2).err


def test_a_history_makes_the_plan(cli):
    nsw.write_instance(nsw.Instance(VALUES[:83], list("abcd")), "past.csv")
    nsw.write_instance(nsw.Instance(VALUES[83:, ::-1], list("dcba")), "today.csv")
    expected = nsw.allocate(VALUES[83:], nsw.plan(VALUES[:83], 20))
    options = "today.csv", "--history", "past.csv", "--policy", "planned_greedy", "--json"
    assert_allclose(cli("allocate", *options).data["utilities"][::-1], expected.utilities, 1e-6)
    assert_allclose(cli("compare", *options).data["policies"][0]["nsw"], expected.nsw, 1e-6)
    for command in ("allocate", "compare"):
        assert "--history" in cli(command, "today.csv", "--policy", "planned_greedy", status=2).err
