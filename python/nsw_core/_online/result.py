"""What an online run returns."""

import math
from dataclasses import dataclass
from functools import cached_property

from .._base import display
from .._base.types import Floats
from .._welfare import formulas
from .._welfare.division import Division
from .policies import FairShare, GuardedGreedy, Policy, Proportional, SetAsideGreedy, Uniform, label


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Allocation(Division):
    """An online policy's run.

    `shares` and `amounts` are (rounds, agents), or `None` if they were not kept. `received` and
    `asked` add up each agent's amounts and demands, and `unused` is what each round left over.
    """

    prices: Floats
    policy: Policy
    _predictions: Floats | None
    #: Whether any round was bounded.
    _bounded: bool = False
    #: The proofs need one policy and one set of agents, from the first round to the last.
    _proved: bool = True

    @cached_property
    def guarantee(self) -> float:
        """A proved bound on optimum / achieved Nash welfare; infinite if there is none."""
        totals, weights = self.totals, self._weights
        predictions = totals if self._predictions is None else self._predictions
        run = predictions, totals, None if self._bounded else len(self.rounds)
        match self.policy if self._proved else None:
            case SetAsideGreedy(set_aside=part):
                return formulas.set_aside_guarantee(*run, part, weights)
            case GuardedGreedy(slack=slack):
                shadow = formulas.set_aside_guarantee(*run, SetAsideGreedy.set_aside, weights)
                return shadow / (1 - slack)
            case Proportional():
                return formulas.proportional_guarantee(predictions, totals, weights)
            case Uniform():
                return formulas.uniform_guarantee(totals, weights)
            case FairShare(set_aside=part) if part > 0:
                return formulas.uniform_guarantee(totals, weights) / part
        return math.inf

    def _headline(self) -> tuple[str, str]:
        bound = display.cell(self.guarantee) if math.isfinite(self.guarantee) else "none"
        return f"Allocation by {display.printable(label(self.policy))}", f"; guarantee {bound}"
