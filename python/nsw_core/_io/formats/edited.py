"""Our own tables after another tool has changed them, or when an option picks from them.

The columns are trusted. What is stored beside them follows by name, and never by position.
"""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ..._base.display import counted
from ..._base.names import Numbered, listing
from ..._model.instance import Instance
from ..._model.terms import Stated, Terms
from ..options import FOR_TABLES, Reading, option
from ..tables.grid import Column, Grid
from ..tables.layout import interpret
from ..tables.words import tidy
from . import stored


def is_reshaped(reading: Reading) -> bool:
    """Whether an option asks for more than the table as it was written, less some columns."""
    return any(map(reading.is_set, {"transpose", *FOR_TABLES} - {"ignore_columns", "labels"}))


def kept(names: Sequence[str], reading: Reading) -> list[int] | None:
    """The places of the `names` that are not ignored; `None` if the options ask for more."""
    ignored = {tidy(name) for name in reading.ignore_columns}
    places = [k for k, name in enumerate(names) if not ignored or tidy(name) not in ignored]
    known = len(names) - len(places) == len(ignored)
    return places if known and places and not is_reshaped(reading) else None


def stored_agents(fields: Mapping[str, Any]) -> Sequence[str] | None:
    """`None` where version 1 does not say how many numbered agents there were."""
    if "agents" in fields:
        return list(fields["agents"])
    sizes = [len(fields[name]) for name in stored.PER_AGENT if name in fields]
    width = fields["shape"][1] if "shape" in fields else fields.get("width", max(sizes, default=0))
    return Numbered(width) if width else None


def per_agent(fields: Mapping[str, Any], agents: Sequence[str]) -> dict[str, Any]:
    """The keywords of an `Instance` of `agents`, but for the supply."""
    extras, before = stored.keywords(fields), stored_agents(fields) or ()
    lists = [name for name, data in extras.items() if isinstance(data, list | dict)]
    if wrong := [k for k in lists if isinstance(extras[k], list) and len(extras[k]) != len(before)]:
        raise ValueError(f"it is damaged: its {wrong[0]} do not match its agents")
    if not lists or before == agents:
        return extras
    index = {tidy(name): k for k, name in enumerate(before)} | {n: k for k, n in enumerate(before)}
    if new := [agent for agent in agents if agent not in index]:
        raise ValueError(
            f"it stores {' and '.join(lists)}, but none for {listing(new)}. Store them too, or "
            f"leave a column out with {option('ignore_columns')}"
        )
    places = np.array([index[name] for name in agents])
    predictions = extras.pop("predictions", None)
    terms = replace(Terms.checked(before, Stated(**extras)).select(places), agents=agents)
    return terms.stated.given() | {"predictions": predictions and np.take(predictions, places)}


def by_label(found: Sequence[str], labels: Sequence[str], amounts: Sequence[Any]) -> list[Any]:
    """The amount for each of `found`, or `None`. `labels` are the rounds that `amounts` is for."""
    if list(found) == list(labels):
        return list(amounts)
    pairs = set(zip(map(tidy, labels), amounts, strict=True))
    times = Counter(label for label, _ in pairs)
    if repeated := [label for label in found if times[tidy(label)] > 1]:
        raise ValueError(
            f"its rows have changed, and the round {repeated[0]!r} has several supplies"
        )
    index = dict(pairs)
    return [index.get(tidy(label)) for label in found]


def read_wide(
    grids: dict[str, Grid], label: str | None, supply: str | None, fields: Any, reading: Reading
) -> Instance:
    """`grids` are the values, the demands or both. The first has the `supply` column."""
    found, before = {}, stored_agents(fields)
    for name, grid in grids.items():
        left = _left(grid, reading)
        if fields.get("numbered") and label in left and reading.date_order != "none":
            grid = _by_number(grid, left[label], reading)
        known: dict[str, Any] = {"supply_column": supply} if supply in left else {}
        if not (reading.agent_column or reading.value_column or reading.layout == "long"):
            if label in left and reading.labels is not False:
                known["round_column"] = label
            if left.keys() - {label, supply} <= {*map(tidy, before or filter(str.isdigit, left))}:
                known |= {"layout": "wide", "transpose": False}
        found[name] = _read(grid, known, reading)
    return _restored(found, fields, reading)


def read_long(grid: Grid, supply: str | None, fields: Any, reading: Reading) -> Instance:
    left = _left(grid, reading)
    held = {name: column for name, column in fields["tables"].items() if column in left}
    roles = {"round_column": "round", "agent_column": "agent", "supply_column": supply}
    roles |= zip(("value_column", "demand_column"), held.values(), strict=False)
    grid = grid.without(*(left.get(name) for name in {"row", "column"} - {*reading.chosen_columns}))
    instance = _read(grid, {role: name for role, name in roles.items() if name in left}, reading)
    return _restored({next(iter(held), "values"): instance}, fields, reading)


def _left(grid: Grid, reading: Reading) -> dict[str, Column]:
    ignored = {tidy(name) for name in reading.ignore_columns}
    return {column.name: column for column in grid.columns if column.name not in ignored}


def _read(grid: Grid, known: dict[str, Any], reading: Reading) -> Instance:
    """What is `known` of the table fills in the options that the caller left open."""
    reading = copy.copy(reading)
    vars(reading).update({n: value for n, value in known.items() if getattr(reading, n) is None})
    return interpret(grid, reading)


def _restored(found: dict[str, Instance], fields: Any, reading: Reading) -> Instance:
    first = next(iter(found.values()))
    tables: dict[str, Any] = {"values": None}
    tables |= {name: _aligned(table, first) for name, table in found.items()}
    if first.demands is not None:
        tables["demands"] = first.demands
    return replace(first, **tables, **per_agent(fields, first.agents), notes=reading.notes)


def _by_number(grid: Grid, labels: Column, reading: Reading) -> Grid:
    """Rounds that we numbered are played by their numbers, however the rows have been sorted."""
    numbers = labels.strings().cast(pl.Int64, strict=False)
    # Numbers that recur are those of several files, end to end.
    if numbers.drop_nulls().is_sorted() or numbers.drop_nulls().is_duplicated().any():
        return grid
    reading.note(f"Put {counted(len(numbers), 'numbered round')} in numeric order.")
    order = np.argsort(numbers.to_numpy(), kind="stable")
    return grid.take(order)


def _aligned(table: Instance, first: Instance) -> Any:
    numbers = table.values
    for axis, what in enumerate(("rounds", "agents")):
        own, wanted = list(getattr(table, what)), list(getattr(first, what))
        if own != wanted:
            if odd := sorted(set(own) ^ set(wanted)) or _repeats(own) or _repeats(wanted):
                raise ValueError(f"its values and its demands differ in the {what} {listing(odd)}")
            index = {name: k for k, name in enumerate(own)}
            numbers = np.take(numbers, [index[name] for name in wanted], axis)
    return numbers


def _repeats(names: list[str]) -> list[str]:
    return [name for name, times in Counter(names).items() if times > 1]
