"""The fast method: the Rust kernel takes back one round at a time and water-fills it again."""

from collections.abc import Iterator

import numpy as np

from .. import _core
from .market import Answer, Clock, Edges, Market


def sweeps(market: Market, clock: Clock) -> Iterator[tuple[int, Answer]]:
    """The number of sweeps so far and their answer, at growing intervals, until time is up.

    The first sweep always finishes, because before it there is no allocation.
    """
    block = market.matrix.block()
    kernel = _core.Sweeps(market.rounds, market.totals / market.agents, market.unit_weights)
    done = 0
    while True:
        # A certificate costs about as much as a sweep.
        for _ in range(max(1, min(done, 4), done // 3)):
            while not kernel.advance(block):
                if done and clock.expired:
                    return
            done += 1
            if clock.expired:
                break
        (rounds, agents, shares), values = kernel.shares()
        yield done, market.answer(Edges(rounds, agents, values), np.asarray(shares))
        if clock.expired:
            return
