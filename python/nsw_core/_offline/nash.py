"""The Nash optimum: choosing and combining the methods."""

import warnings

from .._base import checks
from .._base.types import PerAgent, PerRound, Values
from .._model.instance import as_problem
from .._model.problem import Problem
from .._model.terms import Stated
from .hindsight import Hindsight, Solution
from .in_place import is_crowded, solve_in_place
from .result import Optimum
from .screening import screened
from .search import Goal, solve_entries

METHODS = ("auto", "sweeps", "interior")
#: An unbounded problem is screened if it has more entries than this, and than two for each round
#: and agent.
FEW_ENTRIES = 50_000


def solve_offline(
    values: Values = None,
    *,
    demands: Values = None,
    weights: PerAgent = None,
    supply: PerRound = None,
    quotas: PerAgent = None,
    limits: PerAgent = None,
    whole_units: bool = False,
    tol: float = 1e-9,
    method: str = "auto",
    time_limit: float | None = None,
) -> Optimum:
    """The allocation with the highest Nash welfare in hindsight, with its prices and a proof.

    It obeys the same bounds as a run, and is not rounded to whole units. No one optimum ranks a
    tree, so an `Instance` with groups is refused: `compare` judges each of its splits.

    Parameters
    ----------
    values, demands : table of shape (rounds, agents), or Instance
        The worth of a unit, and the amounts that the agents can use. Give either, or both.
    weights, supply, quotas, limits, whole_units
        The terms, as on `Instance`.
    tol : float
        It stops once ``bounds.certificate`` of its own utilities is within this of 1.
    method : {"auto", "sweeps", "interior"}
        "sweeps" is quick to a rough gap, and "interior" is slower and precise. "auto" starts with
        the first, and finishes with the second or, under demands alone, with maximum flows.
    time_limit : float, optional
        Seconds. They are checked between steps, and the first sweep or two always finish.

    Returns
    -------
    Optimum
        Short of `tol`, it is the best feasible answer found, with ``converged=False`` and a
        `RuntimeWarning`.

    Examples
    --------
    >>> solve_offline([[4, 1, 0], [1, 2, 1], [0, 1, 3]]).utilities.round(6)
    array([4., 2., 3.])
    >>> solve_offline(demands=[[10, 10, 1], [0, 6, 0]], supply=9).received.round(6)
    array([7., 7., 1.])
    """
    problem = as_problem(values, demands, supply, Stated(weights, quotas, limits, whole_units))
    problem.terms.refuse_groups("solve_offline")
    return solve(problem, tol, method, time_limit)


def solve(
    problem: Problem, tol: float = 1e-9, method: str = "auto", time_limit: float | None = None
) -> Optimum:
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    seconds = None if time_limit is None else checks.number("time_limit", time_limit)
    tol = checks.number("tol", tol)
    goal, whole = Goal(tol, seconds, method), Hindsight(problem)
    best = best_answer(whole, goal)
    if not (converged := best.gap <= tol):
        cause = "its time limit" if goal.expired else "the best that this method can do"
        warnings.warn(
            f"solve_offline reached {cause} at a gap of {best.gap:.2g}, above tol={tol:g}",
            RuntimeWarning,
            stacklevel=3,
        )
    if method == "auto":
        method = "+".join(dict.fromkeys(goal.used))
    fields = whole.fields(best)
    return Optimum(**fields, prices=best.prices, gap=best.gap, converged=converged, method=method)


def best_answer(whole: Hindsight, goal: Goal) -> Solution:
    if goal.method != "interior" and is_crowded(whole, FEW_ENTRIES):
        return solve_in_place(whole, goal)
    if whole.problem.bounded or goal.method == "interior":
        return solve_entries(whole, whole.entries(), goal)
    listed = whole.entries_up_to(max(FEW_ENTRIES, 2 * (whole.rounds + whole.agents)))
    if listed is not None:
        return solve_entries(whole, listed, goal)
    return min(screened(whole, goal), key=lambda answer: answer.gap)
