"""Released pickles load, and new ones name no private module."""

import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nsw_core as nsw

RELEASED = Path(__file__).parent / "stored/objects_v1.pickle"
VALUES = [[4, 1, 0], [1, 2, 1], [0, 1, 3]]


@pytest.fixture(params=["as released", "pickled again"])
def stored(request):
    objects = pickle.loads(RELEASED.read_bytes())
    return objects if request.param == "as released" else pickle.loads(pickle.dumps(objects))


def test_released_policies_and_instances_load(stored):
    assert stored["policies"][:3] == [
        nsw.SetAsideGreedy(0.25),
        nsw.GuardedGreedy(0.1),
        nsw.Uniform(),
    ]
    assert stored["instance"].agents == ("North", "South", "East")
    assert_array_equal(stored["instance"].totals, [6, 6, 5])
    assert_array_equal(stored["numbered"].values, VALUES)
    assert_allclose(stored["predictions"], nsw.predict(stored["instance"], 6))
    assert {nsw.allocate, nsw.Ledger, nsw.instances.bursty} < set(stored["callables"])


def test_released_results_load(stored):
    instance = stored["instance"]
    run, optimum = nsw.allocate(instance), nsw.solve_offline(instance)
    assert_allclose(stored["allocation"].shares, run.shares)
    assert stored["allocation"].guarantee == pytest.approx(run.guarantee)
    assert stored["optimum"].nsw == pytest.approx(optimum.nsw)
    assert stored["maxmin"].maxmin == pytest.approx(nsw.solve_maxmin(instance).maxmin)
    assert stored["measures"].ratio == pytest.approx(optimum.nsw / run.nsw)
    assert stored["measures"].envy == pytest.approx(nsw.measure(instance, run).envy)
    assert stored["comparison"].allocations["set_aside_greedy"].nsw == pytest.approx(run.nsw)
    assert all(repr(each) for each in stored.values())


def test_a_released_pickle_loads_before_the_package_is_imported():
    code = "import pickle, sys; print(len(pickle.load(open(sys.argv[1], 'rb'))['policies']))"
    assert subprocess.check_output([sys.executable, "-c", code, RELEASED], text=True).strip() == "6"


def test_new_pickles_name_no_private_module(tmp_path):
    frame = pd.DataFrame(VALUES, columns=["a", "b", "c"])
    objects = [
        [getattr(nsw, name) for name in nsw.__all__ if callable(getattr(nsw, name))],
        pickle.loads(RELEASED.read_bytes()),
        nsw.Allocator([5, 4, 4]),
        nsw.compare(frame),
        nsw.measure(frame, nsw.solve_offline(frame)),
        nsw.Ledger.create(tmp_path / "book", [5, 4, 4]),
    ]
    texts = {text for _, text, _ in pickletools.genops(pickle.dumps(objects))}
    modules = {text for text in texts if str(text).startswith("nsw_core")}
    assert modules == {"nsw_core", "nsw_core.bounds", "nsw_core.instances"}


def test_pickled_predictions_keep_their_names():
    predictions = nsw.predict(pd.DataFrame({"a": [1, 1], "b": [9, 9]}), 4)
    assert nsw.Allocator(pickle.loads(pickle.dumps(predictions))).agents == ("a", "b")


@pytest.fixture(params=["as released", "pickled again"])
def version_2(request):
    """Each object comes with what the release that wrote it said of it."""
    objects = pickle.loads((RELEASED.parent / "objects_v2.pickle").read_bytes())
    return objects if request.param == "as released" else pickle.loads(pickle.dumps(objects))


@pytest.mark.parametrize("kind", ["instances", "results"])
def test_version_2_instances_and_results_load_whole(version_2, kind):
    for name, (loaded, facts) in version_2[kind].items():
        assert repr(loaded)
        for field, expected in facts.items():
            found = getattr(loaded, field)
            if field in ("agents", "rounds", "excluded", "notes"):
                assert list(found) == expected, (name, field)
            elif expected is None:
                assert found is None, (name, field)
            else:
                found = found.toarray() if hasattr(found, "toarray") else found
                assert_allclose(found, expected, 1e-8, err_msg=f"{name}: {field}")


def test_version_2_tables_load_whole(version_2):
    for table, columns in version_2["tables"].values():
        assert {name: table[name] for name in columns} == columns
        assert repr(table)
    assert nsw.plot(version_2["tables"]["comparison of demands"][0]).axes


def test_version_2_allocators_carry_on(version_2):
    for name, (online, utilities, answer) in version_2["allocators"].items():
        assert_allclose(online.utilities, utilities, 1e-12, err_msg=name)
        amounts = online.serve([9, 7, 8, 6][: len(answer)], 14)
        # Guarded Greedy's shares may change between releases, as may a newcomer's start.
        if "guarded" in name or "changed" in name:
            assert amounts.sum() == pytest.approx(sum(answer))
        else:
            assert_allclose(amounts, answer, 1e-9, err_msg=name)


def test_version_2_policies_and_callables_load(version_2):
    assert version_2["policies"][6:9] == [nsw.FairShare(), nsw.FairShare(0.25, 7), nsw.ProRata()]
    assert version_2["predictions"].agents == ("North", "South", "East")
    assert {nsw.sweep, nsw.Instance, nsw.bounds.certificate} < set(version_2["callables"])
    assert isinstance(version_2["ledger"], nsw.Ledger)
    assert version_2["ledger"].path.name == "pantries.ledger"
