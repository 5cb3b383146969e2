"""What the results of every run and solver have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base import display
from .._base.names import listing
from .._base.types import Floats
from . import formulas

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
        return formulas.nash(self.utilities, self.totals, self._weights)

    @cached_property
    def maxmin(self) -> float:
        """The smallest utility."""
        return formulas.maxmin(self.utilities, self.totals)

    @cached_property
    def excluded(self) -> tuple[str, ...]:
        """The agents that value nothing. They are left out of `nsw` and `maxmin`."""
        return tuple(self.agents[i] for i in np.flatnonzero(self.totals == 0).tolist())

    @cached_property
    def proportionality(self) -> Floats:
        """Each utility over the agent's fair share, which is what splitting by weight gives it."""
        return formulas.proportionality(self.utilities, self.totals, self._weights)

    def _agent_table(self, most: int) -> str:
        columns = (self.utilities, self.totals, self.proportionality)
        rows = zip(self.agents[:most], *(column[:most].tolist() for column in columns), strict=True)
        lines = [display.table(["agent", "utility", "total value", "× fair share"], rows)]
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
            f"{title}: {display.counted(rounds, 'round')} × {display.counted(agents, 'agent')}\n"
            f"Nash welfare {display.cell(self.nsw)}; maxmin {display.cell(self.maxmin)}{figures}\n"
            f"{self._agent_table(most)}"
        )

    def __repr__(self) -> str:
        return self._summary(SHOWN_AGENTS)
