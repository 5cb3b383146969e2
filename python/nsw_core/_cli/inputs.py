"""Predictions, weights and agents, from the files and options that give them."""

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


def require_one_source(predictions: Path | None, history: Path | None) -> None:
    if predictions and history:
        raise click.UsageError("give --predictions or --history, not both")


def from_history(past: Instance, agents: Sequence[str], horizon: int) -> Floats:
    """Predictions for `agents`, by name. Agents come and go, so a mismatch is only a note."""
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
    values = past.values
    if list(past.agents) != list(agents):
        shape = len(past.agents), len(agents)
        moves = csr(np.ones(len(places)), places, np.append(0, kept.cumsum()), shape)
        values = values @ moves if is_sparse(values) else np.asarray(values) @ moves
    return predict(Instance(values, supply=past.supply), max(horizon, 1))


def forecast(
    predictions: Path | None,
    history: Path | None,
    agents: Sequence[str],
    rounds: int,
    options: dict[str, Any],
) -> Floats | None:
    require_one_source(predictions, history)
    if history is not None:
        return from_history(read_table(history, options), agents, rounds)
    found: Floats | None = per_agent(predictions, "predictions", agents, options)
    return found


def live_allocator(policy: Policy, options: dict[str, Any]) -> Player:
    """For rounds that are still to come. Takes its options out of `options`."""
    names = "predictions", "history", "horizon", "weights", "agents"
    predictions, history, horizon, weights, listed = (options.pop(name) for name in names)
    require_one_source(predictions, history)
    if (history is None) != (horizon is None):
        raise click.UsageError("--history and --horizon (the number of rounds ahead) go together")
    if policy.needs_predictions and not (predictions or history):
        raise click.UsageError(
            f"{policy.name} needs --predictions FILE, or --history FILE with --horizon N; "
            "uniform, myopic_greedy and pace need neither"
        )
    agents: Sequence[str] | None = None
    if listed is not None:
        agents = [name.strip() for name in next(csv.reader([listed], skipinitialspace=True), [])]
    if history is not None:
        past = read_table(history, options)
        agents = agents or past.agents
        expected: Any = from_history(past, agents, horizon)
    else:
        expected = per_agent(predictions, "predictions", agents, options)
        agents = agents or (list(expected) if expected else None)
    entitlements = per_agent(weights, "weights", agents, options)
    return new_player(expected, policy=policy, weights=entitlements, agents=agents)
