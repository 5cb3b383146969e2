"""Deciding what a grid's columns are, and so whether the table is wide or long."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.display import counted
from ..._base.names import listing
from ..._model.instance import Instance
from ..options import Reading, option
from . import dates, words
from .grid import Column, Grid
from .long import read_long
from .wide import read_wide


class WideRoles(NamedTuple):
    grid: Grid
    labels: Column | None
    supply: Column | None


def interpret(grid: Grid, reading: Reading) -> Instance:
    grid = _joined_times(tidied(grid, reading), reading)
    if not len(grid.lines):
        raise ValueError("it has a header and no rounds")
    if roles := wide_roles(grid, reading):
        return read_wide(*roles, reading)
    if reading.supply_column:
        raise ValueError(f"{option('supply_column')} needs a wide table, with a row a round")
    return read_long(grid, *_long_roles(grid, _round_column(grid, reading), reading), reading)


def wide_roles(grid: Grid, reading: Reading) -> WideRoles | None:
    """`None` if the table, which has been tidied, is long."""
    supply = grid.find("supply_column", reading.supply_column) if reading.supply_column else None
    rest = grid.without(supply)
    rounds = _round_column(rest, reading)
    if _is_long(rest, rounds, reading):
        return None
    return WideRoles(rest, _wide_labels(rest, rounds, reading), supply)


def tidied(grid: Grid, reading: Reading) -> Grid:
    """Without empty rows and columns, those that the caller ignores, and a saved index."""
    grid = grid.without(*(grid.find("ignore_columns", name) for name in reading.ignore_columns))
    unnamed = [c for c in grid.columns if not (c.name and grid.headed) or words.is_index(c.name)]
    grid = grid.without(*(column for column in unnamed if column.empty().all()))
    if remarks := [column for column in grid.columns[1:] if _holds_remarks(column, reading)]:
        names = listing([column.name for column in remarks])
        reading.note(f"Left out {counted(len(remarks), 'column')} of remarks: {names}.")
        grid = grid.without(*remarks)
    if not grid.columns:
        raise ValueError("it holds no table")
    empty = np.ones(len(grid.lines), bool)
    for column in reversed(grid.columns):
        if not (empty := empty & column.empty()).any():
            break
    else:
        reading.note(f"Skipped {counted(int(empty.sum()), 'empty row')}.")
        grid = grid.take(~empty)
    while len(grid.columns) > 2 and _is_saved_index(grid.columns[0], grid.columns[1], reading):
        reading.note("Left out 1 saved index column.")
        grid = grid.without(grid.columns[0])
    return grid


def _holds_remarks(column: Column, reading: Reading) -> bool:
    if column.text is None or column.name.lower() not in words.REMARK_WORDS:
        return False
    chosen = column.name in (reading.round_column, reading.agent_column)
    return not chosen and column.numbers is None and not any(map(words.is_number, column.sample))


def _is_saved_index(first: Column, second: Column, reading: Reading) -> bool:
    if first.name == reading.round_column or not all(map(str.isdigit, first.sample)):
        return False
    labelled = second.kind != "number" or words.means(second.name, words.ROUND_WORDS)
    return words.is_index(first.name) and (labelled or words.is_index(second.name))


def _joined_times(grid: Grid, reading: Reading) -> Grid:
    """A column of dates and one of times of day are one column."""
    if len(grid.columns) < 3 or grid.columns[0].kind != "date":
        return grid
    day, time, *rest = grid.columns
    if time.name == reading.agent_column or not time.sample:
        return grid
    if not all(map(dates.is_time, time.sample)):
        return grid
    reading.note(f"Joined the 2 columns {day.name!r} and {time.name!r}.")
    return replace(
        grid, columns=[Column(day.name, text=day.strings() + " " + time.strings()), *rest]
    )


def _round_column(grid: Grid, reading: Reading) -> Column | None:
    """The column that says by its name or its dates that it labels the rounds."""
    if reading.round_column:
        return grid.find("round_column", reading.round_column)
    taken = reading.agent_column, reading.value_column
    columns = [c for c in (grid.columns[:8] + grid.columns[8:][-1:]) if c.name not in taken]
    dated = [column for column in columns if column.kind == "date"]
    named = [column for column in columns if words.means(column.name, words.ROUND_WORDS)]
    if reading.labels is False or (not dated and len(grid.columns) > 3):
        named = [column for column in named if column is grid.columns[0] or column.kind == "text"]
    return None if reading.labels is False else next(iter(dated + named), None)


def _repeats(column: Column) -> bool:
    return column.strings().n_unique() < 0.7 * len(column.strings())


def _could_name_agents(column: Column) -> bool:
    whole = all(map(str.isdigit, column.sample)) if column.text is not None else False
    padded = whole and any(len(cell) > 1 and cell[0] == "0" for cell in column.sample)
    named = words.means(column.name, words.AGENT_WORDS) or column.name.lower().endswith(
        ("_id", " id")
    )
    return column.kind == "text" or padded or named


def _is_long(grid: Grid, rounds: Column | None, reading: Reading) -> bool:
    if reading.layout or reading.agent_column or reading.value_column:
        return reading.layout != "wide"
    if len(grid.columns) < 3 or reading.labels is False:
        return False
    rounds = rounds or grid.columns[0]
    others = grid.without(rounds).columns
    named = [column for column in others[:16] if _could_name_agents(column)]
    if len(others) > 2:
        exact = any(column.name.lower() == "agent" and column.kind == "text" for column in named)
        return exact or (bool(named) and _repeats(rounds))
    if named:
        # Text that starts like a number is a wide table's column gone wrong, unless rounds recur.
        column = named[0]
        mixed = column.kind == "text" and any(cell[0].isdigit() for cell in column.sample)
        hinted = words.means(column.name, words.AGENT_WORDS)
        return hinted or not mixed or rounds.strings().is_duplicated().any()
    if not all(words.is_number(cell) for cell in others[0].sample):
        return _repeats(rounds)
    whole = all(map(str.isdigit, others[0].sample))
    if whole and _repeats(rounds) and (grid.headed or rounds.kind == "date" or len(grid.lines) > 3):
        if words.means(others[1].name, words.VALUE_WORDS):
            return True
        raise ValueError(
            f"the column {others[0].name!r} could hold one agent's values or the agents' numbers. "
            f"Set {option('layout', 'wide')} or {option('layout', 'long')}"
        )
    return False


def _long_roles(
    grid: Grid, rounds: Column | None, reading: Reading
) -> tuple[Column, Column, Column]:
    """The columns of rounds, agents and values."""
    if len(grid.columns) < 3:
        raise ValueError("a long table needs three columns: round, agent and value")
    agents = grid.find("agent_column", reading.agent_column) if reading.agent_column else None
    values = grid.find("value_column", reading.value_column) if reading.value_column else None
    if agents is None:
        left = grid.without(rounds, values).columns
        named = [column for column in left if words.means(column.name, words.AGENT_WORDS)]
        left = left if rounds or named else left[1:]
        likely = [column for column in left if _could_name_agents(column)]
        texts = [column for column in likely if column.kind == "text"]
        agents = _only("agent", named if len(named) == 1 else texts or likely or left[:1])
    rounds = rounds or grid.without(agents, values).columns[0]
    if values is None:
        left = grid.without(rounds, agents).columns
        values = _only("value", [column for column in left if column.kind == "number"] or left)
    if len({id(rounds), id(agents), id(values)}) < 3:
        raise ValueError("the round, agent and value columns must be three different columns")
    if unused := [column.name for column in grid.without(rounds, agents, values).columns]:
        reading.note(f"Left out {counted(len(unused), 'other column')}: {listing(unused)}.")
    return (agents, rounds, values) if reading.transpose else (rounds, agents, values)


def _only(role: str, candidates: list[Column]) -> Column:
    exact = [column for column in candidates if column.name.lower() == role]
    if len(exact or candidates) != 1:
        raise ValueError(
            f"the {role}s could be in any of {listing([column.name for column in candidates])}. "
            f"Set {option(f'{role}_column')}, or {option('layout', 'wide')}"
        )
    return (exact or candidates)[0]


def _wide_labels(grid: Grid, rounds: Column | None, reading: Reading) -> Column | None:
    first = grid.columns[0]
    if reading.labels is not None and not reading.round_column:
        return first if reading.labels else None
    if rounds is not None:
        return rounds
    named = words.is_index(first.name) or words.means(first.name, words.AGENT_WORDS)
    if len(grid.columns) > 1 and (first.kind != "number" or named):
        return first
    if len(grid.columns) > 1 and len(first.sample) > 2 and all(map(str.isdecimal, first.sample)):
        steps = set(np.diff([float(cell) for cell in first.sample]).tolist())
        if steps == {1} or all(map(dates.is_date, first.sample)):
            raise ValueError(
                f"the column {first.name!r} could label the rounds or hold an agent's values. "
                f"Set {option('labels', True)} or {option('labels', False)}"
            )
    reading.note(f"No column labels the rounds, so all {len(grid.columns):,} are agents.")
    return None
