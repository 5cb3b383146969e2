"""A wide Parquet table that we wrote, with its rows as they were."""

import itertools
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from ..._base.display import counted
from ..._base.names import Numbered
from ..._model.instance import Instance
from ..options import Reading
from . import edited, stored
from . import parquet_cells as cells
from .parquet_source import ParquetSource
from .parquet_write import checksum


@dataclass(frozen=True)
class Roles:
    """The places of the columns of a table whose rows are played as they stand."""

    agents: Sequence[str]
    #: The values, the demands or both, with a column for each agent.
    tables: dict[str, list[int]]
    #: Gives the labels, in pieces of any length.
    labels: Callable[[], Iterator[pl.Series]] | None
    supply: int | None
    #: The other keywords of an `Instance`.
    extras: dict[str, Any]
    #: Of all the rounds, from the metadata of version 1.
    listed_supply: Any = None
    #: The tables that are stored as float32.
    single: Container[str] = ()

    @property
    def places(self) -> list[int]:
        supply = [] if self.supply is None else [self.supply]
        return [*itertools.chain(*self.tables.values()), *supply]

    def zero_blanks(self, numbers: Any) -> int:
        """Returns how many there were. A blank supply stays, to be refused."""
        tables = numbers[:, : len(self.tables) * len(self.agents)]
        if not np.isnan(tables.max(initial=0)):
            return 0
        tables[blank := np.isnan(tables)] = 0
        return int(blank.sum())

    def instance(self, labels: Any, numbers: Any, start: int, **extras: Any) -> Instance:
        """The rounds from `start` on. `numbers` has the columns `places`."""
        stop, width = start + len(numbers), len(self.agents)
        tables = {n: numbers[:, k * width : (k + 1) * width] for k, n in enumerate(self.tables)}
        tables |= {
            n: t.astype(np.float32, copy=False) for n, t in tables.items() if n in self.single
        }
        if self.listed_supply is not None:
            extras["supply"] = self.listed_supply[start:stop]
        elif self.supply is not None:
            extras["supply"] = numbers[:, -1]
        rounds = Numbered(range(start, stop)) if labels is None else labels
        return Instance(agents=self.agents, rounds=rounds, **tables, **extras)


def label_column(source: ParquetSource) -> str:
    assert source.fields is not None
    return str(
        source.fields.get("round_column") or stored.unused("round", source.fields.get("agents", ()))
    )


def as_written(source: ParquetSource, table: Any = None) -> Roles | None:
    """`None` if rows have moved or columns are new. Columns may have moved or gone."""
    fields, reading = source.fields, source.reading
    assert fields is not None
    place = {name: k for k, name in enumerate(source.names)}
    label = place.pop(label_column(source), None)
    supply = place.pop(fields["supply_column"], None) if "supply_column" in fields else None
    if label is None or not source.streamable:
        return None
    prefixes, before = fields.get("tables", {"values": ""}), edited.stored_agents(fields)
    known = set(filter(str.isdigit, place) if before is None else before)
    agents = [name for name in place if name in known]
    expected = {prefix + agent for prefix in prefixes.values() for agent in agents}
    numeric = [*place.values(), *([] if supply is None else [supply])]
    if expected != place.keys() or not all(cells.is_number(source.schema[k]) for k in numeric):
        return None
    if (kept := edited.kept(agents, reading)) is None:
        return None
    pieces = source.pieces(label) if table is None else iter([table.column(label)])
    if not _rows_are_as_written(source, label, pieces):
        return None

    agents = [agents[k] for k in kept]
    numbered = "agents" not in fields and agents == Numbered(len(agents))

    def texts() -> Iterator[pl.Series]:
        if table is None:
            return source.texts(label)
        return iter([source.column(label, table.column(label)).strings()])

    tables = {name: [place[prefix + a] for a in agents] for name, prefix in prefixes.items()}
    types = source.schema.types
    return Roles(
        Numbered(len(agents)) if numbered else tuple(agents),
        tables,
        None if fields.get("numbered") else texts,
        supply,
        edited.per_agent(fields, agents),
        np.array(fields["supply"], float) if "supply" in fields else None,
        [name for name, at in tables.items() if all(types[k] == pa.float32() for k in at)],
    )


def note_blanks(blanks: int, reading: Reading) -> None:
    if blanks:
        reading.note(f"Counted {counted(blanks, 'blank or NA cell')} as 0.")


def _rows_are_as_written(source: ParquetSource, label: int, pieces: Iterator[Any]) -> bool:
    fields: Any = source.fields
    if source.height != fields.get("height", len(fields.get("supply", range(source.height)))):
        return False
    if fields.get("numbered"):
        done = 0
        for piece in pieces:
            start, done = done, done + len(piece)
            if not pa.types.is_integer(piece.type) or piece.null_count:
                return False
            if not np.array_equal(piece.to_numpy(), np.arange(start, done)):
                return False
        return True
    if "labels" not in fields:
        return not source.was_rewritten()
    count, expected = fields["labels"]
    texts = (source.column(label, piece[:count]).strings() for piece in pieces)
    return bool(checksum(itertools.islice(itertools.chain.from_iterable(texts), count)) == expected)


def read(source: ParquetSource, table: Any) -> Instance | None:
    """`None` unless it is as it was written."""
    if not (roles := as_written(source, table)):
        return None
    numbers = source.matrix(table, roles.places)
    blank = np.isnan(numbers[:, : len(roles.agents)])
    blanks = roles.zero_blanks(numbers)
    # A negative cell is someone's edit, and gets what it gets in any table.
    if numbers.min(initial=0) < 0:
        return None
    note_blanks(blanks, source.reading)
    source.reading.found.blanks = blank if blanks else None
    labels = None if roles.labels is None else next(roles.labels()).to_list()
    return roles.instance(labels, numbers, 0, notes=source.reading.notes, **roles.extras)
