"""Tables with a row a round and a column an agent."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from ..._base.display import counted
from ..._base.names import Labels, Numbered, require_distinct
from ..._base.types import Floats, Integers
from ..._model.instance import Instance
from ..options import Reading, option
from . import dates, totals, words
from .grid import Column, Grid
from .numbers import blanks_to_zero, read_numbers
from .rounds import as_dates, iso_times, time_order

#: From here on, making a Python string of each label would take longer than reading the file.
MANY_ROUNDS = 50_000
#: Only these labels need a closer look.
_UNTIDY = r"^[\s']|\s$|[^ -~]"
_MAYBE_TOTAL = r"(?i)^\D*$|tota|sum|gesamt"


def read_wide(
    grid: Grid, labels: Column | None, supply: Column | None, reading: Reading
) -> Instance:
    if labels is not None and supply is None:
        grid, labels = _without_footer(grid, labels, reading)
    columns = grid.without(labels).columns
    if not columns:
        raise ValueError(
            "it has no column of values. If its cells are not split properly, set "
            f"{option('separator')}"
        )
    values = read_numbers(grid, [*columns, *([supply] if supply else [])], reading)
    values, amounts = (values[:, :-1], values[:, -1]) if supply else (values, None)
    names = [column.name for column in columns]
    agents = _details(values.T, names, [*range(len(names))], "column", reading)
    if len(agents) < len(names):
        values, names = values[:, agents], [names[k] for k in agents]
    if "" in names:
        row = int(np.argmax(~np.isnan(values[:, names.index("")])))
        raise ValueError(f"{grid.place(row)} has a value in a column that the header does not name")

    rounds: Sequence[str] = Numbered(len(values))
    rows = np.arange(len(values))
    if (ready := None if labels is None else _needing_nothing(labels)) is not None:
        rounds = ready
    elif labels is not None:
        rounds, suspects = _labels(labels)
        rows = _details(values, rounds, suspects, "row", reading)
        if len(rows) < len(values):
            values, rounds = values[rows], [rounds[k] for k in rows]
    if amounts is not None and np.isnan(amounts := amounts[rows]).any():
        raise ValueError(f"{grid.place(rows[np.isnan(amounts).argmax()], supply)}: no supply")

    agent_names = names if grid.headed else Numbered(len(names))
    if _is_transposed(names, labels, reading):
        if amounts is not None:
            raise ValueError(f"{option('supply_column')} needs a row a round")
        return _ordered(values.T, rounds, agent_names, None, "", reading, lambda k: "the header")
    _require_no_more_labels(names, reading)
    heading = labels.name if labels else ""
    return _ordered(
        values,
        agent_names,
        rounds,
        amounts,
        heading,
        reading,
        lambda k: grid.place(rows[k], labels),
    )


def _needing_nothing(column: Column) -> Labels | None:
    """Many labels that are rising integers, or rising ISO times of one length, as they are."""
    strings = column.strings()
    if len(strings) < MANY_ROUNDS:
        return None
    keys, lengths = strings, strings.str.len_bytes()
    if iso_times(strings[[0, -1]]) is None or lengths.min() != lengths.max():
        keys = strings.cast(pl.Int64, strict=False)
    return Labels(strings) if not keys.null_count() and (keys[1:] > keys[:-1]).all() else None


def _labels(column: Column) -> tuple[list[str], list[int]]:
    """The tidy labels, and the places of those that could mark totals."""
    strings = column.strings()
    labels: list[str] = strings.to_list()
    for k in strings.str.contains(_UNTIDY).arg_true().to_list():
        labels[k] = words.tidy(labels[k])
    return labels, strings.str.contains(_MAYBE_TOTAL).arg_true().to_list()


def _without_footer(grid: Grid, labels: Column, reading: Reading) -> tuple[Grid, Column]:
    """Remarks under a dated or numbered table have no values and no date."""
    end, strings = len(grid.lines), labels.strings()
    while labels.kind != "text" and end > 1:
        label = words.tidy(strings[end - 1])
        if dates.is_date(label) or words.is_number(label) or not label:
            break
        cells = (
            c.take(pl.Series(np.arange(len(strings)) == end - 1))
            for c in grid.without(labels).columns
        )
        if not all(cell.empty().all() for cell in cells):
            break
        end -= 1
    if end == len(strings):
        return grid, labels
    reading.note(f"Skipped {counted(len(strings) - end, 'row')} under the table.")
    at = next(k for k, column in enumerate(grid.columns) if column is labels)
    grid = grid.take(np.arange(len(strings)) < end)
    return grid, grid.columns[at]


def _details(
    lines: Floats, names: Sequence[str], suspects: list[int], where: str, reading: Reading
) -> Integers:
    """The places of the rows of `lines` that are not totals of the others."""
    ends = (0, len(names) - 1)
    suspects = [k for k in suspects if totals.is_suspect(names[k]) and (names[k] or k in ends)]
    keep = np.ones(len(names), bool)
    if suspects:
        keep[suspects] = False
        details = keep.copy()
        sums, since = np.nansum(lines[details], axis=0), 0
        for k in suspects:
            # A subtotal covers the lines since the last one.
            part = np.nansum(lines[since:k][details[since:k]], axis=0)
            covered = (
                part if np.allclose(np.nan_to_num(lines[k]), part, totals.ROUNDING, 0) else sums
            )
            count, since = int(details.sum()), k
            keep[k] = not totals.is_summary(names[k], where, lines[k], covered, count, reading)
    return np.flatnonzero(keep)


def _is_transposed(names: list[str], labels: Column | None, reading: Reading) -> bool:
    if reading.transpose is not None:
        return reading.transpose
    if labels is None or labels.kind == "date" or words.means(labels.name, words.DATE_WORDS):
        return False
    if all(dates.is_date(name) and not name.isdigit() for name in names):
        reading.note(f"The header holds {counted(len(names), 'date')}, so the rows are the agents.")
        return True
    if labels.name.lower() not in ("id", "name") and words.means(labels.name, words.AGENT_WORDS):
        raise ValueError(
            f"the rows are rounds, but the column {labels.name!r} seems to name agents. "
            f"Set {option('transpose', True)} or {option('transpose', False)}"
        )
    return False


def _require_no_more_labels(names: list[str], reading: Reading) -> None:
    calendar = frozenset(["year", "quarter", "month", "week", "day", "hour", "round", "date"])
    if reading.layout is None and (supply := [n for n in names if n.lower() == "supply"]):
        raise ValueError(
            f"the column {supply[0]!r} seems not to be an agent. Set "
            f"{option('supply_column', supply[0])}, or keep it with {option('layout', 'wide')}"
        )
    for name in names[:4] if reading.layout is None else ():
        if words.means(name, calendar):
            raise ValueError(
                f"the column {name!r} seems to label rounds, not to be an agent. Leave it out with "
                f"{option('ignore_columns')}, or keep it with {option('layout', 'wide')}"
            )


def _ordered(
    values: Floats,
    agents: Sequence[str],
    rounds: Sequence[str],
    supply: Floats | None,
    heading: str,
    reading: Reading,
    place: Callable[[int], str],
) -> Instance:
    require_distinct("the table's names", agents)
    dated = (
        None if isinstance(rounds, Numbered | Labels) else as_dates(rounds, heading, reading, place)
    )
    if dated is not None:
        rounds, order = dated.labels, time_order(dated.times, reading)
        if order is not None:
            values, rounds = values[order], [rounds[k] for k in order.tolist()]
            supply = None if supply is None else supply[order]
    reading.found.blanks = blanks_to_zero(values, reading)
    return Instance(values, agents, rounds, supply=supply, notes=reading.notes)
