"""The recorded changes: making them, applying them and wording them."""

import math
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from .._base.types import Floats
from .._model.groups import ALL_FIRST, TOP
from .._model.terms import UNCHANGED, Terms
from .._online import changes as online
from .._online.player import Player
from . import labels
from .records import TABLES, Change, figure, presence

#: The keywords with which an agent is added or updated, and those that say how to round.
TERMS, ROUNDING = ("group", "weight", "quota", "limit"), ("whole_units", "sticky")


def of_agent(player: Player, kind: str, name: Any, **given: Any) -> tuple[Player, Change]:
    """Apply `add`, `update`, `rename` or `remove`. Returns the new player, and what to record."""
    given = {key: value for key, value in given.items() if value is not UNCHANGED}
    changed = getattr(online, f"{kind}_agent")(player, name, **given)
    before = player.terms.agents
    change: Change = {"kind": kind, "agent": (name := str(name))}
    if name in before or kind == "add":
        change["place"] = before.index(name) if name in before else len(before)
    elif player.terms.groups is not None:
        change["group_place"] = player.terms.groups.names.index(name)
    change |= {key: _stored(key, value) for key, value in given.items()}
    return changed, change | ({"returns": name in before} if kind == "add" else {})


def _stored(key: str, value: Any) -> str | float | None:
    """As JSON can hold it."""
    if value is None or key in ("new", "group"):
        return None if value is None else str(value)
    return float(value) if value != math.inf else ALL_FIRST if key == "quota" else None


def is_repeat(past: list[Change], label: str, kind: str, name: Any, given: dict[str, Any]) -> bool:
    key = labels.key(label)
    for change in past:
        if "agent" in change and labels.key(change.get("label", "")) == key:
            asked = {field: _stored(field, value) for field, value in given.items()}
            asked |= {"kind": kind, "agent": str(name)}
            if any(change.get(field) != value for field, value in asked.items()):
                raise ValueError(
                    f"the label {label!r} already belongs to another change: {worded(change, ())}"
                )
            return True
    return False


def rewrites_the_past(change: Change) -> bool:
    """Whether the policy has to learn the record again."""
    if change["kind"] == "numbers":
        return bool(change["demands"] and change.get("recounts", True))
    return change["kind"] in ("amend", "policy") or "timed" in change


def levelled(past: list[Change], terms: Terms) -> list[str]:
    """The members whose standing a change has set, so that it no longer follows what they had."""
    names = dict[str, None]()
    for change in past:
        if change["kind"] == "add" or change.keys() & {"weight", "group"}:
            place = (
                change["place"] if "place" in change else len(terms.agents) + change["group_place"]
            )
            names[terms.members.agents[place]] = None
    return list(names)


def applied(player: Player, change: Change) -> Player:
    """Amendments and policies are not applied: a replay has the latest of those throughout."""
    name, terms = change.get("agent", ""), {key: change[key] for key in TERMS if key in change}
    match change["kind"]:
        case "add":
            prediction = change.get("prediction")
            unknown = prediction is None and player.plan is None and not change["returns"]
            if unknown and player.policy.needs_predictions:
                prediction = 0.0
            return online.add_agent(player, name, prediction=prediction, **terms)
        case "update":
            return online.update_agent(player, name, **terms)
        case "rename":
            return online.rename_agent(player, name, change["new"])
        case "remove":
            return online.remove_agent(player, name)
        case "units":
            return online.change_terms(
                player, **{key: change[key] for key in ROUNDING if key in change}
            )
    return player


def former_names(changes: list[Change], agents: Sequence[str]) -> dict[str, int]:
    """The place of the agent that last had each name that nobody has now."""
    renamed = {c["agent"]: c["place"] for c in changes if c["kind"] == "rename" and "place" in c}
    return {name: place for name, place in renamed.items() if name not in agents}


def worded(change: Change, agents: Sequence[str]) -> str:
    name = repr(change.get("agent"))
    terms = ", ".join(_term(key, change[key]) for key in TERMS if key in change)
    match change["kind"]:
        case "add":
            verb = "came back" if change["returns"] else "joined"
            return f"{name} {verb}" + (f", with {terms}" if terms else "")
        case "update":
            return f"{name} now has {terms}"
        case "rename":
            return f"{name} became {change['new']!r}"
        case "remove":
            return f"{name} left"
        case "policy":
            return f"the policy became {change['policy']}"
        case "units":
            units = "whole units" if change.get("whole_units") else "divisible"
            parts = [f"amounts became {units}"] * ("whole_units" in change)
            return ", and ".join(
                parts + [f"sticky became {figure(change.get('sticky', 0))}"] * ("sticky" in change)
            )
        case "supply":
            return f"the usual supply became {figure(change['supply'])}"
        case "numbers":
            return f"the ledger now takes {'demands' if change['demands'] else 'values'}"
        case "misstated":
            was, now = figure(change["was"]), figure(change["now"])
            return f"in the round {change['label']!r}, the supply was meant to be {now}, not {was}"
        case "dropped":
            return f"the round {change['label']!r} stays on record, though the sheet has lost it"
        case "relabel":
            return f"the round {change['label']!r} became {change['new']!r}"
    return f"in the round {change['label']!r}, {_amended(change, agents)}"


def _term(key: str, value: Any) -> str:
    if value is None:
        return f"no {key}"
    if value == ALL_FIRST:
        return "a quota of all that it asks for"
    return f"{key} {value!r}" if key == "group" else f"{key} {figure(value)}"


def _amended(change: Change, agents: Sequence[str]) -> str:
    cells = []
    for table in TABLES:
        was, now = change["was"][table], change["now"][table]
        if (was is None) != (now is None):
            cells.append(f"the {table} were {'added' if was is None else 'withdrawn'}")
        elif was is not None:
            cells += [
                f"the {table[:-1]} of {agents[i]!r} was amended from {figure(old)} to {figure(new)}"
                for i, (old, new) in enumerate(zip_longest(was, now))
                if old != new
            ]
    return "; ".join(cells[:5]) + (f"; and {len(cells) - 5:,} more" if len(cells) > 5 else "")


def namesake(name: str, changes: list[Change], agents: Sequence[str]) -> tuple[str, str] | None:
    """A name that differs only in case, accents or punctuation, and whose it is or was."""
    names = former_names(changes, agents) | {agent: place for place, agent in enumerate(agents)}
    twins = [(twin, agents[i]) for twin, i in names.items() if _folded(twin) == _folded(name)]
    return twins[-1] if twins else None


def _folded(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold())) or name


def sibling_weights(terms: Terms, name: str | None) -> Floats:
    """Those of the others that share a group with `name`, or of those at the top for `None`."""
    place = -1 if name is None else terms.place(name)
    others = terms.tree.parents == (TOP if name is None else terms.tree.parents[place])
    others &= np.arange(len(others)) != place
    return terms.members.column("weights")[np.flatnonzero(others * presence(terms.members))]
