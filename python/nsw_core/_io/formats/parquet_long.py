"""A long Parquet table that we wrote, whose rows still have their places."""

from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from ..._base.names import Numbered
from ..._model.instance import Instance
from . import edited, stored
from . import parquet_cells as cells
from .parquet_source import ParquetSource


def _text(source: ParquetSource, table: Any, name: str) -> pl.Series:
    place = source.names.index(name)
    return source.column(place, table.column(place)).strings()


def _agree(source: ParquetSource, table: Any, name: str, names: Any, places: Any) -> bool:
    column = table.column(name)
    if isinstance(names, Numbered) and pa.types.is_integer(column.type):
        return np.array_equal(column.to_numpy(), places)
    return _text(source, table, name).equals(pl.Series(names, dtype=pl.String).gather(places))


def read(source: ParquetSource, table: Any) -> Instance | None:
    """From the columns `row` and `column`, as long as the names beside them agree."""
    fields: Any = source.fields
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
