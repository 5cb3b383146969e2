"""Instances in our own form of JSON."""

import json
from typing import IO, Any

import numpy as np

from ..._model.instance import Instance
from ..._model.sparse import is_sparse
from ..options import Reading
from . import stored


def is_stored(data: dict[str, Any]) -> bool:
    tables = [data.get(name) for name in stored.TABLES]
    rows = any(isinstance(table, list) and table and isinstance(table[0], list) for table in tables)
    return stored.VERSION_KEY in data or rows


def read(data: dict[str, Any], reading: Reading) -> Instance:
    stored.check_version(data)
    names = [name for name in stored.TABLES if data.get(name) is not None]
    if not names:
        raise ValueError("it has neither 'values' nor 'demands'")
    return stored.restore({name: _table(name, data, reading) for name in names}, data, reading)


def _table(name: str, data: dict[str, Any], reading: Reading) -> Any:
    rows = data[name]
    if isinstance(rows, dict):
        return stored.compressed(rows, reading)
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise ValueError(f"{name!r} must be a list of rounds, each a list of numbers")
    if not rows:
        width = len(data.get("agents", ())) or data.get("width", 0)
        reading.require_room(8 * width, "its agents")
        return np.zeros((0, width))
    if blanks := sum(row.count(None) for row in rows):
        reading.note(f"Counted {blanks:,} null {name} as 0.")
        return [[0 if cell is None else cell for cell in row] for row in rows]
    return rows


def write(instance: Instance, file: IO[bytes]) -> None:
    fields = stored.describe(instance)
    for name, table in stored.tables_of(instance).items():
        if is_sparse(table):
            parts = {part: getattr(table, part).tolist() for part in ("data", "indices", "indptr")}
            fields[name] = {"shape": [*map(int, table.shape)], **parts}
        else:
            fields |= {"width": table.shape[1], name: table.astype(float).tolist()}
    file.write(json.dumps(fields, allow_nan=False).encode() + b"\n")
