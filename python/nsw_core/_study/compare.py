"""The policies side by side, against the optimum."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import display
from .._base.table import Table
from .._base.types import PerAgent, Values
from .._model.instance import Problem, as_problem
from .._offline.nash import solve
from .._offline.result import Optimum
from .._online.batch import run
from .._online.policies import VALUE_POLICIES, Policy, as_policy, label
from .._online.result import Allocation
from .._welfare import formulas

FIGURES = ("nsw", "ratio", "guarantee", "maxmin", "min_proportionality")
HINDSIGHT = "The predictions are the true totals, which uses hindsight."


def figures(result: Allocation, optimum: Optimum) -> tuple[float, ...]:
    least = np.min(result.proportionality[result.totals > 0], initial=np.inf)
    ratio = formulas.ratio(optimum.nsw, result.nsw)
    return result.nsw, ratio, result.guarantee, result.maxmin, float(least)


def as_policies(policies: Iterable[Policy | str] | Policy | str | None) -> dict[str, Policy]:
    if isinstance(policies, Policy | str):
        policies = [policies]
    chosen = map(as_policy, [kind() for kind in VALUE_POLICIES] if policies is None else policies)
    return {label(policy): policy for policy in chosen}


class Comparison(Table):
    """A row a policy. It also holds the `optimum`, and the `allocations` by policy name."""

    def __init__(
        self,
        problem: Problem,
        optimum: Optimum,
        allocations: dict[str, Allocation],
        hindsight: bool,
    ) -> None:
        note = f"ratio = optimum / nsw. The optimum is {display.cell(optimum.nsw)}"
        note += "." if optimum.converged else f", or up to {optimum.gap:.1e} more, relatively."
        rows = [(name, *figures(result, optimum)) for name, result in allocations.items()]
        super().__init__(("policy", *FIGURES), rows, f"{note}\n{HINDSIGHT}" if hindsight else note)
        self.optimum, self.allocations, self._problem = optimum, allocations, problem


def compare(
    values: Values,
    predictions: PerAgent = None,
    *,
    policies: Iterable[Policy | str] | None = None,
    weights: PerAgent = None,
    supply: Any = None,
    tol: float = 1e-9,
    time_limit: float | None = None,
) -> Comparison:
    """Run `policies` (all six by default) on one instance, and measure them against the optimum.

    Without predictions it uses the true totals, and the table says so. `tol` and `time_limit` are
    those of `solve_offline`.

    >>> table = compare([[1, 0], [0, 1]], policies=["uniform", "proportional"])
    >>> table["ratio"]
    [2.0, 1.0]
    """
    chosen, problem = as_policies(policies), as_problem(values, predictions, weights, supply)
    optimum = solve(problem, tol, time_limit=time_limit)
    hindsight = problem.predictions is None
    if hindsight:
        problem = replace(problem, predictions=optimum.totals)
    allocations = {name: run(problem, policy) for name, policy in chosen.items()}
    return Comparison(problem, optimum, allocations, hindsight)
