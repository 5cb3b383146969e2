"""`write_instance`, and writing a long run a chunk at a time."""

import contextlib
import csv
import gzip
import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._base.names import Numbered
from .._base.types import PathLike, Values
from .._model.instance import Instance, as_problem
from .._model.sparse import is_sparse
from .._model.totals import add_up
from .atomic import replacing
from .formats import numpy_files, stored
from .tables.words import inert

FORMATS = ("csv", "tsv", "csv.gz", "tsv.gz", "xlsx", "parquet", "json", "npy", "npz")
#: These are made in memory, so they cannot take a stream of more values than this.
WHOLE_FORMATS, MOST_WHOLE = ("xlsx", "json", "npz"), 1 << 27


def format_for(path: Path) -> str:
    for kind in FORMATS:
        if path.name.lower().endswith(f".{kind}"):
            return kind
    raise ValueError(f"{path}: the name must end in one of .{', .'.join(FORMATS)}")


def write_instance(instance: Values, path: PathLike) -> None:
    """Write atomically, in the format of the suffix.

    xlsx, Parquet, JSON and npz hold everything. CSV and TSV (also ``.gz``) hold values and names,
    and ``.npy`` only values: it warns of whatever it has to leave out.
    """
    if not isinstance(instance, Instance):
        instance = Instance(instance)
    path = Path(path)
    kind, matrix = format_for(path), as_problem(instance).matrix
    add_up(matrix)
    write_chunks([instance], matrix.shape, path)
    lost = [name for name in stored.EXTRAS if getattr(instance, name) is not None]
    if kind == "npy" and not isinstance(instance.agents, Numbered):
        lost.insert(0, "names")
    if lost and kind not in (*WHOLE_FORMATS, "parquet"):
        message = (
            f"a .{kind} file cannot hold the {' or '.join(lost)}; xlsx, Parquet, JSON and npz can"
        )
        warnings.warn(message, stacklevel=2)


def write_chunks(chunks: Iterable[Instance], shape: tuple[int, int], path: Path) -> None:
    """Write consecutive runs of rounds as one table. There is at least one; if sparse, only one."""
    kind = format_for(path)
    with replacing(path) as file:
        if kind == "npy":
            numpy_files.write_npy(chunks, shape, file)
        elif kind == "parquet":
            from .formats import parquet

            parquet.write(chunks, file)
        elif kind == "npz":
            numpy_files.write_npz(_joined(chunks, kind), file)
        elif kind == "json":
            from .formats import stored_json

            stored_json.write(_joined(chunks, kind), file)
        elif kind == "xlsx":
            from .formats import xlsx

            xlsx.write(_joined(chunks, kind), file)
        else:
            zipped = kind.endswith(".gz")
            with (
                gzip.GzipFile("", "wb", 6, file, 0)
                if zipped
                else contextlib.nullcontext(file) as out
            ):
                for piece in _text(chunks, "," if kind.startswith("csv") else "\t"):
                    out.write(piece)


def _joined(chunks: Iterable[Instance], kind: str) -> Instance:
    parts: list[Instance] = []
    for chunk in chunks:
        parts.append(chunk)
        if len(parts) > 1 and sum(part.values.size for part in parts) > MOST_WHOLE:
            raise ValueError(f"this is too large for a .{kind} file; write .npy, .parquet or .csv")
    if len(parts) == 1:
        return parts[0]
    rounds = [label for part in parts for label in part.rounds]
    return replace(parts[0], values=np.concatenate([p.values for p in parts]), rounds=rounds)


def _header(names: Sequence[str], separator: str) -> bytes:
    """Names that hold other separators are quoted too, in case a reader guesses one."""
    cells, buffer = [inert(name) for name in ("round", *names)], io.StringIO()
    risky = any(mark in "".join(cells) for mark in ",;\t|\r")
    quoting: Any = csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL
    csv.writer(buffer, delimiter=separator, lineterminator="\n", quoting=quoting).writerow(cells)
    text = buffer.getvalue()
    # Without a byte-order mark, Excel takes UTF-8 for the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _names(names: Sequence[str]) -> Any:
    import polars as pl

    if isinstance(names, Numbered) and min(names.numbers.start, names.numbers.stop) >= 0:
        return pl.int_range(names.numbers.start, names.numbers.stop, names.numbers.step, eager=True)
    return pl.Series([inert(name) for name in names], dtype=pl.String)


def _text(chunks: Iterable[Instance], separator: str) -> Iterator[bytes]:
    import polars as pl

    for k, chunk in enumerate(chunks):
        sparse, rounds = is_sparse(chunk.values), _names(chunk.rounds)
        if k == 0:
            yield _header(("agent", "value") if sparse else chunk.agents, separator)
        risky = rounds.dtype == pl.String and rounds.str.contains("[;\t,]").any()
        step = (1 << 20) // (3 if sparse else len(chunk.agents)) + 1
        entries = _entries(chunk, rounds) if sparse else None
        for start in range(0, len(rounds if entries is None else entries), step):
            if entries is None:
                frame = pl.from_numpy(
                    chunk.values[start : start + step].astype(float), orient="row"
                )
                frame.insert_column(0, rounds[start : start + step].alias("round"))
            else:
                frame = entries[start : start + step]
            buffer: IO[bytes] = io.BytesIO()
            style: Any = "non_numeric" if risky or sparse else "necessary"
            frame.write_csv(buffer, include_header=False, separator=separator, quote_style=style)
            buffer.seek(0)
            yield buffer.read()


def _entries(instance: Instance, rounds: Any) -> Any:
    """A long table. Zeros keep the agents in order, and the rounds that have no value."""
    import polars as pl

    if rounds.is_duplicated().any():
        raise ValueError(
            "a long table would merge rounds with the same label; write Parquet or npz"
        )
    later = instance.values[1:].tocoo()
    first = instance.values[:1].toarray().ravel()
    idle = np.flatnonzero(np.diff(instance.values.indptr)[1:] == 0)
    rows = np.concatenate([np.zeros(len(first), int), later.row + 1, idle + 1])
    columns = np.concatenate([np.arange(len(first)), later.col, np.zeros_like(idle)])
    values = np.concatenate([first, later.data, np.zeros(len(idle))])
    order = np.argsort(rows, kind="stable")
    names = _names(instance.agents).gather(columns[order])
    return pl.DataFrame(
        {"round": rounds.gather(rows[order]), "agent": names, "value": values[order]}
    )
