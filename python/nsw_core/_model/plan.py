"""Past periods as possible futures, and matching them to the agents of a run.

A stored plan is a line of JSON, then its totals as little-endian doubles, and then for each period
a double an agent, and three singles for each mark and agent.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._base import checks
from .._base.display import counted, printable
from .._base.messages import InputError
from .._base.names import Numbered, listing, require_distinct, suggestion
from .._base.types import Floats, Integers, PerAgent

PLAN_VERSION = 3
#: The place of an agent that a plan does not know.
UNKNOWN = -1


@dataclass(frozen=True, eq=False, repr=False)
class Plan(checks.Named):
    """What past periods say of the next one. `plan` makes it, and it never changes.

    It goes wherever predictions do. `PlannedGreedy`, which it makes the default, follows all of
    it, and other policies take its `totals`. Agents are matched by name if both sides have names,
    and otherwise by position. One that the plan does not know is expected to have nothing more
    coming. A plan pickles, and its size does not grow beyond a horizon of 256 rounds.

    Attributes
    ----------
    agents : sequence of str
        Everyone in the history.
    horizon : int
        The number of rounds that it looks ahead. A run that goes on is guarded but myopic.
    totals : ndarray of shape (agents,)
        The predictions that `predict` makes from the same history.
    lengths : tuple of int
        The number of rounds in each past period, oldest first.
    notes : tuple of str
        What it was made from, and what was left out.

    Examples
    --------
    >>> from nsw_core import plan
    >>> plan([[4, 1], [1, 2], [3, 1], [0, 2]], horizon=2)
    Plan: 2 rounds × 2 agents, from 2 periods
      The periods are rounds 0 to 3 of a history of values.
    """

    agents: Sequence[str]
    horizon: int
    totals: Floats
    lengths: tuple[int, ...]
    notes: tuple[str, ...]
    #: The prediction for an agent that is not in the history.
    _newcomer: float
    _periods: "tuple[_core.Period, ...]"

    def __post_init__(self) -> None:
        totals = checks.with_names(self.totals, self.agents)
        totals.flags.writeable = False
        vars(self)["totals"] = totals

    @property
    def periods(self) -> int:
        """The number of past periods. With none, Guarded Greedy's own forecast stands in.

        Returns
        -------
        int

        Examples
        --------
        >>> from nsw_core import plan
        >>> plan([[[4, 1], [1, 2]]] * 3).periods
        3
        """
        return len(self.lengths)

    def __repr__(self) -> str:
        size = f"{counted(self.horizon, 'round')} × {counted(len(self.agents), 'agent')}"
        names = "" if isinstance(self.agents, Numbered) else f" ({listing(self.agents)})"
        head = f"Plan: {size}{names}, from {counted(self.periods, 'period')}"
        return "\n  ".join([head, *map(printable, self.notes)])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.totals, dtype)

    @cached_property
    def _stored(self) -> bytes:
        numbers = [period.numbers() for period in self._periods]
        head = {
            "version": PLAN_VERSION,
            "agents": len(self.agents) if isinstance(self.agents, Numbered) else list(self.agents),
            "marks": len(numbers[0][1]) // (3 * len(self.agents)) if numbers else 0,
        } | {name: getattr(self, name) for name in ("horizon", "lengths", "notes", "_newcomer")}
        arrays = [self.totals, *(array for pair in numbers for array in pair)]
        little = (array.astype(array.dtype.newbyteorder("<")).tobytes() for array in arrays)
        return b"".join([json.dumps(head).encode(), b"\n", *little])

    def __getstate__(self) -> bytes:
        return to_bytes(self)

    def __setstate__(self, stored: bytes) -> None:
        vars(self).update(vars(from_bytes(stored)))


def to_bytes(plan: Plan) -> bytes:
    """The same object on every call, so that storing a player costs nothing for its plan."""
    return plan._stored


def from_bytes(stored: bytes) -> Plan:
    try:
        start = stored.index(b"\n") + 1
        head = json.loads(stored[:start])
        plan = _decoded(head, stored, start) if head["version"] == PLAN_VERSION else None
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"the stored plan is damaged: {error}") from None
    if plan is None:
        raise ValueError(
            f"this plan was stored in format version {head['version']}, and this release reads "
            f"version {PLAN_VERSION}: upgrade nsw_core"
        )
    vars(plan)["_stored"] = stored
    return plan


def _decoded(head: dict[str, Any], stored: bytes, start: int) -> Plan:
    names, lengths = head["agents"], tuple(head["lengths"])
    agents = Numbered(names) if isinstance(names, int) else require_distinct("plan", tuple(names))
    horizon, marks = checks.count("horizon", head["horizon"], 1), head["marks"]
    width = len(agents)
    layout = np.dtype([("totals", "<f8", (width,)), ("futures", "<f4", (3 * marks * width,))])
    if marks > horizon or len(stored) != start + 8 * width + layout.itemsize * len(lengths):
        raise ValueError("its length does not fit its agents and periods")
    totals = checks.per_agent("totals", np.frombuffer(stored, "<f8", width, start), agents)
    periods = tuple(
        _core.Period(np.array(each["totals"], np.float64), np.array(each["futures"], np.float32))
        for each in np.frombuffer(stored, layout, offset=start + 8 * width)
    )
    newcomer = checks.number("newcomer", head["_newcomer"])
    return Plan(agents, horizon, totals, lengths, tuple(head["notes"]), newcomer, periods)


@dataclass(frozen=True, eq=False)
class MatchedPlan:
    """A plan, as the agents of one run follow it. They keep their places when they are renamed."""

    plan: Plan
    #: Each agent's place among the plan's, or `UNKNOWN`.
    places: Integers
    #: The number of rounds that the run plays before the plan's horizon begins.
    start: int = 0

    @classmethod
    def to(cls, agents: Sequence[str], plan: Plan) -> "MatchedPlan":
        if agents is plan.agents or any(isinstance(x, Numbered) for x in (agents, plan.agents)):
            if len(agents) != len(plan.agents):
                raise InputError(
                    f"the plan has {counted(len(plan.agents), 'agent')}, but there are "
                    f"{len(agents):,}. Agents can differ only if both they and the history have "
                    "names",
                    argument="predictions",
                )
            return cls(plan, np.arange(len(agents)))
        index = {agent: place for place, agent in enumerate(plan.agents)}
        places = np.array([index.get(agent, UNKNOWN) for agent in agents], np.int64)
        if np.all(places == UNKNOWN):
            raise InputError(
                f"none of the plan's agents ({listing(plan.agents)}) is one of {listing(agents)}."
                f"{suggestion(plan.agents[0], agents)}",
                argument="predictions",
            )
        return cls(plan, places)

    @property
    def totals(self) -> Floats:
        return np.append(self.plan.totals, self.plan._newcomer)[self.places]

    def added(self, name: str) -> "MatchedPlan":
        """With one more agent, who has a past only if the plan knows that name."""
        place = self.plan.agents.index(name) if name in self.plan.agents else UNKNOWN
        return replace(
            self, places=np.append(self.places, UNKNOWN if place in self.places else place)
        )

    def expected(self, place: int, played: int) -> float:
        """The prediction of an agent's value in what is left of the horizon after some rounds."""
        left = min(max(1 - (played - self.start) / self.plan.horizon, 0), 1)
        return max(left * float(self.totals[place]), min(self.plan._newcomer, self.totals[place]))

    def lead(self, engine: _core.Engine, present: Integers | None) -> None:
        """Make a new Guarded Greedy `engine` follow the plan, if that has any periods."""
        if periods := self.plan._periods:
            places = self.places if present is None else self.places[present]
            engine.follow(list(periods), self.start, self.plan.horizon, places)


def as_predictions(
    given: Plan | PerAgent, agents: Sequence[str]
) -> tuple[Floats | None, MatchedPlan | None]:
    """What was given as predictions for `agents`: their totals, and the plan if it was one."""
    if isinstance(given, Plan):
        plan = MatchedPlan.to(agents, given)
        return plan.totals, plan
    return None if given is None else checks.per_agent("predictions", given, agents), None
