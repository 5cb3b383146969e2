"""The hindsight optimum."""

import time

import numpy as np
import offline_peers
import pytest
from workloads import linux, matrix, memory

import nsw_core as nsw

#: Seconds that each peer may take.
LIMIT = 20
CASES = {
    "400 × 400 uniform": lambda: matrix("uniform", (400, 400))[0],
    "400 × 400 rank 3": lambda: nsw.instances.low_rank(400, 400, rank=3).values,
    "5,000 × 100 uniform": lambda: matrix("uniform", (5000, 100))[0],
    "100 × 1,000 lognormal": lambda: matrix("lognormal", (100, 1000))[0],
}


def against_peers(race, record, title, values):
    ours, optimum = (
        race(lambda: nsw.solve_offline(values), turns=7)["ours"],
        nsw.solve_offline(values),
    )
    assert optimum.converged
    row = {"case": title, "ours": f"{ours:.3f} s, {optimum.gap:.0e}"}
    for peer, solve in {
        "Clarabel": lambda: offline_peers.cvxpy_optimum(values, "CLARABEL", LIMIT),
        "SCS": lambda: offline_peers.cvxpy_optimum(values, "SCS", LIMIT),
        "proportional response": lambda: offline_peers.proportional_response(values, 1e-9, LIMIT),
    }.items():
        start = time.perf_counter()
        utilities = solve()
        seconds, reached = time.perf_counter() - start, "failed"
        if utilities is not None:
            assert nsw.nash_welfare(utilities[values.any(axis=0)]) <= optimum.nsw * (1 + 2e-9)
            reached = f"{nsw.bounds.certificate(values, utilities) - 1:.0e}"
        row[peer] = f"{seconds:.2f} s, {reached}"
        if peer == "Clarabel":
            row["Clarabel / ours"] = seconds / ours
    record("The optimum: time, and the gap reached", row)


def test_real_optimum(race, record, real_file):
    against_peers(
        race, record, real_file.stem, np.ascontiguousarray(nsw.read_instance(real_file).values)
    )


@pytest.mark.parametrize("case", CASES)
def test_random_optimum(race, record, case):
    against_peers(race, record, case, CASES[case]())


@linux
@pytest.mark.parametrize("tol", [1e-6, 1e-9])
def test_large_optimum(race, record, tol):
    values = matrix("lognormal", (20_000, 1000))[0]
    times = race(lambda: nsw.solve_offline(values, tol=tol), turns=5, read=values.max)
    setup = "values = matrix('lognormal', (20_000, 1000))[0]"
    before, peak = memory(setup, f"nsw.solve_offline(values, tol={tol})")
    row = {"tol": tol, "s": times["ours"], "time / `values.max()`": times["ours"] / times["read"]}
    row |= {"gap": nsw.solve_offline(values, tol=tol).gap}
    record(
        "The optimum of 20,000 × 1,000 lognormal",
        row | {"extra memory / input": (peak - before) * 1e6 / values.nbytes},
    )
