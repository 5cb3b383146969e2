"""Tables with a row for each round, agent and value, and logs with a row for each event."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import polars as pl

from ..._base.display import counted
from ..._base.names import listing
from ..._base.types import Floats
from ..._model.instance import Instance
from ..options import Doubt, Reading, option
from . import strays, totals, words
from .entries import Coded, Entries, assemble, coded
from .grid import Column, Grid, Mask
from .long_roles import Long
from .numbers import read_numbers
from .rounds import Timeline, timeline

#: The agent of rows that name none, if they are kept.
NOBODY = "(blank)"


def read_long(roles: Long, reading: Reading) -> Instance:
    rounds, agents = (strays.filled_down(c, reading) for c in (roles.rounds, roles.agents))
    amounts = {role: c for role in ("values", "demands", "supply") if (c := getattr(roles, role))}
    grid = replace(roles.grid, columns=[rounds, agents, *amounts.values()])
    with ThreadPoolExecutor(1) as helper:
        coding = helper.submit(coded, agents)
        when = coded(rounds)

        def place(k: int) -> str:
            return grid.place(int(np.argmax(when.codes == k)), rounds)

        dated = timeline(pl.Series(when.names, dtype=pl.String), rounds.name, reading, place)
        lacking = words.NO_TIME if rounds.kind == "number" else {""}
        odd = when.rows_of(dated.undated if dated else [x.lower() in lacking for x in when.names])
        # Typed numbers are the same whichever rows go, so they need not wait for the agents.
        typed = not odd.any() and all(column.text is None for column in amounts.values())
        numbers = _numbers(grid, amounts, reading) if typed else None
        who = coding.result()

    keep = np.ones(len(odd), bool)
    nameless = who.rows_of([not name for name in who.names])
    for column, rows in [(rounds, odd), (agents, nameless)]:
        if (rows := rows & keep).any():
            keep &= ~strays.idle(column, [*amounts.values()], rows, reading)
    if numbers is None:
        if not keep.all():
            amounts = {role: _blanked(column, ~keep) for role, column in amounts.items()}
        numbers = _numbers(grid, amounts, reading)
    keep = _details(when, who, dated, next(iter(numbers.values())), keep, reading)
    if (odd := odd & keep).any():
        keep &= ~strays.undated(grid, rounds, odd, dated is not None, reading)
    if reading.stray_rows == "keep":
        who = Coded([name or NOBODY for name in who.names], who.codes)
    elif (nameless := nameless & keep).any():
        keep &= ~strays.blank(grid, agents, nameless, reading)

    if not keep.all():
        (when, kept), (who, _) = when.take(keep), who.take(keep)
        numbers = {role: cells[keep] for role, cells in numbers.items()}
        dated = dated and dated.take(kept)
    entries = Entries(when, _by_letter_case(who, reading), **numbers)
    _require_one_measure(roles, keep, reading)
    return assemble(entries, dated, rounds.name, reading, agents_in_time_order=True)


def _blanked(column: Column, rows: Mask) -> Column:
    text = None if column.text is None else column.text.set(pl.Series(rows), None)
    return Column(column.name, column.numbers, text)


def _numbers(grid: Grid, columns: dict[str, Column], reading: Reading) -> dict[str, Floats]:
    """The supply is read with the demands, as they must come to one unit."""
    found: dict[str, Floats] = {}
    roles = list(columns)
    for group in [roles[:1], roles[1:]] if {"values", "demands"} <= {*roles} else [roles]:
        numbers = read_numbers(grid, [columns[role] for role in group], reading, summed=True)
        found |= zip(group, numbers.T, strict=True)
    return found


def _details(
    when: Coded, who: Coded, dated: Timeline | None, numbers: Floats, keep: Mask, reading: Reading
) -> Mask:
    """`keep`, without the rows that are totals."""
    marks = [
        pl.Series(names, dtype=pl.String).str.contains(f"^$|{words.SUMMARY}").to_numpy()
        for names in (when.names, who.names)
    ]
    marks[0] = marks[0] | (dated.undated if dated else False)
    if not (marks[0].any() or marks[1].any()):
        return keep
    all_rounds, all_agents = when.rows_of(marks[0]), who.rows_of(marks[1])
    plain = keep & ~all_rounds & ~all_agents
    amounts, keep = np.nan_to_num(numbers) * plain, keep.copy()
    by_round, by_agent = np.bincount(when.codes, amounts), np.bincount(who.codes, amounts)
    sums = np.where(all_agents, by_round[when.codes], by_agent[who.codes])
    sums[all_rounds & all_agents] = amounts.sum()
    for (names, codes), marked, where in zip((when, who), marks, ("row", "column"), strict=True):
        for k in np.flatnonzero(marked)[:1000].tolist():
            rows, count = (codes == k) & keep, int(plain.sum())
            if names[k].lower() not in words.NO_TIME and rows.any():
                keep[rows] = not totals.is_summary(
                    names[k], where, numbers[rows], sums[rows], count, reading
                )
    return keep


def _by_letter_case(who: Coded, reading: Reading) -> Coded:
    first: dict[str, str] = {}
    merged = [first.setdefault(words.folded(name), name) for name in who.names]
    if len(first) == len(merged):
        return who
    twins = [(a, b) for a, b in zip(merged, who.names, strict=True) if a != b]
    pairs = ", ".join(f"{a!r} and {b!r}" for a, b in twins[:3]) + ", and more" * (len(twins) > 3)
    if reading.merge_case:
        reading.note(
            f"Merged {counted(len(twins), 'name')} that differ only in case or form: {pairs}."
        )
        return Coded(merged, who.codes).distinct()
    reading.note(
        f"Some agents differ only in case or form: {pairs}. To merge them, set "
        f"{option('merge_case', True)}."
    )
    return who


def _require_one_measure(roles: Long, keep: Mask, reading: Reading) -> None:
    """Processor time and memory, or euros and dollars, must not be added up."""
    for column in roles.grid.without(*roles[1:]).looked_at:
        measure = words.means(column.name, words.MEASURE_WORDS) or column.name == "__name__"
        if (
            measure or words.means(column.name, frozenset(["unit", "units"]))
        ) and column.kind == "text":
            found = column.strings().filter(keep).str.strip_chars().unique(maintain_order=True)
            if len(names := [name for name in found if name]) < 2:
                continue
            cause = f"the rows differ in {column.name!r} ({listing(names, 4)})"
            if measure:
                raise Doubt(
                    f"{cause}, so their numbers cannot be added up. Pick one",
                    {"where": {column.name: names[0]}},
                )
            reading.note(f"Added up all rows, though {cause}. {option('where')} picks some.")
