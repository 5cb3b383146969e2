"""The paper's other objective, as a linear program for HiGHS."""

from typing import Any

import numpy as np

from .._base.types import Floats, Values
from .._model.instance import as_problem
from .market import Market
from .result import MaxminOptimum


def solve_maxmin(values: Values, *, supply: Any = None) -> MaxminOptimum:
    """The allocation whose smallest utility is largest, among agents that value anything.

    Unlike Nash welfare, this compares one agent's values with another's, and knows no weights.

    >>> round(solve_maxmin([[2, 1]]).maxmin, 6)
    0.666667
    """
    problem = as_problem(values, supply=supply)
    market = Market(problem)
    edges = market.all_edges
    shares = _shares(market) if len(edges.values) else np.zeros(0)
    answer = market.answer(edges, shares)
    return MaxminOptimum(
        shares=market.table(answer),
        utilities=answer.utilities,
        totals=market.totals,
        agents=market.matrix.agents,
        rounds=market.matrix.rounds,
        _weights=problem.weights,
    )


def _shares(market: Market) -> Floats:
    from scipy import optimize, sparse

    edges, totals = market.all_edges, market.totals
    count, helped = len(edges.values), totals > 0
    # An agent's row counts parts of its own total, and the goal parts of the smallest total.
    needs = np.divide(totals[helped].min(), totals, where=helped, out=np.zeros(market.agents))
    # HiGHS drops coefficients under 1e-9, which would starve an agent with huge values. Asking
    # 1e-8 of their total for each costs the others about as much.
    needs[helped] = np.maximum(needs[helped], 1e-8)
    columns = np.arange(count)
    items = sparse.csr_array((np.ones(count), (edges.rounds, columns)), (market.rounds, count))
    parts = edges.values / totals[edges.agents]
    gains = sparse.csr_array((parts, (edges.agents, columns)), (market.agents, count))
    blocks: Any = [[items, None], [-gains, sparse.csr_array(needs[:, None])]]
    limits: Any = sparse.block_array(blocks)
    result = optimize.linprog(
        np.append(np.zeros(count), -1),
        A_ub=limits,
        b_ub=np.append(np.ones(market.rounds), np.zeros(market.agents)),
        method="highs-ipm" if count > 20_000 else "highs",
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if result.x is None or not result.success:
        raise RuntimeError(f"HiGHS did not solve the maxmin program: {result.message}")
    shares = np.maximum(result.x[:-1], 0)
    # Whatever the program left of an item goes evenly to those who value it.
    left = np.maximum(1 - np.bincount(edges.rounds, shares), 0)
    return np.asarray(shares + left[edges.rounds] / np.bincount(edges.rounds)[edges.rounds])
