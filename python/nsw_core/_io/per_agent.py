"""A number for each agent, such as its weight, from a file of its own and matched by name."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import checks
from .._base.names import Numbered, places, require_distinct
from .._base.types import Floats
from .._model.terms import USUAL
from .forks import fork_safe
from .formats import numpy_files
from .options import Doubt, Reading
from .read import format_of, naming, read
from .tables import words
from .tables.clutter import tidied
from .tables.grid import Column, Grid
from .tables.numbers import read_numbers

#: What an agent has if the file leaves it out, or blank. Each needs a prediction and a weight.
ABSENT = {name: usual for name, usual in USUAL.items() if name != "weights"}
ENDLESS = ("inf", "Inf", "Infinity", "∞", "unlimited", "Unlimited", "UNLIMITED", "-1")


@contextlib.contextmanager
def plainly(reading: Reading) -> Iterator[None]:
    """Errors name the file, and offer no option that would not reach it."""
    with naming(reading.path):
        try:
            yield
        except Doubt as doubt:
            raise doubt if "decimal" in doubt.likelier else ValueError(doubt.cause) from None


def numbers_of(grid: Grid, columns: list[Column], what: str, reading: Reading) -> Floats:
    """NaN for a blank cell. A bound may be endless."""
    reading.missing = ENDLESS if what in ABSENT else ()
    numbers = read_numbers(grid, columns, reading)
    if reading.found.unit and what != "weights":
        raise ValueError(f"give the {what} as plain numbers, in the table's unit")
    reading.found.unit = ""
    for k in np.flatnonzero(np.isnan(numbers).any(axis=0)).tolist():
        endless = columns[k].strings().str.strip_chars().is_in(reading.missing)
        numbers[endless.to_numpy(), k] = np.inf
    return numbers


@fork_safe
def read_per_agent(reading: Reading, what: str, agents: Sequence[str] | None) -> dict[str, float]:
    """`what` is a field of `Instance`. With `agents`, exactly those, in their order."""
    with plainly(reading):
        found = _numbers(reading, what, agents)
        if agents is None:
            return found
        if what in ABSENT:
            places(what, list(found), agents, complete=False)
            return {agent: found.get(agent, ABSENT[what]) for agent in agents}
        ordered = checks.per_agent(what, found, agents)
        return dict(zip(agents, ordered.tolist(), strict=True))


def _numbers(reading: Reading, what: str, agents: Sequence[str] | None) -> dict[str, float]:
    kind = format_of(reading.path)
    if kind == "npy":
        if not isinstance(agents, Numbered):
            raise ValueError(f"{what} are matched by name, and a .npy file has none")
        numbers = checks.per_agent(what, numpy_files.load_npy(reading), agents)
        return dict(zip(agents, numbers.tolist(), strict=True))
    grid = plain_grid(kind, reading, what)
    if grid is None:
        instance = read(reading)
        if (numbers := getattr(instance, what)) is None:
            raise ValueError(f"it holds an instance with no {what}")
        if isinstance(numbers, dict):
            return dict.fromkeys(instance.agents, USUAL[what]) | numbers
        return dict(zip(instance.agents, numbers.tolist(), strict=True))
    names, numbers = _from_grid(tidied(grid, reading), what, reading)
    require_distinct(what, names)
    numbers[np.isnan(numbers)] = ABSENT.get(what, np.nan)
    if np.isnan(numbers).any():
        raise ValueError(f"{what}: blank for agent {names[int(np.isnan(numbers).argmax())]!r}")
    return dict(zip(names, numbers.tolist(), strict=True))


def plain_grid(kind: str, reading: Reading, what: str) -> Grid | None:
    """The file's table with its header as the first row; `None` if we wrote it as an instance."""
    raw = replace(reading, header=False)
    if kind == "text":
        from .formats.delimited import read_grid

        return read_grid(raw)
    if kind == "xlsx":
        from .formats import xlsx

        return xlsx.plain_grid(raw)
    if kind == "parquet":
        from .formats import parquet

        return parquet.plain_grid(reading)
    if kind != "json":
        return None
    from .formats import json_file

    data: Any = json_file.load(reading)
    if isinstance(data, list) and data and all(isinstance(row, dict) for row in data):
        return json_file.records(data, reading)
    if not isinstance(data, dict):
        raise ValueError(f"{what} are matched by name: write them as {{agent: number}}")
    if isinstance(data.get("values"), list | dict):
        return None
    data = data[what] if isinstance(data.get(what), dict) else data
    return json_file.table_of(["agent", what], [list(data), list(data.values())], "entry")


def _from_grid(grid: Grid, what: str, reading: Reading) -> tuple[list[str], Floats]:
    if not grid.headed:
        grid = _with_header(grid, reading)
    first, columns = grid.columns[0], grid.columns
    lists_agents = len(columns) > 1 and words.means(first.name, words.AGENT_WORDS)
    if len(grid.lines) == 1 and not lists_agents:
        # The agents run across the header.
        labelled = first.kind != "number" or words.is_index(first.name)
        columns = [c for c in columns[labelled:] if not words.is_total(c.name)]
        return [column.name for column in columns], numbers_of(grid, columns, what, reading)[0]
    if len(columns) < 2:
        raise ValueError(f"{what} are matched by name: give a column of agents, and one of numbers")
    named = [c for c in columns if words.means(c.name, words.AGENT_WORDS)]
    agents = named[0] if named else next((c for c in columns if c.kind == "text"), first)
    others = grid.without(agents).columns
    fitting = [column for column in others if what[:-1][:6] in column.name.lower()] or others
    if len(fitting) != 1:
        raise ValueError(f"it has several columns of numbers; head one of them {what[:-1]!r}")
    names = [words.tidy(name) for name in agents.strings()]
    numbers = numbers_of(grid, fitting, what, reading)[:, 0]
    ends_in_total = len(names) > 1 and words.is_total(names[-1])
    if ends_in_total and np.isclose(numbers[-1], numbers[:-1].sum(), 0.01):
        reading.note(f"Left out 1 row of totals ({names[-1]!r}).")
        return names[:-1], numbers[:-1]
    return names, numbers


def _with_header(grid: Grid, reading: Reading) -> Grid:
    """Take the first row as the header, unless it is already a name and a number."""
    top = first_row(grid)
    second = [column.strings()[1] for column in grid.columns] if len(grid.lines) > 1 else [""]
    # Two rows and two columns read either way; a number under the first name decides it.
    across = len(grid.lines) == 2 and words.is_number(second[0]) and not second[0].startswith("0")
    across = across and not (len(top) == 2 and all(map(words.is_number, top)))
    paired = len(top) == 2 and bool(top[0]) and (words.is_number(top[1]) or words.is_blank(top[1]))
    if paired and not across:
        return renamed(grid, ["agent", "number"])
    return headed(grid, reading)


def headed(grid: Grid, reading: Reading) -> Grid:
    """With its first row as the header."""
    body = renamed(grid.take(np.arange(len(grid.lines)) > 0), first_row(grid))
    return tidied(replace(body, headed=True), reading)


def first_row(grid: Grid) -> list[str]:
    return [words.tidy(column.strings()[0]) for column in grid.columns]


def renamed(grid: Grid, names: Sequence[str]) -> Grid:
    pairs = zip(grid.columns, names, strict=True)
    return replace(grid, columns=[replace(column, name=name) for column, name in pairs])
