"""Sparse input, threads, and files larger than the memory that is used."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from workloads import linux, loop, matrix, memory, name, peak_heap, sparse_matrix

import nsw_core as nsw


def test_sparse(race, record):
    values = sparse_matrix(10**6, 20)
    totals = values.sum(axis=0)
    guarded = loop(values, totals, policy="guarded_greedy")
    times = race(turns=4, set_aside=loop(values, totals), guarded=guarded)
    row = {"Set-Aside Greedy, ms": 1000 * times["set_aside"]}
    row["Guarded Greedy, ms"] = 1000 * times["guarded"]
    row["ratio"] = times["guarded"] / times["set_aside"]
    record("Sparse, 1,000,000 × 1,000,000 with 20 values a round", row)


@linux
@pytest.mark.full
@pytest.mark.parametrize(
    "policy",
    ["set_aside_greedy", "guarded_greedy", "uniform", "proportional", "myopic_greedy", "pace"],
)
def test_sparse_policies(race, record, policy):
    values = sparse_matrix(10**6, 20)
    totals = values.sum(axis=0)
    times = race(loop(values, totals, policy=policy), turns=4, product=lambda: values @ totals)
    call = f"nsw.allocate(values, values.sum(axis=0), policy={policy!r})"
    row = {"policy": policy, "time / `values @ vector`": times["ours"] / times["product"]}
    row["process MB, with input and shares"] = memory("values = sparse_matrix(10**6, 20)", call)[1]
    record("Sparse, every policy", row)


@pytest.mark.full
def test_banishment(benchmark, record):
    def ratio():
        instance = nsw.instances.banishment("set_aside_greedy", 2**20, month=4, years=2, base=4)
        return nsw.solve_offline(instance).nsw / nsw.allocate(instance, shares=False).nsw

    found = benchmark.pedantic(ratio, rounds=1)
    record(
        "Banishment at N = 2^20, M = 4, L = 2, base 4",
        {"ratio": found, "s": benchmark.stats["min"]},
    )


@pytest.mark.full
def test_allocate_many(race, record):
    values = matrix("lognormal", (64, 10_000, 100))[0]
    totals = values.sum(axis=1)

    def on(threads):
        return lambda: nsw.allocate_many(values, totals, shares=False, threads=threads)

    times = race(on(2), one=on(1))
    record(
        "Two threads",
        {
            "work": f"`allocate_many`, {name(values.shape)}",
            "speed-up": times["one"] / times["ours"],
        },
    )


@pytest.mark.parametrize(("shape", "shares"), [((500, 200_000), False), ((500, 200_000), True)])
@pytest.mark.full
def test_one_run_on_two_threads(race, record, shape, shares):
    instance = matrix("uniform", shape)
    times = race(loop(*instance, shares=shares, threads=2), one=loop(*instance, shares=shares))
    work = f"`allocate`, {name(shape)}, `shares={shares}`"
    record("Two threads", {"work": work, "speed-up": times["one"] / times["ours"]})


@linux
@pytest.mark.parametrize("suffix", ["npy", "parquet"])
@pytest.mark.full
def test_out_of_core(benchmark, record, tmp_path, suffix):
    source, target = tmp_path / f"values.{suffix}", tmp_path / f"shares.{suffix}"
    rng, (rounds, agents), step = np.random.default_rng(0), (5_000_000, 100), 1_000_000
    try:
        if suffix == "npy":
            values = np.lib.format.open_memmap(source, "w+", float, (rounds, agents))
            rng.random(out=values)
            del values
        else:
            # PyArrow's defaults: row groups of a million rows, which is 800 MB each here.
            schema = pa.schema({f"user{i}": pa.float64() for i in range(agents)})
            with pq.ParquetWriter(source, schema) as writer:
                for _ in range(rounds // step):
                    writer.write_table(pa.table(list(rng.random((agents, step))), schema=schema))
        heap = benchmark.pedantic(peak_heap, ("allocate", source, "--out", target), rounds=1)
        row = {"format": suffix, "input GB": source.stat().st_size / 1e9, "peak heap MB": heap}
        record(f"`nsw allocate --out` on {name((rounds, agents))}", row)
    finally:
        for path in (source, target):
            path.unlink(missing_ok=True)
