"""What a Parquet file says of itself if we wrote it."""

import json
from typing import Any

from ..options import Reading
from . import stored

#: Of the metadata, pandas carries only this through a `DataFrame`, as its `attrs`.
ATTRIBUTES = "PANDAS_ATTRS"
#: The columns of a long table.
LONG = {"values": "value", "demands": "demand"}
#: Beside values, the demands of a wide table are in columns that begin so.
DEMAND = "demand:"


def _all(kind: Any, found: Any) -> bool:
    return isinstance(found, list) and all(isinstance(item, kind) for item in found)


def _is_numbers(found: Any) -> bool:
    return _all(int | float | None, [*found.values()] if isinstance(found, dict) else found)


def _is_tables(found: Any) -> bool:
    known = isinstance(found, dict) and found and found.keys() <= LONG.keys()
    return bool(known) and _all(str, [*found.values()])


#: Each field, and whether it has its proper form.
FORMS = {
    **dict.fromkeys(["agents", "rounds"], lambda found: _all(str, found)),
    **dict.fromkeys([*stored.PER_AGENT, "supply"], _is_numbers),
    **dict.fromkeys(["round_column", "supply_column"], lambda found: isinstance(found, str)),
    **dict.fromkeys(["width", "height"], lambda found: isinstance(found, int) and found >= 0),
    **dict.fromkeys(["shape", "labels"], lambda x: _all(int, x) and len(x) == 2 and min(x) >= 0),
    "tables": _is_tables,
}


def encoded(fields: dict[str, Any]) -> dict[str, str]:
    ours = {stored.NAME: json.dumps(fields)}
    return ours | {ATTRIBUTES: json.dumps(ours)}


def decoded(metadata: dict[bytes, bytes], reading: Reading) -> dict[str, Any]:
    """Empty if we did not write it."""
    name, attributes = stored.NAME.encode(), metadata.get(ATTRIBUTES.encode(), b"")
    text = metadata.get(name) or (name in attributes and json.loads(attributes).get(stored.NAME))
    fields: dict[str, Any] = json.loads(text or "{}")
    stored.check_version(fields)
    for field, is_proper in FORMS.items():
        if field in fields and not is_proper(fields[field]):
            raise ValueError(f"it is damaged: its metadata has no proper {field!r}")
    for field, size in zip(("rounds", "agents"), fields.get("shape", ()), strict=False):
        if field in fields and len(fields[field]) != size:
            raise ValueError(f"it is damaged: its {field} do not match its shape")
    reading.require_room(64 * fields.get("width", 0), "its agents")
    if "shape" in fields:
        # Version 1 had one table, and did not say whether its rounds were numbered.
        return {"tables": {"values": "value"}, "numbered": "rounds" not in fields} | fields
    return fields


def common(found: list[dict[str, Any]]) -> dict[str, Any]:
    """Of a folder's files. Those that we wrote one by one differ in their rounds."""
    lasting = [{k: v for k, v in f.items() if k not in ("height", "labels")} for f in found]
    if all(fields == lasting[0] for fields in lasting):
        return found[0]
    settings = {*stored.KEYWORDS, "supply", "supply_column", "shape"}
    if any(settings & f.keys() or "demands" in f.get("tables", ()) for f in lasting):
        raise ValueError("its files store different things, such as weights; read them one by one")
    return {}


def recognised(names: list[str]) -> dict[str, Any] | None:
    """What our columns say by themselves, once a tool such as Polars has dropped the metadata."""
    fields: dict[str, Any] = {"supply_column": "supply"} if "supply" in names else {}
    rest = set(names) - {"round", "supply"}
    held = {table: column for table, column in LONG.items() if column in rest}
    if held and "round" in names and rest == {"agent", "row", "column", *held.values()}:
        return fields | {"tables": held, "shape": [0, 0], "numbered": True}
    agents = {name for name in rest if not name.startswith(DEMAND)}
    if "round" in names and any(DEMAND + agent in rest for agent in agents):
        return fields | {"tables": {"values": "", "demands": DEMAND}, "agents": [], "height": -1}
    return None
