"""Reading a large CSV file, and the cost of a ledger's step as it ages."""

import itertools

import numpy as np
import polars as pl
import pytest

import nsw_core as nsw


def table(layout):
    rng = np.random.default_rng(0)
    if layout == "long":
        days, users = np.divmod(np.flatnonzero(rng.random(4000 * 2000) < 0.45), 2000)
        names = pl.Series([f"user{i}" for i in range(2000)]).gather(users)
        values = rng.lognormal(size=len(days)).round(6)
        return pl.DataFrame(
            {"day": np.datetime64("2015-01-01") + days, "user": names, "hours": values}
        )
    agents = int(layout.split()[-2])
    rounds = 10**8 // (9 * agents + 20)
    times = pl.Series("time", np.datetime64("2015-01-01", "ms") + 60_000 * np.arange(rounds))
    frame = pl.DataFrame(rng.lognormal(size=(rounds, agents)).round(6))
    return frame.insert_column(0, times.dt.strftime("%F %T"))


@pytest.mark.parametrize(
    "layout", ["wide, 10 agents", "wide, 100 agents", "wide, 1000 agents", "long"]
)
def test_csv(race, record, tmp_path, layout):
    path = tmp_path / "table.csv"
    table(layout).write_csv(path)
    total = pl.read_csv(path).select(pl.selectors.float()).to_numpy().sum()
    assert nsw.read_instance(path).totals.sum() == pytest.approx(total)
    times = race(lambda: nsw.read_instance(path), turns=9, polars=lambda: pl.read_csv(path))
    row = {"layout": layout, "MB": path.stat().st_size / 1e6}
    record("A clean CSV file", row | {"time / Polars alone": times["ours"] / times["polars"]})
    path.unlink()


def test_ledger_age(race, record, tmp_path):
    row, labels = np.random.default_rng(0).random(100), itertools.count()
    young, old = (nsw.Ledger.create(tmp_path / name, row * 10_000) for name in ("young", "old"))
    for _ in range(10_000):
        old.step(next(labels), row)

    def step(book):
        return lambda: nsw.Ledger(book.path).step(next(labels), row)

    times = race(step(old), turns=30, young=step(young))
    record(
        "Opening a ledger of 100 agents and stepping it",
        {"10,000 rounds old / new": times["ours"] / times["young"]},
    )
