"""The policies side by side, against the optimum."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import display
from .._base.table import Table
from .._base.types import PerAgent, Values
from .._model.contest import contested
from .._model.instance import as_problem
from .._model.problem import Problem
from .._model.terms import Stated
from .._offline.nash import solve
from .._offline.result import Optimum
from .._online.batch import run
from .._online.policies import FairShare, Policy
from .._online.result import Allocation
from .._welfare import formulas
from . import lineup

FIGURES = ("nsw", "ratio", "guarantee", "maxmin", "min_proportionality")
#: These follow the others when there are demands.
DEMAND_FIGURES = ("used", "worst_off", "worst_agent")
HINDSIGHT = "The predictions are the true totals, which uses hindsight."
KEY = """\
ratio: the best Nash welfare in hindsight over the rule's. 1 is perfect, and 1.05 is like giving
  every agent about 5% less.
used: the part of the supply that went to agents who could use it.
worst off: the smallest part that any agent got of what the optimum gives it."""


def figures(problem: Problem, result: Allocation, optimum: Optimum) -> dict[str, Any]:
    helped = np.flatnonzero(result.totals > 0)
    least = float(np.min(result.proportionality[helped], initial=np.inf))
    numbers = result.nsw, formulas.ratio(optimum.nsw, result.nsw), result.guarantee, result.maxmin
    found: dict[str, Any] = dict(zip(FIGURES, (*numbers, least), strict=True))
    if not problem.asks:
        return found
    # Utilities are the amounts, unless there are values. Then only the utilities are unique.
    parts = against_optimum(result, optimum)[helped]
    worst = float(parts.min()) if len(parts) else 1.0
    # The optimum's last digits must not single anyone out.
    agent = result.agents[helped[parts.argmin()]] if worst < 1 - 1e-4 else None
    return found | {"used": _used(problem, result), "worst_off": worst, "worst_agent": agent}


def against_optimum(result: Allocation, optimum: Optimum) -> Any:
    best = optimum.utilities
    return np.divide(result.utilities, best, out=np.ones(len(best)), where=best > 0)


def _used(problem: Problem, result: Allocation | Optimum) -> float:
    matrix = problem.rounds
    supply = matrix.shape[0] if matrix.supply is None else float(matrix.supply.sum())
    return min(float(result.received.sum()) / supply, 1.0) if supply else math.nan


def percent(part: float) -> str:
    return "-" if math.isnan(part) else f"{part:.1%}"


class Comparison(Table):
    """A row a policy. It also holds the `optimum`, and the `allocations` by policy name."""

    def __init__(
        self,
        problem: Problem,
        optimum: Optimum,
        allocations: dict[str, Allocation],
        hindsight: bool,
    ) -> None:
        self.optimum, self.allocations, self._problem = optimum, allocations, problem
        self._hindsight = hindsight
        rows = [
            {"policy": name, "rule": lineup.rule(result.policy)} | figures(problem, result, optimum)
            for name, result in allocations.items()
        ]
        best = f"The optimum is {display.cell(optimum.nsw)}"
        best += "." if optimum.converged else f", or up to {optimum.gap:.1e} more, relatively."
        if not problem.asks:
            columns: tuple[str, ...] = ("policy", *FIGURES)
            notes = [f"ratio = optimum / nsw. {best}", *[HINDSIGHT] * hindsight]
        else:
            columns = ("policy", *FIGURES, *DEMAND_FIGURES, "rule")
            notes = [KEY, *[best] * (not optimum.converged), *self._findings(rows)]
        super().__init__(columns, ([row[c] for c in columns] for row in rows), "\n".join(notes))

    def _findings(self, rows: list[dict[str, Any]]) -> list[str]:
        matrix, lines = self._problem.rounds, []
        if any(foresees(self, row["policy"]) for row in rows):
            lines.append("*: it was told the true totals as predictions, which uses hindsight.")
        count, rounds = sum(contested(self._problem)), display.counted(matrix.shape[0], "round")
        usable = percent(_used(self._problem, self.optimum))
        lines += [
            "",
            f"Contested: {count:,} of {rounds}. At most {usable} of the supply is usable.",
        ]
        live = {row["policy"]: row["ratio"] for row in rows if not foresees(self, row["policy"])}
        if count and len(live) > 1 and math.isfinite(least := min(live.values())):
            nearest = [name for name, ratio in live.items() if ratio <= least * (1 + 1e-6)]
            name = FairShare.name if FairShare.name in nearest else nearest[0]
            lines.append(f"Nearest to the optimum without hindsight: {name}.")
            if not lineup.has_floor(self.allocations[name].policy):
                lines.append("Unlike fair_share, it can give an agent next to nothing in a round.")
        return [display.printable(line) for line in lines]

    def __repr__(self) -> str:
        if "rule" not in self.columns:
            return super().__repr__()
        rows = [
            (
                row["rule"] + " *" * foresees(self, row["policy"]),
                _Figure(f"{row['ratio']:.4f}"),
                _Figure(percent(row["used"])),
                _Figure(percent(row["worst_off"])),
                row["worst_agent"],
                row["policy"],
            )
            for row in self
        ]
        header = "rule", "ratio", "used", "worst off", "who", "policy"
        return f"{display.table(header, rows)}\n\n{self._note}"


class _Figure:
    """A number that is already spelled, and still lines up on the right."""

    def __init__(self, text: str) -> None:
        self._text = text

    def __str__(self) -> str:
        return self._text


def problem_of(comparison: Comparison) -> Problem:
    """What was compared, with the predictions that the policies had."""
    return comparison._problem


def foresees(comparison: Comparison, name: str) -> bool:
    """Whether the policy of this name was told the true totals."""
    return comparison._hindsight and lineup.reads_predictions(comparison.allocations[name].policy)


def compare(
    values: Values = None,
    predictions: PerAgent = None,
    *,
    policies: Iterable[Policy | str] | None = None,
    weights: PerAgent = None,
    supply: Any = None,
    tol: float = 1e-9,
    time_limit: float | None = None,
    demands: Values = None,
    quotas: PerAgent = None,
    limits: PerAgent = None,
    whole_units: bool = False,
    sticky: float = 0,
) -> Comparison:
    """Run `policies` on one instance, and measure them against the optimum.

    By default those are the six for values or, with demands, fixed slices, pro rata, max-min and
    decayed usage beside ours. Demands add the columns ``used``, the part of the supply that was
    used, and ``worst_off``, the smallest part that an agent got of its utility in the optimum.

    Without predictions it uses the true totals, and the table says so. `tol` and `time_limit` are
    those of `solve_offline`.

    >>> table = compare([[1, 0], [0, 1]], policies=["uniform", "proportional"])
    >>> table["ratio"]
    [2.0, 1.0]
    >>> compare(demands=[[8, 0], [4, 4]], supply=8, policies=["uniform", "fair_share"])["used"]
    [0.75, 1.0]
    """
    stated = Stated(weights, quotas, limits, whole_units, sticky)
    problem = as_problem(values, demands, supply, stated, predictions)
    usual = lineup.usual(problem.asks)
    chosen = lineup.by_label(usual if policies is None else policies)
    optimum = solve(problem, tol, time_limit=time_limit)
    hindsight = problem.predictions is None
    if hindsight:
        problem = replace(problem, predictions=optimum.totals)
    allocations = {name: run(problem, policy) for name, policy in chosen.items()}
    return Comparison(problem, optimum, allocations, hindsight)
