"""Predictions from past rounds."""

from typing import Any

import numpy as np

from .._base import checks
from .._base.names import Numbered
from .._base.types import Floats, PerAgent, Values
from .._model.feasible import entries
from .._model.instance import as_problem
from .._model.problem import Problem
from .._model.rounds import BLOCK
from .._model.terms import Stated
from .._model.totals import add_up

#: The part of its past rate that a perfectly steady agent is expected to keep up.
CAUTION = 0.5
#: What everyone is given when the history holds no value at all.
IN_THE_DARK = 1e-9


def predict(
    history: Values = None,
    horizon: int | None = None,
    *,
    demands: Values = None,
    supply: Any = None,
    quotas: PerAgent = None,
    limits: PerAgent = None,
    whole_units: bool = False,
) -> Floats:
    """Each agent's total value over the next `horizon` rounds, from rounds like them.

    Predicting too high costs a factor and too low only a logarithm, so this leans low: half the
    past rate, less the more an agent's value came in bursts. An agent with no history gets a tenth
    of a small agent's prediction, which keeps the guarantee finite.

    Parameters
    ----------
    history, demands : table of shape (rounds, agents), or Instance
        Past values, past demands, or both.
    horizon : int
        The number of rounds to come.
    supply, quotas, limits, whole_units
        As in `Instance`. A past round counts for the most that the agent could have had in it.

    Returns
    -------
    ndarray of shape (agents,)
        If the history names its agents, the array is matched by those names wherever it is passed.

    Examples
    --------
    >>> predict([[2, 8, 0], [2, 0, 0]], horizon=10).round(2)
    array([10., 10.,  1.])
    """
    stated = Stated(None, quotas, limits, whole_units)
    problem = as_problem(history, demands, supply, stated, argument="history")
    predictions = extrapolated(problem, checks.count("horizon", horizon, 1))
    if isinstance(problem.terms.agents, Numbered):
        return predictions
    named = predictions.view(checks.NamedVector)
    named.agents = tuple(problem.terms.agents)
    return named


def extrapolated(problem: Problem, horizon: int) -> Floats:
    totals, (rounds, agents) = add_up(problem), problem.rounds.shape
    known = totals > 0
    if not known.any():
        return np.full(agents, IN_THE_DARK)
    scale, concentration = np.where(known, totals, 1), np.zeros(agents)
    for start, stop in problem.rounds.spans(max(BLOCK, agents)):
        if problem.rounds.sparse or problem.bounded:
            found = entries(problem, start, stop)
            reach = np.minimum(found.caps, found.lows + found.spare[found.rounds])
            parts = found.values * reach / scale[found.agents]
            concentration += np.bincount(found.agents, parts**2, agents)
        else:
            concentration += ((problem.rounds.rows(start, stop) / scale) ** 2).sum(axis=0)
    # 1 for the same value in every round, and 1 / rounds for all of it in one.
    steadiness = 1 / (rounds * concentration[known])
    predictions, limits = np.zeros(agents), np.finfo(float)
    with np.errstate(over="ignore"):
        predictions[known] = CAUTION * horizon / rounds * steadiness * totals[known]
    predictions = predictions.clip(max=limits.max)
    predictions[~known] = np.quantile(predictions[known], 0.1) / 10
    return predictions.clip(min=limits.tiny)
