"""The options that say how to read a table, and reading with each decision reported once."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from .._io.options import CHOICES, SIZE_LIMIT, Reading
from .._io.read import read
from .._model.instance import Instance
from . import output
from .options import together


class _ReadingOption(click.Option):
    """Listed apart in the help, as most files need none."""


class Sectioned(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, reading in [("Options", False), ("Reading the table, if it needs help", True)]:
            options = (p for p in self.get_params(ctx) if isinstance(p, _ReadingOption) == reading)
            if records := [r for option in options if (r := option.get_help_record(ctx))]:
                with formatter.section(title):
                    formatter.write_dl(records)


def _reading(*names: str, text: str, **settings: Any) -> Callable[[Any], Any]:
    if (key := names[0][2:].replace("-", "_")) in CHOICES:
        settings["type"] = click.Choice(CHOICES[key])
    return click.option(*names, cls=_ReadingOption, help=text, **settings)


#: They arrive as the keyword arguments of `Reading`.
reading_options = together(
    click.option("--demands", is_flag=True, help="The table's numbers are amounts asked for."),
    _reading("--demand-column", metavar="NAME", text="In a long table, demands beside the values."),
    _reading("--layout", text="A row a round, or a row for each round and agent."),
    _reading("--round-column", metavar="NAME", text="The column that labels the rounds."),
    _reading("--agent-column", metavar="NAME", text="In a long table, the agents."),
    _reading("--value-column", metavar="NAME", text="In a long table, the values."),
    _reading("--supply-column", metavar="NAME", text="In a wide table, each round's supply."),
    _reading("--ignore-columns", metavar="NAME", multiple=True, text="Leave it out; repeatable."),
    _reading("--sheet", metavar="NAME", text="The sheet of a workbook."),
    _reading("--date-order", text="How dates are spelled; none keeps the file's order."),
    _reading("--transpose/--no-transpose", default=None, text="The rows are agents."),
    _reading("--decimal", text="The decimal mark."),
    _reading("--separator", metavar="CHAR", text="What separates cells, such as ';' or tab."),
    _reading("--encoding", metavar="NAME", text="Such as cp1250, if it is not Unicode."),
    _reading("--header/--no-header", default=None, text="The first row names the agents."),
    _reading("--labels/--no-labels", default=None, text="The first column labels the rounds."),
    _reading("--skip-rows", type=click.IntRange(0), metavar="N", text="Lines above the table."),
    _reading("--totals", text="What to do with a row or column named like totals."),
    _reading(
        "--size-limit",
        type=click.IntRange(1),
        default=SIZE_LIMIT,
        metavar="BYTES",
        text="What a file may expand to.  [default: 1 GiB]",
    ),
)


#: The options that describe how someone saves all their files, and not one file's table.
HABITS = ("decimal", "encoding", "size_limit")


def report(reading: Reading) -> None:
    while reading.notes:
        output.note(f"{reading.path.name}: {reading.notes.pop(0)}")


def read_table(path: Path, options: dict[str, Any]) -> Instance:
    reading = Reading(path, **options)
    instance = read(reading)
    report(reading)
    return instance


def per_agent(
    path: Path | None, what: str, agents: Sequence[str] | None, options: dict[str, Any]
) -> Any:
    """A dictionary, or with `agents` an array in their order; `None` without a file."""
    if path is None:
        return None
    from .._io.per_agent import read_per_agent

    reading = Reading(path, **{name: options[name] for name in HABITS})
    numbers = read_per_agent(reading, what, agents)
    report(reading)
    return numbers if agents is None else np.array(list(numbers.values()))
