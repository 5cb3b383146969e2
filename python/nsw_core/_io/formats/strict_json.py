"""Parsing JSON, where a repeated key would silently lose a value."""

import json
from collections import Counter
from typing import Any


def _distinct_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        ((repeated, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {repeated!r} is repeated in one object")
    return fields


def _integer(digits: str) -> int | float:
    return int(digits) if len(digits) < 19 else float(digits)


def parse(text: str | bytes) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_distinct_keys, parse_int=_integer)
    except json.JSONDecodeError as error:
        raise ValueError(f"not valid JSON: {error}") from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply") from None
