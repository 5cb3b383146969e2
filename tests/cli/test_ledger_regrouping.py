"""A ledger that is running takes any tree that a new one would take."""

from pathlib import Path

import numpy as np
import pytest

import nsw_core as nsw

AGENTS = list("abcde")


def random_sheet(random):
    """Nested groups in any order, with weights of 0 wherever a sibling has more."""
    groups, parents = random.permutation(list("ghk")).tolist(), {}
    for name in AGENTS:
        parents[name] = random.choice([*groups, ""])
    for depth, name in enumerate(groups):
        if name in parents.values():
            parents[name] = random.choice([*groups[depth + 1 :], ""])
    weights = {name: int(random.choice([0, 0, 2])) for name in parents}
    for group in sorted(set(parents.values())):
        weights[random.choice([name for name in parents if parents[name] == group])] = 3
    rows = [f"{name},{parents[name]},{weights[name]}" for name in parents]
    Path("terms.csv").write_text("\n".join(["name,group,weight", *rows]))
    return {name: str(group) for name, group in parents.items() if group}, weights


@pytest.mark.parametrize("seed", range(3))
def test_a_switch_reaches_any_tree_from_any_other(cli, seed):
    random, asked = np.random.default_rng(seed), [9, 8, 7, 6, 5]
    book = nsw.Ledger.create("book", agents=AGENTS, policy=nsw.FairShare(band=1))
    for label in range(6):
        groups, weights = random_sheet(random)
        cli("ledger", "switch", "book", "--terms", "terms.csv")
        fresh = nsw.Allocator(agents=AGENTS, policy=book.policy, groups=groups, weights=weights)
        assert book.serve(label, asked, supply=20) == pytest.approx(fresh.serve(asked, 20))


@pytest.mark.parametrize("weights", [[0, 0, 2], [2, 0, 0], [0, 2, 0]])
def test_moving_a_whole_group_keeps_its_weights_of_0(tmp_path, weights):
    terms = {"agents": list("abc"), "weights": weights, "groups": dict.fromkeys("abc", "g")}
    book = nsw.Ledger.create(tmp_path / "book", **terms)
    book.switch(groups=dict.fromkeys("abc", "h"))
    assert book.export().weights.tolist() == weights
    assert book.serve(1, [9, 9, 9], supply=8).tolist() == [4 * weight for weight in weights]


def test_a_tree_that_cannot_be_obeyed_changes_nothing(cli):
    book = nsw.Ledger.create("book", agents=["a", "b", "c"], weights=[1, 0, 1])
    Path("groups.csv").write_text("name,group\nb,g\n")
    done = cli("ledger", "switch", "book", "--groups", "groups.csv", status=1)
    assert "'g' all have a weight of 0" in done.err
    assert not len(book.changes)


def test_whole_units_start_together_with_the_bounds_that_allow_them(cli):
    book = nsw.Ledger.create("book", agents=["a", "b"], limits=[2.5, 9])
    Path("limits.csv").write_text("name,limit\na,3\n")
    cli("ledger", "switch", "book", "--limits", "limits.csv", "--whole-units")
    assert book.serve(1, [9, 9], supply=9).tolist() == [3, 6]


def test_groups_cannot_turn_to_values(cli):
    nsw.Ledger.create("book", agents=["a", "b"], groups={"a": "g"})
    assert "groups need demands" in cli("ledger", "switch", "book", "--values", status=1).err


@pytest.mark.parametrize(
    "change",
    [
        ["add", "book", "Hillside", "--group", "East"],
        ["update", "book", "Old Town", "--group", "East"],
        ["switch", "book", "--groups", "groups.csv"],
    ],
)
def test_a_new_group_is_not_left_with_a_weight_of_1_in_silence(cli, change):
    nsw.Ledger.create("book", weights={"North": 900, "Harbour": 300, "Old Town": 300})
    Path("groups.csv").write_text("name,group\nOld Town,East\n")
    assert "nsw ledger update book East --weight 300" in cli("ledger", *change).err
