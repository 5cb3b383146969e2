"""Results go to standard output. Notes, warnings and progress go to standard error."""

import contextlib
import json
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import click
import numpy as np

from .._base import progress
from .._base.display import cell, printable
from .._welfare.division import Division
from .._welfare.outcome import Outcome
from .sections import OUTPUT, option

#: Agents listed in a terminal.
SHOWN = 40
#: Seconds of work before a progress bar appears.
QUIET = 0.5


def _remember_json(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        context.meta["json"] = True


json_option = option(
    OUTPUT,
    "--json",
    is_flag=True,
    expose_value=False,
    callback=_remember_json,
    help="Print one JSON object. Notes go to standard error.",
)


def wants_json() -> bool:
    return "json" in click.get_current_context().meta


def _plain(data: Any) -> Any:
    """JSON has no infinity, so a missing bound is null."""
    if isinstance(data, np.ndarray | np.generic):
        data = data.tolist()
    if isinstance(data, dict):
        return {key: _plain(value) for key, value in data.items()}
    if isinstance(data, Sequence) and not isinstance(data, str):
        return [_plain(item) for item in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def print_json(data: dict[str, Any]) -> None:
    click.echo(json.dumps(_plain(data), allow_nan=False))


def show(data: dict[str, Any], text: Callable[[], str]) -> None:
    clear_progress()
    if wants_json():
        print_json(data)
    else:
        click.echo(text())


def fields(result: Outcome) -> dict[str, Any]:
    names = "agents", "utilities", "totals", "nsw", "maxmin", "excluded"
    data = {"rounds": len(result.rounds)} | {name: getattr(result, name) for name in names}
    return data | {name: getattr(result, name, None) for name in ("asked", "received")}


def usage(result: Division, supply: float) -> list[str]:
    """A sentence on what became of all the `supply`, and of the demands."""
    if not supply:
        return []
    given = float(result.received.sum())
    text = f"Gave out {cell(given)} of a supply of {cell(supply)} ({given / supply:.1%})"
    if result.asked is not None and (asked := float(result.asked.sum())):
        text += f", which serves {given / asked:.1%} of the {cell(asked)} asked for"
    return [f"{text}."]


def note(text: str) -> None:
    clear_progress()
    click.echo(f"Note: {printable(text)}", err=True)


class _Bar:
    def __init__(self) -> None:
        self.due = time.monotonic() + QUIET
        self.shown = False

    def __call__(self, task: str, fraction: float) -> None:
        if (now := time.monotonic()) >= self.due:
            self.due, self.shown = now + 0.1, True
            filled = round(30 * fraction)
            bar = f"{task} [{'#' * filled}{'-' * (30 - filled)}] {fraction:4.0%}"
            click.echo(f"\r{bar:<60}", err=True, nl=False)


def clear_progress() -> None:
    if isinstance(bar := progress.listener.get(), _Bar) and bar.shown:
        bar.shown = False
        click.echo(f"\r{'':<60}\r", err=True, nl=False)


@contextlib.contextmanager
def reporting() -> Iterator[None]:
    """Turn warnings into notes, and show progress on a terminal."""
    token = progress.listener.set(_Bar() if sys.stderr.isatty() else None)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", RuntimeWarning)
            warnings.filterwarnings("always", category=UserWarning, module=r"nsw_core\.")
            warnings.showwarning = lambda message, *_, **__: note(str(message))
            yield
    finally:
        clear_progress()
        progress.listener.reset(token)
