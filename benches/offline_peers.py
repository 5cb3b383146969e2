"""Other ways to find the optimum. Each returns the utilities of feasible shares, or `None`."""

import time
import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse


def cvxpy_optimum(values, solver, seconds):
    """A variable for each positive value only, scaled so that utilities are near 1."""
    rounds, agents = np.nonzero(values)
    helped, agents_used = np.unique(agents, return_inverse=True)
    scaled = values[rounds, agents] * (len(helped) / values.sum(axis=0))[agents]
    entries = np.arange(len(scaled))
    gains = sparse.csr_array((scaled, (agents_used, entries)))
    items = sparse.csr_array((np.ones(len(scaled)), (rounds, entries)))
    shares = cp.Variable(len(scaled), nonneg=True)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(gains @ shares))), [items @ shares <= 1])
    options = {
        "CLARABEL": {"time_limit": seconds},
        "SCS": {"time_limit_secs": seconds, "eps": 1e-9},
    }
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(solver=solver, **options[solver])
    except cp.SolverError:
        return None
    if shares.value is None:
        return None
    given = np.maximum(shares.value, 1e-300)
    given /= np.bincount(rounds, given)[rounds]
    return np.bincount(agents, given * values[rounds, agents], values.shape[1])


def proportional_response(values, tol, seconds):
    """Each agent splits its budget in proportion to the utility that it last got from each item."""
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
        if gap <= tol or time.perf_counter() > end:
            utilities[helped] = gained
            return utilities
