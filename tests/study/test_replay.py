import pickle
from datetime import timedelta
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nsw_core as nsw

GPU_JOBS = Path(__file__).parents[1] / "inputs" / "jobs" / "gpu_jobs.txt"
MAX_MIN = nsw.FairShare(0, 0)


def jobs_of(rows):
    """From rows of a user, a group, the hours of submission, waiting and running, and a size."""
    users, groups, submit, wait, run, size = (np.array(each) for each in zip(*rows, strict=True))
    (users, user), (groups, group) = (np.unique(x, return_inverse=True) for x in (users, groups))
    times = 3600.0 * np.cumsum([submit, wait, run], axis=0)
    return nsw.Jobs(*times, size * 1.0, user, group, users.tolist(), groups.tolist(), "gpu")


def waits_of(replay, column=-1):
    users = replay.by_user()
    return dict(zip(users["user"], users[users.columns[column]], strict=True))


quarters = st.integers(0, 40).map(lambda k: k / 4)
logs = st.lists(
    st.tuples(
        st.sampled_from("abcde"),
        st.sampled_from("XY"),
        quarters,
        quarters,
        quarters.map(lambda hours: hours + 0.1),
        st.sampled_from([0.1, 1, 3, 64]),
    ),
    min_size=1,
    max_size=12,
)


def test_the_worked_example():
    replay = nsw.replay(nsw.read_jobs(GPU_JOBS, "gpu"))
    assert replay["rule"][:3] == ["as it ran", "pro rata", "max-min"]
    assert replay.served["as it ran"].tolist() == [8, 8, 8, 8, 2, 2]
    assert waits_of(replay, 2) == {"ana": 0, "ben": 3}
    assert waits_of(replay, 4) == {"ana": 0.375, "ben": 0}
    assert replay["mean_wait"] == pytest.approx([1 / 3] * len(replay))
    assert [replay[f"{x}_wait"][0] for x in ("median", "p90", "worst")] == [1.5, 2.7, 3]
    assert replay.changes("max-min")["change"] == [-3, 0.375]
    assert repr(pickle.loads(pickle.dumps(replay))) == repr(replay)


@settings(max_examples=30)
@given(logs, st.sampled_from(["hour", "15 minutes", "day"]), st.booleans())
def test_every_rule_does_the_same_work_in_each_round(rows, every, grouped):
    jobs = jobs_of(rows)
    replay = nsw.replay(jobs, every=every, groups=grouped, quotas={rows[0][1 if grouped else 0]: 1})
    real = replay.served["as it ran"]
    hours = {"hour": 1, "15 minutes": 0.25, "day": 24}[every]
    assert real.sum() * hours == pytest.approx(jobs.work.sum())
    for served in replay.served.values():
        assert served[: len(real)] == pytest.approx(real, abs=1e-9)
    assert replay["mean_wait"] == pytest.approx(replay["mean_wait"][:1] * len(replay), abs=1e-8)


def exact_max_min_waits(rows, supply):
    """Round by round in fractions, with each job's overlap worked out afresh."""
    rows = [(user, *map(Fraction, numbers)) for user, _, *numbers in rows]
    backlog, waited = ({row[0]: Fraction() for row in rows} for _ in range(2))

    def within(start, run, t):
        return max(min(start + run, t + 1) - max(start, t), 0)

    t = 0
    while t < 31 or any(backlog.values()):
        left = supply or sum(n * within(at + wait, run, t) for _, at, wait, run, n in rows)
        for user, at, _, run, size in rows:
            backlog[user] += size * within(at, run, t)
        for k, user in enumerate(sorted(backlog, key=backlog.get)):
            amount = min(backlog[user], Fraction(left) / (len(backlog) - k))
            backlog[user], left = backlog[user] - amount, left - amount
            waited[user] += backlog[user]
        t += 1
    return {u: float(w / sum(r[3] * r[4] for r in rows if r[0] == u)) for u, w in waited.items()}


@settings(max_examples=25)
@given(logs, st.sampled_from([None, 20]))
def test_waits_agree_with_exact_fractions(rows, supply):
    replay = nsw.replay(jobs_of(rows), supply=supply, policies=MAX_MIN)
    assert waits_of(replay) == pytest.approx(exact_max_min_waits(rows, supply), abs=1e-8)


def test_as_it_ran_is_the_mean_of_the_jobs_waits_by_work():
    rows = [("a", "X", 0, 2, 1, 8), ("a", "X", 1, 5, 4, 1), ("b", "X", 3, 0, 0, 1)]
    assert waits_of(nsw.replay(jobs_of(rows)), 2) == {"a": (8 * 2 + 4 * 5) / 12}


CROWD = jobs_of([("a", "X", 0, 0, 2, 6), ("b", "X", 0, 2, 2, 6), ("c", "Y", 0, 4, 2, 6)])


@pytest.mark.parametrize(
    ("terms", "waits"),
    [
        ({}, [2, 2, 2]),
        ({"weights": {"a": 4, "b": 1, "c": 1}}, [0.5, 2.75, 2.75]),
        ({"quotas": {"c": 6, "gone": 1}}, [3, 3, 0]),
        ({"limits": {"a": 1}}, [5, 17 / 12, 17 / 12]),
        ({"limits": {"a": 0}}, [np.inf, 1, 1]),
        ({"supply": 18}, [0, 0, 0]),
        ({"supply": 3}, [5, 5, 5]),
        ({"groups": True}, [2.5, 2.5, 1]),
        ({"groups": {"b": "G", "c": "G", "gone": "H"}}, [1, 2.5, 2.5]),
        ({"groups": {"X": "all", "Y": "all"}, "quotas": {"X": 6}}, [1, 1, 4]),
    ],
)
def test_terms(terms, waits):
    replay = nsw.replay(CROWD, policies=MAX_MIN, **terms)
    assert list(waits_of(replay).values()) == pytest.approx(waits)
    assert ("'gone'" in repr(replay)) == ("gone" in str(terms))
    assert ("never serves all the work of 'a'" in repr(replay)) == (np.inf in waits)


def test_a_user_in_several_groups():
    jobs = jobs_of([("a", "X", 0, 0, 2, 6), ("a", "Y", 0, 2, 2, 6), ("Y", "Y", 0, 4, 2, 6)])
    replay = nsw.replay(jobs, policies=MAX_MIN, groups=True)
    assert waits_of(replay) == {"Y": 2.5, "a": 1.75}
    groups = replay.by_group()
    assert sorted(zip(*map(groups.__getitem__, groups.columns), strict=True)) == [
        ("X", 12, 0, 1),
        ("Y", 24, 3, 2.5),
    ]
    first = nsw.replay(jobs, policies=MAX_MIN, groups=True, quotas={"X/a": 6})
    assert waits_of(first) == {"Y": 3, "a": 1.5}
    with pytest.raises(ValueError, match="'a' has jobs in several groups.*'X/a', 'Y/a'"):
        nsw.replay(jobs, groups=True, limits={"a": 1})


class InOrder:
    def __init__(self, predictions, weights):
        pass

    def serve(self, demands, supply):
        return np.diff(np.minimum(np.cumsum(demands), supply), prepend=0)


def test_a_policy_of_your_own():
    replay = nsw.replay(CROWD, policies=[nsw.Custom(InOrder)])
    assert waits_of(replay) == {"a": 0, "b": 2, "c": 4}
    assert replay["policy"] == [None, "InOrder"]


def test_a_half_life_is_a_duration_or_a_number_of_rounds():
    jobs = jobs_of([("a", "X", 0, 0, 4, 6), ("a", "X", 8, 0, 4, 6), ("b", "X", 8, 4, 4, 6)])
    policies = [nsw.FairShare(0, half_life) for half_life in ("2h", 4, 40)]
    replay = nsw.replay(jobs, every=timedelta(minutes=30), policies=policies)
    assert waits_of(replay, 3) == pytest.approx(waits_of(replay, 4))
    assert waits_of(replay, 3) != pytest.approx(waits_of(replay, 5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"every": "month"}, "one length"),
        ({"supply": 0}, "would not do the work"),
        ({"supply": float("nan")}, "supply"),
        ({"policies": "guarded_greedy"}, "needs predictions"),
        ({"policies": []}, "at least one"),
        ({"quotas": {"A": 1}}, "unknown user or group 'A'. Did you mean 'a'"),
        ({"groups": {"A": "G"}}, "unknown user or group 'A'"),
        ({"groups": {"a": "G", "G": "H", "H": "G"}}, "cycle"),
        ({"weights": [1, 2]}, "2 entries, but there are 3 users"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        nsw.replay(CROWD, **options)


def test_jobs_that_are_made_in_code_are_checked():
    with pytest.raises(ValueError, match="in that order, and job 1 does not"):
        jobs_of([("a", "X", 0, 0, 1, 1), ("a", "X", 3, -1, 1, 1)])


def test_the_plot_draws_each_rule_and_names_the_users():
    curves, changes = nsw.plot(nsw.replay(CROWD, limits={"a": 0})).axes
    assert len(curves.lines) == 6
    assert [label.get_text() for label in changes.get_yticklabels()] == ["c", "b", "a"]
