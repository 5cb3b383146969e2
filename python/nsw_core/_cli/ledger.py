"""`nsw ledger`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from .._base import display
from .._base.names import Numbered, listing, places, require_distinct
from .._io.tables import dates
from .._io.write import write_instance
from .._ledger import store
from .._ledger.ledger import Ledger
from .._model.instance import Instance
from .._model.sparse import is_sparse
from .._online.policies import label as policy_label
from .._online.stored import to_state
from .._study.plots import plot as draw
from . import inputs, options, output
from .reading import Sectioned, read_table, reading_options

ledger_argument = click.argument("path", metavar="LEDGER", type=options.FILE)


@click.group()
@output.json_option
def ledger() -> None:
    """Run a policy day by day, with its memory in one file."""


@ledger.command(cls=Sectioned)
@ledger_argument
@options.together(options.policy, options.forecasts, options.live)
@options.together(output.json_option, reading_options)
def init(path: Path, **given: Any) -> None:
    """Start a ledger. Its agents, policy, predictions and weights are then fixed."""
    online = inputs.live_allocator(options.take_policy(given), given)
    if not online.terms.agents:
        raise click.UsageError("name the agents with --agents, --predictions or --history")
    store.create(path, to_state(online))
    policy, agents = policy_label(online.policy), display.counted(len(online.terms.agents), "agent")
    data = {
        "policy": policy,
        "agents": online.terms.agents,
        "predictions": online.terms.predictions,
    }
    output.show(
        data,
        lambda: f"Started a ledger under {policy} for {agents}: {listing(online.terms.agents)}.",
    )


@ledger.command(cls=Sectioned)
@ledger_argument
@click.argument("file", type=options.FILE, required=False)
@click.option("--label", help="The round's name, such as its date.")
@click.option(
    "--value", "typed", multiple=True, metavar="AGENT=NUMBER", help="Instead of FILE; repeatable."
)
@click.option("--supply", type=float, help="How much there is this round.  [default: 1]")
@options.together(output.json_option, reading_options)
def step(
    path: Path,
    file: Path | None,
    label: str | None,
    typed: tuple[str, ...],
    supply: float | None,
    **reading: Any,
) -> None:
    """Record the rounds in FILE, or one given by --label and --value, and print their shares.

    A round that is already recorded gets its recorded answer, so FILE can be one sheet that grows
    by a row a day. If any round is refused, none is recorded. An agent left out has no value.
    """
    if (file is None) == (not typed):
        raise click.UsageError("give a FILE of rounds, or --label with one --value for each agent")
    book = Ledger(path)
    instance = _typed(typed) if file is None else read_table(file, reading)
    if label is None and isinstance(instance.rounds, Numbered):
        raise click.UsageError("the round needs a label: give --label, or a column of labels")
    if label is not None and len(instance.rounds) != 1:
        raise click.UsageError(f"--label is for one round, and FILE has {len(instance.rounds):,}")
    if supply is not None and instance.supply is not None:
        raise click.UsageError("FILE has a supply of its own; leave out --supply")
    places("values", instance.agents, book.agents, complete=False)
    if absent := sorted(set(book.agents) - set(instance.agents)):
        output.note(f"No value for {display.counted(len(absent), 'agent')}: {listing(absent)}.")
    if label is not None:
        labels = [label if book._has(label) else _settled(label, reading["date_order"])]
    else:
        labels = [_settled(text, reading["date_order"]) for text in _filled_in(instance)]
    answers = book._steps(_rounds(instance, labels, supply))
    if old := sum(not new for _, _, new in answers):
        output.note(f"Already recorded, and answered as before: {display.counted(old, 'round')}.")

    def text() -> str:
        shown = ([answer for answer in answers if answer[2]] or answers[-1:])[-5:]
        columns = [[f"{share:7.2%}" for share in shares] for _, shares, _ in shown]
        return display.table(
            ["agent", *(name for name, _, _ in shown)], zip(book.agents, *columns, strict=True)
        )

    rounds = [{"label": name, "shares": shares, "new": new} for name, shares, new in answers]
    output.show({"agents": book.agents, **rounds[-1], "steps": rounds}, text)


def _typed(pairs: tuple[str, ...]) -> Instance:
    names, numbers = [], []
    for pair in pairs:
        name, _, number = pair.rpartition("=")
        try:
            numbers.append(float(number if name else ""))
        except ValueError:
            raise click.UsageError(f"--value must be like North=4.5, not {pair!r}") from None
        names.append(name.strip())
    return Instance([numbers], require_distinct("--value", names))


def _filled_in(instance: Instance) -> Sequence[str]:
    """Without the last rounds if they have no value: often they are dates written in advance."""
    filled = np.flatnonzero(instance.values.sum(axis=1))
    if not len(filled):
        raise ValueError("no round has a value yet; to record an empty one, give its --label")
    if waiting := len(instance.rounds) - 1 - int(filled[-1]):
        output.note(
            "Not recorded, as they have no value yet: "
            f"the last {display.counted(waiting, 'round')}."
        )
    return instance.rounds[: int(filled[-1]) + 1]


def _settled(label: str, order: str | None) -> str:
    """One spelling for each date, or the same day could be recorded twice."""
    if order == "none" or label.isdigit():
        return label
    orders = [order] if order else ["dmy"] if dates.is_dotted(label) else ["dmy", "mdy"]
    days = {day for each in orders if (day := dates.parse(label, each))}
    yearless = any(map(str.isdigit, label)) and dates.is_date(
        f"{label.rstrip('.')}{'.' if '.' in label else '/'}2000"
    )
    if yearless and not days:
        raise ValueError(f"the date {label!r} has no year. Add it, or set --date-order none")
    if len(days) > 1:
        raise ValueError(
            f"the date {label!r} is ambiguous. Set --date-order dmy or --date-order mdy"
        )
    return str(days.pop()) if days else label


def _rounds(
    instance: Instance, labels: list[str], supply: float | None
) -> Iterator[tuple[str, Any, float | None]]:
    for t, label in enumerate(labels):
        row = instance.values[t : t + 1]
        numbers = (row.toarray() if is_sparse(row) else row)[0].tolist()
        amount = supply if instance.supply is None else instance.supply[t]
        yield label, dict(zip(instance.agents, numbers, strict=True)), amount


@ledger.command()
@ledger_argument
@options.together(options.plot, output.json_option)
def show(path: Path, plot: Path | None) -> None:
    """Check the whole ledger, and print who has had what so far."""
    options.check_outputs(None, plot, path)
    result = Ledger(path).summary()
    if plot is not None:
        draw(result, plot)
    last = result.rounds[-1] if result.rounds else None
    data = output.fields(result) | {"policy": policy_label(result.policy), "last_label": last}
    ending = "" if last is None else f"\nLast round: {display.printable(last)}"
    output.show(
        data | {"guarantee": result.guarantee}, lambda: result._summary(output.SHOWN) + ending
    )


@ledger.command()
@ledger_argument
@click.option("--out", type=options.FILE, required=True, help="In the format of its suffix.")
@click.option("--values", is_flag=True, help="Write the recorded values, and not the shares.")
@output.json_option
def export(path: Path, out: Path, values: bool) -> None:
    """Write every round's shares, or its values for `nsw compare`."""
    options.check_outputs(out, None, path)
    book = Ledger(path)
    if values:
        table = book.export()
    else:
        result = book.summary()
        table = Instance(result.shares, result.agents, result.rounds)
    write_instance(table, out)
    rounds = len(table.rounds)
    output.show(
        {"rounds": rounds, "out": str(out)}, lambda: f"Wrote {display.counted(rounds, 'round')}."
    )
