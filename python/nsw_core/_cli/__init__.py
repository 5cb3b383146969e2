"""The `nsw` command."""

import os
import sys
from collections.abc import Sequence

import click

from .. import __version__
from .._base.display import printable
from .._base.shell import unescaped
from . import allocate, compare, demo, generate, inspect, ledger, optimum, output, reproduce, stream


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="nsw")
@output.json_option
def nsw() -> None:
    """Share a stream of resources fairly.

    Each round one item arrives, each agent says what it is worth to them, and it is split at once.
    A FILE is a table of those values: CSV, TSV, xlsx, Parquet, JSON, .npy or .npz, with either a
    row a round and a column an agent, or the three columns round, agent and value.

    Start with `nsw demo`, then `nsw compare FILE`.
    """


for command in (
    demo.demo,
    reproduce.reproduce,
    allocate.allocate,
    optimum.optimum,
    compare.compare,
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
