"""The Nash optimum: choosing and combining the methods."""

import warnings
from typing import Any

from .._base import checks
from .._base.types import PerAgent, Values
from .._model.instance import as_problem
from .._model.problem import Problem
from .._model.terms import Stated
from .hindsight import Answer, Hindsight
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
    supply: Any = None,
    quotas: PerAgent = None,
    limits: PerAgent = None,
    whole_units: bool = False,
    tol: float = 1e-9,
    method: str = "auto",
    time_limit: float | None = None,
) -> Optimum:
    """The allocation with the highest Nash welfare in hindsight, with its prices and a proof.

    It obeys `demands`, `quotas` and `limits` as a run does, and is not rounded to whole units.
    It stops when ``bounds.certificate`` of its own shares is within `tol` of 1. If it cannot get
    there, or `time_limit` seconds pass, it warns and returns its best feasible answer with
    ``converged=False``. ``"sweeps"`` is quick to a rough gap, ``"interior"`` is slower and
    precise, and ``"auto"`` uses the first to screen the matrix for the second. With demands alone,
    ``"auto"`` finishes with maximum flows instead.

    >>> solve_offline([[4, 1, 0], [1, 2, 1], [0, 1, 3]]).utilities.round(6)
    array([4., 2., 3.])
    >>> solve_offline(demands=[[10, 10, 1], [0, 6, 0]], supply=9).received.round(6)
    array([7., 7., 1.])
    """
    problem = as_problem(values, demands, supply, Stated(weights, quotas, limits, whole_units))
    return solve(problem, tol, method, time_limit)


def solve(
    problem: Problem, tol: float = 1e-9, method: str = "auto", time_limit: float | None = None
) -> Optimum:
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    seconds = None if time_limit is None else checks.number("time_limit", time_limit)
    tol = checks.number("tol", tol)
    goal, whole = Goal(tol, seconds), Hindsight(problem)
    best = best_answer(whole, goal, method)
    if not (converged := best.gap <= tol):
        cause = "its time limit" if goal.expired else "the best that this method can do"
        warnings.warn(
            f"solve_offline reached {cause} at a gap of {best.gap:.2g}, above tol={tol:g}",
            RuntimeWarning,
            stacklevel=3,
        )
    if method == "auto":
        method = "+".join(dict.fromkeys(goal.methods))
    fields = whole.fields(best)
    return Optimum(**fields, prices=best.prices, gap=best.gap, converged=converged, method=method)


def best_answer(whole: Hindsight, goal: Goal, method: str) -> Answer:
    if whole.problem.bounded or method == "interior":
        return solve_entries(whole, whole.entries(), goal, method)
    listed = whole.entries_up_to(max(FEW_ENTRIES, 2 * (whole.rounds + whole.agents)))
    if listed is not None:
        return solve_entries(whole, listed, goal, method)
    return min(screened(whole, goal, method), key=lambda answer: answer.gap)
