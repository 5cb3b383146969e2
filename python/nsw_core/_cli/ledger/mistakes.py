"""`nsw ledger amend`, and the advice that leads to it."""

from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np

from ..._base.names import places
from ..._base.shell import quoted
from ..._ledger import labels
from ..._ledger.changes import former_names
from ..._ledger.records import TABLES, figure
from ..._ledger.redated import Redated
from ..._ledger.requests import Conflict, Request
from ..._ledger.slips import Doubt
from .. import options, output
from . import common


@click.command()
@options.together(common.ledger_argument, click.argument("label"), common.typed)
@click.option("--new-label", metavar="LABEL", help="If the date or the name was wrong.")
@click.option("--supply", type=float, metavar="NUMBER", help="The supply that was meant.")
@options.together(common.date_order, output.json_option)
def amend(
    path: Path,
    label: str,
    typed_demands: tuple[str, ...],
    typed_values: tuple[str, ...],
    new_label: str | None,
    supply: float | None,
    date_order: str | None,
) -> None:
    """Correct a recorded round. An agent that is left out keeps its number.

    What was given stays given, and the old numbers stay on record. Later rounds decide from the
    corrected ones. A corrected supply is only noted, so that a sheet may state it.
    """
    values = common.numbers("--value", typed_values)
    demands = common.numbers("--demand", typed_demands)
    if values is None and demands is None and new_label is None and supply is None:
        raise click.UsageError(
            "give --demand AGENT=NUMBER, --value AGENT=NUMBER, --supply or --new-label"
        )
    book, state = common.opened(path)
    agents = state.player.terms.agents
    known = [*agents, *former_names(book.changes(), agents)]
    record = book.find(common.typed_label(book, label, date_order))
    for name, given, other in [("values", values, "demand"), ("demands", demands, "value")]:
        places(f"--{name[:-1]}", [*(given or ())], known, complete=False)
        lacking = given is not None and getattr(record, name) is None
        if given is not None and lacking and len(given) < (record.stated > 0).sum():
            raise ValueError(
                f"the round {record.label!r} has no {name}. Correct it with --{other}, or give the "
                f"{name} of every agent"
            )
    if new_label is not None:
        new_label = common.settled(new_label, date_order)
    state, made = book.amend(record.label, values, demands, new_label, supply)
    advice = "What was given stays given. If a sheet has this round, make it agree."
    if supply is not None and supply < record.as_amounts().sum() and demands is None:
        advice += (
            " The amounts on record exceed that supply. If less was really handed out, amend each "
            "demand to that, so that no more counts against the agent."
        )
    common.report(state, made, advice)


def redating(found: Redated, path: Path) -> ValueError:
    start = f"{found.fact}. Nothing was recorded."
    new = f"If it really is a new round, add {quoted('--new-round', found.label)}."
    if found.former:
        return ValueError(f"{start} Call it {found.recorded!r} here too. {new}")
    amend = common.command("amend", path, found.recorded, **{"new-label": found.label})
    return ValueError(f"{start} {new} If you corrected its date, amend the record too: {amend}")


def _twins(label: str, requests: Sequence[Request], agents: Sequence[str]) -> str | None:
    """How two rows with this label differ."""
    rows = [row for row in requests if labels.key(labels.as_label(row.label)) == labels.key(label)]
    for row in rows[1:]:
        for table in (table for table in TABLES if getattr(row, table) is not None):
            one, other = getattr(rows[0], table), getattr(row, table)
            for i in np.flatnonzero(one != other).tolist():
                return f"{agents[i]!r} has {figure(one[i])} in one and {figure(other[i])}"
        if rows[0].supply is not None and row.supply is not None and rows[0].supply != row.supply:
            return f"the supply is {figure(rows[0].supply)} in one and {figure(row.supply)}"
    return None


def refusal(
    conflict: Conflict, path: Path, requests: Sequence[Request], agents: Sequence[str]
) -> ValueError:
    if difference := _twins(conflict.label, requests, agents):
        what = "label" if labels.instant(conflict.label) is None else "date"
        return ValueError(
            f"two rows of the sheet have the same {what}, {conflict.label!r}: {difference} in the "
            f"other. Nothing was recorded. Correct the {what} that is wrong, or delete that row."
            + " A second delivery on one day needs a time after its date."
            * (what == "date")
        )
    flags = {} if conflict.supply is None else {"supply": [figure(conflict.supply)]}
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
        return f"{text} If that is a slip: {common.command('amend', path, label, supply='NUMBER')}"
    if doubt.about == "date":
        return f"{text} If that is a slip: {common.command('amend', path, label)} --new-label DATE"
    flag = {doubt.about[:-1]: f"{doubt.agent}=NUMBER"}
    return f"{text} If that is a slip: {common.command('amend', path, label, **flag)}"
