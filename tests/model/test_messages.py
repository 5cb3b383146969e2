"""Errors and notes keep their kind and place as fields."""

import pickle

import pytest

import nsw_core as nsw


def test_a_refusal_keeps_its_fields_in_a_pickle(tmp_path):
    (path := tmp_path / "x.csv").write_text("day,a,b\n2026-03-01,1,5\n2026-03-01,2,7\n")
    with pytest.raises(ValueError, match="x.csv") as caught:
        nsw.read_instance(path)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (str(error), error.kind) == (str(caught.value), "ambiguous")
    assert (error.place.file, error.offers("layout", "wide")) == (str(path), True)
    assert str(error.at(file="standard input")).startswith("standard input: ")


def test_a_note_is_text_with_a_kind(tmp_path):
    (path := tmp_path / "x.csv").write_text("day,a,b\n2026-03-01,1,5\n2026-03-01,2,7\n")
    (note,) = nsw.read_instance(path, layout="wide").notes
    assert (note.kind, note.startswith("Kept 1 row")) == ("repeated_times", True)
    assert b"nsw_core" not in pickle.dumps(note)
    assert pickle.loads(pickle.dumps(note)) == note
