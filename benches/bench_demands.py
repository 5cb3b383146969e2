"""FairShare on one thread, with a supply of half the mean demand."""

from functools import partial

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


@pytest.mark.parametrize("spread", [False, full(True)], ids=["alike", "uneven"])
@pytest.mark.parametrize("agents", [16, 100, 1000, 100_000])
def test_all_terms(race, record, agents, spread):
    """Whole demands with weights, quotas, limits and a half-life, as in the guides.

    Uneven agents each have a lognormal size and an unrelated lognormal weight.
    """
    rng, half_life = np.random.default_rng(0), 100
    demands = rng.lognormal(np.log(10), size=(20_000_000 // agents, agents))
    demands *= rng.lognormal(size=agents) if spread else 1
    supply = np.round(np.ceil(demands, out=demands).sum() / len(demands) / 2)
    weights = rng.lognormal(size=agents) if spread else rng.uniform(0.5, 2, agents)
    quotas = np.floor(rng.uniform(0, 0.5, agents) * supply / agents)
    limits = np.ceil(rng.uniform(4, 12, agents) * supply / agents)
    terms = {"weights": weights / weights.mean(), "quotas": quotas, "limits": limits}
    options, runs = terms | {"policy": nsw.FairShare(half_life=half_life)}, {}
    for run, whole in [("exact", False), ("whole", True)]:
        theirs = supply, *terms.values(), 0.5 ** (1 / half_life), whole
        start = demands[: max(20, 200_000 // agents)]
        expected = loop(start, supply, whole_units=whole, **options)().received
        assert_allclose(peers.numba_terms(start, *theirs), expected, 1e-6, 2 * whole)
        runs[run] = loop(demands, supply, whole_units=whole, **options)
        runs[f"numba {run}"] = partial(peers.numba_terms, demands, *theirs)
    banded = terms | {"policy": nsw.FairShare(half_life=half_life, band=2), "whole_units": True}
    runs["banded"] = loop(demands, supply, **banded)
    times = race(turns=5, budget=0.7, read=demands.max, **runs)
    row = {"N": agents, "agents": "uneven" if spread else "alike", "ms": 1000 * times["exact"]}
    for run in ("exact", "whole"):
        row[f"{run}: time / `demands.max()`"] = times[run] / times["read"]
        row[f"{run}: faster than Numba"] = times[f"numba {run}"] / times[run]
    row["whole, with a band: time / `demands.max()`"] = times["banded"] / times["read"]
    row["its million demands a second"] = demands.size / times["banded"] / 1e6
    record("FairShare with weights, quotas, limits and a half-life", row)


@pytest.mark.parametrize("agents", [full(100), 1000])
def test_values(race, record, agents):
    demands, supply = scarce("lognormal", (20_000_000 // agents, agents))
    values = np.random.default_rng(1).uniform(1e-9, 1, demands.shape)
    expected = loop(demands[:200], supply, values=values[:200])().received
    assert_allclose(peers.numba_values(demands[:200], supply, values[:200]), expected, rtol=1e-6)
    numba = partial(peers.numba_values, demands, supply, values)
    times = race(loop(demands, supply, values=values), 5, budget=0.7, numba=numba, read=demands.max)
    row = {"N": agents, "time / `demands.max()`": times["ours"] / times["read"]}
    record("FairShare with values", row | {"faster than Numba": times["numba"] / times["ours"]})


def test_band(race, record):
    demands, supply = scarce("lognormal", (20_000, 1000))
    weights = np.random.default_rng(1).lognormal(size=1000)
    band = loop(demands, supply, weights=weights, policy=nsw.FairShare(band=2))
    numba = partial(peers.numba_band, demands, supply, weights / weights.mean(), 2.0)
    assert_allclose(numba(), band().received, rtol=1e-6)
    times = race(band, 5, budget=0.7, flat=loop(demands, supply, weights=weights), numba=numba)
    row = {"ms": 1000 * times["ours"], "time / no band": times["ours"] / times["flat"]}
    row["faster than Numba"] = times["numba"] / times["ours"]
    record("A band of 2 with weights, 20,000 × 1,000", row)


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
