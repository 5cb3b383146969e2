"""Playing policies beside the even split, a run of rounds at a time, so that no table is kept."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import progress
from .._base.types import Floats
from .._model.problem import Problem
from .._model.rounds import Rounds
from .._model.sparse import is_sparse
from .._online.even import even_split
from .._online.loop import Played, joined
from .._online.player import Player
from .._online.policies import Policy
from .._online.result import Allocation
from .._online.timeline import Timeline


class Trial:
    """One policy's run over rounds with demands."""

    def __init__(self, problem: Problem, policy: Policy, timeline: bool) -> None:
        self._problem, self._parts = problem, list[Played]()
        self._player = Player(policy, problem.terms, problem.predictions, problem.plan, asked=True)
        self.timeline = Timeline(*problem.rounds.shape) if timeline else None
        #: The least and the most that any agent got of its even split in a round.
        self.least = self.most = math.nan

    def play(self, rounds: Rounds, even: Any) -> None:
        # Only a call that asks for the planned amounts is told those of the groups.
        played = self._player.play(rounds, planned=self._problem.terms.groups is not None)
        amounts = played.amounts
        if self.timeline is not None:
            self.timeline.add(amounts, played.unused)
        if is_sparse(even):
            amounts, even = amounts[even.nonzero()] if even.nnz else even.data, even.data
        # Where the even split is 0, so is the amount, and NaN is passed over.
        with np.errstate(all="ignore"):
            parts = np.divide(amounts, even, out=amounts)
        self.least = float(np.fmin.reduce(parts, axis=None, initial=self.least))
        self.most = float(np.fmax.reduce(parts, axis=None, initial=self.most))
        self._parts.append(replace(played, table=None, planned=None))

    def finish(self) -> tuple[Allocation, Played]:
        played = joined(self._parts)
        return self._player.result(played, self._problem.rounds.labels), played


def play_all(problem: Problem, trials: list[Trial]) -> Floats:
    """Play every round in each trial, and return what the even split gives each agent in all."""
    received, terms = np.zeros(len(problem.terms.agents)), problem.terms.unrounded
    for rounds in _runs(problem.rounds):
        even = even_split(rounds, terms).amounts
        received += even.sum(axis=0)
        for trial in trials:
            trial.play(rounds, even)
    return received


def _runs(rounds: Rounds) -> Iterator[Rounds]:
    # A frame is converted whole for each part that is cut from it, so that is done once.
    rounds, count = rounds.with_tables(lambda table: table), max(rounds.shape[0], 1)
    for start, stop in list(rounds.spans()) or [(0, 0)]:
        with progress.within("comparing", start / count, stop / count):
            yield rounds.part(start, stop)
