"""Amendments and switches, as changes that are worked out before the ledger is locked."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base import checks
from .._base.messages import InputError
from .._base.names import listing
from .._base.types import PerAgent
from .._model.groups import memberships
from .._model.plan import as_predictions, to_bytes
from .._model.terms import USUAL, Terms
from .._online.changes import change_terms
from .._online.player import Player
from .._online.policies import (
    Custom,
    FairShare,
    PlannedGreedy,
    Policy,
    as_policy,
)
from .._online.policies import label as policy_label
from . import changes, labels
from .history import History
from .records import Change, Record, State, figure, listed, times_of, with_listed
from .requests import Request, meant_supplies, recorded_rows
from .rows import digest


def storable(policy: Policy) -> Policy:
    if isinstance(policy, Custom):
        raise TypeError("a ledger cannot store a Custom policy, whose memory is your own object")
    return policy


def checked_supply(supply: float | None, terms: Terms) -> float | None:
    if supply is None:
        return None
    if (supply := checks.number("supply", supply)) % 1 and terms.whole_units:
        raise ValueError(f"supply must be a whole number under whole units, not {figure(supply)}")
    return supply


def amendment(
    state: State,
    history: History,
    number: int,
    values: PerAgent = None,
    demands: PerAgent = None,
    new_label: Any = None,
    supply: float | None = None,
) -> list[Change]:
    """An agent that a mapping leaves out keeps its number."""
    old, player, made = history.records[number], state.player, list[Change]()
    agents, about = player.terms.agents, {"round": number, "label": old.label}
    rows = recorded_rows(Request(old.label, values, demands), old, agents, history.changes, True)
    if (now := listed(_with_rows(old, rows, agents))) != listed(old):
        made.append({"kind": "amend", **about, "was": listed(old), "now": now})
    was = [old.supply, *meant_supplies(old, history.changes)][-1]
    if (meant := checked_supply(supply, player.terms)) not in (None, was):
        made.append({"kind": "misstated", **about, "was": was, "now": meant})
    if new_label is not None and (text := labels.as_label(new_label)) != old.label:
        times_of(player.policy, [old._replace(label=text)])
        timed = {"timed": True} if player.policy.timed else {}
        made.append({"kind": "relabel", **about, "new": text, **timed})
    return made


def _with_rows(record: Record, rows: dict[str, Any], agents: Sequence[str]) -> Record:
    width = len(record.stated)
    for table, row in rows.items():
        if row is None:
            continue
        try:
            checks.vector(table, row, "agent", agents[: len(row)])
        except InputError as error:
            where = f"in the round {record.label!r}"
            raise InputError(f"{where}, {error}", plain=f"{error.plain} {where}") from None
        if late := [agents[width + i] for i in np.flatnonzero(row[width:]).tolist()]:
            raise ValueError(f"{listing(late)} had not yet joined in the round {record.label!r}")
        record = record._replace(**{table: row[:width]})
    return record


def switch(
    state: State,
    history: History,
    policy: Policy | str | None = None,
    predictions: PerAgent = None,
    terms: Mapping[str, Any] = {},
    supply: float | None = None,
    takes_demands: bool | None = None,
) -> list[Change]:
    """Whatever is `None` stays as it is. `terms` has keywords of `Stated`."""
    player, made = state.player, list[Change]()
    policy = player.policy if policy is None else storable(as_policy(policy))
    if policy != player.policy or predictions is not None:
        made.append(_policy_change(player, policy, predictions))
    # The terms are tried on a player with no past, and under a policy that obeys them all.
    idle = Player(FairShare(), player.terms)
    rounding = {name: terms[name] for name in changes.ROUNDING if terms.get(name) is not None}
    if not rounding.get("whole_units", True):
        rounding.setdefault("sticky", 0)
    # The old bounds need not be whole, and nor need the new ones once whole units end.
    if not rounding.get("whole_units"):
        idle = _rounded(idle, rounding, made)
    idle = _rounded(_updated(idle, _updates(terms, player.terms), made), rounding, made)
    if takes_demands is False:
        idle.terms.require_fit_for_values()
    if idle.terms.groups is not None and player.terms.groups is None and takes_demands is None:
        takes_demands = True
    if (supply := checked_supply(supply, idle.terms)) not in (None, state.supply):
        made.append({"kind": "supply", "supply": supply})
    if takes_demands is not None:
        since = history.records[history.turned_to_demands() :]
        recounted = takes_demands and any(record.demands is None for record in since)
        if recounted or takes_demands != state.takes_demands:
            kept = {} if recounted and isinstance(policy, FairShare) else {"recounts": False}
            made.append({"kind": "numbers", "demands": takes_demands, **kept})
    return made


def _rounded(idle: Player, rounding: dict[str, Any], made: list[Change]) -> Player:
    after = change_terms(idle, **rounding)
    new = {name: getattr(after.terms, name) for name in rounding}
    if new := {name: x for name, x in new.items() if x != getattr(idle.terms, name)}:
        made.append({"kind": "units", **new})
    return after


def _updated(idle: Player, waiting: dict[str, dict[str, Any]], made: list[Change]) -> Player:
    """Updates are recorded one by one, so each waits until it leaves terms that can be obeyed."""
    lifted = False
    while waiting:
        refused = []
        for name in (names := list(waiting)):
            try:
                after, change = changes.of_agent(idle, "update", name, **waiting[name])
            except InputError as error:
                refused.append(error)
                continue
            made += [change] * (after is not idle)
            idle = after
            del waiting[name]
        if len(refused) < len(names):
            continue
        if lifted:
            raise refused[0]
        # A member of weight 0 can be neither the last to leave a group nor the first to enter one.
        members, lifted = idle.terms.members, True
        for i in np.flatnonzero(members.column("weights") == 0).tolist():
            name = members.agents[i]
            idle, change = changes.of_agent(idle, "update", name, weight=1)
            made.append(change)
            waiting[name] = {"weight": 0} | waiting.get(name, {})
    return idle


def _updates(stated: Mapping[str, Any], terms: Terms) -> dict[str, dict[str, Any]]:
    """Each member's keywords for `update_agent`. A term that is stated is replaced for all."""
    own: dict[str, dict[str, Any]] = {}
    if stated.get("groups") is not None:
        parents = dict.fromkeys(terms.members.agents) | memberships(stated["groups"], terms.agents)
        # A group exists once a member is in it, so each comes after a member below it.
        for name in parents:
            while name in parents and name not in own:
                own[name] = {"group": parents[name]}
                name = str(parents[name])
    for term in USUAL:
        if (data := stated.get(term)) is not None:
            pairs = (
                data.items() if isinstance(data, Mapping) else zip(terms.agents, data, strict=True)
            )
            usual = dict.fromkeys(terms.members.agents, 1.0 if term == "weights" else None)
            for name, number in (usual | dict(pairs)).items():
                own.setdefault(name, {})[term.removesuffix("s")] = number
    return own


def _policy_change(player: Player, policy: Policy, predictions: PerAgent) -> Change:
    change: Change = {"kind": "policy", "policy": policy_label(policy)}
    if predictions is None:
        return change
    terms = player.terms
    if isinstance(predictions, Mapping):
        away = [name for i, name in enumerate(terms.agents) if not terms.is_present(i)]
        predictions = dict.fromkeys(away, 0.0) | dict(predictions)
    ahead, plan = as_predictions(predictions, terms.agents)
    assert ahead is not None
    change["predictions"] = (player.account("totals") + ahead).tolist()
    if plan is not None and isinstance(policy, PlannedGreedy):
        # The plan itself stands here only until the change is recorded.
        change |= {"plan": to_bytes(plan.plan), "plan_places": plan.places.tolist()}
        change["plan_start"] = player.rounds
    return change


def recorded(change: Change) -> Change:
    """With the name of any plan in its place."""
    return change | {"plan": digest(change["plan"])} if "plan" in change else change


def corrected(record: Record, change: Change) -> Record:
    if change["kind"] == "amend":
        return with_listed(record, change["now"])
    return record._replace(label=change["new"]) if change["kind"] == "relabel" else record


def revised(history: History, proposed: list[Change]) -> History:
    """With the changes, which will come after any round that is recorded meanwhile."""
    records = list(history.records)
    for change in proposed:
        if "round" in change:
            records[change["round"]] = corrected(records[change["round"]], change)
    pending = [recorded(change) | {"rounds": sys.maxsize} for change in proposed]
    plans = {digest(change["plan"]): change["plan"] for change in proposed if "plan" in change}
    return History(history.start, history.changes + pending, records, {**history.plans, **plans})


def overtaken(proposed: list[Change], since: list[Change]) -> bool:
    """Whether changes that another writer has made meanwhile mean starting again."""
    predicted = any("predictions" in change for change in proposed)
    return any(predicted or "agent" not in change for change in since)


def apply(state: State, change: Change) -> None:
    """All of a change but what it does to the past."""
    state.player = changes.applied(state.player, change)
    match change["kind"]:
        case "amend":
            state.takes_demands |= change["now"]["demands"] is not None
        case "supply":
            state.supply = change["supply"]
        case "numbers":
            state.takes_demands = change["demands"]
