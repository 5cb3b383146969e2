"""Upper bounds on optimum / achieved Nash welfare."""

import math

import numpy as np

from ._base import checks
from ._base.names import Numbered
from ._base.types import Floats, PerAgent, PerRound, Values
from ._model.instance import as_problem
from ._model.terms import Stated
from ._model.totals import add_up
from ._online.policies import SetAsideGreedy
from ._welfare import formulas
from ._welfare.certificate import certificate_of

__all__ = ["certificate", "guarantee", "printed_bound"]


def guarantee(
    predictions: PerAgent,
    totals: PerAgent,
    rounds: int,
    *,
    set_aside: float = 0.5,
    weights: PerAgent = None,
) -> float:
    """The proved bound for Set-Aside Greedy, on any instance with these totals.

    With exact predictions and the defaults it is ``2 ln(1 + min(N, T))``. Predicting too high
    costs a factor, and too low a logarithm; a prediction of zero makes it infinite.

    Parameters
    ----------
    predictions, totals : one number for each agent
        Each agent's predicted total value, and its true one.
    rounds : int
        The number of rounds.
    set_aside : float
        As in `SetAsideGreedy`.
    weights : one positive number for each agent, optional

    Returns
    -------
    float
        The most that optimum / achieved Nash welfare can be.

    Examples
    --------
    >>> round(guarantee([5, 4, 4], [5, 4, 4], rounds=3), 4)
    2.7726
    """
    part = SetAsideGreedy(set_aside).set_aside
    predictions, totals, rounds, weights = _checked(predictions, totals, rounds, weights)
    return formulas.set_aside_guarantee(predictions, totals, rounds, part, weights)


def printed_bound(predictions: PerAgent, totals: PerAgent, rounds: int) -> float:
    """Theorem 1 as the paper prints it. Its proof drops a factor 2, so rely on `guarantee`.

    Parameters
    ----------
    predictions, totals : one number for each agent
        Each agent's predicted total value, and its true one.
    rounds : int
        The number of rounds.

    Returns
    -------
    float
        It is under 1 for one agent or one round, where it cannot hold.

    Examples
    --------
    >>> round(printed_bound([1], [1], rounds=1), 4)
    0.6931
    """
    predictions, totals, rounds, _ = _checked(predictions, totals, rounds, None)
    helped = totals > 0
    if not helped.any():
        return 1.0
    over, under = formulas.log_errors(predictions[helped], totals[helped])
    by_agents = math.log(2 * len(totals)) + under.mean()
    by_rounds = math.log(2 * rounds) + under.max()
    return formulas.exp(float(np.mean(over))) * float(min(by_agents, by_rounds))


def certificate(
    values: Values = None,
    utilities: PerAgent = None,
    *,
    demands: Values = None,
    weights: PerAgent = None,
    supply: PerRound = None,
    quotas: PerAgent = None,
    limits: PerAgent = None,
    whole_units: bool = False,
) -> float:
    """A bound for any allocation with these utilities, without a solver. It is 1 at the optimum.

    The optimum obeys `demands`, `quotas` and `limits`, and is not rounded to whole units.
    When some predictions are far too high it can exceed the guarantee; both hold.

    Parameters
    ----------
    values, demands : table of shape (rounds, agents), or Instance
        The worth of a unit, and the amounts that the agents can use. Give either, or both.
    utilities : one number for each agent
    weights, supply, quotas, limits, whole_units
        The terms, as on `Instance`. Groups are refused: `compare` judges each of their splits.

    Returns
    -------
    float
        At least 1, and at least optimum / achieved Nash welfare. It is infinite if an agent that
        the welfare counts has no utility.

    Examples
    --------
    >>> certificate([[4, 1, 0], [1, 2, 1], [0, 1, 3]], [4, 2, 3])
    1.0
    >>> round(certificate(demands=[[9, 9], [9, 0]], supply=6, utilities=[9, 3]), 4)
    1.3333
    """
    if utilities is None:
        raise TypeError("certificate needs the utilities of an allocation")
    problem = as_problem(values, demands, supply, Stated(weights, quotas, limits, whole_units))
    problem.terms.refuse_groups("the certificate")
    utilities = checks.per_agent("utilities", utilities, problem.terms.agents)
    return certificate_of([problem], utilities, add_up(problem))


def _checked(
    predictions: PerAgent, totals: PerAgent, rounds: int, weights: PerAgent
) -> tuple[Floats, Floats, int, Floats | None]:
    keys = checks.keys_of(totals) or checks.keys_of(predictions)
    totals = checks.per_agent("totals", totals, keys)
    agents = keys or Numbered(len(totals))
    return (
        checks.per_agent("predictions", predictions, agents),
        totals,
        checks.count("rounds", rounds, int(totals.any())),
        None if weights is None else checks.with_mean_1(checks.weights(weights, agents)),
    )
