"""Round trips, stored versions, and other programs' xlsx, Parquet, JSON and NumPy files."""

import csv
import json
import pickle
import zipfile
from datetime import date, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from markets import sample
from numpy.testing import assert_array_equal
from scipy import sparse

import nsw_core as nsw

STORED = Path(__file__).parents[1] / "stored"
WHOLE = ["xlsx", "parquet", "json", "npz"]
TEXT = ["csv", "tsv", "csv.gz", "tsv.gz"]
NAMES = (
    "=1+1",
    "007",
    "NA",
    'Café; "Sud", 1',
    "'@home",
    "-3",
    "round_2",
    "北区",
    "<r>x</r>",
    "a\nb",
)


def dense(values):
    return values.toarray() if sparse.issparse(values) else values


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("suffix", WHOLE + TEXT)
def test_values_and_names_survive(tmp_path, suffix, form):
    values = sample(10, 10) * sample(10, 10, "ties")
    values[4], values[:, 2] = 0, 0
    nsw.write_instance(nsw.Instance(form(values), NAMES, NAMES[::-1]), tmp_path / f"x.{suffix}")
    back = nsw.read_instance(tmp_path / f"x.{suffix}")
    assert (back.agents, back.rounds) == (NAMES, NAMES[::-1])
    assert_array_equal(dense(back.values), values)
    assert [path.name for path in tmp_path.iterdir()] == [f"x.{suffix}"]


@pytest.mark.parametrize("shape", [(1, 1), (3, 1), (1, 2), (4, 2), (4, 3)])
@pytest.mark.parametrize("suffix", [*WHOLE, "csv", "npy"])
def test_unnamed_values_survive(tmp_path, suffix, shape):
    values = sample(*shape, "ties")
    nsw.write_instance(values, tmp_path / f"x.{suffix}")
    back = nsw.read_instance(tmp_path / f"x.{suffix}")
    assert_array_equal(back.values, values)
    assert list(back.agents) == [str(i) for i in range(shape[1])]


def full_instance():
    agents, rounds = ["Total", "round", " 007"], ["2026-01-31", "2026-01-30"]
    extras = {"predictions": [0.1 + 0.2, 4, 0], "weights": [2, 1, 1], "supply": [1, 0.5]}
    return nsw.Instance([[4, 1, 3], [3, 2, 1]], agents, rounds, **extras)


@pytest.mark.parametrize("suffix", WHOLE)
@pytest.mark.parametrize("source", ["written now", "version 1"])
def test_everything_survives_where_the_format_can_hold_it(tmp_path, suffix, source):
    instance, path = full_instance(), STORED / f"instance_v1.{suffix}"
    if source == "written now":
        nsw.write_instance(instance, path := tmp_path / f"x.{suffix}")
    back = nsw.read_instance(path)
    for name in ("values", "agents", "rounds", "predictions", "weights", "supply"):
        assert_array_equal(getattr(back, name), getattr(instance, name))


@pytest.mark.parametrize("suffix", WHOLE[1:])
def test_sparse_version_1_files_still_open(suffix):
    back = nsw.read_instance(STORED / f"sparse_v1.{suffix}")
    assert_array_equal(back.values.toarray(), [[0, 2, 0], [0, 0, 0], [1, 0, 0]])
    assert back.agents == ("a", "b", "c")


def test_what_a_format_cannot_hold_is_named(tmp_path):
    with pytest.warns(UserWarning, match="cannot hold the predictions or weights or supply"):
        nsw.write_instance(full_instance(), tmp_path / "x.csv")


def test_formulas_stay_text_in_a_spreadsheet(tmp_path):
    instance = nsw.Instance([[1, 2]], ["=1+1", "@x"], ["+cmd"])
    for suffix in ("xlsx", "csv"):
        nsw.write_instance(instance, tmp_path / f"x.{suffix}")
    cell = openpyxl.load_workbook(tmp_path / "x.xlsx").active["B1"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    rows = list(csv.reader((tmp_path / "x.csv").read_text().splitlines()))
    assert (rows[0][1:], rows[1][0]) == (["'=1+1", "'@x"], "'+cmd")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "x.xlsx"
    path.write_text("precious")
    with pytest.raises(ValueError, match="a sheet cannot hold"):
        nsw.write_instance(np.ones((1, 20_000)), path)
    with pytest.raises(ValueError, match="must end in"):
        nsw.write_instance([[1]], tmp_path / "x.doc")
    assert [p.read_text() for p in tmp_path.iterdir()] == ["precious"]


def test_a_workbook_as_people_make_it(tmp_path):
    table = [["Demand"], [], [None, "day", 101, "007"], [None, datetime(2026, 1, 31), 1.125, "1,5"]]
    table += [[None, date(2026, 1, 30), "#N/A", 4]]
    instance = nsw.read_instance(workbook(tmp_path / "x.xlsx", About=[["Made by us"]], Data=table))
    assert (instance.agents, instance.rounds) == (("101", "007"), ("2026-01-30", "2026-01-31"))
    assert instance.values.tolist() == [[0, 4], [1.125, 1.5]]


def test_sheets_and_cells_that_are_refused(tmp_path):
    path = workbook(
        tmp_path / "x.xlsx",
        good=[["day", "a"], [1, 2]],
        error=[["day", "a"], [1, 2], [2, "#DIV/0!"]],
        formula=[["day", "a"], [1, 2], [2, "=1+1"]],
    )
    assert nsw.read_instance(path, sheet="good").values.tolist() == [[2]]
    for sheet, message in [
        (None, "'good', 'error', 'formula'; set --sheet"),
        ("god", "Did you mean 'good'"),
        ("error", "row 3, column 'a': '#DIV/0!'"),
        ("formula", "row 3, column 'a': '=formula, never computed'"),
    ]:
        with pytest.raises(ValueError, match=message):
            nsw.read_instance(path, sheet=sheet)


def test_our_workbook_can_be_edited(tmp_path):
    instance = nsw.Instance([[4, 1]], ["a", "b"], ["Mon"], weights=[2, 1])
    nsw.write_instance(instance, path := tmp_path / "x.xlsx")
    book = openpyxl.load_workbook(path)
    book["values"].append(["Tue", None, 3])
    book.save(path)
    back = nsw.read_instance(path)
    assert (back.values.tolist(), back.weights.tolist()) == ([[4, 1], [0, 3]], [2, 1])


def test_parquet_from_pandas_and_polars(tmp_path):
    days = pd.to_datetime(["2026-01-31", "2026-01-30"])
    pd.DataFrame({"a": [1, 2], "007": [None, 4.5]}, index=days).to_parquet(
        tmp_path / "wide.parquet"
    )
    long = {"day": days[[0, 1, 1]].date.tolist(), "user": ["a", "a", "007"], "hours": [1, 2, 4.5]}
    pl.DataFrame(long, strict=False).write_parquet(tmp_path / "long.parquet")
    for path in tmp_path.iterdir():
        instance = nsw.read_instance(path)
        assert (instance.agents, instance.rounds) == (("a", "007"), ("2026-01-30", "2026-01-31"))
        assert instance.values.tolist() == [[2, 4.5], [1, 0]]


@pytest.mark.parametrize(
    "data",
    [
        {"a": {"x": 4, "y": 1}, "b": {"y": 2}},
        {"a": {"10": 1, "9": 4}, "b": {"10": "2", "9": None}},
        {"a": [4, 1], "b": [0, 2]},
        [[4, 0], [1, 2]],
        {"values": [[4, None], [1, 2]], "agents": ["a", "b"]},
        [{"day": "x", "a": 4}, {"day": "y", "a": 1, "b": 2}],
        [
            {"round": t, "agent": i, "value": v}
            for t, i, v in [(2, "b", 2), (1, "a", 4), (2, "a", 1)]
        ],
    ],
)
def test_json_forms(tmp_path, data):
    (tmp_path / "x.json").write_text(json.dumps(data))
    assert nsw.read_instance(tmp_path / "x.json").values.tolist() == [[4, 0], [1, 2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": {"x": 1, "x": 2}}', "'x' is repeated"),
        ('{"a": {"x": true}}', "agent 'a', item 'x'.*not a number"),
        ("[[1, -2]]", "negative .* round 0, agent 1"),
        ('{"nsw_core_format": 4, "values": [[1]]}', "version 4.*upgrade"),
        ("[" * 100_000, "nested too deeply"),
        ("3", "must hold"),
    ],
    ids=range(6),
)
def test_bad_json(tmp_path, text, message):
    (tmp_path / "x.json").write_text(text)
    with pytest.raises(ValueError, match=message):
        nsw.read_instance(tmp_path / "x.json")


def test_other_npz_files(tmp_path):
    np.savez(tmp_path / "one.npz", np.eye(2))
    sparse.save_npz(tmp_path / "csc.npz", sparse.csc_array(np.eye(2)))
    sparse.save_npz(tmp_path / "coo.npz", sparse.coo_array(np.eye(2)))
    for path in tmp_path.iterdir():
        assert_array_equal(dense(nsw.read_instance(path).values), np.eye(2))


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "sprung",)

    np.save(tmp_path / "x.npy", np.array([[Trap()]]))
    np.savez(tmp_path / "x.npz", values=np.array([[Trap()]]))
    (tmp_path / "y.npy").write_bytes(pickle.dumps(Trap()))
    for name in ("x.npy", "x.npz", "y.npy"):
        with pytest.raises(ValueError, match="pickle"):
            nsw.read_instance(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_small_files_that_would_expand_hugely(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "corner.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "x.npz", "w") as archive,
        archive.open("values.npy", "w") as file,
    ):
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="size limit"):
            nsw.read_instance(path)
    pl.DataFrame(np.zeros((100_000, 3))).write_parquet(tmp_path / "x.parquet")
    workbook(tmp_path / "text.xlsx", long=[["x" * 30_000]] * 100)
    for name in ("x.parquet", "text.xlsx"):
        with pytest.raises(ValueError, match="size limit"):
            nsw.read_instance(tmp_path / name, size_limit=1 << 20)


@pytest.mark.parametrize("suffix", [*WHOLE, "npy", "csv.gz"])
def test_damaged_files_get_an_error_that_names_them(tmp_path, suffix):
    nsw.write_instance(sample(20, 4), path := tmp_path / f"x.{suffix}")
    whole, rng = path.read_bytes(), np.random.default_rng(0)
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(ValueError, match=f"x.{suffix}"):
        nsw.read_instance(path)
    for place in rng.integers(len(whole), size=150):
        path.write_bytes(whole[:place] + rng.bytes(2) + whole[place + 2 :])
        try:
            message = f"x.{suffix}" * isinstance(nsw.read_instance(path), nsw.Instance)
        except ValueError as error:
            message = str(error)
        assert f"x.{suffix}" in message
