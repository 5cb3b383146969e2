"""What the solvers share: the checked market, lists of its entries, and certified answers."""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.types import Floats, Integers, Shares
from .._model.instance import Problem
from .._model.sparse import csr
from .._model.totals import add_up
from .._welfare.certificate import certify
from .._welfare.formulas import or_ones


class Edges(NamedTuple):
    """Positive entries of the matrix, supply included, sorted by round and then by agent."""

    rounds: Integers
    agents: Integers
    values: Floats

    def take(self, index: Integers) -> "Edges":
        return Edges(self.rounds[index], self.agents[index], self.values[index])


def summed(groups: Integers, numbers: Floats, size: int = 0) -> Floats:
    """The sum of `numbers` in each group."""
    return np.asarray(np.bincount(groups, numbers, size), np.float64)


def joined(parts: list[Edges]) -> Edges:
    empty = Edges(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    return Edges(*(np.concatenate(column) for column in zip(empty, *parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Answer:
    """A feasible allocation, with its certificate on the whole matrix."""

    edges: Edges
    shares: Floats
    utilities: Floats
    prices: Floats
    gap: float


class Clock:
    def __init__(self, seconds: float | None) -> None:
        self._end = np.inf if seconds is None else time.monotonic() + seconds

    @property
    def expired(self) -> bool:
        return time.monotonic() >= self._end


class Market:
    def __init__(self, problem: Problem) -> None:
        self.matrix, self.unit_weights = problem.matrix, problem.weights
        self.totals = add_up(self.matrix)
        self.rounds, self.agents = self.matrix.shape
        self.weights = or_ones(problem.weights, self.agents)

    @cached_property
    def all_edges(self) -> Edges:
        parts = []
        for start, stop in self.matrix.spans():
            rows = self.matrix.rows(start, stop)
            rounds, agents = rows.nonzero()
            values = rows.data[rows.data != 0] if self.matrix.sparse else rows[rounds, agents]
            parts.append(Edges(rounds.astype(np.int64) + start, agents.astype(np.int64), values))
        return joined(parts)

    def union(self, *parts: Edges) -> Edges:
        edges = joined(list(parts))
        return edges.take(
            np.unique(edges.rounds * self.agents + edges.agents, return_index=True)[1]
        )

    def answer(self, edges: Edges, shares: Floats) -> Answer:
        """`shares` need only be in proportion within each round."""
        shares = shares / summed(edges.rounds, shares, self.rounds)[edges.rounds]
        utilities = summed(edges.agents, shares * edges.values, self.agents)
        bound, prices = certify(self.matrix, utilities, self.totals, self.unit_weights)
        return Answer(edges, shares, utilities, prices, max(bound - 1, 0.0))

    def table(self, answer: Answer) -> Shares:
        """The shares as a matrix. In a dense one, an item that nobody values is split by weight."""
        edges, shape = answer.edges, (self.rounds, self.agents)
        counts = np.bincount(edges.rounds, minlength=self.rounds)
        if self.matrix.sparse:
            table = csr(answer.shares, edges.agents, np.append(0, np.cumsum(counts)), shape)
            table.eliminate_zeros()
            return table
        table = np.zeros(shape)
        table[counts == 0] = self.weights / self.agents
        table[edges.rounds, edges.agents] = answer.shares
        return table
