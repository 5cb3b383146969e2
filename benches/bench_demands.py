"""FairShare on one thread, with a supply of half the mean demand."""

import demand_peers as peers
import numpy as np
import pytest
from numpy.testing import assert_allclose
from workloads import SHAPES, case_id, full, name, sparse_matrix

import nsw_core as nsw

KINDS = {
    "uniform": lambda rng, shape: rng.random(shape),
    "lognormal": lambda rng, shape: rng.lognormal(size=shape) * rng.lognormal(size=shape[1]),
}
kinds = pytest.mark.parametrize("kind", [full("uniform"), "lognormal"])


def scarce(kind, shape):
    demands = KINDS[kind](np.random.default_rng(0), shape)
    return demands, demands.sum() / len(demands) / 2


def loop(demands, supply, **options):
    return lambda: nsw.allocate(demands=demands, supply=supply, shares=False, threads=1, **options)


def agreeing(peer, demands, supply, rtol=1e-6):
    assert_allclose(peer(demands, supply), loop(demands, supply)().received, rtol=rtol)
    return lambda: peer(demands, supply)


@kinds
@pytest.mark.parametrize("shape", SHAPES, ids=case_id)
def test_fair_share(race, record, shape, kind):
    demands, supply = scarce(kind, shape)
    numba = agreeing(peers.numba_loop, demands, supply)
    times = race(loop(demands, supply), turns=10, budget=0.8, numba=numba, read=demands.max)
    row = {"T × N": name(shape), "demands": kind, "ms": 1000 * times["ours"]}
    row["time / `demands.max()`"] = times["ours"] / times["read"]
    record("FairShare", row | {"faster than Numba": times["numba"] / times["ours"]})


@pytest.mark.full
@kinds
@pytest.mark.parametrize(
    "shape", [(200, 100), (20_000, 100), (2000, 1000), (20, 200_000)], ids=case_id
)
def test_fair_share_from_python(race, record, shape, kind):
    demands, supply = scarce(kind, shape)
    rivals = {"NumPy, sorting": agreeing(peers.numpy_loop, demands, supply)}
    if demands.size < 10**5:
        rivals["CVXPY"] = agreeing(peers.cvxpy_loop, demands, supply, rtol=1e-2)
    times = race(loop(demands, supply), turns=3, **rivals)
    row = {rival: times[rival] / times["ours"] for rival in rivals}
    record("FairShare: times faster than each", {"T × N": name(shape), "demands": kind} | row)


@pytest.mark.full
def test_other_terms(race, record):
    (demands, supply), rng = scarce("lognormal", (20_000, 1000)), np.random.default_rng(1)
    whole, totals = np.ceil(demands), nsw.Instance(demands=demands, supply=supply).totals
    runs = {
        "a half-life": loop(demands, supply, policy=nsw.FairShare(half_life=7)),
        "float32": loop(demands.astype(np.float32), supply),
        "weights": loop(demands, supply, weights=rng.lognormal(size=1000)),
        "quotas and limits": loop(demands, supply, quotas=0.2, limits=20),
        "values": loop(demands, supply, values=rng.random(demands.shape)),
        "whole units": loop(whole, round(supply), whole_units=True),
        "`pro_rata`": loop(demands, supply, policy="pro_rata"),
        "`set_aside_greedy`": loop(demands, supply, predictions=totals),
        "`guarded_greedy`": loop(demands, supply, predictions=totals, policy="guarded_greedy"),
    }
    times = race(loop(demands, supply), turns=3, **runs)
    for run in runs:
        record("Demands, 20,000 × 1,000", {"With": run, "time / plain": times[run] / times["ours"]})


@kinds
def test_serve(race, record, kind):
    demands, supply = scarce(kind, (20_000, 100))
    rows, totals = list(demands), demands.sum(axis=0)

    def serving():
        serve = nsw.Allocator(policy="fair_share").serve
        for row in rows:
            serve(row, supply)

    def stepping():
        step = nsw.Allocator(totals).step
        for row in rows:
            step(row)

    times = race(serving, turns=9, step=stepping)
    row = {"demands": kind, "µs": 1e6 * times["ours"] / len(rows)}
    record("`Allocator.serve`, N = 100", row | {"time / `step`": times["ours"] / times["step"]})


@pytest.mark.parametrize("per_round", [20, full(5)])
def test_sparse_with_a_half_life(race, record, per_round):
    table = sparse_matrix(1_000_000, per_round)
    totals, policy = table.sum(axis=0), nsw.FairShare(half_life=100_000)

    def set_aside():
        nsw.allocate(table, totals, shares=False, threads=1)

    times = race(loop(table, per_round / 4, policy=policy), turns=4, set_aside=set_aside)
    row = {"entries a round": per_round, "ms": 1000 * times["ours"]}
    row["time / Set-Aside Greedy's"] = times["ours"] / times["set_aside"]
    record("Sparse FairShare with a half-life, 1,000,000 × 1,000,000", row)
