"""Which column of a wide table labels its rows, and whether those are rounds or agents."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.names import listing
from ..options import Doubt, Reading, option
from . import dates, evidence, words
from .clutter import leave_out
from .evidence import Choice
from .grid import Column, Grid

_CALENDAR = words.CALENDAR_WORDS | {"round", "date", "weekday", "dow", "doy"}
_ORDINAL = re.compile(r"[IVX]+|M[01]\d|(?i:(mon|tue|wed|thu|fri|sat|sun)(\w*day)?)")
_TURNED = {"transpose": True}, {"transpose": False}


class Wide(NamedTuple):
    """Every other column of the grid is an agent, or if it is `transposed` a round."""

    grid: Grid
    labels: Column | None
    supply: Column | None
    transposed: bool
    #: The columns that were left out as they describe the agents.
    others: Sequence[Column] = ()


def wide_roles(grid: Grid, given: dict[str, Choice], reading: Reading) -> Wide:
    if "agent" in given:
        raise ValueError(f"{option('agent_column')} cannot go with {option('layout', 'wide')}")
    supply = given["supply"].column if "supply" in given else None
    if reading.transpose and supply:
        raise ValueError(f"{option('supply_column')} needs a row a round")
    choice = _labels(grid.without(supply), given.get("round"), reading)
    if labels := choice.column if choice else None:
        spare = _more_labels(grid.without(labels, supply), labels, reading)
        grid = leave_out(grid, spare, "it labels the rows too", reading, "more column")
    roles = _recorded(grid, choice, supply, bool(reading.transpose), reading)
    _require_numbers(rest := grid.without(labels, supply), reading)
    if reading.transpose is None:
        _require_rounds_in_rows(rest, labels, reading)
    if reading.layout is None and not reading.transpose:
        _require_agents([column.name for column in rest.columns], reading)
    return roles


def _labels(grid: Grid, rounds: Choice | None, reading: Reading) -> Choice | None:
    first = grid.columns[0]
    if reading.labels is not None and not reading.round_column:
        return Choice(first, "--labels says so") if reading.labels else None
    if rounds is not None or len(grid.columns) < 2:
        return rounds
    if first.name in reading.index_columns or words.is_index(first.name):
        return Choice(first, "it is the table's index")
    unlike = grid.columns[1].kind != "quantity" or all(map(dates.is_time, first.sample))
    if (
        first.kind == "text"
        or (first.kind == "quantity" and unlike)
        or evidence.is_named_agents(first)
    ):
        return Choice(first, "it comes first, and holds no amounts")
    if len(steps := evidence.first_steps(first)) > 1:
        pair = steps, evidence.first_steps(grid.columns[1])
        rise = [len(each) > 2 and each[0] > 0 and np.allclose(each, each[0]) for each in pair]
        even = not grid.headed and rise == [True, False]
        counting = first.whole and (set(steps) == {1} or all(map(dates.is_date, first.sample)))
        periods = evidence.holds_periods(first) and (len(first.sample[0]) > 4 or steps.max() == -1)
        if even or counting or periods or evidence.epoch_column(grid) is first:
            cause = f"the column {first.name!r} could label the rounds or hold an agent's values"
            raise Doubt(cause, {"labels": True}, {"labels": False})
    reading.note("No column labels the rounds, so all are agents.", "columns")
    return None


def _more_labels(rest: Grid, labels: Column, reading: Reading) -> list[Column]:
    """Such as the end of each period, or a number for each row."""
    spare = [c for c in rest.looked_at if c.kind == "date" or c.name in reading.index_columns]
    if any(c.name == labels.name and not c.strings().equals(labels.strings()) for c in spare):
        raise ValueError(f"it has several columns {labels.name!r}, and their times differ")
    for column in rest.columns[:8] if reading.layout is None else ():
        serial = words.is_serial(column.name) and (column.whole or column.kind == "text")
        spare += [column] * (
            serial and column not in spare and column.distinct == len(rest.lines) > 1
        )
    return spare if len(spare) < len(rest.columns) else []


def _require_numbers(rest: Grid, reading: Reading) -> None:
    """Flags and percentages can be left out. Other text may name the agents of a log."""
    odd = [c for c in rest.looked_at if c.kind == "text" and c.sample[0] not in reading.missing]
    odd = [c for c in odd if len(c.sample) > 1 and not any(map(words.is_number, c.sample))]
    flags = all(any(evidence.unlike_agents(c)) or max(map(len, c.sample)) < 2 for c in odd)
    if not odd and any(c.kind == "number" and {*c.sample} - {"0"} for c in rest.looked_at):
        odd = [c for c in rest.looked_at if c.kind == "quantity" and c.sample[0].endswith("%")]
    if 0 < len(odd) < len(rest.columns):
        row = int(odd[0].strings().str.contains(r"[\p{L}%]").arg_max() or 0)
        cause = f": {odd[0].strings()[row]!r} is not a number like the others"
        options = {"ignore_columns": [c.name for c in odd]}, {} if flags else {"agent_column": None}
        raise Doubt(cause, *options, advised=flags, at=rest.place(row, odd[0]))


def _require_rounds_in_rows(rest: Grid, labels: Column | None, reading: Reading) -> None:
    if labels is not None and labels.kind == "date":
        return
    heading = labels.name.lower() if labels else ""
    names = [column.name for column in rest.looked_at if not words.mentions_total(column.name)]
    years = [names[k] for k in dates.by_year(names)]
    # Twelve headings beside text may be months in any language, but not as a1 or Team 1.
    counted = all(re.fullmatch(r"[a-ln-zA-LN-Z]_?\d+", name) for name in names)
    counted |= any(words.mentions(name, words.OWNER_WORDS) for name in names)
    beside = labels and labels.kind == "text" and not words.means(heading, words.ROUND_WORDS)
    spelled = len(names) > 2 and all(map(_ORDINAL.fullmatch, names))
    periods = years or (names if beside and (spelled or (len(names) == 12 and not counted)) else [])
    if periods and rest.headed and not (reading.layout or reading.round_column):
        cause = f"the headings {listing(periods, 3)} could be periods or agents"
        raise Doubt(cause, *_TURNED, advised=False)
    if (
        labels
        and heading not in ("id", "name")
        and words.means(heading, words.AGENT_WORDS | words.OWNER_WORDS)
    ):
        raise Doubt(f"the rows are rounds, but {labels.name!r} seems to name agents", *_TURNED)


def _require_agents(names: list[str], reading: Reading) -> None:
    for name in names[:4] + names[-4:] if not reading.supply_column else ():
        if words.means(name, words.SUPPLY_WORDS):
            advice = f"If it is what there is to share, set {option('supply_column', name)}."
            reading.note(f"Took {name!r} for an agent. {advice}", "columns", column=name)
    if supply := [name for name in names if name.lower() == "supply"]:
        cause = f"the column {supply[0]!r} seems not to be an agent"
        raise Doubt(cause, {"supply_column": supply[0]}, {"layout": "wide"})
    if labels := [name for name in names[:4] if words.means(name, _CALENDAR)]:
        cause = f"the column {labels[0]!r} seems to label rounds, not to be an agent"
        raise Doubt(cause, {"ignore_columns": labels}, {"layout": "wide"})


def across(grid: Grid, given: dict[str, Choice], reading: Reading) -> Wide | None:
    """A table whose headings are periods has a row for each agent."""
    ruled_out = reading.transpose is False or reading.labels is False or reading.layout == "long"
    if ruled_out or given.keys() - {"round", "agent"} or not grid.headed:
        return None
    periods, dated = evidence.periods_across(grid.looked_at)
    if not periods or any(column.kind in ("text", "date") for column in periods[:8]):
        return None
    others = [c for c in grid.looked_at if c not in periods and not words.mentions_total(c.name)]
    named = [
        c
        for c in others
        if evidence.could_name_agents(c) or (c.whole and evidence.suggests_agents(c))
    ]
    chosen = [choice.column for choice in given.values()]
    if "round" in given and not reading.transpose:
        rounds = given["round"].column
        # Among several descriptions of a row, an item is one more.
        item = words.means(rounds.name, words.ITEM_WORDS) and named[1:] and not reading.round_column
        if (
            rounds.kind == "date"
            or words.means(rounds.name, words.DATE_WORDS)
            or not (dated or item)
        ):
            return None
    labels = [c for c in others if c in named + chosen or c.kind == "date"]
    labels = labels or [column for column in others if column is grid.columns[0]]
    extra = [column.name for column in others if column not in labels]
    outnumbered = len(extra) >= len(periods) and not (dated and len(periods) > 1)
    if outnumbered or not (dated or named or reading.agent_column or reading.transpose):
        return None
    # A clock repeats an hour. Other periods recur only with a column for each of several things.
    if len({c.name for c in periods}) < len(periods) and ":" not in periods[0].name:
        raise ValueError("its headings repeat periods. Keep one column for each")
    if extra and not (extra == [grid.columns[-1].name] and _adds_up(periods, grid.columns[-1])):
        # One that has a number, or stands among the periods, may be a period in another spelling.
        among = grid.columns[grid.columns.index(periods[0]) : grid.columns.index(periods[-1])]
        unsure = any(
            re.search(r"(?<!unnamed_)\d", name) or grid.get(name) in among for name in extra
        )
        if unsure and reading.transpose:
            return None
        cause = (
            f"the rows seem to be agents, as most headings are periods, but not {listing(extra)}"
        )
        raise Doubt(
            cause, {"ignore_columns": extra}, _TURNED[0] if unsure else {}, advised=not unsure
        )
    agents = given.get("agent") or (given["round"] if reading.round_column else None)
    agents = agents or (_row_names(grid, labels) if labels else None)
    unused = [column for column in labels if not agents or column is not agents.column]
    grid = leave_out(grid, unused, "it describes the agents", reading, "other column")
    if reading.transpose is None:
        reading.note("The headings are periods, so the rows are the agents.", "layout")
    return _recorded(grid, agents, None, True, reading)._replace(others=unused)


def _adds_up(parts: list[Column], total: Column) -> bool:
    """Roughly, and in the first row: enough to leave the column to the test for totals."""
    first = [c.head(1).strings().cast(float, strict=False).fill_null(0)[0] for c in (total, *parts)]
    return bool(first[0] > 0 and np.isclose(first[0], sum(first[1:]), 0.01))


def _row_names(grid: Grid, labels: list[Column]) -> Choice:
    unique = [column for column in labels if column.distinct == len(grid.lines)]
    likely = [c for c in unique if words.mentions(c.name, words.OWNER_WORDS | {"name"})] or unique
    choice = evidence.among_agents(sorted(likely or labels, key=lambda c: c.kind != "text"))
    choice.require_settled("agent")
    return Choice(choice.column, "it names the rows")


def _recorded(
    grid: Grid, labels: Choice | None, supply: Column | None, transposed: bool, reading: Reading
) -> Wide:
    for name, value in [("merge_case", True), ("negatives", "net")]:
        if getattr(reading, name) == value:
            raise ValueError(f"{option(name, value)} is for a long table, and this one is wide")
    found = reading.found
    down, along = ("agents", "rounds") if transposed else ("rounds", "agents")
    found.sources = {down: "the rows", along: "the header" if grid.headed else "the columns"}
    found.other_role = along[:-1], "a column of numbers in a wide table"
    if labels is not None:
        found.assign(labels.column.name, down, labels.reason)
    if supply is not None:
        found.assign(supply.name, "supply", "--supply-column says so")
    return Wide(grid, labels.column if labels else None, supply, transposed)
