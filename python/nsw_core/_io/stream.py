"""A file as runs of rounds, so that a large `.npy` or Parquet file is never in memory whole."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.display import counted
from .._base.names import Labels, Numbered
from .._model.instance import Instance
from .._model.sparse import is_sparse
from .._model.stream import Stream
from .forks import polars_may_hang
from .options import Reading
from .read import format_of, naming, read
from .tables.words import is_total, tidy

if TYPE_CHECKING:
    from .formats.parquet import ParquetFile

#: Values in a chunk.
CHUNK = 1 << 21
#: A Parquet file with more cells is streamed, if it is a plain wide table in playing order.
STREAMED = 1 << 23


def _step(agents: int) -> int:
    return max(CHUNK // agents, 16 if agents < CHUNK // 4 else 1)


def open_stream(reading: Reading) -> Stream:
    with naming(reading.path):
        if format_of(reading.path) == "parquet" and not polars_may_hang():
            from .formats.parquet import ParquetFile

            source = ParquetFile(reading)
            large = source.height * len(source.names) > min(STREAMED, reading.size_limit // 8)
            if large and (stream := _parquet_stream(source, reading)):
                return stream
    return stream_of(read(reading))


def stream_of(instance: Instance) -> Stream:
    rounds, agents = instance.values.shape

    def chunks() -> Iterator[Instance]:
        if is_sparse(instance.values):
            yield instance
            return
        for start in range(0, max(rounds, 1), _step(agents)):
            rows = slice(start, start + _step(agents))
            supply = None if instance.supply is None else instance.supply[rows]
            yield Instance(
                instance.values[rows], instance.agents, instance.rounds[rows], supply=supply
            )

    return Stream(instance.agents, rounds, instance.predictions, instance.weights, chunks)


def _parquet_stream(source: "ParquetFile", reading: Reading) -> Stream | None:
    from .formats import parquet

    fields, step = source.fields, _step(len(source.names))
    names = [tidy(name) for name in source.names]
    if fields is None:
        if (found := _columns(source, reading)) is None:
            return None
        label, columns, supply_at = found
        agents: Sequence[str] = tuple(names[k] for k in columns)
    elif "shape" in fields:
        return None
    else:
        label, columns, supply_at = None if fields["numbered"] else 0, [*range(1, len(names))], None
        agents = tuple(fields["agents"]) if "agents" in fields else Numbered(len(columns))
    stored: dict[str, Any] = fields or {}
    all_supply = np.array(stored.pop("supply")) if "supply" in stored else None

    def chunks() -> Iterator[Instance]:
        done = blanks = 0
        with naming(reading.path):
            wanted = columns if supply_at is None else [*columns, supply_at]
            for names, values in source.runs(step, label, wanted):
                rows = range(done, done + len(values))
                supply = None if all_supply is None else all_supply[done : rows.stop]
                if supply_at is not None:
                    values, supply = values[:, :-1], values[:, -1]
                if np.isnan(values.max()):
                    blanks += int(np.isnan(values).sum())
                    values[np.isnan(values)] = 0
                labels = (
                    Numbered(rows) if names is None else Labels(parquet.column("", names).strings())
                )
                yield Instance(values, agents, labels, supply=supply)
                done = rows.stop
        if blanks:
            reading.note(f"Counted {counted(blanks, 'blank or NA cell')} as 0.")

    return Stream(agents, source.height, stored.get("predictions"), stored.get("weights"), chunks)


def _columns(
    source: "ParquetFile", reading: Reading
) -> tuple[int | None, list[int], int | None] | None:
    """The places of the labels, the agents and the supply, as the first rows show them.

    `None` unless the table is wide, holds typed numbers, and needs no row dropped or moved.
    """
    from .tables.layout import interpret, tidied, wide_roles

    grid = source.grid(source.head(min(_step(len(source.names)), 1000)))
    names = [grid.columns[source.order.index(k)].name for k in range(len(source.names))]
    trial = replace(reading, notes=[])
    labelled = wide_roles(tidied(grid, trial), trial)
    if labelled is None or reading.transpose or len(set(names)) < len(names):
        return None
    label = None if labelled.labels is None else names.index(labelled.labels.name)
    if label is not None and not _in_playing_order(source, label, reading):
        return None
    head = interpret(grid, trial)
    if not set(head.agents) <= set(names):
        return None
    if any(grid.find("", agent).text is not None for agent in head.agents):
        return None
    for note in trial.notes:
        if "column" in note:
            reading.note(note)
    supply = None if labelled.supply is None else names.index(labelled.supply.name)
    return label, [names.index(agent) for agent in head.agents], supply


def _in_playing_order(source: "ParquetFile", label: int, reading: Reading) -> bool:
    from .formats import parquet
    from .tables.rounds import as_dates, is_in_order

    name, recent = source.names[label], np.zeros(0, np.int64)
    for piece in source.pieces(label, 1 << 16):
        column = parquet.column(name, piece)
        if column.text is None:
            continue
        labels = column.strings().to_list()
        if is_total(labels[0]) or is_total(labels[-1]):
            return False
        dated = as_dates(labels, name, replace(reading, notes=[]), lambda k: f"column {name!r}")
        if dated is not None:
            recent = np.append(recent[-4000:], dated.times)
            if not is_in_order(recent):
                return False
    return True
