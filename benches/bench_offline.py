"""The hindsight optimum."""

from functools import partial

import numpy as np
import offline_peers
import pytest
from scipy import sparse
from workloads import full, linux, matrix, memory

import nsw_core as nsw

#: Seconds that each peer may take.
LIMIT = 20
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


def band(size, width):
    """Each agent takes part in `width` rounds in a row. Sweeps are slow to cross such a table."""
    rng = np.random.default_rng(0)
    diagonals = [rng.lognormal(size=size - k) for k in range(width)]
    return sparse.diags_array(diagonals, offsets=range(width)).tocsr()


HEADLINE = {
    "200 × 200 uniform values": lambda: {"values": drawn("uniform", 200, 200)},
    "200 × 200 lognormal demands": lambda: as_demands(drawn("lognormal", 200, 200), 0.5),
}
LARGER = {
    "400 × 400 rank 3 values": lambda: {"values": rank_3(400, 400)},
    "100 × 1,000 lognormal values": lambda: {"values": drawn("lognormal", 100, 1000)},
    "2,000 × 50 uniform demands": lambda: as_demands(drawn("uniform", 2000, 50), 0.5),
    "10,000 × 10,000 band of values": lambda: {"values": band(10_000, 5)},
    "10,000 × 10,000 band of demands": lambda: as_demands(band(10_000, 5)),
    "200 × 200 demands, rank 3 values": lambda: (
        as_demands(drawn("uniform", 200, 200), 0.1) | {"values": rank_3(200, 200)}
    ),
}


def against_peers(race, record, title, case, peers):
    solve = partial(nsw.solve_offline, **case)
    optimum, answers = solve(), {}
    assert optimum.converged

    def answer(name):
        answers[name] = peers[name](case, LIMIT)

    times = race(solve, turns=10, budget=1, **{name: partial(answer, name) for name in peers})
    row = {"case": title, "ours": f"{1000 * times['ours']:.3g} ms, {optimum.gap:.0e}"}
    for name, utilities in answers.items():
        reached = "failed"
        if utilities is not None:
            assert nsw.nash_welfare(utilities[optimum.totals > 0]) <= optimum.nsw * (1 + 2e-9)
            gap = nsw.bounds.certificate(**case, utilities=utilities) - 1
            reached = f"{gap:.0e}" if gap < 1 else "failed"
        row[name] = f"{times[name] / times['ours']:,.0f}×, {reached}"
    record("The optimum: our time, each peer's over ours, and the gaps reached", row)


@pytest.mark.parametrize("case", HEADLINE)
def test_optimum(race, record, case):
    against_peers(race, record, case, HEADLINE[case](), CLARABEL)


@pytest.mark.full
@pytest.mark.parametrize("case", LARGER)
def test_larger_optimum(race, record, case):
    against_peers(race, record, case, LARGER[case](), CLARABEL)


@pytest.mark.parametrize("kind", ["values", "demands"])
def test_real_optimum(race, record, pytestconfig, real_file, kind):
    table = np.ascontiguousarray(nsw.read_instance(real_file).values)
    small, everything = np.count_nonzero(table) < 50_000, pytestconfig.getoption("--full")
    if not (small or everything):
        pytest.skip("every peer takes seconds on a table this large")
    case = as_demands(table) if kind == "demands" else {"values": table}
    peers = CLARABEL | OTHERS if small and everything else CLARABEL
    against_peers(race, record, f"{real_file.stem}, {kind}", case, peers)


@pytest.mark.full
def test_first_order_peers(race, record):
    title = "200 × 200 uniform values"
    against_peers(race, record, title, HEADLINE[title](), FIRST_ORDER)


def large_case(kind):
    """The arguments, and the table that stands for the input."""
    table, rng = drawn("lognormal", 20_000, 1000), np.random.default_rng(1)
    if kind == "values":
        return {"values": table}, table
    if kind == "terms":
        table = np.ceil(4 * table)
    case = as_demands(table, 0.5)
    if kind == "terms":
        case["weights"], case["quotas"] = rng.integers(1, 5, 1000), rng.integers(0, 3, 1000)
        case["limits"] = rng.integers(8, 40, 1000)
    if kind == "both":
        case["values"] = rng.lognormal(size=table.shape)
    return case, table


@linux
@pytest.mark.parametrize(
    ("function", "kind"),
    [
        ("solve_offline", "demands"),
        *(full("solve_offline", kind) for kind in ("terms", "both", "values")),
        full("compare", "demands"),
    ],
)
def test_large_optimum(race, record, function, kind):
    case, table = large_case(kind)
    times = race(partial(getattr(nsw, function), **case), turns=3, budget=3, read=table.max)
    setup = f"from bench_offline import large_case\ncase = large_case({kind!r})[0]"
    before, peak = memory(setup, f"nsw.{function}(**case)")
    row = {"call": function, "input": kind, "s": times["ours"]}
    row["time / one read"] = times["ours"] / times["read"]
    row["extra memory / one table"] = (peak - before) * 1e6 / table.nbytes
    record("The optimum of 20,000 × 1,000 lognormal", row)
