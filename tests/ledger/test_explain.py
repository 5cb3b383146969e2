import pytest

import nsw_core as nsw


def test_each_reason(tmp_path):
    agents = ["full", "limited", "quota", "greedy", "modest", "idle", "gone"]
    book = nsw.Ledger.create(tmp_path / "x", agents=agents, limits={"limited": 3})
    book.serve("Mon", {"greedy": 100, "modest": 10}, 200)
    book.remove_agent("gone")
    book.serve("Tue", [2, 50, 0, 50, 50, 0, 5], 40)
    table = book.explain("Tue")
    assert table["received"] == [2, 3, 0, 5, 30, 0, 0]
    assert table["reason"] == [
        "all that it asked for",
        "its limit",
        "it asked for nothing",
        "its guaranteed part",
        "what it has had lately",
        "it asked for nothing",
        "it had left",
    ]
    assert table["why"][3] == (
        "Its even split was 17.5. History took 12.5: lately it has had 100, and 'modest', which "
        "gained, has had 10. It still got its guaranteed part."
    )

    book.update_agent("quota", quota=8)
    book.serve("Wed", {"quota": 20, "modest": 5}, 6)
    book.serve("Thu", {"quota": 20, "modest": 5}, 8)
    assert "the quotas exceeded the supply" in book.explain("Wed")["why"][2]
    assert book.explain("Thu")["why"][2].startswith("It got its quota of 8.")
    assert book.explain("Thu")["why"][4].startswith("The quotas of the others took")


def test_a_round_is_explained_as_it_was_decided(tmp_path):
    policy = nsw.FairShare(0, half_life=1)
    book = nsw.Ledger.create(tmp_path / "x", agents=["a", "b"], policy=policy, whole_units=True)
    book.serve("Mon", [4900, 2], 12)
    book.serve("Tue", [20, 20], 11)
    before = list(book.explain("Tue"))
    assert [row["lately"] for row in before] == pytest.approx([5, 1])
    assert "3.5 was rounded up" in before[0]["why"]
    book.amend("Mon", demands={"a": 4})
    book.switch("uniform")
    book.add_agent("c")
    assert list(book.explain("Tue")) == before
    assert "was amended from 4900 to 4" in repr(book.explain("Mon"))
    book.serve("Wed", [20, 20, 20], 9)
    assert book.explain("Wed")["reason"] == ["its fixed slice"] * 3


def test_values_are_explained_under_every_policy(tmp_path, policy):
    book = nsw.Ledger.create(tmp_path / "x", [9, 9, 9], policy=policy)
    book.step("Mon", [6, 0, 0])
    shares = book.step("Tue", [1, 2, 0], 10)
    table = book.explain("Tue")
    assert table["received"] == (10 * shares).tolist()
    assert "no value" in table["why"][2]
    if policy not in ("uniform", "proportional"):
        assert table["lately"][0] > table["lately"][1]


def test_unequal_weights_are_compared_in_the_agents_own_terms(tmp_path):
    book = nsw.Ledger.create(tmp_path / "x", weights={"big": 2, "small": 1})
    book.serve("Mon", [10, 8], 30)
    book.serve("Tue", [50, 50], 30)
    big, small = book.explain("Tue")["why"]
    assert "it has had 10; given its weight, 16 would be level" in big
    assert "it has had 8; given its weight, 5 would be level" in small


def test_a_new_weight_changes_nobodys_past(tmp_path):
    book = nsw.Ledger.create(tmp_path / "x", agents=["a", "b"])
    book.serve("Mon", [50, 40], 100)
    book.update_agent("a", weight=3)
    book.serve("Tue", [99, 99], 100)
    table = book.explain("Tue")
    assert table["lately"] == [50, 40]
    assert "it has had 50, but it counts as ahead of 'b'" in table["why"][0]
    assert "more or less than they did: 'a'" in repr(table)


@pytest.mark.parametrize("set_aside", [0.5, 1])
def test_weight_is_not_taken_for_history(tmp_path, set_aside):
    book = nsw.Ledger.create(tmp_path / "x", weights=[3, 1], policy=nsw.FairShare(set_aside))
    if set_aside == 1:
        book.serve("before", [0, 90], 100)
    book.serve("Mon", [90, 90], 100)
    assert book.explain("Mon")["reason"] == ["its even split"] * 2


def test_numbers_are_stated_as_they_are(tmp_path):
    terms = {"limits": {"d": 1_234_567}, "whole_units": True}
    book = nsw.Ledger.create(tmp_path / "x", agents=[*"abcd"], **terms)
    book.serve("Mon", [900, 900, 900, 5], 500, values=[1, 1, 1, 0])
    book.serve("Tue", {"d": 2e6}, 3e6)
    table = book.explain("Mon")
    assert "Its 166.67 was rounded up" in table["why"][0]
    assert table["why"][3] == "It put no value on this round."
    assert table["reason"][3] == "it put no value on it"
    assert book.explain("Tue")["why"][3] == "It was held to its limit of 1,234,567."


def test_a_weight_of_0_and_an_endless_quota(tmp_path):
    book = nsw.Ledger.create(tmp_path / "x", weights={"a": 1, "spare": 0})
    book.serve("Mon", [6, 9], 10)
    book.update_agent("a", quota=float("inf"))
    book.serve("Tue", [12, 9], 10)
    assert book.explain("Mon")["reason"][1] == "what nobody else wanted"
    assert book.explain("Tue")["why"][0].startswith("It got a part of its quota, as the quotas")
    book.amend("Mon", demands={"a": 5})
    assert book.serve("Wed", [12, 9], 10).tolist() == [10, 0]
