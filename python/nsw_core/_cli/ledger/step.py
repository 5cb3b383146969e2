"""`nsw ledger step`."""

from collections import Counter
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..._base import display
from ..._base.names import listing
from ..._ledger import labels
from ..._ledger.book import Book
from ..._ledger.recording import Recorded
from ..._ledger.records import Record, State, padded
from ..._ledger.redated import Redated, lookalike
from ..._ledger.requests import Conflict, NoSupply, Request
from .. import json_round, options, output
from ..reading import reading_options
from ..sections import Sectioned
from . import common, mistakes, sources

#: Rounds and warnings printed in a terminal.
SHOWN, WARNINGS = 5, 10


@click.command(cls=Sectioned)
@common.ledger_argument
@click.argument("source", metavar="[FILE]", required=False)
@click.option("--dry-run", is_flag=True, help="Show the step, and record nothing.")
@click.option(
    "--supply",
    type=float,
    metavar="NUMBER",
    help="How much there is in a new round.  [default: the ledger's usual one; for values, 1]",
)
@click.option("--values", is_flag=True, help="The numbers are values, in a ledger of demands.")
@click.option(
    "--new-round",
    "vouched",
    multiple=True,
    metavar="LABEL",
    help="It is new, though it looks like a recorded round with another date; repeatable.",
)
@click.option("--label", help="The round's name, such as its date.")
@common.typed
@options.together(output.json_option, reading_options)
def step(
    path: Path,
    source: str | None,
    label: str | None,
    typed_demands: tuple[str, ...],
    typed_values: tuple[str, ...],
    supply: float | None,
    values: bool,
    vouched: tuple[str, ...],
    dry_run: bool,
    **reading: Any,
) -> None:
    """Record rounds, and print who gets what.

    A round that is already recorded gets its recorded answer, so FILE can be one sheet that grows
    by a row a day. If any round is refused, none is recorded. An agent left out has 0,
    an unknown column is left out while it is empty, and rows with one label count once if they
    agree.

    Plain numbers are demands if the ledger was started with --demands, or with agents and no policy
    or predictions, or once any round has had demands.

    \b
    Instead of a table, give one round
      as JSON:  {"label": "2026-03-02", "demands": {"North": 40}, "supply": 120}
      or typed: --label 2026-03-02 --demand North=40 --supply 120
    FILE may be - for standard input.
    """
    if (source is None) == (not typed_values and not typed_demands):
        raise click.UsageError(
            "give a FILE of rounds, or --label with one --demand or --value for each agent"
        )
    if values and reading["demands"]:
        raise click.UsageError("give --demands or --values, not both")
    book, state = common.opened(path)
    demands = reading["demands"] or (state.takes_demands and not values)
    reading["demands"] = demands and not reading["demand_column"]
    if label is not None:
        label = common.typed_label(book, label, reading["date_order"])
    if source is None:
        worth = common.numbers("--value", typed_values)
        asked = common.numbers("--demand", typed_demands)
        if demands and asked is None:
            output.note("The numbers are taken as demands. If they are values, give --values.")
            worth, asked = None, worth
        requests = _single(book, state, Request(None, worth, asked), label, supply, reading)
    else:
        with sources.located(source) as found:
            if isinstance(found, Path):
                requests = sources.sheet(book, state, found, label, supply, reading)
            else:
                request = json_round.as_request(found, demands)
                requests = _single(book, state, request, label, supply, reading)

    recent = book.recent()
    of_values = state.player.rounds and not state.takes_demands
    keys = {labels.key(labels.settled(text, reading["date_order"])) for text in vouched}
    requests = [row._replace(surely_new=labels.key(row.label) in keys) for row in requests]
    state, answers = _recorded(book, state, requests, dry_run)
    warnings = [
        mistakes.warning(slip, path, dry_run)
        for answer, request in zip(answers, requests, strict=True)
        if answer.new
        for slip in recent.slips(answer.record, state.player.terms, request.blank)
    ]
    warnings += [
        f"{lookalike(answer.record.label, answer.resembles)}. It counts as a round of its own."
        for answer in answers
        if answer.resembles
    ]
    warnings += _supply_as_agent(path, state, reading["supply_column"])
    if of_values and state.takes_demands:
        warnings.append(
            "The earlier rounds had values, and still count by what they were worth. To count them "
            f"by their amounts: {common.command('switch', path)} --policy fair_share --demands"
        )
    _notes(requests, answers, state)
    width = len(agents := state.player.terms.agents)
    steps = [answer.fields(width) for answer in answers]
    data = {"agents": agents, **steps[-1], "steps": steps, "dry_run": dry_run, "warnings": warnings}
    output.show(data, lambda: _text(answers, state, dry_run))
    for text in warnings[-WARNINGS:]:
        common.warn(text)
    if len(warnings) > WARNINGS:
        common.warn(f"Those are the last {WARNINGS} of {len(warnings):,}. --json lists them all.")


def _recorded(
    book: Book, state: State, requests: list[Request], dry_run: bool
) -> tuple[State, list[Recorded]]:
    try:
        return book.record(requests, dry_run)
    except Conflict as conflict:
        raise mistakes.refusal(conflict, book.path, requests, state.player.terms.agents) from None
    except Redated as found:
        raise mistakes.redating(found, book.path) from None
    except NoSupply as error:
        raise ValueError(f"{error}: give --supply NUMBER, or --supply-column NAME") from None


def _supply_as_agent(path: Path, state: State, column: str | None) -> list[str]:
    terms = state.player.terms
    return [
        f"{name!r} is the supply column, but also an agent of the ledger. If it is no agent: "
        f"{common.command('remove', path, name)}"
        for place, name in enumerate(terms.agents if column else ())
        if name.casefold() == str(column).strip().casefold() and terms.is_present(place)
    ]


def _single(
    book: Book, state: State, request: Request, label: Any, supply: float | None, reading: Any
) -> list[Request]:
    for name, flag in [("label", label), ("supply", supply)]:
        if flag is not None and getattr(request, name) is not None:
            raise click.UsageError(f"the round has a {name} of its own; leave out --{name}")
    if request.label is not None:
        label = common.typed_label(book, str(request.label), reading["date_order"])
    if label is None:
        raise click.UsageError("the round needs a label: give --label")
    supply = request.supply if supply is None else supply
    return [sources.one_round(book, state, request._replace(label=label, supply=supply))]


def _notes(requests: list[Request], answers: list[Recorded], state: State) -> None:
    rows = Counter(answer.record.label for answer in answers)
    if twice := [label for label, count in rows.items() if count > 1]:
        output.note(f"A row that repeats another counts once: {listing(twice)}.")
    if old := sum(not answer.new for answer in answers):
        output.note(f"Already recorded, and answered as before: {display.counted(old, 'round')}.")
    if outdated := [answer.record.label for answer in answers if answer.outdated]:
        output.note(
            f"The amended numbers count, and not those given here, for {listing(outdated)}."
        )
    for request, (record, *_) in zip(requests, answers, strict=True):
        if request.columns is not None:
            row = np.asarray(request.values if request.demands is None else request.demands)
            if len(late := np.flatnonzero(row[len(record.stated) :]) + len(record.stated)):
                names = listing([state.player.terms.agents[i] for i in late.tolist()])
                output.note(f"The numbers of {names} in rounds before it joined do not count.")
                break


def _text(answers: list[Recorded], state: State, dry_run: bool) -> str:
    terms = state.player.terms
    new = [answer.record for answer in answers if answer.new]
    shown, width = new[-SHOWN:] or [answers[-1].record], len(terms.agents)
    columns = [(record.label, _cells(record, width)) for record in shown]
    if len(shown) == 1 and (record := shown[0]).demands is not None:
        columns = [("asked", padded(record.demands, width).tolist()), ("gets", columns[0][1])]
    elif len(shown) == 1 and (record := shown[0]).supply != 1:
        columns.append(("amount", padded(record.as_amounts(), width).tolist()))
    had = sum(padded(record.as_amounts(), width) for record in shown) + np.zeros(width)
    rows = zip(terms.agents, *(cells for _, cells in columns), strict=True)
    here = [row for i, row in enumerate(rows) if terms.is_present(i) or had[i]]
    lines = [display.table(["agent", *(title for title, _ in columns)], here)]
    if (last := shown[-1]).demands is not None:
        given = display.cell(float(last.as_amounts().sum()))
        lines.append(
            f"{display.printable(last.label)}: {given} of {display.cell(last.supply)} given."
        )
    if len(new) > SHOWN:
        others = "--json has" if dry_run else "`nsw ledger export` writes"
        lines.append(
            f"These are only the last {SHOWN} of {len(new):,} new rounds; {others} them all."
        )
    if dry_run:
        lines.append("This was a dry run: nothing was recorded.")
    return "\n".join(lines)


def _cells(record: Record, width: int) -> list[Any]:
    if record.demands is None and record.planned is None:
        return [f"{share:7.2%}" for share in padded(record.as_shares(), width)]
    return list(padded(record.as_amounts(), width).tolist())
