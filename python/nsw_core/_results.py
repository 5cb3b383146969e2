"""What a run or a solver returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import _text, _welfare
from ._names import listing
from ._policies import Policy, label
from ._types import Floats, Shares

SHOWN_AGENTS = 8


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outcome:
    """Utilities, and the welfare that follows from them."""

    utilities: Floats
    totals: Floats
    agents: Sequence[str]
    rounds: Sequence[str]
    _weights: Floats | None

    @cached_property
    def nsw(self) -> float:
        """The Nash welfare: the weighted geometric mean of the utilities."""
        return _welfare.nash(self.utilities, self.totals, self._weights)

    @cached_property
    def maxmin(self) -> float:
        """The smallest utility."""
        return _welfare.maxmin(self.utilities, self.totals)

    @cached_property
    def excluded(self) -> tuple[str, ...]:
        """The agents that value nothing. They are left out of `nsw` and `maxmin`."""
        return tuple(self.agents[i] for i in np.flatnonzero(self.totals == 0).tolist())

    @cached_property
    def proportionality(self) -> Floats:
        """Each utility over the agent's fair share, which is what splitting by weight gives it."""
        return _welfare.proportionality(self.utilities, self.totals, self._weights)

    def _agent_table(self, most: int) -> str:
        columns = (self.utilities, self.totals, self.proportionality)
        rows = zip(self.agents[:most], *(column[:most].tolist() for column in columns), strict=True)
        lines = [_text.table(["agent", "utility", "total value", "× fair share"], rows)]
        if len(self.agents) > most:
            lines.append(f"... and {len(self.agents) - most:,} more")
        if self.excluded:
            lines.append(f"Left out of the welfare, having no value: {listing(self.excluded)}")
        return "\n".join(lines)

    def _headline(self) -> tuple[str, str]:
        """A title, and the figures that only this kind of result has."""
        return type(self).__name__, ""

    def _summary(self, most: int) -> str:
        title, figures = self._headline()
        rounds, agents = len(self.rounds), len(self.agents)
        return (
            f"{title}: {_text.counted(rounds, 'round')} × {_text.counted(agents, 'agent')}\n"
            f"Nash welfare {_text.cell(self.nsw)}; maxmin {_text.cell(self.maxmin)}{figures}\n"
            f"{self._agent_table(most)}"
        )

    def __repr__(self) -> str:
        return self._summary(SHOWN_AGENTS)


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
        bound = _text.cell(self.guarantee) if np.isfinite(self.guarantee) else "none"
        return f"Allocation by {label(self.policy)}", f"; guarantee {bound}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Optimum(Outcome):
    """The best allocation in hindsight. The true optimum is at most ``nsw * (1 + gap)``."""

    shares: Shares
    prices: Floats
    gap: float
    converged: bool
    method: str

    def _headline(self) -> tuple[str, str]:
        status = "" if self.converged else " (not converged)"
        return f"Optimum by {self.method}", f"; gap {self.gap:.1e}{status}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MaxminOptimum(Outcome):
    """The allocation whose smallest utility is largest."""

    shares: Shares

    def _headline(self) -> tuple[str, str]:
        return "Maxmin optimum", ""
