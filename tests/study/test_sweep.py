import multiprocessing
import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from own_policies import Broken, Halves

import nsw_core as nsw
from nsw_core import instances

GRID = {"policies": ["guarded_greedy", "pace"], "errors": [0.1, 1], "seeds": range(3)}
SOURCES = [partial(instances.bursty, 30, 5), partial(instances.low_rank, 20, 4, rank=2)]


def test_a_cell_is_what_compare_gives():
    table = nsw.sweep(SOURCES, **GRID)
    assert len(table) == 24
    row = list(table)[-4]
    assert (row["instance"], row["seed"], row["error"]) == ("low_rank(20, 4, rank=2)", 2, 0.1)
    instance = SOURCES[1](seed=2)
    assert (
        row["ratio"]
        == nsw.compare(instance, instance.totals * 0.1, policies=[row["policy"]])["ratio"][0]
    )


@pytest.mark.parametrize(
    "pool",
    [
        ThreadPoolExecutor,
        partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn")),
    ],
)
def test_executors_give_the_local_table_and_a_failure_loses_nothing_else(pool, tmp_path):
    nsw.write_instance(instances.seasonal(20, 3), tmp_path / "<good>.csv")
    sources = [tmp_path / "missing.csv", tmp_path / "<good>.csv"]
    with pool(2) as executor:
        table = nsw.sweep(sources, ["uniform"], [1, 1e308], executor=executor)
    assert list(table) == list(nsw.sweep(sources, ["uniform"], [1, 1e308]))
    assert [failure and failure.split(":")[0] for failure in table["failure"]] == [
        *["FileNotFoundError"] * 2,
        None,
        "ValueError",
    ]
    assert "&lt;good&gt;" in table._repr_html_()


def test_a_bare_matrix_is_not_taken_for_a_list_of_instances():
    with pytest.raises(TypeError, match="Instance\\(table\\)"):
        nsw.sweep([np.ones((2, 2))])


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_users_policies_on_instances_in_memory(pool):
    values = instances.independent(12, 3)
    sources = [values, nsw.Instance(demands=values.values, supply=2)]
    policies = ["uniform", nsw.Custom(Halves), nsw.Custom(Broken)]
    with pool(2) as executor:
        table = nsw.sweep(sources, policies, executor=executor)
    assert list(table) == list(nsw.sweep(sources, policies))
    ours, own, broken, capped, own_capped, _ = table
    assert own["ratio"] == pytest.approx(ours["ratio"])
    assert (own_capped["instance"], own["used"]) == ("instance 1", None)
    assert own_capped["used"] == pytest.approx(capped["used"])
    assert "KeyError" in broken["failure"]
    assert "round 0" in broken["failure"]


def test_a_policy_that_cannot_reach_a_process_fails_at_once():
    own = nsw.Custom(lambda *terms: Halves(*terms), "mine")
    with ProcessPoolExecutor(1) as pool, pytest.raises(TypeError, match="top level"):
        nsw.sweep(SOURCES, [own], executor=pool)


def test_demands_from_any_source_give_what_compare_gives(tmp_path):
    asked = np.ceil(instances.independent(12, 3).values)
    terms = {"supply": 4, "quotas": [1, 0, 0], "limits": 3, "weights": [1, 2, 3]}
    terms |= {"whole_units": True}
    np.save(tmp_path / "x.npy", asked)
    expected = nsw.compare(demands=asked, **terms)
    for source, demands in [
        (tmp_path / "x.npy", True),
        (lambda seed: asked, True),
        (nsw.Instance(asked), True),
        (nsw.Instance(np.ones((12, 3))), asked),
        (None, asked),
    ]:
        table = nsw.sweep(source, demands=demands, **terms)
        assert table["policy"] == expected["policy"]
        for column in ("ratio", "used", "worst_off"):
            assert table[column] == pytest.approx(expected[column])


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_a_dask_cluster_survives_a_killed_worker(tmp_path):
    from dask.distributed import Client, LocalCluster

    victim = tmp_path / "victim"

    def fatal_once(seed):
        if seed == 1 and not victim.exists():
            victim.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
            time.sleep(60)
        return instances.independent(25, 4, seed=seed)

    sources = {"first": SOURCES[0], "fatal": fatal_once, "last": SOURCES[1]}
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        table = nsw.sweep(sources, **GRID, executor=client.get_executor())
    assert int(victim.read_text()) != os.getpid()
    assert not any(table["failure"])
    assert list(table) == list(nsw.sweep(sources, **GRID))
