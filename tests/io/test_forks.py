"""Reading and writing in a forked child of a process that has used Polars and PyArrow."""

import os
import subprocess
import sys
import textwrap

import pytest

import nsw_core as nsw
from nsw_core._io import forks

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")

START = """
import os, signal, sys, traceback
import numpy as np, polars as pl

def in_child(work):
    if not (child := os.fork()):
        signal.alarm(100)
        try:
            work()
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    assert os.waitpid(child, 0)[1] == 0

frame = pl.DataFrame({"round": range(60_000), "a": 0.5, "b": 1.5})
frame.write_csv("x.csv")
pl.read_csv("x.csv")
"""


def run(code, folder):
    command = [sys.executable, "-c", START + textwrap.dedent(code)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr


def test_a_child_reads_and_writes(tmp_path):
    code = """
        import nsw_core as nsw, pytest
        inherited = nsw.read_instance("x.csv")
        nsw.write_instance(inherited, "x.parquet")
        nsw.read_instance("x.parquet")
        open("bad.csv", "w").write("day,a\\n1,2\\n2,-3\\n")
        def work():
            for name in ("y.csv", "y.parquet", "y.npz"):
                nsw.write_instance(inherited, name)
                back = nsw.read_instance(name)
                assert back.totals.tolist() == [30_000, 90_000] and back.rounds[-1] == "59999"
            with pytest.raises(ValueError, match="bad.csv: line 3.*negative"):
                nsw.read_instance("bad.csv")
        in_child(work)
    """
    run(code, tmp_path)


def test_a_child_that_is_the_first_to_import_the_package(tmp_path):
    code = """
        def work():
            import nsw_core
            assert nsw_core.read_instance("x.csv").agents == ("a", "b")
        in_child(work)
    """
    run(code, tmp_path)


def test_a_sweep_over_paths_on_forked_workers(tmp_path):
    code = """
        import multiprocessing, nsw_core as nsw
        from concurrent.futures import ProcessPoolExecutor
        frame[:20].write_csv("small.csv")
        here = nsw.sweep(["small.csv"], ["pace"])
        fork = multiprocessing.get_context("fork")
        with ProcessPoolExecutor(1, fork, signal.alarm, (100,)) as pool:
            there = nsw.sweep(["small.csv"], ["pace"], executor=pool)
        assert list(there["failure"]) == [None] and list(there["nsw"]) == list(here["nsw"])
    """
    run(code, tmp_path)


def test_a_child_that_cannot_start_python_gets_advice(tmp_path, monkeypatch):
    (tmp_path / "x.csv").write_text("day,a\n1,2\n")
    monkeypatch.setattr(forks, "_inherited", True)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    with pytest.raises(OSError, match="forked process.*'spawn'"):
        nsw.read_instance(tmp_path / "x.csv")
