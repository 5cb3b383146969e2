"""The recorded changes: making them, applying them and wording them."""

import math
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from .._base import checks
from .._model.terms import UNCHANGED
from .._online import changes as online
from .._online.player import Player
from .records import TABLES, Change, figure

TERMS = ("weight", "quota", "limit")


def of_agent(player: Player, kind: str, name: Any, **given: Any) -> tuple[Player, Change]:
    """Apply `add`, `update`, `rename` or `remove`. Returns the new player, and what to record."""
    given = {key: value for key, value in given.items() if value is not UNCHANGED}
    changed = getattr(online, f"{kind}_agent")(player, name, **given)
    before = player.terms.agents
    place = before.index(name) if (name := str(name)) in before else len(before)
    change: Change = {"kind": kind, "agent": name, "place": place}
    for key, value in given.items():
        if key == "new":
            change[key] = str(value)
        else:
            change[key] = None if value in (None, math.inf) else checks.number(key, value)
    return changed, change | ({"returns": place < len(before)} if kind == "add" else {})


def applied(player: Player, change: Change) -> Player:
    """Amendments and policies are not applied: a replay has the latest of those throughout."""
    name, terms = change.get("agent", ""), {key: change[key] for key in TERMS if key in change}
    match change["kind"]:
        case "add":
            prediction = change.get("prediction")
            if prediction is None and player.policy.needs_predictions and not change["returns"]:
                prediction = 0.0
            return online.add_agent(player, name, prediction=prediction, **terms)
        case "update":
            return online.update_agent(player, name, **terms)
        case "rename":
            return online.rename_agent(player, name, change["new"])
        case "remove":
            return online.remove_agent(player, name)
        case "units":
            return online.change_terms(player, whole_units=change["whole_units"])
    return player


def former_names(changes: list[Change], agents: Sequence[str]) -> dict[str, int]:
    """The place of the agent that last had each name that nobody has now."""
    renamed = {c["agent"]: c["place"] for c in changes if c["kind"] == "rename"}
    return {name: place for name, place in renamed.items() if name not in agents}


def worded(change: Change, agents: Sequence[str]) -> str:
    name = repr(change.get("agent"))
    terms = ", ".join(
        f"no {key}" if change[key] is None else f"{key} {figure(change[key])}"
        for key in TERMS
        if key in change
    )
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
            return f"amounts became {'whole units' if change['whole_units'] else 'divisible'}"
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
