"""An instance from a Parquet file or folder."""

from dataclasses import replace
from typing import Any

from ..._base.display import counted
from ..._base.names import Numbered
from ..._model.instance import Instance
from ..options import Reading, option
from ..tables import dates
from ..tables.grid import Grid, column_of
from ..tables.layout import interpret
from ..tables.words import tidy
from . import edited, parquet_long, parquet_wide, stored
from .parquet_folder import natural
from .parquet_source import ParquetSource


def read(reading: Reading) -> Instance:
    source = ParquetSource(reading)
    table, instance = source.whole(), None
    if source.fields is not None:
        instance = (parquet_long if "shape" in source.fields else parquet_wide).read(source, table)
    return stored.announced(instance or interpreted(source, table), reading)


def plain_grid(reading: Reading) -> Grid | None:
    """`None` if we wrote it."""
    source = ParquetSource(reading)
    return source.grid(source.whole()) if source.fields is None else None


def interpreted(source: ParquetSource, table: Any) -> Instance:
    """Anyone's table, or one of ours that has been edited, through the reader of tables."""
    fields, reading, grid = source.fields, source.reading, source.grid(table)
    if fields is None:
        return interpret(grid, reading)
    long = "shape" in fields
    label = "round" if long else parquet_wide.label_column(source)
    supply = fields.get("supply_column")
    if "supply" in fields and not reading.supply_column:
        supply = stored.unused("supply", source.names)
        amounts = column_of(supply, _supply_of_version_1(source, table, label))
        grid = replace(grid, columns=[*grid.columns, amounts])
    if long:
        return edited.read_long(grid, supply, fields, reading)
    grids = _grids(grid, fields.get("tables", {"values": ""}), label)
    return edited.read_wide(grids, label, supply, fields, reading)


def _grids(grid: Grid, prefixes: dict[str, str], label: str) -> dict[str, Grid]:
    if len(prefixes) == 1:
        return dict.fromkeys(prefixes, grid)
    prefix = prefixes["demands"]
    asked = [column for column in grid.columns if column.name.startswith(prefix)]
    if not asked:
        raise ValueError(f"it was written with demands, but no column begins with {prefix!r}")
    demands = [replace(column, name=tidy(column.name.removeprefix(prefix))) for column in asked]
    labels = [column for column in grid.columns if column.name == label]
    return {"values": grid.without(*asked), "demands": replace(grid, columns=labels + demands)}


def _supply_of_version_1(source: ParquetSource, table: Any, label: str) -> list[Any]:
    """It is a list in the metadata, which did not follow the rows if they were moved."""
    fields: Any = source.fields
    supply, labels = fields["supply"], list[str]()
    if len(set(supply)) == 1:
        return list(supply[:1]) * source.height
    if label in source.names:
        place = source.names.index(label)
        labels = source.column(place, table.column(place)).strings().to_list()
    if (fields.get("numbered") or "rounds" in fields) and labels:
        return edited.by_label(labels, fields.get("rounds", Numbered(len(supply))), supply)
    if len(supply) != source.height or (source.was_rewritten() and _look_moved(labels)):
        raise ValueError(
            f"its rows have changed since it was written, so the stored supply of "
            f"{counted(len(supply), 'round')} no longer fits them. Add the supply as a column, "
            f"and name it with {option('supply_column')}"
        )
    if source.was_rewritten():
        source.reading.note("Another tool has saved it since. Its supply is matched by position.")
    return list(supply)


def _look_moved(labels: list[str]) -> bool:
    """Whether they have an order of their own, as dates and ``d1``, ``d2`` do, and break it."""
    keys = [natural(label) for label in labels]
    if len({tuple(key[::2]) for key in keys}) > 1:
        return False
    days = [[dates.parse(label, order) for label in labels] for order in dates.ORDERS]
    orders: list[Any] = [found for found in days if all(found)] or [keys]
    return not any(order == sorted(order) for order in orders)
