"""A ledger's whole past: replaying it, and summing it up."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from .._base.types import Floats
from .._model.instance import Instance, as_problem
from .._model.problem import Problem
from .._model.rounds import BLOCK, Rounds
from .._model.terms import Terms
from .._online.changes import with_memory_of
from .._online.loop import Played
from .._online.player import Player
from .._online.policies import FairShare, Policy, as_policy
from .._online.result import Allocation
from .._welfare.certificate import certify
from .._welfare.outcome import weights_of
from . import changes
from .records import Change, Record, presence, stacked, with_listed


@dataclass(frozen=True)
class History:
    start: Player
    changes: list[Change]
    #: With their numbers as amended.
    records: list[Record]

    def until(self, number: int) -> "History":
        """As it stood when round `number` had just been decided."""
        records = self.records[: number + 1]
        for change in reversed(self.changes):
            if change["kind"] == "amend" and change["round"] <= number < change["rounds"]:
                records[change["round"]] = with_listed(records[change["round"]], change["was"])
        return History(self.start, [c for c in self.changes if c["rounds"] <= number], records)

    def _steps(self) -> Iterator[Change | list[Record]]:
        """In order: the changes, and between them runs of rounds that state the same things."""
        done = 0
        for change in [*self.changes, None]:
            stop = len(self.records) if change is None else change["rounds"]
            for _, alike in groupby(
                self.records[done:stop],
                lambda record: (record.values is None, record.demands is None),
            ):
                run = list(alike)
                size = BLOCK // len(run[0].stated) + 1
                yield from (run[first : first + size] for first in range(0, len(run), size))
            done = stop
            if change is not None:
                yield change

    def replayed(self) -> Player:
        """The latest policy, once it has learnt from what was really given."""
        player, turned = self._relived(), self.turned_to_demands()
        if not isinstance(player.policy, FairShare) or not turned:
            return player
        # Each agent's values had a unit of their own, while a demand's unit is worth 1 to all. Left
        # in the memory, large values would count against their agent for good.
        in_units = [
            record._replace(values=np.sign(record.stated))
            if record.demands is None and record.number < turned
            else record
            for record in self.records
        ]
        return with_memory_of(player, replace(self, records=in_units)._relived())

    def turned_to_demands(self) -> int:
        """How many rounds there were when the ledger was last switched to demands."""
        turns = (c["rounds"] for c in self.changes if c["kind"] == "numbers" and c["demands"])
        return int(max(turns, default=0))

    def _relived(self) -> Player:
        policy, expected, since = self.start.policy, None, 0
        for number, change in enumerate(self.changes):
            if change["kind"] == "policy":
                policy = as_policy(change["policy"])
                if "predictions" in change:
                    expected, since = change["predictions"], number
        predictions, stated = self.start.predictions, self.changes
        if expected is not None:
            # Predictions that came with a policy stand in for all those before it.
            predictions = np.array(expected[: len(self.start.terms.agents)])
            stated = [_predicted(c, expected) if k < since else c for k, c in enumerate(stated)]
        player = Player(policy, self.start.terms, predictions)
        for step in replace(self, changes=stated)._steps():
            if isinstance(step, dict):
                player = changes.applied(player, step)
            else:
                given = stacked([record.unrounded() for record in step], len(player.terms.agents))
                player.play(replace(matrix_of(step, player.terms), given=given), keep=False)
        player.proved = not self.records
        return player

    def runs(self) -> Iterator[tuple[Policy, Terms, list[Record]]]:
        """The rounds, with the policy and the terms that were then in force."""
        policy, idle = self.start.policy, Player(as_policy("uniform"), self.start.terms)
        for step in self._steps():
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
        return replace(
            result,
            shares=stacked([record.as_shares() for record in records], width),
            amounts=stacked([record.as_amounts() for record in records], width),
        )

    def served(self, width: int) -> Floats:
        """The part of each agent's demands that was met; NaN if it has made none."""
        met, asked = np.zeros((2, width))
        for _, terms, run in self.runs():
            if (demands := matrix_of(run, terms).demands) is not None:
                count = len(terms.agents)
                got = stacked([record.as_amounts() for record in run], count)
                met[:count] += np.minimum(got, demands).sum(axis=0)
                asked[:count] += demands.sum(axis=0)
        parts: Floats = met / np.where(asked > 0, asked, np.nan)
        return parts

    def certified_ratio(self, result: Allocation) -> float:
        """A bound on optimum / achieved, where the optimum obeys the terms of each round."""
        if not result.totals.any():
            return 1.0
        ratio, width = 0.0, len(result.agents)
        for _, terms, run in self.runs():
            later = width - len(terms.agents)
            matrix = matrix_of(run, terms).with_tables(
                lambda table, later=later: np.pad(table, [(0, 0), (0, later)]),  # type: ignore[misc]
                agents=result.agents,
            )
            problem = Problem(matrix, terms.added(*result.agents[len(terms.agents) :]))
            problem = replace(problem, terms=replace(problem.terms, weights=weights_of(result)))
            ratio += certify(problem, result.utilities, result.totals)[0]
        return ratio

    def tables(self, width: int) -> dict[str, Floats]:
        """The values and the demands, where any round has them."""
        tables = {
            name: np.zeros((len(self.records), width))
            for name in ("values", "demands")
            if any(getattr(record, name) is not None for record in self.records)
        }
        for _, terms, run in self.runs():
            here, rounds = presence(terms), slice(run[0].number, run[-1].number + 1)
            for name, table in tables.items():
                table[rounds, : len(here)] = [record.implied(name) * here for record in run]
        return tables or {"values": np.zeros((0, width))}

    def instance(self, player: Player) -> Instance:
        """The rounds under the present terms."""
        terms, supply = player.terms, np.array([record.supply for record in self.records])
        tables: dict[str, Any] = self.tables(len(terms.agents))
        countable = all(
            np.array_equal(each, np.floor(each)) for each in (supply, tables.get("demands", 0))
        )
        return Instance(
            **tables,
            agents=terms.agents,
            rounds=[record.label for record in self.records],
            predictions=player.predictions,
            weights=weights_of(player.result()),
            supply=supply if np.any(supply != 1) or "demands" in tables else None,
            quotas=terms.quotas,
            limits=terms.limits,
            whole_units=terms.whole_units and countable,
        )


def _predicted(change: Change, expected: list[float]) -> Change:
    if change["kind"] != "add":
        return change
    return change | {"prediction": None if change["returns"] else expected[change["place"]]}


def matrix_of(run: list[Record], terms: Terms) -> Rounds:
    """Rounds that state the same things. What an agent stated while it was away does not count."""
    values, demands = (
        None if rows[0] is None else np.array(rows) * presence(terms)
        for rows in ([record.values for record in run], [record.demands for record in run])
    )
    return replace(
        as_problem(values, demands).rounds,
        agents=terms.agents,
        labels=tuple(record.label for record in run),
        supply=np.array([record.supply for record in run]),
    )
