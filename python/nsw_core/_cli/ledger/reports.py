"""`nsw ledger show`, `explain` and `export`."""

import math
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..._base import display
from ..._base.names import listing, places
from ..._ledger import changes, exports
from ..._ledger.explain import explanation
from ..._ledger.history import History
from ..._ledger.records import State, figure
from ..._online.result import Allocation
from ..._study.plots import plot as draw
from .. import options, output
from . import common

#: Changes listed in a terminal.
CHANGES = 5


@click.command()
@common.ledger_argument
@click.option("--all", "everything", is_flag=True, help="List every agent and every change.")
@options.together(options.plot, output.json_option)
def show(path: Path, everything: bool, plot: Path | None) -> None:
    """Check the whole ledger, and print who has had what so far."""
    options.check_outputs(None, plot, path)
    state, history = common.opened(path)[0].history()
    result = history.result(state.player)
    if plot is not None:
        draw(result, plot)
    data = output.fields(result) | common.term_fields(state)
    data |= {
        "served": history.served(len(result.agents)),
        "guarantee": result.guarantee,
        "certified_ratio": history.certified_ratio(result),
        "last_label": result.rounds[-1] if result.rounds else None,
        "changes": history.changes,
    }
    output.show(data, lambda: _text(data, result, state, history, everything))


def _text(data: Any, result: Allocation, state: State, history: History, everything: bool) -> str:
    count = len(result.agents)
    valued = any(record.values is not None for record in history.records)
    title = f"{display.counted(len(result.rounds), 'round')} under {data['policy']}"
    lines = [
        title + ", in whole units" * data["whole_units"],
        _agents(data, result, valued, everything),
    ]
    if count > output.SHOWN and not everything:
        lines.append(f"These are the {output.SHOWN} worst off of {count:,}; --all lists everyone.")
    if result.excluded and result.rounds:
        lines.append(f"Left out of the welfare, having no value: {listing(result.excluded)}")
    if result.rounds:
        lines += ["", *_welfare(result, data["certified_ratio"], state.player.proved)]
        lines.append(f"Last round: {display.printable(data['last_label'])}")
    if state.supply is not None:
        lines.append(f"Usual supply: {figure(state.supply)}")
    if past := history.changes:
        cut = len(past) > CHANGES and not everything
        lines += [
            "",
            f"The last {CHANGES} of {len(past):,} changes (--all lists them):"
            if cut
            else "Changes:",
        ]
        for change in past[-CHANGES:] if cut else past:
            when = f"after {result.rounds[n - 1]}" if (n := change["rounds"]) else "at the start"
            lines.append(display.printable(f"  {when}: {changes.worded(change, result.agents)}"))
    return "\n".join(lines)


def _welfare(result: Allocation, ratio: float, proved: bool) -> list[str]:
    promise = "no guarantee" + " since the terms or the past changed" * (not proved)
    if math.isfinite(result.guarantee):
        promise = f"guarantee {display.cell(result.guarantee)}"
    certificate = "none yet, as an agent that could use something has had nothing"
    if math.isfinite(ratio):
        certificate = f"the best split in hindsight is at most {ratio:.4g} times as good"
    return [
        f"Nash welfare {display.cell(result.nsw)}; maxmin {display.cell(result.maxmin)}; {promise}",
        f"Certificate: {certificate}.",
    ]


def _agents(data: Any, result: Allocation, valued: bool, everything: bool) -> str:
    columns: dict[str, Any] = {"received": result.received}
    asked = result.asked
    if asked is None and data["takes_demands"] and not result.rounds:
        asked = result.totals
    if asked is not None:
        columns = {"asked": asked, **columns, "% served": (100 * data["served"]).round(1)}
    if asked is None or valued:
        columns["utility"] = result.utilities
    if asked is None:
        columns["total value"] = result.totals
    columns |= {"× fair share": result.proportionality.round(3), "weight": data["weights"]}
    for name, none in [("quota", 0), ("limit", np.inf)]:
        if (bounds := data[f"{name}s"]) is not None:
            columns[name] = np.where(bounds == none, np.nan, bounds)
    shown = np.arange(len(result.agents))
    if len(shown) > output.SHOWN and not everything:
        shown = np.argsort(result.proportionality, kind="stable")[: output.SHOWN]
    names = [result.agents[i] + " (left)" * (not data["present"][i]) for i in shown.tolist()]
    rows = zip(names, *(column[shown].tolist() for column in columns.values()), strict=True)
    return display.table(["agent", *columns], rows)


@click.command()
@options.together(common.ledger_argument, click.argument("label"))
@click.option("--agent", "chosen", multiple=True, metavar="NAME", help="Only this; repeatable.")
@options.together(common.date_order, output.json_option)
def explain(path: Path, label: str, chosen: tuple[str, ...], date_order: str | None) -> None:
    """Say what each agent asked for in a round, what it got, and why."""
    book, _ = common.opened(path)
    record = book.find(common.typed_label(book, label, date_order))
    state, history = book.history()
    agents = state.player.terms.agents
    rows, note = explanation(history, record.number, agents)
    if chosen:
        former = changes.former_names(history.changes, agents)
        for name in (name for name in chosen if name in former):
            output.note(f"{name!r} is now called {agents[former[name]]!r}.")
        chosen = (*{agents[former[name]] if name in former else name: 0 for name in chosen},)
        if late := [agents[i] for i in places("--agent", chosen, agents, False) if i >= len(rows)]:
            raise ValueError(f"{listing(late)} had not yet joined in the round {record.label!r}")
        rows = [row for row in rows if row.agent in chosen]
    data = {"label": record.label, "supply": record.supply, "note": note}
    data |= {"agents": [row.agent for row in rows]}
    for key in ("asked", "value", "received", "lately", "reason", "why"):
        data[key] = [getattr(row, key) for row in rows]

    def text() -> str:
        stated = "value" if record.demands is None else "asked"
        cells = [(row.agent, getattr(row, stated), row.received, row.why) for row in rows]
        return f"{display.table(['agent', stated, 'got', 'why'], cells)}\n\n{note}"

    output.show(data, text)


@click.command()
@common.ledger_argument
@click.option("--out", type=options.FILE, required=True, help="In the format of its suffix.")
@click.option("--amounts", is_flag=True, help="The default with demands or whole units.")
@click.option("--shares", is_flag=True, help="The default otherwise.")
@click.option("--statement", is_flag=True, help="A line for each request: asked, received and why.")
@click.option(
    "--values", "--demands", "values", is_flag=True, help="What the agents stated, for nsw compare."
)
@output.json_option
def export(path: Path, out: Path, **kinds: bool) -> None:
    """Write what each agent got in every round, as a sheet to hand out."""
    if len(chosen := [kind for kind, wanted in kinds.items() if wanted]) > 1:
        raise click.UsageError(f"give --{chosen[0]} or --{chosen[1]}, not both")
    options.check_outputs(out, None, path)
    state, history = common.opened(path)[0].history()
    replaced = out.exists()
    kind = exports.write(history, state.player, out, chosen[0] if chosen else None)
    rounds = len(history.records)
    text = (
        f"Wrote the {kind} of {display.counted(rounds, 'round')} to {display.printable(str(out))}."
    )
    text += " It replaced the file that was there." * replaced
    data = {"rounds": rounds, "out": str(out), "kind": kind, "replaced": replaced}
    output.show(data, lambda: text)
