"""Files in the shapes that people have reported, each with its right result."""

import re
import shlex
from pathlib import Path

import pytest
from advice import following_advice, totals

import nsw_core as nsw
from nsw_core._io.formats import delimited

FOLDER = Path(__file__).parents[1] / "inputs" / "reported"
NO_DATES = {"date_order": "none"}
JOBS = {"ana": 900, "ben": 900}
#: A file, its options, the number of rounds, and the agents' totals.
READ = [
    ("months_across.csv", {}, 4, {"North": 17, "South": 12, "East": 16}),
    (
        "many_columns.csv",
        {},
        3,
        {"Alder Canal": 12, "Birch Town": 11, "Cedar Farm": 9, "Dogwood Ditch": 7},
    ),
    ("job_steps.txt", {"agent_column": "Account"}, 3, {"geo": 900, "bio": 900}),
    ("radio_trace.txt", {}, 3, {"1": 680, "2": 770}),
    ("epoch_no_header.csv", {}, 4, {"0": 1.2, "1": 1.8}),
    ("pandas_default.json", {}, 3, {"North": 5, "South": 6}),
    ("pandas_default.json", {"round_column": "day"}, 3, {"North": 5, "South": 6}),
    ("month_year_order.csv", {}, 4, {"North": 7, "South": 12}),
    ("first_column_as_round.csv", {"agent_column": "instance"}, 2, {"node-a": 4, "node-b": 6}),
    ("localised_totals.csv", {}, 3, {"atlas($)": 15.5, "birch($)": 9, "cedar($)": 12}),
    ("localised_totals.csv", NO_DATES, 3, {"atlas($)": 15.5, "birch($)": 9, "cedar($)": 12}),
    ("unknown_start.txt", {}, 3, JOBS),
    ("unknown_start.txt", NO_DATES, 3, JOBS),
    ("short_header.tsv", {"header": True}, 3, {"North": 9, "South": 21, "East": 13}),
    ("two_columns_no_header.csv", {}, 3, {"0": 2.25}),
    ("letter_case.csv", {"merge_case": True}, 2, {"NORTH": 200, "Harbour": 75}),
    ("supply_named_crates.csv", {"supply_column": "crates"}, 2, {"North": 180, "Harbour": 95}),
    ("zone_names.csv", {}, 2, {"a": 4, "b": 3}),
    ("job_log.txt", {}, 4, JOBS | {"cho": 40}),
    ("job_times.txt", {"every": "day"}, 2, {"ana": 900, "ben": 950, "cho": 800}),
    ("dashed_rule.txt", {}, 3, JOBS),
    ("durations.txt", {}, 3, {"ana": 94_350.5, "ben": 11_700}),
    ("byte_units.csv", {}, 3, {"atlas": 2432, "birch": 4484}),
    ("undefined.csv", {}, 3, {"atlas": 4.25, "birch": 6}),
    ("units_row.csv", {}, 3, {"Upper": 8, "Lower": 8}),
    ("valuations_key.json", {}, 2, {"ana": 6, "ben": 6}),
    ("range_query.json", {}, 2, {"atlas": 3.5, "birch": 4.5}),
]
ASKED = [
    ("job_steps.txt", {}, 3, JOBS),
    ("unnamed_bidder_column.csv", {}, 3, {"0": 0.9, "1": 0.8, "2": 1.3}),
    ("unnamed_bidder_column.csv", {"value_column": "Bid Value"}, 3, {"0": 0.9, "1": 0.8, "2": 1.3}),
    ("second_header.csv", {}, 3, {"Upper": 8, "Middle": 10, "Lower": 5}),
    ("second_header.csv", NO_DATES, 3, {"Upper": 8, "Middle": 10, "Lower": 5}),
    ("short_header.tsv", {}, 3, {"North": 9, "South": 21, "East": 13}),
    ("semicolon_comments.swf", {}, 3, {"1": 900, "2": 900}),
    ("credit.csv", {}, 2, {"atlas": 14.66, "birch": 13}),
    ("missing_code.csv", {}, 3, {"Upper": 21, "Lower": 7}),
    ("blank_agent.csv", {}, 2, {"ana": 15, "ben": 9}),
]
REFUSED = [
    (
        "shifted_row.txt",
        {"agent_column": "User", "value_column": "CPUTimeRAW"},
        "line 3 has 6 cells and the header 5",
    ),
    ("split_name.csv", {}, "line 2 has 4 cells and the header 3"),
]


@pytest.fixture(params=["small", "large"])
def either_reader(request, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(delimited, "LARGE", 0)


def test_every_file_has_a_case():
    assert {case[0] for case in READ + ASKED + REFUSED} == {path.name for path in FOLDER.iterdir()}


@pytest.mark.usefixtures("either_reader")
@pytest.mark.parametrize("case", READ + ASKED, ids=lambda case: case[0])
def test_the_right_result(case):
    name, options, rounds, expected = case
    instance, advice = following_advice(FOLDER / name, **options)
    assert (len(instance.rounds), totals(instance)) == (rounds, expected)
    assert bool(advice) == (case in ASKED)


@pytest.mark.parametrize("case", [case for case in ASKED if not case[1]], ids=lambda case: case[0])
def test_the_advice_can_be_pasted_into_a_shell(cli, case):
    name, _, _, expected = case
    refusal = cli("allocate", FOLDER / name, status=1).err
    advice = shlex.split(re.search(r"\. Set (.*?) \(\w+=", refusal)[1])
    data = cli("allocate", FOLDER / name, *advice, "--json").data
    assert dict(zip(data["agents"], data["totals"], strict=True)) == pytest.approx(expected)


@pytest.mark.usefixtures("either_reader")
@pytest.mark.parametrize(("name", "options", "message"), REFUSED)
def test_a_row_with_a_cell_too_many(name, options, message):
    with pytest.raises(ValueError, match=message):
        nsw.read_instance(FOLDER / name, **options)


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("letter_case.csv", "'NORTH' and 'North'.*--merge-case"),
        ("unknown_start.txt", "2 rows.*never started"),
        ("job_times.txt", "No round is contested.*--every day"),
        ("job_steps.txt", "7 job steps"),
        ("durations.txt", "as seconds"),
        ("byte_units.csv", "as MiB"),
        ("valuations_key.json", "left out 'item_capacities'"),
    ],
)
def test_what_is_noted(name, note):
    assert re.search(note, "\n".join(following_advice(FOLDER / name)[0].notes))


def test_the_order_and_the_results_that_depend_on_it():
    months = nsw.read_instance(FOLDER / "month_year_order.csv")
    utilities = dict(zip(months.agents, nsw.allocate(months, months.totals).utilities, strict=True))
    assert utilities == pytest.approx({"North": 4.792, "South": 6.875}, abs=1e-3)
    assert nsw.read_instance(FOLDER / "unknown_start.txt").values.sum(1).tolist() == [600, 900, 300]
    days = nsw.read_instance(FOLDER / "job_times.txt", every="day")
    assert nsw.solve_offline(days).nsw == pytest.approx(455.49, abs=0.01)
