"""Parquet from other programs: its types, its folders, and streaming."""

import subprocess
import sys
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

import nsw_core as nsw
from nsw_core._io import stream
from nsw_core._io.formats import parquet_stream, stored
from nsw_core._io.options import Reading
from nsw_core._model.instance import terms_in

REPORTED = Path(__file__).parents[1] / "inputs/binary"
NUMBERS = {"a": [1.0, 2.0, 4.0], "b": [5.0, 0.5, 3.0]}


@pytest.fixture
def read(tmp_path):
    def read(table, **options):
        table = pa.Table.from_pandas(table) if hasattr(table, "iloc") else pa.table(table)
        pq.write_table(table, tmp_path / "x.parquet")
        return nsw.read_instance(tmp_path / "x.parquet", **options)

    return read


def test_the_reported_files():
    own, ids, days = (
        nsw.read_instance(REPORTED / f"{name}.parquet")
        for name in ("own_reordered", "decimal_ids", "zoned_days")
    )
    assert dict(zip(own.agents, own.totals, strict=True)) == {"North": 153, "South": 15_300}
    assert (ids.agents[2], ids.totals.tolist()) == ("100000000000000003", [5, 7, 9])
    assert days.rounds == ("2026-01-05", "2026-01-06", "2026-01-07")


@pytest.mark.parametrize("zone", ["+05:30", "-03:30", "UTC", "America/New_York"])
def test_zones(read, zone):
    days = pd.date_range("2026-03-07", periods=3, tz=zone)
    table = {"day": pa.array(days.tz_convert("UTC")).cast(pa.timestamp("us", zone))} | NUMBERS
    assert read(table).rounds == ("2026-03-07", "2026-03-08", "2026-03-09")
    hours = pd.date_range("2026-11-01 05:00", periods=3, freq="h", tz="UTC")
    table["day"] = pa.array(hours).cast(pa.timestamp("us", zone))
    assert read(table).rounds == tuple(f"2026-11-01T0{hour}:00:00Z" for hour in (5, 6, 7))


@pytest.mark.parametrize("frequency", ["D", "W", "W-TUE", "M", "Q", "Q-MAR", "Y", "Y-JUN", "h"])
def test_periods_are_labelled_by_their_starts(read, frequency):
    periods = pd.period_range("2026-01-07", periods=3, freq=frequency)
    instance = read(pd.DataFrame(NUMBERS, periods)[::-1])
    assert list(pd.to_datetime(instance.rounds)) == list(periods.start_time)
    assert instance.values[:, 0].tolist() == NUMBERS["a"]


def test_periods_in_a_process_without_pandas(read, tmp_path):
    read(pd.DataFrame(NUMBERS, pd.period_range("2026-01", periods=3, freq="M")))
    code = "import sys, nsw_core; print(nsw_core.read_instance(sys.argv[1]).rounds[-1])"
    command = [sys.executable, "-c", code, tmp_path / "x.parquet"]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "2026-03-01\n"


def test_nanoseconds_stay_apart(read):
    times = pa.array(np.datetime64("2026-01-01", "ns") + np.array([2, 1, 1, 3]))
    long = read({"time": times, "user": ["a", "a", "b", "a"], "value": [1, 2, 3, 4]})
    assert long.values.tolist() == [[2, 3], [1, 0], [4, 0]]
    assert read({"time": times[:2], "a": [1, 2]}).values.tolist() == [[2], [1]]


@pytest.mark.parametrize(
    "index", [pd.Index([7, 3, 9], name="frame"), pd.to_timedelta([0, 1, 2], "h").rename("since")]
)
def test_a_named_index_is_no_agent(read, index):
    assert read(pd.DataFrame(NUMBERS, index)).agents == ("a", "b")


def test_an_index_that_is_stored_as_a_range_labels_the_rounds(read):
    instance = read(pd.DataFrame(NUMBERS, pd.RangeIndex(2020, 2023, name="year")))
    assert (instance.agents, instance.rounds) == (("a", "b"), ("2020", "2021", "2022"))


@pytest.mark.parametrize(
    ("cells", "kind", "expected"),
    [
        ([Decimal("0.1"), Decimal("1234.567")], pa.decimal256(50, 20), [0.1, 1234.567]),
        ([Decimal(10**30), None], pa.decimal128(38, 0), [1e30, 0]),
        ([1500, None], pa.duration("ms"), [1.5, 0]),
        (np.array([0.5, 2], np.float16), pa.float16(), [0.5, 2]),
        ([True, False], pa.bool_(), [1, 0]),
    ],
)
def test_kinds_of_numbers(read, cells, kind, expected):
    instance = read({"day": ["x", "y"], "a": pa.array(cells, kind)})
    assert instance.values[:, 0].tolist() == expected
    assert any("seconds" in note for note in instance.notes) == pa.types.is_duration(kind)


@pytest.mark.parametrize(
    ("cells", "kind", "names"),
    [
        ([10**40 + 1, 10**40 + 2], pa.decimal256(60, 4), (str(10**40 + 1), str(10**40 + 2))),
        ([b"ana", b"ben"], pa.binary(), ("ana", "ben")),
        ([b"\xff\x00", b"\xff\x01"], pa.binary(2), ("ff00", "ff01")),
    ],
)
def test_kinds_of_names(read, cells, kind, names):
    assert read({"day": ["x", "x"], "user": pa.array(cells, kind), "n": [1, 2]}).agents == names


def test_a_long_text_that_is_used_many_times_counts_each_time(read):
    with pytest.raises(ValueError, match=r"texts in 'day'.*size limit"):
        read({"day": ["x" * 2000] * 1000, "a": np.ones(1000)}, size_limit=1 << 20)


def test_a_nested_column_can_be_left_out(read):
    table = {"day": ["x", "y", "z"], "tags": [["p"], [], None]} | NUMBERS
    with pytest.raises(ValueError, match="'tags' holds list.*--ignore-columns"):
        read(table)
    assert read(table, ignore_columns=["tags"]).agents == ("a", "b")


@pytest.mark.parametrize("keys", [["day"], ["user"], ["day", "user"], ["year", "month"], []])
def test_a_partitioned_folder(tmp_path, keys):
    days = [date(2025, 12, 31), date(2026, 1, 1)]
    table = {"day": days * 2, "user": ["007", "007", "a/b", "a/b"], "hours": [1, 2, 3, 4]}
    if "year" in keys:
        table |= {"year": [2025, 2026] * 2, "month": [12, 1] * 2}
    pq.write_to_dataset(pa.table(table), tmp_path, keys)
    (tmp_path / "_SUCCESS").touch()
    instance = nsw.read_instance(tmp_path)
    assert (instance.agents, instance.rounds) == (("007", "a/b"), ("2025-12-31", "2026-01-01"))
    assert instance.values.tolist() == [[1, 3], [2, 4]]


def test_parts_go_by_their_numbers_and_may_gain_columns(tmp_path):
    pq.write_table(pa.table({"item": ["x"], "a": [1]}), tmp_path / "part-2.parquet")
    pq.write_table(pa.table({"b": [3], "item": ["w"], "a": [2.5]}), tmp_path / "part-10.parquet")
    assert nsw.read_instance(tmp_path).values.tolist() == [[1, 0], [2.5, 3]]


def test_folders_that_are_refused(tmp_path):
    with pytest.raises(ValueError, match="no Parquet file"):
        nsw.read_instance(tmp_path)
    pq.write_table(pa.table(NUMBERS), tmp_path / "x.parquet")
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(ValueError, match="Delta Lake"):
        nsw.read_instance(tmp_path)


ROWS = 90
DAYS = pd.date_range("2026-01-01", periods=ROWS)
VALUES = np.random.default_rng(0).random((ROWS, 3)).round(3)
YEARS = pd.RangeIndex(1900, 1900 + ROWS, name="year")
ITEMS = [f"r{k}" for k in range(ROWS)]


def wide(labels=None, values=VALUES, heading="day", **more):
    columns = {"a": values[:, 0], "b": values[:, 1], "c": values[:, 2]} | more
    return pa.table(columns if labels is None else {heading: labels} | columns)


def with_row(at, label, row):
    return wide([*ITEMS[:at], label, *ITEMS[at:]], np.insert(VALUES, at, row, 0))


def ours(path, **fields):
    nsw.write_instance(nsw.Instance(**{"agents": ["a", "b", "c"]} | fields), path)
    return pq.read_table(path)


SETTINGS = {"supply": np.arange(ROWS) + 1, "weights": [1, 2, 3], "limits": [1, np.inf, 2]}
STREAMS = {
    "dates": lambda _: wide(DAYS),
    "times that end at midnight": lambda _: wide(DAYS[:40].shift(1, "h").append(DAYS[40:])),
    "zoned days": lambda _: wide(DAYS.tz_localize("Asia/Tokyo")),
    "yyyymmdd": lambda _: wide(DAYS.strftime("%Y%m%d").astype(int)),
    "text": lambda _: wide(ITEMS),
    "no labels": lambda _: wide(),
    "a range of years": lambda _: pa.table(wide().to_pandas().set_axis(YEARS)),
    "names": lambda _: wide([f"{k:x}" * 2 + "q" for k in range(ROWS)]),
    "day first": lambda _: wide((DAYS + pd.Timedelta("12D")).strftime("%d.%m.%Y")),
    "a date and a time": lambda _: wide(DAYS).add_column(1, "time", pa.array(["08:00"] * ROWS)),
    "idle at first": lambda _: wide(DAYS, VALUES * (np.arange(ROWS) > 40)[:, None]),
    "blanks": lambda _: wide(DAYS, np.where(VALUES < 0.1, np.nan, VALUES)),
    "ours": lambda path: ours(path, values=VALUES, rounds=ITEMS, **SETTINGS),
    "our demands": lambda path: ours(path, demands=VALUES, **SETTINGS),
    "both": lambda path: ours(path, values=VALUES, demands=VALUES[::-1], **SETTINGS),
    "ours, cut": lambda path: ours(path, values=VALUES, **SETTINGS)[7:].drop_columns("b"),
}
MAY_BE_READ_WHOLE = {
    "newest first": lambda _: wide(DAYS[::-1].strftime("%Y%m%d").astype(int)),
    "one late": lambda _: wide(DAYS[np.r_[:31, 32, 31, 33:ROWS]]),
    "a subtotal": lambda _: with_row(50, "Subtotal", VALUES[:50].sum(0)),
    "a named subtotal": lambda _: with_row(50, "Week 1 total", VALUES[:50].sum(0)),
    "a total in Finnish": lambda _: with_row(ROWS, "Yhteensä", VALUES.sum(0)),
    "an empty row": lambda _: wide(None, np.insert(VALUES, 70, np.nan, 0)),
    "a total with no label": lambda _: wide(None, np.vstack([VALUES, VALUES.sum(0)])),
    "a total named like the rest": lambda _: with_row(ROWS, "r999", VALUES.sum(0)),
    "a dated total": lambda _: wide(DAYS, np.vstack([VALUES[1:], VALUES[1:].sum(0)])),
    "a total in Finnish, across": lambda _: wide(DAYS, Yhteensä=VALUES.sum(1)),
    "a total with no date": lambda _: wide([*DAYS, None], np.vstack([VALUES, VALUES.sum(0)])),
    "a total on top": lambda _: with_row(0, "Yhteensä", VALUES.sum(0)),
    "totals": lambda _: wide(DAYS, Total=VALUES.sum(1)),
    "stale totals": lambda _: wide(DAYS, Total=VALUES.sum(1) + (np.arange(ROWS) > 80)),
    "a sum at first": lambda _: wide(DAYS, d=VALUES.sum(1) * (np.arange(ROWS) < 60)),
    "ours, sorted": lambda path: ours(path, values=VALUES, **SETTINGS).sort_by("a"),
}


@pytest.mark.parametrize("options", [{}, {"demands": True}, {"ignore_columns": ["a"]}], ids=str)
@pytest.mark.parametrize("name", STREAMS | MAY_BE_READ_WHOLE)
def test_a_streamed_file_is_what_it_is_when_read_whole(tmp_path, monkeypatch, name, options):
    path = tmp_path / "x.parquet"
    pq.write_table((STREAMS | MAY_BE_READ_WHOLE)[name](path), path, row_group_size=32)
    monkeypatch.setattr(stream, "STREAMED", 0)
    monkeypatch.setattr(stream, "CHUNK", 50)
    monkeypatch.setattr(parquet_stream, "PIECE", 16)
    monkeypatch.setattr(parquet_stream, "OVERLAP", 8)
    monkeypatch.setattr(parquet_stream, "HEAD_ROWS", 20)
    try:
        whole = nsw.read_instance(path, **options)
    except ValueError:
        assert name not in STREAMS
        with pytest.raises(ValueError, match="x.parquet"):
            list(stream.open_stream(Reading(path, **options)).chunks())
        return
    # Under this limit, only a stream can be read.
    limit = {"size_limit": 1000} if name in STREAMS else {}
    streamed = stream.open_stream(Reading(path, **options, **limit))
    chunks = list(streamed.chunks())
    assert (streamed.terms.agents, streamed.rounds) == (whole.agents, len(whole.rounds))
    assert [label for chunk in chunks for label in chunk.rounds] == list(whole.rounds)
    assert streamed.terms.fields() == terms_in(whole).fields()
    assert_array_equal(streamed.predictions, whole.predictions)
    for field in (*stored.TABLES, "supply"):
        parts = [getattr(chunk, field) for chunk in chunks]
        joined = None if parts[0] is None else np.concatenate(parts)
        assert_array_equal(joined, getattr(whole, field))


def test_a_file_too_large_to_hold_says_why_it_is_not_streamed(tmp_path):
    pq.write_table(wide(DAYS[::-1]), tmp_path / "x.parquet")
    with pytest.raises(ValueError, match="cannot be streamed, as .*moved.*size limit"):
        stream.open_stream(Reading(tmp_path / "x.parquet", size_limit=1000))


def test_a_large_npy_file_of_demands_stays_on_disk(tmp_path):
    np.save(tmp_path / "x.npy", VALUES)
    (chunk,) = stream.open_stream(Reading(tmp_path / "x.npy", demands=True, size_limit=99)).chunks()
    assert chunk.values is None
    assert not chunk.demands.flags.writeable
    assert_array_equal(chunk.demands, VALUES)
