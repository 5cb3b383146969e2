import pickle
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markets import sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import nsw_core as nsw

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize("agents", [3, 200])
def test_a_failed_call_changes_nothing(policy, agents):
    values = sample(12, agents)
    online = nsw.Allocator(values.sum(axis=0), policy=policy)
    online.step_many(values[:6])
    before = pickle.dumps(online)
    bad = values[6:].copy()
    bad[-1, -1] = np.nan
    few = np.zeros((2, agents))
    few[:, -1] = 1, np.nan
    for call, message in [
        (lambda: online.step(bad[-1]), f"NaN at round 6, agent {agents - 1}"),
        (lambda: online.step_many(bad), "NaN at round 11"),
        (lambda: online.step_many(sparse.csr_array(few)), "NaN at round 7"),
        (lambda: online.step(values[0], supply=-1.0), "supply is negative"),
        (lambda: online.step(values[0] + 2, supply=1e308), "overflows"),
        (lambda: online.step(values[0, :2]), "has 2 agents"),
        (lambda: online.step(values), "step_many"),
        (lambda: online.step_many(values.T), "transposed"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
        assert pickle.dumps(online) == before
    batch = nsw.allocate(values, values.sum(axis=0), policy=policy)
    assert_array_equal(online.step_many(values[6:]), batch.shares[6:])
    assert online.summary().guarantee == batch.guarantee


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer that sends a signal")
@pytest.mark.parametrize("verb", ["step", "serve"])
@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_an_interrupted_round_is_not_counted(verb, kind):
    row = sample(1, 1_000_000, "uniform")[0].astype(kind)
    online, twin = (nsw.Allocator(np.ones(len(row))) for _ in range(2))
    play, interrupted = getattr(online, verb), 0

    def interrupt(number, frame):
        # Once the call has returned, the round is the caller's.
        while frame and "allocator.py" not in frame.f_code.co_filename.replace("test_alloc", ""):
            frame = frame.f_back
        if frame:
            raise KeyboardInterrupt

    before = signal.signal(signal.SIGALRM, interrupt)
    try:
        for delay in [0, 2e-4, 5e-4, 1e-3, 2e-3, 0]:
            signal.setitimer(signal.ITIMER_REAL, delay)
            try:
                answer = play(row, 9.0)
            except KeyboardInterrupt:
                interrupted += 1
                continue
            signal.setitimer(signal.ITIMER_REAL, 0)
            assert_array_equal(answer, getattr(twin, verb)(row, 9.0))
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    assert interrupted
    assert online.rounds == twin.rounds == 6 - interrupted


def test_results_do_not_alias_the_state():
    predictions = np.array([5.0, 3.0])
    online = nsw.Allocator(predictions)
    predictions[:] = 0
    online.utilities[:] = 9
    assert_array_equal(online.step([4, 1]), nsw.allocate([[4, 1]], [5, 3]).shares[0])
    assert online.utilities.max() < 4


def test_rounds_are_matched_by_name():
    online = nsw.Allocator({"North": 5, "South": 3})
    expected = nsw.allocate([[0, 2], [4, 1], [1, 1]], [5, 3]).shares
    assert_array_equal(online.step({"South": 2}), expected[0])
    assert_array_equal(online.step(pd.Series({"South": 1, "North": 4})), expected[1])
    frame = pd.DataFrame({"South": [1], "North": [1]})
    assert_array_equal(online.step_many(frame), expected[2:])
    with pytest.raises(ValueError, match="Did you mean 'South'"):
        online.step({"south": 2})


def test_without_predictions_the_first_round_sets_the_agents():
    online = pickle.loads(pickle.dumps(nsw.Allocator(policy="pace")))
    with pytest.raises(ValueError, match="negative"):
        online.step([1, -1, 1])
    assert_array_equal(online.step([0, 1]), [0, 1])
    assert len(online.agents) == 2


def test_version_1_states_still_open(policy):
    online = pickle.loads((STORED / "allocators_v1.pickle").read_bytes())[policy]
    assert (online.rounds, online.agents[0], online.policy.name) == (2, "North", policy)
    values = [[4, 1, 0], [1, 2, 1], [0, 1, 3]]
    assert_array_equal(online.totals, [5, 3, 1])
    shares = online.step(values[2])
    assert shares.sum() == pytest.approx(1)
    if policy != "guarded_greedy":  # Its shares may change between releases.
        expected = nsw.allocate(values, [5, 4, 4], weights=[2, 1, 1], policy=policy)
        assert_allclose(shares, expected.shares[2])
        assert_allclose(online.utilities, expected.utilities)


def test_version_2_states_still_open():
    stored = pickle.loads((STORED / "allocators_v2.pickle").read_bytes())
    assert_array_equal(stored["plain"].serve([2, 9, 9], 12), [2, 5, 5])
    assert_array_equal(stored["plain"].summary().received, [14, 11, 11])
    assert_allclose(stored["sparse"].serve([8, 8, 8], 12), [2, 4.5, 5.5])
    for policy, online in stored["changed"].items():
        summary = online.summary()
        assert (online.agents, online.rounds, online.policy.name) == (tuple("abzd"), 3, policy)
        assert_array_equal(summary.asked, [20, 10, 17, 0])
        assert summary.received.sum() == 12 + 12 + 8
        amounts = online.serve([9, 9, 9, 9], 13)
        assert_array_equal(amounts, amounts.clip([2, 0, 0, 0], [9, 0, 6, 9]))
        assert_array_equal(amounts, amounts.round())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "version 99.*upgrade"),
        ({"memory": b""}, "damaged"),
        ({"agents": 5}, "damaged"),
    ],
)
def test_newer_or_damaged_states_are_refused(change, message):
    state = nsw.Allocator([1, 2]).__getstate__() | change
    with pytest.raises(ValueError, match=message):
        nsw.Allocator.__new__(nsw.Allocator).__setstate__(state)
