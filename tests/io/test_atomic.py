"""Writes on file systems that refuse, or fill up."""

import errno
import os
import stat
import subprocess
import sys

import pytest

import nsw_core as nsw


@pytest.mark.parametrize(
    ("call", "code"), [("fsync", errno.EINVAL), ("fsync", errno.EIO), ("open", errno.EACCES)]
)
def test_a_folder_that_cannot_be_synced_is_no_failure(tmp_path, monkeypatch, call, code):
    real = getattr(os, call)

    def refusing(target, *arguments, **options):
        if os.path.exists(target) and stat.S_ISDIR(os.stat(target).st_mode):
            raise OSError(code, os.strerror(code))
        return real(target, *arguments, **options)

    monkeypatch.setattr(os, call, refusing)
    nsw.write_instance([[1, 2]], tmp_path / "x.npy")
    nsw.Ledger.create(tmp_path / "book", [1, 2])
    monkeypatch.undo()
    assert nsw.read_instance(tmp_path / "x.npy").values.tolist() == [[1, 2]]
    assert sorted(os.listdir(tmp_path)) == ["book", "x.npy"]


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_write_that_fails_part_way_names_the_file_and_leaves_nothing(tmp_path):
    code = """
import gc, resource, sys, numpy, nsw_core
values = numpy.random.default_rng(0).random((300, 20))
for limit in (3_000, 40_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    for name in sys.argv[1:]:
        try:
            nsw_core.write_instance(values, name)
        except OSError as error:
            print(error)
        gc.collect()
"""
    names = [f"x.{kind}" for kind in ("xlsx", "parquet", "json", "npz", "npy", "csv", "csv.gz")]
    for name in names:
        (tmp_path / name).write_text("precious")
    environment = os.environ | {"TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "-c", code, *names], **options)
    assert done.stderr == ""
    for line, name in zip(done.stdout.splitlines(), names * 2, strict=True):
        assert "too large" in line
        assert f"{name}'" in line
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"] * len(names)
