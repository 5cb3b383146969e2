"""The rounds of a step: from a sheet, a JSON object, standard input or typed numbers."""

import contextlib
import json
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from ..._base.display import counted
from ..._base.names import Numbered, listing, suggestion
from ..._io.formats.strict_json import parse
from ..._io.read import read
from ..._ledger.book import Book
from ..._ledger.changes import former_names
from ..._ledger.records import TABLES, State
from ..._ledger.requests import Request
from ..._model.instance import Instance
from ..._model.sparse import is_sparse
from .. import json_round, output
from ..reading import announce, reading_of, summary
from . import common

#: A longer file is a table, and not one round.
LONGEST_ROUND = 1 << 26


class Rounds(NamedTuple):
    requests: list[Request]
    #: For each, which of the ledger's agents were left blank.
    blanks: list[Any]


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
            except ValueError as error:
                raise ValueError(str(error).replace(str(path), "standard input")) from None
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
        raise ValueError(f"{path}: a round in JSON must be saved as UTF-8")
    return data


def one_round(book: Book, state: State, request: Request) -> Rounds:
    agents, named = state.player.terms.agents, dict[str, Any]()
    for table in TABLES:
        if isinstance(numbers := getattr(request, table), dict):
            places = _places(book, state, list(numbers), optional=None)
            named[table] = {agents[places[name]]: number for name, number in numbers.items()}
    blank = None
    if named:
        given = named.get("demands", named.get("values", {}))
        blank = np.array([agent not in given for agent in agents])
        _note_absent(state, blank, "demand" if "demands" in named else "value")
    return Rounds([request._replace(**named)], [blank])


def sheet(
    book: Book, state: State, file: Path, label: str | None, supply: float | None, reading: Any
) -> Rounds:
    instance, blanks = _read(file, reading, state.player.terms.agents)
    if label is None and isinstance(instance.rounds, Numbered):
        raise click.UsageError("the round needs a label: give --label, or a column of labels")
    if label is not None and len(instance.rounds) != 1:
        raise click.UsageError(f"--label is for one round, and FILE has {len(instance.rounds):,}")
    if supply is not None and instance.supply is not None:
        raise click.UsageError("FILE has a supply of its own; leave out --supply")
    tables = {name: t for name in TABLES if (t := getattr(instance, name)) is not None}
    stated: Any = tables.get("demands", instance.values)
    unused = {name for name, s in zip(instance.agents, stated.sum(axis=0), strict=True) if not s}
    places = _places(book, state, instance.agents, optional=unused)
    known = [k for k, name in enumerate(instance.agents) if name in places]
    columns = np.array([places[instance.agents[k]] for k in known], np.int64)
    width, noun = len(state.player.terms.agents), list(tables)[-1][:-1]
    _note_absent(state, ~np.isin(np.arange(width), columns), noun)

    def spread(table: Any, t: int) -> Any:
        row = table[t : t + 1]
        whole = np.zeros(width, row.dtype)
        whole[columns] = (row.toarray() if is_sparse(row) else row)[0, known]
        return whole

    order = reading["date_order"]
    names = (
        [label] if label else [common.settled(x, order) for x in _filled(instance, stated, noun)]
    )
    requests = [
        Request(
            name,
            **{key: spread(table, t) for key, table in tables.items()},
            supply=None if instance.supply is None else instance.supply[t],
            fallback=supply,
            columns=columns,
        )
        for t, name in enumerate(names)
    ]
    if supply is not None:
        # The old rows of a running sheet each had their own --supply.
        requests[-1] = requests[-1]._replace(supply=supply)
    return Rounds(
        requests, [None if blanks is None else spread(blanks, t) for t in range(len(names))]
    )


def _read(file: Path, options: dict[str, Any], agents: Sequence[str]) -> tuple[Instance, Any]:
    """The table, and which of its cells were blank."""
    try:
        instance = read(reading := reading_of(file, options))
    except ValueError as doubt:
        # Repeated dates make a table look long, but the ledger knows its agents' names.
        if options["layout"] or "--layout wide" not in str(doubt):
            raise
        try:
            instance = read(reading := reading_of(file, options | {"layout": "wide"}))
        except ValueError:
            raise doubt from None
        if not {*instance.agents} & {*agents}:
            raise
    # Other commands play rows with one time as several rounds. A ledger never does.
    reading.notes = [note for note in reading.notes if "with a repeated time" not in note]
    announce(reading, summary(reading, instance.agents, instance.rounds))
    return instance, reading.found.blanks


def _filled(instance: Instance, stated: Any, noun: str) -> Sequence[str]:
    """Without the last rounds if they are empty: often they are dates written in advance."""
    filled = np.flatnonzero(stated.sum(axis=1))
    if not len(filled):
        raise ValueError(f"no round has a {noun} yet; to record an empty one, give its --label")
    if waiting := len(instance.rounds) - 1 - int(filled[-1]):
        output.note(
            f"Not recorded, as they have no {noun} yet: the last {counted(waiting, 'round')}."
        )
    return instance.rounds[: int(filled[-1]) + 1]


def _note_absent(state: State, absent: Any, noun: str) -> None:
    terms = state.player.terms
    if names := [terms.agents[i] for i in np.flatnonzero(absent).tolist() if terms.is_present(i)]:
        output.note(f"No {noun} for {counted(len(names), 'agent')}: {listing(sorted(names))}.")


def _places(book: Book, state: State, names: Sequence[str], optional: Any) -> dict[str, int]:
    """Each name's place in the ledger. An unknown one is an error, but for a sheet's `optional`."""
    terms = state.player.terms
    index = {agent: place for place, agent in enumerate(terms.agents)}
    places = {name: index[name] for name in names if name in index}
    if len(places) == len(names):
        return places
    former, unknown = former_names(book.changes(), terms.agents), []
    for name in (name for name in names if name not in places):
        if name in former and former[name] not in places.values():
            places[name] = former[name]
            output.note(f"{name!r} is taken for {terms.agents[former[name]]!r}, its new name.")
        else:
            unknown.append(name)
    missing = [a for a, i in index.items() if i not in places.values() and terms.is_present(i)]
    if needed := [name for name in unknown if name not in (optional or ())]:
        aside = " If that column is no agent, give --supply-column or --ignore-columns."
        raise ValueError(
            _unknown(book.path, state, needed, missing, aside * (optional is not None))
        )
    for name in unknown:
        output.note(f"An empty column is left out: {_unknown(book.path, state, [name], missing)}")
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
    needed = {"prediction": "TOTAL"} if state.player.policy.needs_predictions else {}
    if needed:
        text += " A newcomer needs a prediction of its TOTAL value from now on."
    return f"{text}{aside} To add it: {common.command('add', path, name, **needed)}"
