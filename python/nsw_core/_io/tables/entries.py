"""From entries, each with a round and an agent, to an instance."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..._base.display import counted
from ..._base.types import Floats, Integers
from ..._model.instance import Instance
from ..options import Reading, option
from . import dates, periods, totals, words
from .grid import Column, Mask
from .numbers import blanks_to_zero
from .rounds import Timeline
from .unlike import require_alike

#: A table loads as a sparse array if it has more cells than this, and is at most a third full.
DENSE_CELLS = 1 << 21


class Coded(NamedTuple):
    """Names in order of first appearance, and each row's place among them."""

    names: list[str]
    codes: Any

    def rows_of(self, marked: Any) -> Mask:
        """The rows whose name is marked."""
        marked = np.asarray(marked, bool)
        return np.asarray(marked[self.codes] if marked.any() else np.zeros(len(self.codes), bool))

    def distinct(self) -> "Coded":
        if len(set(self.names)) == len(self.names):
            return self
        places: dict[str, int] = {}
        codes = np.array([places.setdefault(name, len(places)) for name in self.names])
        return Coded(list(places), codes[self.codes])

    def take(self, keep: Mask) -> tuple["Coded", Integers]:
        """Also the places that its names had before."""
        codes = self.codes[keep]
        kept = pl.Series(codes).unique(maintain_order=True).to_numpy().astype(np.int64)
        places = np.zeros(len(self.names), np.int64)
        places[kept] = np.arange(len(kept))
        return Coded([self.names[k] for k in kept.tolist()], places[codes]), kept


def coded(column: Column) -> Coded:
    strings = column.strings()
    # In a sorted table, runs of one name are far fewer than rows.
    runs = strings.rle().struct.unnest() if 4 * len(strings[:400].rle()) < 400 else None
    heads = strings if runs is None else runs["value"]
    # Most names show up early, which saves a pass over the rest to find them.
    spellings = heads[:100_000].unique(maintain_order=True)
    if (found := heads.cast(pl.Enum(spellings), strict=False)).null_count():
        spellings = spellings.append(heads.filter(found.is_null()).unique(maintain_order=True))
        found = heads.cast(pl.Enum(spellings))
    names = [words.tidy(spelling) for spelling in spellings.to_list()]
    names, codes = Coded(names, found.to_physical().to_numpy()).distinct()
    return Coded(names, codes if runs is None else np.repeat(codes, runs["len"].to_numpy()))


class Entries(NamedTuple):
    when: Coded
    who: Coded
    #: The ``values``, the ``demands`` or both, and perhaps the ``supply``.
    numbers: dict[str, Floats]
    #: In a table, the heading of the first of those, and the columns that have no role.
    heading: str = ""
    others: Sequence[Column] = ()


def assemble(entries: Entries, dated: Timeline | None, heading: str, reading: Reading) -> Instance:
    """Order the rounds, and add up the entries. `dated` has the times of the rounds' names."""
    when, (agents, columns) = entries.when, entries.who
    if not when.names:
        raise ValueError("it has no rounds")
    dated = dated and dated.usable(reading)
    ranks: Integers | None
    if reading.every:
        labels = pl.Series(when.names, dtype=pl.String)
        rounds, ranks = periods.grouped(labels, dated, heading, reading)
    else:
        rounds, ranks = _ordered(entries, dated, reading)
    rows = when.codes if ranks is None else ranks[when.codes]
    if ranks is not None and entries.heading:
        # So a shuffled or reversed file names its agents in much the order of a sorted one.
        first = np.full(len(agents), np.iinfo(np.int64).max)
        np.minimum.at(first, columns, rows * len(rows) + np.arange(len(rows)))
        order = np.argsort(first)
        agents, columns = [agents[k] for k in order.tolist()], np.argsort(order)[columns]

    shape = len(rounds), len(agents)
    tables, pairs = _tables(entries, rows, columns, shape, reading)
    if (repeats := len(rows) - pairs) and not reading.every:
        reading.note(
            f"Added up {counted(repeats, 'repeated pair')} of a round and an agent.", "rows"
        )
    table = next(iter(tables.values()))
    if pairs < 2 * len(rounds) and len(agents) > 1:
        periods.note_contest(table, dated, heading, reading)
    if isinstance(table, np.ndarray) and entries.heading:
        keep = totals.by_adding_up(table.T, agents, "agent", reading)
        if not keep.all():
            agents = [agent for agent, kept in zip(agents, keep, strict=True) if kept]
            tables = {name: table[:, keep] for name, table in tables.items()}
    extras: dict[str, Any] = {"values": None} | tables
    if "supply" in entries.numbers:
        extras["supply"] = _supply(entries, ranks, rounds, reading)
    return Instance(agents=agents, rounds=rounds, notes=reading.notes, **extras)


def _tables(
    entries: Entries, rows: Any, columns: Any, shape: tuple[int, int], reading: Reading
) -> tuple[dict[str, Any], int]:
    """The values and the demands, and the number of cells that have an entry."""
    given = {name: numbers for name, numbers in entries.numbers.items() if name != "supply"}
    for numbers in given.values():
        blanks_to_zero(numbers, reading)
    flat, size = np.multiply(rows, shape[1], dtype=np.int64), shape[0] * shape[1]
    flat += columns
    if sparse := size > max(DENSE_CELLS, 3 * len(flat)):
        cells, flat = np.unique(flat, return_inverse=True)
        size = pairs = len(cells)
    else:
        seen = np.zeros(size, bool)
        seen[flat] = True
        pairs = int(np.count_nonzero(seen))
    amounts = given.get("demands", given.get("values", flat))
    require_alike(entries.others, entries.heading, flat, amounts, reading)
    sums: dict[str, Any] = {name: np.bincount(flat, x, size) for name, x in given.items()}
    if len(given) > 1 and pairs < len(flat):
        # A value is the worth of one unit, so it is averaged over the units that are asked for.
        shares = np.where(sums["demands"][flat] > 0, given["demands"], 1.0)
        weight = np.bincount(flat, shares, size)[flat]
        sums["values"] = np.bincount(flat, given["values"] * (shares / weight), size)
    for numbers in sums.values() if reading.negatives == "net" else ():
        if below := int(np.count_nonzero(numbers < 0)):
            reading.note(f"Counted {counted(below, 'sum')} that stayed negative as 0.", "cells")
            numbers[numbers < 0] = 0
    if not sparse:
        return {name: numbers.reshape(shape) for name, numbers in sums.items()}, pairs
    from scipy.sparse import coo_array

    places = np.divmod(cells, shape[1])
    return {n: coo_array((x, places), shape=shape).tocsr() for n, x in sums.items()}, pairs


def _supply(
    entries: Entries, ranks: Integers | None, rounds: Sequence[str], reading: Reading
) -> Floats:
    """The rows of one label give one supply, and the labels of one period add theirs up."""
    names, codes = entries.when
    if not reading.every and ranks is not None:
        names, codes, ranks = list(rounds), ranks[codes], None
    most, least = np.full((2, len(names)), np.nan)
    np.fmax.at(most, codes, entries.numbers["supply"])
    np.fmin.at(least, codes, entries.numbers["supply"])
    if (bad := (most != least) | (least < 0)).any():
        k = int(bad.argmax())
        found = "no supply" if np.isnan(most[k]) else f"supplies from {least[k]:g} to {most[k]:g}"
        raise ValueError(f"the round {names[k]!r} has {found}; it needs one, of 0 or more")
    if ranks is None:
        return np.asarray(most)
    events = 2 * len(codes) < 3 * len(names) and len(set(entries.who.names)) > 1
    if events and len(np.unique(ranks)) < len(names):
        cause = "gives a supply for each event, and those cannot be added up into longer rounds"
        raise ValueError(f"{option('supply_column')} {cause}. Give that of a round as a number")
    return np.bincount(ranks, most, len(rounds)).astype(float)


def _ordered(
    entries: Entries, dated: Timeline | None, reading: Reading
) -> tuple[Sequence[str], Integers | None]:
    """The rounds in playing order, and each label's place among them if that is not its own."""
    keys: Any
    labels, kind = entries.when.names, "numbered round"
    if dated is not None:
        keys, labels, kind = dated.times, list(dated.labels or labels), "dated round"
    elif reading.date_order == "none":
        return labels, None
    elif (keys := _numbers(labels, reading)) is None:
        if len(labels) > 12 or not all(map(dates.month, labels)):
            return labels, None
        keys, kind = _months(entries), "month"
    if np.all(keys[1:] > keys[:-1]):
        return labels, None
    _, first, ranks = np.unique(keys, return_index=True, return_inverse=True)
    if np.any(keys[1:] < keys[:-1]):
        order = "numeric" if "numbered" in kind else "time"
        reading.note(f"Put {counted(len(first), kind)} in {order} order.", "order")
    return [labels[k] for k in first.tolist()], ranks


def _numbers(labels: list[str], reading: Reading) -> Any:
    """Those of ``7`` or of ``Week 7``, if every label has one."""
    text = pl.Series(labels, dtype=pl.String)
    if (stem := re.fullmatch(r"([^\W\d_]{2,}[ _]?)\d+", labels[0])) and dates.is_period(labels[0]):
        text = text.str.strip_prefix(stem[1])
    numbers = text.cast(pl.Int64, strict=False)
    numbers = text.cast(pl.Float64, strict=False) if numbers.null_count() else numbers
    if 0 < 2 * numbers.null_count() < len(labels):
        odd = labels[numbers.is_null().arg_true()[0]]
        reading.note(f"The round {odd!r} has no number, so the file's order stands.", "order")
    return None if numbers.null_count() or not numbers.is_finite().all() else numbers.to_numpy()


def _months(entries: Entries) -> Integers:
    """With no year, they start after the longest gap, or where the agents' own rows do."""
    months = np.array([dates.month(name) for name in entries.when.names])
    by_agent = np.argsort(entries.who.codes, kind="stable")
    same = np.diff(entries.who.codes[by_agent]) == 0
    orders = (months - months[:, None]) % 12
    steps = (np.diff(keys[entries.when.codes[by_agent]]) for keys in orders)
    backward = [np.count_nonzero(same & (step < 0)) for step in steps]
    return np.asarray(orders[np.lexsort((backward, orders.max(axis=1)))[0]])
