"""The least and the most that each agent may get in each round."""

from typing import NamedTuple

import numpy as np

from .._base.types import Floats, Integers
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


def entries(problem: Problem, start: int = 0, stop: int | None = None) -> Entries:
    """Rounds `start` to `stop` of a problem whose numbers are valid."""
    block, terms = problem.rounds.block(start, stop), problem.terms
    supply = np.ones(block.rounds) if block.supply is None else block.supply
    leading = block.values if block.demands is None else block.demands
    assert leading is not None
    if block.pattern is None:
        places = np.flatnonzero(leading > 0)
        rounds, agents = np.divmod(places, block.agents)
    else:
        starts, members = block.pattern
        places = starts[0] + np.flatnonzero(leading[starts[0] : starts[-1]] > 0)
        rounds, agents = np.searchsorted(starts, places, "right") - 1, members[places]
    values = np.ones(len(places)) if block.values is None else block.values[places].astype(float)
    caps = supply[rounds]
    if block.demands is not None:
        caps = np.minimum(caps, block.demands[places])
    if terms.limits is not None:
        caps = np.minimum(caps, terms.limits[agents])
    if not (usable := (values > 0) & (caps > 0)).all():
        rounds, agents, values, caps = (each[usable] for each in (rounds, agents, values, caps))

    lows, spare = np.zeros(len(caps)), supply
    if terms.quotas is not None:
        lows = np.minimum(caps, terms.quotas[agents])
        owed = np.bincount(rounds, lows, block.rounds)
        lows *= np.divide(supply, owed, out=np.ones(block.rounds), where=owed > supply)[rounds]
        spare = np.maximum(supply - owed, 0)
    return Entries(rounds, agents.astype(np.int64), values, lows, caps, supply, spare)
