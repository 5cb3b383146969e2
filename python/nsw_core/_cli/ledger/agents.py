"""`nsw ledger add`, `remove`, `rename` and `update`."""

import math
from pathlib import Path
from typing import Any

import click

from ..._base.display import cell, printable
from ..._base.names import suggestion
from ..._ledger.changes import former_names, namesake, sibling_weights
from ..._ledger.records import State
from ..._model.terms import Terms
from .. import options, output
from . import common


def _limit(_: click.Context, __: click.Parameter, text: str | None) -> float | None:
    try:
        return None if text is None else math.inf if text.lower() == "none" else float(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is neither a number nor none") from None


name_argument = options.together(common.ledger_argument, click.argument("name"))
own_terms = options.together(
    click.option("--group", metavar="NAME", help="A group exists once it is named; '' is the top."),
    click.option("--weight", type=float, help="Beside those of its siblings, which `show` lists."),
    click.option(
        "--quota", type=float, help="What it gets first in each round; -1 is all it asks."
    ),
    click.option("--limit", callback=_limit, metavar="NUMBER", help="The most it gets, or none."),
    output.json_option,
)


def _exact(terms: Terms, name: str) -> str:
    """Spaces around a name are a slip of the hand, unless a member has just that name."""
    return name if name in terms.members.agents else name.strip(" ")


def _change(path: Path, kind: str, name: str, **given: Any) -> tuple[State, Any]:
    book, state = common.opened(path)
    terms = state.player.terms
    name = _exact(terms, name)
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
    if kind == "update" and name not in terms.members.agents:
        hint = suggestion(name, terms.members.agents)
        raise ValueError(f"unknown agent {name!r}.{hint}{common.adding(path, state, name)}")
    stated = {key: value for key, value in given.items() if value is not None}
    if "group" in stated:
        stated["group"] = _exact(terms, stated["group"]) or None
    changed = book.change_agent(kind, name, **stated)
    if kind == "add" and name not in terms.agents and (found := namesake(name, past, terms.agents)):
        twin, agent = found
        common.warn(
            f"{name!r} is a new agent, beside {agent!r}"
            + f", which was once {twin!r}" * (twin != agent)
            + f". If they are the same, {_freeing(path, changed[0], name)}."
        )
    if (group := stated.get("group")) and group not in terms.tree.names:
        output.note(f"{group!r} is a new group.{suggestion(group, terms.tree.names)}")
    if kind != "rename":
        weighed = [name] * ("weight" in stated)
        common.warn_of_weights(path, changed[0], terms.members.agents, weighed)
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
    if terms.weights is None and terms.groups is None:
        return ""
    place = terms.place(name := _exact(terms, name))
    weight = float(terms.members.column("weights")[place])
    total = weight + float(sibling_weights(terms, name).sum())
    among = "".join(f" in {terms.tree.names[g]!r}" for g in terms.tree.path(place)[-1:])
    return printable(
        f"Its weight is {cell(weight)} of {cell(total)}{among or ' in all'}, or "
        f"{weight / (total or 1):.1%}."
    )


@click.command()
@name_argument
@click.option("--prediction", type=float, help="Its total value from now on, if the policy asks.")
@own_terms
def add(path: Path, name: str, **given: Any) -> None:
    """Add an agent, or bring back one that left.

    A new one has weight 1, no quota and no limit unless they are given. It starts level with the
    others, and has no claim on the time before it first asks.
    """
    state, change = _change(path, "add", name, **given)
    common.report(state, [change], _weights(state, name))


@click.command()
@options.together(name_argument, own_terms)
def update(path: Path, name: str, **given: Any) -> None:
    """Change the group, weight, quota or limit of an agent or a group, from the next round on."""
    if all(value is None for value in given.values()):
        raise click.UsageError("give --group, --weight, --quota or --limit")
    state, change = _change(path, "update", name, **given)
    reweighed = given["weight"] is not None or given["group"] is not None
    common.report(state, [change], _weights(state, name) if reweighed else "")


@click.command()
@options.together(name_argument, click.argument("new"), output.json_option)
def rename(path: Path, name: str, new: str) -> None:
    """Give an agent a new name. It keeps its past."""
    state, change = _change(path, "rename", name, new=new.strip(" "))
    common.report(state, [change])


@click.command()
@options.together(name_argument, output.json_option)
def remove(path: Path, name: str) -> None:
    """Let an agent, or all of a group, leave. It keeps its past, and gets nothing until added."""
    state, change = _change(path, "remove", name)
    back = common.command("add", path, name if "place" in change else "AGENT")
    whom = "its column. To bring it" if "place" in change else "its agents' columns. To bring each"
    common.report(state, [change], f"You can keep or delete {whom} back: {back}")
