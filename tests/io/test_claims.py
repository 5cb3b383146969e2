"""What the reader may claim: whole advice, strong evidence, like amounts, and periods."""

from pathlib import Path

import pytest
from advice import following_advice, totals

import nsw_core as nsw
from nsw_core._io.options import Reading
from nsw_core._io.read import read

INPUTS = Path(__file__).parents[1] / "inputs"
FOLDER = INPUTS / "misread"


@pytest.fixture
def save(tmp_path):
    def save(text):
        """With ``/`` for the end of a line."""
        (path := tmp_path / "table.csv").write_text(text.replace("/", "\n") + "\n", "utf-8")
        return path

    return save


def refusal(path, **options):
    with pytest.raises(ValueError, match=path.name) as caught:
        nsw.read_instance(path, **options)
    return caught.value


CLASSES = dict(zip("123456", [54, 128, 36, 110, 101, 92], strict=True))
CLASSES |= {"Tienda": 166, "Taller": 74, "Escuela": 148, "Obra Nueva": 56, "Uso Mixto": 130}
#: A file, the options that it is given or advised, its number of rounds and its totals.
FILES = {
    "advice_drops_month.csv": ({"value_column": "Pounds"}, 3, {"Ashby": 2720, "Brill": 1300}),
    "decimal_and_binary_units.csv": ({}, 1, {"a": 512, "b": 953.674316}),
    "durations_across.csv": ({}, 2, {"ana": 7200, "ben": 18_000, "cho": 15_000}),
    "keyed_by_namespace.json": ({"value_column": "cpuCost"}, 2, {"shop": 5, "mail": 6}),
    "mixed_code_agents.csv": ({"value_column": "MEDIA"}, 2, CLASSES),
    "mixed_units.csv": ({"where": {"ConsumedUnit": "Hours"}}, 2, {"red": 36, "blue": 48}),
    "two_resources.json": (
        {"agent_column": "namespace", "where": {"resource": "cpu"}},
        1,
        {"a": 2, "b": 2},
    ),
    "years_with_suffix.csv": ({}, 3, {"甲区": 82, "乙区": 45.5, "丙区": 18, "丁区": 119.5}),
}


def test_every_file_has_a_case():
    others = {"bad_date_as_total.csv", "labelled_total_rows.csv"}
    assert FILES.keys() | others == {path.name for path in FOLDER.iterdir()}


@pytest.mark.parametrize("name", FILES)
def test_the_advice_gives_the_right_result(name):
    instance, advice = following_advice(FOLDER / name)
    assert (advice, len(instance.rounds), totals(instance)) == FILES[name]


def test_the_files_that_need_more():
    error = refusal(FOLDER / "bad_date_as_total.csv")
    assert (error.place.line, error.place.column, error.advised) == (3, "day", False)
    campaigns, _ = following_advice(FOLDER / "labelled_total_rows.csv")
    assert totals(campaigns) == {"Spring boots": 700, "Winter hats": 200, "Rain coats": 100}
    assert nsw.read_instance(FOLDER / "years_with_suffix.csv").rounds[0] == "2021年"
    assert "--where" in str(refusal(FOLDER / "two_resources.json", agent_column="namespace"))
    roles = {"round_column": "MES", "agent_column": "CLASE", "value_column": "MEDIA"}
    assert totals(nsw.read_instance(FOLDER / "mixed_code_agents.csv", **roles)) == CLASSES


@pytest.mark.parametrize("path", sorted(INPUTS.rglob("*.*")), ids=lambda path: path.name)
def test_all_advice_reads_its_file_and_changes_no_other_role(path):
    said, advice = "", {}
    try:
        read(before := Reading(path))
    except ValueError as error:
        said, advice = str(error), error.likelier if getattr(error, "advised", False) else {}
    assert (". Set --" in said) == bool(advice)
    if advice:
        assert read(after := Reading(path, **advice)).totals.any()
        turned = advice.keys() & {"transpose", "layout"}
        assert turned or before.found.settled().items() <= after.found.settled().items()


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("Datum,Ort,Haushalte,Menge/2026-03-01,a,3,40/2026-03-01,b,5,70", "--value-column"),
        ("day,Kunde,Ware,n/1,a,x,4/1,a,y,2/1,b,x,6", "--agent-column"),
        ("day,user,unit cost,sold/1,a,2.5,4/1,b,1.5,6", "--value-column"),
        ("Zeit,Wer,Seiten,Preis/2026-03-01,ana,3,2/2026-03-02,ben,5,7", "--agent-column"),
        ("Team,Jan,Feb,Q1,Apr/a,1,2,3,4/b,2,3,5,1", "--ignore-columns"),
        ("Kunde,2025/a,1/b,5", "--header"),
        ("Volunteer,Mon,Tue,Wed/a,1,2,3/b,4,5,7", "--transpose"),
        ("x,a,b/1,5,2/2,1O,3/3,7,1", "--labels"),
        ("Row,a,b/2025,3,7/Nov,1,3/Dec,2,4/Total,3,7", "--totals"),
        ("Kunta," + ",".join("abcdefghijkl") + "/Oulu" + ",1" * 12 + "/Pori" + ",2" * 12, "--tra"),
    ],
    ids=[
        *("values by place", "agents by place", "a rate", "a log or a wide table"),
        *(
            "a quarter among months",
            "one year",
            "weekdays",
            "a dead end",
            "unnamed subtotals",
            "twelve headings",
        ),
    ],
)
def test_without_evidence_nothing_is_advised(save, text, named):
    said = str(refusal(save(text)))
    assert (named in said, ". Set " in said) == (True, False)


@pytest.mark.parametrize(
    "text",
    [
        "day,team,n/2026-05-01,a,10/2026-05-02,a,20/tbd,a,30/2026-05-03,b,5",
        "day,team,n/2026-05-01,a,10/2026-05-01,b,5/2026-05-02,a,20/2026-05-32,a,30",
        "day,a,b/2026-05-01,3,4/2026-50-02,3,4/2026-05-03,1,9",
        "item,a,b/rice,3,0/tea,0,4/,3,4",
        "day,a,b,Total/1,1,2,9/2,3,4,12",
    ],
)
def test_nothing_goes_or_stays_on_a_coincidence(save, text):
    assert refusal(save(text)).cause


@pytest.mark.parametrize(
    ("text", "options", "part"),
    [
        ("day,a,b,Total/1,1,2,3/2,3,4,7", {}, "50%"),
        ("day,a,b/2026-05-01,1,2/2026-05-02,3,4/Kaikki,4,6", {}, "50%"),
        ("day,team,n/1,a,4/1,,1/1,b,5", {"stray_rows": "drop"}, "10%"),
    ],
)
def test_a_note_gives_the_part_that_was_left_out(save, text, options, part):
    (note,) = nsw.read_instance(save(text), **options).notes
    assert f"with {part} of the amounts" in note


ROWS = "/2026-03-01,a,{0},4/2026-03-01,b,{0},6/2026-03-0{2},a,{1},900"


@pytest.mark.parametrize(
    ("heading", "kinds", "values"),
    [
        ("Einheit", ("Stück", "Palette"), "Menge"),
        ("UnitOfMeasure", ("1 Hour", "10K"), "quantity"),
        ("Resource Type", ("cpu", "gpu"), "hours"),
        ("Laji", ("Sähkö (kWh)", "Vesi (m³)"), "Määrä"),
        ("Birim", ("adet", "koli"), "Miktar"),
        ("type", ("cpu_hours", "storage_gb"), "amount"),
        ("Pack", ("cases", "lbs"), "qty"),
        ("BillingCurrency", ("EUR", "USD"), "cost"),
    ],
)
def test_unlike_things_are_not_added_up(save, heading, kinds, values):
    header = f"day,team,{heading},{values}"
    for day, options in [(1, {}), (2, {"every": "week"})]:
        path = save(header + ROWS.format(*kinds, day).replace("03-0", "04-0"))
        instance, advice = following_advice(path, **options)
        assert (advice, totals(instance)) == ({"where": {heading: kinds[0]}}, {"a": 4, "b": 6})
    assert totals(nsw.read_instance(path)) == {"a": 904, "b": 6}, "no round has both"


@pytest.mark.parametrize(
    ("heading", "values"), [("UnitOfMeasure", "cost"), ("Business Unit", "qty"), ("unit", "hours")]
)
def test_like_things_are(save, heading, values):
    path = save(f"day,team,{heading},{values}" + ROWS.format("x", "y", 1))
    assert totals(nsw.read_instance(path)) == {"a": 904, "b": 6}


@pytest.mark.parametrize(
    ("values", "heading", "kinds"),
    [
        ("CPUTimeRAW", "AllocTRES", ("cpu=2", "cpu=4")),
        ("CPUTimeRAW", "JobName", ("total", "cpu")),
        ("CPUTimeRAW", "QOS", ("cpu", "memory")),
        ("n", "ReqTRES", ("cpu=2", "cpu=4")),
    ],
)
def test_a_users_jobs_add_up_however_they_differ(save, values, heading, kinds):
    path = save(f"Submit,User,{heading},{values}" + ROWS.format(*kinds, 1))
    instance = nsw.read_instance(path, agent_column="User")
    assert totals(instance) == {"a": 904, "b": 6}
    assert not any("--where" in note for note in instance.notes)


def test_unlike_rows_under_periods(save):
    path = save("Country,Indicator,2024,2025/a,water,1,3/b,water,2,4/a,people,70,80")
    instance, advice = following_advice(path, agent_column="Country")
    assert (advice, totals(instance)) == ({"where": {"Indicator": "water"}}, {"a": 4, "b": 6})


@pytest.mark.parametrize("whole", ["Total", "Begge"])
def test_totals_in_a_further_column_do_not_count_twice(save, whole):
    parts = [(1, "a", 1, 2), (2, "a", 5, 6), (1, "b", 2, 7)]
    rows = (f"/{t},{who},m,{m}/{t},{who},f,{f}/{t},{who},{whole},{m + f}" for t, who, m, f in parts)
    instance, _ = following_advice(save("week,site,sex,n" + "".join(rows)))
    assert totals(instance) == {"a": 14, "b": 9}


@pytest.mark.parametrize(
    "periods",
    [
        ("2021 г.", "2022 г.", "2023 г."),
        ("Y2000", "Y2010", "Y2020"),
        ("2021 [YR2021]", "2022 [YR2022]", "2023 [YR2023]"),
        ("2021", "2022", "2023 (p)"),
        ("2023M11", "2023M12", "2024M01"),
        ("T4 2023", "T1 2024", "T2 2024"),
        ("Ocak", "Şubat", "Mart"),
        ("11月", "12月", "1月"),
        ("Mes 1", "Mes 2", "Mes 3"),
        ("令和3年度", "令和4年度", "令和5年度"),
        ("Tháng 1", "Tháng 2", "Tháng 3"),
        ("tammikuu", "helmikuu", "maaliskuu"),
        ("十一月", "十二月", "一月"),
        ("令和3年", "令和4年", "令和5年"),
        ("ปี 2564", "ปี 2565", "ปี 2566"),
    ],
    ids=lambda periods: periods[-1],
)
def test_periods_in_any_language(save, periods):
    newest_first = periods[::-1]
    across = "x," + ",".join(newest_first) + "/a,4,2,1/b,0,6,5"
    heading = "Jahr" if periods[0].isdigit() else "x"
    down = heading + ",a,b/{},4,0/{},2,6/{},1,5".format(*newest_first)
    for text in (across, down):
        instance = nsw.read_instance(save(text))
        assert (instance.rounds, instance.values.tolist()) == (periods, [[1, 5], [2, 6], [4, 0]])


@pytest.mark.parametrize(
    "names", [("user2001", "user2002"), ("Room 2001", "Room 2051"), ("a1999", "a2000", "a7")]
)
def test_numbered_agents_are_no_periods(save, names):
    text = "product," + ",".join(names) + "/tea" + ",1" * len(names) + "/rice" + ",2" * len(names)
    assert nsw.read_instance(save(text)).agents == names


@pytest.mark.parametrize(
    ("text", "rounds"),
    [
        ("Jahr,Monat,a,b/2026,1,3,4/2025,12,1,2", ("2025-12-01", "2026-01-01")),
        ("updated,geo,TIME_PERIOD,n/2026-03-01,a,2025,4/2026-03-01,b,2024,6", ("2024", "2025")),
        ("Entity,Code,Year,n/a,A,2024,1/a,A,2025,3/b,B,2024,6", ("2024", "2025")),
    ],
)
def test_the_column_that_counts_years_has_the_rounds(save, text, rounds):
    instance, _ = following_advice(save(text))
    assert (instance.rounds, totals(instance)) == (rounds, {"a": 4, "b": 6})


@pytest.mark.parametrize(
    "text",
    [
        "day,dept,team,n/1,007,a,4/1,007,b,6/1,,c,1/2,,a,0",
        "dept,team,2025,2026/007,a,1,3/007,b,2,4/,c,1,0",
    ],
    ids=["long", "periods across"],
)
def test_a_column_of_groups(save, text):
    instance = nsw.read_instance(save(text), group_column="dept", demands=True)
    assert instance.groups == {"a": "007", "b": "007"}
    assert totals(instance) == {"a": 4, "b": 6, "c": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,dept,team,n/1,x,a,4/2,y,a,6", "'a' is in the groups 'x', 'y'"),
        ("day,dept,a,b/1,x,1,2/2,y,3,4", "needs a column that names the agents"),
    ],
)
def test_groups_that_a_column_cannot_give(save, text, message):
    assert message in str(refusal(save(text), group_column="dept"))


@pytest.mark.parametrize(
    ("times", "rounds"),
    [
        (("01:30", "00:20", "02:10", "00:45"), 2),
        (("9:30", "10:20", "2:10", "3:45"), 4),
        (("15:30", "08:20", "11:10", "09:45"), 4),
    ],
    ids=["durations", "rising", "afternoon"],
)
def test_a_time_of_day_needs_more_than_its_place(save, times, rounds):
    rows = "/2026-03-01,{},a,1/2026-03-01,{},b,2/2026-03-02,{},a,3/2026-03-02,{},b,4"
    path = save("day,x,team,n" + rows.format(*times))
    assert len(nsw.read_instance(path).rounds) == rounds


def test_durations_after_a_date_are_amounts(save):
    rows = "/2026-03-01,01:30,a/2026-03-01,00:20,b/2026-03-02,02:10,a/2026-03-02,00:45,b"
    assert totals(nsw.read_instance(save("date,spent,user" + rows))) == {"a": 13_200, "b": 3900}


def test_huge_numbers_are_no_totals(save):
    assert nsw.read_instance(save("day,a,b,c/1,1e308,1,2/2,3,4,5")).agents == ("a", "b", "c")
