"""`read_instance`: telling the format, and wording what goes wrong."""

import contextlib
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._base.messages import InputError
from .._base.types import PathLike
from .._model.instance import Instance, as_problem
from .._model.totals import add_up
from .forks import fork_safe
from .options import FOR_TABLES, SIZE_LIMIT, Doubt, Reading, option, parsing

SIGNATURES = {b"PAR1": "parquet", b"\x93NUMPY": "npy", b"PK\x03\x04": "zip"}
#: The options that only some formats have a use for.
FORMATS_OF = {
    "sheet": ("xlsx",),
    "separator": ("text",),
    "encoding": ("text", "json"),
    "skip_rows": ("text", "xlsx", "json"),
    "header": ("text", "xlsx", "json"),
    **dict.fromkeys([*FOR_TABLES, "decimal", "totals"], ("text", "xlsx", "json", "parquet")),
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
    is_json = re.match(rb'\{\s*"|\[\s*[\[{]', head) and suffix not in ("csv", "tsv")
    return found or ("json" if suffix in ("json", "jsonl", "ndjson") or is_json else "text")


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before whatever is wrong with it."""
    try:
        yield
    except InputError as error:
        raise error.at(file=error.place.file or str(path)) from None
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(str(error), "unreadable", file=str(path)) from None
    except KeyError as error:
        raise InputError(f"it is damaged, and lacks {error}", "damaged", file=str(path)) from None


def read_instance(
    path: PathLike,
    *,
    layout: str | None = None,
    round_column: str | None = None,
    agent_column: str | None = None,
    value_column: str | None = None,
    supply_column: str | None = None,
    group_column: str | None = None,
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
    every: str | None = None,
    where: Mapping[str, str] | None = None,
    missing: Sequence[str] = (),
    negatives: str | None = None,
    stray_rows: str | None = None,
    merge_case: bool = False,
    size_limit: int = SIZE_LIMIT,
) -> Instance:
    """Read CSV or TSV (also gzipped), xlsx, Parquet, JSON, ``.npy`` or ``.npz``.

    Whatever an option leaves open is worked out from the file.

    Parameters
    ----------
    path : str or path
        The file, or a folder of Parquet files.
    layout : {"wide", "long"}, optional
        A row for each round and a column for each agent, or a row for each round and agent.
    round_column, agent_column, value_column : str, optional
        Columns, by their heading. ``"a*b"`` as the values is the product of two. A first column
        with no heading is ``"unnamed_0"``, and with no header the columns are numbered from 0.
    supply_column : str, optional
        Each round's supply. In a long table the rows of a round must agree, and some may be
        blank. A wide row that is wholly blank has a supply of 0.
    group_column : str, optional
        Each agent's group, in a table that has a column of agents. A blank is no group.
    ignore_columns : sequence of str, optional
        Columns to leave out before anything is decided.
    sheet : str, optional
        The sheet of a workbook. By default it is the only visible one that holds a table.
    date_order : {"dmy", "mdy", "ymd", "none"}, optional
        How dates are spelled. ``"none"`` plays the rounds in the file's order.
    transpose : bool, optional
        Whether the rows are agents.
    decimal : {".", ","}, optional
        By default it is the mark that fits every cell. If only the likes of ``1.200`` decide it,
        a comma-separated file has points, and another is refused unless all its cells are so.
    separator, encoding : str, optional
        Of a text file. The separators ``,``, ``;``, ``|``, tab and space are recognised, as are
        UTF-8, UTF-16, UTF-32 and, where it is plausible, Windows-1252.
    header, labels : bool, optional
        Whether the first row names the agents, and whether the first column labels the rounds.
    skip_rows : int, optional
        The number of lines above the table.
    totals : {"drop", "keep"}, optional
        What to do with a row or column that looks like totals.
    demands : bool, default False
        Whether the table's numbers are amounts asked for, and not values.
    demand_column : str, optional
        The demands of a long table. Where rows add up, the values beside them are averaged by
        demand.
    every : str, optional
        Add up the rows into rounds of a ``"second"``, ``"minute"``, ``"hour"``, ``"day"``,
        ``"week"``, ``"month"``, ``"quarter"`` or ``"year"``, or a multiple such as ``"6h"``. A
        round is labelled with its start, and empty ones are kept. Weeks start on Monday. Multiples
        count from the first midnight, and months that divide a year from January. Days follow the
        clock that the times are written in, and shorter rounds are in UTC if its offset changes.
        A supply is added up too. Plain numbers take a length in their own unit, such as
        ``"0.01"``, or a unit if their heading has one, as ``time (s)`` does.
    where : mapping of str to str, optional
        Keep only the rows that have these cells, as in ``{"State": "COMPLETED"}``.
    missing : sequence of str, optional
        Codes that stand for no value, such as ``"-999"``.
    negatives : {"zero", "net"}, optional
        Count negative numbers as 0, or set them against the other rows of their round and agent.
        A sum that stays negative counts as 0.
    stray_rows : {"drop", "fill", "keep"}, optional
        What to do with rows that have no date or no agent. ``"fill"`` copies it from above.
    merge_case : bool, default False
        Whether agents that differ only in letter case are one.
    size_limit : int, default 1 GiB
        The bytes that the file may expand to. A large ``.npy`` is memory-mapped and has no limit.

    Returns
    -------
    Instance
        Of shape (rounds, agents), with each decision in its `notes`. A long table of over two
        million cells, at most a third of them filled, is sparse.

    Raises
    ------
    ValueError
        If the file is damaged or can be read in two ways. It names the place and the options.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "orders.csv")
    ...     _ = path.write_text("day,North,South\\n2026-03-02,4,1\\n2026-03-01,2,6\\n")
    ...     read_instance(path)
    Instance: 2 rounds × 2 agents ('North', 'South')
      Put 2 dated rounds in time order.
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    return read(Reading(Path(path), **options))


@fork_safe
def read(reading: Reading) -> Instance:
    with naming(reading.path):
        kind = format_of(reading.path)
        require_applicable(reading, kind)
        try:
            instance = _read(kind, reading)
        except Doubt as doubt:
            raise _whole_reading(doubt, kind, reading) from None
        reading.found.rounds = instance.rounds
        mapped = kind == "npy" and not instance.values.flags.writeable
        if kind not in ("text", "xlsx") and not mapped:
            add_up(as_problem(instance))
        if reading.demands and not reading.found.named("demands"):
            roles = reading.found.roles
            roles |= {name: ("demands", roles[name][1]) for name in reading.found.named("values")}
        return as_demands(instance) if reading.demands else instance


def shared_reading(
    path: Path, options: dict[str, Any], files: Callable[[str], Iterable[Path]]
) -> Reading:
    """Without the options that `path` cannot use, and one of the `files` that share them can."""

    def can_use(file: Path, name: str) -> bool:
        with naming(file):
            return format_of(file) in FORMATS_OF[name]

    unusable = [
        n for n in filter(Reading(path, **options).is_set, FORMATS_OF) if not can_use(path, n)
    ]
    theirs = [name for name in unusable if any(can_use(file, name) for file in files(name))]
    return Reading(path, **{name: value for name, value in options.items() if name not in theirs})


def require_applicable(reading: Reading, kind: str) -> None:
    for name, kinds in FORMATS_OF.items():
        # A Parquet file always has a header.
        harmless = name == "header" and kind == "parquet" and reading.header
        if kind not in kinds and reading.is_set(name) and not harmless:
            raise ValueError(f"{option(name)} does not apply to a {kind} file")
    if reading.layout == "long" and kind in ("npy", "npz"):
        raise ValueError(f"{option('layout', 'long')} does not apply to a {kind} file")


def _whole_reading(doubt: Doubt, kind: str, reading: Reading) -> Doubt:
    """`doubt`, with whatever more its likelier reading would be refused for.

    Its options are advised only if they read the file, and leave each column the role it had.
    """
    if not (doubt.advised and reading.path.is_file()):
        return doubt
    causes, options, roles = [doubt.cause], dict[str, Any](), dict[str, str]()
    advised, last, trial = False, doubt, reading
    while True:
        # To turn the table round is to ask for other roles.
        roles = (
            {} if {"transpose", "layout"} & last.likelier.keys() else roles | trial.found.settled()
        )
        before = dict(options)
        options |= {n: _joined(getattr(trial, n), value) for n, value in last.likelier.items()}
        if not last.advised or options == before or len(causes) > 6:
            break
        try:
            _read(kind, trial := reading.afresh(**options))
        except ValueError as error:
            last = error if isinstance(error, Doubt) else Doubt(str(error))
            causes += [last.cause] * (last.cause not in causes)
        else:
            advised = roles.items() <= trial.found.settled().items()
            break
    other = doubt.other if len(causes) == 1 or not advised else None
    return Doubt(". Also, ".join(causes), options, other, advised=advised, **doubt.place._asdict())


def _joined(old: Any, new: Any) -> Any:
    if isinstance(new, list):
        return list(dict.fromkeys([*old, *new]))
    return {**old, **new} if isinstance(new, dict) else new


def as_demands(instance: Instance) -> Instance:
    """Its numbers are demands, unless it has those already."""
    if instance.demands is not None:
        return instance
    return replace(instance, values=None, demands=instance.values)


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
