"""One policy over a file, a chunk at a time, so that memory does not grow with the file."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base import progress
from .._base.names import Numbered
from .._base.types import Floats, Integers
from .._model.instance import Instance, as_problem
from .._model.matrix import Matrix
from .._model.sparse import csr, is_sparse
from .._model.stream import Stream
from .._welfare.certificate import certify
from .allocator import Allocator
from .lottery import draw_winners
from .result import Allocation


def passing(stream: Stream, task: str) -> Iterator[tuple[Instance, Matrix]]:
    done = 0
    for chunk in stream.chunks():
        start, done = done, done + len(chunk.rounds)
        with progress.within(task, start / max(stream.rounds, 1), done / max(stream.rounds, 1)):
            yield chunk, as_problem(chunk).matrix


def true_totals(stream: Stream) -> Floats:
    adder = Allocator(policy="uniform", agents=stream.agents)
    for _, matrix in passing(stream, "adding up"):
        adder._play(matrix, shares=False)
    return adder.totals


def certificate(stream: Stream, result: Allocation) -> float:
    if not result.totals.any():
        return 1.0
    known = result.utilities, result.totals, result._weights
    return sum(certify(matrix, *known)[0] for _, matrix in passing(stream, "certifying"))


class Run:
    """Iterating plays the rounds, and yields the shares if they are wanted."""

    def __init__(
        self, stream: Stream, online: Allocator, seed: int | None, threads: int, **keep: bool
    ) -> None:
        """`keep` says which of `shares`, `prices` and `winners` are wanted."""
        self.stream, self.online, self.threads, self.keep = stream, online, threads, keep
        self.rng = None if seed is None else np.random.default_rng(seed)
        self.winners: list[str | None] = []
        self.won, self.realised = np.zeros(len(stream.agents), int), np.zeros(len(stream.agents))
        self._prices: list[Floats] = []
        self._labels: list[str] = []

    def __iter__(self) -> Iterator[Instance]:
        for chunk, matrix in passing(self.stream, "allocating"):
            wanted = self.keep["shares"] or self.rng is not None
            shares, prices = self.online._play(matrix, wanted, self.threads)
            if self.keep["prices"]:
                self._prices.append(prices)
                self._labels += () if isinstance(chunk.rounds, Numbered) else chunk.rounds
            if self.rng is not None:
                shares = self._drawn(matrix, draw_winners(shares, self.rng))
            if self.keep["shares"]:
                yield Instance(shares, chunk.agents, chunk.rounds)

    def _drawn(self, matrix: Matrix, winners: Integers) -> Any:
        """Count the winners, and return their shares of 1."""
        rounds, agents = np.flatnonzero(winners >= 0), self.stream.agents
        whole = csr(
            np.ones(len(rounds)),
            winners[rounds],
            np.append(0, np.cumsum(winners >= 0)),
            matrix.shape,
        )
        self.won += np.bincount(winners[rounds], minlength=len(agents))
        self.realised += (whole * matrix.rows(0, len(winners))).sum(axis=0)
        if self.keep["winners"]:
            self.winners += [None if i < 0 else agents[i] for i in winners.tolist()]
        return whole if is_sparse(matrix.data) else whole.toarray()

    def result(self) -> Allocation:
        rounds = self._labels or Numbered(self.online.rounds)
        return self.online._result(None, np.concatenate([[], *self._prices]), rounds)
