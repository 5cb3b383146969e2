import os
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markets import sample
from numpy.testing import assert_allclose, assert_array_equal

import nsw_core as nsw
from nsw_core._io import stream
from nsw_core._io.formats import numpy_files, parquet_source, parquet_write
from nsw_core._study import reproduce

INPUTS = Path(__file__).parents[1] / "inputs"
CLEAN = INPUTS / "clean.csv"
TABLE = nsw.read_instance(CLEAN)


def said(done):
    """The notes and errors, without the lines that say what was read."""
    return [line for line in done.err.splitlines() if not line.startswith("Read ")]


def test_help_and_version(cli):
    assert nsw.__version__ in cli("--version").out
    assert "--date-order" in cli("allocate", "--help").out


def test_demo(cli):
    data = cli("demo", "--json").data
    assert (data["rounds"], len(data["agents"]), data["backend"]) == (365, 16, nsw.backend())
    assert 1 < data["ratio"] <= data["certified_ratio"] <= data["guarantee"]
    assert "JetBlue" in cli("demo").out


def test_reproduce_passes_and_can_fail(cli, monkeypatch):
    assert {claim["verdict"] for claim in cli("reproduce", "--json").data["claims"]} == {
        "holds",
        "slip, shown",
    }
    monkeypatch.setattr(reproduce, "_ratio", lambda *_: 1.0)
    assert "FAILS" in cli("reproduce", status=1).out


def test_allocate_says_when_it_uses_hindsight(cli):
    done = cli("allocate", CLEAN, "--json", "--out", "shares.xlsx")
    assert "hindsight" in done.err
    assert done.data["agents"] == ["North", "Café Sud", "007"]
    assert_allclose(done.data["utilities"], [825.3333333333, 482.9438782792, 651.4278425656])
    assert_array_equal(
        nsw.read_instance("shares.xlsx").values, nsw.allocate(TABLE, TABLE.totals).shares
    )
    free = cli("--json", "allocate", CLEAN, "--policy", "pace")
    assert (said(free), free.data["guarantee"]) == ([], None)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("p.csv", "agent,prediction\n007,900\nNorth,1000.5\nCafé Sud,50\n"),
        ("p.csv", "007;900\nNorth;1.000,5\n Café Sud ;50\n"),
        ("p.csv", "007,North,Café Sud\n900,1000.5,50\n"),
        ("p.csv", ",0\n007,900\nNorth,1000.5\nCafé Sud,50\n"),
        (
            "p.csv",
            "Plan\n\n,site,weight,prediction\n0,007,1,900\n1,North,1,1000.5\n2,Café Sud,1,50\n",
        ),
        ("p.json", '{"007": 900, "North": 1000.5, "Café Sud": 50}'),
    ],
)
def test_predictions_are_matched_by_name(cli, name, content):
    Path(name).write_text(content, "utf-8")
    Path("w.csv").write_text("site,weight\nCafé Sud,3\n007,2\nNorth,1\n", "utf-8")
    options = ["--policy", "guarded-greedy", "--slack", 0.2, "--weights", "w.csv", "--json"]
    done = cli("allocate", CLEAN, "--predictions", name, *options)
    expected = nsw.allocate(
        TABLE, [1000.5, 50, 900], weights=[1, 3, 2], policy=nsw.GuardedGreedy(0.2)
    )
    assert done.data["utilities"] == expected.utilities.tolist()
    assert "hindsight" not in done.err


def test_history_is_matched_by_name(cli):
    Path("past.csv").write_text("day,007,Gone,North\n1,5,1,2\n2,7,1,0\n")
    done = cli("allocate", CLEAN, "--history", "past.csv", "--json")
    predictions = nsw.predict([[2, 0, 5], [0, 0, 7]], 3)
    assert done.data["utilities"] == nsw.allocate(TABLE, predictions).utilities.tolist()
    assert "No history for 1 agent: 'Café Sud'" in done.err


def test_a_history_under_the_default_policy_points_to_planning(cli):
    advice = "--policy planned_greedy"
    for command in ("allocate", "compare"):
        assert advice in cli(command, CLEAN, "--history", CLEAN).err
        assert advice not in cli(command, CLEAN, "--history", CLEAN, *advice.split()).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["allocate", "missing.csv"], "missing.csv: No such file"),
        (["allocate", INPUTS / "refuse_negative.csv"], "line 3, column 'North'"),
        (["allocate", CLEAN, "--policy", "guarded"], "Did you mean 'guarded_greedy'"),
        (
            ["allocate", CLEAN, "--predictions", "p.csv"],
            "unknown agent 'Nort'. Did you mean 'North'",
        ),
        (["allocate", CLEAN, "--weights", "w.csv"], "missing for agent '007'"),
        (["allocate", CLEAN, "--out", "no/x.csv"], "no folder"),
        (["allocate", "p.csv", "--out", "p.csv"], "would be lost"),
        (["compare", CLEAN, "--plot", "x.doc"], "must end in .png"),
        (["generate", "myopic-trap", "--agents", 20, "--out", "x.csv"], "underflows"),
    ],
)
def test_bad_input_gives_one_message(cli, arguments, message):
    Path("p.csv").write_text("Nort,1\nCafé Sud,1\n007,1\n", "utf-8")
    Path("w.csv").write_text("North,1\nCafé Sud,1\n", "utf-8")
    done = cli(*arguments, status=1)
    assert message in done.err
    assert (done.out, len(said(done))) == ("", 1)


def test_indivisible_items(cli):
    data = cli("allocate", CLEAN, "--indivisible", "--seed", 5, "--out", "won.csv", "--json").data
    winners = nsw.draw_winners(nsw.allocate(TABLE, TABLE.totals), seed=5)
    assert data["winners"] == [TABLE.agents[i] for i in winners]
    assert_array_equal(nsw.read_instance("won.csv").values, np.eye(3)[winners])
    assert_allclose(data["realised_utilities"], (np.eye(3)[winners] * TABLE.values).sum(axis=0))


def test_optimum_and_compare(cli):
    best = cli("optimum", CLEAN, "--json", "--out", "best.json").data
    assert best["converged"]
    assert nsw.measure(TABLE, nsw.read_instance("best.json")).nsw == pytest.approx(best["nsw"])
    assert cli("optimum", CLEAN, "--objective", "maxmin", "--json").data["maxmin"] >= best["maxmin"]
    rows = cli("compare", CLEAN, "--json").data["policies"]
    assert [row["ratio"] for row in rows] == nsw.compare(TABLE)["ratio"]


@pytest.mark.parametrize("kind", [name for name in nsw.instances.__all__ if name != "distort"])
def test_generate(cli, kind):
    made = cli("generate", kind, "--out", "x.parquet", "--json").data
    assert (
        cli("allocate", "x.parquet", "--indivisible", "--out", "y.npz", "--json").data["rounds"]
        == made["rounds"]
    )


def test_names_stay_text_in_a_terminal_and_a_plot(cli):
    nsw.write_instance(
        nsw.Instance([[1, 2, 3]], ["[red]", "$x_$", "\x1b[2Ja"], ["$\\bad$"]), "x.json"
    )
    out = cli("allocate", "x.json", "--plot", "x.svg").out
    assert "[red]" in out
    assert "\\x1b[2Ja" in out
    assert "$x_$" in Path("x.svg").read_text()


@pytest.mark.parametrize("source", ["x.npy", "x.parquet", "pandas.parquet"])
@pytest.mark.parametrize("out", ["y.npy", "y.parquet", "y.csv"])
def test_large_files_stream_in_bounded_memory(cli, monkeypatch, source, out):
    for module, name in [
        (stream, "CHUNK"),
        (stream, "STREAMED"),
        (numpy_files, "MAPPED"),
        (parquet_source, "GROUP"),
        (parquet_write, "GROUP"),
    ]:
        monkeypatch.setattr(module, name, 1 << 15)
    values = sample(20_000, 50)
    if source.startswith("x"):
        nsw.write_instance(values, source)
    else:
        values[7, 7] = 0
        hours = pd.date_range("2026-01-01", periods=len(values), freq="h")
        pd.DataFrame(values, hours).replace(0, np.nan).add_prefix("u").to_parquet(source)
    cli("allocate", CLEAN, "--out", out)  # So that imports are not counted.
    tracemalloc.start()
    data = cli("allocate", source, "--out", out, "--size-limit", 1 << 20, "--json").data
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes
    expected = nsw.allocate(values, nsw.Instance(values).totals)
    assert data["utilities"] == expected.utilities.tolist()
    assert np.array_equal(nsw.read_instance(out).values, expected.shares)


def test_a_large_parquet_file_out_of_order_is_sorted_or_refused(cli, monkeypatch):
    monkeypatch.setattr(stream, "STREAMED", 100)
    values = sample(500, 4)
    pd.DataFrame(values, pd.date_range("2026-01-01", periods=500))[::-1].add_prefix("u").to_parquet(
        "x.parquet"
    )
    utilities = cli("allocate", "x.parquet", "--json").data["utilities"]
    assert_allclose(utilities, nsw.allocate(values, values.sum(axis=0)).utilities)
    assert "size limit" in cli("allocate", "x.parquet", "--size-limit", 1000, status=1).err


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_progress_shows_on_a_terminal_only():
    code = "from nsw_core._cli import main, output; output.QUIET = 0; main(['demo'])"
    command, (screen, terminal) = [sys.executable, "-c", code], os.openpty()
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=terminal, check=True)
    assert b"%" in os.read(screen, 1000)
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
