"""Predictions and agents, from the files and options that give them."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from .._base.types import Floats
from .._model.history import past_of
from .._model.instance import Instance
from .._model.periods import cut
from .._model.plan import Plan
from .._model.terms import Stated, Terms
from .._online.allocator import new_player
from .._online.loop import thread_count
from .._online.planning import planned
from .._online.player import Player
from .._online.policies import POLICIES, PlannedGreedy, Policy, SetAsideGreedy
from .._online.predict import extrapolate
from . import output
from .reading import per_agent, read_table
from .terms import TermOptions

HINDSIGHT = (
    "No predictions were given, so the file's own totals are used. This uses hindsight; "
    "--history or --predictions shows what a live run would get."
)
UNPLANNED = "--policy planned_greedy usually makes far more of a history than set_aside_greedy."


def require_one_source(predictions: Path | None, history: Path | None, *policies: Policy) -> None:
    if history is None and any(isinstance(policy, PlannedGreedy) for policy in policies):
        raise click.UsageError("planned_greedy needs --history FILE, to make its plan from")
    if predictions and history:
        raise click.UsageError("give --predictions or --history, not both")


def from_history(
    past: Instance, terms: Terms, horizon: int, supply: float | None, *policies: Policy
) -> Floats | Plan:
    """Predictions for the agents of `terms`, as a plan if one of `policies` follows one.

    `supply` counts if the history has none.
    """
    history, horizon = past_of(terms, past, supply), max(horizon, 1)
    if any(isinstance(policy, PlannedGreedy) for policy in policies):
        return planned(cut(history, horizon), thread_count(None))
    if past.demands is None and SetAsideGreedy() in policies:
        output.note(UNPLANNED)
    return extrapolate([history], horizon)[0]


def live_allocator(policy: Policy, options: dict[str, Any], groups: Any = None) -> Player:
    """For rounds that are still to come. Takes its options out of `options`.

    The command may have a supply, which only serves to predict. `groups` came with the agents.
    """
    names = "predictions", "history", "horizon", "agents"
    predictions, history, horizon, listed = (options.pop(name) for name in names)
    supply, terms = options.pop("supply", None), TermOptions.take(options)
    require_one_source(predictions, history, policy)
    if (history is None) != (horizon is None):
        raise click.UsageError("--history and --horizon (the number of rounds ahead) go together")
    if policy.needs_predictions and not (predictions or history):
        free = ", ".join(name for name, kind in POLICIES.items() if not kind.needs_predictions)
        raise click.UsageError(
            f"{policy.name} needs --predictions FILE, or --history FILE with --horizon N; "
            f"{free} need neither"
        )
    agents: Sequence[str] | None = None
    expected: Any
    if listed is not None:
        agents = [name.strip() for name in next(csv.reader([listed], skipinitialspace=True), [])]
    if history is None:
        expected = per_agent(predictions, "predictions", agents, options)
        agents, stated = terms.stated(agents or (list(expected) if expected else None), groups)
        stated = stated.over(Stated(groups=groups))
        if agents is None and terms.paths:
            raise click.UsageError("a table of bounds may leave agents out, so give --agents too")
    else:
        past = read_table(history, options)
        agents = agents or past.agents
        stated = terms.stated(agents, past.groups)[1].over(Stated(groups=past.groups))
        expected = from_history(past, Terms.checked(agents, stated), horizon, supply, policy)
    return new_player(policy, agents, stated, expected)
