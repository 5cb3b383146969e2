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
    #: What each agent's fixed slices are worth, where that does not follow from its total.
    _fair: Floats | None = None

    @cached_property
    def nsw(self) -> float:
        """The Nash welfare: the weighted geometric mean of the utilities."""
        return formulas.nash(self.utilities, self.totals, self._weights)

    @cached_property
    def maxmin(self) -> float:
        """The smallest utility."""
        return formulas.maxmin(self.utilities, self.totals, self._weights)

    @cached_property
    def excluded(self) -> tuple[str, ...]:
        """The agents that `nsw` and `maxmin` leave out: they can gain nothing, or have weight 0."""
        places = np.flatnonzero(~formulas.counted(self.totals, self._weights))
        return tuple(self.agents[i] for i in places.tolist())

    @cached_property
    def proportionality(self) -> Floats:
        """Each utility over the agent's fair share, which is what splitting by weight gives it."""
        if self._fair is not None:
            with np.errstate(all="ignore"):
                return np.where(self.totals > 0, self.utilities / self._fair, np.nan)
        return formulas.proportionality(self.utilities, self.totals, self._weights)

    def _columns(self) -> dict[str, Floats]:
        """What the text shows of each agent."""
        columns = {"utility": self.utilities, "total value": self.totals}
        return columns | {"× fair share": self.proportionality}

    def _agent_table(self, most: int) -> str:
        shown, more = np.arange(len(self.agents)), len(self.agents) - most
        columns = self._columns()
        # Whoever is served in full has just its even split too, and is not badly off.
        measure = next(name for name in ("% served", "× fair share", "utility") if name in columns)
        if more > 0:
            shown = np.argsort(columns[measure], kind="stable")[:most]
        names = [self.agents[i] for i in shown.tolist()]
        rows = zip(names, *(column[shown].tolist() for column in columns.values()), strict=True)
        lines = [display.table(["agent", *columns], rows)]
        if more > 0:
            lines.append(f"... and {more:,} more. These are the worst off, by {measure}.")
        return "\n".join(lines)

    def _headline(self) -> tuple[str, str]:
        """A title, and the figures that only this kind of result has."""
        return type(self).__name__, ""

    def _summary(self, most: int) -> str:
        title, figures = self._headline()
        welfare = f"Nash welfare {display.cell(self.nsw)}; maxmin {display.cell(self.maxmin)}"
        rounds, agents = len(self.rounds), len(self.agents)
        size = f"{display.counted(rounds, 'round')} × {display.counted(agents, 'agent')}"
        lines = [f"{title}: {size}", self._agent_table(most), welfare + figures, *left_out(self)]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self._summary(SHOWN_AGENTS)


def left_out(outcome: Outcome) -> list[str]:
    """A line for each reason why the welfare leaves some agents out."""
    weights = formulas.or_ones(outcome._weights, len(outcome.agents))
    # Under demands, an agent may have asked for nothing, or the terms may have shut it out.
    nothing = "no value" if getattr(outcome, "asked", None) is None else "had nothing to gain"
    reasons = {nothing: (outcome.totals == 0) & (weights > 0), "a weight of 0": weights == 0}
    return [
        f"Left out of the welfare, having {reason}: {listing(names)}"
        for reason, found in reasons.items()
        if (names := [outcome.agents[i] for i in np.flatnonzero(found).tolist()])
    ]


def summary_text(outcome: Outcome, most: int) -> str:
    """As `repr`, with up to `most` agents."""
    return outcome._summary(most)


def weights_of(outcome: Outcome) -> Floats | None:
    """The weights of a result, with mean 1."""
    return outcome._weights
