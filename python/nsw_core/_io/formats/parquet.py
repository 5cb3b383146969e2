"""Parquet, through PyArrow, whole or a batch at a time."""

import contextlib
import json
import tempfile
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from ..._base.names import Numbered
from ..._model.instance import Instance
from ..._model.sparse import is_sparse
from ..options import Reading, parsing
from ..tables import words
from ..tables.grid import Column, Grid
from ..tables.layout import interpret
from . import stored

#: The key of our description in the file's metadata.
KEY = b"nsw_core"
#: Values in a row group. A reader holds about one group at a time.
GROUP = 1 << 21


class ParquetFile:
    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        with parsing("Parquet"):
            schema = pq.read_schema(reading.path)
            # As dictionaries, repeated long texts are not expanded.
            texts = [field.name for field in schema if "string" in str(field.type)]
            self.file = pq.ParquetFile(
                reading.path, read_dictionary=texts, pre_buffer=False, buffer_size=1 << 15
            )
        for field in schema:
            if pa.types.is_nested(field.type) or "binary" in str(field.type):
                raise ValueError(f"the column {field.name!r} holds {field.type}, not plain cells")
        self.names: list[str] = schema.names
        self.height: int = self.file.metadata.num_rows
        metadata = schema.metadata or {}
        self.fields = json.loads(metadata[KEY]) if KEY in metadata and reading.as_stored else None
        if self.fields is not None:
            stored.check_version(self.fields)
        # pandas stores its index last.
        index = json.loads(metadata.get(b"pandas", "{}")).get("index_columns", [])
        self.order = sorted(range(len(self.names)), key=lambda k: self.names[k] not in index)

    def whole(self) -> Any:
        metadata = self.file.metadata
        groups = sum(metadata.row_group(k).total_byte_size for k in range(metadata.num_row_groups))
        what = f"a table of {self.height:,} × {len(self.names):,} cells"
        self.reading.require_room(max(8 * self.height * len(self.names), groups // 2), what)
        with parsing("Parquet"):
            return self.file.read()

    def pieces(self, place: int, rows: int, groups: Iterable[int] | None = None) -> Iterator[Any]:
        """One column, `rows` at a time. An open column holds megabytes of pages, so a streaming
        reader keeps only one open."""
        with parsing("Parquet"):
            for group in range(self.file.num_row_groups) if groups is None else groups:
                for batch in self.file.iter_batches(rows, [group], [self.names[place]], False):
                    yield batch.column(0)

    def head(self, rows: int) -> Any:
        return pa.table([next(self.pieces(k, rows)) for k in range(len(self.names))], self.names)

    def runs(self, rows: int, label: int | None, places: list[int]) -> Iterator[tuple[Any, Any]]:
        """The labels, if any, and the numbers in the columns `places`, about `rows` at a time."""
        for group in range(self.file.num_row_groups):
            height, done = self.file.metadata.row_group(group).num_rows, 0
            with self._numbers(group, height, places) as numbers:
                labels = None if label is None else self.pieces(label, rows, [group])
                while done < height:
                    names = None if labels is None else next(labels)
                    start, done = done, done + (rows if names is None else len(names))
                    yield names, np.array(numbers[:, start:done]).T

    @contextlib.contextmanager
    def _numbers(self, group: int, height: int, places: list[int]) -> Iterator[Any]:
        """A row group, transposed. One that is too large to hold goes through a temporary file."""
        if height * len(places) <= 2 * GROUP:
            with parsing("Parquet"):
                table = self.file.read_row_group(group, use_threads=False)
            yield matrix(table, places).T
            return
        with tempfile.TemporaryFile() as file:
            for place in places:
                for piece in self.pieces(place, 1 << 17, [group]):
                    file.write(np.asarray(piece.to_numpy(zero_copy_only=False), float).data)
            file.flush()
            yield np.memmap(file, float, "r", shape=(len(places), height))

    def grid(self, table: Any) -> Grid:
        columns = [column(self.names[k], table.column(k)) for k in self.order]
        return Grid(columns, np.arange(table.num_rows) + 1, "row")


def column(name: str, array: Any) -> Column:
    name, series = words.tidy(name), pl.Series(array)
    if series.dtype.is_numeric() or series.dtype == pl.Boolean:
        return Column(
            name, numbers=series if series.dtype.is_integer() else series.cast(pl.Float64)
        )
    if isinstance(series.dtype, pl.Datetime):
        if series.dtype.time_zone is not None:
            return Column(name, text=series.dt.convert_time_zone("UTC").dt.strftime("%FT%T%.fZ"))
        whole_days = (series == series.dt.truncate("1d")).all()
        return Column(name, text=series.dt.strftime("%F" if whole_days else "%F %T%.f"))
    return Column(name, text=series.cast(pl.String))


def matrix(table: Any, columns: Iterable[int]) -> Any:
    """Column-major, as Parquet is. Nulls are NaN."""
    numbers = np.array([table.column(k).to_numpy(zero_copy_only=False) for k in columns]).T
    return numbers if numbers.dtype.kind == "f" else numbers.astype(float)


def read(reading: Reading) -> Instance:
    source = ParquetFile(reading)
    table, fields = source.whole(), source.fields
    if fields is None:
        return interpret(source.grid(table), reading)
    if "shape" in fields:
        parts = {"row": "row", "col": "column", "data": "value"}
        sparse = {key: table.column(name).to_numpy() for key, name in parts.items()}
        values = stored.compressed({"format": "coo", "shape": fields["shape"], **sparse}, reading)
        return stored.restore(values, fields, reading)
    rounds = Numbered(source.height) if fields["numbered"] else table.column(0).to_pylist()
    values = matrix(table, range(1, table.num_columns))
    return stored.restore(values, fields | {"rounds": rounds}, reading)


def _labels(names: Any, index: Any = None) -> Any:
    if isinstance(names, Numbered):
        numbers = np.arange(names.numbers.start, names.numbers.stop, names.numbers.step)
        return pa.array(numbers if index is None else numbers[index])
    labels = pa.array(list(names), pa.string())
    return labels if index is None else labels.take(index)


def write(chunks: Iterable[Instance], file: IO[bytes]) -> None:
    with contextlib.ExitStack() as stack:
        writer = None
        for chunk in chunks:
            table = _long_table(chunk) if is_sparse(chunk.values) else _wide_table(chunk)
            if writer is None:
                options = {"use_dictionary": is_sparse(chunk.values), "write_statistics": False}
                writer = stack.enter_context(pq.ParquetWriter(file, table.schema, **options))
            writer.write_table(table, row_group_size=max(GROUP // table.num_columns, 64))


def _wide_table(instance: Instance) -> Any:
    corner = "round"
    while corner in instance.agents and not isinstance(instance.agents, Numbered):
        corner += "_"
    values = instance.values
    columns = np.ascontiguousarray(values.T, np.float32 if values.dtype == np.float32 else float)
    numbered = isinstance(instance.rounds, Numbered) and instance.rounds == Numbered(len(values))
    fields = stored.describe(instance, rounds=False) | {"numbered": numbered}
    arrays = [_labels(instance.rounds), *columns]
    return pa.table(arrays, [corner, *instance.agents], metadata={KEY: json.dumps(fields)})


def _long_table(instance: Instance) -> Any:
    entries = instance.values.tocoo()
    fields = stored.describe(instance) | {"shape": [*map(int, entries.shape)]}
    columns = {
        "round": _labels(instance.rounds, entries.row),
        "agent": _labels(instance.agents, entries.col),
        "value": entries.data,
        "row": entries.row,
        "column": entries.col,
    }
    return pa.table(columns, metadata={KEY: json.dumps(fields)})


def plain_grid(reading: Reading) -> Grid | None:
    """`None` if we wrote it."""
    source = ParquetFile(reading)
    return None if source.fields else source.grid(source.whole())
