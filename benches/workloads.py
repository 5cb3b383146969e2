"""The matrices that are timed, and memory measured in a process of its own."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import nsw_core as nsw

SHAPES = [(2_500_000, 8), (200_000, 100), (20_000, 1000), (2000, 10_000), (100, 200_000)]
ORDINARY = {
    "uniform": lambda rng, shape: rng.random(shape),
    "lognormal": lambda rng, shape: rng.lognormal(size=shape),
}
#: These defeat a guess at the level, or the screen.
HARD = {
    "all equal": lambda rng, shape: np.ones(shape),
    "sorted rows": lambda rng, shape: np.sort(rng.random(shape), axis=1),
    "scale jumps": lambda rng, shape: rng.random(shape) * 1e6 ** rng.integers(0, 2, (shape[0], 1)),
    "90% zeros": lambda rng, shape: rng.random(shape) * (rng.random(shape) < 0.1),
}
linux = pytest.mark.skipif(sys.platform != "linux", reason="reads memory from /proc")


def full(*case):
    """A case of a parametrised benchmark that runs only with --full."""
    return pytest.param(*case, marks=pytest.mark.full)


def name(shape):
    return " × ".join(f"{size:,}" for size in shape)


def case_id(part):
    """Names a shape in a benchmark's id so that ONLY can pick it, as in 20000x1000."""
    return "x".join(map(str, part)) if isinstance(part, tuple) else None


def matrix(kind, shape):
    """The values and their totals."""
    values = (ORDINARY | HARD)[kind](np.random.default_rng(0), shape)
    return values, values.sum(axis=0)


def sparse_matrix(size, per_round):
    rng = np.random.default_rng(0)
    agents = rng.integers(size - per_round, size=(size, per_round), dtype=np.int32)
    agents.sort(axis=1)
    agents += np.arange(per_round, dtype=np.int32)
    starts = np.arange(size + 1, dtype=np.int32) * per_round
    return sparse.csr_array((rng.random(agents.size), agents.ravel(), starts), shape=(size, size))


def loop(values, totals, **options):
    return lambda: nsw.allocate(values, totals, **{"shares": False, "threads": 1} | options)


def _megabytes(process, field):
    for line in Path(f"/proc/{process}/status").read_text().splitlines():
        if line.startswith(field):
            return int(line.split()[1]) * 1024 / 1e6
    return 0.0


def memory(setup, call):
    """The resident MB after `setup`, and at the peak of `call`."""
    code = f"""
from workloads import *
from workloads import _megabytes
{setup}
Path("/proc/self/clear_refs").write_text("5")
before = _megabytes("self", "VmRSS")
kept = {call}
print(before, _megabytes("self", "VmHWM"))
"""
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=Path(__file__).parent, stdout=subprocess.PIPE, check=True)
    return tuple(map(float, done.stdout.split()))


def peak_heap(*arguments):
    """The most anonymous memory of an `nsw` command in MB, sampled every 2 ms."""
    command, peak = [sys.executable, "-m", "nsw_core", *map(str, arguments)], 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, _megabytes(process.pid, "RssAnon"))
            time.sleep(0.002)
    assert process.returncode == 0
    return peak
