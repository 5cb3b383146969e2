"""Predictions from past rounds."""

from collections.abc import Iterable

import numpy as np

from .._base import checks
from .._base.types import Floats, PerAgent, PerRound, Values
from .._model.feasible import entries
from .._model.instance import as_problem
from .._model.problem import Problem
from .._model.rounds import BLOCK
from .._model.terms import Stated
from .player import Player
from .policies import Uniform

#: The part of its past rate that a perfectly steady agent is expected to keep up.
CAUTION = 0.5
#: What everyone is given when the history holds no value at all.
IN_THE_DARK = 1e-9


def predict(
    history: Values = None,
    horizon: int | None = None,
    *,
    demands: Values = None,
    supply: PerRound = None,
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
    problem.terms.refuse_groups("predict", "the policies that read predictions take none")
    predictions, _ = extrapolate([problem], checks.count("horizon", horizon, 1))
    return checks.with_names(predictions, problem.terms.agents)


def extrapolate(history: Iterable[Problem], horizon: int) -> tuple[Floats, float]:
    """The predictions for the agents, and for one with no history.

    `history` is gone through twice. Its parts have the same terms, and how it is cut into them
    changes no bit.
    """
    totals, rounds = _totals(history)
    known, agents = totals > 0, len(totals)
    if not known.any():
        return np.full(agents, IN_THE_DARK), IN_THE_DARK
    scale, concentration = np.where(known, totals, 1), np.zeros(agents)
    for part in history:
        for start, stop in part.rounds.spans(max(BLOCK, agents)):
            _add_squares(part, (start, stop), scale, concentration)
    # 1 for the same value in every round, and 1 / rounds for all of it in one.
    steadiness = 1 / (rounds * concentration[known])
    predictions, limits = np.zeros(agents), np.finfo(float)
    with np.errstate(over="ignore"):
        predictions[known] = CAUTION * horizon / rounds * steadiness * totals[known]
    predictions = predictions.clip(max=limits.max)
    newcomer = max(float(np.quantile(predictions[known], 0.1)) / 10, float(limits.tiny))
    predictions[~known] = newcomer
    return predictions.clip(min=limits.tiny), newcomer


def _totals(history: Iterable[Problem]) -> tuple[Floats, int]:
    """The totals, and the number of rounds."""
    adder = None
    for part in history:
        terms = part.terms if part.bounded else part.terms.changed(whole_units=False, sticky=0)
        adder = adder or Player(Uniform(), terms)
        adder.play(part.rounds, keep=False)
    assert adder is not None
    return adder.account("totals"), adder.rounds


def _add_squares(part: Problem, span: tuple[int, int], scale: Floats, sums: Floats) -> None:
    """Adds the square of each value over its agent's `scale`, round after round."""
    if part.rounds.sparse or part.bounded:
        found = entries(part, *span)
        reach = np.minimum(found.caps, found.lows + found.spare[found.rounds])
        np.add.at(sums, found.agents, (found.values * reach / scale[found.agents]) ** 2)
        return
    squares = np.ascontiguousarray(part.rounds.rows(*span))
    np.square(np.divide(squares, scale, out=squares), out=squares)
    squares[0] += sums
    squares.sum(axis=0, out=sums)
