"""A list of entries in the form that the solvers take."""

from typing import NamedTuple

import numpy as np

from .._base.types import Floats, Integers
from .._model.feasible import Entries


class Scaled(NamedTuple):
    """What is left to decide once the lows are served, scaled so that its numbers are near 1."""

    #: Where each round's entries start, and where the last one's end.
    starts: Integers
    agents: Integers
    #: What serving an entry in full adds to its agent's utility, as a part of the agent's total.
    gains: Floats
    #: What that takes of the round's budget.
    sizes: Floats
    budgets: Floats
    #: What each agent has whatever is decided, as a part of its total.
    base: Floats
    #: The amount for which a size of 1 stands, in each round.
    units: Floats

    def amounts(self, listed: Entries, parts: Floats) -> Floats:
        """What each entry gets when these parts of what is left to decide are served."""
        return np.minimum(listed.lows + parts * self.sizes * self.units[listed.rounds], listed.caps)


def scale(listed: Entries, totals: Floats, rest: Floats | float = 0.0) -> Scaled:
    """`rest` is the utility that the agents have from other entries."""
    rounds, agents, spare = listed.rounds, listed.agents, listed.spare
    # Powers of two scale exactly, so demands that just fit the supply still do.
    units = np.ldexp(0.5, np.frexp(spare)[1])
    divisors = np.where(totals > 0, totals, np.inf)
    with np.errstate(over="ignore"):
        # Whoever wants more than is left still sets a price, so keep some of the excess.
        room = np.minimum(listed.caps - listed.lows, (2 * spare)[rounds])
        gains = listed.values * room / divisors[agents]
    base = (rest + np.bincount(agents, listed.values * listed.lows, len(totals))) / divisors
    starts = np.searchsorted(rounds, np.arange(len(spare) + 1))
    sizes, budgets = room / units[rounds], spare / units
    return Scaled(starts, agents, gains, sizes, budgets, base, units)
