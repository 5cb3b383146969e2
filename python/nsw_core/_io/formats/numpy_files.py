"""NumPy's `.npy` and `.npz`. Nothing is ever unpickled."""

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
    return stored.restore(load_npy(reading), {}, reading)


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
    if "data" in fields and "shape" in fields:
        return stored.restore(stored.compressed(fields, reading), fields, reading)
    if "values" not in fields and len(fields) != 1:
        raise ValueError(f"none of its arrays ({', '.join(fields)}) is called 'values'")
    return stored.restore(fields.get("values", next(iter(fields.values()))), fields, reading)


def write_npy(chunks: Iterable[Instance], shape: tuple[int, int], file: IO[bytes]) -> None:
    kind = None
    for chunk in chunks:
        if kind is None:
            kind = np.dtype("<f4" if chunk.values.dtype == np.float32 else "<f8")
            header = {"descr": kind.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
        step = (1 << 20) // shape[1] + 1
        for start in range(0, len(chunk.rounds), step):
            rows = chunk.values[start : start + step]
            file.write(np.ascontiguousarray(rows.toarray() if is_sparse(rows) else rows, kind).data)


def write_npz(instance: Instance, file: IO[bytes]) -> None:
    values, fields = instance.values, stored.describe(instance)
    if is_sparse(values):
        fields |= {name: getattr(values, name) for name in ("data", "indices", "indptr", "shape")}
        fields["format"] = b"csr"
    else:
        fields["values"] = values
    np.savez_compressed(file, **fields)
