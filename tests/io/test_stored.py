"""Our own files: their versions, and what they are after another tool has edited them."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import nsw_core as nsw
from nsw_core._io import stream
from nsw_core._io.options import Reading

STORED = Path(__file__).parents[1] / "stored"
WHOLE = ["xlsx", "parquet", "json", "npz"]
FIELDS = """values demands agents rounds predictions weights supply quotas limits whole_units groups
    sticky"""
DAYS = ["2026-01-01", "2026-01-02", "2026-01-03"]


def everything(values=np.asarray, demands=np.asarray):
    """What the fixtures of version 2 hold."""
    return nsw.Instance(
        values and values([[4, 0, 0.5], [0, 0, 0], [3, 2, 0]]),
        ["supply", "round", "demand:round"],
        ["2026-01-31", "2026-01-30", "2026-01-31"],
        demands=demands and demands([[0, 7.0, 1], [0, 0, 0], [5, 6, 0]]),
        predictions=[0.1 + 0.2, 4, 0],
        weights=[2, 1, 1],
        supply=[8, 3, 0],
        quotas=[1, 0, 2],
        limits=[np.inf, 5, 2],
        whole_units=True,
    )


def grouped(demands=np.asarray):
    """What the fixtures of version 3 hold."""
    return replace(
        everything(None, demands),
        groups={"supply": "=east", "round": "west", "west": "=east"},
        weights={"supply": 2, "demand:round": 0, "=east": 3},
        quotas={"round": np.inf, "west": 0, "=east": 4},
        limits={"round": 5, "west": 6},
        sticky=2.5,
    )


def assert_same(found, expected):
    for name in FIELDS.split():
        pair = (getattr(instance, name) for instance in (found, expected))
        assert_array_equal(*(x.toarray() if sparse.issparse(x) else x for x in pair), name)


@pytest.mark.parametrize("suffix", WHOLE)
@pytest.mark.parametrize(
    "forms",
    [
        (np.asarray, np.asarray),
        (None, np.asarray),
        (None, sparse.csr_array),
        (np.asarray, None),
        (np.asarray, sparse.csr_array),
        (sparse.csr_array, sparse.csr_array),
    ],
)
def test_everything_survives(tmp_path, suffix, forms):
    nsw.write_instance(instance := everything(*forms), tmp_path / f"x.{suffix}")
    assert_same(back := nsw.read_instance(tmp_path / f"x.{suffix}"), instance)
    assert sparse.issparse(back.demands) == (sparse.issparse(instance.demands) and suffix != "xlsx")


@pytest.mark.parametrize("suffix", WHOLE)
@pytest.mark.parametrize(
    "instance", [grouped(), grouped(sparse.csr_array), replace(everything(), quotas=[-1, 0, 2])]
)
def test_groups_and_endless_quotas_survive(tmp_path, suffix, instance):
    nsw.write_instance(instance, tmp_path / f"x.{suffix}")
    assert_same(nsw.read_instance(tmp_path / f"x.{suffix}"), instance)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_groups_follow_the_columns_that_are_kept(tmp_path, suffix):
    nsw.write_instance(grouped(), tmp_path / f"x.{suffix}")
    back = nsw.read_instance(tmp_path / f"x.{suffix}", ignore_columns=["demand:round"])
    assert (back.agents, back.groups) == (("supply", "round"), grouped().groups)
    assert back.weights == {"supply": 2, "=east": 3}


@pytest.mark.parametrize("suffix", WHOLE)
def test_version_3_files_still_open(suffix):
    assert_same(nsw.read_instance(STORED / f"instance_v3.{suffix}"), grouped())


@pytest.mark.parametrize("suffix", WHOLE)
def test_version_2_files_still_open(suffix):
    assert_same(nsw.read_instance(STORED / f"instance_v2.{suffix}"), everything())
    if suffix != "xlsx":
        expected = everything(sparse.csr_array, sparse.csr_array)
        assert_same(nsw.read_instance(STORED / f"sparse_v2.{suffix}"), expected)


@pytest.mark.parametrize("suffix", WHOLE)
@pytest.mark.parametrize("streamed", [0, 1000])
def test_stored_demands_are_not_shown_as_values(tmp_path, monkeypatch, suffix, streamed):
    monkeypatch.setattr(stream, "STREAMED", streamed)
    nsw.write_instance(everything(values=None), path := tmp_path / f"x.{suffix}")
    assert stream.open_stream(reading := Reading(path)).demands
    assert list(reading.found.sources) == ["demands"]


@pytest.mark.parametrize("suffix", ["csv", "npy"])
def test_formats_of_one_table_say_what_they_drop(tmp_path, suffix):
    with pytest.warns(UserWarning, match="demands or .*quotas or limits or supply or whole_units"):
        nsw.write_instance(everything(), tmp_path / f"x.{suffix}")
    with pytest.warns(UserWarning, match="demands=True"):
        nsw.write_instance(nsw.Instance(demands=[[1.5, 2]]), tmp_path / f"x.{suffix}")
    assert nsw.read_instance(tmp_path / f"x.{suffix}", demands=True).demands.tolist() == [[1.5, 2]]


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_parquet_metadata_does_not_grow_with_the_rounds(tmp_path, form):
    rounds = [f"r{t}" for t in range(5000)]
    instance = nsw.Instance(form(np.eye(5000, 2)), rounds=rounds, supply=np.arange(5000))
    nsw.write_instance(instance, tmp_path / "x.parquet")
    assert len(pq.read_schema(tmp_path / "x.parquet").metadata[b"nsw_core"]) < 300
    assert_same(nsw.read_instance(tmp_path / "x.parquet"), instance)


@pytest.mark.parametrize("suffix", ["parquet", "npz"])
def test_float32_stays_small_beside_a_supply(tmp_path, suffix):
    instance = nsw.Instance(np.float32([[0.1, 2]]), supply=[0.1])
    nsw.write_instance(instance, tmp_path / f"x.{suffix}")
    assert_same(back := nsw.read_instance(tmp_path / f"x.{suffix}"), instance)
    assert back.values.dtype == np.float32


def plain(rounds=DAYS, form=np.asarray, **more):
    values = form([[1.0, 30, 500], [3, 20, 600], [2, 10, 400]])
    return nsw.Instance(
        values, ["a", "b", "c"], rounds, weights=[1, 2, 3], supply=[5, 6, 7], **more
    )


def part(instance, rounds=(0, 1, 2), agents=(0, 1, 2)):
    def cut(table):
        table = table.toarray() if sparse.issparse(table) else table
        return None if table is None else table[np.ix_(rounds, agents)]

    return nsw.Instance(
        cut(instance.values),
        [instance.agents[i] for i in agents],
        [instance.rounds[t] for t in rounds],
        demands=cut(instance.demands),
        weights=instance.weights[list(agents)],
        supply=instance.supply[list(rounds)],
    )


@pytest.fixture
def edited(tmp_path):
    def read(instance, edit, **options):
        nsw.write_instance(instance, path := tmp_path / "x.parquet")
        pq.write_table(edit(pq.read_table(path)), path)
        return nsw.read_instance(path, **options)

    return read


@pytest.mark.parametrize("rounds", [DAYS, ()], ids=["dated", "numbered"])
@pytest.mark.parametrize(
    ("edit", "left"),
    [
        (lambda table: table.select(table.column_names[::-1]), {"agents": [2, 1, 0]}),
        (lambda t: t.select([n for n in t.column_names if n[-1] != "b"]), {"agents": [0, 2]}),
        (lambda table: table.sort_by("c"), {}),
        (lambda table: table.slice(1), {"rounds": [1, 2]}),
        (lambda table: table.append_column("notes", pa.array(["x", "y", "z"])), {}),
    ],
    ids=["reordered", "dropped", "sorted", "cut", "annotated"],
)
@pytest.mark.parametrize("demands", [None, np.arange(9.0).reshape(3, 3) ** 2], ids=["", "demands"])
def test_edited_parquet(edited, rounds, edit, left, demands):
    instance = plain(rounds, demands=demands)
    assert_same(edited(instance, edit), part(instance, **left))


@pytest.mark.parametrize("rounds", [DAYS, ()], ids=["dated", "numbered"])
@pytest.mark.parametrize(
    ("edit", "left"),
    [
        (lambda table: table.sort_by([("value", "descending")]), {}),
        (lambda table: table.drop_columns(["row", "column"]), {}),
        (lambda table: table.filter(pc.field("row") != 1), {"rounds": [0, 2]}),
    ],
    ids=["sorted", "no places", "cut"],
)
def test_edited_long_parquet(edited, rounds, edit, left):
    instance = plain(rounds, sparse.csr_array)
    assert_same(edited(instance, edit), part(instance, **left))


def test_the_names_in_a_long_table_count_for_more_than_the_places(edited):
    def swapped(table):
        return table.set_column(1, "agent", pa.array(["b", "a", "c"] * 3))

    back = edited(plain(form=sparse.csr_array), swapped)
    assert (back.agents, back.weights.tolist()) == (("b", "a", "c"), [2, 1, 3])
    assert back.values[0].tolist() == [1, 30, 500]


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("rounds", [DAYS, ()], ids=["dated", "numbered"])
def test_the_columns_speak_for_themselves_once_the_metadata_is_gone(edited, form, rounds):
    instance = plain(rounds, form, demands=form(np.arange(1.0, 10).reshape(3, 3) ** 2))
    back = edited(instance, lambda table: table.replace_schema_metadata())
    assert_same(back, replace(instance, weights=None))


@pytest.mark.parametrize("rounds", [DAYS, ()], ids=["dated", "numbered"])
def test_a_file_that_went_through_pandas_keeps_its_weights(tmp_path, rounds):
    nsw.write_instance(plain(rounds), path := tmp_path / "x.parquet")
    pd.read_parquet(path).set_index("round")[["c", "supply", "a"]][::-1].to_parquet(path)
    assert_same(nsw.read_instance(path), part(plain(rounds), agents=[2, 0]))


@pytest.mark.parametrize(
    "damage", [{"tables": []}, {"agents": [1]}, {"shape": [3, 9]}, {"width": -1}]
)
def test_damaged_metadata(edited, damage):
    def damaged(table):
        fields = json.loads(table.schema.metadata[b"nsw_core"]) | damage
        return table.replace_schema_metadata({"nsw_core": json.dumps(fields)})

    with pytest.raises(ValueError, match=f"damaged.*{next(iter(damage))}"):
        edited(plain(), damaged)


def test_numbered_files_end_to_end_keep_their_order(edited):
    back = edited(plain(()), lambda table: pa.concat_tables([table, table]))
    assert back.supply.tolist() == [5, 6, 7] * 2


def test_a_new_column_has_no_stored_weight(edited):
    def added(table):
        return table.append_column("d", pa.array([9.5, 1, 4]))

    with pytest.raises(ValueError, match="stores weights, but none for 'd'"):
        edited(plain(), added)
    assert_same(edited(plain(), added, ignore_columns=["d"]), plain())


@pytest.mark.parametrize("rows", [[2, 1, 0], [0, 2]])
def test_the_supply_of_version_1_is_refused_once_rows_have_moved(tmp_path, rows):
    fields = {"nsw_core_format": 1, "agents": ["a"], "supply": [1, 2, 3], "numbered": False}
    table = pa.table({"round": DAYS, "a": [1.0, 2, 3]}, metadata={"nsw_core": json.dumps(fields)})
    pq.write_table(table.take(rows), tmp_path / "x.parquet")
    with pytest.raises(ValueError, match="rows have changed.*--supply-column"):
        nsw.read_instance(tmp_path / "x.parquet")


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
@pytest.mark.parametrize("options", [{}, {"round_column": "round"}])
def test_ignoring_a_column_keeps_the_weights_and_the_supply(tmp_path, suffix, options):
    nsw.write_instance(plain(), tmp_path / f"x.{suffix}")
    back = nsw.read_instance(tmp_path / f"x.{suffix}", ignore_columns=["a"], **options)
    assert_same(back, part(plain(), agents=[1, 2]))
    old = nsw.read_instance(STORED / f"instance_v1.{suffix}", ignore_columns=["007"])
    assert (old.weights.tolist(), old.supply.tolist()) == ([2, 1], [1, 0.5])


def upside_down(sheet):
    rows = [[cell.value for cell in row] for row in sheet.iter_rows(min_row=2)]
    sheet.delete_rows(2, len(rows))
    for row in reversed(rows):
        sheet.append(row)


@pytest.mark.parametrize("rounds", [DAYS, ()], ids=["dated", "numbered"])
@pytest.mark.parametrize(
    ("edit", "left"),
    [
        (lambda book: upside_down(book["values"]), {}),
        (lambda book: [upside_down(book[name]) for name in ("agents", "rounds")], {}),
        (lambda book: book["values"].delete_cols(3), {"agents": [0, 2]}),
        (lambda book: book["values"].delete_rows(2), {"rounds": [1, 2]}),
        (lambda book: book["agents"].cell(1, 2, "Weight"), {}),
        (lambda book: [sheet.insert_cols(1) for sheet in book], {}),
        (lambda book: setattr(book["values"], "title", "January"), {}),
    ],
    ids=["sorted", "side sheets sorted", "dropped", "cut", "respelled", "shifted", "renamed"],
)
def test_edited_workbooks(tmp_path, rounds, edit, left):
    nsw.write_instance(plain(rounds), path := tmp_path / "x.xlsx")
    edit(book := openpyxl.load_workbook(path))
    book.save(path)
    assert_same(nsw.read_instance(path), part(plain(rounds), **left))


def test_a_bad_cell_of_a_side_sheet_is_named(tmp_path):
    nsw.write_instance(plain(), path := tmp_path / "x.xlsx")
    book = openpyxl.load_workbook(path)
    book["agents"]["B3"] = "two"
    book.save(path)
    with pytest.raises(ValueError, match="'agents', cell B3: the weights .* 'two'"):
        nsw.read_instance(path)


def test_an_option_for_columns_is_refused_where_there_are_none():
    with pytest.raises(ValueError, match=r"--ignore-columns.*does not apply"):
        nsw.read_instance(STORED / "instance_v1.json", ignore_columns=["Total"])


def test_a_round_added_to_a_workbook_needs_its_supply(tmp_path):
    nsw.write_instance(replace(plain(), weights=None), path := tmp_path / "x.xlsx")
    book = openpyxl.load_workbook(path)
    book["values"].append(["2026-01-04", 1, 1, 1])
    book.save(path)
    with pytest.raises(ValueError, match="row 5.*sheet rounds.*no supply"):
        nsw.read_instance(path)
