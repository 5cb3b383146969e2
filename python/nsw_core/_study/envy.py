"""The most that an agent values another's lot over its own, for equal entitlements."""

from typing import Any

import numpy as np

from .._base import progress
from .._base.types import Floats
from .._model.feasible import entries
from .._model.matrix import BLOCK, Matrix


def envy(matrix: Matrix, shares: Matrix, utilities: Floats, weights: Floats) -> float:
    """1 means that nobody envies anybody."""
    with np.errstate(divide="ignore", over="ignore"):
        return (_capped if matrix.bounded else _linear)(matrix, shares, utilities, weights)


def _linear(matrix: Matrix, shares: Matrix, utilities: Floats, weights: Floats) -> float:
    values, given = (each.rows(0, matrix.shape[0]) for each in (matrix, shares))
    by_agent = values.T.tocsr() if matrix.sparse else values.T
    best = np.zeros(len(weights))
    step = 4096 if matrix.sparse and shares.sparse else max(1, 8 * BLOCK // len(weights))
    for start in range(0, len(weights), step):
        highest = ((by_agent[start : start + step] @ given) * (1 / weights)).max(axis=1)
        best[start : start + step] = highest.toarray() if hasattr(highest, "nnz") else highest
    wanting = best > 0
    return float(np.max((best * weights)[wanting] / utilities[wanting], initial=1))


def _capped(matrix: Matrix, shares: Matrix, utilities: Floats, weights: Floats) -> float:
    """Another's amounts are scaled to the agent's own weight, and then cut to what it could use."""
    from scipy.sparse import csr_array

    found, count = entries(matrix), len(weights)
    given: Any = csr_array(shares.rows(0, matrix.shape[0]))
    order = np.argsort(found.agents, kind="stable")
    starts = np.searchsorted(found.agents[order], np.arange(count + 1))
    # Nobody envies by more than all that it could use, so few agents need a closer look.
    most = np.bincount(found.agents, found.values * found.caps, count)
    bounds, worst = np.divide(most, utilities, out=np.zeros(count), where=most > 0), 1.0
    for done, i in enumerate(np.argsort(-bounds)):
        if bounds[i] <= worst:
            break
        own = order[starts[i] : starts[i + 1]]
        theirs = given[found.rounds[own]]
        entry = np.repeat(own, np.diff(theirs.indptr))
        scaled = theirs.data * found.supply[found.rounds[entry]] * weights[i]
        usable = np.minimum(scaled / weights[theirs.indices], found.caps[entry])
        others = theirs.indices
        if len(others) < count:
            others = np.unique(others, return_inverse=True)[1]
        if best := np.bincount(others, usable * found.values[entry]).max(initial=0):
            worst = max(worst, float(best / utilities[i]))
        progress.report("measuring", done / count)
    return worst
