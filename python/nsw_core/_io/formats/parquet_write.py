"""Writing Parquet: a wide table, or a long one if the numbers are sparse.

What belongs to a round is in a column, so that it follows its row through other tools, and the
metadata does not grow with the rounds.
"""

import contextlib
import zlib
from collections.abc import Iterable, Sequence
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..._base.names import Numbered
from ..._model.instance import Instance
from ..._model.sparse import is_sparse
from . import stored
from .parquet_metadata import DEMAND, LONG, encoded

#: Values in a row group. A reader holds about one group at a time.
GROUP = 1 << 21
#: The first labels have a checksum, which shows whether another tool has moved the rows.
CHECKED = 1 << 16


def checksum(labels: Iterable[str]) -> int:
    return zlib.crc32("\0".join(labels).encode())


def write(chunks: Iterable[Instance], height: int, file: IO[bytes]) -> None:
    with contextlib.ExitStack() as stack:
        writer = None
        for chunk in chunks:
            long = is_sparse(stored.only_table(chunk))
            if writer is None:
                fields = stored.describe(chunk, per_round=False)
                fields["numbered"] = stored.is_numbered(chunk.rounds)
                fields |= _long_fields(chunk) if long else _wide_fields(chunk, height)
            table = _long_table(chunk, fields) if long else _wide_table(chunk, fields)
            if writer is None:
                schema = table.schema.with_metadata(encoded(fields))
                options = {"use_dictionary": long, "write_statistics": False}
                writer = stack.enter_context(pq.ParquetWriter(file, schema, **options))
            writer.write_table(table, row_group_size=max(GROUP // table.num_columns, 64))


def as_array(names: Sequence[str], index: Any = None) -> Any:
    if isinstance(names, Numbered):
        numbers = names.numbers
        index = np.arange(len(numbers)) if index is None else np.asarray(index, np.int64)
        return pa.array(numbers.start + numbers.step * index)
    labels = pa.array(list(names), pa.string())
    return labels if index is None else labels.take(index)


def _wide_fields(instance: Instance, height: int) -> dict[str, Any]:
    """`tables` gives what each table's columns begin with."""
    taken, prefixes = set(instance.agents), dict.fromkeys(stored.tables_of(instance), "")
    if len(prefixes) > 1:
        prefixes["demands"] = DEMAND
        while any(agent.startswith(prefixes["demands"]) for agent in taken):
            prefixes["demands"] += ":"
    first = instance.rounds[:CHECKED]
    fields = {"tables": prefixes, "round_column": stored.unused("round", taken)}
    if instance.supply is not None:
        fields["supply_column"] = stored.unused("supply", taken)
    return fields | {"width": len(taken), "height": height, "labels": [len(first), checksum(first)]}


def _wide_table(instance: Instance, fields: dict[str, Any]) -> Any:
    columns = {fields["round_column"]: as_array(instance.rounds)}
    for name, table in stored.tables_of(instance).items():
        numbers = np.ascontiguousarray(table.T, np.float32 if table.dtype == np.float32 else float)
        names = (fields["tables"][name] + agent for agent in instance.agents)
        columns |= zip(names, numbers, strict=True)
    if instance.supply is not None:
        columns[fields["supply_column"]] = instance.supply
    return pa.table(columns)


def _long_fields(instance: Instance) -> dict[str, Any]:
    fields: dict[str, Any] = {"shape": [len(instance.rounds), len(instance.agents)]}
    fields["tables"] = {name: LONG[name] for name in stored.tables_of(instance)}
    return fields | ({} if instance.supply is None else {"supply_column": "supply"})


def _long_table(instance: Instance, fields: dict[str, Any]) -> Any:
    """Sparse values and demands have the same entries. A round with a label or a supply has at
    least one row, if only with nulls."""
    pattern = stored.only_table(instance)
    counts, index = np.diff(pattern.indptr), np.int32 if max(fields["shape"]) < 1 << 31 else int
    idle = (counts == 0) & (not fields["numbered"] or instance.supply is not None)
    gaps = pattern.indptr[:-1][idle]
    rows = np.repeat(np.arange(len(counts), dtype=index), counts + idle)
    owners = np.insert(pattern.indices, gaps, 0).astype(index)
    columns = {"round": as_array(instance.rounds, rows), "agent": as_array(instance.agents, owners)}
    for name, table in stored.tables_of(instance).items():
        numbers = table.data if table.dtype == np.float32 else table.data.astype(float)
        columns[LONG[name]] = pa.array(np.insert(numbers, gaps, 0), mask=idle[rows])
    if instance.supply is not None:
        columns["supply"] = instance.supply[rows]
    return pa.table(columns | {"row": rows, "column": owners})
