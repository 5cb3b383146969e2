"""The most that an agent values another's lot over its own, for equal entitlements."""

from typing import Any

import numpy as np

from .._base import progress
from .._base.types import Floats
from .._model.feasible import entries
from .._model.problem import Problem
from .._model.rounds import BLOCK, Rounds
from .._model.sparse import csr


def envy(problem: Problem, shares: Rounds, utilities: Floats, weights: Floats) -> float:
    """1 means that nobody envies anybody."""
    with np.errstate(divide="ignore", over="ignore"):
        return (_capped if problem.bounded else _linear)(problem, shares, utilities, weights)


def _linear(problem: Problem, shares: Rounds, utilities: Floats, weights: Floats) -> float:
    matrix = problem.rounds
    values, given = (each.rows(0, matrix.shape[0]) for each in (matrix, shares))
    by_agent = values.T.tocsr() if matrix.sparse else values.T
    best = np.zeros(len(weights))
    step = 4096 if matrix.sparse and shares.sparse else max(1, 8 * BLOCK // len(weights))
    for start in range(0, len(weights), step):
        highest = ((by_agent[start : start + step] @ given) * (1 / weights)).max(axis=1)
        best[start : start + step] = highest.toarray() if hasattr(highest, "nnz") else highest
    wanting = best > 0
    return float(np.max((best * weights)[wanting] / utilities[wanting], initial=1))


def _capped(problem: Problem, shares: Rounds, utilities: Floats, weights: Floats) -> float:
    """Another's amounts are scaled to the agent's own weight, and then cut to what it could use."""
    from scipy.sparse import csr_array

    found, count = entries(problem), len(weights)
    given: Any = csr_array(shares.rows(0, shares.shape[0]))
    # Nobody envies by more than all that it could use, so the likeliest go first, and end it early.
    most = np.bincount(found.agents, found.values * found.caps, count) * (weights > 0)
    # An agent of weight 0 has no entitlement to compare, so it neither envies nor is envied.
    divisors = np.where(weights > 0, weights, np.inf)
    bounds = np.divide(most, utilities, out=np.zeros(count), where=most > 0)
    agents = np.argsort(-bounds)
    ranks = np.argsort(agents)[found.agents]
    order = np.argsort(ranks, kind="stable")
    starts = np.searchsorted(ranks[order], np.arange(count + 1))
    # An entry is set against each share of its round. A batch of agents makes `BLOCK` such pairs.
    pairs = np.append(0, np.diff(given.indptr)[found.rounds[order]].cumsum())[starts]
    first, worst = 0, 1.0
    while first < count and bounds[agents[first]] > worst:
        last = max(first + 1, int(np.searchsorted(pairs, pairs[first] + BLOCK, "right")) - 1)
        own, batch = order[starts[first] : starts[last]], agents[first:last]
        theirs = given[found.rounds[own]]
        entry = np.repeat(own, np.diff(theirs.indptr))
        scale = weights[found.agents[entry]] / divisors[theirs.indices]
        amounts = theirs.data * found.supply[found.rounds[entry]]
        theirs.data = np.minimum(amounts * scale, found.caps[entry])
        rows = starts[first : last + 1] - starts[first]
        worth = csr(found.values[own], np.arange(len(own)), rows, (len(batch), len(own)))
        best = (worth @ theirs).max(axis=1).toarray().ravel()
        worst = float(np.max(best[best > 0] / utilities[batch][best > 0], initial=worst))
        first = last
        progress.report("measuring", first / count)
    return worst
