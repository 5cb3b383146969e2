"""Who the agents of a replay are. Under the log's own groups, a user is one agent in each."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..._base import checks
from ..._base.messages import InputError
from ..._base.names import listing, suggestion
from ..._base.types import Integers
from ..._model.groups import group_name
from ..._model.jobs import Jobs
from ..._model.terms import USUAL, Stated, Terms


@dataclass(frozen=True)
class Members:
    agents: tuple[str, ...]
    #: Each job's place among the agents.
    owners: Integers
    #: Each agent's place among the users.
    users: Integers
    #: The log's group of each agent that has one.
    groups: dict[str, str]


def members_of(jobs: Jobs, by_group: bool) -> Members:
    """An agent is called ``group/user`` where the user's name alone would not tell it apart."""
    if not by_group:
        return Members(tuple(jobs.users), jobs.user, np.arange(len(jobs.users)), {})
    if not jobs.groups:
        raise InputError(
            "the log gives its jobs no groups. Name their column with read_jobs(group_column=)",
            plain="the log gives its jobs no groups",
            argument="groups",
        )
    width = len(jobs.groups) + 1
    pairs, owners = np.unique(jobs.user * width + jobs.group + 1, return_inverse=True)
    users, places = np.divmod(pairs, width)
    memberships, names, taken = np.bincount(users), ["", *jobs.groups], set(jobs.groups)
    agents = []
    for user, place in zip(users.tolist(), places.tolist(), strict=True):
        name = jobs.users[user]
        agents.append(f"{names[place]}/{name}" if memberships[user] > 1 or name in taken else name)
    groups = {agent: names[place] for agent, place in zip(agents, places, strict=True) if place}
    return Members(tuple(agents), owners, users, groups)


def wants_own_groups(jobs: Jobs, groups: Any) -> bool:
    """A mapping that places one of the log's groups builds on them."""
    placed = set(checks.keys_of(groups) or ()) - set(jobs.users)
    return groups is True or not placed.isdisjoint(jobs.groups)


def terms_of(jobs: Jobs, members: Members, stated: Stated) -> tuple[Terms, list[str]]:
    """The terms, which name users, as those of the agents; and notes on how they were matched.

    A site's terms and one log seldom cover the same people, so some spare names are no error.
    """
    agents_of: dict[str, list[str]] = {user: [] for user in jobs.users}
    for agent, user in zip(members.agents, members.users.tolist(), strict=True):
        agents_of[jobs.users[user]].append(agent)
    given = {term: _by_name(term, getattr(stated, term), jobs.users) for term in (*USUAL, "groups")}
    tree = _tree(members, given["groups"])
    known = {*members.agents, *tree.values()}
    own: dict[str, Any] = {"groups": tree or None}
    spare: dict[str, None] = {}
    for term, entries in given.items():
        unknown = [name for name in entries if name not in known and name not in agents_of]
        if unknown and len(unknown) == len(entries):
            cause = f"{term}: unknown user or group {listing(unknown)}."
            hint = suggestion(unknown[0], sorted(known))
            raise InputError(cause + hint, "unknown_agent", argument=term, agent=unknown[0])
        spare |= dict.fromkeys(unknown)
        spread: dict[str, Any] = {}
        for user in [name for name in entries if name in agents_of and name not in known]:
            if term == "weights":
                spread |= dict.fromkeys(agents_of[user], entries[user])
            elif entries[user] not in (None, USUAL.get(term)):
                cause = f"{user!r} has jobs in several groups, so give a {term[:-1]} to each of "
                raise InputError(cause + listing(agents_of[user]), argument=term, agent=user)
        if entries and term in USUAL:
            own[term] = spread | {name: x for name, x in entries.items() if name in known}
    notes = [f"The terms of {listing([*spare])} are not used: no job is theirs."] if spare else []
    if "weights" in own:
        weighed = {tree.get(name) for name, weight in own["weights"].items() if weight != 1}
        names = dict.fromkeys([*members.agents, *tree.values()], USUAL["weights"])
        if light := [x for x in names if x not in own["weights"] and tree.get(x) in weighed]:
            notes.append(f"No weight is given for {listing(light)}, so each has 1.")
        own["weights"] = names | own["weights"]
    return Terms.checked(members.agents, stated._replace(**own)), notes


def _tree(members: Members, placed: dict[str, Any]) -> dict[str, str]:
    """Each member's group. They are followed upwards from the agents, so none is empty."""
    tree, placed = dict(members.groups), dict(placed)
    pending = [*members.agents, *tree.values()]
    while pending:
        name = pending.pop()
        if (group := group_name(placed.pop(name, None), name)) is not None:
            tree[name] = group
            pending.append(group)
    return tree


def _by_name(term: str, data: Any, users: Sequence[str]) -> dict[str, Any]:
    """A list has an entry for each user. What is the same for everyone names nobody."""
    if data is None or (isinstance(data, bool) and term == "groups"):
        return {}
    if isinstance(data, Real) and term != "groups":
        return {}
    if isinstance(data, str) or not isinstance(data, Iterable):
        raise TypeError(f"{term} must be a mapping by name, not {type(data).__name__}")
    names = checks.keys_of(data)
    entries = list(data.values() if isinstance(data, Mapping) else data)
    if names is None and len(entries) != len(users):
        cause = f"{term} has {len(entries)} entries, but there are {len(users)} users"
        raise InputError(cause, argument=term)
    return dict(zip(names or users, entries, strict=False))
