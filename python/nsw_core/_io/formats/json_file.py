"""JSON from elsewhere: by agent, as pandas and fairpyx write it, or as Prometheus answers."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ..._base.names import listing, require_distinct
from ..._model.instance import Instance
from ..options import Doubt, Reading, option
from ..tables import dates, evidence, words
from ..tables.entries import Coded, Entries, assemble
from ..tables.grid import Grid, column_of, columns_of, is_typed_number
from ..tables.layout import interpret
from ..tables.numbers import read_numbers
from ..tables.rounds import timeline
from ..tables.rows import grid_of
from . import stored_json
from .decoding import read_utf8
from .strict_json import parse


def load(reading: Reading) -> Any:
    raw = read_utf8(reading)
    if re.match(rb"\s*\{.*\}[ \t\r]*\n\s*\{", raw):
        # A record on each line. The line feeds stay, so that an error has its line.
        raw = b"[" + re.sub(rb"\}(?=[ \t\r]*\n\s*\{)", b"},", raw) + b"]"
    return parse(raw)


def table_of(headings: Iterable[str], columns: Iterable[list[Any]], unit: str) -> Grid:
    cells = list(columns)
    found = columns_of(map(words.tidy, headings), cells)
    return Grid(found, np.arange(len(cells[0]) if cells else 0) + 1, unit)


def records(rows: list[dict[str, Any]], reading: Reading) -> Grid:
    if all(map(_is_keyed, rows)):
        rows = [{"key": key, **record} for row in rows for key, record in row.items()]
    rows = [_flat(row) if dict in map(type, row.values()) else row for row in rows]
    names = list(dict.fromkeys(key for row in rows for key in row))
    reading.require_room(8 * len(names) * len(rows), f"{len(rows):,} × {len(names):,} cells")
    return table_of(names, ([row.get(name) for row in rows] for name in names), "record")


def _is_keyed(row: dict[str, Any]) -> bool:
    """Whether it holds records by name, each of which says that name again."""
    return all(isinstance(cell, dict) and key in cell.values() for key, cell in row.items())


def _flat(record: dict[str, Any], depth: int = 4) -> dict[str, Any]:
    """``{"time": {"start": 5}}`` has the column ``time.start``."""
    flat: dict[str, Any] = {}
    for key, cell in record.items():
        if isinstance(cell, dict) and depth:
            flat |= {f"{key}.{inner}": item for inner, item in _flat(cell, depth - 1).items()}
        else:
            flat[key] = cell
    return flat


def _all(kind: type, items: Any) -> bool:
    return isinstance(items, list) and bool(items) and all(isinstance(x, kind) for x in items)


def read(reading: Reading) -> Instance:
    data, reading.spell_epochs = load(reading), True
    if _all(list, data):
        top = [cell for cell in data[0] if is_typed_number(cell)]
        timed = top and dates.epoch_ticks([max(top)]) and sorted([0, *top])[-2] < max(top) / 50
        if timed or _chooses_columns(reading) or any(isinstance(cell, str) for cell in data[0]):
            if len(top) == len(data[0]) and reading.header is None:
                reading.header = False
            return interpret(grid_of(data, range(1, len(data) + 1), "row", reading), reading)
        data = {"values": data}
    if reading.skip_rows or reading.header is False:
        name = option("skip_rows") if reading.skip_rows else option("header", False)
        raise ValueError(f"{name} applies to JSON only if it is a list of rows")
    if _all(dict, data):
        return interpret(records(data, reading), reading)
    if not isinstance(data, dict) or not data:
        raise ValueError("it must hold {agent: {item: value}}, or a list of rounds or records")
    if stored_json.is_stored(data):
        reading.require_no_table_options("JSON that holds a whole instance")
        return stored_json.read(data, reading)
    if isinstance(valuations := data.get("valuations"), dict | list) and _is_nested(valuations):
        if others := [key for key in data if key != "valuations"]:
            reading.note(f"Read the valuations, and left out {listing(others)}.")
        return _by_agent(_keyed(valuations), reading)
    if (grid := _prometheus(data, reading) or _framed(data, reading)) is not None:
        return interpret(grid, reading)
    if _all(list, [*data.values()]):
        if len({len(items) for items in data.values()}) > 1:
            raise ValueError("its lists have different lengths")
        if all(is_typed_number(items[0]) for items in data.values() if items):
            keyed = any(map(_names_a_role, data)) or _chooses_columns(reading)
            reading.labels = reading.labels or (None if keyed else False)
        return interpret(table_of(data, data.values(), "entry"), reading)
    if _all(dict, [*data.values()]) and (grid := _indexed(data, reading)):
        return interpret(grid, reading)
    return _by_agent(data, reading)


def _chooses_columns(reading: Reading) -> bool:
    return any(reading.chosen_columns) or bool(
        reading.where or reading.labels or reading.layout == "long"
    )


def _names_a_role(key: str) -> bool:
    return words.means(key, words.ROUND_WORDS) or words.names_times(key)


def _is_nested(items: Any) -> bool:
    inner = [*items.values()] if isinstance(items, dict) else items
    return _all(dict, inner) or _all(list, inner)


def _keyed(items: Any, depth: int = 2) -> Any:
    """fairpyx numbers the agents and items that are given as lists."""
    if not depth:
        return items
    pairs = items.items() if isinstance(items, dict) else enumerate(items)
    return {str(key): _keyed(item, depth - 1) for key, item in pairs}


def _prometheus(data: dict[str, Any], reading: Reading) -> Grid | None:
    """A row for each sample, with a column for each label of its series."""
    if data.get("status") == "error" and "errorType" in data:
        raise ValueError(f"it holds a query's error: {data.get('error')}")
    answer = data.get("data", data)
    if not (isinstance(answer, dict) and isinstance(answer.get("resultType"), str)):
        return None
    if answer["resultType"] not in ("matrix", "vector") or not _all(dict, answer.get("result")):
        raise ValueError("the query's result holds no series")
    rows = []
    for series in answer["result"]:
        samples, labels = series.get("values", [series.get("value")]), series.get("metric")
        if not isinstance(labels, dict) or not _all(list, samples) or {*map(len, samples)} != {2}:
            raise ValueError("each series must have a metric, and pairs of a time and a value")
        if str(labels.get("__name__")).endswith("_total"):
            reading.note("The series are counters, which only grow. Query their rate or increase.")
        labels = labels or {"series": "value"}
        rows += [{**labels, "timestamp": time, "value": value} for time, value in samples]
    grid, known = records(rows, reading), {"round": "timestamp", "value": "value"}
    names = [column for column in grid.columns if column.name not in (*known.values(), "__name__")]
    names = [c for c in names if c.name not in (*reading.ignore_columns, *reading.where)]
    if (varying := [c for c in names if c.distinct > 1]) and not reading.agent_column:
        evidence.among_agents(varying).require_settled("agent")
        known["agent"] = varying[0].name
    return replace(grid, unit="sample", decimal=".", source="answer from Prometheus", known=known)


def _framed(data: dict[str, Any], reading: Reading) -> Grid | None:
    """pandas' layouts ``split`` and ``table``, and any one list of records in an envelope."""
    names, rows = data.get("columns"), data.get("data")
    if isinstance(names, list) and _all(list, rows):
        index = data.get("index", range(len(data["data"])))
        if {*map(len, data["data"])} != {len(names)} or len(index) != len(data["data"]):
            raise ValueError("its columns, index and data do not have the same lengths")
        levels = [*zip(*index, strict=True)] if _all(list, index) else [index]
        cells = [*map(list, levels), *map(list, zip(*data["data"], strict=True))]
        return table_of([""] * len(levels) + [*map(str, names)], cells, "row")
    if len(lists := [key for key, items in data.items() if _all(dict, items)]) != 1:
        return None
    if isinstance(schema := data.get("schema"), dict):
        keys = [*map(str, schema["primaryKey"])] if _all(str, schema.get("primaryKey")) else []
        reading.index_columns = [key for key in keys if not words.is_index(key)]
    elif len(data) > 1:
        reading.note(f"Read the records under {lists[0]!r}.")
    return records(data[lists[0]], reading)


def _are_times(keys: list[str]) -> bool:
    if all(map(str.isdecimal, keys[:50])):
        return bool(dates.epoch_ticks([*map(float, keys[:50])]))
    return all(map(dates.is_date, keys[:50]))


def _indexed(data: dict[str, dict[str, Any]], reading: Reading) -> Grid | None:
    """pandas' layouts ``columns`` and ``index``, unless they read as well by agent."""
    outer, inner = list(data), list(dict.fromkeys(key for row in data.values() for key in row))

    def is_label(key: str, cells: Iterable[Any]) -> bool:
        found = [cell for cell in cells if cell is not None][:20]
        texts = [
            c for c in found if isinstance(c, str) and not (words.is_number(c) or words.is_blank(c))
        ]
        return key in reading.chosen_columns or _names_a_role(key) or len(texts) == len(found) > 1

    counted = [keys == [*map(str, range(len(keys)))] for keys in (outer, inner)]
    numbered = [all(map(str.isdecimal, keys)) for keys in (outer, inner)]
    labelled = any(is_label(key, data[key].values()) for key in outer[:300])
    if (labelled and (numbered[1] or _are_times(inner))) or set(outer) & {*reading.chosen_columns}:
        reading.require_room(8 * len(outer) * len(inner), f"{len(inner):,} × {len(outer):,} cells")
        columns = ([row.get(key) for key in inner] for row in data.values())
        return table_of(["", *outer], [inner, *columns], "row")
    if not inner or (reading.transpose is not None and not numbered[0]):
        return None
    by_row = numbered[0] and any(
        is_label(k, (r.get(k) for r in data.values())) for k in inner[:300]
    )
    if by_row or (reading.transpose is None and _are_times(outer) and not _are_times(inner)):
        return records([{"": key, **row} for key, row in data.items()], reading)
    items = all(re.search(r"\d", key) for key in inner)
    if counted[0] and len(outer) > 1 and not items and reading.transpose is None:
        raise Doubt(
            f"its keys {listing(outer, 3)} could number the rounds, as pandas does, or the agents",
            {"transpose": True},
            {"transpose": False},
        )
    return None


def _by_agent(data: dict[str, Any], reading: Reading) -> Instance:
    if _chooses_columns(reading):
        reading.require_no_table_options("JSON of the form {agent: {item: value}}")
    for name in reading.ignore_columns:
        if name not in data:
            raise ValueError(f"{option('ignore_columns')}: there is no key {name!r}")
    data = {key: items for key, items in data.items() if key not in reading.ignore_columns}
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
    when, who = Coded([*items], np.array(rounds, int)), Coded(agents, np.array(owners, int))
    keys = ["the inner keys", "the outer keys"]
    if reading.transpose:
        when, who, keys = who, when, keys[::-1]
    reading.found.sources = dict(zip(("rounds", "agents"), keys, strict=True))
    dated = timeline(pl.Series(when.names, dtype=pl.String), "", reading, lambda k: "the items")
    if dated and dated.undated.any() and reading.date_order != "none":
        odd = when.names[dated.undated.argmax()]
        raise ValueError(
            f"the item {odd!r} is not a date like the other rounds. Correct or remove it"
        )
    return assemble(Entries(when, who, {"values": numbers}), dated, "", reading)
