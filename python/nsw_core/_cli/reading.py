"""The options that say how to read a table, and reading with each decision reported once."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from .._base.display import counted, printable
from .._base.names import listing
from .._io.options import CHOICES, SIZE_LIMIT, Reading
from .._io.read import read, shared_reading
from .._io.stream import open_stream
from .._model.instance import Instance
from .._model.stream import Stream
from . import output
from .options import together
from .sections import READING, option


def _reading(*names: str, text: str, **settings: Any) -> Callable[[Any], Any]:
    if (key := names[0][2:].replace("-", "_")) in CHOICES:
        settings["type"] = click.Choice(CHOICES[key])
    return option(READING, *names, help=text, **settings)


def _pairs(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    pairs = dict(text.split("=", 1) for text in given if "=" in text)
    if len(pairs) < len(given):
        raise click.BadParameter("give each column once, as in State=COMPLETED")
    return pairs


#: They arrive as the keyword arguments of `Reading`.
reading_options = together(
    click.option("--demands", is_flag=True, help="The table's numbers are amounts asked for."),
    _reading(
        "--every",
        metavar="PERIOD",
        text="Add up a log into rounds of a minute, hour, day, week or month, or such as 6h.",
    ),
    _reading("--demand-column", metavar="NAME", text="In a long table, demands beside the values."),
    _reading("--layout", text="A row a round, or a row for each round and agent."),
    _reading("--round-column", metavar="NAME", text="The column that labels the rounds."),
    _reading("--agent-column", metavar="NAME", text="In a long table, the agents."),
    _reading(
        "--value-column", metavar="NAME", text="In a long table, the values; a*b is a product."
    ),
    _reading("--supply-column", metavar="NAME", text="Each round's supply."),
    _reading("--group-column", metavar="NAME", text="Each agent's group, beside the agents."),
    _reading("--ignore-columns", metavar="NAME", multiple=True, text="Leave it out; repeatable."),
    _reading(
        "--where",
        metavar="NAME=TEXT",
        multiple=True,
        callback=_pairs,
        text="Keep only the rows with this cell; repeatable.",
    ),
    _reading("--sheet", metavar="NAME", text="The sheet of a workbook."),
    _reading("--date-order", text="How dates are spelled; none keeps the file's order."),
    _reading("--transpose/--no-transpose", default=None, text="The rows are agents."),
    _reading("--decimal", text="The decimal mark."),
    _reading("--separator", metavar="CHAR", text="What separates cells, such as ';' or tab."),
    _reading("--encoding", metavar="NAME", text="Such as cp1250, if it is not Unicode."),
    _reading("--header/--no-header", default=None, text="The first row names the agents."),
    _reading("--labels/--no-labels", default=None, text="The first column labels the rounds."),
    _reading("--skip-rows", type=click.IntRange(0), metavar="N", text="Lines above the table."),
    _reading("--totals", text="For a row or column that looks like totals."),
    _reading("--missing", metavar="TEXT", multiple=True, text="A code for no value; repeatable."),
    _reading("--negatives", text="Set credits against their round's other rows, or count 0."),
    _reading("--stray-rows", text="For rows with no date or no agent; fill copies from above."),
    _reading("--merge-case", is_flag=True, text="Agents that differ only in case are one."),
    _reading(
        "--size-limit",
        type=click.IntRange(1),
        default=SIZE_LIMIT,
        metavar="BYTES",
        text="What a file may expand to.  [default: 1 GiB]",
    ),
)


#: The options that describe how someone saves all their files, and not one file's table.
FOR_EVERY_FILE = ("decimal", "encoding", "size_limit")
#: The parameters that name a table of rounds.
TABLES = ("file", "history")


def reading_of(path: Path, options: dict[str, Any]) -> Reading:
    """A command's files share its options. One that only another file can use is left to it."""
    given = click.get_current_context().params

    def files(name: str) -> list[Path]:
        keys = (
            given.keys() - {"out", "plot", "ledger", "path"} if name in FOR_EVERY_FILE else TABLES
        )
        return [file for key in keys if isinstance(file := given.get(key), Path)]

    return shared_reading(path, options, files)


def report(reading: Reading) -> None:
    while reading.notes:
        output.note(f"{reading.path.name}: {reading.notes.pop(0)}")


def announce(reading: Reading, text: str) -> None:
    output.clear_progress()
    click.echo(printable(f"Read {reading.path.name}: {text}."), err=True)
    report(reading)
    if unit := reading.found.unit:
        first = click.get_current_context().meta.setdefault("unit", unit)
        if first != unit:
            output.note(f"This file is read in {unit} and the other in {first}: give both in one.")


def read_table(path: Path, options: dict[str, Any]) -> Instance:
    reading = reading_of(path, options)
    instance = read(reading)
    announce(reading, reading.summary(instance.agents, instance.rounds))
    return instance


def open_table(path: Path, options: dict[str, Any]) -> tuple[Stream, Reading]:
    """Playing a stream can add notes, so `report` the reading again afterwards."""
    reading = reading_of(path, options)
    stream = open_stream(reading)
    announce(reading, reading.summary(stream.terms.agents, reading.found.rounds or stream.rounds))
    return stream, reading


def per_agent(
    path: Path | None, what: str, agents: Sequence[str] | None, options: dict[str, Any]
) -> Any:
    """A dictionary, or with `agents` an array in their order; `None` without a file."""
    if path is None:
        return None
    from .._io.per_agent import read_per_agent

    reading = reading_of(path, {name: options[name] for name in FOR_EVERY_FILE})
    numbers = read_per_agent(reading, what, agents)
    announce(reading, f"{what} for {counted(len(numbers), 'agent')} ({listing([*numbers], 4)})")
    return numbers if agents is None else np.array(list(numbers.values()))
