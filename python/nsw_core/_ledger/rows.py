"""What a ledger holds, as rows with checksums. Arrays are little-endian doubles."""

import hashlib
import json
import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from .._online.stored import from_state, to_state
from .connection import Damaged
from .lately import Tally
from .records import Record, State

Row = tuple[Any, ...]

_BLOBS = ("predictions", "weights", "memory")
_KEPT = ("changes", "takes_demands", "supply")


def checksum(fields: Row) -> bytes:
    parts = []
    for field in fields:
        data = field if type(field) is bytes else _as_json(field).encode()
        parts.append(len(data).to_bytes(8) + data)
    return hashlib.blake2b(b"".join(parts), digest_size=16).digest()


def _as_json(field: Any) -> str:
    """`json.dumps` takes several times as long over a number or a string."""
    if type(field) is str:
        return json.encoder.encode_basestring_ascii(field)
    plain = type(field) in (int, float) and math.isfinite(field)
    return repr(field) if plain else "null" if field is None else json.dumps(field)


def checked(row: Row, what: str) -> Row:
    if checksum(row[:-1]) != row[-1]:
        raise Damaged(f"{what} does not match its checksum")
    return row[:-1]


@lru_cache(maxsize=1)
def digest(plan: bytes) -> str:
    """The name under which a plan is kept. Every round's state names it, so it is cached."""
    return checksum((plan,)).hex()


def _packed(numbers: Any) -> bytes:
    return b"" if numbers is None else bytes(numbers.astype("<f8").tobytes())


def as_record(row: Row) -> Record:
    """Each version adds columns, which are NULL in older rounds and left out of their checksums."""
    fields = row[:6] + tuple(field for field in row[7:] if field is not None)
    if checksum(fields) != row[6]:
        raise Damaged(f"round {row[0]} does not match its checksum")
    arrays: Any = [
        (np.frombuffer(field, "<f8") if field else None) if type(field) is bytes else field
        for field in fields[4:]
    ]
    return Record(*fields[:4], *arrays)


def round_row(record: Record) -> Row:
    # SQLite stores -0.0 as 0.0, which has another checksum.
    supply, price, unused = (float(x) + 0.0 for x in (record.supply, record.price, record.unused))
    arrays = map(_packed, record[4:9])
    fields = record.number, record.label, supply, price, *arrays, unused, _packed(record.groups)
    return *fields[:6], checksum(fields), *fields[6:]


def as_state(row: Row, plan: Callable[[str], bytes]) -> State:
    settings, *blobs = checked(row, "the allocator's state")
    stored = json.loads(settings) | dict(zip(_BLOBS, blobs, strict=True))
    if "plan" in stored:
        stored["plan"] = plan(stored["plan"])
    return State(from_state(stored), **stored.get("ledger", {}))


def state_row(state: State) -> tuple[Row, bytes | None]:
    """The row, and the plan that it names."""
    stored: dict[str, Any] = to_state(state.player) | {
        "ledger": {name: getattr(state, name) for name in _KEPT}
    }
    blobs = [stored.pop(name, None) for name in _BLOBS]
    if (plan := stored.pop("plan", None)) is not None:
        stored["plan"] = digest(plan)
    return (json.dumps(stored), *blobs), plan


def as_tally(row: Row) -> tuple[Tally, int]:
    """With the number of changes that it takes into account."""
    rounds, changes, data = checked(row, "a tally")
    numbers = np.frombuffer(data, "<f8")
    return Tally(rounds, float(numbers[0]), numbers[1:].reshape(2, -1)), changes


def tally_row(tally: Tally, changes: int) -> Row:
    return tally.rounds, changes, _packed(np.append(tally.clock, tally.had))
