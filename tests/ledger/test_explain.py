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
    assert "Lately it has had 100, and the others who wanted more 10 each" in table["why"][3]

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
