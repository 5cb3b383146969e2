"""`nsw ledger show`, `explain` and `export`."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..._base import display
from ..._base.names import listing, places
from ..._ledger import changes, exports
from ..._ledger.explain import Why, explanation
from ..._ledger.history import History
from ..._ledger.records import State, figure
from ..._ledger.sentences import EVEN_SPLIT
from ..._ledger.standing import standing
from ..._model.terms import USUAL
from ..._online.even import with_even_split
from ..._online.result import Allocation
from ..._study.plots import plot as draw
from ..._welfare.outcome import left_out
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
    state, history = common.whole(path)
    met, even = history.sums(len(state.player.terms.agents))
    result = with_even_split(history.result(state.player), even)
    if plot is not None:
        draw(result, plot)
    columns = standing(state, result, met, even)
    count = len(result.agents)
    data = output.fields(result) | common.term_fields(state)
    data |= {
        "served": columns["served"][:count],
        "even_split": even,
        "by_group": {name: column[count:] for name, column in columns.items()},
        "guarantee": result.guarantee,
        "certified_ratio": history.certified_ratio(result),
        "last_label": result.rounds[-1] if result.rounds else None,
        "changes": history.changes,
    }
    output.show(data, lambda: _text(data, columns, result, state, history, everything))


def _text(
    data: Any,
    columns: dict[str, Any],
    result: Allocation,
    state: State,
    history: History,
    everything: bool,
) -> str:
    count = len(result.agents)
    title = f"{display.counted(len(result.rounds), 'round')} under {data['policy']}"
    valued = any(record.values is not None for record in history.records)
    lines = [
        title + ", in whole units" * data["whole_units"],
        _table(columns, state, valued, everything),
    ]
    if count > output.SHOWN and not everything:
        lines.append(f"These are the {output.SHOWN} worst off of {count:,}; --all lists everyone.")
    if result.rounds:
        lines += [
            EVEN_SPLIT,
            "",
            *_welfare(result, data["certified_ratio"], state.player.proved),
            *left_out(result),
            f"Last round: {display.printable(data['last_label'])}",
        ]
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


def _table(columns: dict[str, Any], state: State, valued: bool, everything: bool) -> str:
    """The agents, and below them the groups."""
    terms, asks = state.player.terms, state.player.asked or not valued
    with np.errstate(all="ignore"):
        beside = columns["received"] / columns["even_split"]
    shown = {"asked": columns["asked"]} if asks else {}
    shown["received"] = columns["received"]
    shown |= {"% served": (100 * columns["served"]).round(1)} if asks else {}
    shown |= {"utility": columns["utilities"]} if valued else {}
    shown |= {} if asks else {"total value": columns["totals"]}
    shown |= {"even split": columns["even_split"], "× even split": beside.round(2)}
    shown["weight"] = columns["weights"]
    for name, none in USUAL.items():
        if name != "weights" and np.any(columns[name] != none):
            shown[name[:-1]] = np.where(columns[name] == none, np.nan, columns[name])
    if terms.groups is not None:
        shown["in"] = np.array(columns["groups"], object)
    members, tables = terms.members, []
    for title, listed in zip(
        ("agent", "group"), np.split(np.arange(len(beside)), [len(terms.agents)]), strict=True
    ):
        if len(listed) > output.SHOWN and not everything:
            listed = listed[np.argsort(beside[listed], kind="stable")[: output.SHOWN]]
        names = [members.agents[i] + " (left)" * (not terms.is_present(i)) for i in listed.tolist()]
        rows = zip(names, *(column[listed].tolist() for column in shown.values()), strict=True)
        tables += [display.table([title, *shown], rows)] * bool(names)
    return "\n\n".join(tables)


@click.command()
@options.together(common.ledger_argument, click.argument("label"))
@click.option("--agent", "chosen", multiple=True, metavar="NAME", help="Or a group; repeatable.")
@options.together(common.date_order, output.json_option)
def explain(path: Path, label: str, chosen: tuple[str, ...], date_order: str | None) -> None:
    """Say what each agent asked for in a round, what it got, and why."""
    book, _ = common.opened(path)
    found = explanation(book, common.typed_label(book, label, date_order))
    record, rows, groups = found.record, found.agents, found.groups
    terms = book.state().player.terms
    agents = terms.agents
    if chosen:
        former = changes.former_names(book.changes(), agents)
        for name in (name for name in chosen if name in former):
            output.note(f"{name!r} is now called {agents[former[name]]!r}.")
        chosen = (*{agents[former[name]] if name in former else name: 0 for name in chosen},)
        # A group stands for the agents that it had in that round.
        parents = {row.agent: row.group for row in [*groups, *rows]}
        for name, group in parents.items():
            chosen += (name,) * (group in chosen and name not in chosen)
        chosen = tuple(name for name in chosen if name not in terms.tree.names)
        if late := [agents[i] for i in places("--agent", chosen, agents, False) if i >= len(rows)]:
            raise ValueError(f"{listing(late)} had not yet joined in the round {record.label!r}")
        rows = [row for row in rows if row.agent in chosen]
    data = {"label": record.label, "supply": record.supply, "note": found.note}
    data |= _lists(rows, "agents") | {"by_group": _lists(groups, "names")}

    def text() -> str:
        stated = "value" if record.demands is None else "asked"
        members, cells = defaultdict(list), list[Any]()
        for row in [*groups, *rows]:
            members[row.group].append(row)

        def add(group: str | None, depth: int) -> None:
            """Each group stands above its members, if any of those is shown."""
            for row in members[group]:
                name, before = "  " * depth + row.agent, len(cells)
                cells.append((name, getattr(row, stated), row.received, found.own[row.agent]))
                add(row.agent, depth + 1)
                if len(cells) == before + 1 and row in groups:
                    cells.pop()

        add(None, 0)
        return f"{display.table(['agent', stated, 'got', 'why'], cells)}\n\n{found.note}"

    output.show(data, text)


def _lists(rows: list[Why], names: str) -> dict[str, list[Any]]:
    keys = (names, *Why._fields[1:])
    return {key: [row[k] for row in rows] for k, key in enumerate(keys)}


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
    """Write what each agent got in every round, as a sheet to hand out.

    In xlsx, amounts and a statement are one plain sheet. What the agents stated is written under
    today's terms, with 0 for any time that an agent was away. An existing file is replaced, unless
    it is plainly the sheet of requests.
    """
    if len(chosen := [kind for kind, wanted in kinds.items() if wanted]) > 1:
        raise click.UsageError(f"give --{chosen[0]} or --{chosen[1]}, not both")
    options.check_outputs(out, None, path)
    state, history = common.whole(path)
    replaced = out.exists()
    kind = exports.write(history, state.player, out, chosen[0] if chosen else None)
    rounds = len(history.records)
    text = (
        f"Wrote the {kind} of {display.counted(rounds, 'round')} to {display.printable(str(out))}."
    )
    text += " It replaced the file that was there." * replaced
    data = {"rounds": rounds, "out": str(out), "kind": kind, "replaced": replaced}
    output.show(data, lambda: text)
