"""Planned Greedy: its back-test on real periods, its speed, and the cost of planning."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from workloads import case_id, full, loop, name

import nsw_core as nsw

PAST = 7
POLICIES = ("myopic_greedy", "guarded_greedy", "planned_greedy")


def backtest_row(title, periods):
    """Both columns of Planned Greedy cover the periods from the eighth on."""
    table = nsw.backtest(periods, past=PAST, policies=POLICIES)
    ratios = dict(zip(POLICIES, table["ratio"], strict=True))
    one = nsw.backtest(periods[PAST - 1 :], past=1, policies="planned_greedy")
    ratios["from one period"] = one["ratio"][0]
    row = {"table": title, "a period": name(periods.shape[1:])}
    row |= {heading: f"{ratio:.3f}" for heading, ratio in ratios.items()}
    left = (ratios["planned_greedy"] - 1) / (ratios["myopic_greedy"] - 1)
    return row | {"of myopic's loss": f"{left:.0%}"}


def test_backtest_ratios(record, pytestconfig):
    """The demo, and each array of periods × rounds × agents in a periods.npz in --data."""
    tables = {"demo": nsw.instances.demo().values[1:].reshape(26, 14, -1)}
    folder = pytestconfig.getoption("--data")
    if folder and (folder / "periods.npz").exists():
        tables |= np.load(folder / "periods.npz")
    for title, periods in tables.items():
        record("Optimum / achieved, from the seven periods before", backtest_row(title, periods))


def day(shape, seed):
    """Each agent's values peak at a time of its own."""
    rounds, agents = shape
    peaks = np.random.default_rng(0).random(agents)
    rhythm = np.exp(np.cos(2 * np.pi * (np.arange(rounds)[:, None] / rounds + peaks)))
    return rhythm * np.random.default_rng(seed).lognormal(size=shape)


def sparse_day(shape, seed):
    """Twenty agents a round, one from each twentieth of them."""
    (rounds, agents), rng = shape, np.random.default_rng(seed)
    members = rng.integers(agents // 20, size=(rounds, 20)) + np.arange(20) * (agents // 20)
    starts = np.arange(rounds + 1) * 20
    return sparse.csr_array((rng.lognormal(size=members.size), members.ravel(), starts), shape)


DAYS = {"dense": day, "sparse": sparse_day}


def week(kind, shape):
    """Seven past periods, of which two differ, and the next one."""
    first, second, today = (DAYS[kind](shape, seed) for seed in (1, 2, 3))
    return [first, second] * 3 + [first], today


@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        ("dense", (10_000, 8)),
        ("dense", (10_000, 100)),
        ("dense", (10_000, 1000)),
        ("dense", (200_000, 20)),
        ("sparse", (10_000, 1000)),
        ("sparse", (100_000, 100_000)),
        full("sparse", (1_000_000, 1_000_000)),
    ],
    ids=case_id,
)
def test_planned_speed(race, record, kind, shape):
    history, today = week(kind, shape)
    plan = nsw.plan(history)
    times = race(
        planned=loop(today, plan), guarded=loop(today, plan, policy="guarded_greedy"), budget=1.0
    )
    row = {"T × N": name(shape), "input": kind, "ms": 1e3 * times["planned"]}
    row["time / Guarded Greedy's"] = times["planned"] / times["guarded"]
    record("Planned Greedy", row | {"plan, MB": len(pickle.dumps(plan)) / 1e6})


@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        ("dense", (200, 50)),
        ("dense", (2000, 500)),
        ("dense", (50_000, 20)),
        ("sparse", (10_000, 1000)),
    ],
    ids=case_id,
)
def test_planning(race, record, kind, shape):
    history, _ = week(kind, shape)
    times = race(
        plan=lambda: nsw.plan(history),
        solve=lambda: [nsw.solve_offline(period, tol=1e-4) for period in history],
        turns=3,
        budget=0.5,
    )
    row = {"T × N": name(shape), "input": kind, "ms": 1e3 * times["plan"]}
    record(
        "Planning seven periods",
        row | {"time / solving each to 1e-4": times["plan"] / times["solve"]},
    )
