"""`nsw ledger init` and `nsw ledger switch`."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from ..._base import display
from ..._base.names import listing
from ..._io.options import Reading
from ..._ledger.book import Book
from ..._ledger.records import State
from ..._online.policies import FairShare, ProRata
from ..._online.policies import label as policy_label
from .. import inputs, options, output
from ..reading import per_agent, read_table, reading_options
from ..sections import Sectioned
from ..terms import term_options
from . import common

usual_supply = click.option(
    "--supply", type=float, metavar="NUMBER", help="The supply of any round that states none."
)
starting_options = options.together(
    options.policy, options.predicted, options.live, term_options, usual_supply
)


def starting_state(given: dict[str, Any]) -> State:
    """From `starting_options`. Agents without a policy or predictions are taken to have demands."""
    if given["demands"] and given["history"] and given["horizon"] is None:
        # Demands need no predictions, so the table only names the agents.
        reading = {
            field.name: given[field.name] for field in fields(Reading) if field.name in given
        }
        table = read_table(given["history"], reading)
        names = table.agents
        if table.supply is None and given["supply"] is None and not given["agents"]:
            output.note(
                "No column was taken for the supply. If one of these agents is really the supply, "
                "remove it, or start a new ledger with --supply-column NAME."
            )
        given |= {"history": None, "agents": given["agents"] or common.agents_option(names)}
    chosen = ("policy", "predictions", "history")
    named = (given["agents"] or given["weights"]) and not any(given[name] for name in chosen)
    given["demands"] = demands = bool(given["demands"] or named)
    supply = given["supply"]
    player = inputs.live_allocator(options.take_policy(given), given)
    return State(player, takes_demands=demands or bool(given["demand_column"]), supply=supply)


@click.command(cls=Sectioned)
@common.ledger_argument
@options.together(starting_options, output.json_option, reading_options)
def init(path: Path, **given: Any) -> None:
    """Start a ledger. With --demands, its rounds say how much each agent asks for.

    With --demands, --history without --horizon only names the agents, from a sheet of requests.
    """
    state = starting_state(given)
    terms, policy = state.player.terms, state.player.policy
    if not terms.agents:
        raise click.UsageError(
            "name the agents with --agents, --weights, --predictions or --history"
        )
    Book(path).create(state)
    if isinstance(policy, FairShare | ProRata) and not state.takes_demands:
        output.note(
            "Its rounds will be read as values, so that each agent can use any amount. If they are "
            f"amounts asked for, run: {common.command('switch', path)} --demands"
        )
    agents = display.counted(len(terms.agents), "agent")
    text = f"Started a ledger under {policy_label(policy)} for {agents}: {listing(terms.agents)}."
    if state.takes_demands:
        text += f" It takes demands{', and gives whole units' * terms.whole_units}."
    output.show(common.term_fields(state) | {"predictions": state.player.predictions}, lambda: text)


@click.command(cls=Sectioned)
@common.ledger_argument
@options.policy
@click.option("--predictions", type=options.FILE, help="Each agent's total value from now on.")
@click.option("--history", type=options.TABLE, help="Past rounds, to make the predictions from.")
@click.option("--horizon", type=click.IntRange(1), metavar="N", help="With --history.")
@click.option("--whole-units/--no-whole-units", default=None, help="Give whole amounts.")
@click.option("--values", is_flag=True, help="The opposite of --demands.")
@options.together(usual_supply, output.json_option, reading_options)
def switch(
    path: Path,
    horizon: int | None,
    whole_units: bool | None,
    values: bool,
    supply: float | None,
    **given: Any,
) -> None:
    """Change the policy or the settings, keeping the record.

    A new policy learns from what was really given. --demands or --values says how to read the
    numbers of later steps. Whatever is left out stays as it is.
    """
    book, state = common.opened(path)
    if values and given["demands"]:
        raise click.UsageError("give --demands or --values, not both")
    takes_demands = True if given["demands"] else False if values else None
    current, terms = state.player.policy, state.player.terms
    if given["policy"] is None:
        # A parameter alone changes only itself.
        others = {k: v for k, v in vars(current).items() if given[k] is None}
        given |= others | {"policy": current.name}
    policy = options.take_policy(given)
    file, history = given.pop("predictions"), given.pop("history")
    inputs.require_one_source(file, history)
    if (history is None) != (horizon is None):
        raise click.UsageError("--history and --horizon (the number of rounds ahead) go together")
    predictions = per_agent(file, "predictions", None, given)
    if history is not None and horizon is not None:
        given["demands"] = state.takes_demands if takes_demands is None else takes_demands
        past = read_table(history, given)
        predictions = inputs.from_history(past, terms, horizon, supply or state.supply)
    if policy.needs_predictions and predictions is None and state.player.predictions is None:
        raise click.UsageError(
            f"{policy.name} needs --predictions FILE, or --history FILE with --horizon N"
        )
    state, made = book.switch(policy, predictions, whole_units, supply, takes_demands)
    advice = ""
    if policy != current and isinstance(policy, FairShare | ProRata) and not state.takes_demands:
        advice = "Its rounds are still read as values. If they are amounts asked for, run: "
        advice += f"{common.command('switch', path)} --demands"
    common.report(state, made, advice)
