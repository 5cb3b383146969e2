"""Tables with a row a round and a column an agent, or the other way round."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from ..._base.names import Labels, Numbered, require_distinct
from ..._base.types import Floats, Integers
from ..._model.instance import Instance
from ..options import Doubt, Reading, option
from . import dates, periods, strays, totals, words
from .entries import Coded
from .grid import SAMPLE, Column, Grid, Mask
from .numbers import blanks_to_zero, read_numbers
from .rounds import Timeline, time_order, timeline
from .unlike import require_alike
from .wide_roles import Wide

#: From here on, making a Python string of each label would take longer than reading the file.
MANY_ROUNDS = 50_000
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:[\d:.]+Z?)?")


def read_wide(roles: Wide, reading: Reading) -> Instance:
    grid, column, supply, transposed, others = roles
    if not (columns := grid.without(column, supply).columns):
        hint = f"If its cells are not split properly, set {option('separator')}"
        raise ValueError(f"it has no column of values. {hint}")
    table = replace(grid, columns=[*columns, *filter(None, [supply])])
    labels = dated = None
    if column is not None and not transposed and _need_nothing(column.strings(), reading):
        labels, column = column.strings(), None
    elif column is not None:
        column = _tidy(strays.filled_down(column, reading))
        table, column, dated = _without_idle_rows(table, column, not transposed, reading)
        labels = column.strings()

    values = read_numbers(table, table.columns, reading)
    values, amounts = (values[:, :-1], values[:, -1]) if supply else (values, None)
    values, names = _without_total_columns(table, values, reading)
    rows = np.arange(len(values))
    if column is not None and not (keep := _played(table, column, dated, values, reading)).all():
        rows, values, labels = rows[keep], values[keep], column.strings().filter(keep)
        dated = dated and dated.take(rows)
    if amounts is not None and np.isnan(amounts := amounts[rows]).any():
        # A sheet may have its dates written ahead, with nothing beside them yet.
        if (lacking := np.isnan(amounts) & ~np.isnan(values).all(axis=1)).any():
            raise Doubt(": no supply", at=table.place(rows[lacking.argmax()], supply))
        amounts = np.nan_to_num(amounts)

    agents: Sequence[str] = names if grid.headed else Numbered(len(names))
    heading = column.name if column else ""
    if transposed:
        agents = Numbered(len(values)) if labels is None else labels.to_list()
        if labels is not None and "" in agents:
            raise Doubt(" names no agent", at=table.place(rows[agents.index("")], column))
        who = Coded([*agents], np.arange(len(agents))).distinct()
        if reading.agent_column and len(who.names) < len(agents):
            others = [c.take(pl.Series(np.isin(grid.lines, table.lines[rows]))) for c in others]
            require_alike(others, "", who.codes, np.nansum(values, axis=1), reading)
            reading.note(f"Added up {len(agents):,} rows by their agent.", "rows")
            agents, values = who.names, _added(values, who.codes, len(who.names), reading)
        labels, values, heading = pl.Series(names, dtype=pl.String), values.T, ""
        dated = timeline(labels, heading, reading, lambda k: "the header")
        if dated and dated.undated.any() and reading.date_order != "none":
            odd = names[dated.undated.argmax()]
            hint = f"Correct it, or set {option('ignore_columns', odd)}"
            raise ValueError(f"the column {odd!r} is not a date like the other rounds. {hint}")
    require_distinct("the table's names", agents)
    if reading.every:
        if labels is None:
            raise ValueError(f"{option('every')} needs a column of times")
        rounds, places = periods.grouped(labels, dated and dated.usable(reading), heading, reading)
        values = _added(values, places, len(rounds), reading)
        amounts = None if amounts is None else _added(amounts, places, len(rounds), reading)
    else:
        rounds, order = (
            (Numbered(len(values)), None) if labels is None else _in_order(labels, dated, reading)
        )
        if order is not None:
            values, amounts = values[order], None if amounts is None else amounts[order]
        if not transposed:
            reading.found.lines = table.lines[rows if order is None else rows[order]]
        reading.found.blanks = blanks_to_zero(values, reading)
    return Instance(values, agents, rounds, supply=amounts, notes=reading.notes)


def standing_labels(column: Column, reading: Reading) -> pl.Series | None:
    """The labels as they are read, or `None` if they could have a row dropped or moved."""
    if _need_nothing(labels := column.strings(), reading):
        return labels
    labels = (column := _tidy(column)).strings()
    dated = timeline(labels, column.name, reading, lambda k: f"the column {column.name!r}")
    rounds, order = _in_order(labels, dated, reading)
    moved = order is not None or _suspects(column, dated).any()
    return None if moved else pl.Series(list(rounds), dtype=pl.String)


def _need_nothing(labels: pl.Series, reading: Reading) -> bool:
    """Whether they are very many, and rise: as integers, or as ISO times of one length."""
    if len(labels) < MANY_ROUNDS or reading.every or reading.spell_epochs:
        return False
    keys, lengths = labels, labels.str.len_bytes()
    if lengths.min() != lengths.max() or not all(map(_ISO.fullmatch, labels[[0, -1]])):
        keys = labels.cast(pl.Int64, strict=False)
    return not keys.null_count() and bool((keys[1:] > keys[:-1]).all())


def _tidy(column: Column) -> Column:
    labels = column.strings()
    if len(untidy := labels.str.contains(r"^[\s']|\s$|[^ -~]").arg_true()):
        labels = labels.clone().scatter(untidy, [*map(words.tidy, labels.gather(untidy))])
    return Column(column.name, text=labels)


def _suspects(column: Column, dated: Timeline | None) -> Mask:
    """The rows whose labels are unlike the rest."""
    if dated is not None:
        return dated.undated
    if column.kind == "number":
        return ~column.strings().str.contains(f"^({words.NUMBER})$").to_numpy()
    return column.strings().str.contains(f"^$|{words.SUMMARY}").to_numpy()


def _without_idle_rows(
    table: Grid, column: Column, timed: bool, reading: Reading
) -> tuple[Grid, Column, Timeline | None]:
    labels, dated = column.strings(), None
    if timed:
        dated = timeline(labels, column.name, reading, lambda k: table.place(k, column))
        odd = np.zeros(len(labels), bool)
        if dated is not None or column.kind == "number":
            odd |= _suspects(column, dated)
        if odd.any() and (reading.date_order == "none" or not dated):
            # Between other rounds, an empty one can have any label.
            odd &= np.isin(seen := np.cumsum(~odd), [0, seen[-1]])
    else:
        # Remarks under the table would pass for agents.
        filled = np.flatnonzero(~np.all([cells.empty() for cells in table.looked_at], axis=0))
        odd = (np.arange(len(labels)) > filled.max(initial=-1)) | (labels == "").to_numpy()
    if (idle := strays.idle(column, table.columns, odd, reading)).any():
        table, column = table.take(~idle), column.take(pl.Series(~idle))
        dated = dated and dated.take(np.flatnonzero(~idle))
    return table, column, dated


def _without_total_columns(
    table: Grid, values: Floats, reading: Reading
) -> tuple[Floats, list[str]]:
    names = np.array([column.name for column in table.columns[: values.shape[1]]], object)
    headings = ["" if name in reading.found.unnamed else name for name in names]
    suspects = pl.Series(headings).str.contains(words.SUMMARY).arg_true().to_list()
    suspects += [k for k in {0, len(names) - 1} if not headings[k]]
    keep = totals.details(values.T, headings, suspects, "column", reading)
    if keep.all():
        keep = totals.by_adding_up(values.T, [*names], "column", reading)
    for k in np.flatnonzero(keep & [not heading for heading in headings]):
        hint = f"Name it, or set {option('ignore_columns', names[k])}"
        at = table.place(int(np.argmax(~np.isnan(values[:, k]))))
        raise Doubt(f" has a value in a column that the header does not name. {hint}", at=at)
    reading.found.totals = [*names[~keep]]
    return values if keep.all() else values[:, keep], [*names[keep]]


def _played(
    table: Grid, column: Column, dated: Timeline | None, values: Floats, reading: Reading
) -> Mask:
    """The rows that are neither totals nor strays."""
    labels, odd = column.strings(), _suspects(column, dated)
    keep = totals.details(values, Labels(labels), np.flatnonzero(odd).tolist(), "row", reading)
    if not (dated or column.kind == "number"):
        return totals.by_adding_up(values, Labels(labels), "row", reading) if keep.all() else keep
    if reading.totals == "keep":
        odd = odd & ~labels.str.contains(words.SUMMARY).to_numpy()
    return keep & ~strays.undated(table, column, odd & keep, dated is not None, values, reading)


def _added(lines: Floats, places: Integers, count: int, reading: Reading) -> Floats:
    reading.require_room(8 * count * lines[0].size, f"{count:,} rounds")
    blanks_to_zero(lines, reading)
    order = np.argsort(places, kind="stable")
    filled, starts = np.unique(places[order], return_index=True)
    sums = np.zeros((count, *lines.shape[1:]))
    sums[filled] = np.add.reduceat(lines[order], starts)
    return sums


def _in_order(
    labels: pl.Series, dated: Timeline | None, reading: Reading
) -> tuple[Sequence[str], Integers | None]:
    """The rounds as they are played, and the rows that they are from if those have moved."""
    order, first = None, labels[:SAMPLE] if reading.date_order != "none" else labels[:0]
    if dated := dated and dated.usable(reading):
        order = time_order(dated, reading)
        labels = labels if dated.labels is None else pl.Series(dated.labels, dtype=pl.String)
    elif dates.count_down(first.to_list()):
        reading.note(f"Put {len(labels):,} periods in time order.", "order")
        order = np.arange(len(labels))[::-1]
    elif len(first) > 2 and np.all(np.diff(first.cast(float, strict=False).to_numpy()) < 0):
        reading.note("The rounds' numbers count down, and they are played in that order.", "order")
    labels = labels if order is None else labels.gather(order)
    return Labels(labels) if len(labels) >= MANY_ROUNDS else labels.to_list(), order
