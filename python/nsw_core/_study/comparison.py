"""The table that `compare` returns, and how it reads."""

import math
from typing import Any

from .._base import display
from .._base.table import Table
from .._model.contest import contested
from .._model.problem import Problem
from .._offline.result import Optimum
from .._online.policies import FairShare, parameters
from .._online.result import Allocation
from .._online.timeline import Timeline
from .._welfare.division import even_totals
from . import lineup
from .figures import DEMAND_FIGURES, FIGURES, used

EVEN_FIGURES = ("least_of_even", "most_of_even")
HINDSIGHT = "The predictions are the true totals, which uses hindsight."
KEY = """\
ratio: the best Nash welfare in hindsight over the rule's. 1 is perfect, and 1.05 is like giving
  every agent about 5% less.{groups}
used: the part of the supply that went to agents who could use it.
worst off: the smallest part that any agent got of what the optimum gives it.
least, most: what any agent got in any one round, over its even split of that round. The even
  split goes by weight, up to each demand, and has no memory."""
GROUPS_KEY = """ It judges the split at the top of the tree.
within: the same inside the groups, each on the supply that it had, averaged by weight."""
ROUNDED = "  It is not rounded, so whole units can overstep a band."
NESTED = "  A band holds among siblings, so an agent in a group can stray further."
JOB_LOG = (
    "This is a log of jobs, which wait and do not lapse. `nsw replay` (`replay` in Python) keeps "
    "that work, and shows who would have waited."
)


def percent(part: float) -> str:
    return "-" if math.isnan(part) else f"{part:.1%}"


class Comparison(Table):
    """A table with a row for each policy, whose columns `compare` lists.

    Attributes
    ----------
    optimum : Optimum
        With groups, it is that of the top split.
    allocations : dict of str to Allocation
        Each policy's run by its name, without the tables of shares and amounts.
    lapsed : float or None
        With demands, the part of them that no rule serves, which is not carried over.
    """

    lapsed: float | None = None
    #: The name of one policy, and who got what under it.
    _timeline: tuple[str, Timeline] | None = None

    def __init__(
        self,
        problem: Problem,
        optimum: Optimum,
        runs: dict[str, tuple[Allocation, dict[str, Any]]],
        *,
        hindsight: bool,
        job_log: bool = False,
    ) -> None:
        self.optimum, self._problem, self._hindsight = optimum, problem, hindsight
        self.allocations = {name: result for name, (result, _) in runs.items()}
        rows = [
            {"policy": name, "rule": lineup.rule(result.policy)} | found
            for name, (result, found) in runs.items()
        ]
        best = f"The optimum is {display.cell(optimum.nsw)}"
        best += "." if optimum.converged else f", or up to {optimum.gap:.1e} more, relatively."
        if not problem.asks:
            columns: tuple[str, ...] = ("policy", *FIGURES)
            notes = [f"ratio = optimum / nsw. {best}", *[HINDSIGHT] * hindsight]
        else:
            grouped = problem.terms.groups is not None
            columns = ("policy", *FIGURES, *DEMAND_FIGURES, "rule", *EVEN_FIGURES)
            columns += ("within",) * grouped
            notes = [KEY.format(groups=GROUPS_KEY * grouped)]
            notes += [ROUNDED] * problem.terms.whole_units + [NESTED] * grouped
            if any(foresees(self, name) for name in runs):
                notes.append("*: it was told the true totals as predictions, which uses hindsight.")
            notes += [*[best] * (not optimum.converged), "", *self._findings(rows, job_log)]
        super().__init__(columns, ([row[c] for c in columns] for row in rows), "\n".join(notes))

    def _findings(self, rows: list[dict[str, Any]], job_log: bool) -> list[str]:
        problem, first = self._problem, next(iter(self.allocations.values()), self.optimum)
        # The even split wastes nothing, and so does the optimum where there is one.
        served = first.received if (even := even_totals(first)) is None else even
        count, rounds = sum(contested(problem)), display.counted(problem.rounds.shape[0], "round")
        usable = percent(used(problem, served))
        lines = [f"Contested: {count:,} of {rounds}. At most {usable} of the supply is usable."]
        asked = 0.0 if first.asked is None else float(first.asked.sum())
        self.lapsed = max(1 - float(served.sum()) / asked, 0.0) if asked else 0.0
        lines.append(
            f"Lapsed: at least {percent(self.lapsed)} of the demand under every rule, as nothing "
            "is carried over."
        )
        lines += [JOB_LOG] * job_log
        live = [row for row in rows if not foresees(self, row["policy"])]
        ratios = {row["policy"]: row["ratio"] * row.get("within", 1) for row in live}
        if count and len(ratios) > 1 and math.isfinite(least := min(ratios.values())):
            nearest = [name for name, ratio in ratios.items() if ratio <= least * (1 + 1e-6)]
            name = FairShare.name if FairShare.name in nearest else nearest[0]
            lines.append(f"Nearest to the optimum without hindsight: {name}.")
            if not lineup.has_floor(self.allocations[name].policy):
                lines.append("Unlike fair_share, it can give an agent next to nothing in a round.")
        return [display.printable(line) for line in lines]

    def __repr__(self) -> str:
        if "rule" not in self.columns:
            return super().__repr__()
        shown = {
            "rule": [title(self, name) for name in self["policy"]],
            "ratio": self._figures("ratio", "{:.4f}"),
            "within": self._figures("within", "{:.4f}"),
            "used": self._figures("used", "{:.1%}"),
            "worst off": self._figures("worst_off", "{:.1%}"),
            "who": self["worst_agent"],
            "least": self._figures("least_of_even", "{:.2f}×"),
            "most": self._figures("most_of_even", "{:,.2f}×"),
            "policy": self["policy"],
        }
        shown = {title: cells for title, cells in shown.items() if cells}
        return f"{display.table(list(shown), zip(*shown.values(), strict=True))}\n\n{self._note}"

    def _figures(self, column: str, form: str) -> list[Any]:
        numbers = self[column] if column in self.columns else []
        return [display.Formatted(x, form) for x in numbers]


def problem_of(comparison: Comparison) -> Problem:
    """What was compared, with the predictions that the policies had."""
    return comparison._problem


def timeline_in(comparison: Comparison) -> tuple[str, Timeline] | None:
    return comparison._timeline


def title(comparison: Comparison, name: str) -> str:
    """The policy's rule, with any half-life that sets it apart, and a star for hindsight."""
    policy = comparison.allocations[name].policy
    half_life = parameters(policy).get("half_life") if isinstance(policy, FairShare) else None
    varied = half_life and policy != lineup.DECAYED_USAGE
    memory = f", half-life {str(half_life).removesuffix('.0')}" if varied else ""
    return lineup.rule(policy) + memory + " *" * foresees(comparison, name)


def foresees(comparison: Comparison, name: str) -> bool:
    """Whether the policy of this name was told the true totals."""
    return comparison._hindsight and lineup.reads_predictions(comparison.allocations[name].policy)
