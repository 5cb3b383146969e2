"""One round as JSON, as `nsw stream` and `nsw ledger step` take it."""

from typing import Any

import numpy as np

from .._ledger.records import TABLES
from .._ledger.requests import Request

KEYS = (*TABLES, "supply", "label")


def _has_tables(data: Any) -> bool:
    return isinstance(data, dict) and any(isinstance(data.get(key), list | dict) for key in TABLES)


def _entries(numbers: Any) -> Any:
    return numbers.values() if isinstance(numbers, dict) else numbers


def is_one(data: dict[str, Any]) -> bool:
    """Whether an object is one round, and not a table of several."""
    tables = [data[key] for key in TABLES if isinstance(data.get(key), list | dict)] or [data]
    flat = not any(isinstance(x, list | dict) for table in tables for x in _entries(table))
    return flat and not any(isinstance(data[k], list | dict) for k in data.keys() - {*TABLES})


def echoed(data: Any) -> dict[str, Any]:
    """The label of a line, for its answer, even if the rest of it is wrong."""
    if not isinstance(data, dict) or isinstance(data.get("label", []), list | dict):
        return {}
    # Among numbers alone, it is an agent's name.
    return {} if {*map(type, data.values())} <= {int, float} else {"label": data["label"]}


def require_number(name: str, value: Any) -> None:
    if type(value) not in (int, float):
        raise ValueError(f"{name} must be a number, not {value!r:.40}")


def as_request(data: Any, demands: bool) -> Request:
    """`demands` says what numbers are that stand alone, under neither key."""
    if not _has_tables(data):
        if not isinstance(data, list | dict):
            raise ValueError(
                "a round must be a list of numbers, or an object of agents and numbers"
            )
        if isinstance(data, dict) and isinstance(data.get("label"), str):
            raise ValueError('beside a label, put the numbers under "demands" or "values"')
        data = {TABLES[demands]: data}
    if unknown := data.keys() - {*KEYS}:
        raise ValueError(f"unknown key {min(unknown)!r}; there are {', '.join(KEYS)}")
    for table in TABLES:
        if not isinstance(numbers := data.get(table), list | dict | None):
            raise ValueError(f"{table} must be a list, or an object of agents and numbers")
        if numbers and not {*map(type, _entries(numbers))} <= {int, float}:
            for who, number in numbers.items() if isinstance(numbers, dict) else enumerate(numbers):
                require_number(f"in {table}, agent {who!r}", number)
    if "supply" in data:
        require_number("supply", data["supply"])
    if isinstance(data.get("label"), list | dict):
        raise ValueError("label must be text or a number")
    worth, asked = (np.array(x, float) if isinstance(x, list) else x for x in map(data.get, TABLES))
    return Request(data.get("label"), worth, asked, data.get("supply"))
