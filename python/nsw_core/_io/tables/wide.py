"""Tables with a row a round and a column an agent, or the other way round."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from ..._base.names import Labels, Numbered, require_distinct
from ..._base.types import Floats, Integers
from ..._model.instance import Instance
from ..options import Reading, option
from . import dates, periods, strays, totals, words
from .grid import SAMPLE, Column, Grid, Mask
from .numbers import blanks_to_zero, read_numbers
from .rounds import Timeline, time_order, timeline
from .wide_roles import Wide

#: From here on, making a Python string of each label would take longer than reading the file.
MANY_ROUNDS = 50_000
#: Only these labels need a closer look.
_UNTIDY = r"^[\s']|\s$|[^ -~]"
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:[\d:.]+Z?)?")


def read_wide(roles: Wide, reading: Reading) -> Instance:
    grid, column, supply, transposed = roles
    columns = grid.without(column, supply).columns
    if not columns:
        raise ValueError(
            "it has no column of values. If its cells are not split properly, set "
            f"{option('separator')}"
        )
    table = replace(grid, columns=[*columns, *filter(None, [supply])])
    labels = dated = None
    if column is not None and not transposed and _need_nothing(column.strings(), reading):
        labels, column = column.strings(), None
    elif column is not None:
        column = Column(column.name, text=_tidy(strays.filled_down(column, reading).strings()))
        table, column, dated = _without_idle_rows(table, column, not transposed, reading)
        labels = column.strings()

    values = read_numbers(table, table.columns, reading)
    values, amounts = (values[:, :-1], values[:, -1]) if supply else (values, None)
    values, names = _without_total_columns(table, values, reading)
    rows = np.arange(len(values))
    keep = None if column is None else _played_rows(table, column, dated, values, reading)
    if labels is not None and keep is not None and not keep.all():
        rows, values, labels = rows[keep], values[keep], labels.filter(keep)
        dated = dated and dated.take(rows)
    if amounts is not None and np.isnan(amounts := amounts[rows]).any():
        # A sheet may have its dates written ahead, with nothing beside them yet.
        if (lacking := np.isnan(amounts) & ~np.isnan(values).all(axis=1)).any():
            raise ValueError(f"{table.place(rows[lacking.argmax()], supply)}: no supply")
        amounts = np.nan_to_num(amounts)

    agents: Sequence[str] = names if grid.headed else Numbered(len(names))
    heading = column.name if column else ""
    if transposed:
        agents = Numbered(len(values)) if labels is None else labels.to_list()
        if labels is not None and "" in agents:
            raise ValueError(f"{table.place(rows[agents.index('')], column)} names no agent")
        if reading.agent_column:
            agents, values = _added_by_name(agents, values, reading)
        labels, values, heading = pl.Series(names, dtype=pl.String), values.T, ""
        dated = timeline(labels, heading, reading, lambda k: "the header")
        if dated and dated.undated.any() and reading.date_order != "none":
            odd = names[dated.undated.argmax()]
            raise ValueError(
                f"the column {odd!r} is not a date like the other rounds. Correct it, or set "
                f"{option('ignore_columns', odd)}"
            )
    require_distinct("the table's names", agents)
    if dated and (dated.undated.any() or reading.date_order == "none"):
        dated = None
    if reading.every:
        if labels is None:
            raise ValueError(f"{option('every')} needs a column of times")
        rounds, places = periods.grouped(labels, dated, heading, reading)
        blanks_to_zero(values, reading)
        reading.require_room(8 * len(rounds) * len(agents), f"{len(rounds):,} rounds")
        values = _added(values, places, len(rounds))
        amounts = None if amounts is None else _added(amounts, places, len(rounds))
    else:
        rounds, order = _in_order(labels, dated, len(values), reading)
        if order is not None:
            values, amounts = values[order], None if amounts is None else amounts[order]
        if not transposed:
            reading.found.lines = table.lines[rows if order is None else rows[order]]
        reading.found.blanks = blanks_to_zero(values, reading)
        sparse = len(values) > SAMPLE and np.count_nonzero(values[:SAMPLE]) < 1.5 * SAMPLE
        if dated is not None and sparse and len(agents) > 1:
            periods.note_contest(values, periods.advice(dated, heading, rounds[0]), reading)
    return Instance(values, agents, rounds, supply=amounts, notes=reading.notes)


def _need_nothing(labels: pl.Series, reading: Reading) -> bool:
    """Whether they are very many, and rise: as integers, or as ISO times of one length."""
    if len(labels) < MANY_ROUNDS or reading.every or reading.spell_epochs:
        return False
    keys, lengths = labels, labels.str.len_bytes()
    if lengths.min() != lengths.max() or not all(map(_ISO.fullmatch, labels[[0, -1]])):
        keys = labels.cast(pl.Int64, strict=False)
    return not keys.null_count() and bool((keys[1:] > keys[:-1]).all())


def _tidy(labels: pl.Series) -> pl.Series:
    untidy = labels.str.contains(_UNTIDY).arg_true()
    if not len(untidy):
        return labels
    return labels.clone().scatter(untidy, [*map(words.tidy, labels.gather(untidy))])


def _without_idle_rows(
    table: Grid, column: Column, timed: bool, reading: Reading
) -> tuple[Grid, Column, Timeline | None]:
    labels = column.strings()
    dated = (
        timeline(labels, column.name, reading, lambda k: table.place(k, column)) if timed else None
    )
    if dated is not None:
        odd = dated.undated
    elif not timed:
        # Remarks under the table would pass for agents.
        odd = np.ones(len(labels), bool)
        for cells in table.looked_at:
            if not (odd := np.logical_and.accumulate((odd & cells.empty())[::-1])[::-1]).any():
                break
        odd |= (labels == "").to_numpy()
    else:
        odd = _unnumbered(column)
    if odd.any() and timed and (reading.date_order == "none" or not dated):
        # Between other rounds, an empty one can have any label.
        seen = np.cumsum(~odd)
        odd = odd & ((seen == 0) | (seen == seen[-1]))
    if odd.any() and (idle := strays.idle(column, table.columns, odd, reading)).any():
        table, column = table.take(~idle), column.take(pl.Series(~idle))
        dated = dated and dated.take(np.flatnonzero(~idle))
    return table, column, dated


def _unnumbered(column: Column) -> Mask:
    """The rows with other labels, among numbered ones."""
    if column.kind != "number":
        return np.zeros(len(column.strings()), bool)
    return ~column.strings().str.contains(f"^({words.NUMBER})$").to_numpy()


def _without_total_columns(
    table: Grid, values: Floats, reading: Reading
) -> tuple[Floats, list[str]]:
    names = [column.name for column in table.columns[: values.shape[1]]]
    unnamed = [k for k, name in enumerate(names) if name.startswith("unnamed_")]
    unnamed = [k for k in unnamed if names[k] in reading.found.unnamed]
    suspects = pl.Series(names).str.contains(words.SUMMARY).arg_true().to_list()
    suspects += [k for k in unnamed if k in (0, len(names) - 1)]
    keep = totals.details(values.T, names, suspects, "column", reading)
    if keep.all():
        keep = totals.by_adding_up(values.T, names, "column", reading)
    for k in unnamed:
        if keep[k]:
            row = int(np.argmax(~np.isnan(values[:, k])))
            raise ValueError(
                f"{table.place(row)} has a value in a column that the header does not name. Name "
                f"it, or set {option('ignore_columns', names[k])}"
            )
    if keep.all():
        return values, names
    reading.found.totals = [name for name, kept in zip(names, keep, strict=True) if not kept]
    return values[:, keep], [name for name, kept in zip(names, keep, strict=True) if kept]


def _suspects(column: Column, dated: Timeline | None) -> Mask:
    """The rows whose labels are unlike the rest."""
    if dated is not None:
        return dated.undated
    if column.kind == "number":
        return _unnumbered(column)
    labels = column.strings()
    suspects = labels.str.contains(words.SUMMARY).to_numpy(writable=True)
    suspects[[0, -1]] |= (labels[[0, -1]] == "").to_numpy()
    return suspects


def standing_labels(column: Column, reading: Reading) -> pl.Series | None:
    """The labels as they are read, or `None` if they could have a row dropped or moved."""
    if _need_nothing(labels := column.strings(), reading):
        return labels
    column = Column(column.name, text=(labels := _tidy(labels)))
    dated = timeline(labels, column.name, reading, lambda k: f"the column {column.name!r}")
    if _suspects(column, dated).any() or column.empty().any():
        return None
    rounds, order = _in_order(
        labels, None if reading.date_order == "none" else dated, len(labels), reading
    )
    return pl.Series(list(rounds), dtype=pl.String) if order is None else None


def _played_rows(
    table: Grid, column: Column, dated: Timeline | None, values: Floats, reading: Reading
) -> Mask:
    """Those that are neither totals nor strays."""
    labels = column.strings()
    suspects = _suspects(column, dated)
    keep = totals.details(values, Labels(labels), np.flatnonzero(suspects).tolist(), "row", reading)
    if (dated or column.kind == "number") and (suspects & keep).any():
        kept_totals = reading.totals == "keep" and labels.str.contains(words.SUMMARY).to_numpy()
        odd = suspects & keep & ~np.asarray(kept_totals)
        keep &= ~strays.undated(table, column, odd, dated is not None, reading)
    elif dated is None and column.kind != "number" and keep.all():
        keep = totals.by_adding_up(values, Labels(labels), "row", reading)
    return keep


def _added(lines: Floats, places: Integers, count: int) -> Floats:
    order = np.argsort(places, kind="stable")
    filled, starts = np.unique(places[order], return_index=True)
    sums = np.zeros((count, *lines.shape[1:]))
    sums[filled] = np.add.reduceat(lines[order], starts)
    return sums


def _added_by_name(
    names: Sequence[str], lines: Floats, reading: Reading
) -> tuple[list[str], Floats]:
    index: dict[str, int] = {}
    places = np.array([index.setdefault(name, len(index)) for name in names])
    if len(index) == len(names):
        return list(names), lines
    reading.note(f"Added up {len(names):,} rows into {len(index):,}, by their agent.")
    blanks_to_zero(lines, reading)
    return list(index), _added(lines, places, len(index))


def _in_order(
    labels: pl.Series | None, dated: Timeline | None, count: int, reading: Reading
) -> tuple[Sequence[str], Integers | None]:
    """The rounds as they are played, and the rows that they are from if those have moved."""
    if labels is None:
        return Numbered(count), None
    order = None
    if dated is not None:
        order = time_order(dated, reading)
        labels = labels if dated.labels is None else pl.Series(dated.labels, dtype=pl.String)
        labels = labels if order is None else labels.gather(order)
    elif count > 2 and reading.date_order != "none" and _months_count_down(labels):
        reading.note(f"Put {count} months in time order.")
        labels, order = labels.reverse(), np.arange(count)[::-1]
    elif count > 2 and reading.date_order != "none":
        numbers = labels[:SAMPLE].cast(pl.Float64, strict=False).to_numpy()
        if np.all(numbers[1:] < numbers[:-1]):
            reading.note("The rounds' numbers count down, and they are played in that order.")
    return Labels(labels) if count >= MANY_ROUNDS else labels.to_list(), order


def _months_count_down(labels: pl.Series) -> bool:
    months = [*map(dates.month, labels[:SAMPLE])]
    return all(months) and bool(np.all(np.diff(months) % 12 == 11))
