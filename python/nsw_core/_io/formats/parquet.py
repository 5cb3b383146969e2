"""An instance from a Parquet file or folder."""

from ..._model.instance import Instance
from ..options import Reading
from ..tables.grid import Grid
from ..tables.layout import interpret
from . import parquet_long, parquet_wide, stored
from .parquet_source import ParquetSource


def read(reading: Reading) -> Instance:
    source = ParquetSource(reading)
    table = source.whole()
    if source.fields is None:
        return interpret(source.grid(table), reading)
    ours = parquet_long.read if "shape" in source.fields else parquet_wide.read
    return stored.announced(ours(source, table), reading)


def plain_grid(reading: Reading) -> Grid | None:
    """`None` if we wrote it."""
    source = ParquetSource(reading)
    return source.grid(source.whole()) if source.fields is None else None
