"""Starting a member level with its siblings, after it has joined, moved or come back.

With an empty memory it would take everything until it had caught up. So when it first asks, it
takes on the memory of those that it competes with, and has no claim on the time before.

Those may be unlike the rest, as when only a long-idle agent asks in that round. If the newcomer is
left behind the established siblings, who hold most of the memory, it is levelled again in the first
rounds in which it meets one of them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.types import Floats, Integers
from .._model.feasible import entries
from .._model.groups import TOP
from .._model.problem import Problem
from .._model.rounds import BLOCK
from .._model.splits import split_rounds
from .._model.totals import add_up
from .._welfare.formulas import or_ones
from .loop import Wanted, drive
from .policies import Pace, Policy

Mask = NDArray[np.bool_]

#: How often a newcomer is levelled again. Each time costs it the credit that it has earned since.
MEETINGS = 8
#: A member's standing is one of these, or the number of meetings that it has left.
SETTLED, ESTABLISHED, YET_TO_ASK = 0, -1, MEETINGS + 1


def unsettled(standing: Integers) -> Integers | None:
    """`standing`, or `None` if nobody is left to be levelled."""
    return standing if standing.max() > SETTLED else None


def next_meeting(problem: Problem, standing: Integers, start: int) -> int | None:
    """The first round from `start` on in which a newcomer may have to be levelled."""
    rounds, size = problem.rounds, 1
    count, width = rounds.shape
    most = BLOCK // (rounds.data.nnz // max(count, 1) + 1 if rounds.sparse else width) + 1
    # The next meeting is often the next round, so the search starts small.
    while start < count:
        part = problem if count == 1 else problem.part(start, min(start + size, count))
        if len(found := _meetings(part, standing)[0]):
            return start + int(found.min())
        start, size = start + size, min(4 * size, most)
    return None


def _meetings(problem: Problem, standing: Integers) -> tuple[Integers, Integers]:
    """The rounds in which newcomers are due to be levelled, and those newcomers."""
    terms, found = problem.terms, entries(replace(problem, terms=problem.terms.flat))
    parents, count = terms.tree.parents, len(standing)
    requests = [(found.rounds, found.agents, found.caps)]
    while (inside := parents[requests[-1][1]] != TOP).any():
        rounds, members, caps = (each[inside] for each in requests[-1])
        requests.append((rounds, len(terms.agents) + parents[members], caps))
    rounds, members, caps = map(np.concatenate, zip(*requests, strict=True))
    watched = standing[members] != SETTLED
    keys, places = np.unique(rounds[watched] * count + members[watched], return_inverse=True)
    (rounds, members), caps = np.divmod(keys, count), np.bincount(places, caps[watched])
    contests, own = rounds * count + parents[members], standing[members]
    pressing = (own == ESTABLISHED) & (caps > found.supply[rounds] * terms.parts[members])
    due = (own == YET_TO_ASK) | ((own > SETTLED) & np.isin(contests, contests[pressing]))
    return rounds[due], members[due]


def levelled(
    policy: Policy, engine: _core.Engine, standing: Integers, row: Problem, counted: bool
) -> tuple[_core.Engine, Integers]:
    """The engine before the round `row`, and each member's standing after it.

    `counted` says whether the engine knows all that the agents have received.
    """
    add_up(row)
    terms, due, standing = row.terms, _meetings(row, standing)[1], standing.copy()
    rounds, groups = replace(row.rounds, given=None, given_groups=None), None
    if terms.groups is not None:
        groups = drive(engine.copy(), rounds, Wanted(False, False, True), True).groups
    engine.prepare_for_changes()
    columns = engine.columns()
    parents = terms.tree.parents
    for group in np.unique(parents[due]).tolist():
        split = terms.split(group, np.flatnonzero(parents == group))
        own = {name: numbers[split.members] for name, numbers in columns.items()}
        problem = Problem(split_rounds(rounds, split, groups), split.terms)
        siblings = _Siblings.of(problem, own, None if counted else engine.rounds())
        new, ranks = np.isin(split.members, due) & siblings.asking, standing[split.members]
        # Those of weight 0 compete only with each other.
        for kin in (siblings.entitled, ~siblings.entitled):
            ranks = _level(policy, siblings, own, (new & kin, kin), ranks)
        standing[split.members] = ranks
        for name, numbers in own.items():
            columns[name][split.members] = numbers
    level = engine.restored(engine.rounds(), engine.memory(), columns)
    assert level is not None
    return level, standing


class _Siblings(NamedTuple):
    """The members of one split, in one round."""

    supply: float
    #: With mean 1. As in the core, 1 stands in for the 0 of those that are not `entitled`.
    weights: Floats
    entitled: Mask
    asking: Mask
    #: How far each wants more than its part of the round.
    shortfall: Floats
    #: What a unit is worth to each: in this round if it asks, and otherwise so far.
    worth: Floats

    @classmethod
    def of(cls, row: Problem, columns: dict[str, Floats], uncounted: int | None) -> "_Siblings":
        found, count = entries(row), len(row.terms.agents)
        supply, weights = float(found.supply[0]), or_ones(row.weights, count)
        value, received = columns["utility"], columns["received"]
        if uncounted is not None:
            # Everything that was on offer stands in, as if every round had had this supply.
            value, received = columns["totals"], np.full(count, uncounted * supply)
        worth = np.divide(value, received, out=np.zeros(count), where=received > 0)
        worth[found.agents] = found.values
        asking, shortfall = np.isin(np.arange(count), found.agents), np.zeros(count)
        parts = supply * weights[asking] / (weights[asking].sum() or 1)
        shortfall[asking] = np.maximum(found.caps - parts, 0)
        return cls(supply, np.where(weights > 0, weights, 1), weights > 0, asking, shortfall, worth)


def _level(
    policy: Policy,
    siblings: _Siblings,
    columns: dict[str, Floats],
    who: tuple[Mask, Mask],
    standing: Integers,
) -> Integers:
    """Raises the memories in `columns` of the new among some kin, and returns all standings."""
    (new, kin), weights, worth = who, siblings.weights, siblings.worth
    others = (standing != YET_TO_ASK) & ~new & (worth > 0) & kin
    if "base" not in columns or not (new.any() and others.any()):
        return np.where(new, SETTLED, standing)

    def heights(memory: Floats) -> Floats:
        """In units of the supply, for each unit of weight."""
        with np.errstate(over="ignore"):
            return np.minimum(memory / np.where(worth > 0, worth, np.inf), 1e200)

    # The others count by how far they are short in this round, or if none is, by their memories.
    had, rivals = heights(columns["base"]) * weights * others, siblings.shortfall * others
    votes = rivals if rivals.any() else had

    def gain(memory: Floats) -> Floats:
        with np.errstate(over="ignore"):
            target = np.minimum(_median(heights(memory), votes) * worth[new], 1e300)
        return np.maximum(target - memory[new], 0)

    columns["base"][new] += gain(columns["base"])
    if isinstance(policy, Pace):
        columns["won"][new] = columns["base"][new] * weights[new]
    if "guarded" in columns:
        # Its shadow gains the same, so that the floor is as far off as before.
        more = gain(columns["guarded"] / weights) * weights[new]
        columns["guarded"][new] += more
        columns["won"][new] += more

    now = heights(columns["base"])
    usual = _median(now, had)
    behind = new & ((usual - now) * weights > siblings.supply)
    standing = np.where(new, (standing - 1) * behind, standing)
    if behind.any():
        ahead = others & (now >= (usual + now[behind].max()) / 2)
        standing[ahead & (standing == SETTLED)] = ESTABLISHED
    return standing


def _median(numbers: Floats, votes: Floats) -> float:
    """0 if nobody has a vote."""
    if not votes.any():
        return 0.0
    order = np.argsort(numbers, kind="stable")
    below = np.cumsum(votes[order] / votes.max())
    return float(numbers[order[np.searchsorted(below, below[-1] / 2)]])
