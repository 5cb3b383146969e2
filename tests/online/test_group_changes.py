"""Agents and groups that join, move, leave and change their terms."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import nsw_core as nsw

STORED = Path(__file__).parents[1] / "stored"
GROUPS = {"a": "north", "b": "north", "c": "south", "d": "south"}
remembering = pytest.mark.parametrize(
    "policy", ["fair_share", "fair_share(half_life=9, band=2)", "myopic_greedy"]
)


def after_a_year(policy="fair_share", groups=GROUPS, **terms):
    online = nsw.Allocator(policy=policy, agents=list("abcd"), groups=groups, **terms)
    online.serve_many(np.full((365, 4), 60), 60)
    return online


def everyone_asks(online):
    """The amounts of the first and the tenth round, which agree if all are level."""
    return online.serve_many(np.full((10, len(online.agents)), 60), 60)[[0, -1]]


@remembering
@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda online: online.add_agent("e", group="south"), [15, 15, 10, 10, 10]),
        (lambda online: online.add_agent("e"), [10, 10, 10, 10, 20]),
        (lambda online: online.add_agent("e", group="west", weight=5), [10, 10, 10, 10, 20]),
        (lambda online: online.update_agent("a", group="south"), [10, 30, 10, 10]),
        (lambda online: online.update_agent("a", group=None), [20, 20, 10, 10]),
        (lambda online: online.update_agent("north", group="south"), [10, 10, 20, 20]),
        (lambda online: online.update_agent("north", group="land"), [15, 15, 15, 15]),
        (lambda online: online.update_agent("north", weight=2), [20, 20, 10, 10]),
        (lambda online: online.update_agent("north", limit=10), [5, 5, 25, 25]),
        (lambda online: online.update_agent("a", weight=2), [20, 10, 15, 15]),
        (lambda online: online.remove_agent("a"), [0, 30, 15, 15]),
        (lambda online: online.remove_agent("north"), [0, 0, 30, 30]),
    ],
)
def test_everyone_is_level_after_a_change(policy, change, expected):
    online = after_a_year(policy)
    had = online.summary().received
    change(online)
    assert_allclose(online.summary().received[:4], had)
    assert_allclose(everyone_asks(pickle.loads(pickle.dumps(online))), [expected] * 2, rtol=0.1)


@remembering
def test_a_flat_allocator_can_gain_groups(policy):
    online = after_a_year(policy, groups=None)
    for name in "abc":
        online.update_agent(name, group="north")
    assert_allclose(everyone_asks(online), [[10, 10, 10, 30]] * 2, rtol=0.1)
    assert_allclose(online.summary().by_group().asked, [375 * 180])


def test_an_agent_that_moves_leaves_its_memory_behind():
    online = after_a_year()
    online.serve_many([[60, 0, 1, 1]] * 500, 60)
    online.update_agent("a", group="south")
    assert_allclose(online.serve([60, 0, 60, 60], 60), [20, 0, 20, 20])


def test_a_change_elsewhere_keeps_what_a_group_remembers():
    changed, same = (after_a_year("fair_share(half_life=20)") for _ in range(2))
    for online in (changed, same):
        online.serve_many(sparse.csr_array([[60, 0, 0, 0]] + [[0, 0, 5, 0]] * 20), 60)
    changed.update_agent("c", weight=7)
    assert_allclose(changed.serve([60, 60, 0, 0], 60), same.serve([60, 60, 0, 0], 60))


@remembering
def test_an_emptied_group_keeps_its_terms_and_has_no_claim_on_its_time_away(policy):
    online = after_a_year(policy, weights={"north": 2})
    online.remove_agent("north")
    online.serve_many(np.full((100, 4), 60), 60)
    online.add_agent("b")
    assert_allclose(everyone_asks(online), [[0, 40, 10, 10]] * 2, rtol=0.1)


def test_a_group_without_a_quota_follows_its_members():
    online = after_a_year(nsw.FairShare(band=1), quotas={"a": 20, "b": 10})
    north = []
    for change in ({}, {"quota": 0}, {"quota": None}):
        online.update_agent("north", **change)
        north.append(everyone_asks(online)[0, :2].sum())
    online.remove_agent("a")
    assert_allclose([*north, everyone_asks(online)[0, 1]], [45, 30, 45, 35])


def test_a_group_can_be_renamed_or_put_where_it_is():
    online = after_a_year()
    before = pickle.dumps(online)
    online.update_agent("a", group="north")
    assert pickle.dumps(online) == before
    online.rename_agent("north", "hills")
    assert online.summary().by_group().agents == ("hills", "south")
    assert online.groups == GROUPS | {"a": "hills", "b": "hills"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda online: online.update_agent("land", group="north"), "cycle"),
        (lambda online: online.update_agent("north", group="north"), "cycle"),
        (lambda online: online.update_agent("a", group="c"), "both an agent and a group"),
        (lambda online: online.add_agent("e", group="e"), "both an agent and a group"),
        (lambda online: online.add_agent("north"), "both an agent and a group"),
        (lambda online: online.add_agent("e", group="west", weight=0), "'west' all have a weight"),
        (lambda online: online.remove_agent("d"), "'south' all have a weight of 0"),
        (lambda online: online.remove_agent("land"), "last agent"),
        (lambda online: online.rename_agent("a", "south"), "already a group 'south'"),
        (lambda online: online.rename_agent("south", "a"), "already an agent 'a'"),
        (lambda online: online.update_agent("North", weight=2), "Did you mean 'north'"),
        (lambda online: online.update_agent("north", quota=3, limit=2), "above its limit"),
        (lambda online: online.serve({"north": 3}, 60), "'north'.*no demands of its own"),
    ],
)
def test_a_bad_change_changes_nothing(change, message):
    online = after_a_year(groups=GROUPS | {"north": "land", "south": "land"}, weights={"c": 0})
    before = pickle.dumps(online)
    with pytest.raises(ValueError, match=message):
        change(online)
    assert pickle.dumps(online) == before


def test_a_policy_with_predictions_cannot_gain_groups():
    online = nsw.Allocator({"a": 1, "b": 1})
    with pytest.raises(ValueError, match="set_aside_greedy cannot obey groups"):
        online.update_agent("a", group="north")
    online.step([1, 1])
    with pytest.raises(ValueError, match="set_aside_greedy cannot obey groups"):
        online.add_agent("c", group="north", prediction=1)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("policy", ["fair_share(half_life=4, band=2)", "pace", "uniform"])
@pytest.mark.parametrize("seed", range(4))
def test_steps_with_pickles_equal_chunks_across_changes(policy, layout, seed):
    rng, received = np.random.default_rng(seed), np.zeros(20)
    steps, chunks = (after_a_year(policy, whole_units=bool(seed % 2)) for _ in range(2))
    received[:4] = steps.summary().received
    for _ in range(16):
        name = str(rng.choice([*"abcdef", "north", "south"]))
        own = {
            "group": rng.choice([None, "north", "south", "west"]),
            "weight": rng.choice([0, 1, 3]),
        }
        verb = rng.choice(["add_agent", "update_agent", "remove_agent"])
        try:
            for online in (steps, chunks):
                getattr(online, verb)(name, **{} if verb == "remove_agent" else own)
        except ValueError:
            continue
        shape = rng.integers(5), len(steps.agents)
        demands = rng.integers(30, size=shape) * (rng.random(shape) < 0.6) * 1.0
        table = sparse.csr_array(chunks.serve_many(layout(demands), 25)).toarray()
        for row, expected in zip(demands, table, strict=True):
            steps = pickle.loads(pickle.dumps(steps))
            amounts = sparse.csr_array(steps.serve_many(layout(row[None]), 25)).toarray()[0]
            assert_array_equal(amounts, expected)
            received[: len(row)] += amounts
    assert_allclose(chunks.summary().received, received[: len(chunks.agents)])


@pytest.mark.parametrize("policy", ["fair_share", "fair_share(half_life=200)", "myopic_greedy"])
@pytest.mark.parametrize("groups", [None, dict.fromkeys(["a", "b", "idle", "dozing"], "all")])
@pytest.mark.parametrize(
    "first_days",
    [
        [[0, 0, 64, 0, 64]],
        [[0, 0, 64, 64, 64]] * 30,
        [[1, 1, 64, 0, 64]] * 30,
        [[64, 0, 64, 64, 64]],
        [[0, 0, 1, 0, 64]],
    ],
    ids=["alone", "for a month", "beside small demands", "outnumbering", "with no contest"],
)
@pytest.mark.parametrize("early", [0, 3000], ids=["never active", "once busy"])
def test_a_newcomer_is_not_left_level_with_idle_agents(policy, groups, first_days, early):
    online = nsw.Allocator(policy=policy, agents=["a", "b", "idle", "dozing"], groups=groups)
    # Without a half-life, an agent that was once busy is not behind.
    online.serve_many([[0, 0, 64, 0]] * (early if "half_life" in policy else 0), 64)
    online.serve_many([[32, 32, 0, 0]] * 1500, 64)
    online.add_agent("new", group=groups and "all")
    online.serve_many(first_days, 64)
    amounts = online.serve_many([[64, 64, 0, 0, 64]] * 100, 64)
    assert_allclose(amounts.mean(axis=0), [64 / 3, 64 / 3, 0, 0, 64 / 3], rtol=0.05)


def test_a_newcomer_is_not_charged_for_a_sibling_that_it_never_meets():
    online = nsw.Allocator(agents=["a", "b", "greedy"])
    online.serve_many([[0, 0, 60]] * 1000 + [[60, 60, 0]] * 100, 60)
    online.add_agent("new")
    amounts = online.serve_many([[60, 60, 0, 60]] * 20 + [[60, 60, 1, 60]] * 20, 60)
    assert_allclose(amounts[:, 3], 20, rtol=0.05)


def test_version_3_allocators_carry_on():
    stored = pickle.loads((STORED / "groups_v3.pickle").read_bytes())
    for online, demands, amounts in stored["allocators"]:
        assert_allclose(online.serve_many(demands, 60), amounts, 1e-9, 1e-9)
    assert_allclose(nsw.allocate(stored["instance"]).amounts, stored["result"].amounts)
    assert stored["result"].by_group().agents == ("north", "south")


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf])
@pytest.mark.parametrize("groups", [None, GROUPS])
def test_a_bad_demand_is_refused_while_a_newcomer_waits(groups, bad):
    online = after_a_year(groups=groups, quotas={"a": 5})
    online.add_agent("e", group=groups and "north")
    before = pickle.dumps(online)
    for rows in ([[bad, 9, 9, 9, 9]], [[bad, 9, 9, 9, 0], [9] * 5], [[9] * 5, [bad, 9, 9, 9, 9]]):
        with pytest.raises(ValueError, match="demands.*'a'"):
            online.serve_many(rows, 20)
    assert pickle.dumps(online) == before


@pytest.mark.parametrize("policy", ["fair_share", "myopic_greedy", "pace"])
def test_an_agent_starts_level_when_its_weight_leaves_or_reaches_0(policy):
    online = after_a_year(policy, groups=None, weights=[1, 1, 0, 0])
    online.serve_many([[10, 10, 60, 60]] * 100, 60)
    online.update_agent("b", weight=0)
    assert_allclose(online.serve_many([[0, 60, 60, 60]] * 30, 60).mean(axis=0)[1:], 20, rtol=0.1)
    online.update_agent("c", weight=1)
    assert_allclose(online.serve_many([[60] * 4] * 30, 60).mean(axis=0), [30, 0, 30, 0], rtol=0.1)
