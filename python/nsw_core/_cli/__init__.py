"""The `nsw` command."""

import os
import sys
from collections.abc import Sequence

import click

from .. import __version__
from .._base.display import printable
from .._base.shell import unescaped
from . import (
    allocate,
    compare,
    demo,
    generate,
    inspect,
    ledger,
    optimum,
    output,
    replay,
    reproduce,
    stream,
)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="nsw")
@output.json_option
def nsw() -> None:
    """Share a stream of resources fairly.

    Each round something divisible arrives, such as a day of cluster time or a food delivery, and
    is split among the agents at once. They say how much of it they need (give --demands), or what
    it is worth to them.

    \b
    See what it does:              nsw demo --demands
    Try rules on your requests:    nsw compare FILE --demands --supply 64
    See who would have waited:     nsw replay JOB_LOG
    Run a rule live, on record:    nsw ledger --help, or nsw stream --help

    A FILE is a table in CSV, TSV, xlsx, Parquet, JSON, .npy or .npz. It has a row for each round
    and a column for each agent, or the three columns round, agent and number.
    """


for command in (
    demo.demo,
    reproduce.reproduce,
    allocate.allocate,
    optimum.optimum,
    compare.compare,
    replay.replay,
    inspect.inspect,
    generate.generate,
    stream.stream,
    ledger.ledger,
):
    nsw.add_command(command)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 0, with 1 for bad input, or with 2 for bad usage."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with output.reporting():
            # On Windows, click would take a name such as week[1].csv for a pattern.
            words = unescaped(sys.argv[1:] if arguments is None else arguments)
            nsw.main(words, "nsw", windows_expand_args=False)
    except (ValueError, TypeError, OSError, ImportError, MemoryError, RuntimeError) as error:
        message = str(error) or type(error).__name__
        if isinstance(error, OSError) and error.filename is not None:
            message = f"{os.fsdecode(error.filename)}: {error.strerror}"
        output.clear_progress()
        click.echo(f"Error: {printable(message)}", err=True)
        sys.exit(1)
