"""`nsw ledger init` and `nsw ledger switch`."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from ..._base import display
from ..._base.checks import keys_of
from ..._base.names import listing
from ..._io.options import Reading
from ..._ledger.book import Book
from ..._ledger.records import State
from ..._online.policies import FairShare, ProRata
from ..._online.policies import label as policy_label
from .. import inputs, options, output
from ..reading import per_agent, read_table, reading_options
from ..sections import PREDICTIONS, TERMS, Sectioned, option
from ..terms import TermOptions, term_options
from . import common

#: The options that name the agents, and bring no predictions.
NAMING = ("agents", "terms", "groups", "weights")
usual_supply = click.option(
    "--supply", type=float, metavar="NUMBER", help="The supply of any round that states none."
)
starting_options = options.together(
    options.policy, options.predicted, options.live, term_options, usual_supply
)


def starting_state(given: dict[str, Any]) -> State:
    """From `starting_options`. Agents without a policy or predictions are taken to have demands."""
    groups = None
    if (
        (given["demands"] or given["group_column"])
        and given["history"]
        and given["horizon"] is None
    ):
        # Demands need no predictions, so the table only names the agents.
        reading = {
            field.name: given[field.name] for field in fields(Reading) if field.name in given
        }
        table = read_table(given["history"], reading)
        names, groups = table.agents, table.groups
        if table.supply is None and given["supply"] is None and not given["agents"]:
            output.note(
                "No column was taken for the supply. If one of these agents is really the supply, "
                "remove it, or start a new ledger with --supply-column NAME."
            )
        given |= {"history": None, "agents": given["agents"] or common.agents_option(names)}
    chosen = ("policy", "predictions", "history")
    named = any(given[name] for name in NAMING) and not any(given[name] for name in chosen)
    given["demands"] = demands = bool(given["demands"] or named or groups or given["groups"])
    supply = given["supply"]
    player = inputs.live_allocator(options.take_policy(given), given, groups)
    demands |= bool(given["demand_column"]) or player.terms.groups is not None
    return State(player, takes_demands=demands, supply=supply)


@click.command(cls=Sectioned)
@common.ledger_argument
@options.together(starting_options, output.json_option, reading_options)
def init(path: Path, **given: Any) -> None:
    """Start a ledger. With --demands, its rounds say how much each agent asks for.

    With --demands, --history without --horizon only names the agents, from a sheet of requests,
    and with --group-column their groups.
    """
    state = starting_state(given)
    terms, policy = state.player.terms, state.player.policy
    if not terms.agents:
        raise click.UsageError(
            "name the agents with --agents, --terms, --weights, --predictions or --history"
        )
    Book(path).create(state)
    if isinstance(policy, FairShare | ProRata) and not state.takes_demands:
        output.note(
            "Its rounds will be read as values, so that each agent can use any amount. If they are "
            f"amounts asked for, run: {common.command('switch', path)} --demands"
        )
    agents = display.counted(len(terms.agents), "agent")
    text = f"Started a ledger under {policy_label(policy)} for {agents}: {listing(terms.agents)}."
    if terms.groups is not None:
        text += f" Its groups are {listing(terms.groups.names)}."
    if state.takes_demands:
        text += f" It takes demands{', and gives whole units' * terms.whole_units}."
    output.show(common.term_fields(state) | {"predictions": state.player.predictions}, lambda: text)


@click.command(cls=Sectioned)
@common.ledger_argument
@options.together(options.policy, term_options, options.predicted, usual_supply)
@option(TERMS, "--no-whole-units", "divisible", is_flag=True, help="Give divisible amounts.")
@option(PREDICTIONS, "--horizon", type=click.IntRange(1), metavar="N", help="With --history.")
@click.option("--values", is_flag=True, help="The opposite of --demands.")
@options.together(output.json_option, reading_options)
def switch(
    path: Path,
    horizon: int | None,
    divisible: bool,
    values: bool,
    supply: float | None,
    **given: Any,
) -> None:
    """Change the policy or the terms, keeping the record.

    A new policy learns from what was really given, and predictions count from now on. --demands or
    --values says how to read the numbers of later steps. A table of terms replaces each term that
    it has for everyone, and `update` changes one member's. Whatever is left out stays as it is.
    """
    book, state = common.opened(path)
    if divisible and given["whole_units"]:
        raise click.UsageError("give --whole-units or --no-whole-units, not both")
    if values and given["demands"]:
        raise click.UsageError("give --demands or --values, not both")
    takes_demands = True if given["demands"] else False if values else None
    current, terms = state.player.policy, state.player.terms
    policy = options.take_policy(given, current=current)
    stated = TermOptions.take(given).stated(terms.agents, terms.stated.groups)[1].given()
    stated |= {"whole_units": False} if divisible else {}
    file, history = given.pop("predictions"), given.pop("history")
    inputs.require_one_source(file, history)
    if (history is None) != (horizon is None):
        raise click.UsageError("--history and --horizon (the number of rounds ahead) go together")
    predictions = per_agent(file, "predictions", None, given)
    if history is not None and horizon is not None:
        given["demands"] = state.takes_demands if takes_demands is None else takes_demands
        past = read_table(history, given)
        predictions = inputs.from_history(past, terms, horizon, supply or state.supply, policy)
    if policy.needs_predictions and predictions is None and state.player.predictions is None:
        raise click.UsageError(
            f"{policy.name} needs --predictions FILE, or --history FILE with --horizon N"
        )
    state, made = book.switch(
        policy=policy,
        predictions=predictions,
        terms=stated,
        supply=supply,
        takes_demands=takes_demands,
    )
    common.warn_of_weights(path, state, terms.members.agents, keys_of(stated.get("weights")) or ())
    advice = ""
    if policy != current and isinstance(policy, FairShare | ProRata) and not state.takes_demands:
        advice = "Its rounds are still read as values. If they are amounts asked for, run: "
        advice += f"{common.command('switch', path)} --demands"
    common.report(state, made, advice)
