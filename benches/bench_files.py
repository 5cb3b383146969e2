"""Reading a large CSV file, refusing a hostile one, and the cost of a ledger's step as it ages."""

import gzip
import itertools
import json
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from workloads import full, linux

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
    "layout", [full("wide, 10 agents"), "wide, 100 agents", full("wide, 1000 agents"), "long"]
)
def test_csv(race, record, tmp_path, layout):
    path = tmp_path / "table.csv"
    table(layout).write_csv(path)
    total = pl.read_csv(path).select(pl.selectors.float()).to_numpy().sum()
    assert nsw.read_instance(path).totals.sum() == pytest.approx(total)
    times = race(lambda: nsw.read_instance(path), turns=5, polars=lambda: pl.read_csv(path))
    row = {"layout": layout, "MB": path.stat().st_size / 1e6}
    record("A clean CSV file", row | {"time / Polars alone": times["ours"] / times["polars"]})
    path.unlink()


#: Reads a file in a process of its own, under a cap on memory, as a user's command would.
ALONE = """
import json, resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
start = time.perf_counter()
import nsw_core
try:
    outcome = len(nsw_core.read_instance(sys.argv[1]).agents)
except ValueError as error:
    outcome = str(error)
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([outcome, time.perf_counter() - start, int(peak.split()[1]) * 1024 / 1e6]))
"""
MIB = 1 << 20
#: The first line, a MiB of what follows it, how many of those, and whether it is gzipped.
HOSTILE = {
    "a million columns, gzipped": (b"", b"1," * (MIB // 2), 2, True),
    "one line of 128 MiB": (b"", b"1," * (MIB // 2), 128, False),
    "one line of 128 MiB, gzipped": (b"", b"x" * MIB, 128, True),
    "250 million rows, gzipped": (b"day,a\n", b"1,2\n" * (MIB // 4), 950, True),
    "20 million spaced rows, gzipped": (b"day a\n", b"1 2\n" * (MIB // 4), 80, True),
    "2 GiB of wide rows, gzipped": (b"", (b"0," * 511 + b"0\n") * 1024, 2048, True),
}


def read_alone(benchmark, path):
    command = [sys.executable, "-c", ALONE, path]
    outcome, seconds, peak = json.loads(benchmark.pedantic(subprocess.check_output, [command]))
    size = path.stat().st_size / 1e6
    path.unlink()
    return outcome, {"MB on disk": size, "seconds, with imports": seconds, "peak MB": peak}


@linux
@pytest.mark.full
@pytest.mark.parametrize("name", HOSTILE)
def test_refusals(benchmark, record, tmp_path, name):
    start, piece, times, zipped = HOSTILE[name]
    pack = gzip.compress if zipped else bytes
    (tmp_path / "x.csv").write_bytes(pack(start) + pack(piece) * times)
    outcome, figures = read_alone(benchmark, tmp_path / "x.csv")
    assert "size limit" in outcome
    record("Refusing a file that is past a limit", {"file": name} | figures)


@linux
@pytest.mark.full
@pytest.mark.parametrize(("rounds", "digits"), [(5, 0), (2, 2)])
def test_very_many_columns(benchmark, record, tmp_path, rounds, digits):
    values = np.random.default_rng(0).random((rounds, 200_000)) * 9
    lines = [["day", *(f"u{i}" for i in range(200_000))]]
    lines += [
        [f"2026-01-0{t + 1}", *(f"{x:.{digits}f}" for x in row)] for t, row in enumerate(values)
    ]
    (tmp_path / "x.csv").write_text("".join(",".join(line) + "\n" for line in lines))
    outcome, figures = read_alone(benchmark, tmp_path / "x.csv")
    assert outcome == 200_000
    record("A CSV file of 200,000 columns", {"rounds": rounds} | figures)


@pytest.mark.full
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
