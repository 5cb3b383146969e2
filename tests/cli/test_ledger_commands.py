import csv
import shlex
from pathlib import Path

import pytest
from ledgers import stored
from numpy.testing import assert_array_equal

import nsw_core as nsw

INPUTS = Path(__file__).parents[1] / "inputs"
TABLE = nsw.read_instance(INPUTS / "clean.csv")


def test_the_ledger_commands(cli):
    Path("p.csv").write_text("North,1500\nCafé Sud,1200\n007,1000\n", "utf-8")
    cli("ledger", "init", "book", "--predictions", "p.csv")
    assert cli("ledger", "show", "book", "--json").data["rounds"] == 0
    typed = ["--value", "North=1200.5", "--value", "Café Sud=300"]
    cli("ledger", "step", "book", "--label", "30/01/2026", *typed)
    assert (
        "ambiguous" in cli("ledger", "step", "book", "--label", "01/02/2026", *typed, status=1).err
    )
    steps = cli("ledger", "step", "book", INPUTS / "same_european.csv", "--json").data["steps"]
    assert [step["new"] for step in steps] == [False, True, True]
    Path("more.csv").write_text("day,North\n2026-01-01,5\n2026-02-01,5\n")
    assert "already recorded" in cli("ledger", "step", "book", "more.csv", status=1).err
    cli("ledger", "export", "book", "--out", "shares.csv")
    cli("ledger", "export", "book", "--values", "--out", "values.json")
    expected = nsw.allocate(TABLE, [1500, 1200, 1000])
    assert_array_equal(nsw.read_instance("shares.csv").values, expected.shares)
    shown = cli("ledger", "show", "book", "--json").data
    assert shown["nsw"] == cli("allocate", "values.json", "--json").data["nsw"] == expected.nsw


def test_a_sheet_that_grows_beside_typed_rounds(cli):
    cli("ledger", "init", "book", "--policy", "uniform", "--agents", "a,b")
    cli("ledger", "step", "book", "--label", "2026-02-01", "--value", "a=1", "--supply", 2)
    Path("days.csv").write_text("day,a,b\n2026-02-01,1,\n2026-02-02,3,4\n2026-02-03,,\n")
    done = cli("ledger", "step", "book", "days.csv", "--json")
    assert [step["new"] for step in done.data["steps"]] == [False, True]
    assert "no value yet" in done.err
    for label in ("2-Feb", "30/01", "30.1."):
        assert (
            "no year"
            in cli("ledger", "step", "book", "--label", label, "--value", "a=1", status=1).err
        )
    for label in ("week 5", "May", "day-1", "r1"):
        cli("ledger", "step", "book", "--label", label, "--value", "a=1")


@pytest.fixture
def ledger(cli):
    """Runs a command on a ledger of whole crates for three pantries."""

    def run(line, status=0):
        verb, *rest = shlex.split(line)
        return cli("ledger", verb, "my book", *rest, status=status)

    run("""init --agents "North,St Mary's,-East" --whole-units --supply 30""")
    return run


def sheet(*lines):
    Path("days.csv").write_text("\n".join(lines) + "\n")


def follow(cli, message, verb):
    """Runs the command that a message advises."""
    advised = message[message.rindex(f"nsw ledger {verb}") :].splitlines()[0].partition("`")[0]
    return cli(*shlex.split(advised)[1:])


def test_a_running_sheet_gains_renames_and_loses_columns(cli, ledger):
    sheet("day,North,St Mary's,-East,West", "2026-03-02,20,20,20,")
    assert ledger("step days.csv --json").data["amounts"] == [10, 10, 10]
    sheet("day,North,St Mary's,-East,West", "2026-03-02,20,20,20,7", "2026-03-03,20,20,20,20")
    follow(cli, ledger("step days.csv", 1).err, "add")
    done = ledger("step days.csv --supply 40 --json")
    assert done.data["amounts"] == [10] * 4
    assert "before it joined" in done.err

    days = "2026-03-02,20,20,", "2026-03-03,20,20,20", "2026-03-04,9,9,9"
    sheet("day,North,St Marys Hall,West", *days)
    follow(cli, ledger("step days.csv", 1).err, "rename")
    assert ledger("step days.csv --json").data["amounts"] == [9, 9, 0, 9]
    ledger("rename West Harbour")
    follow(cli, ledger("remove -- -East").out, "add")
    assert "its new name" in ledger("step days.csv").err
    shown = ledger("show --json").data
    assert shown["agents"] == ["North", "St Marys Hall", "-East", "Harbour"]
    assert (shown["asked"], shown["received"]) == ([49, 49, 40, 29], [29, 29, 20, 19])
    assert shown["served"][2] == 0.5
    assert (shown["guarantee"], shown["certified_ratio"] >= 1) == (None, True)
    assert ledger("show").out.splitlines()[1].split()[:5] == [
        "agent",
        "asked",
        "received",
        "%",
        "served",
    ]


def test_a_typo_is_doubted_refused_and_amended(cli, ledger):
    days = ["day,North,St Mary's,-East", *(f"2026-03-0{d},20,49,5" for d in range(1, 8))]
    sheet(*days)
    done = ledger("step days.csv")
    assert "last 5 of 7 new rounds" in done.out
    assert "Warning" not in done.err
    sheet(*days, "2026-03-08,20,4900,5")
    before = Path("my book").read_bytes()
    tried = ledger("step days.csv --dry-run --json").data
    assert Path("my book").read_bytes() == before
    assert "4900, far above its recent largest of 49" in tried["warnings"][0]
    assert ledger("step days.csv --json").data["amounts"] == tried["amounts"]
    sheet(*days, "2026-03-08,20,49,5")
    assert "amended from 4900 to 49" in follow(cli, ledger("step days.csv", 1).err, "amend").out
    assert ledger("step days.csv --json").data["amounts"] == tried["amounts"]
    assert "amended from 4900 to 49" in ledger("show").out
    assert "--demand" in ledger("amend 2026-03-08 --value North=3", 1).err


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2026-03-06,22,9,", None),
        ("2026-03-20,60,9,9", None),
        ("2062-03-06,20,9,9", "far ahead"),
        ("2026-04-06,20,9,9", "far ahead"),
        ("2026-02-06,20,9,9", "out of order"),
        ("2026-03-06,20,,", "half filled"),
        ("2026-03-06,200,9,9", "far above"),
    ],
)
def test_warnings(ledger, row, message):
    days = [
        "day,North,St Mary's,-East",
        *(f"2026-03-0{d},20,9,{'' if d % 2 else 4}" for d in range(1, 6)),
    ]
    sheet(*days)
    ledger("step days.csv")
    sheet(*days, row)
    warnings = ledger("step days.csv --json").data["warnings"]
    assert [message in warning for warning in warnings] == [True] * bool(message)
    assert not ledger("step days.csv --json").data["warnings"]


def test_one_round_as_json_and_from_standard_input(ledger, piped):
    step = ["ledger", "step", "my book", "-", "--json"]
    one = '{"label": "2026-03-02", "demands": {"North": 40, "-East": 2}, "supply": 12}'
    Path("one.json").write_text(one)
    answers = [
        piped(step, one),
        piped([*step, "--label", "2 March 2026"], {"North": 40, "-East": 2}),
        piped(step, "day,North,-East", "2026-03-02,40,2"),
        piped(step, [{"day": "2026-03-02", "North": 40, "-East": 2}]),
        ledger("step one.json --json"),
        ledger(f"step '{one}' --json"),
        ledger("step --label 2026-03-02 --demand North=40 --demand=-East=2 --json"),
    ]
    assert [done.data["amounts"] for done in answers] == [[10, 0, 2]] * 7
    assert [done.data["new"] for done in answers] == [True] + [False] * 6
    Path("one.json").write_text(one.replace("North", "Café"), "cp1252")
    assert "UTF-8" in ledger("step one.json", 1).err
    assert "empty" in piped(step, status=1).err
    assert "must be a number" in piped(step, {"label": 1, "demands": ["4"]}, status=1).err
    assert "label of its own" in piped([*step, "--label", "x"], one, status=2).err


def test_explain_and_export(ledger):
    ledger("rename North =cmd")
    ledger("update =cmd --limit 4")
    ledger("step --label 2026-03-02 --demand =cmd=40 --demand=-East=2")
    why = ledger("explain '2 March 2026' --agent =cmd --json").data
    assert (why["agents"], why["received"], why["reason"]) == (["=cmd"], [4], ["its limit"])
    assert "It got all that it asked for." in ledger("explain 2026-03-02").out
    for flag, row in [("", [4, 0, 2]), ("--shares", [4 / 30, 0, 2 / 30])]:
        ledger(f"export --out x.csv {flag}")
        assert nsw.read_instance("x.csv").values.tolist() == [row]
    ledger("export --out x.tsv")
    assert Path("x.tsv").read_text().endswith("2026-03-02\t4\t0\t2\n")
    ledger("export --out x.json --demands")
    assert nsw.allocate(nsw.read_instance("x.json")).amounts.tolist() == [[4, 0, 2]]
    ledger("export --out x.csv --statement")
    with open("x.csv", encoding="utf-8-sig") as file:
        assert list(csv.reader(file))[1] == [
            "2026-03-02",
            "'=cmd",
            "40",
            "4",
            "It was held to its limit of 4.",
        ]
    ledger("export --out x.xlsx --statement")
    columns = {"round_column": "round", "agent_column": "agent", "value_column": "received"}
    assert nsw.read_instance("x.xlsx", **columns).agents == ("=cmd", "-East")


def test_an_old_ledger_turns_to_crates_with_its_running_sheet(cli, tmp_path):
    path = stored("v1", tmp_path).path
    options = "--policy fair_share --half-life 9 --whole-units --demands --supply 8"
    cli("ledger", "switch", path, *options.split())
    shown = cli("ledger", "switch", path, "--set-aside", 1, "--json").data
    assert shown["policy"] == "fair_share(set_aside=1, half_life=9)"
    assert "of 3.75 in all" in cli("ledger", "add", path, "East", "--weight", 0.75).out
    sheet("day,North,South,007,East", "Mon,4,1,0,", "Tue,1,2,1,", "Wed,9,9,,9")
    assert cli("ledger", "step", path, "days.csv", "--json").data["amounts"] == [4, 2, 0, 2]
    options = "--policy guarded_greedy --history days.csv --horizon 50 --json"
    assert cli("ledger", "switch", path, *options.split()).data["policy"] == "guarded_greedy"


def test_a_sheet_names_the_agents_and_values_turn_to_demands(cli):
    sheet('day,a,"b, c"', "2026-03-02,900,9")
    started = cli("ledger", "init", "x", "--demands", "--history", "days.csv", "--json").data
    assert (started["agents"], started["policy"]) == (["a", "b, c"], "fair_share")
    assert "--supply" in cli("ledger", "step", "x", "days.csv", status=1).err
    cli("ledger", "init", "y", "--agents", 'a,"b, c"', "--policy", "uniform")
    cli("ledger", "step", "y", "days.csv", "--supply", 8)
    sheet('day,a,"b, c"', "2026-03-02,900,9", "2026-03-03,9,9")
    follow(cli, cli("ledger", "step", "y", "days.csv", "--supply", 8, "--demands").err, "switch")
    sheet('day,a,"b, c"', "2026-03-02,900,9", "2026-03-03,9,9", "2026-03-04,9,9")
    assert cli("ledger", "step", "y", "days.csv", "--supply", 8, "--json").data["amounts"] == [4, 4]


def test_a_tree_from_one_sheet_of_terms(cli):
    terms = "name,group,weight,quota\nvision,lab,1,\nspeech,lab,3,\nads,,1,\nlab,,2,6\n"
    Path("terms.csv").write_text(terms)
    options = "--terms terms.csv --band 1 --half-life 7d --whole-units --sticky 2 --supply 66"
    started = cli("ledger", "init", "x", *options.split(), "--json").data
    assert (started["groups"], started["sticky"]) == ({"vision": "lab", "speech": "lab"}, 2)
    sheet("day,vision,speech,ads", "2026-03-02,90,90,90")
    assert cli("ledger", "step", "x", "days.csv", "--json").data["amounts"] == [12, 34, 20]
    lines = cli("ledger", "explain", "x", "2026-03-02", "--agent", "speech").out.splitlines()
    assert [line.split()[:3] for line in lines[1:3]] == [
        ["lab", "180", "46"],
        ["speech", "90", "34"],
    ]
    assert "1 of 5 in 'lab'" in cli("ledger", "add", "x", "robots", "--group", "lab").out
    assert (
        "speech"
        not in cli("ledger", "update", "x", "speech", "--group", "", "--json").data["groups"]
    )
    Path("terms.csv").write_text("name,group,weight\nvision,lab,1\nlab,,2\nads,shop,1\nshop,,4\n")
    cli("ledger", "switch", "x", "--terms", "terms.csv")
    groups = cli("ledger", "show", "x", "--json").data["by_group"]
    assert (groups["names"], groups["received"]) == (["lab", "shop"], [12, 20])
    assert (groups["weights"], groups["even_split"]) == ([2, 4], [11.5, 20])
    shown = cli("ledger", "show", "x").out
    assert "fair share" not in shown
    assert shown.index("× even split") < shown.index("Nash welfare")


def test_a_newcomer_is_suggested_a_weight_like_the_others(cli):
    Path("weights.csv").write_text("pantry,weight\nNorth,900\nSouth,300\n")
    cli("ledger", "init", "x", "--weights", "weights.csv", "--supply", 50, "--whole-units")
    sheet("day,North,South,East", "2026-03-02,90,90,90")
    assert not follow(cli, cli("ledger", "step", "x", "days.csv", status=1).err, "add").err
    assert cli("ledger", "step", "x", "days.csv", "--json").data["amounts"] == [30, 10, 10]
    warning = cli("ledger", "add", "x", "West").err
    assert "a weight of 1, while the others' run from 300 to 900" in warning
    follow(cli, warning, "update")
    assert nsw.Ledger("x").weights.tolist() == [900, 300, 300, 300]


def test_groups_from_a_column_of_the_requests(cli):
    rows = "day,team,dept,gpus", "2026-03-01,a,x,5", "2026-03-01,b,x,7", "2026-03-01,c,y,9"
    sheet(*rows, "2026-03-02,a,x,4")
    reading = "days.csv", "--group-column", "dept", "--supply", 8
    cli("ledger", "init", "L", "--demands", "--history", *reading)
    assert cli("ledger", "step", "L", *reading, "--json").data["steps"][0]["amounts"] == [2, 2, 4]
    why = cli("ledger", "explain", "L", "2026-03-01", "--agent", "x", "--json").data
    assert why["agents"] == ["a", "b"]
    assert "new group" in cli("ledger", "update", "L", "b", "--group", "z").err
    follow(cli, cli("ledger", "step", "L", *reading, status=1).err, "update")
    assert nsw.Ledger("L").groups == {"a": "x", "b": "x", "c": "y"}


@pytest.mark.parametrize(
    "policy", ["pro_rata", "pro_rata(weighted=False)", "fair_share(half_life=7d, band=2)", "pace"]
)
def test_a_switch_of_something_else_keeps_the_policy(ledger, policy):
    ledger(f"switch --policy '{policy}'")
    after = ledger("switch --supply 5 --json").data
    assert (after["policy"], after["usual_supply"]) == (policy, 5)
