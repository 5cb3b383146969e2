"""Instances in our own form of JSON."""

import json
from typing import IO, Any

import numpy as np

from ..._model.instance import Instance
from ..._model.sparse import is_sparse
from ..options import Reading
from . import stored


def is_stored(data: dict[str, Any]) -> bool:
    values = data.get("values")
    rows = isinstance(values, list) and bool(values) and isinstance(values[0], list)
    return stored.VERSION_KEY in data or rows


def read(data: dict[str, Any], reading: Reading) -> Instance:
    stored.check_version(data)
    values = data.get("values")
    if isinstance(values, dict):
        return stored.restore(stored.compressed(values, reading), data, reading)
    empty = np.zeros((0, len(data.get("agents", ())) or data.get("width", 0)))
    return stored.restore(_matrix(values, reading) if values else empty, data, reading)


def _matrix(rows: Any, reading: Reading) -> Any:
    if not all(isinstance(row, list) for row in rows):
        raise ValueError("'values' must be a list of rounds, each a list of numbers")
    if blanks := sum(row.count(None) for row in rows):
        reading.note(f"Counted {blanks:,} null values as 0.")
        return [[0 if cell is None else cell for cell in row] for row in rows]
    return rows


def write(instance: Instance, file: IO[bytes]) -> None:
    values, fields = instance.values, stored.describe(instance)
    if is_sparse(values):
        parts = {name: getattr(values, name).tolist() for name in ("data", "indices", "indptr")}
        fields["values"] = {"shape": [*map(int, values.shape)], **parts}
    else:
        fields |= {"width": values.shape[1], "values": values.astype(float).tolist()}
    file.write(json.dumps(fields, allow_nan=False).encode() + b"\n")
