"""`nsw ledger add`, `remove`, `rename` and `update`."""

import math
from pathlib import Path
from typing import Any

import click

from ..._base.display import cell, printable
from ..._base.names import suggestion
from ..._ledger.changes import former_names, namesake
from ..._ledger.records import State
from ..._welfare.formulas import or_ones
from .. import options, output
from . import common


def _limit(_: click.Context, __: click.Parameter, text: str | None) -> float | None:
    try:
        return None if text is None else math.inf if text.lower() == "none" else float(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is neither a number nor none") from None


name_argument = options.together(common.ledger_argument, click.argument("name"))
term_options = options.together(
    click.option("--weight", type=float, help="In the unit of the weights that `show` lists."),
    click.option("--quota", type=float, help="The amount that it gets first in each round."),
    click.option("--limit", callback=_limit, metavar="NUMBER", help="The most it gets, or none."),
    output.json_option,
)


def _change(path: Path, kind: str, name: str, **given: Any) -> tuple[State, Any]:
    book, state = common.opened(path)
    terms, name = state.player.terms, name.strip()
    if kind == "add" and name in terms.agents and terms.is_present(terms.agents.index(name)):
        update = common.command("update", path, name)
        raise ValueError(
            f"the agent {name!r} is already here. To change its terms: {update} --help"
        )
    former = former_names(past := book.changes(), terms.agents)
    if kind != "add" and name in former:
        raise ValueError(f"{name!r} is now called {terms.agents[former[name]]!r}; use that name")
    if kind == "rename" and name in terms.agents and given["new"] in {*terms.agents} - {name}:
        new = given["new"]
        raise ValueError(
            f"there is already an agent {new!r}, and two cannot be merged. If it was added by "
            f"mistake, {_freeing(path, state, new)}, and then "
            f"`{common.command('rename', path, name, new)}`. Any rounds that it had stay its own"
        )
    if kind == "update" and name not in terms.agents:
        raise ValueError(
            f"unknown agent {name!r}.{suggestion(name, terms.agents)} To add it: "
            f"{common.command('add', path, name)}"
        )
    stated = {key: value for key, value in given.items() if value is not None}
    changed = book.change_agent(kind, name, **stated)
    if kind == "add" and name not in terms.agents and (found := namesake(name, past, terms.agents)):
        twin, agent = found
        common.warn(
            f"{name!r} is a new agent, beside {agent!r}"
            + f", which was once {twin!r}" * (twin != agent)
            + f". If they are the same, {_freeing(path, changed[0], name)}."
        )
    return changed


def _freeing(path: Path, state: State, name: str) -> str:
    """How to be rid of an agent, and to free its name."""
    terms, spare = state.player.terms, f"{name} (mistake)"
    while spare in terms.agents:
        spare += "*"
    remove = f"`{common.command('remove', path, name)}`, then "
    here = terms.is_present(terms.agents.index(name))
    return f"run {remove * here}`{common.command('rename', path, name, spare)}`"


def _weights(state: State, name: str) -> str:
    """So that a weight in the wrong unit is seen at once."""
    terms = state.player.terms
    if terms.weights is None:
        return ""
    weights, place = or_ones(terms.weights, len(terms.agents)), terms.agents.index(name.strip())
    total = terms.of_present(weights).sum() + (not terms.is_present(place)) * weights[place]
    return (
        f"Its weight is {cell(float(weights[place]))} of {cell(float(total))} in all, or "
        f"{weights[place] / total:.1%}."
    )


@click.command()
@name_argument
@click.option("--prediction", type=float, help="Its total value from now on, if the policy asks.")
@term_options
def add(path: Path, name: str, **given: Any) -> None:
    """Add an agent, or bring back one that left.

    A new one has weight 1, no quota and no limit unless they are given. It starts level with the
    others, and has no claim on the time before it first asks.
    """
    state, change = _change(path, "add", name, **given)
    common.report(state, [change], _weights(state, name))


@click.command()
@options.together(name_argument, term_options)
def update(path: Path, name: str, **given: Any) -> None:
    """Change an agent's weight, quota or limit, from the next round on."""
    if all(value is None for value in given.values()):
        raise click.UsageError("give --weight, --quota or --limit")
    state, change = _change(path, "update", name, **given)
    common.report(state, [change], "" if given["weight"] is None else _weights(state, name))


@click.command()
@options.together(name_argument, click.argument("new"), output.json_option)
def rename(path: Path, name: str, new: str) -> None:
    """Give an agent a new name. It keeps its past."""
    state, change = _change(path, "rename", name, new=new.strip())
    common.report(state, [change])


@click.command()
@options.together(name_argument, output.json_option)
def remove(path: Path, name: str) -> None:
    """Let an agent leave. It keeps its past, and gets nothing until it is added again."""
    state, change = _change(path, "remove", name)
    back = printable(common.command("add", path, name))
    common.report(state, [change], f"You can keep or delete its column. To bring it back: {back}")
