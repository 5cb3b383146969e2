"""What an online run returns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base import display
from .._base.types import Floats, Shares
from .._welfare.outcome import Outcome
from .policies import Policy, label


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Allocation(Outcome):
    """An online policy's run. `shares` is (rounds, agents), or `None` if they were not kept."""

    shares: Shares | None
    prices: Floats
    policy: Policy
    _predictions: Floats | None

    @cached_property
    def guarantee(self) -> float:
        """A proved bound on optimum / achieved Nash welfare; infinite if the policy has none."""
        predictions = self.totals if self._predictions is None else self._predictions
        return self.policy._guarantee(predictions, self.totals, len(self.rounds), self._weights)

    def _headline(self) -> tuple[str, str]:
        bound = display.cell(self.guarantee) if np.isfinite(self.guarantee) else "none"
        return f"Allocation by {label(self.policy)}", f"; guarantee {bound}"
