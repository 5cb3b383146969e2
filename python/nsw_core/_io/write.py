"""`write_instance`, and writing a long run a chunk at a time."""

import contextlib
import gzip
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base.names import Numbered
from .._base.types import PathLike, Values
from .._model.instance import Instance, as_problem
from .._model.totals import add_up
from .atomic import replacing
from .formats import numpy_files, stored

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

    Parameters
    ----------
    instance : Instance, or a table of values of shape (rounds, agents)
    path : str or path
        xlsx, Parquet, JSON and npz hold everything. CSV and TSV (also ``.gz``) hold one table and
        its names, and ``.npy`` only the table. It warns of whatever it has to leave out.

    Examples
    --------
    >>> import tempfile, nsw_core as nsw
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_instance(nsw.Instance(demands=[[4, 1]], supply=3), f"{folder}/day.json")
    ...     nsw.read_instance(f"{folder}/day.json")
    Instance: 1 rounds × 2 agents, with demands, supply
    """
    if not isinstance(instance, Instance):
        instance = Instance(instance)
    path = Path(path)
    kind, problem = format_for(path), as_problem(instance)
    add_up(problem)
    if problem.plan is not None:
        warnings.warn("a file holds only the totals of a plan; pickle it to keep it", stacklevel=2)
        instance = replace(instance, predictions=problem.predictions)
    write_chunks([instance], problem.rounds.shape, path)
    if kind not in (*WHOLE_FORMATS, "parquet") and (lost := _lost(instance, kind)):
        message = f"a .{kind} file cannot hold {lost}; xlsx, Parquet, JSON and npz can"
        warnings.warn(message, stacklevel=2)


def _lost(instance: Instance, kind: str) -> str:
    fields = stored.describe(instance)
    lost = ["names"] * (kind == "npy" and not isinstance(instance.agents, Numbered))
    lost += list(stored.tables_of(instance))[1:]
    kept = *stored.PER_AGENT, "supply", *stored.SETTINGS, "groups"
    lost += [name for name in kept if name in fields]
    parts = [f"the {' or '.join(lost)}"] if lost else []
    if instance.values is None:
        parts.append("the fact that its numbers are demands (read it with demands=True)")
    return ", nor ".join(parts)


def write_chunks(chunks: Iterable[Instance], shape: tuple[int, int], path: Path) -> None:
    """Write consecutive runs of rounds as one table. There is at least one; if sparse, only one."""
    kind = format_for(path)
    with replacing(path) as file:
        if kind == "npy":
            numpy_files.write_npy(chunks, shape, file)
        elif kind == "parquet":
            from .formats import parquet_write

            parquet_write.write(chunks, shape[0], file)
        elif kind == "npz":
            numpy_files.write_npz(_joined(chunks, kind), file)
        elif kind == "json":
            from .formats import stored_json

            stored_json.write(_joined(chunks, kind), file)
        elif kind == "xlsx":
            from .formats import xlsx_write

            xlsx_write.write(_joined(chunks, kind), file)
        else:
            from .formats import delimited_write

            zipped = kind.endswith(".gz")
            opened: Any = (
                gzip.GzipFile("", "wb", 6, file, 0) if zipped else contextlib.nullcontext(file)
            )
            with opened as out:
                delimited_write.write(chunks, "," if kind.startswith("csv") else "\t", out)


def _joined(chunks: Iterable[Instance], kind: str) -> Instance:
    parts, size = list[Instance](), 0
    for chunk in chunks:
        parts.append(chunk)
        size += len(chunk.rounds) * len(chunk.agents)
        if len(parts) > 1 and size > MOST_WHOLE:
            raise ValueError(f"this is too large for a .{kind} file; write .npy, .parquet or .csv")
    if len(parts) == 1:
        return parts[0]
    rounds = [label for part in parts for label in part.rounds]
    names = [name for name in (*stored.TABLES, "supply") if getattr(parts[0], name) is not None]
    joined: Any = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return replace(parts[0], rounds=rounds, **joined)
