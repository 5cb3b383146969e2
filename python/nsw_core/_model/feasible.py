"""The least and the most that each agent may get in each round."""

from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.types import Floats, Integers
from .block import Block
from .problem import Problem


class Entries(NamedTuple):
    """The places that can receive anything, by round and then by agent. All are amounts."""

    #: Counted from the first round that was asked for.
    rounds: Integers
    agents: Integers
    #: The worth of one unit.
    values: Floats
    lows: Floats
    caps: Floats
    #: For each round: its supply, and what the quotas leave of it.
    supply: Floats
    spare: Floats


class Bounded(NamedTuple):
    """Rounds of valid numbers with their bounds, as the core reads them."""

    block: Block
    quotas: Floats | None
    limits: Floats | None
    whole_units: bool
    #: With these, an agent of weight 0 is bounded by what the others leave.
    weights: Floats | None = None

    def entries(self, rough: tuple[Floats, Floats, Floats, float, int] | None = None) -> Entries:
        """All of them, or those that a `rough` answer leaves in doubt."""
        (rounds, agents), (values, lows, caps, spare) = _core.list_entries(self, rough)
        supply = np.ones(self.block.rounds) if self.block.supply is None else self.block.supply
        return Entries(rounds, agents, values, lows, caps, supply, spare)


def bounded(problem: Problem, start: int = 0, stop: int | None = None) -> Bounded:
    terms = problem.terms
    return Bounded(problem.rounds.block(start, stop), terms.quotas, terms.limits, terms.whole_units)


def entries(problem: Problem, start: int = 0, stop: int | None = None) -> Entries:
    """Rounds `start` to `stop` of a problem whose numbers are valid."""
    return bounded(problem, start, stop).entries()
