"""Predictions, weights, quotas, limits and agents, from the files and options that give them."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from .._base.display import counted
from .._base.names import listing, suggestion
from .._base.types import Floats
from .._model.instance import Instance
from .._model.sparse import csr, is_sparse
from .._online.allocator import new_player
from .._online.player import Player
from .._online.policies import Policy
from .._online.predict import predict
from . import output
from .reading import per_agent, read_table

HINDSIGHT = (
    "No predictions were given, so the file's own totals are used. This uses hindsight; "
    "--history or --predictions shows what a live run would get."
)


def require_one_source(predictions: Path | None, history: Path | None) -> None:
    if predictions and history:
        raise click.UsageError("give --predictions or --history, not both")


def from_history(past: Instance, agents: Sequence[str], horizon: int, **terms: Any) -> Floats:
    """Predictions for `agents`, by name. Agents come and go, so a mismatch is only a note.

    `terms` are the `quotas` and `limits` of those agents, and a `supply` if the history has none.
    """
    index = {agent: k for k, agent in enumerate(agents)}
    known, gone = set(past.agents), [agent for agent in past.agents if agent not in index]
    if len(gone) == len(known):
        hint = suggestion(gone[0], agents)
        raise ValueError(
            f"none of the history's agents ({listing(gone)}) is one of {listing(agents)}.{hint}"
        )
    if new := [agent for agent in agents if agent not in known]:
        hint = next(filter(None, (suggestion(name, gone[:1000]) for name in new[:5])), "")
        output.note(f"No history for {counted(len(new), 'agent')}: {listing(new)}.{hint}")
    if gone:
        output.note(f"Only in the history: {counted(len(gone), 'agent')}, {listing(gone)}.")
    # Multiplying by this moves each agent's column to its new place.
    kept = np.array([agent in index for agent in past.agents])
    places = [index[agent] for agent in past.agents if agent in index]
    tables = {"values": past.values, "demands": past.demands}
    if list(past.agents) != list(agents):
        shape = len(past.agents), len(agents)
        moves = csr(np.ones(len(places)), places, np.append(0, kept.cumsum()), shape)
        tables = {
            name: (table if is_sparse(table) else np.asarray(table)) @ moves
            for name, table in tables.items()
            if table is not None
        }
    if past.supply is not None:
        terms["supply"] = past.supply
    elif past.demands is not None and terms.get("supply") is None:
        # Better than a supply of 1, which would cut every demand down to that.
        terms["supply"] = float(np.max(past.demands.sum(axis=1), initial=0))
    return predict(Instance(**tables, **terms), max(horizon, 1))


def forecast(
    predictions: Path | None,
    history: Path | None,
    agents: Sequence[str],
    rounds: int,
    options: dict[str, Any],
    **terms: Any,
) -> Floats | None:
    require_one_source(predictions, history)
    if history is not None:
        return from_history(read_table(history, options), agents, rounds, **terms)
    found: Floats | None = per_agent(predictions, "predictions", agents, options)
    return found


def take_bounds(options: dict[str, Any], agents: Sequence[str] | None) -> dict[str, Any]:
    """Remove `options.bounds` from `options`. Returns those that were given, as keywords."""
    paths = {name: options.pop(name, None) for name in ("quotas", "limits")}
    if any(paths.values()) and agents is None:
        raise click.UsageError("--quotas and --limits may leave agents out, so give --agents too")
    given = {name: per_agent(path, name, agents, options) for name, path in paths.items() if path}
    return given | ({"whole_units": True} if options.pop("whole_units", False) else {})


def live_allocator(policy: Policy, options: dict[str, Any]) -> Player:
    """For rounds that are still to come. Takes its options out of `options`.

    The command may have `options.bounds` and `options.supply`. The supply only serves to predict.
    """
    names = "predictions", "history", "horizon", "weights", "agents"
    predictions, history, horizon, weights, listed = (options.pop(name) for name in names)
    supply = options.pop("supply", None)
    bounds = {name: options.pop(name, None) for name in ("quotas", "limits", "whole_units")}
    require_one_source(predictions, history)
    if (history is None) != (horizon is None):
        raise click.UsageError("--history and --horizon (the number of rounds ahead) go together")
    if policy.needs_predictions and not (predictions or history):
        raise click.UsageError(
            f"{policy.name} needs --predictions FILE, or --history FILE with --horizon N; "
            "fair_share, pro_rata, uniform, myopic_greedy and pace need neither"
        )
    agents: Sequence[str] | None = None
    if listed is not None:
        agents = [name.strip() for name in next(csv.reader([listed], skipinitialspace=True), [])]
    if history is not None:
        past = read_table(history, options)
        agents = agents or past.agents
    else:
        expected = per_agent(predictions, "predictions", agents, options)
        agents = agents or (list(expected) if expected else None)
    entitlements = per_agent(weights, "weights", agents, options)
    agents = agents or (list(entitlements) if entitlements else None)
    bounds = take_bounds(options | bounds, agents)
    if history is not None:
        assert agents is not None
        amounts = {name: bounds.get(name) for name in ("quotas", "limits")}
        expected = from_history(past, agents, horizon, supply=supply, **amounts)
    return new_player(expected, policy=policy, weights=entitlements, agents=agents, **bounds)
