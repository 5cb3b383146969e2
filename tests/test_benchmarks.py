"""The benchmarks' harness, which leans on pytest-benchmark's private names. The clock is a fake."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

BENCHES = Path(__file__).parents[1] / "benches"
CLOCK = """
now, calls = 0.0, []

def read():
    return now

def spend(name, seconds):
    global now
    now += seconds
    calls.append(name)
"""
RACE = """
import os
import clock

def test_sprint(race, record):
    peer = (lambda: clock.spend("prepare", 100), lambda _: clock.spend("peer", PEER))
    times = race(lambda: clock.spend("ours", 1), turns=3, budget=5, peer=peer)
    assert clock.calls[:7] == ["ours", "prepare", "peer"] * 2 + ["ours"]
    record("Sprint", {"ratio": times["peer"] / times["ours"]})

PEER = float(os.environ["PEER"])
"""


def test_a_peer_is_a_benchmark_in_the_group_and_can_regress(tmp_path):
    for name in ("conftest.py", "racing.py"):
        shutil.copy(BENCHES / name, tmp_path)
    (tmp_path / "clock.py").write_text(CLOCK)
    (tmp_path / "test_race.py").write_text(RACE)

    def run(peer, *options):
        command = [sys.executable, "-m", "pytest", "--benchmark-timer=clock.read", *options]
        # pytest-benchmark times nothing in what it takes for a worker of xdist.
        variables = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST_")}
        variables["PEER"] = str(peer)
        return subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)

    first = run(3, "--benchmark-json=saved.json")
    assert first.returncode == 0, first.stdout
    saved = json.loads((tmp_path / "saved.json").read_text())
    assert [
        (each["group"], each["name"], each["stats"]["min"], each["stats"]["rounds"])
        for each in saved["benchmarks"]
    ] == [
        ("test_race.py::test_sprint", "test_sprint ours", 1, 3),
        ("test_race.py::test_sprint", "test_sprint peer", 3, 2),
    ]
    assert saved["tables"] == {"Sprint": [{"ratio": 3}]}

    slower = run(4, "--benchmark-compare=saved.json", "--benchmark-compare-fail=min:25%")
    assert slower.returncode == 1
    assert "1 passed" in slower.stdout
    assert "test_sprint peer" in slower.stderr
    assert "test_sprint ours" not in slower.stderr
