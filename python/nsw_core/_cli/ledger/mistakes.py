"""`nsw ledger amend`, and the advice that leads to it."""

from pathlib import Path

import click

from ..._ledger.doubts import Doubt
from ..._ledger.records import figure
from ..._ledger.requests import Conflict
from .. import options, output
from . import common


@click.command()
@options.together(common.ledger_argument, click.argument("label"), common.typed)
@click.option("--new-label", metavar="LABEL", help="If the date or the name was wrong.")
@options.together(common.date_order, output.json_option)
def amend(
    path: Path,
    label: str,
    typed_demands: tuple[str, ...],
    typed_values: tuple[str, ...],
    new_label: str | None,
    date_order: str | None,
) -> None:
    """Correct a recorded round. An agent that is left out keeps its number.

    What was given stays given, and the old numbers stay on record. Later rounds decide from the
    corrected ones.
    """
    values = common.numbers("--value", typed_values)
    demands = common.numbers("--demand", typed_demands)
    if values is None and demands is None and new_label is None:
        raise click.UsageError("give --demand AGENT=NUMBER, --value AGENT=NUMBER or --new-label")
    book, _ = common.opened(path)
    record = book.find(common.typed_label(book, label, date_order))
    for name, given, other in [("values", values, "demand"), ("demands", demands, "value")]:
        lacking = given is not None and getattr(record, name) is None
        if given is not None and lacking and len(given) < (record.stated > 0).sum():
            raise ValueError(
                f"the round {record.label!r} has no {name}. Correct it with --{other}, or give the "
                f"{name} of every agent"
            )
    if new_label is not None:
        new_label = common.settled(new_label, date_order)
    state, made = book.amend(record.label, values, demands, new_label)
    advice = "What was given stays given. If a sheet has this round, make it agree."
    common.report(state, made, advice)


def refusal(conflict: Conflict, path: Path) -> ValueError:
    flags: dict[str, list[str]] = {}
    for table, agent, number in conflict.cells:
        flags.setdefault(table[:-1], []).append(f"{agent}={figure(number)}")
    return ValueError(
        f"{conflict.fact}. Nothing was recorded. If the record is right, put its numbers back, or "
        "give a new round a new label. If it is wrong, amend it: "
        f"{common.command('amend', path, conflict.label, **flags)}"
    )


def warning(doubt: Doubt, path: Path, dry_run: bool) -> str:
    text, label = f"In the round {doubt.label!r}, {doubt.text}.", doubt.label
    if doubt.about == "away":
        return f"{text} To bring it back: {common.command('add', path, doubt.agent)}"
    if dry_run:
        return text
    if doubt.about == "supply":
        return (
            f"{text} A supply cannot be amended. If it is a slip, amend each demand to what was "
            "really handed out, so that no more counts against the agent."
        )
    if doubt.about == "date":
        return f"{text} If that is a slip: {common.command('amend', path, label)} --new-label DATE"
    flag = {doubt.about[:-1]: f"{doubt.agent}=NUMBER"}
    return f"{text} If that is a slip: {common.command('amend', path, label, **flag)}"
