"""Groups of agents, and groups of groups.

A member is an agent or a group. Members are numbered with the agents first, and then the groups.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base import checks
from .._base.messages import InputError
from .._base.names import Numbered, suggestion
from .._base.types import Floats, Integers
from .sparse import csr, is_sparse

#: The parent of a member that is in no group.
TOP = -1
#: The quota that serves the whole demand first, where infinity cannot be written.
ALL_FIRST = -1.0
#: The terms of a group that is given none.
GROUP_USUAL = {"weights": 1.0, "quotas": math.nan, "limits": math.inf}


@dataclass(frozen=True, eq=False)
class Groups:
    """The tree, and the groups' own terms. No array is ever changed."""

    names: tuple[str, ...]
    #: For each member, the place of its group in `names`, or `TOP`.
    parents: Integers
    weights: Floats
    #: NaN for a group that has none of its own, and so has the sum of its members'.
    quotas: Floats
    limits: Floats

    @classmethod
    def plain(cls, names: Sequence[str], parents: Sequence[int] | Integers) -> "Groups":
        """Groups with a weight of 1, and no bounds of their own."""
        terms = (np.full(len(names), usual) for usual in GROUP_USUAL.values())
        return cls(tuple(names), np.array(parents, np.int64), *terms)

    def fields(self) -> dict[str, list[Any]]:
        """All of it, in a form that fits JSON. A number that is not finite is text."""
        own = {name: getattr(self, name).tolist() for name in GROUP_USUAL}
        own = {name: [x if math.isfinite(x) else str(x) for x in own[name]] for name in own}
        return own | {"names": list(self.names), "parents": self.parents.tolist()}

    @classmethod
    def from_fields(cls, fields: dict[str, list[Any]], agents: int) -> "Groups":
        own = [np.array(fields[name], float) for name in GROUP_USUAL]
        groups = cls(tuple(fields["names"]), np.array(fields["parents"], np.int64), *own)
        count = len(groups.names)
        fit = groups.agent_count == agents and all(x.shape == (count,) for x in own)
        if (
            not fit
            or np.any(np.array(own) < 0)
            or not np.isin(groups.parents, range(TOP, count)).all()
        ):
            raise ValueError("its groups do not fit its agents")
        groups.require_tree()
        return groups

    @property
    def agent_count(self) -> int:
        return len(self.parents) - len(self.names)

    @cached_property
    def named(self) -> frozenset[str]:
        return frozenset(self.names)

    @cached_property
    def levels(self) -> list[Integers]:
        """The members at each depth, from the top down. Those in or under a cycle are in none."""
        order = np.argsort(self.parents, kind="stable")
        starts = np.searchsorted(self.parents[order], np.arange(TOP, len(self.names) + 1))
        levels, above = [], np.array([TOP])
        while (sizes := starts[above + 2] - starts[above + 1]).any():
            offsets = np.repeat(starts[above + 1] - np.cumsum(sizes) + sizes, sizes)
            levels.append(level := order[offsets + np.arange(len(offsets))])
            above = level[level >= self.agent_count] - self.agent_count
        return levels

    def require_tree(self) -> None:
        if sum(map(len, self.levels)) == len(self.parents):
            return
        group = int(self.parents[np.setdiff1d(range(len(self.parents)), _joined(self.levels))[0]])
        path: dict[int, None] = {}
        while group not in path:
            path[group], group = None, int(self.parents[self.agent_count + group])
        cycle = [*list(path)[list(path).index(group) :], group]
        text = " is in ".join(repr(self.names[each]) for each in cycle)
        raise InputError(f"the groups form a cycle: {text}", "cycle", argument="groups")

    def path(self, member: int) -> list[int]:
        """The groups that hold a member, from the top down."""
        path = []
        while (group := int(self.parents[member])) != TOP:
            path.append(group)
            member = self.agent_count + group
        return path[::-1]

    def outline(self, most: int) -> list[tuple[int, int]]:
        """The `most` highest groups with their depths, each before those that it holds."""
        members = _joined(self.levels)
        shown = members[members >= self.agent_count][:most].tolist()
        paths = sorted([*self.path(member), member - self.agent_count] for member in shown)
        return [(path[-1], len(path) - 1) for path in paths]

    def mapping(self, agents: Sequence[str]) -> dict[str, str]:
        """Each member's group, as the argument `groups` states it."""
        pairs = zip([*agents, *self.names], self.parents.tolist(), strict=True)
        return {name: self.names[group] for name, group in pairs if group != TOP}

    def upwards(self, agents: Floats, own: Floats | None = None) -> Floats:
        """A number for each member: a group has its `own`, or if that is NaN, its members' sum."""
        numbers = np.concatenate([agents, np.full(len(self.names), np.nan) if own is None else own])
        # The last sum is the top's, and is not used.
        sums = np.zeros(len(self.names) + 1)
        for level in reversed(self.levels):
            unset = level[(level >= self.agent_count) & np.isnan(numbers[level])]
            numbers[unset] = sums[unset - self.agent_count]
            with np.errstate(over="ignore"):
                np.add.at(sums, self.parents[level], numbers[level])
        return numbers

    def downwards(self, parts: Floats) -> Floats:
        """For each member, its part times the parts of all the groups that hold it."""
        products = parts.copy()
        for level in self.levels[1:]:
            products[level] *= products[self.agent_count + self.parents[level]]
        return products

    def sums(self, table: Any) -> Any:
        """Each group's sum over all the agents below it. The agents are `table`'s last axis."""
        if table.ndim == 1:
            return self.upwards(table)[self.agent_count :]
        if is_sparse(table):
            paths = [self.path(agent) for agent in range(self.agent_count)]
            starts, held = np.cumsum([0, *map(len, paths)]), _joined(paths)
            return table @ csr(np.ones(len(held)), held, starts, (len(paths), len(self.names)))
        sums = np.zeros((len(self.names) + 1, len(table)))
        for member in _joined(self.levels)[::-1].tolist():
            group = member - self.agent_count
            sums[self.parents[member]] += table[:, member] if group < 0 else sums[group]
        return sums[:-1].T

    def among_siblings(self, operation: np.ufunc, numbers: Floats) -> Floats:
        """For each member, the sum or the maximum of non-negative `numbers` over its split."""
        found = np.zeros(len(self.names) + 1)
        operation.at(found, self.parents, numbers)
        return found[self.parents]

    def mean_among_siblings(self, numbers: Floats, present: Integers | None) -> Floats:
        """For each member, the mean of `numbers` over those `present` in its split, or else 1."""
        here = np.zeros(len(numbers))
        here[slice(None) if present is None else present] = 1
        # Dividing by the largest first keeps equal numbers exact, and the sum finite.
        largest = self.among_siblings(np.maximum, numbers * here)
        sums = self.among_siblings(np.add, numbers * here / np.where(largest > 0, largest, 1))
        means = sums / np.maximum(self.among_siblings(np.add, here), 1) * largest
        return np.where(means > 0, means, 1)

    def holding(self, agents: Integers) -> Integers:
        """The groups that have any of `agents` below them."""
        marks = np.zeros(self.agent_count)
        marks[agents] = 1
        return np.flatnonzero(self.sums(marks))

    def below(self, member: int) -> Integers:
        """The agents in a group, at any depth. For an agent, that is itself."""
        outside = np.arange(len(self.parents)) != member
        return np.flatnonzero(self.downwards(outside * 1.0)[: self.agent_count] == 0)

    def select(self, agents: Integers) -> "Groups":
        """The tree of just these agents, in that order, and of the groups that hold them."""
        kept, places = self.holding(agents), np.full(len(self.names) + 1, TOP)
        places[kept] = np.arange(len(kept))
        parents = places[self.parents[np.concatenate([agents, self.agent_count + kept])]]
        own = (getattr(self, name)[kept] for name in GROUP_USUAL)
        return Groups(tuple(self.names[g] for g in kept.tolist()), parents, *own)

    def with_agents(self, count: int) -> "Groups":
        """More agents, at the top."""
        return replace(self, parents=np.insert(self.parents, self.agent_count, [TOP] * count))

    def moved(self, member: int, group: str | None) -> "Groups":
        """`member` in `group`, which starts at the top if it is new. `None` is the top."""
        groups = self
        if group is not None and group not in self.names:
            new = Groups.plain([group], [TOP])
            arrays = ("parents", *GROUP_USUAL)
            longer = (np.append(getattr(self, name), getattr(new, name)) for name in arrays)
            groups = Groups((*self.names, group), *longer)
        parents = groups.parents.copy()
        parents[member] = TOP if group is None else groups.names.index(group)
        (groups := replace(groups, parents=parents)).require_tree()
        return groups


def _joined(parts: Iterable[Any]) -> Integers:
    return np.concatenate([[], *parts]).astype(np.int64)


def memberships(groups: Any, agents: Sequence[str] | None) -> dict[str, str | None]:
    """The argument `groups` as a dictionary of text. A list has each agent's group."""
    if (members := checks.keys_of(groups)) is None:
        if isinstance(groups, str) or not isinstance(groups, Iterable):
            raise TypeError(
                f"groups must map each member to its group, not be a {type(groups).__name__}"
            )
        groups = list(groups)
        members = tuple(map(str, range(len(groups))) if agents is None else agents)
        if len(groups) != len(members):
            raise InputError(
                f"groups has {len(groups)} entries, but there are {len(members)} agents",
                argument="groups",
            )
    stated: dict[str, str | None] = {}
    for member, group in zip(
        members, groups.values() if isinstance(groups, Mapping) else groups, strict=True
    ):
        if stated.setdefault(member, name := group_name(group, member)) != name:
            raise InputError(f"groups puts {member!r} in two groups", argument="groups")
    return stated


def group_name(group: Any, member: str) -> str | None:
    """`None`, and the NaN or pandas' NA of an empty cell, stand for the top."""
    if type(group).__name__ in ("NoneType", "NAType") or (
        isinstance(group, float) and np.isnan(group)
    ):
        return None
    if not isinstance(group, str | int | np.integer):
        raise TypeError(
            f"groups maps each member to the name of its one group, but {member!r} has a "
            f"{type(group).__name__}"
        )
    if not str(group).strip():
        raise InputError(f"the group of {member!r} has an empty name", argument="groups")
    return str(group)


def own_demands(name: str) -> InputError:
    return InputError(
        f"{name!r} cannot be both an agent and a group. A group has no demands of its own: it asks "
        "for what its members do. Give those demands to a member under another name",
        "group_with_demands",
        argument="groups",
        agent=name,
    )


def as_groups(groups: Any, agents: Sequence[str]) -> Groups | None:
    """The tree that `groups` states, or `None` if it has no group."""
    stated, known = memberships(groups, agents), set(agents)
    named = {group: None for group in stated.values() if group is not None}
    if both := [name for name in named if name in known]:
        if isinstance(agents, Numbered):
            cause = (
                f"{both[0]!r} is both an agent and a group, as agents without names go by their "
                "numbers. A group has no demands of its own: give it another name"
            )
            raise InputError(cause, "group_with_demands", argument="groups")
        raise own_demands(both[0])
    if unknown := [name for name in stated if name not in known and name not in named]:
        raise InputError(
            f"groups: {unknown[0]!r} is not an agent, and no member has it as its group."
            + suggestion(unknown[0], [*agents, *named]),
            "unknown_agent",
            argument="groups",
            agent=unknown[0],
        )
    # A tie for a whole unit goes to the first, so the order follows the agents and not the mapping.
    places: dict[str | None, int] = {None: TOP}
    for member in [*agents, *named]:
        while (group := stated.get(member)) not in places:
            places[group], member = len(places) - 1, str(group)
    names = [name for name in places if name is not None]
    tree = Groups.plain(names, [places[stated.get(member)] for member in [*agents, *names]])
    tree.require_tree()
    return tree if names else None
