"""From a grid to an instance: drop the clutter, tell a wide table from a long one, and read it."""

from ..._model.instance import Instance
from ..group_column import with_groups
from ..jobs.schedulers import one_row_a_job
from ..options import Doubt, Reading
from . import clutter, evidence, words
from .evidence import Choice, repeats, suggests_agents
from .grid import Column, Grid
from .joining import joined
from .long import read_long
from .long_roles import long_roles
from .wide import read_wide
from .wide_roles import across, wide_roles

#: No agent is called so, where one could be called Store or Team.
_PEOPLE = frozenset(["agent", "user", "uid", "ue"])


def interpret(grid: Grid, reading: Reading) -> Instance:
    grid = clutter.with_names(grid, reading)
    reading.found.width = len(grid.columns)
    reading.found.show((c.name for c in grid.columns), (c.head(9).strings() for c in grid.columns))
    grid = clutter.tidied(one_row_a_job(clutter.one_table(grid, reading), reading), reading)
    if not len(grid.lines):
        raise ValueError("it has a header and no rounds")
    grid = joined(grid, reading)
    if not reading.group_column:
        return _read(grid, reading)
    groups = grid.find("group_column", reading.group_column)
    return with_groups(_read(grid.without(groups), reading), grid, groups, reading)


def _read(grid: Grid, reading: Reading) -> Instance:
    given = _given(grid, reading)
    free = grid.without(*(choice.column for choice in given.values()))
    if "round" not in given and (found := evidence.round_column(free, reading)):
        found.require_settled("round")
        given["round"] = found
    roles = across(grid, given, reading)
    if not roles and _is_long(grid, {role: c.column for role, c in given.items()}, reading):
        return read_long(grid, long_roles(grid, given, reading), reading)
    return read_wide(roles or wide_roles(grid, given, reading), reading)


def _given(grid: Grid, reading: Reading) -> dict[str, Choice]:
    """The roles that the options fix, and then those that the file's format does."""
    given = {
        role: Choice(grid.find(f"{role}_column", name), f"--{role}-column says so")
        for role in ("round", "agent", "value", "demand", "supply")
        if (name := getattr(reading, f"{role}_column"))
    }
    if len(taken := {choice.column for choice in given.values()}) < len(given):
        raise ValueError("the round, agent and value columns must be three different columns")
    for role, name in grid.known.items() if reading.layout != "wide" else ():
        settled = role in given or (role == "value" and "demand" in given)
        if not settled and (column := grid.get(name)) and column not in taken:
            given[role] = Choice(column, f"as in any {grid.source}")
    return given


def _is_long(grid: Grid, given: dict[str, Column], reading: Reading) -> bool:
    """It is, if a column names the agents."""
    if reading.layout or given.keys() & {"agent", "value", "demand"}:
        return reading.layout != "wide"
    grid = grid.without(given.get("supply"))
    if len(grid.columns) < 3 or reading.labels is False:
        return False
    rounds = given.get("round", grid.columns[0])
    others = [column for column in grid.looked_at if column is not rounds]
    first = others[:16]
    keys = [c for c in first if evidence.could_name_agents(c) or c.name in reading.index_columns]
    keys += [column for column in others[16:] if column.kind == "text"]
    amounts = [c for c in first if c not in keys and evidence.suggests_amounts(c)]
    # Under a fitting heading, 7 or 5G is a name too.
    named = [c for c in first if c not in keys + amounts and c.name.isalpha()]
    keys += [c for c in named if amounts and suggests_agents(c) and _names_by_number(c, rounds)]
    keys += [c for c in first if c.kind == "quantity" and evidence.crosses(rounds, c)]
    if not keys:
        return _has_numbered_agents(grid, rounds, others)
    key = keys[0]
    if len(others) == 2 and not (words.is_serial(key.name) and key is grid.columns[0]):
        if evidence.is_named_agents(key) or rounds.distinct < len(grid.lines):
            return True
        # With each round on one row, text may be a wide table's column gone wrong, or a remark.
        if key.kind == "text" and any(cell[0].isdigit() for cell in key.sample):
            return False
        aside = grid.headed and (key is grid.columns[-1] or key.constant) and len(grid.lines) > 1
        return bool(amounts) or suggests_agents(key) or not aside
    if repeats(rounds) or any(column.name in reading.index_columns for column in keys):
        return True
    # A log has a time for each row, like a wide table, so its headings have to tell.
    keys = [column for column in keys if not words.is_serial(column.name)]
    texts = [column for column in keys if column.kind == "text"]
    numbered = [c for c in keys if words.is_identifier(c.name) or _names_by_number(c, rounds)]
    owned = amounts or not grid.headed or any(map(suggests_agents, texts))
    return bool(numbered or (texts and owned))


def _names_by_number(column: Column, rounds: Column) -> bool:
    coded = column.whole or column.kind == "quantity"
    return coded and (words.means(column.name, _PEOPLE) or repeats(rounds))


def _has_numbered_agents(grid: Grid, rounds: Column, others: list[Column]) -> bool:
    if len(others) > 2:
        if key := next((c for c in others[:8] if evidence.crosses(rounds, c)), None):
            cause = f"each round has several rows, so {key.name!r} seems to number agents"
            raise Doubt(cause, {"agent_column": key.name}, {"layout": "wide"})
        return False
    if not all(map(words.is_number, others[0].sample)):
        return {others[0].kind, others[1].kind} != {"quantity"} and repeats(rounds)
    enough = grid.headed or rounds.kind == "date" or len(grid.lines) > 3
    if not (others[0].whole and enough and repeats(rounds)):
        return False
    if words.means(others[1].name, words.VALUE_WORDS):
        return True
    recurring = others[0].distinct < len(grid.lines) or rounds.constant
    layouts = ["long", "wide"][:: 1 if recurring and evidence.is_key(rounds, others[0]) else -1]
    cause = f"the column {others[0].name!r} could hold one agent's values or the agents' numbers"
    raise Doubt(cause, *({"layout": layout} for layout in layouts))
