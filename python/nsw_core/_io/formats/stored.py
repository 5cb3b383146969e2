"""The description of an instance that JSON, npz and Parquet files carry beside the values."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..._base.names import Numbered
from ..._model.instance import Instance
from ..._model.sparse import csr
from ..options import FORMAT_VERSION, Reading, require_known_version

VERSION_KEY = "nsw_core_format"
EXTRAS = ("predictions", "weights", "supply")


def describe(instance: Instance, rounds: bool = True) -> dict[str, Any]:
    """Lists and numbers only. Names that are just numbers, and absent extras, are left out."""
    fields: dict[str, Any] = {VERSION_KEY: FORMAT_VERSION}
    for name in ("agents", "rounds") if rounds else ("agents",):
        names: Sequence[str] = getattr(instance, name)
        if not (isinstance(names, Numbered) and names == Numbered(len(names))):
            fields[name] = list(names)
    for name in EXTRAS:
        if (data := getattr(instance, name)) is not None:
            fields[name] = data.tolist()
    return fields


def check_version(fields: Mapping[str, Any]) -> None:
    require_known_version(fields.get(VERSION_KEY, FORMAT_VERSION))


def restore(values: Any, fields: Mapping[str, Any], reading: Reading) -> Instance:
    agents, rounds = fields.get("agents", ()), fields.get("rounds", ())
    extras: dict[str, Any] = {name: fields.get(name) for name in EXTRAS}
    instance = Instance(values, agents, rounds, notes=reading.notes, **extras)
    if not reading.transpose:
        return instance
    if any(data is not None for data in extras.values()):
        raise ValueError("it has predictions, weights or supply, so it cannot be transposed")
    return Instance(instance.values.T, instance.rounds, instance.agents, notes=reading.notes)


def compressed(fields: Mapping[str, Any], reading: Reading) -> Any:
    """The sparse array in `fields`, under the names that `scipy.sparse.save_npz` uses."""
    from scipy import sparse

    try:
        rounds, agents = map(int, fields["shape"])
        shape, form = (rounds, agents), fields.get("format", "csr")
        reading.require_room(8 * sum(shape), f"a sparse array of shape {shape}")
        if form == "coo":
            coords = fields["coords"] if "coords" in fields else (fields["row"], fields["col"])
            return sparse.coo_array((fields["data"], tuple(coords)), shape=shape)
        if form not in ("csr", "csc"):
            raise ValueError(f"the sparse format {form!r} is not read; save it as CSR")
        parts = fields["data"], fields["indices"], fields["indptr"]
        return csr(*parts, shape) if form == "csr" else sparse.csc_array(parts, shape=shape)
    except KeyError as error:
        raise ValueError(f"its sparse array has no {error}") from None
