"""Choosing the entries that may have a share in the optimum, from rough prices."""

import numpy as np

from .. import _core
from .._base.types import Floats
from .._welfare.certificate import SLICE, bid_costs
from .market import Edges, Market, joined


def near_best(market: Market, utilities: Floats, margin: float, most: int) -> Edges:
    """The entries whose bid is within `margin` of their round's highest: about `most` at most.

    When there are too many, those that rank highest in their round or for their agent are kept.
    """
    costs, parts, held = bid_costs(utilities, market.weights), [], 0
    prices = np.zeros(market.rounds)
    for start, stop in market.matrix.spans(SLICE // 4):
        block = market.matrix.block(start, stop)
        rounds, agents, values = _core.highest_bids(block, costs, 1 - margin, prices[start:stop])
        parts.append(Edges(rounds + start, agents, values))
        held += len(values)
        if held > 3 * most:
            parts = [_thinned(joined(parts), costs, prices, most)]
            held = len(parts[0].values)
    return _thinned(joined(parts), costs, prices, most)


def _thinned(edges: Edges, costs: Floats, prices: Floats, most: int) -> Edges:
    if len(edges.values) <= most:
        return edges
    with np.errstate(all="ignore"):
        shortfall = np.nan_to_num(1 - edges.values / costs[edges.agents] / prices[edges.rounds])
    # Breaking ties at random spreads the survivors over the agents.
    shortfall += 1e-13 * np.random.default_rng(0).random(len(shortfall))
    keep = np.zeros(len(shortfall), bool)
    for groups, size in [(edges.rounds, len(prices)), (edges.agents, len(costs))]:
        order = np.argsort(groups + shortfall / 2)
        counts = np.bincount(groups)
        ranks = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
        keep[order[ranks < max(2, most // (2 * size))]] = True
    return edges.take(np.flatnonzero(keep))
