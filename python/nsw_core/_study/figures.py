"""What a run comes to, against the optimum. With groups, each split has an optimum of its own."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Floats
from .._model.problem import Problem
from .._offline.result import Optimum
from .._online.result import Allocation
from .._welfare import formulas
from .._welfare.outcome import weights_of

FIGURES = ("nsw", "ratio", "guarantee", "maxmin", "min_proportionality")
#: These follow the others when there are demands.
DEMAND_FIGURES = ("used", "worst_off", "worst_agent")


class Judged(NamedTuple):
    """What the members of one split achieved, and the best that they could have."""

    utilities: Floats
    optimum: Optimum
    #: The split's part of the whole supply, by weight.
    part: float = 1.0

    @property
    def ratio(self) -> float:
        achieved = formulas.nash(self.utilities, self.optimum.totals, weights_of(self.optimum))
        return formulas.ratio(self.optimum.nsw, achieved)

    def worst_off(self) -> tuple[float, str]:
        """The smallest part that a member got of its optimal utility, and who that is."""
        best = self.optimum.utilities
        counted = formulas.counted(best, weights_of(self.optimum))
        parts = np.divide(self.utilities, best, out=np.full(len(best), np.inf), where=counted)
        place = int(parts.argmin())
        return float(parts[place]), self.optimum.agents[place]


def figures(problem: Problem, result: Allocation, splits: Sequence[Judged]) -> dict[str, Any]:
    """The top split comes first."""
    counted = formulas.counted(result.totals, weights_of(result))
    least = float(np.fmin.reduce(result.proportionality[counted], initial=np.inf))
    numbers = result.nsw, splits[0].ratio, result.guarantee, result.maxmin, least
    found: dict[str, Any] = dict(zip(FIGURES, numbers, strict=True))
    if problem.asks:
        # Utilities are the amounts, unless there are values. Then only the utilities are unique.
        worst, who = min((split.worst_off() for split in splits), key=lambda pair: pair[0])
        found |= {"used": used(problem, result.received), "worst_off": min(worst, 1.0)}
        # The optimum's last digits must not single anyone out.
        found["worst_agent"] = who if worst < 1 - 1e-4 else None
    if len(splits) > 1:
        inner = [(split.ratio, split.part) for split in splits[1:] if split.part]
        ratios, parts = np.array(inner or [(1, 1)]).T
        found["within"] = formulas.exp(np.average(np.log(ratios), weights=parts))
    return found


def used(problem: Problem, received: Floats) -> float:
    """The part of all the supply that the agents `received`."""
    rounds = problem.rounds
    supply = rounds.shape[0] if rounds.supply is None else float(rounds.supply.sum())
    return min(float(received.sum()) / supply, 1.0) if supply else math.nan
