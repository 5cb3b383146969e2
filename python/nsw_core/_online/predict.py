"""Predictions from past rounds."""

import numpy as np

from .._base import checks
from .._base.names import Numbered
from .._base.types import Floats, Values
from .._model.instance import as_problem
from .._model.matrix import BLOCK, Matrix
from .._model.totals import add_up

#: The part of its past rate that a perfectly steady agent is expected to keep up.
CAUTION = 0.5
#: What everyone is given when the history holds no value at all.
IN_THE_DARK = 1e-9


def predict(history: Values, horizon: int) -> Floats:
    """Each agent's total value over the next `horizon` rounds, from rounds like them.

    Predicting too high costs a factor and too low only a logarithm, so this leans low: half the
    past rate, less the more an agent's value came in bursts. An agent with no history gets a tenth
    of a small agent's prediction, which keeps the guarantee finite. If `history` names its agents,
    the array is matched by those names wherever it is passed.

    >>> predict([[2, 8, 0], [2, 0, 0]], horizon=10).round(2)
    array([10., 10.,  1.])
    """
    matrix = as_problem(history, argument="history").matrix
    predictions = _extrapolated(matrix, checks.count("horizon", horizon, 1))
    if isinstance(matrix.agents, Numbered):
        return predictions
    named = predictions.view(checks.NamedVector)
    named.agents = tuple(matrix.agents)
    return named


def _extrapolated(matrix: Matrix, horizon: int) -> Floats:
    totals, (rounds, agents) = add_up(matrix), matrix.shape
    known = totals > 0
    if not known.any():
        return np.full(agents, IN_THE_DARK)
    scale, concentration = np.where(known, totals, 1), np.zeros(agents)
    for start, stop in matrix.spans(max(BLOCK, agents)):
        rows = matrix.rows(start, stop)
        if matrix.sparse:
            parts = rows.data / scale[rows.indices]
            concentration += np.bincount(rows.indices, parts**2, agents)
        else:
            concentration += ((rows / scale) ** 2).sum(axis=0)
    # 1 for the same value in every round, and 1 / rounds for all of it in one.
    steadiness = 1 / (rounds * concentration[known])
    predictions, limits = np.zeros(agents), np.finfo(float)
    with np.errstate(over="ignore"):
        predictions[known] = CAUTION * horizon / rounds * steadiness * totals[known]
    predictions = predictions.clip(max=limits.max)
    predictions[~known] = np.quantile(predictions[known], 0.1) / 10
    return predictions.clip(min=limits.tiny)
