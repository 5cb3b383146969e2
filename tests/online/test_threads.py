"""Threads change no result, and neither they, forks nor Ctrl-C leave anything stuck."""

import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from markets import sample
from numpy.testing import assert_array_equal

import nsw_core as nsw

WIDE = 200_003


def python(code):
    command = [
        sys.executable,
        "-c",
        "import numpy as np, nsw_core as nsw\n" + textwrap.dedent(code),
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.mark.parametrize("kind", ["uniform", "lognormal", "jumping", "sorted"])
@pytest.mark.parametrize("policy", ["set_aside_greedy", "guarded_greedy"])
@pytest.mark.parametrize(("rounds", "weighted"), [(20, False), (20, True)])
def test_a_wide_run_is_the_same_on_any_threads(policy, kind, rounds, weighted):
    values = sample(rounds, WIDE, kind)
    options = {"policy": policy, "weights": 1 + values[0] / values[0].max() if weighted else None}
    totals = values.sum(axis=0)
    expected = nsw.allocate(values, totals, threads=1, **options)
    for threads, shares in [(2, False), (3, True)]:
        result = nsw.allocate(values, totals, threads=threads, shares=shares, **options)
        assert np.array_equal(result.utilities, expected.utilities)
        assert np.array_equal(result.prices, expected.prices)
    assert np.array_equal(result.shares, expected.shares)


@pytest.mark.parametrize("shares", [False, True])
def test_a_helper_thread_locates_a_bad_value(shares):
    values = sample(30, WIDE)
    values[25, [150_000, 200_000]] = -1
    with pytest.raises(ValueError, match="round 25, agent 150000"):
        nsw.allocate(values, np.full(WIDE, 100), shares=shares, threads=3)


@pytest.mark.parametrize("threads", [1, 3])
def test_allocate_many_is_allocate_for_each(policy, threads):
    values = sample(40 * 9, 6).reshape(40, 9, 6)
    totals, weights = values.sum(axis=1), np.arange(1, 7)
    results = nsw.allocate_many(values, totals, policy=policy, weights=weights, threads=threads)
    for result, matrix, predictions in zip(results, values, totals, strict=True):
        expected = nsw.allocate(matrix, predictions, policy=policy, weights=weights)
        assert_array_equal(result.shares, expected.shares)


def test_allocate_many_takes_a_ragged_list_and_names_a_bad_instance():
    results = nsw.allocate_many([[[1, 2]], np.ones((2, 3))], [[1, 2], [2, 2, 2]])
    assert [result.shares.shape for result in results] == [(1, 2), (2, 3)]
    assert nsw.allocate_many([]) == []
    with pytest.raises(ValueError, match="instance 1: values is negative"):
        nsw.allocate_many([[[1, 2]], [[1, -2]]], [1, 1])
    with pytest.raises(ValueError, match="1 rows, but there are 2 instances"):
        nsw.allocate_many([[[1, 2]], [[1, 2]]], [[1, 1]])


def test_python_threads_can_share_an_allocator():
    row = sample(1, 5000)[0]
    online = nsw.Allocator(row * 100)

    def work(k):
        return online.step(row) if k % 2 else online.step_many([row]), online.utilities

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(200)))
    assert_array_equal(online.utilities, nsw.allocate(np.tile(row, (200, 1)), row * 100).utilities)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_does_not_hang():
    code = """
        import os, signal
        values = np.random.default_rng(0).random((30, 140_000))
        def work():
            one = nsw.allocate(values, values.sum(0), threads=2, shares=False)
            return one.nsw, nsw.allocate_many([values] * 2, values.sum(0), threads=2)[1].nsw
        expected = work()
        if not (child := os.fork()):
            signal.alarm(60)
            os._exit(work() != expected)
        print(os.waitpid(child, 0)[1])
    """
    assert python(code) == "0"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "call",
    [
        "online.step_many(endless)",
        "nsw.allocate(endless, np.ones(100_000), shares=False)",
        "nsw.allocate_many([endless] * 3, np.ones(100_000), shares=False)",
        "nsw.solve_offline(endless)",
    ],
)
def test_ctrl_c_stops_a_call_that_is_far_from_done(call):
    code = f"""
        import os, signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)
        rounds = 5_000 if "step" in {call!r} else 10**7
        endless = np.broadcast_to(np.ones(100_000), (rounds, 100_000))
        online = nsw.Allocator(np.ones(100_000))
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            {call}
        except KeyboardInterrupt:
            print("stopped", online.rounds)
    """
    assert python(code) == "stopped 0"
