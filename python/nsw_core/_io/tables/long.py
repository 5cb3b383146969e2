"""Tables with a row for each round, agent and value."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..._base.display import counted
from ..._base.types import Floats, Integers
from ..._model.instance import Instance
from ..options import Reading
from . import totals, words
from .grid import Column, Grid
from .numbers import blanks_to_zero, read_numbers
from .rounds import as_dates

#: A table loads as a sparse array if it has more cells than this, and is at most a third full.
DENSE_CELLS = 1 << 21


class Coded(NamedTuple):
    """Names in order of first appearance, and each row's place among them."""

    names: list[str]
    codes: Any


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
    codes = found.to_physical().to_numpy()
    names = [words.tidy(spelling) for spelling in spellings.to_list()]
    if len(set(names)) < len(names):
        places: dict[str, int] = {}
        codes = np.array([places.setdefault(name, len(places)) for name in names])[codes]
        names = list(places)
    return Coded(names, codes if runs is None else np.repeat(codes, runs["len"].to_numpy()))


def read_long(
    grid: Grid, rounds: Column, agents: Column, values: Column, reading: Reading
) -> Instance:
    with ThreadPoolExecutor(1) as helper:
        coding = helper.submit(coded, agents)
        when, numbers = coded(rounds), read_numbers(grid, [values], reading)[:, 0]
        who = coding.result()
    keep = _details(when, who, numbers, reading)
    if keep is not None:
        grid, numbers = grid.take(keep), numbers[keep]
        when, who = (coded(column.take(pl.Series(keep))) for column in (rounds, agents))
    for (names, codes), column in [(when, rounds), (who, agents)]:
        if "" in names:
            row = int(np.argmax(codes == names.index("")))
            raise ValueError(
                f"{grid.place(row, column)} is blank; every row needs a round and an agent"
            )

    def place(k: int) -> str:
        return grid.place(int(np.argmax(when.codes == k)), rounds)

    return assemble(when, who, numbers, rounds.name, reading, place, agents_in_time_order=True)


def _details(when: Coded, who: Coded, numbers: Floats, reading: Reading) -> Any:
    """Which rows are neither totals nor remarks; `None` if all."""
    marks = [
        [k for k, name in enumerate(names) if not name or (len(name) < 24 and words.is_total(name))]
        for names in (when.names, who.names)
    ]
    if not any(marks):
        return None
    all_rounds, all_agents = np.isin(when.codes, marks[0]), np.isin(who.codes, marks[1])
    keep = np.ones(len(numbers), bool)
    if "" in who.names:
        keep = ~((who.codes == who.names.index("")) & np.isnan(numbers))
        if not keep.all():
            reading.note(
                f"Skipped {counted(int((~keep).sum()), 'row')} with no agent and no value."
            )
    plain = ~all_rounds & ~all_agents
    amounts = np.nan_to_num(numbers) * plain
    by_round, by_agent = np.bincount(when.codes, amounts), np.bincount(who.codes, amounts)
    sums = np.where(all_agents, by_round[when.codes], by_agent[who.codes])
    sums[all_rounds & all_agents] = amounts.sum()
    for (names, codes), marked, where in zip((when, who), marks, ("row", "column"), strict=True):
        for k in marked:
            rows = (codes == k) & keep
            if names[k] and rows.any():
                drop = totals.is_summary(
                    names[k], where, numbers[rows], sums[rows], int(plain.sum()), reading
                )
                keep[rows] = not drop
    return None if keep.all() else keep


def assemble(
    when: Coded,
    who: Coded,
    numbers: Floats,
    heading: str,
    reading: Reading,
    place: Callable[[int], str],
    agents_in_time_order: bool = False,
) -> Instance:
    """Order the rounds, and add up the entries."""
    blanks_to_zero(numbers, reading)
    if not when.names:
        raise ValueError("it has no rounds")
    rounds, ranks = _ordered(when.names, heading, reading, place)
    rows = when.codes if ranks is None else ranks[when.codes]
    agents, columns = who
    if ranks is not None and agents_in_time_order:
        # So a shuffled or reversed file names its agents in much the order of a sorted one.
        first = np.full(len(agents), np.iinfo(np.int64).max)
        np.minimum.at(first, columns, rows * len(rows) + np.arange(len(rows)))
        order = np.argsort(first)
        agents, columns = [agents[k] for k in order.tolist()], np.argsort(order)[columns]

    shape = len(rounds), len(agents)
    cells = shape[0] * shape[1]
    if cells > max(DENSE_CELLS, 3 * len(numbers)):
        from scipy.sparse import coo_array

        values: Any = coo_array((numbers, (rows, columns)), shape=shape).tocsr()
        pairs = values.nnz
    else:
        flat = rows.astype(np.int64)
        flat *= shape[1]
        flat += columns
        values, seen = np.bincount(flat, numbers, cells).reshape(shape), np.zeros(cells, bool)
        seen[flat] = True
        pairs = int(np.count_nonzero(seen))
    if repeats := len(numbers) - pairs:
        reading.note(f"Added up {counted(repeats, 'repeated pair')} of a round and an agent.")
    return Instance(values, agents, rounds, notes=reading.notes)


def _ordered(
    labels: list[str], heading: str, reading: Reading, place: Callable[[int], str]
) -> tuple[Sequence[str], Integers | None]:
    """The rounds in playing order, and each label's place among them if that is not its own."""
    keys: Any
    if (dated := as_dates(labels, heading, reading, place)) is not None:
        keys, labels, kind = dated.times, list(dated.labels), "dated round"
    else:
        text = pl.Series(labels, dtype=pl.String)
        numbers = text.cast(pl.Int64, strict=False)
        numbers = text.cast(pl.Float64, strict=False) if numbers.null_count() else numbers
        if reading.date_order == "none" or numbers.null_count() or not numbers.is_finite().all():
            return labels, None
        keys, kind = numbers.to_numpy(), "numbered round"
    if np.all(keys[1:] > keys[:-1]):
        return labels, None
    _, first, ranks = np.unique(keys, return_index=True, return_inverse=True)
    if np.any(keys[1:] < keys[:-1]):
        reading.note(f"Put {counted(len(first), kind)} in {'time' if dated else 'numeric'} order.")
    return [labels[k] for k in first.tolist()], ranks
