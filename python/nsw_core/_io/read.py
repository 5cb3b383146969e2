"""`read_instance`: telling the format, and wording what goes wrong."""

import contextlib
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._base.types import PathLike
from .._model.instance import Instance, as_problem
from .._model.totals import add_up
from .forks import fork_safe
from .options import SIZE_LIMIT, Reading, option, parsing

SIGNATURES = {b"PAR1": "parquet", b"\x93NUMPY": "npy", b"PK\x03\x04": "zip"}
#: The options that only some formats have a use for.
FORMATS_OF = {
    "sheet": ("xlsx",),
    "separator": ("text",),
    "encoding": ("text", "json"),
    "skip_rows": ("text", "xlsx", "json"),
    "header": ("text", "xlsx", "json"),
    **dict.fromkeys(
        [
            *("round_column", "agent_column", "value_column", "demand_column", "supply_column"),
            *("ignore_columns", "labels", "decimal", "totals", "every"),
        ],
        ("text", "xlsx", "json", "parquet"),
    ),
}


def format_of(path: Path) -> str:
    """By its first bytes, which files saved under the wrong suffix still have right."""
    if path.is_dir():
        return "parquet"
    suffixes = [suffix.lower() for suffix in path.suffixes if suffix.lower() != ".gz"]
    suffix = suffixes[-1][1:] if suffixes else ""
    head = b""
    if path.is_file() or not path.exists():
        with path.open("rb") as file:
            head = file.read(8)
    found = next((name for mark, name in SIGNATURES.items() if head.startswith(mark)), None)
    if found == "zip":
        with parsing("npz" if suffix == "npz" else "xlsx"), zipfile.ZipFile(path) as archive:
            return "npz" if any(n.endswith(".npy") for n in archive.namelist()) else "xlsx"
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old or password-protected Excel file; save it as xlsx or CSV")
    if suffix in ("pkl", "pickle") or head[:2] in (b"\x80\x04", b"\x80\x05"):
        raise ValueError("it is a pickle, which is never loaded; save it as CSV, Parquet or npz")
    if found is None and suffix in ("npy", "npz", "parquet"):
        raise ValueError(f"it is not a {suffix} file")
    return found or ("json" if suffix == "json" else "text")


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before whatever is wrong with it."""
    try:
        yield
    except (ValueError, TypeError, OverflowError) as error:
        raise ValueError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    except KeyError as error:
        raise ValueError(f"{path}: it is damaged, and lacks {error}") from None


def read_instance(
    path: PathLike,
    *,
    layout: str | None = None,
    round_column: str | None = None,
    agent_column: str | None = None,
    value_column: str | None = None,
    supply_column: str | None = None,
    ignore_columns: Sequence[str] = (),
    sheet: str | None = None,
    date_order: str | None = None,
    transpose: bool | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    labels: bool | None = None,
    skip_rows: int | None = None,
    totals: str | None = None,
    demands: bool = False,
    demand_column: str | None = None,
    size_limit: int = SIZE_LIMIT,
) -> Instance:
    """Read CSV or TSV (also gzipped), xlsx, Parquet, JSON, ``.npy`` or ``.npz``.

    Whatever an option leaves open is worked out from the file, and the decisions are listed in the
    instance's `notes`. What is ambiguous raises a `ValueError` that names the option to set.

    Args:
        layout: ``"wide"`` (a row a round) or ``"long"`` (round, agent, value).
        round_column, agent_column, value_column: columns, by their heading.
        supply_column: the column of a wide table that holds each round's supply.
        ignore_columns: columns to leave out.
        sheet: the sheet of a workbook.
        date_order: ``"dmy"``, ``"mdy"``, ``"ymd"``, or ``"none"`` to keep the file's order.
        transpose: whether the rows are agents.
        decimal: ``"."`` or ``","``.
        separator, encoding: of a text file.
        header, labels: whether the first row names the agents, and the first column the rounds.
        skip_rows: the number of lines above the table.
        totals: ``"drop"`` or ``"keep"`` a row or column that is named like totals.
        demands: whether the table's numbers are amounts asked for, and not values.
        demand_column: the column of a long table that holds demands, beside the values.
        size_limit: the bytes that the file may expand to. A large ``.npy`` is memory-mapped, has
            no limit, and has its values checked when they are used.
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    return read(Reading(Path(path), **options))


@fork_safe
def read(reading: Reading) -> Instance:
    with naming(reading.path):
        kind = format_of(reading.path)
        require_applicable(reading, kind)
        instance = _read(kind, reading)
        reading.found.rounds = instance.rounds
        mapped = kind == "npy" and not instance.values.flags.writeable
        if kind not in ("text", "xlsx") and not mapped:
            add_up(as_problem(instance).matrix)
        return as_demands(instance) if reading.demands else instance


def require_applicable(reading: Reading, kind: str) -> None:
    for name, kinds in FORMATS_OF.items():
        if kind not in kinds and getattr(reading, name) not in (None, (), []):
            raise ValueError(f"{option(name)} does not apply to a {kind} file")


def as_demands(instance: Instance) -> Instance:
    """Its numbers are demands, unless it has those already."""
    if getattr(instance, "demands", None) is not None:
        return instance
    moved: dict[str, Any] = {"values": None, "demands": instance.values}
    return replace(instance, **moved)


def _read(kind: str, reading: Reading) -> Instance:
    # Each format's library is loaded only when needed.
    if kind == "text":
        from .formats.delimited import read_grid
        from .tables.layout import interpret

        return interpret(read_grid(reading), reading)
    if kind == "xlsx":
        from .formats import xlsx

        return xlsx.read(reading)
    if kind == "parquet":
        from .formats import parquet

        return parquet.read(reading)
    if kind == "json":
        from .formats import json_file

        return json_file.read(reading)
    from .formats import numpy_files

    return numpy_files.read_npy(reading) if kind == "npy" else numpy_files.read_npz(reading)
