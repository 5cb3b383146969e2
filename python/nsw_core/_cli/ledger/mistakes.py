"""`nsw ledger amend`, and the advice that leads to it."""

from collections.abc import Sequence
from pathlib import Path

import click

from ..._base.names import places
from ..._base.shell import quoted
from ..._ledger import labels
from ..._ledger.changes import former_names
from ..._ledger.records import figure
from ..._ledger.redated import Redated
from ..._ledger.requests import Conflict, Request
from ..._ledger.sheets import difference_of_twins
from ..._ledger.slips import Slip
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
        new_label = labels.settled(new_label, date_order)
    state, made = book.amend(
        record.label, values=values, demands=demands, new_label=new_label, supply=supply
    )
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


def refusal(
    conflict: Conflict, path: Path, requests: Sequence[Request], agents: Sequence[str]
) -> ValueError:
    if difference := difference_of_twins(conflict.label, requests, agents):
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


def warning(slip: Slip, path: Path, dry_run: bool) -> str:
    text, label = f"In the round {slip.label!r}, {slip.text}.", slip.label
    if slip.about == "away":
        return f"{text} To bring it back: {common.command('add', path, slip.agent)}"
    if dry_run:
        return text
    if slip.about == "supply":
        return f"{text} If that is a slip: {common.command('amend', path, label, supply='NUMBER')}"
    if slip.about == "date":
        return f"{text} If that is a slip: {common.command('amend', path, label)} --new-label DATE"
    flag = {slip.about[:-1]: f"{slip.agent}=NUMBER"}
    return f"{text} If that is a slip: {common.command('amend', path, label, **flag)}"
