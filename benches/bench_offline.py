"""The hindsight optimum."""

import time
from functools import partial

import numpy as np
import offline_peers
import pytest
from workloads import linux, matrix, memory

import nsw_core as nsw

#: Seconds that each peer may take.
LIMIT = 20
#: A peer that takes less than this many seconds runs three times, and its best time counts.
QUICK = 0.5
CLARABEL = {"Clarabel": offline_peers.with_clarabel}
OTHERS = {
    "Clarabel by CVXPY": offline_peers.clarabel_through_cvxpy,
    "ECOS": offline_peers.with_ecos,
    "Moreau": offline_peers.with_moreau,
}
FIRST_ORDER = {
    "SCS by CVXPY": offline_peers.scs_through_cvxpy,
    "proportional response": offline_peers.proportional_response,
}


def as_demands(table, part=0.25):
    """The supply is `part` of the mean demand."""
    return {"demands": table, "supply": part * table.sum(axis=1).mean()}


def drawn(kind, *shape):
    return matrix(kind, shape)[0]


def rank_3(*shape):
    return nsw.instances.low_rank(*shape, rank=3).values


HEADLINE = {
    "200 × 200 uniform values": lambda: {"values": drawn("uniform", 200, 200)},
    "200 × 200 lognormal demands": lambda: as_demands(drawn("lognormal", 200, 200), 0.5),
}
LARGER = {
    "400 × 400 rank 3 values": lambda: {"values": rank_3(400, 400)},
    "100 × 1,000 lognormal values": lambda: {"values": drawn("lognormal", 100, 1000)},
    "2,000 × 50 uniform demands": lambda: as_demands(drawn("uniform", 2000, 50), 0.5),
    "200 × 200 demands, rank 3 values": lambda: (
        as_demands(drawn("uniform", 200, 200), 0.1) | {"values": rank_3(200, 200)}
    ),
}


def timed(solve):
    start = time.perf_counter()
    return solve(), time.perf_counter() - start


def against_peers(race, record, title, case, peers):
    ours = race(lambda: nsw.solve_offline(**case), turns=9)["ours"]
    optimum = nsw.solve_offline(**case)
    assert optimum.converged
    row = {"case": title, "ours": f"{1000 * ours:.3g} ms, {optimum.gap:.0e}"}
    for name, peer in peers.items():
        solve, reached = partial(peer, case, LIMIT), "failed"
        utilities, seconds = timed(solve)
        if seconds < QUICK:
            seconds = min(seconds, timed(solve)[1], timed(solve)[1])
        if utilities is not None:
            assert nsw.nash_welfare(utilities[optimum.totals > 0]) <= optimum.nsw * (1 + 2e-9)
            gap = nsw.bounds.certificate(**case, utilities=utilities) - 1
            reached = f"{gap:.0e}" if gap < 1 else "failed"
        row[name] = f"{seconds / ours:,.0f}×, {reached}"
    record("The optimum: our time, each peer's over ours, and the gaps reached", row)


def real_case(file, kind):
    table = np.ascontiguousarray(nsw.read_instance(file).values)
    return as_demands(table) if kind == "demands" else {"values": table}


@pytest.mark.parametrize("case", HEADLINE)
def test_optimum(race, record, case):
    against_peers(race, record, case, HEADLINE[case](), CLARABEL)


@pytest.mark.full
@pytest.mark.parametrize("case", LARGER)
def test_larger_optimum(race, record, case):
    against_peers(race, record, case, LARGER[case](), CLARABEL)


@pytest.mark.parametrize("kind", ["values", "demands"])
def test_real_optimum(race, record, real_file, kind):
    case = real_case(real_file, kind)
    # On a large table, every peer takes seconds.
    small = np.count_nonzero(case[kind]) < 50_000
    peers = CLARABEL | OTHERS if small else CLARABEL
    against_peers(race, record, f"{real_file.stem}, {kind}", case, peers)


@pytest.mark.full
def test_first_order_peers(race, record):
    title = "200 × 200 uniform values"
    against_peers(race, record, title, HEADLINE[title](), FIRST_ORDER)


@linux
@pytest.mark.full
@pytest.mark.parametrize("kind", ["values", "demands"])
def test_large_optimum(race, record, kind):
    table = drawn("lognormal", 20_000, 1000)
    supply = 0.5 * table.sum(axis=1).mean()
    times = race(lambda: nsw.solve_offline(**{kind: table}, supply=supply), turns=2, read=table.max)
    setup = "table = matrix('lognormal', (20_000, 1000))[0]"
    before, peak = memory(setup, f"nsw.solve_offline({kind}=table, supply={supply})")
    row = {"input": kind, "s": times["ours"], "time / one read": times["ours"] / times["read"]}
    row["extra memory / input"] = (peak - before) * 1e6 / table.nbytes
    record("The optimum of 20,000 × 1,000 lognormal", row)
