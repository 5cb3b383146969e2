"""Solving a large unbounded problem without listing all its entries.

Its optimum has about one share for each round and agent. Sweeps over the matrix, read in place,
give rough prices, and only the entries that bid near them are listed.
"""

import math
from collections.abc import Iterator

import numpy as np

from .. import _core
from .._base.types import Floats
from .._welfare.certificate import SLICE, bid_costs
from .hindsight import Edges, Hindsight, Solution, joined
from .search import ROUNDING, Goal, SweepBudget, solve_entries

#: How often entries that outbid the prices are added, before all are listed.
SCREENINGS = 12


def screened(whole: Hindsight, goal: Goal) -> Iterator[Solution]:
    """Solutions, until one reaches the goal or its method can do no better."""
    budget, least = SweepBudget(goal, 16), math.inf
    for done, answer in _sweeps(whole, goal):
        yield answer
        least = min(least, answer.gap)
        if goal.ends_at(least) or budget.stalled(done, least):
            break
    most = 6 * (whole.rounds + whole.agents)
    for attempt in range(SCREENINGS):
        if goal.method == "sweeps" or goal.ends_at(least):
            return
        assert answer.entries is not None
        known, margin = Edges(*answer.entries[:3]), min(max(math.sqrt(answer.gap), 1e-3), 0.5)
        edges = joined([known, _near_best(whole, answer.utilities, margin, most)])
        first = np.unique(edges.rounds * whole.agents + edges.agents, return_index=True)[1]
        if attempt and len(first) == len(known.values):
            break
        shares = np.append(answer.amounts, np.zeros(len(edges.values) - len(known.values)))
        listed = edges.take(first).entries(whole.rounds)
        yield (answer := solve_entries(whole, listed, goal, shares[first]))
        least = min(least, answer.gap)
        most += most // 2 * (attempt > 0)
    if not goal.ends_at(least) and least > 100 * ROUNDING:
        yield solve_entries(whole, whole.entries(), goal)


def _sweeps(whole: Hindsight, goal: Goal) -> Iterator[tuple[int, Solution]]:
    """The number of sweeps so far and their answer, at growing intervals, until time is up.

    The first sweep always finishes, because before it there is no allocation.
    """
    whole.copy_unless_borrowable()
    block = whole.problem.rounds.block()
    kernel = _core.Sweeps(whole.rounds, whole.totals / whole.agents, whole.problem.weights)
    done = 0
    while not (done and goal.expired):
        # A certificate costs about as much as a sweep.
        for _ in range(max(1, min(done, 4), done // 3)):
            while not kernel.advance(block):
                if done and goal.expired:
                    return
            done += 1
            if goal.expired:
                break
        (rounds, agents, shares), values = kernel.shares()
        shares = shares / np.bincount(rounds, shares)[rounds]
        yield done, whole.certified(Edges(rounds, agents, values).entries(whole.rounds), shares)


def _near_best(whole: Hindsight, utilities: Floats, margin: float, most: int) -> Edges:
    """The entries whose bid is within `margin` of their round's highest: about `most` at most.

    When there are too many, those that rank highest in their round or for their agent are kept.
    """
    costs, parts, held = bid_costs(utilities, whole.weights), [], 0
    prices = np.zeros(whole.rounds)
    for start, stop in whole.problem.rounds.spans(SLICE // 4):
        block = whole.problem.rounds.block(start, stop)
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
