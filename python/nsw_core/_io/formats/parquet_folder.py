"""The files of a Parquet table that is a folder, as Spark, Hive, Dask and PyArrow write them."""

import re
from pathlib import Path
from urllib.parse import unquote

#: These tables keep files that are no longer part of them, and only their logs say which.
LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}
NULL = "__HIVE_DEFAULT_PARTITION__"


def natural(text: str) -> list[str | int]:
    """A key that sorts ``part-2`` before ``part-10``."""
    parts = re.split(r"([0-9]{1,30})", text)
    return [int(part) if k % 2 else part for k, part in enumerate(parts)]


def parts_of(folder: Path) -> tuple[dict[Path, dict[str, str | None]], list[str]]:
    """Each Parquet file, with the ``key=value`` of its folders; and the names of other files."""
    for pattern, kind in LOGS.items():
        if any(folder.glob(pattern)):
            raise ValueError(f"it is a {kind} table; export it as plain Parquet")
    parts, others = {}, []
    for path in sorted(_files(folder), key=lambda path: natural(path.as_posix())):
        with path.open("rb") as file:
            parquet = file.read(4) == b"PAR1"
        if parquet or path.suffix.lower() in (".parquet", ".parq", ".pq"):
            pairs = [name.split("=", 1) for name in path.relative_to(folder).parent.parts]
            keys = dict(pair for pair in pairs if len(pair) == 2)
            parts[path] = {unquote(k): None if v == NULL else unquote(v) for k, v in keys.items()}
        else:
            others.append(path.name)
    if not parts:
        raise ValueError("it is a folder with no Parquet file in it")
    return parts, others


def _files(folder: Path, depth: int = 0) -> list[Path]:
    """Without writers' markers and unfinished work, whose names start with ``_`` or ``.``."""
    if depth > 20:
        raise ValueError("its folders are nested too deeply, or link to each other")
    found = []
    for path in folder.iterdir():
        if path.name[0] not in "._" or (path.name[0] == "_" and "=" in path.name):
            found += _files(path, depth + 1) if path.is_dir() else [path] * path.is_file()
    return found
