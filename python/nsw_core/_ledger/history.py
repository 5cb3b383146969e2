"""A ledger's past: going through it in order, and summing it up."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np

from .._base.types import Floats
from .._model.instance import Instance
from .._model.problem import Problem
from .._model.rounds import BLOCK, Rounds
from .._model.splits import GroupRounds
from .._model.terms import Terms
from .._online.even import even_split
from .._online.loop import Played
from .._online.player import Player
from .._online.policies import Policy, Uniform, as_policy
from .._online.result import Allocation
from .._welfare.certificate import certificate_of
from .._welfare.outcome import weights_of
from . import changes
from .records import TABLES, Change, Record, as_rounds, presence, stacked, with_listed


@dataclass(frozen=True)
class History:
    start: Player
    changes: list[Change]
    #: Consecutive rounds, as amended. All but `as_of` and `runs` need them from the first on.
    records: list[Record]
    #: Those that the changes name.
    plans: Mapping[str, bytes] = field(default_factory=dict)

    def as_of(self, number: int) -> "History":
        """As it stood when round `number` had just been decided."""
        first = self.records[0].number if self.records else 0
        records = self.records[: number + 1 - first]
        for change in reversed(self.changes):
            if first <= change.get("round", -1) <= number < change["rounds"]:
                place = change["round"] - first
                if change["kind"] == "amend":
                    records[place] = with_listed(records[place], change["was"])
                elif change["kind"] == "relabel":
                    records[place] = records[place]._replace(label=change["label"])
        past = [change for change in self.changes if change["rounds"] <= number]
        return replace(self, changes=past, records=records)

    def policy(self) -> Policy:
        """The latest."""
        names = [change["policy"] for change in self.changes if change["kind"] == "policy"]
        return as_policy(names[-1]) if names else self.start.policy

    def turned_to_demands(self) -> int:
        """How many rounds there were when the ledger was last switched to demands."""
        turns = (c["rounds"] for c in self.changes if c["kind"] == "numbers" and c["demands"])
        return int(max(turns, default=0))

    def runs(self) -> Iterator[tuple[Policy, Terms, Sequence[Record]]]:
        """The rounds, with the policy and the terms that were then in force."""
        policy, idle = self.start.policy, Player(Uniform(), self.start.terms)
        for step in steps(self.changes, self.records):
            if not isinstance(step, dict):
                yield policy, idle.terms, step
            elif step["kind"] == "policy":
                policy = as_policy(step["policy"])
            else:
                idle = changes.applied(idle, step)

    def result(self, player: Player) -> Allocation:
        """As `allocate` would give it. `player` is the one that this past has led to."""
        records, width = self.records, len(player.terms.agents)
        prices, unused, supply = (
            np.array([getattr(record, name) for record in records], float)
            for name in ("price", "unused", "supply")
        )
        result = player.result(
            Played(None, False, prices, unused, supply), tuple(record.label for record in records)
        )
        shares, amounts = np.zeros((2, len(records), width))
        for run in _alike(records):
            played, span = played_of(run), slice(run[0].number, run[-1].number + 1)
            shares[span, : len(run[0].stated)] = played.shares
            amounts[span, : len(run[0].stated)] = played.amounts
        return replace(result, shares=shares, amounts=amounts)

    def sums(self, width: int) -> tuple[Floats, Floats]:
        """For each agent: how much of its demands was met, and its even splits of the rounds."""
        met, even = np.zeros((2, width))
        for _, terms, run in self.runs():
            rounds, count = stated_rounds(run, terms), len(terms.agents)
            even[:count] += even_split(rounds, terms).amounts.sum(axis=0)
            if rounds.demands is not None:
                met[:count] += np.minimum(played_of(run).amounts, rounds.demands).sum(axis=0)
        return met, even

    def certified_ratio(self, result: Allocation) -> float:
        """A bound on optimum / achieved, where the optimum obeys the terms of each round."""

        def widened(terms: Terms, run: Sequence[Record]) -> Problem:
            later = result.agents[len(terms.agents) :]
            rounds = stated_rounds(run, terms).with_tables(
                lambda table: np.pad(table, [(0, 0), (0, len(later))]), agents=result.agents
            )
            return Problem(rounds, replace(terms.flat.added(*later), weights=weights_of(result)))

        problems = (widened(terms, run) for _, terms, run in self.runs())
        return certificate_of(problems, result.utilities, result.totals)

    def tables(self, width: int, demands: bool) -> dict[str, Floats]:
        """The values and the demands, where any round has them; with `demands`, those always."""
        held = {name for name in TABLES if any(getattr(r, name) is not None for r in self.records)}
        held |= {"demands"} if demands else set()
        tables = {name: np.zeros((len(self.records), width)) for name in held}
        for _, terms, run in self.runs():
            here, rounds = presence(terms), slice(run[0].number, run[-1].number + 1)
            for name, table in tables.items():
                table[rounds, : len(here)] = here * [record.implied(name) for record in run]
        return tables or {"values": np.zeros((0, width))}

    def instance(self, player: Player) -> Instance:
        """The rounds under the present terms."""
        terms, supply = player.terms, np.array([record.supply for record in self.records])
        tables: dict[str, Any] = self.tables(len(terms.agents), terms.needs_demands)
        stated = terms.stated
        if any(np.any(each % 1) for each in (supply, tables.get("demands", 0))):
            stated = stated._replace(whole_units=False, sticky=0)
        return Instance(
            **tables,
            **stated.given(),
            agents=terms.agents,
            rounds=[record.label for record in self.records],
            predictions=player.predictions,
            supply=supply if np.any(supply != 1) or "demands" in tables else None,
        )


def steps(past: Sequence[Change], records: Sequence[Record]) -> Iterator[Change | list[Record]]:
    """In order: the changes, and between them runs of rounds that are alike."""
    done, first = 0, records[0].number if records else 0
    for change in past:
        stop = max(change["rounds"] - first, 0)
        yield from _alike(records[done:stop])
        yield change
        done = stop
    yield from _alike(records[done:])


def _alike(records: Sequence[Record]) -> Iterator[list[Record]]:
    """Runs that hold the same tables for the same agents, and that fit in the cache."""

    def form(record: Record) -> tuple[Any, ...]:
        lacking = record.values is None, record.demands is None, record.shares is None
        return lacking, len(record.stated)

    for _, alike in groupby(records, form):
        run = list(alike)
        size = BLOCK // len(run[0].stated) + 1
        yield from (run[first : first + size] for first in range(0, len(run), size))


def played_of(run: Sequence[Record]) -> Played:
    in_amounts, supply = run[0].shares is None, np.array([record.supply for record in run])
    table = np.array([record.amounts if in_amounts else record.shares for record in run])
    return Played(table, in_amounts, np.zeros(0), np.zeros(0), supply)


def stated_rounds(run: Sequence[Record], terms: Terms) -> Rounds:
    """Rounds that are alike. What an agent stated while it was away does not count."""
    rounds = as_rounds(run, terms.agents)
    return rounds if terms.present is None else rounds.with_tables(presence(terms).__mul__)


def group_rounds(run: Sequence[Record]) -> GroupRounds | None:
    if run[0].groups is None:
        return None
    return GroupRounds(*np.hsplit(np.array([record.groups for record in run]), 3))


def given_rounds(run: Sequence[Record], terms: Terms) -> Rounds:
    """With the amounts that were decided, before any rounding."""
    given = stacked([record.unrounded() for record in run], len(terms.agents))
    planned = None if (groups := group_rounds(run)) is None else groups.planned
    return replace(stated_rounds(run, terms), given=given, given_groups=planned)
