"""`allocate`, `optimum`, `compare` and `demo` with demands."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markets import sample
from numpy.testing import assert_allclose, assert_array_equal

import nsw_core as nsw
from nsw_core._io import stream
from nsw_core._io.formats import numpy_files

ASKED = [[10, 2, 0], [8, 8, 8], [2, 9, 9]]
WEEK = ["week.csv", "--demands", "--supply", 12]


@pytest.fixture(autouse=True)
def week(cli):
    Path("week.csv").write_text("day,a,b,c\n1,10,2,0\n2,8,8,8\n3,2,9,9\n")
    Path("quotas.csv").write_text("agent,quota\na,7\n")
    Path("limits.csv").write_text("agent,limit\nc,3\nb,\n")


def written(name):
    return nsw.read_instance(name).values


@pytest.mark.parametrize(
    ("options", "policy", "middle"),
    [
        ([], "fair_share", [2, 4, 6]),
        (["--half-life", 1], "fair_share(half_life=1)", [2, 4.5, 5.5]),
        (["--policy", "fair-share:half-life=1e-0"], "fair_share(half_life=1)", [2, 4.5, 5.5]),
        (["--set-aside", 0], "fair_share(set_aside=0)", [0, 5, 7]),
        (["--policy", "pro_rata"], "pro_rata", [4, 4, 4]),
    ],
)
def test_allocate_writes_amounts(cli, options, policy, middle):
    done = cli("allocate", *WEEK, *options, "--out", "got.csv", "--json")
    assert (done.data["policy"], done.data["asked"]) == (policy, [20, 19, 17])
    assert_allclose(written("got.csv")[:2], [[10, 2, 0], middle], atol=1e-12)
    assert_allclose(done.data["received"], written("got.csv").sum(axis=0))
    assert "Note" not in done.err


def test_quotas_limits_and_whole_units_reach_every_command(cli):
    options = ["--quotas", "quotas.csv", "--limits", "limits.csv", "--whole-units", "--json"]
    terms = {"demands": ASKED, "supply": 12, "quotas": [7, 0, 0], "limits": [None, None, 3]}
    cli("allocate", *WEEK, *options, "--out", "got.xlsx")
    assert_array_equal(written("got.xlsx"), nsw.allocate(**terms, whole_units=True).amounts)
    cli("allocate", *WEEK, *options, "--out", "got.csv")
    assert "." not in Path("got.csv").read_text()
    best = cli("optimum", *WEEK, *options, "--out", "best.csv")
    assert "not rounded" in best.err
    assert_allclose(written("best.csv"), [[10, 2, 0], [7, 2, 3], [2, 7, 3]], atol=1e-6)
    rows = cli("compare", *WEEK, *options).data["policies"]
    assert [row["ratio"] for row in rows] == nsw.compare(**terms, whole_units=True)["ratio"]


def test_a_stored_file_brings_its_terms_and_options_replace_them(cli):
    stored = nsw.Instance(demands=ASKED, agents=list("abc"), supply=12, quotas=[0, 0, 8])
    nsw.write_instance(stored, "x.parquet")
    plain = cli("allocate", "x.parquet", "--json").data
    assert plain["received"] == nsw.allocate(stored).received.tolist()
    for command, run in [("allocate", nsw.allocate), ("optimum", nsw.solve_offline)]:
        done = cli(command, "x.parquet", "--supply", 9, "--quotas", "quotas.csv", "--json")
        assert_allclose(done.data["received"], run(stored, supply=9, quotas=[7, 0, 0]).received)
        assert "takes the place" in done.err
    predicted = cli("allocate", "x.parquet", "--history", "week.csv", "--supply", 12, "--json").data
    assert predicted["policy"] == "set_aside_greedy"
    assert predicted["received"] == nsw.allocate(stored, nsw.predict(stored, 3)).received.tolist()


def test_values_get_shares_unless_an_option_speaks_of_amounts(cli):
    Path("own.csv").write_text("day,a,b,supply\n1,1,3,10\n2,1,1,20\n")
    options = ["--policy", "uniform", "--out", "got.csv"]
    data = cli("allocate", "own.csv", "--supply-column", "supply", *options, "--json").data
    assert (written("got.csv").tolist(), data["asked"]) == ([[0.5, 0.5]] * 2, None)
    assert data["received"] == [15, 15]
    assert (
        "Gave out 36 of a supply of 36" in cli("allocate", "week.csv", "--supply", 12, *options).out
    )
    assert_array_equal(written("got.csv"), np.full((3, 3), 4))


@pytest.mark.parametrize("command", ["allocate", "optimum", "compare"])
def test_a_missing_or_ample_supply_gets_a_note(cli, command):
    assert "a supply of 1" in cli(command, "week.csv", "--demands").err
    assert "No round is contested" in cli(command, "week.csv", "--demands", "--supply", 24).err
    assert "Note" not in cli(command, "week.csv", "--demands", "--supply", 23).err


def test_compare_tries_half_lives(cli):
    def names(*options):
        return [row["policy"] for row in cli("compare", *options, "--json").data["policies"]]

    assert names(*WEEK, "--half-life", 1, "--half-life", 30)[3:8] == [
        *(f"fair_share(set_aside=0, half_life={rounds})" for rounds in (1, 30)),
        "fair_share",
        *(f"fair_share(half_life={rounds})" for rounds in (1, 30)),
    ]
    assert names(*WEEK, "--policy", "pace", "--half-life", 2) == ["pace", "fair_share(half_life=2)"]
    for name in names(*WEEK):
        assert cli("allocate", *WEEK, "--policy", name, "--json").data["policy"] == name


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--supply", -1], 1, "--supply"),
        (["--supply", "nan"], 1, "--supply"),
        (["--supply", 2.5, "--whole-units"], 1, "not a whole number"),
        (["--quotas", "quotas.csv", "--limits", "low.csv"], 1, "'a') is 7, above its limit of 1"),
        (["--limits", "other.csv"], 1, "unknown agent 'd'"),
        (["--limits", "limits.csv", "--out", "limits.csv"], 1, "would be lost"),
        (["--indivisible"], 2, "--whole-units"),
        (["--policy", "pace", "--half-life", 2], 2, "is for --policy fair_share"),
        (["--policy", "fair_share(0, 3)", "--half-life", 2], 2, "disagree"),
    ],
)
def test_bad_options_write_nothing(cli, options, status, message):
    Path("low.csv").write_text("agent,limit\na,1\n")
    Path("other.csv").write_text("agent,limit\nd,1\n")
    done = cli("allocate", "week.csv", "--demands", "--out", "got.csv", *options, status=status)
    assert message in done.err
    assert not Path("got.csv").exists()


def test_a_folder_of_parquet_files(cli):
    Path("log").mkdir()
    table = pd.read_csv("week.csv")
    table[:2].to_parquet("log/part-0.parquet", index=False)
    table[2:].to_parquet("log/part-1.parquet", index=False)
    assert cli("allocate", "log", *WEEK[1:], "--json").data["received"] == [14, 11, 11]
    assert "part of log" in cli("allocate", "log", "--out", "log/x.parquet", status=1).err


def test_demands_stream_in_bounded_memory(cli, monkeypatch):
    monkeypatch.setattr(stream, "CHUNK", 1 << 15)
    monkeypatch.setattr(numpy_files, "MAPPED", 1 << 15)
    demands = np.ceil(sample(20_000, 50))
    np.save("x.npy", demands)
    options = ["--demands", "--supply", 150, "--whole-units", "--half-life", 9, "--out", "y.npy"]
    cli("allocate", "week.csv", *options)  # So that imports are not counted.
    tracemalloc.start()
    cli("allocate", "x.npy", *options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < demands.nbytes
    policy = nsw.FairShare(half_life=9)
    expected = nsw.allocate(demands=demands, supply=150, whole_units=True, policy=policy)
    assert_array_equal(np.load("y.npy"), expected.amounts)


def test_a_plot_of_a_streamed_run_shows_who_got_what(cli):
    cli("allocate", *WEEK, "--plot", "x.svg")
    assert "Who got what" in Path("x.svg").read_text()


def test_the_demo_rations_slots(cli):
    data = cli("demo", "--demands", "--json").data
    flights = nsw.instances.demo(demands=True)
    assert sum(data["asked"]) == 29_425
    assert sum(data["received"]) == np.minimum(flights.demands.sum(axis=1), 45).sum()
    assert 1 <= data["ratio"] <= data["certified_ratio"]
    assert "max-min" in cli("demo", "--demands").out
    cli("generate", "demo", "--demands", "--out", "x.json")
    assert cli("allocate", "x.json", "--json").data["received"] == data["received"]
