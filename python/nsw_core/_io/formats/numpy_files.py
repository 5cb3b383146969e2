"""NumPy's `.npy` and `.npz`. Nothing is ever unpickled."""

import json
import math
import zipfile
from collections.abc import Iterable
from typing import IO, Any

import numpy as np

from ..._model.instance import Instance
from ..._model.sparse import is_sparse
from ..options import Reading, parsing
from . import stored

#: A larger `.npy` is memory-mapped, and so has no size limit.
MAPPED = 1 << 26
#: What the arrays of a sparse table begin with. SciPy can load the values.
PREFIXES = {"values": "", "demands": "demands_"}
PARTS = ("data", "indices", "indptr", "shape")


def _checked_size(stream: IO[bytes]) -> int:
    version = np.lib.format.read_magic(stream)
    first = version == (1, 0)
    read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(stream)
    if dtype.hasobject:
        raise ValueError("it holds pickled Python objects, which are never loaded; save numbers")
    return math.prod(shape) * max(dtype.itemsize, 1)


def load_npy(reading: Reading) -> Any:
    with reading.path.open("rb") as file, parsing("npy"):
        size = _checked_size(file)
        if file.tell() + size > reading.path.stat().st_size:
            raise ValueError("it is shorter than its header says")
    mapped = size > min(MAPPED, reading.size_limit)
    return np.load(reading.path, mmap_mode="r" if mapped else None, allow_pickle=False)


def read_npy(reading: Reading) -> Instance:
    return stored.restore({"values": load_npy(reading)}, {}, reading)


def read_npz(reading: Reading) -> Instance:
    with parsing("npz"), zipfile.ZipFile(reading.path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        reading.require_room(sum(_checked_size(archive.open(n)) for n in members), "its arrays")
        arrays = {
            name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name))
            for name in members
        }
    fields = {
        name: array.astype(str).tolist() if array.dtype.kind in "SU" else array
        for name, array in arrays.items()
    }
    stored.check_version(fields)
    with parsing("npz"):
        fields |= {k: json.loads(x) for k in stored.KEYWORDS if isinstance(x := fields.get(k), str)}
    tables = {name: fields[name] for name in stored.TABLES if name in fields}
    for name, prefix in PREFIXES.items():
        if f"{prefix}data" in fields and f"{prefix}shape" in fields:
            parts = {k.removeprefix(prefix): v for k, v in fields.items() if k.startswith(prefix)}
            tables[name] = stored.compressed(parts, reading)
    if len(fields) == 1:
        return stored.restore({"values": next(iter(fields.values()))}, {}, reading)
    if not tables:
        raise ValueError(f"none of its arrays ({', '.join(fields)}) is called 'values'")
    return stored.restore(tables, fields, reading)


def write_npy(chunks: Iterable[Instance], shape: tuple[int, int], file: IO[bytes]) -> None:
    kind = None
    for table in map(stored.only_table, chunks):
        if kind is None:
            kind = np.dtype("<f4" if table.dtype == np.float32 else "<f8")
            header = {"descr": kind.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
        step = (1 << 20) // shape[1] + 1
        for start in range(0, table.shape[0], step):
            rows = table[start : start + step]
            file.write(np.ascontiguousarray(rows.toarray() if is_sparse(rows) else rows, kind).data)


def write_npz(instance: Instance, file: IO[bytes]) -> None:
    fields = stored.describe(instance)
    for name in fields.keys() & stored.KEYWORDS:
        # An array can hold infinity, and no mapping.
        data = getattr(instance, name)
        fields[name] = json.dumps(fields[name]) if isinstance(data, dict) else data
    for name, table in stored.tables_of(instance).items():
        if is_sparse(table):
            fields |= {PREFIXES[name] + part: getattr(table, part) for part in PARTS}
            fields[f"{PREFIXES[name]}format"] = b"csr"
        else:
            fields[name] = table
    # After a failure, NumPy 2.0's own writer leaves an archive that writes again when collected.
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in fields.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(data), allow_pickle=False)
