"""The dense loop on one thread."""

import importlib.util
import os
import signal
import threading
import time

import numpy as np
import peers
import pytest
from numpy.testing import assert_allclose
from workloads import HARD, ORDINARY, SHAPES, linux, loop, matrix, memory, name

import nsw_core as nsw

shapes = pytest.mark.parametrize("shape", SHAPES, ids=name)


def agreeing(peer, values, totals, rtol=1e-6):
    assert_allclose(peer(values, totals), loop(values, totals)().utilities, rtol=rtol)
    return lambda: peer(values, totals)


@pytest.mark.parametrize("kind", ORDINARY)
@shapes
def test_dense(race, record, shape, kind):
    values, totals = matrix(kind, shape)
    times = race(
        loop(values, totals),
        turns=30,
        numba=agreeing(peers.numba_loop, values, totals),
        shares=loop(values, totals, shares=True),
        fill=lambda: np.full(shape, 0.5),
        read=values.max,
    )
    row = {"T × N": name(shape), "values": kind, "ms": 1000 * times["ours"]}
    row["time / `values.max()`"] = times["ours"] / times["read"]
    row["faster than Numba"] = times["numba"] / times["ours"]
    row["with shares / (without + fill)"] = times["shares"] / (times["ours"] + times["fill"])
    record("The dense loop", row)


@shapes
@pytest.mark.full
def test_hard_inputs(race, record, shape):
    inputs, runners = {kind: matrix(kind, shape) for kind in HARD}, {}
    for kind, instance in inputs.items():
        runners[kind] = loop(*instance)
        runners[f"numba {kind}"] = agreeing(peers.numba_loop, *instance)
    times = race(runners.pop("all equal"), turns=10, **runners)
    times["all equal"] = times["ours"]
    row = {kind: times[f"numba {kind}"] / times[kind] for kind in HARD}
    record("Hard inputs: times faster than Numba", {"T × N": name(shape)} | row)


@pytest.mark.parametrize("kind", ORDINARY)
@pytest.mark.parametrize(
    "shape", [(200, 100), (20_000, 100), (20_000, 1000), (100, 200_000)], ids=name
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

    def ours():
        step = nsw.Allocator(totals).step
        for row in rows:
            step(row)

    def numpy():
        base = totals / 200
        for row in rows:
            peers.numpy_round(base, row)

    times = race(ours, turns=30, numpy=numpy)
    row = {
        "µs a step": 1e6 * times["ours"] / len(rows),
        "faster than NumPy": times["numpy"] / times["ours"],
    }
    record("`Allocator.step` at N = 100", {"values": kind} | row)


@pytest.mark.parametrize("kind", ORDINARY)
def test_variants(race, record, kind):
    values, totals = matrix(kind, (20_000, 1000))
    policies = "guarded_greedy", "uniform", "proportional", "myopic_greedy", "pace"
    variants = {policy: loop(values, totals, policy=policy) for policy in policies}
    variants["weights"] = loop(values, totals, weights=1 + np.arange(1000) % 3)
    variants["float32"] = loop(values.astype(np.float32), totals)
    variants["column-major"] = loop(np.asfortranarray(values), totals)
    times = race(loop(values, totals), turns=30, **variants)
    row = {variant: times[variant] / times["ours"] for variant in variants}
    record("Variants on 20,000 × 1,000: time / Set-Aside Greedy's", {"values": kind} | row)


@shapes
def test_back_ends(race, record, shape):
    run, fastest = loop(*matrix("lognormal", shape)), nsw.backend()

    def forced(backend):
        nsw.set_backend(backend)
        run()
        nsw.set_backend(fastest)

    others = {
        backend: lambda b=backend: forced(b) for backend in nsw.backends() if backend != fastest
    }
    times = race(run, **others)
    row = {backend: times[backend] / times["ours"] for backend in others}
    record(f"Back ends: time / {fastest}", {"T × N": name(shape)} | row)


@linux
@pytest.mark.parametrize("grown", [(200_000, 1000), (20_000, 10_000)], ids=name)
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
