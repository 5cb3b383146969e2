"""Which column of a wide table labels its rows, and whether those are rounds or agents."""

from typing import NamedTuple

import numpy as np

from ..._base.names import listing
from ..options import Doubt, Reading, option
from . import dates, evidence, words
from .clutter import leave_out
from .evidence import Finding, could_name_agents
from .grid import Column, Grid

_CALENDAR = words.CALENDAR_WORDS | {"round", "date", "weekday", "dow", "doy"}


class Wide(NamedTuple):
    """Every other column of the grid is an agent, or if it is `transposed` a round."""

    grid: Grid
    labels: Column | None
    supply: Column | None
    transposed: bool


def wide_roles(grid: Grid, given: dict[str, Finding], reading: Reading) -> Wide:
    if "agent" in given:
        raise ValueError(f"{option('agent_column')} cannot go with {option('layout', 'wide')}")
    supply = given["supply"][0] if "supply" in given else None
    if reading.transpose and supply:
        raise ValueError(f"{option('supply_column')} needs a row a round")
    labels, reason = _labels(grid.without(supply), given.get("round"), reading) or (None, "")
    if labels is not None:
        spare = _more_labels(grid.without(labels, supply), labels, reading)
        grid = leave_out(grid, spare, "it labels the rows too", reading, "more column")
    roles = _recorded(Wide(grid, labels, supply, bool(reading.transpose)), reason, reading)
    rest = grid.without(labels, supply)
    texts = [c for c in rest.looked_at if c.kind == "text" and c.sample[0] not in reading.missing]
    texts = [column for column in texts if len(column.sample) > 1] or _shares(rest.looked_at)
    if texts and len(texts) < len(rest.columns):
        row = int(texts[0].strings().str.contains(r"[\p{L}%]").arg_max() or 0)
        raise Doubt(
            f"{grid.place(row, texts[0])}: {texts[0].strings()[row]!r} is not a number like the "
            "others, and nor is most of its column",
            {"ignore_columns": [column.name for column in texts]},
        )
    if reading.transpose is None and labels is not None and _seem_agents(labels):
        raise Doubt(
            f"the rows are rounds, but the column {labels.name!r} seems to name agents",
            {"transpose": True},
            {"transpose": False},
        )
    if reading.layout is None and not reading.transpose:
        _require_agents([column.name for column in rest.columns], reading)
    return roles


def _shares(columns: list[Column]) -> list[Column]:
    """A few columns of percentages, beside amounts."""
    shares = [c for c in columns if c.kind == "quantity" and c.sample[0].endswith("%")]
    amounts = (c for c in columns if c.kind == "number" and set(c.sample) - {"0"})
    return shares if shares and len(shares) <= sum(1 for _ in amounts) else []


def _seem_agents(labels: Column) -> bool:
    named = evidence.is_named_agents(labels) and labels.name.lower() not in ("id", "name")
    return labels.kind != "date" and (named or words.means(labels.name, words.OWNER_WORDS))


def _labels(grid: Grid, rounds: Finding | None, reading: Reading) -> Finding | None:
    first = grid.columns[0]
    if reading.labels is not None and not reading.round_column:
        return (first, "--labels says so") if reading.labels else None
    if rounds is not None or len(grid.columns) < 2:
        return rounds
    if first.name in reading.index_columns:
        return first, "it is the table's index"
    if words.is_index(first.name) or evidence.is_named_agents(first):
        return first, "its heading"
    unlike = grid.columns[1].kind != "quantity" or all(map(dates.is_time, first.sample))
    if first.kind == "text" or (first.kind == "quantity" and unlike):
        return first, "it comes first, and holds no numbers"
    if len(steps := evidence.first_steps(first)) > 1:
        even = not grid.headed and _rises_evenly(first) and not _rises_evenly(grid.columns[1])
        counting = first.whole and (set(steps) == {1} or all(map(dates.is_date, first.sample)))
        periods = evidence.holds_periods(first) and (len(first.sample[0]) > 4 or steps.max() == -1)
        if even or counting or periods or evidence.epoch_column(grid) is first:
            raise Doubt(
                f"the column {first.name!r} could label the rounds or hold an agent's values",
                {"labels": True},
                {"labels": False},
            )
    reading.note(
        f"No column labels the rounds, so all {len(grid.columns):,} are agents.", "columns"
    )
    return None


def _rises_evenly(column: Column) -> bool:
    steps = evidence.first_steps(column)
    return len(steps) > 2 and steps[0] > 0 and np.allclose(steps, steps[0])


def _more_labels(rest: Grid, labels: Column, reading: Reading) -> list[Column]:
    """Such as the end of each period, or a number for each row."""
    spare = [c for c in rest.looked_at if c.kind == "date" or c.name in reading.index_columns]
    if any(c.name == labels.name and not c.strings().equals(labels.strings()) for c in spare):
        raise ValueError(f"it has several columns {labels.name!r}, and their times differ")
    if reading.layout is None:
        serials = [c for c in rest.columns[:8] if words.is_serial(c.name) and c not in spare]
        serials = [column for column in serials if column.whole or column.kind == "text"]
        spare += [column for column in serials if column.distinct == len(rest.lines) > 1]
    return spare if len(spare) < len(rest.columns) else []


def _require_agents(names: list[str], reading: Reading) -> None:
    for name in dict.fromkeys(names[:4] + names[-4:]) if not reading.supply_column else ():
        if words.means(name, words.SUPPLY_WORDS):
            advice = option("supply_column", name)
            reading.note(
                f"Took {name!r} for an agent. If it is what there is to share, set {advice}."
            )
    if supply := [name for name in names if name.lower() == "supply"]:
        cause = f"the column {supply[0]!r} seems not to be an agent"
        raise Doubt(cause, {"supply_column": supply[0]}, {"layout": "wide"})
    if labels := [name for name in names[:4] if words.means(name, _CALENDAR)]:
        cause = f"the column {labels[0]!r} seems to label rounds, not to be an agent"
        raise Doubt(cause, {"ignore_columns": labels}, {"layout": "wide"})


def across(grid: Grid, given: dict[str, Finding], reading: Reading) -> Wide | None:
    """A table whose headings are periods has a row for each agent."""
    ruled_out = reading.transpose is False or reading.labels is False or reading.layout == "long"
    if ruled_out or given.keys() - {"round", "agent"} or not grid.headed:
        return None
    periods, dated = evidence.periods_across(grid.looked_at)
    if not periods or any(column.kind in ("text", "date") for column in periods[:8]):
        return None
    rounds = given["round"][0] if "round" in given else None
    if rounds is not None and not reading.transpose:
        timed = rounds.kind == "date" or words.means(rounds.name, words.DATE_WORDS)
        if timed or not dated:
            return None
    others = [c for c in grid.looked_at if c not in periods and not words.mentions_total(c.name)]
    named = [column for column, _ in given.values()]
    labels = [c for c in others if c in named or c.kind == "date" or _could_name_rows(c)]
    labels = labels or [c for c in others if c is grid.columns[0]]
    extra = [column.name for column in others if column not in labels]
    outnumbered = len(extra) >= len(periods) and not (dated and len(periods) > 1)
    if outnumbered or not (dated or any(map(_could_name_rows, labels))):
        return None
    if extra and not (extra == [grid.columns[-1].name] and _adds_up(periods, grid.columns[-1])):
        raise Doubt(
            f"its headings include periods, so the rows seem to be agents, but {listing(extra)} "
            "would then be played as rounds",
            {"ignore_columns": extra},
        )
    agents, reason = given.get("agent") or _row_names(grid, labels, given.get("round"), reading)
    unused = [column for column in labels if column is not agents]
    grid = leave_out(grid, unused, "it describes the agents", reading, "other column")
    if reading.transpose is None:
        reading.note("The headings are periods, so the rows are the agents.")
    return _recorded(Wide(grid, agents, None, True), reason, reading)


def _could_name_rows(column: Column) -> bool:
    return could_name_agents(column) or (column.whole and evidence.suggests_agents(column))


def _adds_up(parts: list[Column], total: Column) -> bool:
    """Roughly, and in the first row: enough to leave the column to the test for totals."""
    first = [c.head(1).strings().cast(float, strict=False).fill_null(0)[0] for c in (total, *parts)]
    return bool(first[0] > 0 and np.isclose(first[0], sum(first[1:]), 0.01))


def _row_names(
    grid: Grid, labels: list[Column], rounds: Finding | None, reading: Reading
) -> tuple[Column | None, str]:
    if rounds and reading.round_column:
        return rounds
    if len(labels) < 2:
        return next(iter(labels), None), "it names the rows"
    unique = [column for column in labels if column.distinct == len(grid.lines)]
    likely = [c for c in unique if words.mentions(c.name, words.OWNER_WORDS | {"name"})] or unique
    ranked = sorted(likely or labels, key=lambda c: (c.kind != "text", evidence.unlike_agents(c)))
    if len(likely) != 1:
        names = listing([column.name for column in ranked])
        raise Doubt(f"the agents could be in any of {names}", {"agent_column": ranked[0].name})
    return ranked[0], "it has a name for each row"


def _recorded(roles: Wide, reason: str, reading: Reading) -> Wide:
    for name, value in [("merge_case", True), ("negatives", "net")]:
        if getattr(reading, name) == value:
            raise ValueError(f"{option(name, value)} is for a long table, and this one is wide")
    found = reading.found
    down, along = ("agents", "rounds") if roles.transposed else ("rounds", "agents")
    found.sources = {down: "the rows", along: "the header" if roles.grid.headed else "the columns"}
    found.other_role = along[:-1], "a column of numbers in a wide table"
    if roles.labels is not None:
        found.assign(roles.labels.name, down, reason)
    if roles.supply is not None:
        found.assign(roles.supply.name, "supply", "--supply-column says so")
    return roles
