"""A Parquet file or a folder of them, through PyArrow, whole or a piece at a time."""

import contextlib
import itertools
import json
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from ..._base.display import counted
from ..._base.names import listing
from ..limits import require_width
from ..options import Reading, option, parsing
from ..tables import words
from ..tables.grid import Column, Grid
from . import parquet_cells as cells
from .parquet_folder import parts_of
from .parquet_metadata import common, decoded, recognised
from .parquet_write import GROUP

CALENDAR = frozenset("year quarter month week day hour date dt ds".split())  # noqa: SIM905
#: Rows of one column that are read at a time.
PIECE = 1 << 16
#: A file, and one of its row groups.
Group = tuple[Path, int]


class ParquetSource:
    """Columns are named by their places in `names`."""

    def __init__(self, reading: Reading) -> None:
        self.reading, path = reading, reading.path
        self._keys, others = parts_of(path) if path.is_dir() else ({path: {}}, [])
        if path.is_dir():
            left = f", and left out {listing(others)}" if others else ""
            reading.note(f"Read {counted(len(self._keys), 'Parquet file')} as one table{left}.")
        self._footers: dict[Path, Any] = {}
        self._last: tuple[Path | None, Any] = None, None
        self._timed: dict[int, bool] = {}
        with parsing("Parquet"):
            schemas = [self._first_look(part) for part in self._keys]
            alike = all(schema.equals(schemas[0]) for schema in schemas)
            self.schema = schemas[0] if alike else _unified(schemas)
            self._key_names = self._useful_keys()
            for name in self._key_names:
                at = 0 if words.means(name, words.ROUND_WORDS) else len(self.schema)
                self.schema = self.schema.insert(at, pa.field(name, pa.string()))
            marks = [schema.metadata or {} for schema in schemas]
            ours = [decoded(mark, reading) for mark in marks]
            self.height: int = sum(footer.num_rows for footer in self._footers.values())
            index = json.loads(marks[0].get(b"pandas", "{}")).get("index_columns", [])
            self._counted = self._range_index(index)
            for name in self._counted:
                self.schema = self.schema.append(pa.field(name, pa.int64()))
            self.names: list[str] = self.schema.names
            self._index = [name for name in [*index, *self._counted] if name in self.names]
        #: Whether it can be read a column at a time.
        self.streamable = alike and not self._key_names and len({*self.names}) == len(self.names)
        self.fields = common(ours) or recognised(self.names)
        supply = (self.fields or {}).get("supply_column")
        if supply and supply not in self.names and not reading.supply_column:
            reading.note(f"It was written with the column {supply!r}, which it no longer has.")

    def _range_index(self, index: list[Any]) -> dict[str, range]:
        """pandas stores an index of evenly spaced integers as its ends, and not as a column."""
        named = [part for part in index if isinstance(part, dict) and part["name"] is not None]
        found = {str(r["name"]): range(r["start"], r["stop"], r["step"]) for r in named}
        new = found.keys() - {*self.schema.names} if len(self._keys) == 1 else ()
        return {name: found[name] for name in new if len(found[name]) == self.height}

    def _with_index(self, table: Any, start: int, names: list[str]) -> Any:
        for name in self._counted.keys() & names:
            part = self._counted[name][start : start + table.num_rows]
            table = table.append_column(name, pa.array(np.arange(part.start, part.stop, part.step)))
        return table

    def _first_look(self, path: Path) -> Any:
        with _opened(path) as file:
            self._footers[path] = file.metadata
            return file.schema_arrow

    def _useful_keys(self) -> list[str]:
        """Folders by year or month only repeat what a column of dates says."""
        keys = dict.fromkeys(k for keys in self._keys.values() for k in keys)
        names = [name for name in keys if name not in self.schema.names]
        dated = any(map(cells.is_time, self.schema))
        dated = dated or any(words.means(name, words.DATE_WORDS) for name in self.schema.names)
        asked = self.reading.round_column, self.reading.agent_column, *self.reading.ignore_columns
        idle = [name for name in names if dated and name.lower() in CALENDAR and name not in asked]
        if idle:
            self.reading.note(f"Left out the folders' {listing(idle)}, as a column has the dates.")
        return [name for name in names if name not in idle]

    def _open(self, path: Path) -> Any:
        footer = self._footers[path]
        # As dictionaries, repeated long texts are not expanded.
        texts = [field.name for field in self.schema if "string" in str(field.type)]
        flat = [name for name in texts if name in footer.schema.names]
        return _opened(path, metadata=footer, read_dictionary=flat)

    def was_rewritten(self) -> bool:
        """We write no statistics, and nearly every other tool does."""
        footers = [footer for footer in self._footers.values() if footer.num_row_groups]
        return len(footers) > 1 or any(f.row_group(0).column(0).is_stats_set for f in footers)

    def groups(self) -> list[Group]:
        return [(p, k) for p, footer in self._footers.items() for k in range(footer.num_row_groups)]

    def require_room(self, why: str = "") -> None:
        """To read it whole."""
        size = sum(self._footers[path].row_group(k).total_byte_size for path, k in self.groups())
        what = f"{why}a table of {self.height:,} × {len(self.names):,} cells"
        self.reading.require_room(max(8 * self.height * len(self.names), size // 2), what)

    def whole(self) -> Any:
        self.require_room()
        tables = []
        with parsing("Parquet"):
            for path, keys in self._keys.items():
                with self._open(path) as file:
                    table = file.read()
                for name in self._key_names:
                    same = pa.repeat(pa.scalar(keys.get(name), pa.string()), table.num_rows)
                    table = table.append_column(name, same)
                tables.append(table)
            table = pa.concat_tables(tables, promote_options="permissive") if tables[1:] else table
            table = self._with_index(table, 0, self.names)
            return table if table.column_names == self.names else table.select(self.names)

    def _batches(self, places: list[int], rows: int, groups: Iterable[Group]) -> Iterator[Any]:
        names = [self.names[place] for place in places]
        real, done = [name for name in names if name not in self._counted], 0
        with parsing("Parquet"):
            for path, group in groups:
                for batch in self._held(path).iter_batches(rows, [group], real, False):
                    yield self._with_index(batch, done, names)
                    done += len(batch)

    def pieces(self, place: int, groups: Iterable[Group] | None = None) -> Iterator[Any]:
        """One column. An open one holds megabytes of pages, so a stream keeps few open."""
        return (batch.column(0) for batch in self._batches([place], PIECE, groups or self.groups()))

    def texts(self, place: int) -> Iterator[pl.Series]:
        return (self.column(place, piece).strings() for piece in self.pieces(place))

    def windows(self, places: list[int], rows: int, overlap: int) -> Iterator[tuple[int, Any]]:
        """Tables of at least `rows` new rows, each with how many it repeats from the last."""
        held: list[Any] = []
        shared = new = 0
        for batch in self._batches(places, rows, self.groups()):
            held.append(batch)
            if (new := new + len(batch)) >= rows:
                yield shared, (table := pa.Table.from_batches(held))
                held, shared, new = table[-overlap:].to_batches(), min(overlap, len(table)), 0
        if new:
            yield shared, pa.Table.from_batches(held)

    def _held(self, path: Path) -> Any:
        """Opening a wide file takes long, so the last one stays open."""
        if self._last[0] != path:
            self._last = path, self._open(path)
        return self._last[1]

    def head(self, rows: int) -> Any:
        columns = [next(self.windows([k], rows, 1))[1][0][:rows] for k in range(len(self.names))]
        return pa.table(columns, self.names)

    def runs(self, places: list[int], rows: int) -> Iterator[Any]:
        """The numbers in the columns `places`, at most `rows` at a time."""
        for group in self.groups():
            if height := self._footers[group[0]].row_group(group[1]).num_rows:
                with self._numbers(group, height, places) as numbers:
                    for start in range(0, height, rows):
                        yield np.array(numbers[:, start : start + rows]).T

    @contextlib.contextmanager
    def _numbers(self, group: Group, height: int, places: list[int]) -> Iterator[Any]:
        """A row group, transposed. One that is too large to hold goes through a temporary file."""
        if height * len(places) <= 2 * GROUP:
            with parsing("Parquet"):
                table = self._held(group[0]).read_row_group(group[1], use_threads=False)
            yield self.matrix(table, places).T
            return
        with tempfile.TemporaryFile() as file:
            for place in places:
                for piece in self.pieces(place, [group]):
                    file.write(np.asarray(cells.numbers(self.schema[place], piece), float).data)
            file.flush()
            yield np.memmap(file, float, "r", shape=(len(places), height))

    def matrix(self, table: Any, places: Iterable[int]) -> Any:
        """Column-major, as Parquet is. Nulls are NaN."""
        with parsing("Parquet"):
            return np.array([cells.numbers(self.schema[k], table.column(k)) for k in places]).T

    def column(self, place: int, array: Any) -> Column:
        """All of a column or a piece of it, which is spelled as all of it would be."""
        field = self.schema[place]
        if pa.types.is_duration(field.type):
            self.reading.note(f"Read the durations in {field.name!r} as seconds.", "columns")
        with parsing("Parquet"):
            try:
                array = cells.plain(field, array)
            except ValueError as error:
                raise ValueError(f"{error}. Leave it out with {option('ignore_columns')}") from None
            self.reading.require_room(cells.expanded_size(array), f"the texts in {field.name!r}")
            if place not in self._timed and pa.types.is_timestamp(array.type):
                rest = () if len(array) == self.height else self.pieces(place)
                parts = itertools.chain([array], (cells.plain(field, piece) for piece in rest))
                self._timed[place] = any(map(cells.has_times_of_day, parts))
            grouped = bool(self.reading.every)
            return cells.column(field.name, array, self._timed.get(place, False), grouped)

    def grid(self, table: Any, places: Iterable[int] | None = None) -> Grid:
        """`table` has all the columns, or just `places`."""
        places = list(range(len(self.names)) if places is None else places)
        whole = table.num_columns == len(self.names)
        require_width(len(places), self.reading)
        index = self._index or self._elapsed()
        self.reading.index_columns = [words.tidy(n) for n in index if not words.is_index(n)]
        ignored = {words.tidy(name) for name in self.reading.ignore_columns}
        blank = pa.nulls(table.num_rows)
        columns = [
            cells.column(self.names[k], blank, False, False)
            if words.tidy(self.names[k]) in ignored
            else self.column(k, table.column(k if whole else self.names[k]))
            # pandas stores its index last.
            for k in sorted(places, key=lambda k: self.names[k] not in index)
        ]
        return Grid(columns, np.arange(table.num_rows) + 1, "row")

    def _elapsed(self) -> list[str]:
        """A first column of durations, before plain numbers only, is the time of each round."""
        first, *others = self.schema or [pa.field("", pa.null())]
        leads = pa.types.is_duration(first.type) and others and all(map(cells.is_number, others))
        return [first.name] if leads else []


def _opened(path: Path, **options: Any) -> Any:
    # Version 1 kept each round's supply in the metadata, which can pass Arrow's limit on a string.
    longest = min(max(path.stat().st_size, 1 << 20), (1 << 31) - 1)
    return pq.ParquetFile(
        path, pre_buffer=False, buffer_size=1 << 15, thrift_string_size_limit=longest, **options
    )


def _unified(schemas: list[Any]) -> Any:
    try:
        return pa.unify_schemas(schemas, promote_options="permissive")
    except pa.ArrowException as error:
        raise ValueError(f"its files do not make one table: {error}") from None
