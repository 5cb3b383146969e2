"""One sheet of terms serves the whole tree, in every command."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import nsw_core as nsw

ASKED = "day,x,A1,A2,A3,B1,B2\n2026-03-02,100,100,100,0,100,0\n"
SHEET = "name,group,weight\nx,,\nA,,8\nB,,\nA1,A,\nA2,A,\nA3,A,\nB1,B,\nB2,B,\n"
GROUPS = "team,department\nA1,A\nA2,A\nA3,A\nB1,B\nB2,B\n"
EXPECTED = [10, 40, 40, 0, 10, 0]


@pytest.fixture
def split(cli):
    def run(status=0, asked=ASKED, **files):
        Path("asked.csv").write_text(asked)
        options = ["--demands", "--supply", 100, "--band", 1, "--json"]
        for name, text in files.items():
            Path(f"{name}.csv").write_text(text)
            options += [f"--{name}", f"{name}.csv"]
        return cli("allocate", "asked.csv", *options, status=status)

    return run


@pytest.mark.parametrize(
    "files",
    [
        {"terms": SHEET},
        {
            "terms": SHEET.replace(",", ";").replace(
                "name;group;weight", "Team;Parent;Weight (GPUs)"
            )
        },
        {"terms": SHEET + "idle,B,\nC1,C,\n"},
        {"groups": SHEET, "weights": "name,weight\nA,8\n"},
        {"groups": GROUPS, "terms": "group,weight\nA,8\nB,1\n"},
        {"groups": GROUPS.partition("\n")[2], "weights": "A,8\nx,1\nB,1\n"},
        {"terms": SHEET.replace("A,,8", "A,,3"), "weights": "name,weight\nA,8\n"},
    ],
)
def test_a_tree_can_be_stated_in_several_ways(split, files):
    assert_allclose(split(**files).data["received"], EXPECTED)


def test_bounds_may_name_groups_and_be_endless(split):
    sheet = "agent,group,quota,limit\nx,,,\nA,,,30\nA1,A,,unlimited\nA2,A,20,\nB1,,-1,50\n"
    assert_allclose(split(terms=sheet).data["received"], [20, 5, 25, 0, 50, 0])


def test_what_a_sheet_leaves_open_is_noted(split):
    notes = split(terms="agent,group,wieght,weight\nA1,A,1,900\nA2,A,1,\nidle,A,1,1\n").err
    assert "Left out the column 'wieght'. Did you mean 'weight'?" in notes
    assert "No weight for 'A2'" in notes
    assert "in no group: 'x', 'A3', 'B1', 'B2'" in notes
    assert "Left out 1 row of no agent or group: 'idle'" in notes


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (SHEET.replace("A1", "a1"), "unknown agent 'a1'. Did you mean 'A1'?"),
        (SHEET + "A1,B,\n", "'A1' is repeated"),
        (SHEET.replace("A,,8", "A,B,8").replace("B,,", "B,A,"), "cycle"),
        (SHEET.replace("A1,A,", "A1,x,"), "'x' cannot be both an agent and a group"),
        (SHEET.replace("8", "lots"), "lots"),
        (SHEET + ",B,2\n", "no name"),
        ("agent,weight,weights\nx,1,2\n", "both 'weight' and 'weights'"),
        ("x,1\nA1,2\n", "first row must be headings"),
    ],
)
def test_a_bad_sheet_is_refused_with_its_cause(split, sheet, message):
    assert message in split(terms=sheet, status=1).err


def test_the_workbook_of_an_instance_is_a_sheet_of_terms(cli, split):
    split(terms=SHEET)
    groups = {"A1": "A", "A2": "A", "A3": "A", "B1": "B", "B2": "B"}
    agents = nsw.read_instance("asked.csv").agents
    nsw.write_instance(
        nsw.Instance(agents=agents, demands=[[0] * 6], groups=groups, weights={"A": 8}), "t.xlsx"
    )
    options = ["--demands", "--supply", "100", "--band", "1", "--json", "--terms", "t.xlsx"]
    assert_allclose(cli("allocate", "asked.csv", *options).data["received"], EXPECTED)


@pytest.mark.parametrize("ledger", [[], ["--ledger", "book"]])
def test_a_stream_takes_its_agents_from_the_sheet(piped, ledger):
    Path("terms.csv").write_text(SHEET)
    command = ["stream", "--terms", "terms.csv", "--supply", 100, "--band", 1, *ledger]
    asked = dict.fromkeys(["x", "A1", "A2", "B1"], 100)
    lines = [
        {"label": "1", "demands": asked},
        {"label": "moves", "update_agent": "A2", "group": "B"},
        {"label": "2", "demands": asked},
    ]
    # A restart may repeat the options.
    for _ in range(2):
        first, _, second = map(json.loads, piped(command, *map(json.dumps, lines)).out.splitlines())
        assert_allclose(first["amounts"], EXPECTED)
        assert_allclose(second["amounts"], [10, 80, 5, 0, 5, 0])
