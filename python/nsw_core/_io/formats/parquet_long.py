"""A long Parquet table that we wrote, which another tool may have changed since."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from ..._base.names import Numbered
from ..._model.instance import Instance
from ..options import Reading
from ..tables.layout import interpret
from . import edited, stored
from . import parquet_cells as cells
from .parquet_source import ParquetSource
from .parquet_wide import note_lost_supply


def read(source: ParquetSource, table: Any) -> Instance:
    fields: Any = source.fields
    fields = {"tables": {"values": "value"}, "numbered": "rounds" not in fields} | fields
    note_lost_supply(source)
    return _by_places(source, table, fields) or _by_names(source, table, fields)


def _text(source: ParquetSource, table: Any, name: str) -> pl.Series:
    place = source.names.index(name)
    return source.column(place, table.column(place)).strings()


def _agree(source: ParquetSource, table: Any, name: str, names: Any, places: Any) -> bool:
    column = table.column(name)
    if isinstance(names, Numbered) and pa.types.is_integer(column.type):
        return np.array_equal(column.to_numpy(), places)
    return _text(source, table, name).equals(pl.Series(names, dtype=pl.String).gather(places))


def _by_places(source: ParquetSource, table: Any, fields: dict[str, Any]) -> Instance | None:
    """From the columns `row` and `column`, as long as the names beside them agree."""
    reading, supplied = source.reading, fields.get("supply_column") in source.names
    numeric = ["row", "column", *fields["tables"].values(), *["supply"] * supplied]
    if edited.is_reshaped(reading) or reading.ignore_columns:
        return None
    if sorted(source.names) != sorted(["round", "agent", *numeric]):
        return None
    if not all(cells.is_number(source.schema.field(name)) for name in numeric):
        return None
    height, width = fields["shape"]
    reading.require_room(8 * (height + width), f"a sparse array of shape {height, width}")
    rows, owners = table.column("row").to_numpy(), table.column("column").to_numpy()
    for places, size in [(rows, height), (owners, width)]:
        if places.dtype.kind != "i" or not ((places >= 0) & (places < size)).all():
            return None
    if not _agree(source, table, "agent", fields.get("agents", Numbered(width)), owners):
        return None

    def numbers(name: str) -> Any:
        return source.matrix(table, [source.names.index(name)])[:, 0]

    rounds = fields.get("rounds", Numbered(height))
    if supplied or not (fields["numbered"] or "rounds" in fields):
        # Each round was given a row, so one that has none has been taken out.
        present, first, rows = np.unique(rows, return_index=True, return_inverse=True)
        if not (fields["numbered"] and len(present) == height):
            rounds = _text(source, table, "round").gather(first).to_list()
        if supplied:
            fields = fields | {"supply": (amounts := numbers("supply"))[first]}
            if not np.array_equal(fields["supply"][rows], amounts):
                return None
    if not _agree(source, table, "round", rounds, rows):
        return None
    tables = {}
    for name, column in fields["tables"].items():
        given = table.column(column).is_valid().to_numpy()
        parts = {"row": rows[given], "col": owners[given], "data": numbers(column)[given]}
        parts |= {"format": "coo", "shape": (len(rounds), width)}
        tables[name] = stored.compressed(parts, reading)
    return stored.restore(tables, fields | {"rounds": rounds}, reading)


def _by_names(source: ParquetSource, table: Any, fields: dict[str, Any]) -> Instance:
    """As any long table."""
    reading = source.reading
    asked = {*reading.ignore_columns, reading.round_column, reading.agent_column}
    ours = {"row", "column", fields.get("supply_column")} - asked
    grid = source.grid(table, [k for k, name in enumerate(source.names) if name not in ours])
    left = set(source.names) - set(reading.ignore_columns)
    held = {name: column for name, column in fields["tables"].items() if column in left}
    roles = {"round_column": "round", "agent_column": "agent"}
    roles |= dict(zip(("value_column", "demand_column"), held.values(), strict=False))
    with edited.assuming(reading, **{role: name for role, name in roles.items() if name in left}):
        instance = interpret(grid, reading)
    extras = edited.per_agent(fields, instance.agents)
    if list(held) == ["demands"] and instance.demands is None:
        extras |= {"values": None, "demands": instance.values}
    if instance.supply is None and (supply := _supply(source, table, fields, reading)):
        extras["supply"] = edited.by_label(instance.rounds, *supply)
        if None in extras["supply"]:
            label = instance.rounds[extras["supply"].index(None)]
            raise ValueError(f"it stores a supply, but none for the round {label!r}")
    return replace(instance, **extras)


def _supply(source: ParquetSource, table: Any, fields: Any, reading: Reading) -> Any:
    """Labels and their amounts, if there are any."""
    if "supply" in fields:
        return fields.get("rounds", Numbered(len(fields["supply"]))), fields["supply"]
    if fields.get("supply_column") not in set(source.names) - set(reading.ignore_columns):
        return None
    labels = _text(source, table, reading.round_column or "round")
    return labels.to_list(), table.column("supply").to_pylist()
