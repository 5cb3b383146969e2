"""What the ledger's commands share: its argument, labels, typed numbers and advice."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..._base.display import printable
from ..._base.names import require_distinct
from ..._base.shell import quoted
from ..._base.types import Floats
from ..._io.tables import dates
from ..._ledger import changes, labels
from ..._ledger.book import Book
from ..._ledger.history import History
from ..._ledger.records import Change, State, figure, presence
from ..._model.terms import Stated
from ..._online.policies import label as policy_label
from .. import options, output

ledger_argument = click.argument("path", metavar="LEDGER", type=options.FILE)
date_order = click.option(
    "--date-order", type=click.Choice([*dates.ORDERS, "none"]), help="How LABEL is spelled."
)
typed = options.together(
    click.option(
        "--demand", "typed_demands", multiple=True, metavar="AGENT=NUMBER", help="Repeatable."
    ),
    click.option(
        "--value", "typed_values", multiple=True, metavar="AGENT=NUMBER", help="Repeatable."
    ),
)


def opened(path: Path) -> tuple[Book, State]:
    book = Book(path)
    return book, book.open()


def whole(path: Path) -> tuple[State, History]:
    """The state is read first, so that damage to it is what gets reported."""
    book = Book(path)
    book.state()
    return book.history()


def command(verb: str, path: Path, *words: str, **flags: Any) -> str:
    """One that can be pasted into a shell. A flag's value may be a list, to repeat it."""
    parts = [
        part
        for flag, given in flags.items()
        for value in (given if isinstance(given, list) else [given])
        for part in (f"--{flag}", value)
    ]
    names = [str(path), *words]
    parts = [*parts, "--", *names] if any(n.startswith("-") for n in names) else names + parts
    return quoted("nsw", "ledger", verb, *parts)


def agents_option(names: Sequence[str]) -> str:
    """As `--agents` takes them."""
    return ",".join('"' + name.replace('"', '""') + '"' for name in names)


def adding(path: Path, state: State, name: str) -> str:
    """The command that adds a newcomer, after what it needs that only the operator knows."""
    terms, flags, needs = state.player.terms, {}, ""
    if (weights := changes.sibling_weights(terms, None)).any() and np.any(weights != 1):
        flags["weight"] = _middle(weights[weights > 0])
        needs += f" Choose its weight beside the others', which {_weight_range(weights)}."
    if terms.groups is not None:
        needs += (
            " To put it in a group, add --group NAME, and give a weight among that one's members."
        )
    if state.player.policy.needs_predictions and state.player.plan is None:
        flags["prediction"] = "TOTAL"
        needs += " A newcomer needs a prediction of its TOTAL value from now on."
    return f"{needs} To add it: {command('add', path, name, **flags)}"


def warn_of_weights(path: Path, state: State, *weighed: Iterable[str]) -> None:
    """Of each agent or group whose weight of 1 nobody chose, if its siblings' are unlike it."""
    members, known = state.player.terms.members, set[str]().union(*weighed)
    unweighed = np.array([name not in known for name in members.agents])
    weights, parents = members.column("weights"), state.player.terms.tree.parents
    chosen = (weights * presence(members) > 0) & ~unweighed
    for place in np.flatnonzero(unweighed & (weights == 1)).tolist():
        name, others = members.agents[place], weights[chosen & (parents == parents[place])]
        if len(others) and not others.min() <= 1 <= others.max():
            warn(
                f"{name!r} has a weight of 1, while the others' {_weight_range(others)}. To give "
                f"it another: {command('update', path, name, weight=_middle(others))}"
            )


def _middle(weights: Floats) -> str:
    return figure(np.sort(weights)[(len(weights) - 1) // 2])


def _weight_range(weights: Floats) -> str:
    least, most = figure(weights.min()), figure(weights.max())
    return f"are {least}" if least == most else f"run from {least} to {most}"


def numbers(flag: str, pairs: Sequence[str]) -> dict[str, float] | None:
    names, found = [], []
    for pair in pairs:
        name, _, number = pair.rpartition("=")
        try:
            found.append(float(number if name else ""))
        except ValueError:
            raise click.UsageError(f"{flag} must be like North=4.5, not {pair!r}") from None
        names.append(name.strip())
    return dict(zip(require_distinct(flag, names), found, strict=True)) or None


def typed_label(book: Book, label: str, order: str | None) -> str:
    """Python stores text as it is, so a label that is on record stands."""
    return label if book.has(label) else labels.settled(label, order)


def warn(text: str) -> None:
    output.clear_progress()
    click.echo(f"Warning: {printable(text)}", err=True)


def term_fields(state: State) -> dict[str, Any]:
    """For `--json`: parallel lists, and the settings."""
    terms = state.player.terms
    return {
        "policy": policy_label(state.player.policy),
        "agents": terms.agents,
        "present": (presence(terms) > 0),
        **{name: getattr(terms, name) for name in Stated._fields},
        "weights": terms.column("weights"),
        "groups": terms.stated.groups,
        "takes_demands": state.takes_demands,
        "usual_supply": state.supply,
    }


def report(state: State, made: Sequence[Change | None], advice: str = "") -> None:
    """Say what was changed."""
    done, agents = [change for change in made if change], state.player.terms.agents
    lines = [f"Recorded: {printable(changes.worded(change, agents))}." for change in done]
    text = "\n".join([*lines, advice]).strip() if done else "It is already so; nothing changed."
    output.show(term_fields(state) | {"changes": done}, lambda: text)
