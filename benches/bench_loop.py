"""The dense loop on one thread."""

import importlib.util
import os
import signal
import threading
import time
from functools import partial

import numpy as np
import pandas as pd
import peers
import polars as pl
import pytest
from numpy.testing import assert_allclose
from workloads import HARD, ORDINARY, SHAPES, case_id, full, linux, loop, matrix, memory, name

import nsw_core as nsw

shapes = pytest.mark.parametrize("shape", SHAPES, ids=case_id)


def agreeing(peer, values, totals, rtol=1e-6, **options):
    assert_allclose(peer(values, totals), loop(values, totals, **options)().utilities, rtol=rtol)
    return lambda: peer(values, totals)


WIDTHS = sorted([*SHAPES, (625_000, 32)], reverse=True)


@pytest.mark.parametrize(
    ("shape", "kind"),
    [
        *((shape, "lognormal") for shape in WIDTHS),
        *(full(shape, "uniform") for shape in WIDTHS),
        full(SHAPES[0], "90% zeros"),
    ],
    ids=case_id,
)
def test_dense(race, record, shape, kind):
    values, totals = matrix(kind, shape)
    times = race(
        turns=7,
        budget=0.8,
        set_aside=loop(values, totals),
        guarded=loop(values, totals, policy="guarded_greedy"),
        read=values.max,
        numba_set_aside=agreeing(peers.numba_loop, values, totals),
        numba_guarded=agreeing(peers.numba_guarded, values, totals, policy="guarded_greedy"),
    )
    for title, policy in ("Set-Aside Greedy", "set_aside"), ("Guarded Greedy", "guarded"):
        row = {"T × N": name(shape), "values": kind, "ms": 1000 * times[policy]}
        row["time / `values.max()`"] = times[policy] / times["read"]
        row["faster than Numba"] = times[f"numba_{policy}"] / times[policy]
        if policy == "guarded":
            row["time / Set-Aside Greedy's"] = times[policy] / times["set_aside"]
        record(title, row)


def test_tiny_allocate(race, record):
    """The fixed cost of a call: checking its arguments and building its result."""
    values, totals = matrix("lognormal", (10, 100))
    terms = {"weights": 1 + np.arange(100) % 3, "quotas": 0.1, "limits": 5}
    times = race(
        turns=30,
        calls=50,
        values=lambda: nsw.allocate(values, totals),
        demands=lambda: nsw.allocate(demands=values, supply=80),
        terms=lambda: nsw.allocate(demands=values, supply=80, **terms),
    )
    record("`allocate` on 10 × 100, µs", {each: 1e6 * times[each] for each in times})


def test_single_step(race, record):
    """One live round. The same row comes each time, so this is mostly the cost of the call."""
    row = matrix("lognormal", (1, 100))[0][0]
    totals = row * 1e6
    times = race(
        turns=30,
        calls=1000,
        set_aside=partial(nsw.Allocator(totals).step, row),
        guarded=partial(nsw.Allocator(totals, policy="guarded_greedy").step, row),
        serve=partial(nsw.Allocator(policy="fair_share").serve, row, 80),
    )
    record("One round of 100 agents, µs", {each: 1e6 * times[each] for each in times})


@pytest.mark.full
@shapes
def test_keeping_the_shares(race, record, shape):
    values, totals = matrix("lognormal", shape)
    policies, runners = ("set_aside_greedy", "guarded_greedy"), {}
    for policy in policies:
        runners[policy] = loop(values, totals, policy=policy)
        runners[f"{policy} kept"] = loop(values, totals, policy=policy, shares=True)
    times = race(turns=5, full=lambda: np.full(shape, 0.5), **runners)
    row = {each: times[f"{each} kept"] / (times[each] + times["full"]) for each in policies}
    record("Time with shares / (time without + `np.full`)", {"T × N": name(shape)} | row)


@pytest.mark.parametrize("shape", [s if s[1] == 1000 else full(s) for s in SHAPES], ids=case_id)
def test_column_major(race, record, shape):
    values, totals = matrix("uniform", shape)
    columns = np.asfortranarray(values)
    layouts = {"Fortran order": columns, "pandas": pd.DataFrame(columns, copy=False)}
    if shape[1] <= 10_000:
        layouts["Polars"] = pl.DataFrame({str(i): each.copy() for i, each in enumerate(columns.T)})
    runners = {layout: loop(table, totals) for layout, table in layouts.items()}
    times = race(loop(values, totals), turns=5, **runners)
    row = {layout: times[layout] / times["ours"] for layout in layouts}
    record("Column-major input: time / C order's", {"T × N": name(shape)} | row)


@shapes
@pytest.mark.full
def test_hard_inputs(race, record, shape):
    inputs, runners = {kind: matrix(kind, shape) for kind in HARD}, {}
    for kind, instance in inputs.items():
        runners[kind] = loop(*instance)
        runners[f"numba {kind}"] = agreeing(peers.numba_loop, *instance)
    times = race(turns=4, **runners)
    row = {kind: times[f"numba {kind}"] / times[kind] for kind in HARD}
    record("Hard inputs: times faster than Numba", {"T × N": name(shape)} | row)


@pytest.mark.parametrize("kind", ORDINARY)
@pytest.mark.parametrize(
    "shape", [(200, 100), (20_000, 100), (20_000, 1000), (100, 200_000)], ids=case_id
)
@pytest.mark.full
def test_a_round_at_a_time_from_python(race, record, shape, kind):
    values, totals = matrix(kind, shape)
    rivals = {"NumPy, sorting": agreeing(peers.numpy_loop, values, totals)}
    if importlib.util.find_spec("fastprox"):
        rivals["fastprox"] = agreeing(peers.fastprox_loop, values, totals)
    if values.size < 10**5:
        rivals["CVXPY"] = agreeing(peers.cvxpy_loop, values, totals, rtol=1e-3)
    times = race(loop(values, totals), turns=5, **rivals)
    row = {rival: times[rival] / times["ours"] for rival in rivals}
    record("Python loops: times faster than each", {"T × N": name(shape), "values": kind} | row)


@pytest.mark.parametrize("kind", ORDINARY)
def test_step(race, record, kind):
    values, totals = matrix(kind, (5000, 100))
    rows = list(values)

    def ours(policy="set_aside_greedy"):
        step = nsw.Allocator(totals, policy=policy).step
        for row in rows:
            step(row)

    def numpy():
        base = totals / 200
        for row in rows:
            peers.numpy_round(base, row)

    times = race(ours, turns=10, numpy=numpy, guarded=lambda: ours("guarded_greedy"))
    row = {
        "µs a step": 1e6 * times["ours"] / len(rows),
        "faster than NumPy": times["numpy"] / times["ours"],
        "µs with Guarded Greedy": 1e6 * times["guarded"] / len(rows),
    }
    record("`Allocator.step` at N = 100", {"values": kind} | row)


@pytest.mark.parametrize("kind", ORDINARY)
@pytest.mark.full
def test_variants(race, record, kind):
    values, totals = matrix(kind, (20_000, 1000))
    policies = "uniform", "proportional", "myopic_greedy", "pace"
    variants = {policy: loop(values, totals, policy=policy) for policy in policies}
    variants["weights"] = loop(values, totals, weights=1 + np.arange(1000) % 3)
    variants["float32"] = loop(values.astype(np.float32), totals)
    times = race(loop(values, totals), turns=10, **variants)
    row = {variant: times[variant] / times["ours"] for variant in variants}
    record("Variants on 20,000 × 1,000: time / Set-Aside Greedy's", {"values": kind} | row)


@pytest.mark.parametrize("shape", [s if s[1] == 100 else full(s) for s in SHAPES], ids=case_id)
def test_back_ends(race, record, shape):
    run = loop(*matrix("lognormal", shape))

    def forced(backend):
        nsw.set_backend(backend)
        run()
        nsw.set_backend(None)

    times = race(run, turns=8, **{each: partial(forced, each) for each in nsw.backends()})
    row = {backend: times[backend] / times["ours"] for backend in nsw.backends()}
    record("Forced back ends: time / the default's", {"T × N": name(shape)} | row)


@linux
@pytest.mark.parametrize("grown", [(200_000, 1000), (20_000, 10_000)], ids=case_id)
@pytest.mark.full
def test_scaling(race, record, grown):
    small = 20_000, 1000
    times = race(loop(*matrix("uniform", grown)), small=loop(*matrix("uniform", small)))
    extra = {}
    for shape in (small, grown):
        for shares in (False, True):
            before, peak = memory(
                f"run = loop(*matrix('uniform', {shape}), shares={shares})", "run()"
            )
            extra[shape, shares] = peak - before
    row = {"T × N": name(grown), "time": times["ours"] / times["small"]}
    row["memory, with shares"] = extra[grown, True] / extra[small, True]
    row["extra MB, without"] = extra[grown, False]
    record("Ten times 20,000 × 1,000", row)


@linux
@pytest.mark.full
def test_ctrl_c(benchmark, record):
    values, totals = matrix("uniform", (20_000_000, 8))
    waits = []

    def interrupted():
        delay = 0.1 + 0.003 * len(waits)  # So that it meets every part of a slice.
        timer = threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT))
        start = time.perf_counter()
        timer.start()
        with pytest.raises(KeyboardInterrupt):
            loop(values, totals, policy="guarded_greedy")()
        waits.append(time.perf_counter() - start - delay)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    benchmark.pedantic(interrupted, rounds=10)
    signal.signal(signal.SIGINT, handler)
    record("Ctrl-C", {"longest wait of 10, ms": 1000 * max(waits)})
