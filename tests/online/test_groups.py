"""Groups: other schedulers' cases, an exact oracle, and the promises at every level."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from tree_oracles import Tree, even_split, random_case

import nsw_core as nsw
from nsw_core._model.instance import as_problem
from nsw_core._model.splits import split_rounds
from nsw_core._online.player import Player

ALL = 1e6
EVEN = nsw.FairShare(band=1)
#: Each with the part of its memory that a round leaves.
POLICIES = [
    (nsw.FairShare(), 1),
    (nsw.FairShare(band=2), 1),
    (nsw.FairShare(0.25, half_life=1, band=1.5), 0.5),
    (nsw.FairShare(0, half_life=0), 0),
    (nsw.MyopicGreedy(), 1),
    (nsw.ProRata(), 1),
    (nsw.Uniform(), 1),
]
LAB = {"agents": ["v", "s", "w"], "groups": {"v": "lab", "s": "lab"}}
layouts = pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])


def dense(table):
    return table.toarray() if sparse.issparse(table) else table


def run(case, policy, layout=np.asarray, **more):
    instance = nsw.Instance(
        case.values, demands=layout(case.demands), supply=case.supply, **case.terms, **more
    )
    return nsw.allocate(instance, policy=policy)


@pytest.mark.parametrize(
    ("supply", "demands", "terms", "expected"),
    [
        pytest.param(
            100,
            {"x": ALL, "A1": ALL, "A2": ALL, "A3": 0, "B1": ALL, "B2": 0},
            {"groups": [None, "A", "A", "A", "B", "B"], "weights": {"A": 8}},
            [10, 40, 40, 0, 10, 0],
            id="YARN",
        ),
        pytest.param(
            12,
            {"a": ALL, "b": ALL},
            {"groups": ["D", "E"], "quotas": {"D": 3, "a": 2, "E": 1, "b": 2}, "weights": {"E": 7}},
            [4, 8],
            id="KAI",
        ),
        pytest.param(
            100,
            {"a": 5, "b": 20, "c": 40, "d": 70},
            {"groups": ["all"] * 4, "weights": [40, 60, 50, 80], "quotas": [10, 15, 20, 15]},
            [5, 20, 460 / 13, 515 / 13],
            id="Koordinator",
        ),
        pytest.param(
            200,
            {"a": ALL, "b": 0, "c": ALL},
            {"groups": ["P"] * 3, "quotas": {"P": 300, "a": 100, "b": 100, "c": 100}},
            [100, 0, 100],
            id="Koordinator's parent",
        ),
        pytest.param(
            300,
            {"a": ALL, "b": ALL, "c": ALL, "d": ALL},
            {"groups": ["C1", "C1", "C1", "C2"], "weights": {"c": 3}},
            [30, 30, 90, 150],
            id="Kueue",
        ),
        pytest.param(
            100,
            {"www": 0, "other": ALL, "B": 90},
            {
                "groups": {"www": "A", "other": "A"},
                "weights": {"A": 40, "B": 60},
                "quotas": {"A": 40, "B": 60},
                "limits": {"A": 60, "other": 20},
            },
            [0, 20, 80],
            id="Linux HTB",
        ),
    ],
)
def test_the_cases_of_other_schedulers(supply, demands, terms, expected):
    online = nsw.Allocator(policy=EVEN, agents=list(demands), **terms)
    assert_allclose(online.serve(demands, supply), expected)
    result = nsw.allocate(demands=pd.DataFrame([demands]), supply=supply, policy=EVEN, **terms)
    assert_allclose(result.amounts, [expected])


def test_each_level_has_its_own_memory():
    online = nsw.Allocator(**LAB)
    assert_allclose(online.serve_many([[12, 0, 0], [12, 12, 12]], 12)[1], [0.75, 2.25, 9])


@pytest.mark.parametrize(("policy", "kept"), POLICIES, ids=repr)
def test_amounts_agree_with_exact_fractions(policy, kept):
    for seed in range(12):
        case = random_case(seed)
        oracle = Tree(policy, **case.terms, kept=kept)
        values = [None] * len(case.supply) if case.values is None else case.values
        expected = list(map(oracle.serve, case.demands, case.supply, values))
        for layout in (np.asarray, sparse.csr_array):
            result = run(case, policy, layout)
            assert_allclose(dense(result.amounts), expected, 1e-9, 1e-9, err_msg=f"seed {seed}")
            assert_allclose(result.unused, case.supply - np.sum(expected, axis=1), atol=1e-9)
            assert_allclose(result.received, np.sum(expected, axis=0), atol=1e-9)
            assert_allclose(result.asked, case.demands.sum(axis=0))


def test_weights_of_0_agree_with_exact_fractions():
    for seed in range(12):
        case = random_case(seed, rounds=1, zero_weights=True)
        values = None if case.values is None else case.values[0]
        expected = Tree(EVEN, **case.terms).serve(case.demands[0], case.supply[0], values)
        assert_allclose(run(case, EVEN).amounts[0], expected, 1e-9, 1e-9, err_msg=f"seed {seed}")


@pytest.mark.parametrize(
    "rounding", [{}, {"whole_units": True}, {"whole_units": True, "sticky": 3}], ids=str
)
def test_the_band_holds_and_nothing_is_wasted_at_every_level(rounding):
    slack = 1 if rounding else 1e-9
    for seed in range(12):
        case, band = random_case(seed, 8, bool(rounding), zero_weights=seed % 2), 1 + seed % 3
        result = run(case, nsw.FairShare(half_life=5, band=band), **rounding)
        tree, groups = Tree(None, **case.terms), result.by_group()
        table = np.column_stack([case.supply, result.amounts, groups.amounts])
        assert not rounding or np.array_equal(table, np.floor(table))
        for t, row in enumerate(table):
            got = dict(zip([None, *result.agents, *groups.agents], row, strict=True))
            asks = tree.asks(case.demands[t], None if case.values is None else case.values[t])
            for group in tree.members:
                names, weights, _, _, lows, caps = tree.split(group, *asks, got[group])
                even = even_split(weights, lows, caps, got[group])
                lows, caps, even = np.array([lows, caps, even], float)
                amounts = np.array([got[name] for name in names])
                assert amounts.sum() == pytest.approx(min(got[group], caps.sum()))
                assert np.all((lows - slack < amounts) & (amounts < caps + 1e-9))
                assert np.all(amounts - lows > (even - lows) / band - slack)
                assert np.all(amounts - lows < (even - lows) * band + slack)


@layouts
def test_demands_that_fit_are_served_to_the_last_bit(layout):
    for seed in range(10):
        case = random_case(seed)
        case.terms["limits"], case.values, case.supply = None, None, 1e9
        result = run(case, "fair_share(band=2)", layout)
        assert_array_equal(dense(result.amounts), case.demands)


@layouts
@pytest.mark.parametrize("policy", ["fair_share", "fair_share(half_life=3, band=2)", "pace"])
def test_steps_chunks_a_batch_and_pickles_give_the_same_bits(backend, layout, policy):
    for seed in range(6):
        case = random_case(seed, 12, whole=seed % 2, zero_weights=seed % 3 == 0)
        rounding = {"whole_units": True, "sticky": 2} if seed % 2 else {}
        nsw.set_backend("portable")
        batch = run(case, policy, layout, **rounding)
        nsw.set_backend(backend)
        for size in (1, 5):
            online = nsw.Allocator(policy=policy, **case.terms, **rounding)
            for t in range(0, 12, size):
                rows = slice(t, t + size)
                values = None if case.values is None else case.values[rows]
                amounts = online.serve_many(layout(case.demands[rows]), case.supply[rows], values)
                assert_array_equal(dense(amounts), dense(batch.amounts[rows]))
                online = pickle.loads(pickle.dumps(online)) if t % 4 == 1 else online
            assert_array_equal(online.utilities, batch.utilities)


@layouts
def test_a_long_run_equals_its_steps(layout):
    case = random_case(4, 1500)
    case.demands = np.asfortranarray(case.demands, np.float32)
    online, values = nsw.Allocator(policy="fair_share:half_life=9", **case.terms), case.values
    parts = [slice(t, t + 100) for t in range(0, 1500, 100)]
    chunks = [
        online.serve_many(
            layout(case.demands[t]), case.supply[t], values if values is None else values[t]
        )
        for t in parts
    ]
    assert_array_equal(
        np.vstack(list(map(dense, chunks))), dense(run(case, online.policy, layout).amounts)
    )


@layouts
def test_a_group_that_is_not_asked_forgets_by_the_clock(layout):
    online = nsw.Allocator(policy=nsw.FairShare(half_life="1d"), **LAB)
    # The third round runs backwards, so two days have passed for the lab as for the top.
    for day, demands in [(1, [64, 0, 0]), (3, [0, 0, 1]), (2, [64, 64, 0])]:
        amounts = online.serve(layout(demands), 64, at=f"2026-03-0{day}")
    assert_allclose(dense(amounts), [24, 40, 0])


@layouts
@pytest.mark.parametrize(
    ("bad", "message"),
    [(-1, "negative"), (math.nan, "NaN"), (math.inf, "infinite"), (0.5, "not a whole number")],
)
def test_a_bad_demand_is_blamed_on_its_agent_and_changes_nothing(layout, bad, message):
    agents = [f"a{i}" for i in range(12)]
    groups = {name: f"g{i % 3}" for i, name in enumerate(agents)} | {"g2": "g1"}
    online = nsw.Allocator(policy="fair_share:half_life=2", groups=groups, whole_units=True)
    online.serve(np.arange(12.0), 20)
    before, row = pickle.dumps(online), np.zeros(12)
    row[[0, 1, 5]] = 9, 9, bad
    for rows in ([row], [np.ones(12), row, row]):
        with pytest.raises(ValueError, match=f"{message}.*'a5'"):
            online.serve_many(layout(np.array(rows)), 7)
    with pytest.raises(ValueError, match=f"{message}.*'a5'"):
        online.serve(row, 7)
    assert pickle.dumps(online) == before


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"groups": {"v": "a", "a": "b", "b": "a"}}, "cycle: 'a' is in 'b' is in 'a'"),
        ({"groups": {"a": "a"}}, "cycle: 'a' is in 'a'"),
        ({"groups": {"v": "w"}}, "'w' cannot be both an agent and a group"),
        ({"groups": {"V": "lab"}}, "'V' is not an agent.*Did you mean 'v'"),
        ({"groups": {"v": " "}}, "empty name"),
        ({"groups": ["lab"]}, "1 entries, but there are 3 agents"),
        ({"groups": {"lab": ["v", "s"]}}, "name of its one group, but 'lab' has a list"),
        ({"groups": "lab"}, "must map each member"),
        ({"weights": {"Lab": 2}}, "unknown agent 'Lab'. Did you mean 'lab'"),
        ({"weights": {"lab": -2}}, "group 'lab' is negative"),
        ({"weights": {"v": 0, "s": 0}}, "members of 'lab' all have a weight of 0"),
        ({"weights": {"lab": 0, "w": 0}}, "at the top all have a weight of 0"),
        ({"weights": {"lab": 1e-200}}, "1e-100 of the largest.*'lab'"),
        ({"quotas": {"lab": 5}, "limits": {"lab": 4}}, "'lab' is 5, above its limit of 4"),
        ({"limits": {"lab": 4.5}, "whole_units": True}, "not a whole number.*'lab'"),
        ({"policy": "guarded_greedy", "predictions": [1, 1, 1]}, "cannot obey groups"),
        ({"policy": nsw.Custom(lambda predictions, weights: None)}, "cannot obey groups"),
    ],
)
def test_bad_groups_are_refused(terms, message):
    with pytest.raises((ValueError, TypeError), match=message):
        nsw.Allocator(**LAB | terms)
    demands = pd.DataFrame([[1, 2, 3]], columns=LAB["agents"])
    with pytest.raises((ValueError, TypeError), match=message):
        nsw.allocate(demands=demands, **{"groups": LAB["groups"]} | terms)


@pytest.mark.parametrize("kind", [object, "string", "category"])
def test_an_empty_cell_of_a_series_is_the_top(kind):
    groups = pd.Series(["lab", "lab", None], LAB["agents"], kind)
    assert nsw.Allocator(groups=groups).groups == LAB["groups"]


def test_groups_take_demands():
    online = nsw.Allocator(**LAB)
    for _ in range(3):
        with pytest.raises(ValueError, match="groups need demands"):
            online.step(np.ones(3))
        online.serve(np.ones(3), 2)
    with pytest.raises(ValueError, match="groups need demands"):
        nsw.allocate([[1, 2]], groups={0: "lab"})


@pytest.mark.parametrize(
    "function",
    [
        nsw.solve_offline,
        nsw.solve_maxmin,
        lambda instance: nsw.bounds.certificate(instance, [1, 1, 1]),
    ],
)
def test_functions_that_cannot_obey_groups_refuse_them(function):
    with pytest.raises(ValueError, match="groups"):
        function(nsw.Instance(demands=[[1, 2, 3]], **LAB))


def test_an_instance_keeps_the_terms_of_its_groups():
    terms = {"weights": {"lab": 3}, "quotas": {"lab": 0, "v": math.inf}, "limits": {"lab": 10}}
    instance = nsw.Instance(demands=[[9, 9, 9]] * 2, supply=[8, 20], **LAB, **terms)
    assert instance.groups == LAB["groups"]
    again = pickle.loads(pickle.dumps(instance))
    for result in [nsw.allocate(instance, policy=EVEN), *nsw.allocate_many([again], policy=EVEN)]:
        assert_allclose(result.amounts, [[6, 0, 2], [9, 1, 9]])
    many = nsw.allocate_many(demands=[[[9, 9, 9]]] * 2, supply=8, groups={0: "a", 1: "a"})
    assert_allclose([result.received for result in many], [[2, 2, 4]] * 2)


@layouts
def test_results_add_up_by_group(layout):
    terms = LAB | {"groups": LAB["groups"] | {"lab": "firm", "w": "firm"}, "weights": {"lab": 3}}
    result = nsw.allocate(nsw.Instance(demands=layout([[9, 9, 9]] * 2), supply=8, **terms))
    groups = result.by_group()
    assert groups.agents == ("lab", "firm")
    assert_allclose(dense(groups.amounts), [[6, 8]] * 2)
    assert_allclose([groups.asked, groups.received], [[36, 54], [12, 16]])
    assert result.nsw == pytest.approx(6**0.75 * 4**0.25)
    assert result.guarantee == math.inf
    rows = [line.split()[:3] for line in repr(pickle.loads(pickle.dumps(result))).splitlines()]
    assert rows.index(["firm", "54", "16"]) + 1 == rows.index(["lab", "36", "12"])
    assert repr(groups).splitlines()[0].endswith("2 rounds × 2 groups")
    with pytest.raises(ValueError, match="no groups"):
        nsw.allocate(demands=[[1]]).by_group()


@layouts
@pytest.mark.parametrize("policy", [nsw.FairShare(half_life=4, band=2), nsw.Uniform()], ids=repr)
def test_each_split_is_a_flat_run_and_a_replay_learns_the_same(layout, policy):
    for seed in range(6):
        case = random_case(seed, whole=True)
        instance = nsw.Instance(
            case.values,
            demands=layout(case.demands),
            supply=case.supply,
            whole_units=True,
            **case.terms,
        )
        problem = as_problem(instance)
        live, replay = (Player(policy, problem.terms) for _ in range(2))
        played = live.play(problem.rounds, planned=True)
        members = np.hstack([dense(played.amounts), played.groups.amounts])
        for split in problem.terms.splits():
            flat = Player(policy, split.terms).play(
                split_rounds(problem.rounds, split, played.groups)
            )
            assert_array_equal(dense(flat.amounts), members[:, split.members])
        given = dense(played.planned)
        if problem.rounds.sparse:
            given = problem.rounds.demands.copy()
            given.data = dense(played.planned)[given.nonzero()]
        again = replay.play(
            replace(problem.rounds, given=given, given_groups=played.groups.planned)
        )
        assert_array_equal(dense(again.amounts), dense(played.amounts))
        assert_allclose(replay.member_column("owed"), live.member_column("owed"), atol=1e-9)
