"""Line ends, byte-order marks and limits of CSV files."""

import codecs
import gzip
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import nsw_core as nsw
from nsw_core._io import limits


@pytest.mark.parametrize(
    ("header", "end", "agent"),
    [
        ("round,a,b\r", "\n", "b"),
        ("round,a,b\r", "\r\n", "b"),
        ("round,a,b\r", "\r", "b"),
        ("round,a,b\r\r\n", "\r\r\n", "b"),
        ("A title\rround,a,b\n", "\n", "b"),
        ('round,a,"b\rc"\n', "\n", "b\rc"),
        ('round,a,b 5"\r', "\n", 'b 5"'),
    ],
)
def test_a_large_file_keeps_its_first_row_whatever_ends_its_lines(tmp_path, header, end, agent):
    text = header + "".join(f"{t},{t}.5,1.25{end}" for t in range(20_000))
    (tmp_path / "x.csv").write_bytes(text.encode())
    instance = nsw.read_instance(tmp_path / "x.csv")
    assert instance.agents == ("a", agent)
    assert np.array_equal(instance.values[:, 0], np.arange(20_000) + 0.5)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("agent", "label"), [("é", "x"), ("e", "März"), ("e", "x")])
def test_text_that_is_not_ascii_is_marked_for_excel(tmp_path, form, agent, label):
    instance = nsw.Instance(form(np.eye(2)), ["a", agent], ["w", label])
    nsw.write_instance(instance, tmp_path / "x.csv")
    raw = (tmp_path / "x.csv").read_bytes()
    assert raw.startswith(codecs.BOM_UTF8) != (agent + label).isascii()


def repeated(start, piece, times):
    """A gzip file may be several, end to end."""
    return gzip.compress(start) + gzip.compress(piece * ((1 << 20) // len(piece))) * times


@pytest.mark.parametrize(
    ("start", "piece", "times", "message"),
    [
        (b"", b"1,", 2, "line 1 has more than 262,144 columns"),
        (b"", b"1 ", 2, "line 1 has more than 262,144 columns"),
        (b"day;a\n1;2\n", b";", 1, "line 3 has more than 262,144 columns"),
        (b"day,a\n", b"x", 128, "line 2 has more than 16,777,216 bytes"),
        (b"day,a\n", b"1,2\n", 900, "rows.*past the size limit"),
        (b"day,a\n1,2\n", b"\r", 900, "rows.*past the size limit"),
    ],
)
def test_what_is_past_a_limit_is_refused_before_it_is_held(tmp_path, start, piece, times, message):
    (tmp_path / "x.csv.gz").write_bytes(repeated(start, piece, times))
    tracemalloc.start()
    with pytest.raises(ValueError, match=f"{message}.*--size-limit"):
        nsw.read_instance(tmp_path / "x.csv.gz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6


def test_a_long_line_far_down_a_plain_file(tmp_path):
    (tmp_path / "x.csv").write_bytes(b"day,a\n" + b"1,2.5\n" * 1000 + b"1," * 300_000)
    with pytest.raises(ValueError, match="line 1002 has more than 262,144 columns"):
        nsw.read_instance(tmp_path / "x.csv")


def test_the_limits_rise_with_the_size_limit_and_quoted_marks_do_not_count(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_COLUMNS", 3)
    (path := tmp_path / "x.csv").write_text('day,"a,b,c,d",e\n1,2,3')
    assert nsw.read_instance(path).agents == ("a,b,c,d", "e")
    path.write_text("day,a,b,c\n1,2,3,4\n")
    with pytest.raises(ValueError, match="more than 3 columns"):
        nsw.read_instance(path)
    assert nsw.read_instance(path, size_limit=2 << 30).agents == ("a", "b", "c")


@pytest.mark.parametrize(("start", "piece"), [(b"[", b"[1],"), (b'{"a": "', b"x")])
def test_json_past_the_limit_is_refused_before_it_is_held(tmp_path, start, piece):
    (tmp_path / "x.json.gz").write_bytes(repeated(start, piece, 900))
    with pytest.raises(ValueError, match="size limit"):
        nsw.read_instance(tmp_path / "x.json.gz")


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_whole_units_are_written_without_a_decimal_point(tmp_path, form):
    instance = nsw.Instance(demands=form([[12.0, 3]]), whole_units=True)
    with pytest.warns(UserWarning, match="whole_units"):
        nsw.write_instance(instance, tmp_path / "x.csv")
    assert "." not in (tmp_path / "x.csv").read_text()
    assert nsw.read_instance(tmp_path / "x.csv").totals.tolist() == [12, 3]
