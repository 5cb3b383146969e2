"""Writing CSV and TSV: a wide table, or a long one of sparse numbers."""

import codecs
import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any

import numpy as np
import polars as pl

from ..._base.names import Numbered
from ..._model.instance import Instance
from ..._model.sparse import is_sparse
from ..forks import polars_may_hang, with_polars
from ..tables.words import inert
from .stored import only_table


def write(chunks: Iterable[Instance], separator: str, file: IO[bytes]) -> None:
    for k, chunk in enumerate(chunks):
        if k == 0:
            file.write(_header(chunk, separator))
        if polars_may_hang():
            file.writelines(with_polars(_all_rows, chunk, separator))
        else:
            file.writelines(_rows(chunk, separator))


def _is_ascii(names: Sequence[str]) -> bool:
    return isinstance(names, Numbered) or all(map(str.isascii, names))


def _header(chunk: Instance, separator: str) -> bytes:
    """Names that hold other separators are quoted too, in case a reader guesses one."""
    names = ("agent", "value") if is_sparse(only_table(chunk)) else chunk.agents
    cells, buffer = [inert(name) for name in ("round", *names)], io.StringIO()
    risky = any(mark in "".join(cells) for mark in ",;\t|\r")
    quoting: Any = csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL
    csv.writer(buffer, delimiter=separator, lineterminator="\n", quoting=quoting).writerow(cells)
    # Without a byte-order mark, Excel takes UTF-8 for the local code page.
    mark = b"" if _is_ascii(chunk.agents) and _is_ascii(chunk.rounds) else codecs.BOM_UTF8
    return mark + buffer.getvalue().encode()


def _names(names: Sequence[str]) -> pl.Series:
    if isinstance(names, Numbered) and min(names.numbers.start, names.numbers.stop) >= 0:
        return pl.int_range(names.numbers.start, names.numbers.stop, names.numbers.step, eager=True)
    return pl.Series([inert(name) for name in names], dtype=pl.String)


def _all_rows(chunk: Instance, separator: str) -> list[bytes]:
    return list(_rows(chunk, separator))


def _rows(chunk: Instance, separator: str) -> Iterator[bytes]:
    values, rounds = only_table(chunk), _names(chunk.rounds)
    if is_sparse(values):
        frames: Iterable[pl.DataFrame] = _entries(chunk, rounds).iter_slices(1 << 18)
    else:
        step = (1 << 20) // len(chunk.agents) + 1
        frames = (
            pl.from_numpy(values[k : k + step].astype(float), orient="row").insert_column(
                0, rounds[k : k + step].alias("round")
            )
            for k in range(0, len(rounds), step)
        )
    risky = rounds.dtype == pl.String and rounds.str.contains("[;\t,]").any()
    style: Any = "non_numeric" if risky or is_sparse(values) else "necessary"
    # Whole units are counts, and are written as 12 and not as 12.0.
    numbers = values.data if is_sparse(values) else values
    counts = chunk.whole_units and not (numbers % 1).any() and numbers.max(initial=0) < 1 << 53
    for frame in frames:
        frame, buffer = frame.cast({pl.Float64: pl.Int64}) if counts else frame, io.BytesIO()
        frame.write_csv(buffer, include_header=False, separator=separator, quote_style=style)
        yield buffer.getvalue()


def _entries(instance: Instance, rounds: pl.Series) -> pl.DataFrame:
    """A long table. Zeros keep the agents in order, and the rounds that have no value."""
    if rounds.is_duplicated().any():
        raise ValueError(
            "a long table would merge rounds with the same label; write Parquet or npz"
        )
    table = only_table(instance)
    later = table[1:].tocoo()
    first = table[:1].toarray().ravel()
    idle = np.flatnonzero(np.diff(table.indptr)[1:] == 0)
    rows = np.concatenate([np.zeros(len(first), int), later.row + 1, idle + 1])
    columns = np.concatenate([np.arange(len(first)), later.col, np.zeros_like(idle)])
    values = np.concatenate([first, later.data, np.zeros(len(idle))])
    order = np.argsort(rows, kind="stable")
    names = _names(instance.agents).gather(columns[order])
    return pl.DataFrame(
        {"round": rounds.gather(rows[order]), "agent": names, "value": values[order]}
    )
