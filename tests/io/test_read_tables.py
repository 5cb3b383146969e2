"""Text tables as people save them. Each case goes through both of the text readers."""

import gzip
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import nsw_core as nsw
from nsw_core._io.formats import delimited
from nsw_core._io.tables import wide

INPUTS = Path(__file__).parents[1] / "inputs"
AGENTS = ("North", "Café Sud", "007")
VALUES = [[1200.5, 300, 0], [300, 600, 250.25], [0, 300, 900]]
CLEAN = (INPUTS / "clean.csv").read_text("utf-8")


@pytest.fixture(params=["small", "large"], autouse=True)
def reader(request, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(delimited, "LARGE", 0)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return nsw.read_instance(path, **options)

    return read


@pytest.mark.parametrize(
    "path", [INPUTS / "clean.csv", *sorted(INPUTS.glob("same_*"))], ids=lambda p: p.name
)
def test_the_sample_files_hold_one_instance(path):
    instance = nsw.read_instance(path)
    assert instance.agents == AGENTS
    assert_array_equal(instance.values, VALUES)
    utilities = nsw.allocate(instance, instance.totals).utilities
    assert_allclose(utilities, [825.3333333333, 482.9438782792, 651.4278425656])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ambiguous_order", "line 2.*'02/01/2026' is ambiguous.*--date-order dmy"),
        ("negative", "line 3, column 'North'.*negative"),
        ("repeated_agent", "'North' is repeated"),
        ("text_cell", "line 3, column 'North': 'closed' is not a number"),
    ],
)
def test_the_sample_refusals(name, message):
    with pytest.raises(ValueError, match=f"refuse_{name}.csv: .*{message}"):
        nsw.read_instance(INPUTS / f"refuse_{name}.csv")


def test_each_decision_is_reported_once_with_a_count():
    assert nsw.read_instance(INPUTS / "clean.csv").notes == ()
    assert nsw.read_instance(INPUTS / "same_long_unsorted.csv").notes[1:] == (
        "Put 3 dated rounds in time order.",
        "Added up 1 repeated pair of a round and an agent.",
    )
    assert (
        "Counted 2 blank or NA cells as 0."
        in nsw.read_instance(INPUTS / "same_totals_and_blanks.csv").notes
    )


SAME = {
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "pipes": CLEAN.replace(",", " | "),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "an empty first column": "," + CLEAN.replace("\n2", "\n,2"),
    "spaced quotes": CLEAN.replace("Café Sud", ' "Café Sud" '),
    "spaces in thousands": CLEAN.replace("1200.5", "1\u202f200.5"),
    "apostrophes in thousands": CLEAN.replace("1200.5", "1'200.5"),
    "currency": CLEAN.replace("1200.5", '"$1,200.50"').replace(",0\n", ",$-\n"),
    "a comment with commas": "# by day, site, and so on, for 2026\n" + CLEAN,
    "a two-cell title": "Exported:,2 Feb 2026\n\n" + CLEAN,
    "a footer": CLEAN + "\nSource: our own records\n",
    "remarks": CLEAN.replace("007", "007,Notes").replace("900", "900,late"),
    "unnamed totals": CLEAN + ",1500.5,1200,1150.25\n",
    "a subtotal": CLEAN.replace("2026-02-01", "Subtotal,1500.5,900,250.25\n2026-02-01"),
    "agents in rows": "site,2026-01-31,2026-01-30,2026-02-01\nNorth,300,1200.5,0\n"
    "Café Sud,600,300,300\n007,250.25,0,900\n",
    "long, in another order, with totals": "amount,user,week\n1200.5,North,9\n900,007,11\n"
    "300,Café Sud,9\n300,North,10\n600,Café Sud,10\n250.25,007,10\n"
    "300,Café Sud,11\n3850.75,,Total\n",
}


@pytest.mark.parametrize("name", SAME)
def test_other_ways_to_save_it(read, name):
    instance = read(SAME[name])
    assert instance.agents == AGENTS
    assert_array_equal(instance.values, VALUES)


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y/%m/%d", "%Y%m%d", "%d.%m.%y", "%d/%m/%y", "%m/%d/%y", "%m-%d-%Y", "%y-%m-%d"),
        *("%d %b %Y", "%d-%b-%y", "%A, %B %d, %Y", "%a %d/%m/%Y", "%Y年%m月%d日", "%G-W%V-%u"),
        *("%m/%d/%Y 12:00 AM", "%Y-%m-%dT00:00:00+00:00"),
    ],
)
def test_date_spellings(read, spelling):
    days = [date(2026, 2, 1), date(2025, 12, 31), date(2026, 1, 30)]
    instance = read("day;a\n" + "".join(f"{day:{spelling}};{k}\n" for k, day in enumerate(days)))
    assert instance.rounds == ("2025-12-31", "2026-01-30", "2026-02-01")
    assert instance.values[:, 0].tolist() == [1, 2, 0]


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        ("week,a\n10,1\n9,2\n", {}, [[1], [2]]),
        ("week,site,n\n10,a,1\n9,a,2\n", {}, [[2], [1]]),
        ("item,site,n\npears,a,1\napples,a,2\n", {}, [[1], [2]]),
        ("month,a\nFeb 2026,1\nDez 2025,2\n", {}, [[2], [1]]),
        ("date,a\n46053,1\n46052,2\n", {}, [[2], [1]]),
        ("date,time,a\n2026-01-01,10:00,1\n2026-01-01,9:00,2\n", {}, [[2], [1]]),
        ("day,a\n2026-01-02,1\n2026-01-01,2\n", {"date_order": "none"}, [[1], [2]]),
        ("day,a\n02/01/2026,1\n01/02/2026,2\n", {"date_order": "mdy"}, [[2], [1]]),
        ("a,b\n4,1\n1,2\n", {}, [[4, 1], [1, 2]]),
        ("4.5,1\n1,2\n", {}, [[4.5, 1], [1, 2]]),
        ("4.5 1\n1 2\n", {}, [[4.5, 1], [1, 2]]),
        ("2026-01-01,4\n2026-01-02,1\n", {}, [[4], [1]]),
        ("day,101,102\n1,4,1\n", {}, [[4, 1]]),
        ("day,user,hours\n1,7,4\n1,8,1\n", {}, [[4, 1]]),
        ("day,site,n\n1,NA,4\n1,null,1\n", {}, [[4, 1]]),
        ("day,a,Total\n1,4,1\n2,1,2\n", {}, [[4, 1], [1, 2]]),
        (
            "day,a\nMon,1\nTue,3\nWeek 1 total,4\nWed,2\nThu,1\nWeek 2 total,3\nTotal,7\n",
            {},
            [[1], [3], [2], [1]],
        ),
        ("item,a\nTotal wine,1\nbread,3\n", {}, [[1], [3]]),
        ("day,store_id,n\n1,101,5\n2,102,6\n", {}, [[5, 0], [0, 6]]),
        ("day;a\n1;0,125\n2;1,500\n", {}, [[0.125], [1.5]]),
    ],
)
def test_order_and_layout(read, content, options, values):
    assert read(content, **options).values.tolist() == values


@pytest.mark.parametrize(
    ("content", "message", "options", "values"),
    [
        ("day;a\n1;1.200\n2;3\n", "line 2.*--decimal", {"decimal": ","}, [[1200], [3]]),
        ("day,a,supply\n1,2,3\n", "--supply-column", {"supply_column": "supply"}, [[2]]),
        ("4,1\n1,2\n", "--no-header", {"header": False}, [[4, 1], [1, 2]]),
        ("x,a\n1,5\n2,5\n3,7\n", "--labels", {"labels": True}, [[5], [5], [7]]),
        ("day,a,b\n1,7,4\n1,8,1\n", "--layout long", {"layout": "long"}, [[4, 1]]),
        ("day,site,a,b\n1,x,4,5\n1,y,1,6\n", "--value-column", {"value_column": "b"}, [[5, 6]]),
        (
            "day,a,b,Total\n1,1,2,3\n2,1,1,9\n",
            "--totals drop",
            {"totals": "drop"},
            [[1, 2], [1, 1]],
        ),
        ("site,mon,tue\nx,1,2\n", "--transpose", {"transpose": True}, [[1], [2]]),
        (
            "year,month,a,b\n2026,1,4,1\n",
            "'month'.*--ignore-columns",
            {"ignore_columns": ["month"]},
            [[4, 1]],
        ),
        ("day,Москва\n1,2\n".encode("cp1251"), "--encoding", {"encoding": "cp1251"}, [[2]]),
        (
            "day,a\n2026-02-28,1\n2026-02-30,2\n",
            "line 3.*not a date",
            {"date_order": "none"},
            [[1], [2]],
        ),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(
    read, content, message, options, values
):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **options).values.tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no table"),
        ("day,a\n", "no rounds"),
        ("day,a,b\nMon,50%,6\nTue,7%,8\n", "'50%' is not a number"),
        (
            "day,a\n1,2\n2,3,4\n3,1\n",
            "line 3 has a value in a column that the header does not name",
        ),
        ("day,a\n2026-01-01,2,3\n2026-01-02,3,4\n", "more cells than the header"),
        ('day,a\n1,"2\n2,3\n', "line 2 has an unclosed"),
        ("day;a\n1;1,5\n2;2.5\n3;0.5\n", "line 2.*decimal point"),
        ("day,a\n1,1e999\n", "infinite"),
        ("day,site,n\n1,a,2\n,b,3\n", "line 3, column 'day' is blank"),
        (b"\x80\x04\x95", "pickle"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "gzip data is damaged"),
    ],
)
def test_bad_tables(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_an_hour_repeated_by_daylight_saving_stays_in_order(read):
    quarters = [*range(12), *range(8, 16)]
    times = [datetime(2021, 10, 31) + timedelta(minutes=15 * q) for q in quarters]
    rows = [f"{time:%d/%m/%Y %H:%M},{k}\n" for k, time in enumerate(times)]
    for lines in (rows, rows[::-1]):
        assert read("time,a\n" + "".join(lines)).values[:, 0].tolist() == [*range(20)]


def test_a_supply_column(read):
    instance = read("day,kg,a\n2026-01-02,5,1\n2026-01-01,7,2\n", supply_column="kg")
    assert (instance.agents, instance.supply.tolist()) == (("a",), [7, 5])
    with pytest.raises(ValueError, match="no column 'KG'. Did you mean 'kg'"):
        read("day,kg,a\n1,5,1\n", supply_column="KG")


def test_oddities_far_below_the_sample(read):
    body = "t,a,b\n" + "".join(f"{t},0.5,{t}.5\n" for t in range(1000))
    assert read(body + '1000,NA,"1,000"\n').values[-1].tolist() == [0, 1000]
    with pytest.raises(ValueError, match="line 1002, column 'b'"):
        read(body + "1000,1,closed\n")


@pytest.mark.parametrize("step", [1, -1])
def test_very_many_dated_rounds(read, monkeypatch, tmp_path, step):
    monkeypatch.setattr(wide, "MANY_ROUNDS", 10)
    days = [str(date(2026, 1, 1) + timedelta(k)) for k in range(40)]
    instance = read("day,a\n" + "".join([f"{day},{k}\n" for k, day in enumerate(days)][::step]))
    assert instance.values[:, 0].tolist() == [*range(40)]
    assert (instance.rounds[-1], list(instance.rounds[:2])) == (days[-1], days[:2])
    nsw.write_instance(instance, tmp_path / "x.parquet")
    assert instance.rounds == nsw.read_instance(tmp_path / "x.parquet").rounds == tuple(days)


def test_a_large_long_table_loads_as_sparse(read):
    instance = read("round,agent,value\n" + "".join(f"{t},u{t},2\n" for t in range(3000)))
    assert sparse.issparse(instance.values)
    assert_array_equal(instance.values.diagonal(), np.full(3000, 2))


@pytest.mark.parametrize(
    "content",
    [gzip.compress(b"0" * 400_000) * 5, ",".join(f"a{k}" for k in range(2000)) + "\n1" * 2000],
    ids=["gzip", "ragged"],
)
def test_what_would_expand_past_the_limit_is_refused(read, content):
    with pytest.raises(ValueError, match="size limit.*--size-limit"):
        read(content, size_limit=1 << 20, skip_rows=0)
