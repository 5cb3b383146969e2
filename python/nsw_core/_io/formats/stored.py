"""What the formats that hold a whole instance have in common: its fields, and their version."""

from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np

from ..._base.names import Numbered
from ..._model.instance import Instance, terms_in
from ..._model.sparse import csr
from ..._model.terms import USUAL, Stated
from ..options import Reading

#: Version 2 added demands, bounds and whole units, and Parquet's column for the supply. Version 3
#: added groups and sticky units. A term that any group has is a mapping from names, and not a list.
FORMAT_VERSION = 3
#: Marks a file as ours: the name of a sheet, or a key in Parquet's metadata.
NAME = "nsw_core"
VERSION_KEY = "nsw_core_format"
TABLES = ("values", "demands")
PER_AGENT = ("predictions", *USUAL)
#: What does not depend on the rounds.
KEYWORDS = ("predictions", *Stated._fields)
#: Those of them that are one number for all.
SETTINGS = tuple(name for name in KEYWORDS if name not in (*PER_AGENT, "groups"))
#: For each term that a sheet has, what each row states. Every row is in it, if only with `None`.
Sheet = dict[str, dict[str, Any]]


def require_known_version(version: Any) -> None:
    if isinstance(version, str):
        raise ValueError(f"its format version must be a number, not the text {version!r}")
    if np.ndim(version) or version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"it has format version {version}, and this release reads up to version "
            f"{FORMAT_VERSION}: upgrade nsw_core"
        )


def check_version(fields: Mapping[str, Any]) -> None:
    require_known_version(fields.get(VERSION_KEY, FORMAT_VERSION))


def tables_of(instance: Instance) -> dict[str, Any]:
    return {name: table for name in TABLES if (table := getattr(instance, name)) is not None}


def only_table(instance: Instance) -> Any:
    """For a format that holds one: the values, or without them the demands."""
    return next(iter(tables_of(instance).values()))


def unused(name: str, taken: Container[str]) -> str:
    return unused(f"{name}_", taken) if name in taken else name


def is_numbered(names: Sequence[str]) -> bool:
    return isinstance(names, Numbered) and names == Numbered(len(names))


def describe(instance: Instance, per_round: bool = True) -> dict[str, Any]:
    """It fits JSON. Names that are just numbers, and absent extras, are left out."""
    fields: dict[str, Any] = {VERSION_KEY: FORMAT_VERSION}
    for name in ("agents", "rounds") if per_round else ("agents",):
        if not is_numbered(names := getattr(instance, name)):
            fields[name] = list(names)
    for name in ("predictions", "supply") if per_round else ("predictions",):
        if (data := getattr(instance, name)) is not None:
            fields[name] = data.tolist()
    return fields | terms_in(instance).fields()


def sheet_of(instance: Instance) -> Sheet:
    """The terms that `instance` states, as finite numbers, with its groups after its agents."""
    fields = terms_in(instance).fields()
    names = [*instance.agents, *dict.fromkeys(fields.get("groups", {}).values())]
    return {
        name: dict.fromkeys(names)
        | dict(own.items() if isinstance(own, dict) else zip(names, own, strict=False))
        for name in (*USUAL, "groups")
        if (own := fields.get(name)) is not None
    }


def keywords(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Those of an `Instance` that do not depend on the rounds."""
    extras = {name: fields[name] for name in KEYWORDS if fields.get(name) is not None}
    if VERSION_KEY not in fields and "demands" not in fields:
        # Someone else's file of values may have groups that mean something else.
        extras.pop("groups", None)
    if np.ndim(whole_units := extras.pop("whole_units", 0)) or whole_units not in (0, 1):
        raise ValueError(f"whole_units must be true or false, not {whole_units!r}")
    return extras | ({"whole_units": True} if whole_units else {})


def announced(instance: Instance, reading: Reading) -> Instance:
    """Lets a command say that the file holds demands, which no option has told it."""
    sources = reading.found.sources
    if instance.demands is not None and "demands" not in sources:
        where = sources.pop("values", "the cells")
        sources |= dict.fromkeys(tables_of(instance), where)
    return instance


def restore(tables: Mapping[str, Any], fields: Mapping[str, Any], reading: Reading) -> Instance:
    agents, rounds = fields.get("agents", ()), fields.get("rounds", ())
    extras = keywords(fields)
    if fields.get("supply") is not None:
        extras["supply"] = fields["supply"]
    instance = Instance(agents=agents, rounds=rounds, notes=reading.notes, **tables, **extras)
    announced(instance, reading)
    if not reading.transpose:
        return instance
    if extras:
        raise ValueError(f"it has {' and '.join(extras)}, so it cannot be transposed")
    turned = {name: table.T for name, table in tables_of(instance).items()}
    return Instance(agents=instance.rounds, rounds=instance.agents, notes=reading.notes, **turned)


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
