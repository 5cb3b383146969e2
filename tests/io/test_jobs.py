"""Schedulers' logs, as jobs and as tables."""

import gzip
from datetime import datetime
from pathlib import Path

import polars as pl
import pytest

import nsw_core as nsw

FOLDER = Path(__file__).parents[1] / "inputs" / "jobs"
HOUR = 3600


@pytest.fixture
def saved(tmp_path):
    def save(text, name="jobs.txt"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def rows(jobs):
    """Each job's user, wait, run time and size."""
    users = [jobs.users[k] for k in jobs.user]
    return list(zip(users, jobs.start - jobs.submit, jobs.end - jobs.start, jobs.size, strict=True))


def totals(path, **options):
    instance = nsw.read_instance(path, **options)
    return dict(zip(instance.agents, instance.values.sum(0), strict=True))


def padded(text, width=20):
    """As sacct prints it without -P."""
    cells = [line.split("|") for line in text.splitlines()]
    cells.insert(1, ["-" * width] * len(cells[0]))
    cut = [[c if len(c) <= width else c[: width - 1] + "+" for c in row] for row in cells]
    return "".join("".join(f"{cell:>{width}} " for cell in row) + "\n" for row in cut)


@pytest.mark.parametrize(
    ("command", "asked", "said"),
    [
        ("cut_step_ids.txt", {"maple": 8, "cedar": 8}, "6 job steps"),
        ("cut_array_ids.txt", {"ana": 100, "ben": 10_800}, "cut short"),
        ("running_job_twice.txt", {"ana": 80_000, "ben": 3000}, "1 repeat, as each job"),
        ("posix_zone.swf --every day", {"1": 18, "2": 18}, "1 round from 'submit' ('2026-03-01')"),
        ("tres_gpus.txt", {"ana": 7200, "ben": 1800}, "times its seconds"),
        ("tres_gpus.txt --value-column gres/gpu", {"ana": 7200, "ben": 1800}, "gres/gpu"),
        ("tres_gpus.txt --value-column gres/gpu*ElapsedRaw", {"ana": 7200, "ben": 1800}, "gpu"),
        ("tres_gpus.txt --value-column cpu", {"ana": 28_800, "ben": 21_600}, "'cpu'"),
        ("gpu_jobs.txt --agent-column User", {"ana": 115_200, "ben": 14_400, "cho": 0}, "replay"),
        ("pbs_accounting.log", {"ana": 21_600, "ben": 3600}, "cpu_seconds"),
        ("sge_accounting.txt", {"ana": 14_400, "ben": 3000}, "cpu_seconds"),
    ],
)
def test_logs_as_tables(cli, command, asked, said):
    name, *options = command.split()
    done = cli("allocate", FOLDER / name, *options, "--demands", "--supply", 100)
    table = [line.split() for line in done.out.splitlines()]
    assert {row[0]: float(row[1].replace(",", "")) for row in table if row[0] in asked} == asked
    assert said in done.err


@pytest.mark.parametrize("name", ["lsf_acct.txt", "condor_history.txt"])
def test_other_schedulers_are_asked_for_a_table(cli, name):
    error = cli("allocate", FOLDER / name, "--demands", "--supply", 100, status=1).err
    assert "table of jobs with named columns is needed" in error
    assert "quote" not in error.lower()
    with pytest.raises(ValueError, match="named columns"):
        nsw.read_jobs(FOLDER / name)


@pytest.mark.parametrize(
    ("zone", "day"), [("Etc/GMT+8", "01"), ("Etc/GMT-1", "02"), ("Mars", "02")]
)
def test_the_zone_of_a_workload_log(saved, zone, day):
    text = (FOLDER / "posix_zone.swf").read_text().replace("PST8PDT", zone)
    instance = nsw.read_instance(saved(text), every="day")
    assert instance.rounds == (f"2026-03-{day}",)
    assert any("is not known" in note for note in instance.notes) == (zone == "Mars")


GPU_JOBS = (FOLDER / "gpu_jobs.txt").read_text()


@pytest.mark.parametrize("text", [GPU_JOBS, padded(GPU_JOBS, 70)], ids=["parsable", "padded"])
def test_sacct(saved, text):
    jobs = nsw.read_jobs(saved(text), "gpu")
    assert rows(jobs) == [("ana", 0, 4 * HOUR, 8), ("ben", 3 * HOUR, 2 * HOUR, 2)]
    assert (jobs.groups, jobs.left_out) == (("vision", "speech"), {"step": 1, "not_started": 1})
    for resource, sizes in {"cpu": [16, 4], "gres/gpu:a100": [8], "mem": [64, 16]}.items():
        assert nsw.read_jobs(saved(text), resource).size.tolist() == sizes
    with pytest.raises(ValueError, match="more than one resource.*--resource gpu"):
        nsw.read_jobs(saved(text))


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("AllocTRES", "cpu=2,gres/gpu:a100=1,gres/gpu:v100=2,gres/gpumem=80G"),
        ("AllocTRES", "gres/gpu:1g.5gb=3,gres/gpu=3"),
        ("AllocGRES", "gpu:v100:3"),
        ("AllocGRES", "gpu:3"),
    ],
)
def test_gpus_are_counted_once(saved, heading, cell):
    log = saved(f"User|Submit|Start|End|{heading}\nana|1|2|3|{cell}\n")
    assert nsw.read_jobs(log, "gpu").size.tolist() == [3]


@pytest.mark.parametrize("resource", [None, "gpu"])
def test_a_log_without_sizes_is_told_which_column_to_ask_for(saved, resource):
    with pytest.raises(ValueError, match="AllocTRES"):
        nsw.read_jobs(saved("JobID|User|Submit|Start|End\n1|ana|0|0|60\n"), resource)


def test_what_was_cut_short_is_not_guessed(saved):
    with pytest.raises(ValueError, match="'AllocTRES' is cut short.*-P"):
        nsw.read_jobs(saved(padded(GPU_JOBS)), "gpu")
    assert nsw.read_jobs(saved(padded(GPU_JOBS)), "cpu").size.tolist() == [16, 4]
    text = "JobID|Account|AllocCPUS\n7000002_10|geo|4\n7000002_10.batch|geo|4\n8|bio|1\n"
    with pytest.raises(ValueError, match="could be a job or one of a job's steps"):
        nsw.read_instance(saved(padded(text, 11)))


def test_every_row_is_a_job_or_is_counted(saved):
    text = """\
JobID|User|Submit|Start|End|State|AllocCPUS
1|ana|1772409600|1772409660|Unknown|RUNNING|4
2|ben|1772409600|Unknown|Unknown|PENDING|2
3|ben|1772409600|1772409600|1772409700|RUNNING|2
JobID|User|Submit|Start|End|State|AllocCPUS
1|ana|1772409600|1772409660|1772409760|COMPLETED|4
1.0||1772409660|1772409660|1772409760|COMPLETED|4
2|ben|1772409600|1772409605|1772409615|REQUEUED|2
2|ben|1772409615|1772409620|1772409650|COMPLETED|2
4|cho|1772409600|None|1772409700|CANCELLED by 7|0
5|cho|1772409600|1772409500|1772409700|COMPLETED|1
6|cho|1772409600|1772409700|1772409650|COMPLETED|1
7|cho|1772409600|1772409700|1772409700|CANCELLED|0
8||1772409600|1772409700|1772409800|COMPLETED|1
"""
    jobs = nsw.read_jobs(saved(text))
    assert rows(jobs) == [("ana", 60, 100, 4), ("ben", 5, 10, 2), ("ben", 5, 30, 2)]
    assert jobs.left_out == {
        **{"step": 1, "repeat": 2, "not_started": 1, "not_ended": 1},
        **{"backwards": 2, "no_user": 1, "no_size": 1},
    }
    part = 100 * 2 / (len(jobs) + sum(jobs.left_out.values()))
    assert f"Left out 2 jobs whose times run backwards ({part:.3g}% of the rows)." in jobs.notes


def test_equal_rows_are_repeats_only_under_one_number(saved):
    body = "ana,0,5,9,2\n" * 2
    assert len(nsw.read_jobs(saved("user,submit,start,end,cpu\n" + body))) == 2
    numbered = "job,task,user,submit,start,end,cpu\n" + "".join(
        f"7,{task},ana,0,5,9,2\n" for task in (1, 2, 2)
    )
    assert nsw.read_jobs(saved(numbered)).left_out == {"repeat": 1}


def test_the_standard_workload_format(saved):
    text = """\
; UnixStartTime: 1772406000
 1   0  5 600  4 -1 -1 4 900 -1 1 1 3 -1 1 -1 -1 -1
 1   0  5 200  4 -1 -1 4 900 -1 2 1 3 -1 1 -1 -1 -1
 2  40  0 900 -1 -1 -1 8 900 -1 1 2 -1 -1 1 -1 -1 -1
 3  50 70  -1 -1 -1 -1 2 900 -1 5 2 1 -1 1 -1 -1 -1
"""
    jobs = nsw.read_jobs(saved(text))
    assert rows(jobs) == [("1", 5, 600, 4), ("2", 0, 900, 8)]
    assert (jobs.submit[1], jobs.group.tolist()) == (1772406040, [0, -1])
    assert jobs.left_out == {"step": 1, "not_started": 1}


def pbs(kind, job, fields=""):
    times = "ctime=1772438400 start=1772438460 end=1772438560 " * (kind in "ER")
    return (
        f'03/02/2026 09:00:00;{kind};{job}.head;user=ana group=lab account="a b" {times}{fields}\n'
    )


@pytest.mark.parametrize(
    ("fields", "cpus", "gpus"),
    [
        ("exec_host=a/0*8+b/0*8 Resource_List.ncpus=16 Resource_List.ngpus=2", 16, 2),
        ("exec_host=a/0-3,6+b/1 exec_gpus=a-gpu/0+a-gpu/1+b-gpu/0 Resource_List.ncpus=1", 6, 3),
        ("Resource_List.nodes=2:ppn=6:gpus=2+n9:gpus=1", 13, 5),
    ],
)
def test_the_sizes_of_pbs_and_torque(saved, fields, cpus, gpus):
    log = saved(pbs("E", 1, fields))
    assert rows(nsw.read_jobs(log, "cpu")) == [("ana", 60, 100, cpus)]
    assert nsw.read_jobs(log, "gpu").size.tolist() == [gpus]


def test_the_records_of_pbs(saved):
    two = "resources_used.ncpus=2"
    records = [("Q", 1), ("S", 1), ("R", 1, two), ("E", 1, two), ("E", 1, two), ("Q", 2), ("D", 2)]
    records += [("Q", 3), ("S", 3), ("Q", "4[]"), ("E", "4[1]", two), ("E", "4[]", two)]
    text = "".join(pbs(*record) for record in records)
    jobs = nsw.read_jobs(saved(text), group_column="account")
    assert (rows(jobs), jobs.groups) == ([("ana", 60, 100, 2)] * 2, ("a b",))
    assert jobs.left_out == dict.fromkeys(
        ["step", "rerun", "not_ended", "not_started", "repeat"], 1
    )
    with pytest.raises(ValueError, match="line 13 is not a record of PBS"):
        nsw.read_jobs(saved(text + "03/02/20"))
    assert nsw.read_jobs(FOLDER / "pbs_accounting.log").work.tolist() == [4, 1, 2]


def test_grid_engine(saved):
    first, second, third = (FOLDER / "sge_accounting.txt").read_text().splitlines()
    task = first.replace("h_rt=7200", "h_rt=2:00:00").replace(":NONE:1000.0", ":1.n02:1000.0")
    failed = second.replace("1772442060:1772443860", "0:0")
    for time in ("1772528400", "1772528460", "1772529060"):
        third = third.replace(time, f"{time}000")
    jobs = nsw.read_jobs(
        saved("\n".join(["# Version: 8", "#", task, first, failed, second, third]))
    )
    assert rows(jobs) == [("ana", 60, 3600, 4), ("ben", 60, 1800, 1), ("ben", 60, 600, 2)]
    assert (jobs.groups, jobs.left_out) == (("lab",), {"step": 1, "not_started": 1})


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        (
            "Submit Time,Start Time,End Time",
            "2026-03-02 08:00,2026-03-02 08:01,2026-03-02 09:01",
            {},
        ),
        ("submit,start,end", "2026-03-29T01:59+01:00,2026-03-29T03:00+02:00,2026-03-29T02:00Z", {}),
        ("submit,start,end", "2/3/2026 8:00,2/3/2026 8:01,2/3/2026 9:01", {"date_order": "dmy"}),
        ("submit,start,end", "1772438400000,1772438460000,1772442060000", {}),
        ("submit,start,end", "0,1,61", {"time_unit": "minute"}),
        ("submit,start,end", "20260302085900,20260302090000,20260302100000", {}),
        ("submit,wait,run_time", "7,60,3600", {}),
        ("submit,start,elapsed", "7,67,01:00:00", {}),
        ("in,end,took", "7,3667,3600", {"submit_column": "in", "duration_column": "took"}),
    ],
)
def test_times_in_any_table(saved, header, row, options):
    jobs = nsw.read_jobs(saved(f"Owner,{header},GPUs\n007,{row},0.5\n"), **options)
    assert rows(jobs) == [("007", 60, 3600, 0.5)]


def test_other_formats_of_table(tmp_path):
    times = {
        name: [datetime(2026, 3, 2, h)] for name, h in [("submit", 0), ("start", 1), ("end", 3)]
    }
    frame = pl.DataFrame({"user": [17], **times, "cores": [4]})
    frame.write_parquet(tmp_path / "a.parquet")
    frame.write_excel(tmp_path / "a.xlsx")
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(frame.write_csv().encode()))
    frame.vstack(frame).write_ndjson(tmp_path / "a.jsonl")
    for path in tmp_path.iterdir():
        assert rows(nsw.read_jobs(path))[0] == ("17", HOUR, 2 * HOUR, 4), path.name


def test_a_name_is_one_however_its_accents_are_stored(saved):
    names = ["Jos\u00e9", "Jose\u0301 ", "JOS\u00c9"]
    path = saved("")
    path.write_text(
        "user,submit,start,end,cpu\n" + "".join(f"{x},1,2,3,4\n" for x in names), "utf-8"
    )
    jobs = nsw.read_jobs(path)
    assert jobs.user.tolist() == [0, 0, 1]
    assert any("count apart" in note for note in jobs.notes)


def test_rows_can_be_chosen_by_any_column(saved):
    assert nsw.read_jobs(saved(GPU_JOBS), "gpu", where={"Account": "speech"}).groups == ("speech",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("user,when,start,end,cpu\nana,1,2,3,4", "headed 'submit'.*--submit-column"),
        ("name,submit,start,end,cpu\nana,1,2,3,4", "headed 'user'.*--user-column"),
        ("user,owner,submit,start,end,cpu\nana,bo,1,2,3,4", "any of 'user', 'owner'"),
        ("user,submit,start,end,load\nana,1,2,3,4", "jobs' sizes.*--resource"),
        ("user,submit,start,end,cpus,cores\nana,1,2,3,4,8", "any of 'cpus', 'cores'"),
        ("user,submit,start,end,cpu\nana,1,2,3,-4", "line 2, column 'cpu'.*negative"),
        ("user,submit,start,end,cpu\nana,1,soon,3,4", "line 2, column 'start': 'soon'"),
        ("user,submit,start,end,cpu\nana,2026-03-02,2026-03-02,2026-13-45,4", "column 'end'"),
        ("user,submit,start,end,cpu\nana,2/3/2026,2/3/2026,3/3/2026,4", "--date-order"),
        ("user,submit,start,end,cpu\nana,1,,,4", "no finished job.*never started"),
        ("user,submit,start,end,cpu\nana,46083.25,46083.5,46084,4", "--time-unit day"),
        ("user,submit,start,end,cpu\n", "no jobs"),
    ],
)
def test_nothing_is_guessed(saved, text, message):
    with pytest.raises(ValueError, match=message):
        nsw.read_jobs(saved(text))


def test_a_note_gives_the_part_that_repeats_held(tmp_path):
    job = "{}|{}|2026-03-02T00:00:00|2026-03-02T00:00:00|2026-03-02T01:00:00|3600|{}\n"
    header = "JobID|User|Submit|Start|End|ElapsedRaw|AllocCPUS\n"
    (path := tmp_path / "jobs.txt").write_text(
        header + 2 * job.format(1, "ana", 4) + job.format(2, "ben", 2)
    )
    for read, part in [
        (nsw.read_jobs(path), "40% of the amounts"),
        (nsw.read_instance(path, value_column="AllocCPUS*ElapsedRaw"), "40% of the amounts"),
        (nsw.read_instance(path, value_column="ElapsedRaw"), "33.3% of the amounts"),
    ]:
        (note,) = [note for note in read.notes if "1 repeat," in note]
        assert part in note
