"""JSON from elsewhere: ``{agent: {item: value}}``, ``{agent: [values]}``, rows and records."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._base.names import require_distinct
from ..._model.instance import Instance
from ..options import Reading
from ..tables import words
from ..tables.grid import Grid, column_of, grid_of, is_typed_number
from ..tables.layout import interpret
from ..tables.long import Coded, assemble
from ..tables.numbers import read_numbers
from . import stored_json
from .decoding import read_utf8
from .strict_json import parse


def load(reading: Reading) -> Any:
    raw = read_utf8(reading)
    reading.require_room(32 * raw.count(b","), "its values, as Python objects,")
    return parse(raw)


def table_of(headings: Iterable[str], columns: Iterable[list[Any]], unit: str) -> Grid:
    cells = [
        column_of(words.tidy(name), data) for name, data in zip(headings, columns, strict=True)
    ]
    return Grid(cells, np.arange(len(cells[0].strings()) if cells else 0) + 1, unit)


def records(rows: list[dict[str, Any]], reading: Reading) -> Grid:
    names = list(dict.fromkeys(key for row in rows for key in row))
    reading.require_room(8 * len(names) * len(rows), f"{len(rows):,} × {len(names):,} cells")
    return table_of(names, ([row.get(name) for row in rows] for name in names), "record")


def read(reading: Reading) -> Instance:
    data = load(reading)
    if isinstance(data, list) and data and all(isinstance(row, dict) for row in data):
        return interpret(records(data, reading), reading)
    if isinstance(data, list) and data and all(isinstance(row, list) for row in data):
        if any(isinstance(cell, str) for cell in data[0]):
            return interpret(grid_of(data, range(1, len(data) + 1), "row", reading), reading)
        return stored_json.read({"values": data}, reading)
    if not isinstance(data, dict) or not data:
        raise ValueError("it must hold {agent: {item: value}}, or a list of rounds or records")
    if stored_json.is_stored(data):
        return stored_json.read(data, reading)
    if all(isinstance(items, list) for items in data.values()):
        if len({len(items) for items in data.values()}) > 1:
            raise ValueError("its lists have different lengths")
        if all(is_typed_number(items[0]) for items in data.values() if items):
            labelled = any(words.means(name, words.ROUND_WORDS) for name in data)
            reading.labels = reading.labels or (None if labelled else False)
        return interpret(table_of(data, data.values(), "entry"), reading)
    return _by_agent(data, reading)


def _by_agent(data: dict[str, Any], reading: Reading) -> Instance:
    agents = list(require_distinct("the keys", [words.tidy(agent) for agent in data]))
    items: dict[str, int] = {}
    rounds, owners, cells, places = [], [], [], []
    for i, (agent, values) in enumerate(data.items()):
        if not isinstance(values, dict):
            raise ValueError(f"the agent {agent!r} must have an object of items and their values")
        for item, cell in values.items():
            rounds.append(items.setdefault(words.tidy(item), len(items)))
            owners.append(i)
            cells.append(cell)
            places.append(f"{agent!r}, item {item!r}")
    grid = Grid([column_of("value", cells)], np.array(places, object), "agent")
    numbers = read_numbers(grid, grid.columns, reading)[:, 0]
    when, who = (
        Coded([*items], np.array(rounds, np.int64)),
        Coded(agents, np.array(owners, np.int64)),
    )
    if reading.transpose:
        when, who = who, when
    return assemble(when, who, numbers, "", reading, lambda k: "the items")
