"""Who shares the rounds, and on what terms."""

import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.messages import InputError
from .._base.names import Numbered, as_names, describe, require_distinct, suggestion
from .._base.types import Floats, Integers, PerAgent
from . import group_terms
from .groups import ALL_FIRST, TOP, Groups, as_groups, group_name, own_demands
from .splits import Split
from .units import require_whole

#: Stands for an argument that was left out, as `None` is a limit.
UNCHANGED: Any = ...
#: The terms that have a number for each agent, and the number of an agent that is given none.
USUAL = {"weights": 1.0, "quotas": 0.0, "limits": math.inf}


class Stated(NamedTuple):
    """Terms as a caller gives them, not yet checked or matched to any agents."""

    weights: PerAgent = None
    quotas: PerAgent = None
    limits: PerAgent = None
    whole_units: bool = False
    sticky: float = 0
    groups: Any = None

    def given(self) -> dict[str, Any]:
        """The keywords that were not left out."""
        pairs = zip(self._fields, self, NOTHING_STATED, strict=True)
        return {name: value for name, value, default in pairs if value is not default}

    def over(self, defaults: "Stated") -> "Stated":
        return defaults._replace(**self.given())


NOTHING_STATED = Stated()
#: Takes the fields of `Stated` from anything that has them as attributes.
stated_fields = operator.attrgetter(*Stated._fields)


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
    #: It holds the groups' own terms. A group is present while an agent below it is.
    groups: Groups | None = None
    #: The places of the agents that are present, in order. `None` if all are.
    present: Integers | None = None

    @classmethod
    def checked(
        cls, agents: Sequence[str], stated: Stated, present: Integers | None = None
    ) -> "Terms":
        if all(map(operator.is_, stated, NOTHING_STATED)):
            return cls(agents, present=present)
        whole_units = checks.flag("whole_units", stated.whole_units)
        if (sticky := checks.number("sticky", stated.sticky) or 0) and not whole_units:
            cause = "sticky keeps the odd units where they were, so it needs whole_units"
            raise InputError(cause, plain="--sticky needs --whole-units", argument="sticky")
        if not isinstance(groups := stated.groups, Groups | None):
            groups = as_groups(groups, agents)
        if groups is not None:
            for name in USUAL:
                groups, rest = group_terms.taken(groups, name, getattr(stated, name), agents)
                stated = stated._replace(**{name: rest})
            group_terms.require_bounds(groups, whole_units)
        # Weights count among the siblings that are present, who are often all the agents.
        everyone, weights = groups is None and present is None, stated.weights
        if weights is not None and everyone:
            weights = checks.weights(weights, agents, zeros=True)
        elif weights is not None:
            weights = checks.per_agent("weights", weights, agents)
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
        terms = cls(agents, weights, quotas, limits, whole_units, sticky, groups, present)
        if (here := terms.active).groups is not None:
            members = here.members
            group_terms.require_weights(here.groups, members.column("weights"), members.agents)
        elif here.weights is not None and not everyone:
            checks.weights(here.weights, here.agents, zeros=True)
        return terms

    @property
    def stated(self) -> Stated:
        """`checked` makes these terms again from it, with everyone present and no empty group.

        A term that any group has is a mapping from names.
        """
        if self.groups is None:
            return self._held
        groups = self.groups.select(np.arange(len(self.agents)))
        own: dict[str, Any] = {"groups": groups.mapping(self.agents) or None}
        for name, usual in USUAL.items():
            if named := group_terms.by_name(groups, name):
                pairs = zip(self.agents, self.column(name).tolist(), strict=True)
                own[name] = {agent: x for agent, x in pairs if x != usual} | named
        return self._held._replace(**own)

    @property
    def _held(self) -> Stated:
        return Stated._make(stated_fields(self))

    def fields(self) -> dict[str, Any]:
        """The keywords of `Stated` that were given, in a form that fits JSON."""
        found = self.stated.given()
        for name in found.keys() & USUAL.keys():
            endless = ALL_FIRST if name == "quotas" else None
            if isinstance(data := found[name], dict):
                found[name] = {key: endless if x == math.inf else x for key, x in data.items()}
            else:
                found[name] = [endless if x == math.inf else x for x in data.tolist()]
        return found

    def column(self, name: str) -> Floats:
        """One of the terms in `USUAL`, for every agent."""
        numbers: Floats | None = getattr(self, name)
        return np.full(len(self.agents), USUAL[name]) if numbers is None else numbers

    @cached_property
    def unit_weights(self) -> Floats | None:
        """The weights with mean 1, or `None` if they are equal. In groups, they follow `parts`."""
        if self.groups is not None:
            count = len(self.agents)
            return checks.with_mean_1(self.select(np.arange(count)).parts[:count])
        return None if self.weights is None else checks.with_mean_1(self.weights)

    @property
    def flat(self) -> "Terms":
        """The agents' own terms, as if there were no groups, with weights that follow `parts`."""
        return replace(self, weights=self.unit_weights, groups=None) if self.groups else self

    @property
    def members(self) -> "Terms":
        """The terms of the agents and then the groups, side by side."""
        return self if self.groups is None else self._members

    @cached_property
    def _members(self) -> "Terms":
        groups, agents = self.tree, self.here
        here = np.append(agents, len(self.agents) + groups.holding(agents))
        columns = {name: np.append(self.column(name), getattr(groups, name)) for name in USUAL}
        columns["quotas"] = group_terms.summed_quotas(groups, columns["quotas"], here)
        own: dict[str, Any] = {n: None if np.all(x == USUAL[n]) else x for n, x in columns.items()}
        own["present"] = None if len(here) == len(groups.parents) else here
        return replace(self, agents=(*self.agents, *groups.names), groups=None, **own)

    @property
    def tree(self) -> Groups:
        """`groups`, or a tree with every agent at the top."""
        return self.groups or Groups.plain((), np.full(len(self.agents), TOP))

    @cached_property
    def weight_units(self) -> Floats:
        """For each member, the mean weight of those present in its split, or 1 if none is."""
        weights = self.members.column("weights")
        return self.tree.mean_among_siblings(weights, self.members.present)

    @cached_property
    def parts(self) -> Floats:
        """For each member, the part of the supply that is its by weight. All must be present."""
        tree, weights = self.tree, self.members.column("weights") / self.weight_units
        return tree.downwards(weights / tree.among_siblings(np.add, np.ones(len(weights))))

    def splits(self) -> list[Split]:
        """The top and each group that is present, each after the one that supplies it."""
        tree, members = self.tree, self.members
        order = np.concatenate(tree.levels)
        order = order if members.present is None else order[np.isin(order, members.present)]
        parts = np.split(order, 1 + np.flatnonzero(np.diff(tree.parents[order])))
        return [self.split(int(tree.parents[part[0]]), part) for part in parts]

    def split(self, group: int, members: Integers) -> Split:
        name = None if group == TOP else self.tree.names[group]
        return Split(group, name, members, self.members.select(members))

    def refuse_groups(self, what: str, why: str = "no one optimum ranks a tree") -> None:
        if self.groups is not None:
            raise InputError(f"{what} cannot obey groups: {why}", "groups", argument="groups")

    @property
    def bounded(self) -> bool:
        """Whether an agent can be held to less than the whole supply, or be owed some of it."""
        return self.quotas is not None or self.limits is not None or self.groups is not None

    def in_amounts(self, demands: bool) -> bool:
        """Whether rounds with or without `demands` are answered in amounts, and not in shares."""
        return demands or self.bounded or self.whole_units

    @cached_property
    def needs_demands(self) -> bool:
        return self.groups is not None or (self.weights is not None and not self.weights.all())

    def require_fit_for_values(self) -> None:
        """Without demands, an agent of weight 0 would get nothing, and a group has no worth."""
        if self.groups is not None:
            cause = "groups need demands, as a group asks for what its members do"
            raise InputError(cause, "groups", plain=f"{cause}: add --demands", argument="groups")
        if self.needs_demands:
            checks.weights(self.weights, self.agents, unless="there are demands")

    def place(self, name: Any) -> int:
        """The place of an agent, or of a group among the `members`."""
        if (name := as_name(name)) not in (names := self.members.agents):
            hint = "" if isinstance(names, Numbered) else suggestion(name, names)
            raise InputError(f"unknown agent {name!r}.{hint}", "unknown_agent", agent=name)
        return names.index(name)

    def require_no_group(self, names: Iterable[str]) -> None:
        """Refuses demands under the name of a group."""
        if self.groups is not None and not self.groups.named.isdisjoint(names := list(names)):
            raise own_demands(next(name for name in names if name in self.groups.named))

    def is_present(self, place: int) -> bool:
        if (present := self.members.present) is None:
            return True
        at = int(np.searchsorted(present, place))
        return place in present[at : at + 1]

    @cached_property
    def present_places(self) -> tuple[tuple[Integers, int], tuple[Integers, int]]:
        """For agents and then for groups: the places of those present, and how many exist."""
        count, here = len(self.agents), self.members.here
        return (here[here < count], count), (here[here >= count] - count, len(self.tree.names))

    @property
    def here(self) -> Integers:
        """The places of the agents that are present."""
        return np.arange(len(self.agents)) if self.present is None else self.present

    @property
    def unrounded(self) -> "Terms":
        """Without whole units. Terms that have none keep what they have worked out."""
        return replace(self, whole_units=False, sticky=0) if self.whole_units else self

    def of_present(self, numbers: NDArray[Any]) -> NDArray[Any]:
        return numbers if self.present is None else numbers[self.present]

    @property
    def active(self) -> "Terms":
        """The terms of the agents and groups that are present."""
        return self if self.members.present is None else self._active

    @cached_property
    def _active(self) -> "Terms":
        return self.select(self.here)

    def select(self, places: Integers) -> "Terms":
        """The terms of the agents at `places`, in that order, with all of them present."""
        own: dict[str, Any] = {name: numbers[places] for name, numbers in self._columns().items()}
        agents = tuple(self.agents[i] for i in places.tolist())
        groups = self.groups and self.groups.select(places)
        return replace(self, agents=agents, groups=groups, present=None, **own)

    def _columns(self) -> dict[str, Floats]:
        return {name: numbers for name in USUAL if (numbers := getattr(self, name)) is not None}

    def added(self, *names: str) -> "Terms":
        """With more agents, as the last ones, on the usual terms. Each has yet to be `moved` in."""
        own: dict[str, Any] = {
            name: np.append(numbers, [USUAL[name]] * len(names))
            for name, numbers in self._columns().items()
        }
        here = self.here
        self.require_no_group(names)
        groups = self.groups and self.groups.with_agents(len(names))
        return replace(self, agents=(*self.agents, *names), groups=groups, present=here, **own)

    def moved(self, place: int, present: bool) -> "Terms":
        """With the agent at `place`, or each agent of that group, present or not."""
        here = self.here
        here = (np.union1d if present else np.setdiff1d)(here, self.tree.below(place))
        if not len(here):
            name, verb = self.members.agents[place], "is" if place < len(self.agents) else "holds"
            raise ValueError(f"{name!r} {verb} the last agent: add another before it leaves")
        return replace(self, present=None if len(here) == len(self.agents) else here).changed()

    def renamed(self, old: Any, new: Any) -> "Terms":
        names, place, new = list(self.members.agents), self.place(old), as_name(new)
        if new in names and names[place] != new:
            kind = "an agent" if new in self.agents else "a group"
            raise InputError(f"there is already {kind} {new!r}", "name_taken", agent=new)
        names[place], count = new, len(self.agents)
        groups = self.groups and replace(self.groups, names=tuple(names[count:]))
        return replace(self, agents=tuple(names[:count]), groups=groups)

    def updated(self, place: int, group: Any = UNCHANGED, **own: Any) -> "Terms":
        """With a member's `group`, `weight`, `quota` or `limit` changed; `self` if none differs."""
        changed: dict[str, Any] = {}
        member, tree = self.members.agents[place], self.tree
        if group is not UNCHANGED:
            if (group := group_name(group, member)) in self.agents:
                raise own_demands(group)
            if (moved := tree.moved(place, group)).parents[place] != tree.parents[place]:
                changed["groups"] = moved
        for term, number in own.items():
            if number is UNCHANGED:
                continue
            name = f"{term}s"
            if place >= len(self.agents):
                groups = changed.get("groups", tree)
                groups = group_terms.taken(groups, name, {member: number}, ())[0]
                if not np.array_equal(getattr(groups, name), getattr(tree, name), equal_nan=True):
                    changed["groups"] = groups
                continue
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
        return Terms.checked(self.agents, self._held._replace(**stated), self.present)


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
    return None if (numbers == none).all() else numbers + 0.0


def agents_of(agents: Iterable[str] | None, stated: Stated, predictions: PerAgent) -> Sequence[str]:
    """The agents that an allocator's arguments name or count. Empty if they do neither."""
    complete: dict[str, Any] = {"predictions": predictions, "weights": stated.weights}
    names: Sequence[str] | None = checks.keys_of(predictions) or checks.keys_of(stated.weights)
    if stated.groups is not None and agents is None and checks.keys_of(predictions) is None:
        names = group_terms.agents_in(stated.groups, stated.weights) or None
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
