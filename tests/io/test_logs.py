"""Logs with a row for each job or sample, the rounds that `every` makes of them, and demands."""

import json

import numpy as np
import pandas as pd
import pytest
from advice import following_advice, totals
from numpy.testing import assert_allclose

import nsw_core as nsw


@pytest.fixture
def read(tmp_path):
    def read(content, name="log.txt", **options):
        (tmp_path / name).write_text(content, "utf-8")
        return following_advice(tmp_path / name, **options)[0]

    return read


@pytest.mark.parametrize("layout", ["long", "wide"])
@pytest.mark.parametrize(
    ("every", "rule"),
    [
        ("hour", "h"),
        ("90 min", "90min"),
        ("day", "D"),
        ("3d", "72h"),
        ("week", "W-MON"),
        ("month", "MS"),
        ("3 months", "QS"),
    ],
)
def test_periods_agree_with_pandas(read, layout, every, rule):
    rng = np.random.default_rng(0)
    times = pd.Timestamp("2025-11-19") + pd.to_timedelta(rng.integers(0, 10**7, 300), "s")
    log = pd.DataFrame({"time": times, "user": rng.choice(["a", "b"], 300), "n": rng.random(300)})
    wide = log.pivot_table("n", "time", "user", "sum")
    expected = wide.resample(rule, closed="left", label="left").sum()
    instance = read(log.to_csv(index=False) if layout == "long" else wide.to_csv(), every=every)
    assert list(pd.to_datetime(instance.rounds)) == list(expected.index)
    assert_allclose(instance.values, expected[list(instance.agents)])


def test_days_follow_the_local_clock_and_hours_the_real_one(read):
    times = "2026-10-25T00:30:00+02:00", "2026-10-25T02:30:00+02:00", "2026-10-25T02:30:00+01:00"
    log = "time,a\n" + "".join(f"{time},1\n" for time in times)
    assert read(log, every="day").rounds == ("2026-10-25",)
    assert read(log, every="hour").values[:, 0].tolist() == [1, 0, 1, 1]


def test_plain_numbers_are_grouped_in_their_own_unit(read):
    trace = "time,ue,bytes\n0.01,1,5\n0.015,2,1\n0.03,1,2\n"
    instance = read(trace, every="0.01")
    assert instance.rounds == ("0.01", "0.02", "0.03")
    assert instance.values.tolist() == [[5, 1], [0, 0], [2, 0]]
    assert read(trace.replace("time", "time (s)"), every="minute").values.tolist() == [[7, 1]]
    with pytest.raises(ValueError, match="not dates"):
        read(trace, every="minute")


@pytest.mark.parametrize("every", ["fortnight", "0 days", "1.5 hours", "M", "", "9" * 12 + "d"])
def test_bad_periods(read, every):
    with pytest.raises(ValueError, match="every must be"):
        read("day,a\n2026-03-01,1\n", every=every)


def test_periods_need_one_reading_of_the_dates_and_room(tmp_path):
    (path := tmp_path / "x.csv").write_text("day,a\n01/02/2026,1\n01/03/2026,2\n")
    with pytest.raises(ValueError, match="ambiguous"):
        nsw.read_instance(path, every="day")
    path.write_text("day,a\n1970-01-01,1\n2026-01-01,2\n")
    with pytest.raises(ValueError, match="size limit"):
        nsw.read_instance(path, every="second")


def test_a_log_says_when_its_rounds_are_hardly_contested(read):
    seconds = np.random.default_rng(0).integers(0, 189 * 86400, 5000) + 1772352000
    log = "User|Start|CPUTimeRAW\n" + "".join(f"u{k % 600}|{t}|9\n" for k, t in enumerate(seconds))
    assert "contested" in (note := read(log).notes[-1])
    assert "--every day" in note
    assert not any("contested" in note for note in read(log, every="day").notes)


SACCT = """\
JobID|JobName|Account|User|AllocCPUS|Submit|Start|Elapsed|State|ExitCode|CPUTimeRAW|MaxRSS|
11|fit|geo|ana|4|2026-03-01T07:00:00|2026-03-01T08:00:00|00:02:30|COMPLETED|0:0|600||
11.batch|batch|geo||4|2026-03-01T08:00:00|2026-03-01T08:00:00|00:02:30|COMPLETED|0:0|600|12K|
12_1|a,b|bio|ben|2|2026-03-01T07:30:00|2026-03-03T09:00:00|1-00:00:00|RUNNING|0:0|172800||
12_1.0|x|bio||2|2026-03-03T09:00:00|2026-03-03T09:00:00|1-00:00:00|RUNNING|0:0|172800|9K|
12_[2-9]|a,b|bio|ben|2|2026-03-01T07:30:00|Unknown|00:00:00|PENDING|0:0|0||
"""
USED = {"ana": 600, "ben": 172_800}


def printed(text, without=()):
    """As sacct prints it without -P."""
    rows = [line.split("|")[:-1] for line in text.splitlines()]
    rows = [
        [c for c, name in zip(row, rows[0], strict=True) if name not in without] for row in rows
    ]
    rows.insert(1, ["-" * 19] * len(rows[0]))
    return "".join("".join(f"{cell:>19} " for cell in row) + "\n" for row in rows)


@pytest.mark.parametrize(
    "text",
    [SACCT, printed(SACCT), printed(SACCT, ["CPUTimeRAW"]), printed(SACCT, ["JobID"])],
    ids=["parsable", "in columns", "no CPU time", "no numbers"],
)
def test_sacct(read, text):
    assert totals(read(text)) == USED
    days = read(text, round_column="Start", agent_column="Account", every="day")
    assert days.values.tolist() == [[600, 0], [0, 0], [0, 172_800]]


def test_jobs_and_steps_are_never_counted_twice(read):
    assert totals(read(SACCT + SACCT)) == USED
    with pytest.raises(ValueError, match="Run sacct with -X"):
        read(printed(SACCT, ["JobID", "User"]))
    with pytest.raises(ValueError, match="only for steps"):
        read(SACCT, value_column="MaxRSS")
    headless = "7|ana|2026-03-01T08:00:00|600\n7.batch||2026-03-01T08:00:00|600\n"
    assert totals(read(headless + "8|ben|2026-03-01T09:00:00|172800\n")) == USED


def test_a_shifted_row_far_down_a_large_log(read):
    rows = "ana|2026-03-01T08:00:00|fit|4|600|\n" * 10_000 + "ben|2026-03-01T09:00:00|a|b|8|900|\n"
    with pytest.raises(ValueError, match="line 10002 has 7 cells and the header 6"):
        read("User|Start|JobName|NCPUS|CPUTimeRAW|\n" + rows, value_column="CPUTimeRAW")


def report(day, rows):
    banner = f"Cluster/Account/User Utilization 2026-03-0{day}T00:00:00 - 2026-03-0{day}T23:59:59"
    return f"{'-' * 80}\n{banner} (86400 secs)\nUsage reported in CPU Minutes\n{'-' * 80}\n{rows}"


REPORT = """\
Cluster|Account|Login|Proper Name|Used|Energy|
alpha|root|||15|0|
alpha| geo|||9|0|
alpha|  geo|ana|Ana López|9|0|
alpha| bio|||6|0|
alpha|  bio|ben||6|0|
"""


@pytest.mark.parametrize("rows", [REPORT, printed(REPORT)], ids=["parsable", "in columns"])
def test_each_report_of_sreport_is_a_round(read, rows):
    instance = read(report(2, rows) + report(1, rows))
    assert instance.rounds == ("2026-03-01", "2026-03-02")
    assert totals(instance) == {"ana": 18, "ben": 12}
    assert totals(read(report(1, rows), agent_column="Account")) == {"geo": 9, "bio": 6}


WORKLOAD = """\
; Version: 2.2
; Note: "made up
; UnixStartTime: 1772406000
; TimeZoneString: Europe/Stockholm
 1      0  5 600  4 -1 -1 4 900 -1 1 1 1 -1 1 -1 -1 -1
 1      0  5 200  4 -1 -1 4 900 -1 2 1 1 -1 1 -1 -1 -1
 2   4000  0 900 -1 -1 -1 8 900 -1 1 2 1 -1 1 -1 -1 -1
 3 190000 12 300  2 -1 -1 2 900 -1 1 1 1 -1 1 -1 -1 -1
 4 190050 -1  -1 -1 -1 -1 2 900 -1 5 2 1 -1 1 -1 -1 -1
"""


@pytest.mark.parametrize("name", ["log.swf", "log.txt"])
def test_the_standard_workload_format(read, name):
    days = read(WORKLOAD, name, every="day")
    assert (days.rounds[0], days.agents) == ("2026-03-02", ("1", "2"))
    assert days.values.tolist() == [[2400, 7200], [0, 0], [600, 0]]
    assert totals(read(WORKLOAD, name, agent_column="group", value_column="run_time")) == {
        "1": 1800
    }


def test_prometheus(read):
    def series(team, pod):
        samples = [[1772352000, "1.500"], [1772355600, "NaN"]]
        return {"metric": {"__name__": "x_total", "team": team, "pod": pod}, "values": samples}

    result = [series("a", "p"), series("a", "q"), series("b", "r")]
    text = json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})
    instance = read(text, "answer.json")
    assert instance.rounds == ("2026-03-01 08:00:00", "2026-03-01 09:00:00")
    assert totals(instance) == {"a": 3, "b": 1.5}
    assert any("counters" in note for note in instance.notes)
    assert len(read(text, "answer.json", agent_column="pod").agents) == 3
    with pytest.raises(ValueError, match="query's error: bad step"):
        read('{"status": "error", "errorType": "bad_data", "error": "bad step"}', "answer.json")


ASKS = """\
day,team,worth,gpus,free
2026-03-02,a,2,4,8
2026-03-01,a,1,1,6
2026-03-01,a,5,3,
2026-03-01,b,3,2,6
"""


def test_demands_and_a_supply_in_a_long_table(read):
    both = read(ASKS, demand_column="gpus", supply_column="free")
    assert both.demands.tolist() == [[4, 2], [4, 0]]
    assert both.values.tolist() == [[4, 3], [2, 0]], "the worth of a unit is averaged, not added"
    assert both.supply.tolist() == [6, 8]
    alone = read(ASKS, demands=True, value_column="gpus", supply_column="free", every="month")
    assert (alone.values, alone.demands.tolist(), alone.supply.tolist()) == (None, [[8, 2]], [14])
    assert read(ASKS, demand_column="gpus", ignore_columns=["worth", "free"]).values is None
    with pytest.raises(ValueError, match="'2026-03-01' has supplies from 6 to 7"):
        read(ASKS.replace("3,\n", "3,7\n"), demand_column="gpus", supply_column="free")


def test_rows_written_ahead_need_no_supply(read):
    sheet = read("day,kg,a,new\n2026-03-01,5,1,\n2026-03-02,,,\n", supply_column="kg")
    assert (sheet.agents, sheet.supply.tolist()) == (("a", "new"), [5, 0])
    with pytest.raises(ValueError, match="line 2, column 'kg': no supply"):
        read("day,kg,a\n2026-03-01,,1\n", supply_column="kg")


def test_columns_called_demand_and_supply_are_not_passed_over(read):
    instance = read("day,team,value,demand,supply\n1,a,2,3,8\n1,b,1,4,8\n", demands=True)
    assert (instance.values.tolist(), instance.demands.tolist()) == ([[2, 1]], [[3, 4]])
    assert instance.supply.tolist() == [8]
