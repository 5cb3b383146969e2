"""Other ways to find the optimum. Each returns the utilities of feasible shares, or `None`.

A case holds arguments of `solve_offline`: `values`, or `demands` and one `supply`, or all three.
"""

import time
import warnings

import clarabel
import cvxpy as cp
import ecos
import moreau
import numpy as np
from scipy import sparse


class Program:
    """A variable for each share that can be positive, scaled so that utilities are near 1."""

    def __init__(self, values=None, demands=None, supply=1.0):
        table = values if demands is None else demands
        self.width = table.shape[1]
        self.rounds, self.agents = np.nonzero(table)
        at = self.rounds, self.agents
        self.values = supply * (np.ones(len(self.rounds)) if values is None else values[at])
        self.caps = np.ones(len(self.rounds)) if demands is None else demands[at] / supply
        self.caps, self.capped = np.minimum(self.caps, 1), np.flatnonzero(self.caps < 1)
        # Capped shares count in parts of their caps, without which the solvers often fail.
        entries = np.arange(len(self.rounds))
        agents = np.unique(self.agents, return_inverse=True)[1]
        gains = self.values * self.caps
        fair = np.bincount(agents, gains / np.bincount(self.rounds, self.caps)[self.rounds].clip(1))
        self.gains = sparse.csr_array((gains / fair[agents], (agents, entries)))
        self.items = sparse.csr_array((self.caps, (self.rounds, entries)))

    def conic(self, utility_row):
        """Minimise `cost @ x` with `bounds - matrix @ x` non-negative in its first `linear` rows,
        and then in exponential cones, whose order of rows differs between solvers."""
        (agents, count), rounds = self.gains.shape, self.items.shape[0]
        each, logs = sparse.eye_array(count, format="csr"), np.arange(agents)
        spread = [sparse.csr_array((-np.ones(agents), (3 * logs + row, logs)), (3 * agents, agents))
                  for row in (0, utility_row)]  # fmt: skip
        blocks = [[self.items, None], [each[self.capped], None], [-each, None]]
        matrix = sparse.block_array([*blocks, [spread[1] @ self.gains, spread[0]]])
        cones = np.tile(np.arange(3) == 3 - utility_row, agents)
        bounds = np.concatenate([np.ones(rounds + len(self.capped)), np.zeros(count), cones])
        cost = np.append(np.zeros(count), -np.ones(agents))
        return cost, matrix, bounds, len(bounds) - len(cones), agents

    def utilities(self, parts):
        if parts is None or not np.isfinite(parts).all():
            return None
        shares = np.clip(parts[: len(self.caps)], 1e-300, 1) * self.caps
        shares /= np.bincount(self.rounds, shares)[self.rounds].clip(1)
        return np.bincount(self.agents, shares * self.values, self.width)


def through_cvxpy(case, solver, **options):
    program = Program(**case)
    parts = cp.Variable(len(program.caps), nonneg=True)
    limits = [program.items @ parts <= 1]
    if len(program.capped):
        limits.append(parts[program.capped] <= 1)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(program.gains @ parts))), limits)
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(solver=solver, **options)
    except cp.SolverError:
        return None
    return program.utilities(parts.value)


def clarabel_through_cvxpy(case, seconds):
    return through_cvxpy(case, "CLARABEL", time_limit=seconds)


def with_clarabel(case, seconds):
    program = Program(**case)
    cost, matrix, bounds, linear, cones = program.conic(utility_row=2)
    sizes = [clarabel.NonnegativeConeT(linear), *[clarabel.ExponentialConeT()] * cones]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, seconds
    no_squares, matrix = sparse.csc_matrix((len(cost), len(cost))), sparse.csc_matrix(matrix)
    answer = clarabel.DefaultSolver(no_squares, cost, matrix, bounds, sizes, settings).solve()
    return program.utilities(np.asarray(answer.x))


def scs_through_cvxpy(case, seconds):
    return through_cvxpy(case, "SCS", time_limit_secs=seconds, eps=1e-9)


def with_ecos(case, seconds):
    """ECOS has no time limit: it stops after 100 steps."""
    program = Program(**case)
    cost, matrix, bounds, linear, cones = program.conic(utility_row=1)
    sizes = {"l": linear, "q": [], "e": cones}
    answer = ecos.solve(cost, sparse.csc_matrix(matrix), bounds, sizes, verbose=False)
    return program.utilities(answer["x"])


def with_moreau(case, seconds):
    program = Program(**case)
    cost, matrix, bounds, linear, cones = program.conic(utility_row=2)
    sizes = moreau.Cones(num_nonneg_cones=linear, num_exp_cones=cones)
    settings = moreau.Settings(device="cpu", time_limit=seconds)
    no_squares = sparse.csr_array((len(cost), len(cost)))
    with warnings.catch_warnings(action="ignore"):
        answer = moreau.Solver(no_squares, cost, matrix.tocsr(), bounds, sizes, settings).solve()
    return program.utilities(np.asarray(answer.x))


def proportional_response(case, seconds):
    """Each agent splits its budget in proportion to the utility that it last got from each item.

    It knows no demands.
    """
    values = case["values"]
    helped, end = values.any(axis=0), time.perf_counter() + seconds
    market = np.ascontiguousarray(values[values.any(axis=1)][:, helped])
    bids, utilities = market / market.sum(axis=0), np.zeros(values.shape[1])
    while True:
        for _ in range(20):
            bids *= (1 / bids.sum(axis=1))[:, None]
            bids *= market
            gained = bids.sum(axis=0)
            bids *= 1 / gained
        # Losing bids would otherwise decay into subnormal numbers, which are slow.
        np.maximum(bids, 1e-100, out=bids)
        gap = (market / gained).max(axis=1).sum() / len(gained) - 1
        if gap <= 1e-9 or time.perf_counter() > end:
            utilities[helped] = gained
            return utilities
