"""The rounds of a step: from a sheet, a JSON object, standard input or typed numbers."""

import contextlib
import json
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..._base.display import counted
from ..._base.messages import InputError
from ..._base.names import Numbered, listing, suggestion
from ..._io.formats.strict_json import parse
from ..._ledger import labels, sheets
from ..._ledger.book import Book
from ..._ledger.records import TABLES, State
from ..._ledger.requests import Request
from ..._model.instance import Instance
from .. import json_round, output
from ..reading import announce, reading_of
from . import common

#: A longer file is a table, and not one round.
LONGEST_ROUND = 1 << 26


@contextlib.contextmanager
def located(source: str) -> Iterator[Path | dict[str, Any]]:
    """The one round that `source` holds as a JSON object, or else a file with its table."""
    if source == "-":
        with tempfile.TemporaryDirectory() as folder:
            with (path := Path(folder, "stdin")).open("wb") as file:
                shutil.copyfileobj(sys.stdin.buffer, file)
            with path.open("rb") as file:
                if not (head := file.read(1024)):
                    raise ValueError("standard input is empty")
            if head.decode(json.detect_encoding(head), "ignore").lstrip().startswith(("{", "[")):
                path = path.rename(path.with_suffix(".json"))
            try:
                yield _object_in(path) if path.suffix else path
            except InputError as error:
                raise error.at(file="standard input") if error.place.file else error from None
    elif source.lstrip().startswith("{") and source.rstrip().endswith("}"):
        yield parse(source)
    else:
        yield _object_in(Path(source)) if source.lower().endswith(".json") else Path(source)


def _object_in(path: Path) -> Path | dict[str, Any]:
    if not path.is_file() or path.stat().st_size > LONGEST_ROUND:
        return path
    raw = path.read_bytes()
    try:
        data = parse(text := raw.decode(json.detect_encoding(raw), "replace"))
    except ValueError:
        return path  # The table reader words what is wrong with it.
    if not (isinstance(data, dict) and json_round.is_one(data)):
        return path
    if "\N{REPLACEMENT CHARACTER}" in text:
        raise InputError("a round in JSON must be saved as UTF-8", file=str(path))
    return data


def one_round(book: Book, state: State, request: Request) -> Request:
    """With its numbers under the agents' present names."""
    agents, named = state.player.terms.agents, dict[str, Any]()
    for table in TABLES:
        if isinstance(numbers := getattr(request, table), dict):
            places = _places(book, state, list(numbers), table[:-1], optional=None)
            named[table] = {agents[places[name]]: number for name, number in numbers.items()}
            named["blank"] = np.array([agent not in named[table] for agent in agents])
    return request._replace(**named)


def sheet(
    book: Book, state: State, file: Path, label: str | None, supply: float | None, options: Any
) -> list[Request]:
    agents = state.player.terms.agents
    table, reading = sheets.read_sheet(reading_of(file, options), agents)
    announce(reading, reading.summary(table.agents, table.rounds))
    if label is None and isinstance(table.rounds, Numbered):
        raise click.UsageError("the round needs a label: give --label, or a column of labels")
    if label is not None and len(table.rounds) != 1:
        raise click.UsageError(f"--label is for one round, and FILE has {len(table.rounds):,}")
    if supply is not None and table.supply is not None:
        raise click.UsageError("FILE has a supply of its own; leave out --supply")
    stated, noun = sheets.stated(table), "value" if table.demands is None else "demand"
    unused = {name for name, used in zip(table.agents, stated.any(axis=0), strict=True) if not used}
    places = _places(book, state, table.agents, noun, optional=unused)
    for name, group in sheets.regrouped(table, places, state.player.terms):
        raise ValueError(
            f"the sheet has {name!r} in the group {group!r}, and the ledger does not. Nothing was "
            "recorded. Correct the sheet, or move it: "
            f"{common.command('update', book.path, name, group=group)}"
        )
    order = options["date_order"]
    names = [label] if label else [labels.settled(x, order) for x in _filled(table, stated, noun)]
    requests = sheets.requests_of(table, reading.found.blanks, names, places, len(agents))
    if supply is None:
        return requests
    # The old rows of a running sheet each had their own --supply.
    return [
        *(r._replace(fallback=supply) for r in requests[:-1]),
        requests[-1]._replace(supply=supply),
    ]


def _filled(table: Instance, stated: Any, noun: str) -> Sequence[str]:
    """Without the last rounds if they are empty: often they are dates written in advance."""
    filled = np.flatnonzero(stated.any(axis=1))
    if not len(filled):
        raise ValueError(f"no round has a {noun} yet; to record an empty one, give its --label")
    if waiting := len(table.rounds) - 1 - int(filled[-1]):
        output.note(
            f"Not recorded, as they have no {noun} yet: the last {counted(waiting, 'round')}."
        )
    return table.rounds[: int(filled[-1]) + 1]


def _places(
    book: Book, state: State, names: Sequence[str], noun: str, optional: Any
) -> dict[str, int]:
    """Each name's place in the ledger. An unknown one is an error, but for a sheet's `optional`."""
    terms = state.player.terms
    terms.require_no_group(names)
    places, unknown, missing = sheets.matched(names, terms, book.changes())
    for name, place in places.items():
        if name != terms.agents[place]:
            output.note(f"{name!r} is taken for {terms.agents[place]!r}, its new name.")
    if needed := [name for name in unknown if name not in (optional or ())]:
        aside = " If that column is no agent, give --supply-column or --ignore-columns."
        raise ValueError(
            _unknown(book.path, state, needed, missing, aside * (optional is not None))
        )
    for name in unknown:
        output.note(f"An empty column is left out: {_unknown(book.path, state, [name], missing)}")
    if missing:
        output.note(f"No {noun} for {counted(len(missing), 'agent')}: {listing(sorted(missing))}.")
    return places


def _unknown(
    path: Path, state: State, names: list[str], missing: list[str], aside: str = ""
) -> str:
    name, agents = names[0], state.player.terms.agents
    hint = suggestion(name, missing) or suggestion(name, agents)
    text = f"unknown agent {listing(names)}.{hint}"
    olds = [agent for agent in missing if repr(agent) in hint] or missing
    if olds:
        old = olds[0] if len(olds) == 1 else "OLD"
        text += f" If {name!r} is a new name: `{common.command('rename', path, old, name)}`."
    return text + aside + common.adding(path, state, name)
