"""Exports of many kinds: each is read rightly, or refused with options that read it rightly."""

import json

import pandas as pd
import pytest
from advice import following_advice, totals

import nsw_core as nsw


@pytest.fixture
def save(tmp_path):
    def save(content, name="table.csv"):
        (tmp_path / name).write_text(content, "utf-8")
        return tmp_path / name

    return save


AB = {"a": 4, "b": 6}
#: With ``/`` for the end of a line: the table, its first rounds, and the agents' totals.
READ = {
    "per cent": ("t,a,b/1,150%,200%/2,250%,400%", ["1", "2"], AB),
    "mixed units of time": ("t,a,b/1,1 s,2 s/2,0.05 min,4 s", ["1", "2"], AB),
    "thousands for short": ("t,a,b/1,0.001 K,2/2,3,0.000004 Mil", ["1", "2"], AB),
    "durations in words": ("t,a,b/1,0h0m1s,PT2S/2,0 days 00:00:03,0:00:04", ["1", "2"], AB),
    "totals in any language": (
        "Palvelu,a,b,c,Kokonais/Kaikki,15,9,12,36/2026-03-01,10,1,2,13/2026-03-02,4,,7,11/"
        "2026-03-03,1,8,3,12",
        ["2026-03-01"],
        {"a": 15, "b": 9, "c": 12},
    ),
    "a long table's totals": (
        "day,who,n/1,a,12.5/1,b,25/1,Kokonais,37.5/2,a,41/2,b,17/2,Kokonais,58",
        ["1", "2"],
        {"a": 53.5, "b": 42},
    ),
    "a sum by chance": (
        "t,a,b,c/1,10,20,30/2,20,40,60/3,40,80,120",
        [],
        {"a": 70, "b": 140, "c": 210},
    ),
    "years and months": ("Year,Month,a,b/2026,1,3,4/2025,12,1,2", ["2025-12-01", "2026-01-01"], AB),
    "a month in each column": (
        "Site,Year,Nov,Dec,Jan/a,2026,0,0,1/a,2025,1,1,1/b,2025,2,2,2",
        ["year 2025, Nov", "year 2025, Dec", "year 2025, Jan", "year 2026, Nov"],
        AB,
    ),
    "months across, with totals": (
        "District,Dec,Jan,Total/a,1,3,4/b,2,4,6/Total,3,7,10",
        ["Dec", "Jan"],
        AB,
    ),
    "years across, newest first": ("Site,2025,2024/a,1,3/b,2,4", ["2024", "2025"], AB),
    "months across, newest first": ("Utility,Feb,Jan,Dec/a,1,1,2/b,2,1,3", ["Dec", "Jan"], AB),
    "some years across": ("Utility,2015,2020,2021/a,1,1,2/b,2,1,3", ["2015", "2020"], AB),
    "epochs under any heading": (
        "x,a,b/1772352120,1,2/1772352060,1,2/1772352000,2,2",
        ["1772352000"],
        AB,
    ),
    "people called like months": ("year,May,Jan/2025,1,2/2026,3,4", ["2025"], {"May": 4, "Jan": 6}),
    "months with no year": ("month,site,n/Jan,a,4/Dec,b,2/Jan,b,4", ["Dec", "Jan"], AB),
    "days with no year": ("day,a,b/Dec-31,1,2/Jan-01,3,4", ["Dec-31", "Jan-01"], AB),
    "weeks by name": ("week,site,n/Week 10,a,4/Week 9,b,6", ["Week 9", "Week 10"], AB),
    "epochs, newest first": ("time,a,b/1772355600,1,2/1772352000,3,4", ["1772352000"], AB),
    "frames and slots": (
        "frame,slot,rnti,tbs/1,0,17,1/1,0,18,2/1,1,17,3/2,0,18,4",
        ["1 0", "1 1", "2 0"],
        {"17": 4, "18": 6},
    ),
    "a number for each row": ("id,day,a,b/1,2026-03-01,1,2/2,2026-03-02,3,4", ["2026-03-01"], AB),
    "a period's end": ("from,to,a,b/2026-03-01,2026-03-07,4,6", ["2026-03-01"], AB),
    "orders": ("id,created_at,store,qty/1,2026-03-01 08:00,a,4/2,2026-03-01 08:03,b,6", [], AB),
    "numbered users": (
        "time,user_id,job_id,cpu/1772352000,7,1,4/1772352010,8,2,6",
        ["1772352000"],
        {"7": 4, "8": 6},
    ),
    "names like quantities": ("day,model,n/1,7B,4/1,13B,5/2,13B,1", ["1"], {"7B": 4, "13B": 6}),
    "agents named like roles": ("day,Store,Cost/1,1,2/2,3,4", ["1"], {"Store": 4, "Cost": 6}),
    "years, newest first": ("Water Year,a,b/2025,1,2/2024,3,4", ["2024", "2025"], AB),
    "fiscal years": ("Agency,2011-12,2012-13/a,1,3/b,2,4", ["2011-12", "2012-13"], AB),
    "times across": (
        "meter,day,00:30,01:00/a,2026-03-01,1,3/b,2026-03-01,2,4",
        ["2026-03-01 00:30"],
        AB,
    ),
    "times as C prints them": (
        "when,user,n/Sun Mar  1 08:00:00 2026,a,4/Sat Feb 28 08:00:00 2026,b,6",
        ["Sat Feb 28 08:00:00 2026"],
        AB,
    ),
    "an invoice's details": ("Currency,USD/Due,10.00/day,team,tag,cost/1,a,x,4/1,b,x,6", ["1"], AB),
    "two exports in one": ("day,a,b/2026-03-01,1,2/day,a,b/2026-03-02,3,4", ["2026-03-01"], AB),
    "a header in a comment": ("# made by us/# a b/1.0 2.0/3.0 4.0", ["0", "1"], AB),
    "many comments": ("# a remark/" * 300 + "day,a,b/1,4,6", ["1"], AB),
    "Markdown": ("| day | a | b |/|---|---|---|/| 1 | 4 | 6 |", ["1"], AB),
    "psql": (" day | team | n/-----+------+---/ 1 | a | 4/ 1 | b | 6/(2 rows)", ["1"], AB),
}
ASKED = {
    "a pivot table": ("day,site,kg/1,a,1/,b,2/2,a,3/,b,4", ["1", "2"], AB),
    "a row of weights": ("week,a,b/weight,2,1/1,1,2/2,3,4", ["1", "2"], AB),
    "a credit in brackets": ("day,team,cost/1,a,$6/1,a,($2)/1,b,$6", ["1"], AB),
    "months as numbers": ("x,a,b/202512,1,2/202601,1,2/202602,2,2", ["202512"], AB),
    "places beside months": ("site,lat,lon,2026-01,2026-02/a,45.1,7.2,1,3/b,44,8.1,2,4", [], AB),
    "two levels of header": (",gpu,gpu/team,a,b/date,,/2026-01-01,1,2/2026-01-02,3,4", [], AB),
    "a column of shares": ("day,a,b,Share of a/1,1,2,33%/2,3,4,43%", ["1"], AB),
    "flags": ("Date,a,a flag,b/2026-03-01,1,A,2/2026-03-02,3,E,4", ["2026-03-01"], AB),
    "a column that is no period": ("Name,Acres,2023,2024/a,300,1,3/b,120,2,4", ["2023"], AB),
    "no header, and labels": ("Mon,1,2.5/Tue,3,3.5", ["Mon", "Tue"], {"0": 4, "1": 6}),
    "R's row names": ('"a" "b"/"1" 1 2/"2" 3 4', ["1", "2"], AB),
    "two measures": ("day,site,metric,n/1,a,cpu,4/1,a,mem,9/1,b,cpu,6/1,b,mem,9", ["1"], AB),
    "a gauge's comments, units and codes": (
        "# A survey/#/agency\tsite_no\tdatetime\tflow\tflow_cd/5s\t15s\t20d\t14n\t10s/"
        "S\t01\t2026-03-01\t4\tA/S\t01\t2026-03-02\tIce\tP/S\t02\t2026-03-01\t6\tA",
        ["2026-03-01", "2026-03-02"],
        {"01": 4, "02": 6},
    ),
    "a bill, with three things to settle": (
        "BillingPeriodStart,UsageStartDate,AccountId,Product,UsageAmount,Cost/"
        "2026-03-01,2026-03-02,01,disk,24,5/2026-03-01,2026-03-02,01,disk,0,-1/"
        "2026-03-01,2026-03-03,02,cpu,9,6/2026-03-01,2026-03-03,,tax,1,2",
        ["2026-03-02", "2026-03-03"],
        {"01": 4, "02": 6},
    ),
    "a radio trace": (
        "% time\tcellId\tIMSI\tframe\tRNTI\tmcs\tsize/0.1\t1\t1\t2\t5\t28\t4/0.1\t1\t2\t2\t6\t9\t6",
        ["0.1"],
        {"1": 4, "2": 6},
    ),
}


@pytest.mark.parametrize("name", READ | ASKED)
def test_tables(save, name):
    text, rounds, expected = (READ | ASKED)[name]
    instance, advice = following_advice(save(text.replace("/", "\n") + "\n"))
    assert (list(instance.rounds[: len(rounds)]), totals(instance)) == (rounds, expected)
    assert bool(advice) == (name in ASKED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,a,b/1,5 GiB,2 s", "'2 s' is not a number like the others"),
        ("t,a,b/1,250m,2", "'250m' is not a number like the others"),
        ("t,a,b/1,1O0,2/2,3,4", "'1O0' is not a number. Correct or empty the cell$"),
        ("day,a/2026-03-01,1/2026-03-32,2/2026-03-04,7", "Correct it, or remove its row$"),
        ("Time,a,Time,b/2026-03-01 08:00,1,2026-03-01 08:30,2", "their times differ"),
        ("Year,Jan,Feb/2025,1,2/2026,3,4", "no agents"),
        ("day,a,b/1,1,2/2,3,6/day,c,d/1,10,20", "line 4 begins another table"),
        ("JobID,State,Start,CPUTimeRAW/1,DONE,2026-03-01,6/2,FAILED,2026-03-02,6", "name agents"),
        ("t a b/1 2 3/2 4/3 5 6", "line 3 has 2 cells"),
        ("day,site,n,tag/1,a,2,/1,b,x,3,/2,a,4,", "line 3 has 5 cells and the header 4"),
    ],
)
def test_what_no_option_mends(save, text, message):
    with pytest.raises(ValueError, match=message):
        nsw.read_instance(save(text.replace("/", "\n") + "\n"))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("x.csv", {"sheet": "a"}, "--sheet.*does not apply"),
        ("x.npz", {"round_column": "a"}, "--round-column.*does not apply"),
        ("x.json", {"ignore_columns": ["a"]}, "--ignore-columns.*does not apply"),
        ("x.parquet", {"separator": ";"}, "--separator.*does not apply"),
        ("x.csv", {"layout": "wide", "value_column": "a"}, "cannot go with"),
        ("x.csv", {"layout": "wide", "agent_column": "a"}, "cannot go with"),
        ("x.csv", {"merge_case": True}, "is for a long table"),
        ("x.csv", {"every": "day"}, "needs times"),
        ("x.csv", {"where": {"round": "y"}}, "no row has 'y'"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(tmp_path, name, options, message):
    nsw.write_instance(nsw.Instance([[1, 2]], ["a", "b"], ["x"]), tmp_path / name)
    with pytest.raises(ValueError, match=message):
        nsw.read_instance(tmp_path / name, **options)


DAYS = pd.date_range("2026-03-01", periods=2)
WIDE = pd.DataFrame({"a": [1, 3], "b": [2, 4.0]})
FRAMES = {
    "no labels": WIDE,
    "dates as the index": WIDE.set_index(DAYS),
    "dates in a column": WIDE.assign(day=DAYS),
    "long": WIDE.assign(day=DAYS).melt("day", var_name="site", value_name="kg"),
}


@pytest.mark.parametrize("orient", ["columns", "index", "split", "records", "table"])
@pytest.mark.parametrize("dates", ["epoch", "iso"])
@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.filterwarnings("ignore:.*epoch")
def test_the_layouts_of_pandas(save, frame, orient, dates):
    text = FRAMES[frame].to_json(orient=orient, date_format="iso" if orient == "table" else dates)
    instance, _ = following_advice(save(text, "table.json"))
    assert (instance.agents, instance.values.tolist()) == (("a", "b"), [[1, 2], [3, 4]])


def test_other_json(save):
    lines = '{"ts": 1772352001, "user": {"name": "b"}, "cost": 6}\n'
    lines += '{"ts": 1772352000, "user": {"name": "a"}, "cost": 4}\n'
    assert nsw.read_instance(save(lines, "log.jsonl")).values.tolist() == [[4, 0], [0, 6]]
    lists = json.dumps({"valuations": [[1, 3], [2, 4]], "agent_capacities": 1})
    assert nsw.read_instance(save(lists, "x.json")).values.tolist() == [[1, 2], [3, 4]]
    identifiers = [{"day": 1, "user": 10**17 + k, "value": 1} for k in range(3)]
    assert len(nsw.read_instance(save(json.dumps(identifiers), "x.json")).agents) == 3


def test_a_very_wide_table(save):
    names = [f"a{k}" for k in range(20_000)]
    rows = [
        ["day", *names, "Total"],
        ["1", *["1"] * 20_000, "20000"],
        ["2", *["2"] * 20_000, "40000"],
    ]
    instance = nsw.read_instance(save("\n".join(map(",".join, rows))), ignore_columns=["a7"])
    assert totals(instance) == dict.fromkeys(names[:7] + names[8:], 3)


def test_an_agent_that_is_named_like_a_supply_gets_a_note(save):
    (note,) = nsw.read_instance(save("day,a,b,Capacity\n1,1,2,9\n")).notes
    assert "--supply-column Capacity" in note
