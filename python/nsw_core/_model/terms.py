"""Who shares the rounds, and on what terms."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.messages import InputError
from .._base.names import Numbered, as_names, describe, require_distinct, suggestion
from .._base.types import Floats, Integers, PerAgent
from .units import require_whole

#: Stands for an argument that was left out, as `None` is a limit.
UNCHANGED: Any = ...
#: The terms that have a number for each agent, and the number of an agent that is given none.
USUAL = {"weights": 1.0, "quotas": 0.0, "limits": math.inf}
#: The quota that serves an agent's whole demand first, where infinity cannot be written.
ALL_FIRST = -1.0


class Stated(NamedTuple):
    """Terms as a caller gives them, not yet checked or matched to any agents."""

    weights: PerAgent = None
    quotas: PerAgent = None
    limits: PerAgent = None
    whole_units: bool = False
    sticky: float = 0

    def given(self) -> dict[str, Any]:
        """The keywords that were not left out."""
        pairs = zip(self._fields, self, self._field_defaults.values(), strict=True)
        return {name: value for name, value, default in pairs if value is not default}

    def over(self, defaults: "Stated") -> "Stated":
        return defaults._replace(**self.given())


@dataclass(frozen=True, eq=False)
class Terms:
    """Each array has a number for every agent, those that have left too. None is ever changed."""

    #: Empty while they are still to be learnt from the first round.
    agents: Sequence[str]
    #: As they were stated, which is the unit of any change.
    weights: Floats | None = None
    #: Either can be infinite. Each is `None` if no agent has one.
    quotas: Floats | None = None
    limits: Floats | None = None
    whole_units: bool = False
    sticky: float = 0
    #: The places of the agents that are present, in order. `None` if all are.
    present: Integers | None = None

    @classmethod
    def checked(cls, agents: Sequence[str], stated: Stated) -> "Terms":
        if not stated.given():
            return cls(agents)
        whole_units = checks.flag("whole_units", stated.whole_units)
        if (sticky := checks.number("sticky", stated.sticky) or 0) and not whole_units:
            cause = "sticky keeps the odd units where they were, so it needs whole_units"
            raise InputError(cause, plain="--sticky needs --whole-units", argument="sticky")
        weights = stated.weights
        weights = None if weights is None else checks.weights(weights, agents, zeros=True)
        quotas, limits = (_bound(name, stated, agents) for name in ("quotas", "limits"))
        if quotas is not None and limits is not None:
            for i in np.flatnonzero((quotas > limits) & (quotas < math.inf))[:1].tolist():
                above = f"is {quotas[i]:g}, above its limit of {limits[i]:g}"
                raise InputError(
                    f"the quota of {describe('agent', agents, i)} {above}",
                    plain=f"the quota of {agents[i]!r} {above}",
                    agent=agents[i],
                )
        if whole_units:
            require_whole("quotas", quotas, "agent", agents)
            require_whole("limits", limits, "agent", agents)
        return cls(agents, weights, quotas, limits, whole_units, sticky)

    @property
    def stated(self) -> Stated:
        """`checked` makes these terms again from it, with everyone present."""
        return Stated(*(getattr(self, name) for name in Stated._fields))

    def fields(self) -> dict[str, Any]:
        """The keywords of `Stated` that were given, as finite numbers, lists and `None`."""
        found = self.stated.given()
        for name in found.keys() & USUAL.keys():
            endless = ALL_FIRST if name == "quotas" else None
            found[name] = [endless if x == math.inf else x for x in found[name].tolist()]
        return found

    def column(self, name: str) -> Floats:
        """One of the terms in `USUAL`, for every agent."""
        numbers: Floats | None = getattr(self, name)
        return np.full(len(self.agents), USUAL[name]) if numbers is None else numbers

    @cached_property
    def unit_weights(self) -> Floats | None:
        """The weights with mean 1, or `None` if they are equal."""
        return None if self.weights is None else checks.with_mean_1(self.weights)

    @property
    def bounded(self) -> bool:
        """Whether an agent can be held to less than the whole supply, or be owed some of it."""
        return self.quotas is not None or self.limits is not None

    def in_amounts(self, demands: bool) -> bool:
        """Whether rounds with or without `demands` are answered in amounts, and not in shares."""
        return demands or self.bounded or self.whole_units

    def require_positive_weights(self) -> None:
        """Without demands, an agent of weight 0 would never get anything."""
        if self.weights is not None and not self.weights.all():
            checks.weights(self.weights, self.agents, unless="there are demands")

    def place(self, name: Any) -> int:
        if (name := as_name(name)) not in self.agents:
            hint = "" if isinstance(self.agents, Numbered) else suggestion(name, self.agents)
            raise InputError(f"unknown agent {name!r}.{hint}", "unknown_agent", agent=name)
        return self.agents.index(name)

    def is_present(self, place: int) -> bool:
        if self.present is None:
            return True
        at = int(np.searchsorted(self.present, place))
        return place in self.present[at : at + 1]

    def of_present(self, numbers: Floats) -> Floats:
        return numbers if self.present is None else numbers[self.present]

    @property
    def active(self) -> "Terms":
        """The terms of the agents that are present."""
        return self if self.present is None else self._active

    @cached_property
    def _active(self) -> "Terms":
        assert self.present is not None
        return self.select(self.present)

    def select(self, places: Integers) -> "Terms":
        """The terms of the agents at `places`, in that order, with all of them present."""
        own: dict[str, Any] = {name: numbers[places] for name, numbers in self._columns().items()}
        agents = tuple(self.agents[i] for i in places.tolist())
        return replace(self, agents=agents, present=None, **own)

    def _columns(self) -> dict[str, Floats]:
        return {name: numbers for name in USUAL if (numbers := getattr(self, name)) is not None}

    def added(self, *names: str) -> "Terms":
        """With more agents, as the last ones, on the usual terms. Each has yet to be `moved` in."""
        own: dict[str, Any] = {
            name: np.append(numbers, [USUAL[name]] * len(names))
            for name, numbers in self._columns().items()
        }
        here = np.arange(len(self.agents)) if self.present is None else self.present
        return replace(self, agents=(*self.agents, *names), present=here, **own)

    def moved(self, place: int, present: bool) -> "Terms":
        """With the agent at `place` present, or not."""
        here = np.arange(len(self.agents)) if self.present is None else self.present
        here = np.union1d(here, [place]) if present else here[here != place]
        if not len(here):
            name = self.agents[place]
            raise ValueError(f"{name!r} is the last agent: add another before it leaves")
        return replace(self, present=None if len(here) == len(self.agents) else here).changed()

    def renamed(self, old: Any, new: Any) -> "Terms":
        agents, place, new = list(self.agents), self.place(old), as_name(new)
        if new in agents and agents[place] != new:
            raise InputError(f"there is already an agent {new!r}", "name_taken", agent=new)
        agents[place] = new
        return replace(self, agents=tuple(agents))

    def updated(self, place: int, **own: Any) -> "Terms":
        """With one agent's `weight`, `quota` or `limit` changed. It is `self` if none differs."""
        changed = {}
        for term, number in own.items():
            if number is UNCHANGED:
                continue
            name = f"{term}s"
            if number is None and term != "weight":
                number = USUAL[name]
            elif term == "weight" or number not in (math.inf, ALL_FIRST):
                number = checks.number(term, number)
            if number != self.column(name)[place]:
                changed[name] = self.column(name).copy()
                changed[name][place] = number
        return self.changed(**changed) if changed else self

    def changed(self, **stated: Any) -> "Terms":
        """With other values for some fields of `Stated`, checked."""
        terms = Terms.checked(self.agents, self.stated._replace(**stated))
        if self.present is not None and terms.weights is not None:
            checks.weights(terms.weights[self.present], self.active.agents, zeros=True)
        return replace(terms, present=self.present)


def as_name(name: Any) -> str:
    if not isinstance(name, str | int | np.integer):
        raise TypeError(f"an agent's name must be text, not {type(name).__name__}")
    if not str(name).strip():
        raise ValueError("an agent's name must not be empty")
    return str(name)


def _bound(name: str, stated: Stated, agents: Sequence[str]) -> Floats | None:
    """One number stands for every agent. An agent that is left out, or has `None`, has none."""
    none = USUAL[name]
    if (data := getattr(stated, name)) is None:
        return None
    if isinstance(data, Mapping):
        data = {agent: none if number is None else number for agent, number in data.items()}
    elif isinstance(data, list | tuple):
        data = [none if number is None else number for number in data]
    numbers = checks.real_array(name, checks.by_name(name, data, agents, none))
    numbers = checks.doubles(numbers if numbers.ndim else np.full(len(agents), numbers))
    if name == "quotas":
        numbers[numbers == ALL_FIRST] = math.inf
    checks.vector(name, np.where(numbers == math.inf, 0, numbers), "agent", agents)
    return None if np.all(numbers == none) else numbers + 0.0


def agents_of(agents: Iterable[str] | None, stated: Stated, predictions: PerAgent) -> Sequence[str]:
    """The agents that an allocator's arguments name or count. Empty if they do neither."""
    complete = {"predictions": predictions, "weights": stated.weights}
    names: Sequence[str] | None = checks.keys_of(predictions) or checks.keys_of(stated.weights)
    if agents is not None:
        names = as_names("agents", agents, None)
    for argument, data in (complete | {name: getattr(stated, name) for name in USUAL}).items():
        if names is not None or data is None:
            continue
        # Bounds may leave agents out, so only a plain list of them tells how many there are.
        if argument in complete:
            names = Numbered(len(checks.per_agent(argument, data, None)))
        elif checks.keys_of(data) is None and np.ndim(data) == 1:
            names = Numbered(len(data))
        else:
            raise ValueError(f"with such {argument}, the agents must be known: give agents")
    if names is not None and not names:
        raise ValueError("there must be at least one agent, but predictions or agents is empty")
    return require_distinct("agents", names or ())
