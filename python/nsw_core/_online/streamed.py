"""One policy over a file, a chunk at a time, so that memory does not grow with the file."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.names import Numbered
from .._base.types import Floats, Integers
from .._model.instance import Instance
from .._model.rounds import Rounds
from .._model.sparse import csr, is_sparse
from .._model.stream import Stream
from .._welfare.certificate import certificate_of
from .even import even_player, with_even_split
from .loop import Played
from .lottery import draw_winners
from .player import Player
from .policies import Uniform
from .result import Allocation
from .timeline import Timeline


def true_totals(stream: Stream) -> Floats:
    adder = Player(Uniform(), stream.terms)
    for part in stream.parts("adding up"):
        adder.play(part.rounds, keep=False)
    return adder.account("totals")


def certificate(stream: Stream, result: Allocation) -> float:
    """A proved bound on optimum / achieved. No one optimum ranks a tree, so groups have none."""
    if stream.terms.groups is not None:
        return math.inf
    bound = certificate_of(stream.parts("certifying"), result.utilities, result.totals)
    # The guarantee is about the run before rounding.
    return bound if stream.terms.whole_units else min(bound, result.guarantee)


class Run:
    """Iterating plays the rounds, and yields the shares or the amounts if they are wanted."""

    def __init__(
        self, stream: Stream, player: Player, seed: int | None, threads: int, **keep: bool
    ) -> None:
        """`keep` says what is wanted: `shares`, `amounts`, `received`, `prices`, `timeline`,
        `winners` and the `even` split. With a `seed`, each round goes whole to a winner, which
        suits no bounds."""
        self.stream, self.player, self.threads = stream, player, threads
        self.keep = {name for name, wanted in keep.items() if wanted}
        self.rng = None if seed is None else np.random.default_rng(seed)
        self.winners: list[str | None] = []
        width = len(stream.terms.agents)
        self.won, self.realised = np.zeros(width, int), np.zeros(width)
        #: All the supply so far.
        self.supplied = 0.0
        self.timeline = None
        if "timeline" in self.keep:
            self.timeline = Timeline(stream.rounds, width)
        # The player adds up amounts only where that is free.
        wanted = "received" in self.keep and not stream.terms.in_amounts(stream.demands)
        self._received = np.zeros(width) if wanted else None
        self._even = even_player(stream.terms) if "even" in self.keep and stream.demands else None
        self._by_round: list[tuple[Floats, Floats]] = []
        self._labels: list[str] = []

    def __iter__(self) -> Iterator[Instance]:
        tables = bool(self.keep & {"shares", "amounts"})
        needed = tables or any(x is not None for x in (self.rng, self.timeline, self._received))
        for part in self.stream.parts("allocating"):
            arrived = part.rounds
            played = self.player.play(arrived, needed, self.threads)
            self.supplied += float(np.broadcast_to(played.supply, len(played.prices)).sum())
            if self._even is not None:
                self._even.play(arrived, keep=False)
            if self._received is not None:
                self._received += played.amounts.sum(axis=0)
            if "prices" in self.keep:
                self._by_round.append((played.prices, played.unused))
                self._labels += () if isinstance(arrived.labels, Numbered) else arrived.labels
            if self.rng is not None:
                drawn = self._drawn(arrived, draw_winners(played.shares, self.rng))
                played = replace(played, table=drawn, in_amounts=False)
            if self.timeline is not None:
                self.timeline.add(played.amounts, played.unused)
            if tables:
                table = played.amounts if "amounts" in self.keep else played.shares
                whole = part.terms.whole_units and "amounts" in self.keep
                yield Instance(table, arrived.agents, arrived.labels, whole_units=whole)

    def _drawn(self, arrived: Rounds, winners: Integers) -> Any:
        """Count the winners, and return their shares of 1."""
        rounds, agents = np.flatnonzero(winners >= 0), self.stream.terms.agents
        whole = csr(
            np.ones(len(rounds)),
            winners[rounds],
            np.append(0, np.cumsum(winners >= 0)),
            arrived.shape,
        )
        self.won += np.bincount(winners[rounds], minlength=len(agents))
        self.realised += (whole * arrived.rows(0, len(winners))).sum(axis=0)
        if "winners" in self.keep:
            self.winners += [None if i < 0 else agents[i] for i in winners.tolist()]
        return whole if is_sparse(arrived.data) else whole.toarray()

    def result(self) -> Allocation:
        prices, unused = np.concatenate([np.zeros((2, 0)), *self._by_round], axis=1)
        # With no table to convert, the mean supply is enough to tell amounts from shares.
        played = Played(None, False, prices, unused, self.supplied / max(self.stream.rounds, 1))
        result = self.player.result(played, self._labels or None)
        if self._received is not None:
            return replace(result, received=self._received)
        return (
            result
            if self._even is None
            else with_even_split(result, self._even.account("received"))
        )
