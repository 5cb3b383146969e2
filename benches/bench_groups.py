"""FairShare with groups beside flat FairShare, both with weights and on one thread."""

from itertools import pairwise

import numpy as np
import pytest
from group_peers import numba_tree
from numpy.testing import assert_allclose
from scipy import sparse
from workloads import full

import nsw_core as nsw


def scarce(shape):
    rng = np.random.default_rng(0)
    demands = rng.lognormal(size=shape) * rng.lognormal(size=shape[1])
    return demands, demands.sum() / len(demands) / 2


def tree(*sizes, shuffled=False):
    """The terms of `sizes[0]` agents, spread evenly over `sizes[1]` groups, and so on upwards."""
    rng = np.random.default_rng(1)
    levels = [[f"{depth}.{k}" for k in range(size)] for depth, size in enumerate(sizes)]
    groups = {}
    for members, above in pairwise(levels):
        places = np.arange(len(members)) * len(above) // len(members)
        places = rng.permutation(places) if shuffled else places
        groups |= {name: above[k] for name, k in zip(members, places.tolist(), strict=True)}
    weights = {name: rng.uniform(1, 4) for level in levels for name in level}
    return {"agents": levels[0], "weights": weights, "groups": groups or None}


def loop(demands, supply, terms):
    instance = nsw.Instance(demands=demands, supply=supply, **terms)
    return lambda: nsw.allocate(instance, shares=False, threads=1)


def test_thirty_groups(race, record):
    (demands, supply), terms = scarce((20_000, 1000)), tree(1000, 30)
    weights, ours = np.array([*terms["weights"].values()]), loop(demands, supply, terms)
    starts = np.searchsorted(np.arange(1000) * 30 // 1000, np.arange(31))

    def numba():
        return numba_tree(demands, supply, starts, weights[:1000], weights[1000:])

    assert_allclose(numba(), ours().received, rtol=1e-6)
    flat, shuffled = (
        loop(demands, supply, it) for it in (tree(1000), tree(1000, 30, shuffled=True))
    )
    times = race(ours, turns=5, shuffled=shuffled, flat=flat, numba=numba)
    for columns, key in [("side by side", "ours"), ("shuffled", "shuffled")]:
        row = {"a group's columns": columns, "ms": 1000 * times[key]}
        row |= {
            "time / flat": times[key] / times["flat"],
            "time / Numba": times[key] / times["numba"],
        }
        record("30 groups, 20,000 × 1,000", row)


@pytest.mark.parametrize("groups", [(100, 10), (500, 25), (1000, 100)], ids=str)
def test_a_live_round(race, record, groups):
    demands, supply = scarce((100, 10_000))

    def serving(terms):
        serve = nsw.Allocator(**terms).serve
        return lambda: [serve(row, supply) for row in demands]

    times = race(serving(tree(10_000, *groups)), turns=7, flat=serving(tree(10_000)))
    row = {
        "teams, departments": "{:,}, {}".format(*groups),
        "µs": 1e6 * times["ours"] / len(demands),
    }
    record("A live round of 10,000 agents", row | {"time / flat": times["ours"] / times["flat"]})


@pytest.mark.parametrize("largest", [100_000, full(1_000_000)])
def test_sparse_rounds(race, record, largest):
    """Ten agents ask in each round, in three levels with ten members to a group."""
    rounds, rng, policy = 20_000, np.random.default_rng(0), nsw.FairShare(half_life=1000)
    numbers, starts = rng.lognormal(size=10 * rounds), np.arange(rounds + 1) * 10
    small, large = (
        nsw.Allocator(policy=policy, **tree(size, size // 10, size // 100))
        for size in (1000, largest)
    )

    def serving(online, active):
        asking = np.sort(rng.integers(active - 10, size=(rounds, 10)), axis=1) + np.arange(10)
        table = sparse.csr_array(
            (numbers, asking.ravel(), starts), shape=(rounds, len(online.agents))
        )
        rows = [table[[t]] for t in range(200)]
        return lambda: [online.serve(row, 8) for row in rows], lambda: online.serve_many(table, 8)

    cases = {"small": (small, 1000), "large": (large, 1000), "spread": (large, largest)}
    runs = {}
    for key, case in cases.items():
        runs[f"{key}_live"], runs[key] = serving(*case)
    times = race(turns=3, **runs)
    for key, (online, active) in cases.items():
        row = {"agents": f"{len(online.agents):,}", "that ever ask": f"{active:,}"}
        row["live / smallest tree"] = times[f"{key}_live"] / times["small_live"]
        record(
            "Sparse rounds in a tree", row | {"batch / smallest tree": times[key] / times["small"]}
        )
