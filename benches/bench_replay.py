"""Replaying a log of jobs, against reading it; and the waits on a real log."""

import numpy as np
import polars as pl
import pytest
from workloads import linux, memory

import nsw_core as nsw

JOBS, USERS, YEAR = 1_000_000, 1000, 365 * 86400
#: The median, the 90th percentile and the worst of the users' waits, in hours.
SDSC = {
    "as it ran": (2.47, 30.0, 150),
    "pro rata": (34.5, 73.9, 91),
    "max-min": (0.0, 10.7, 148),
    "fair share": (0.0, 3.1, 129),
}


def made_up_year():
    """A few users send most jobs, and the queue is never empty."""
    rng = np.random.default_rng(0)
    popularity = 1 / np.arange(5, USERS + 5)
    user = rng.choice(USERS, JOBS, p=popularity / popularity.sum())
    submit = 1_767_225_600 + np.sort(rng.integers(YEAR, size=JOBS))
    start = submit + rng.lognormal(8, 1.5, JOBS).clip(0, 5 * 86400).astype(int)
    end = start + 1 + rng.lognormal(8, 1.5, JOBS).clip(0, 2 * 86400).astype(int)
    numbers = {"submit": submit, "start": start, "end": end, "cpu": 2 ** rng.integers(7, size=JOBS)}
    names = {"user": pl.format("u{}", "user"), "group": pl.format("g{}", pl.col("user") % 30)}
    return pl.DataFrame({"user": user, **numbers}).with_columns(**names)


def as_sacct(jobs):
    times = (pl.from_epoch(x).dt.strftime("%FT%T").alias(x.title()) for x in jobs.columns[1:4])
    held = pl.format("billing={},cpu={},mem={}G,node=1", "cpu", "cpu", 4 * pl.col("cpu"))
    names = pl.col("user").alias("User"), pl.col("group").alias("Account")
    return jobs.select(pl.int_range(JOBS).alias("JobID"), *names, *times, AllocTRES=held)


@linux
@pytest.mark.parametrize("form", ["sacct", "numbers"])
def test_a_million_jobs(race, record, tmp_path, form):
    path, year = tmp_path / "jobs.txt", made_up_year()
    (as_sacct(year) if form == "sacct" else year).write_csv(path, separator="|")
    jobs = nsw.read_jobs(path)
    times = race(turns=2, replay=lambda: nsw.replay(jobs), read=lambda: nsw.read_jobs(path))
    _, peak = memory("", f"nsw.replay(nsw.read_jobs({str(path)!r}))")
    record(
        "A million jobs of 1,000 users over a year, by the hour, under the five usual rules",
        {
            "file": form,
            "read, s": times["read"],
            "replay / read": times["replay"] / times["read"],
            "peak MB of both": peak,
        },
    )


def test_the_waits_at_sdsc(race, record, pytestconfig):
    folder = pytestconfig.getoption("--data")
    if folder is None or not (path := folder / "sdsc_sp2_jobs.csv").exists():
        pytest.skip("needs sdsc_sp2_jobs.csv in the folder that --data names")
    jobs = nsw.read_jobs(path)
    race(lambda: nsw.replay(jobs), turns=1)
    rows = list(nsw.replay(jobs))
    for row in rows:
        record("Users' waits on the SDSC SP2, in hours", row | {"policy": row["policy"] or ""})
        assert row["mean_wait"] == pytest.approx(40.3, abs=0.05)
    for rule, expected in SDSC.items():
        row = next(row for row in rows if row["rule"] == rule)
        found = row["median_wait"], row["p90_wait"], row["worst_wait"]
        assert found == pytest.approx(expected, rel=0.006, abs=0.05)
