"""Learning the record again, after an amendment or under a new policy."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._model.plan import MatchedPlan, from_bytes
from .._online.changes import change_terms, with_memory_of
from .._online.player import Player
from .._online.policies import FairShare
from . import changes, labels
from .history import History, given_rounds, steps
from .lately import Tally, tallies
from .records import Change, Record, times_of


class Replay:
    """The latest policy, learning from what was really given. It can be fed a part at a time."""

    def __init__(self, history: History) -> None:
        self._policy = policy = history.policy()
        self._turned = history.turned_to_demands() if isinstance(policy, FairShare) else 0
        self._undated = _first_time(history.records) if policy.timed else 0.0
        start, count = history.start, len(history.start.terms.agents)
        predictions, plan = start.predictions, start.plan
        #: Predictions that came with a policy stand in for all those before it.
        self._since, self._latest = 0, dict[str, Any]()
        for number, change in enumerate(history.changes):
            if "predictions" in change:
                self._since, self._latest = number, change
        if latest := self._latest:
            predictions, plan = np.array(latest["predictions"][:count]), None
        if "plan" in latest:
            places = np.array(latest["plan_places"][:count])
            plan = MatchedPlan(
                from_bytes(history.plans[latest["plan"]]), places, latest["plan_start"]
            )
        player = Player(policy, start.terms, predictions, plan)
        #: A second one counts the rounds of values before the turn to demands by their amounts.
        self._players = [player, player.copy()] if self._turned else [player]
        self._changes, self.tally = 0, Tally()

    def learn(self, past: Sequence[Change], records: Sequence[Record]) -> None:
        """The next rounds, and the changes that came among them."""
        for step in steps(past, records):
            if isinstance(step, dict):
                self._change(step)
                continue
            runs = step, in_units(step, self._turned)
            times = times_of(self._policy, step, self._undated)
            for player, run in zip(self._players, runs, strict=False):
                player.play(replace(given_rounds(run, player.terms), times=times), keep=False)
            self.tally = self.tally.after(self._policy, runs[1], self._undated)

    def _change(self, change: Change) -> None:
        early = self._changes < self._since and change["kind"] == "add"
        if early:
            expected = self._latest["predictions"][change["place"]]
            change = change | {"prediction": None if change["returns"] else expected}
        self._players = [changes.applied(player, change) for player in self._players]
        if early and (plan := self._players[0].plan) is not None:
            # The plan knows the agent by the name that it had at the switch.
            places = np.array(self._latest["plan_places"][: len(plan.places)])
            self._players = [
                change_terms(replace(self._players[0], plan=replace(plan, places=places)))
            ]
        self._changes += 1

    @property
    def player(self) -> Player:
        player = self._players[0]
        player.proved = not player.rounds
        return with_memory_of(*self._players) if self._turned and player.rounds else player


def _first_time(records: Sequence[Record]) -> float:
    """Rounds without a date count as if they were on the first that has one."""
    for record in records:
        if not math.isnan(time := labels.seconds(record.label)):
            return time
    if records:
        raise ValueError(
            "a half-life that is a duration needs times, and no round's label is a date. Record a "
            "round under its date first, or amend a label to one"
        )
    return 0.0


def in_units(records: Sequence[Record], turned: int) -> list[Record]:
    """With a unit worth 1 in the rounds of values alone before round `turned`.

    Each agent's values had a unit of their own, while a demand's unit is worth 1 to all. Left in
    the memory, large values would count against their agent for good.
    """
    return [
        record._replace(values=np.sign(record.stated))
        if record.demands is None and record.number < turned
        else record
        for record in records
    ]


def tally_before(history: History, number: int) -> Tally:
    """As it stood when round `number` was decided, from the first round on."""
    then = history.as_of(number)
    policy = then.policy()
    turned = then.turned_to_demands() if isinstance(policy, FairShare) else 0
    return [Tally(), *tallies(Tally(), policy, in_units(then.records[:number], turned))][-1]


def missed_tallies(history: History) -> Iterator[tuple[list[Tally], int]]:
    """Those that a ledger of an earlier version did not keep, with the changes that each knew."""
    starts = {0} | {c["rounds"] for c in history.changes if changes.rewrites_the_past(c)}
    for start, stop in zip(bounds := sorted(starts), [*bounds[1:], None], strict=True):
        then = history.as_of(len(history.records) if stop is None else stop - 1)
        first = tally_before(history, start)
        yield [first, *tallies(first, then.policy(), then.records[start:stop])], len(then.changes)
