"""An operator's slips are caught, and the advice that they get works."""

import json
import re
import shlex
import zipfile
from pathlib import Path

import pytest

import nsw_core as nsw

DAYS = ["2026-03-02,10,9,9", "2026-03-03,10,9,9", "2026-03-14,10,9,2"]


@pytest.fixture
def ledger(cli):
    def run(line, status=0):
        verb, *rest = shlex.split(line)
        return cli("ledger", verb, "L", *rest, status=status)

    run("init --agents N,S --demands --whole-units")
    return run


@pytest.fixture
def step(ledger):
    def run(*rows, flags="", status=0):
        Path("r.csv").write_text("\n".join(["day,crates,N,S", *rows]) + "\n")
        return ledger(f"step r.csv --supply-column crates {flags}", status)

    run(*DAYS)
    return run


@pytest.fixture
def follow(cli):
    """Runs every command that a message advises."""

    def run(message):
        commands = re.findall(r"nsw (ledger [^`\n]*)", message)
        assert commands
        return [cli(*shlex.split(command)) for command in commands][-1]

    return run


def labels():
    return list(nsw.Ledger("L").summary().rounds)


@pytest.mark.parametrize(
    ("row", "day"),
    [(2, "03-04"), (2, "03-20"), (2, "03-01"), (1, "03-04"), (1, "03-20"), (0, "03-01")],
)
def test_a_corrected_date_is_not_a_second_delivery(step, follow, row, day):
    rows = [f"2026-{day}{line[10:]}" if t == row else line for t, line in enumerate(DAYS)]
    step(*rows, flags="--dry-run", status=1)
    follow(step(*rows, "2026-03-21,10,1,1", status=1).err)
    step(*rows)
    assert labels() == [line[:10] for line in rows]


def test_rounds_that_only_look_alike_are_recorded(step):
    step(*DAYS[1:], "2026-03-15,10,9,9")
    step("2026-03-15,10,9,9", "2026-03-16,10,9,2")
    step("2026-03-17,10,9,2")
    step("2026-03-16,10,9,2", "2026-03-18,11,9,2")
    rows = "2026-03-16,10,9,2", "2026-03-19,10,9,2"
    assert "--new-round 2026-03-19" in step(*rows, status=1).err
    step(*rows, flags="--new-round '19 March 2026'")
    step(*rows, "2026-03-20,10,9,2")
    assert "out of order" in step(*DAYS, "2026-03-05,10,8,9").err
    assert len(labels()) == 10


def test_a_former_label_is_not_recorded_again(ledger, step):
    ledger("amend 2026-03-14 --new-label 2026-03-05")
    ledger("amend 2026-03-05 --new-label 2026-03-04 --demand S=3")
    assert "amended to '2026-03-04'" in step(*DAYS, status=1).err
    with pytest.raises(ValueError, match="amended to '2026-03-04'"):
        nsw.Ledger("L").serve("2026-03-05T00:00Z", [9, 3], 10)
    nsw.Ledger("L").serve("2026-03-05", [1, 3], 10)
    step(*DAYS, flags="--new-round 2026-03-14")
    step(*DAYS)
    assert len(labels()) == 5


@pytest.mark.parametrize(
    "rows",
    [["2026-03-14,10,3,9"], ["2026-03-14,12,9,2"], ["2026-03-15,10,1,1", "2026-03-15,10,1,2"]],
)
def test_two_rows_with_one_date(step, rows):
    refused = step(*DAYS, *rows, status=1).err
    assert "have the same date" in refused
    assert not re.search("amend|of their own", refused)
    assert "counts once" in step(*DAYS, DAYS[2], *["2026-03-15,10,9,2"] * 2).err
    assert len(labels()) == 4


def test_a_supply_is_corrected_and_nothing_given_changes(ledger, step, follow):
    assert "--supply NUMBER" in step(*DAYS, "2026-03-15,1000,9,9").err
    before = ledger("show --json").data
    follow(step(*DAYS, "2026-03-15,10,9,9", status=1).err)
    for supply in (10, 1000):
        assert step(*DAYS, f"2026-03-15,{supply},9,9", flags="--json").data["amounts"] == [9, 9]
    step(*DAYS, "2026-03-15,11,9,9", status=1)
    assert ledger("show --json").data | {"changes": []} == before
    assert "meant to be 10, not 1000" in ledger("explain 2026-03-15").out
    nsw.Ledger("L").amend("2026-03-15", supply=10)
    assert len(nsw.Ledger("L").changes) == 1


def test_the_supply_column_as_an_agent(cli, step, follow):
    start = "--demands", "--history", "r.csv", "--json"
    done = cli("ledger", "init", "g", *start, "--supply-column", "crates")
    assert done.data["agents"] == ["N", "S"]
    assert "--supply-column" in cli("ledger", "init", "h", *start).err
    again = "ledger", "step", "h", "r.csv", "--supply-column", "crates"
    follow(cli(*again).err)
    assert "Warning" not in cli(*again).err


def test_the_supply_of_a_stream_is_its_own(ledger, piped):
    ledger("switch --supply 64")
    line = {"label": 1, "demands": [90, 90]}
    assert '"supply": 72.0' in piped(["stream", "--ledger", "L", "--supply", 72], line).out
    assert ledger("show --json").data["usual_supply"] == 64


@pytest.mark.parametrize("kind", ["", "--shares", "--statement"])
def test_an_export_spares_the_sheet_of_requests(ledger, step, kind):
    before = Path("r.csv").read_bytes()
    assert "would be lost" in ledger(f"export --out r.csv {kind}", 1).err
    assert Path("r.csv").read_bytes() == before
    Path("x.csv").write_text("anything else")
    assert "replaced" not in ledger("export --out x.xlsx").out
    for name in ("x.csv", "x.xlsx"):
        for flag in (kind, "--demands", kind, kind):
            assert "replaced" in ledger(f"export --out {name} {flag}").out


def test_the_handout_is_one_sheet(ledger, step):
    ledger("export --out x.xlsx")
    with zipfile.ZipFile("x.xlsx") as book:
        assert re.findall(r'<sheet name="(\w+)"', book.read("xl/workbook.xml").decode()) == [
            "amounts"
        ]
    assert nsw.read_instance("x.xlsx").values.tolist() == [[5, 5], [5, 5], [8, 2]]


def test_an_agent_that_was_added_by_mistake(ledger, step, follow):
    follow(ledger("add n.").err)
    assert not ledger("add Nord").err
    follow(ledger("rename N Nord", 1).err)
    shown = ledger("show --json").data
    assert (shown["agents"][0], shown["present"]) == ("Nord", [True, True, False, False])
    why = ledger("explain 2026-03-14 --agent N --agent Nord --json").data
    assert (why["agents"], why["received"]) == (["Nord"], [8])
    assert "now called 'Nord'" in ledger("update N --weight 2", 1).err
    assert "once 'N'" in ledger("add N").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("amend 2026-03-02 --demand X=4", "--demand: unknown agent 'X'."),
        (
            "amend 2026-03-02 --demand N=40.5",
            "a demand is not a whole number (40.5) for 'N' in the round '2026-03-02', but this "
            "ledger gives whole units",
        ),
        (
            "step --label a --demand S=-4 --supply 3",
            "a demand is negative (-4) for 'S' in the round 'a'",
        ),
        (
            "update N --quota 1.5",
            "a quota is not a whole number (1.5) for 'N', but this ledger gives whole units",
        ),
        ("add X --weight -1", "the weight is negative (-1)"),
        ("switch --half-life -1", "--half-life is negative (-1)"),
    ],
)
def test_errors_are_in_an_operators_words(ledger, step, line, message):
    assert ledger(line, 1).err.endswith(f"Error: {message}\n")


def test_a_ledger_of_values_takes_any_new_label_with_a_warning(cli):
    cli("ledger", "init", "L", "--agents", "N,S", "--policy", "uniform")
    for last in ("2026-03-03", "2026-03-04"):
        Path("r.csv").write_text(f"day,N,S\n2026-03-02,1,2\n{last},9,9\n")
        done = cli("ledger", "step", "L", "r.csv")
    assert "has the very numbers of the round '2026-03-03'" in done.err
    assert labels() == ["2026-03-02", "2026-03-03", "2026-03-04"]


@pytest.mark.parametrize("name", ["two\nlines", "\x1b[31mred", "a\\n\t'é'", "--escaped"])
def test_a_suggested_command_works_for_any_name(ledger, follow, name):
    def step(number, status):
        Path("r.json").write_text(json.dumps({"label": "a\rb", "demands": {name: number}}))
        return ledger("step r.json --supply 9", status)

    follow(step(4, 1).err.partition("To add it")[2])
    step(4, 0)
    follow(step(5, 1).err)
    assert nsw.Ledger("L").agents[-1] == name
    assert nsw.Ledger("L").export().demands.tolist() == [[0, 0, 5]]
