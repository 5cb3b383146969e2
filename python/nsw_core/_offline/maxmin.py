"""The paper's other objective: the largest smallest utility."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.types import Floats, PerAgent, PerRound, Values
from .._model.instance import as_problem
from .._model.terms import Stated
from .._welfare.formulas import counted
from .hindsight import Hindsight
from .nash import best_answer
from .result import MaxminOptimum
from .scaled import Scaled, scale
from .search import Goal


def solve_maxmin(
    values: Values = None,
    *,
    demands: Values = None,
    supply: PerRound = None,
    quotas: PerAgent = None,
    limits: PerAgent = None,
    whole_units: bool = False,
) -> MaxminOptimum:
    """The allocation whose smallest utility is largest, among agents that can gain anything.

    Unlike Nash welfare, this compares one agent's values with another's. It ignores an `Instance`'s
    weights, except that an agent of weight 0 is served last. With demands alone, the second
    smallest amount is then as large as it can be, and so on.

    Parameters
    ----------
    values, demands : table of shape (rounds, agents), or Instance
        The worth of a unit, and the amounts that the agents can use. Give either, or both.
    supply, quotas, limits, whole_units
        The terms, as on `Instance`. The answer is not rounded to whole units.

    Returns
    -------
    result
        It has the fields of an `Optimum`, but for the prices and the proof.

    Examples
    --------
    >>> round(solve_maxmin([[2, 1]]).maxmin, 6)
    0.666667
    """
    problem = as_problem(values, demands, supply, Stated(None, quotas, limits, whole_units))
    problem.terms.refuse_groups("solve_maxmin")
    whole = Hindsight(problem)
    if not problem.rounds.valued:
        # When a unit is worth the same to all, the feasible utilities are the bases of a
        # polymatroid, and the one with the largest product is also the most even.
        terms = problem.terms.changed(weights=np.sign(problem.terms.column("weights")))
        equal = whole if problem.weights is None else Hindsight(replace(problem, terms=terms))
        answer = best_answer(equal, Goal(1e-12))
        if answer.gap <= 1e-9:
            return MaxminOptimum(**whole.fields(answer))
    listed = whole.entries()
    scaled = scale(listed, whole.totals)
    totals = whole.totals * counted(whole.totals, problem.weights)
    market = whole.market(scaled, _parts(scaled, totals) if totals.any() else None)
    # This hands out whatever the program left of each round.
    market.certify(0)
    answer = whole.certified(listed, scaled.amounts(listed, market.parts()))
    return MaxminOptimum(**whole.fields(answer))


def _parts(scaled: Scaled, totals: Floats) -> Floats:
    from scipy import optimize, sparse

    count, helped = len(scaled.agents), totals > 0
    # An agent's row counts parts of its own total, and the goal parts of the smallest total.
    needs = np.divide(totals[helped].min(), totals, where=helped, out=np.zeros(len(totals)))
    # HiGHS drops coefficients under 1e-9, which would starve an agent with huge values. Asking
    # 1e-8 of their total for each costs the others about as much.
    needs[helped] = np.maximum(needs[helped], 1e-8)
    columns = np.arange(count)
    items = sparse.csr_array((scaled.sizes, columns, scaled.starts), (len(scaled.budgets), count))
    gains = sparse.csr_array((scaled.gains, (scaled.agents, columns)), (len(totals), count))
    blocks: Any = [[items, None], [-gains, sparse.csr_array(needs[:, None])]]
    rows: Any = sparse.block_array(blocks)
    result = optimize.linprog(
        np.append(np.zeros(count), -1),
        A_ub=rows,
        b_ub=np.append(scaled.budgets, scaled.base),
        bounds=(0, 1),
        method="highs-ipm" if count > 20_000 else "highs",
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if result.x is None or not result.success:
        raise RuntimeError(f"HiGHS did not solve the maxmin program: {result.message}")
    return np.asarray(np.clip(result.x[:-1], 0, 1))
