"""Tables with a row for each round, agent and value, and logs with a row for each event."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import polars as pl

from ..._base.types import Floats
from ..._model.instance import Instance
from ..options import Reading, option
from . import strays, totals, words
from .entries import Coded, Entries, assemble, coded
from .grid import Column, Grid, Mask
from .numbers import read_numbers
from .rounds import Timeline, timeline

#: The agent of rows that name none, if they are kept.
NOBODY = "(blank)"
#: What stands in a row of totals where the others have a name.
NO_NAME = "^[-–—]*$"


def read_long(table: Grid, roles: dict[str, Column], reading: Reading) -> Instance:
    rounds, agents = (strays.filled_down(roles[role], reading) for role in ("rounds", "agents"))
    amounts: dict[str, Column] = {
        k: roles[k] for k in ("values", "demands", "supply") if k in roles
    }
    grid = replace(table, columns=[rounds, agents, *amounts.values()])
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
        keep &= ~strays.idle(column, [*amounts.values()], rows & keep, reading)
    if numbers is None:
        for role, c in amounts.items() if not keep.all() else ():
            text = None if c.text is None else c.text.set(pl.Series(~keep), None)
            amounts[role] = Column(c.name, c.numbers, text)
        numbers = _numbers(grid, amounts, reading)
    main = next(iter(numbers.values()))
    keep = _details(when, who, dated, main, keep, reading)
    keep &= ~strays.undated(grid, rounds, odd & keep, dated is not None, main, reading)
    if reading.stray_rows == "keep":
        who = Coded([name or NOBODY for name in who.names], who.codes)
    else:
        keep &= ~strays.dropped(grid, agents, nameless & keep, "agent", main, reading)

    unused = [] if table.of_jobs else table.without(*roles.values()).looked_at
    others = [column for column in unused if column.kind == "text"]
    if not keep.all():
        others = [column.take(pl.Series(keep)) for column in others]
        (when, kept), (who, _) = when.take(keep), who.take(keep)
        numbers = {role: cells[keep] for role, cells in numbers.items()}
        dated = dated and dated.take(kept)
    entries = Entries(when, _by_letter_case(who, reading), numbers, grid.columns[2].name, others)
    return assemble(entries, dated, rounds.name, reading)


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
        pl.Series(names, dtype=pl.String).str.contains(f"{NO_NAME}|{words.SUMMARY}").to_numpy()
        for names in (when.names, who.names)
    ]
    marks[0] = marks[0] | (dated.undated if dated else False)
    all_rounds, all_agents = when.rows_of(marks[0]), who.rows_of(marks[1])
    plain = keep & ~all_rounds & ~all_agents
    if np.array_equal(plain, keep) or not len(inner := np.flatnonzero(plain)):
        return keep

    def covered(each: Floats) -> Floats:
        by_round, by_agent = np.bincount(when.codes, each), np.bincount(who.codes, each)
        sums = np.where(all_agents, by_round[when.codes], by_agent[who.codes])
        sums[all_rounds & all_agents] = each.sum()
        return np.asarray(sums)

    amounts, keep = np.nan_to_num(numbers) * plain, keep.copy()
    sums, terms, whole = covered(amounts), covered(np.sign(amounts)), np.nansum(numbers[keep])
    for (names, codes), marked, where in zip((when, who), marks, ("row", "agent"), strict=True):
        for k in np.flatnonzero(marked)[:1000].tolist():
            rows = (codes == k) & keep
            if names[k].lower() not in words.NO_TIME and rows.any():
                outer = not rows[inner[0] : inner[-1]].any()
                claim = totals.Claim(names[k], where, numbers[rows], sums[rows], terms[rows], outer)
                keep[rows] = not totals.is_summary(claim, len(inner), whole, reading)
    return keep


def _by_letter_case(who: Coded, reading: Reading) -> Coded:
    first: dict[str, str] = {}
    merged = [first.setdefault(words.folded(name), name) for name in who.names]
    if len(first) == len(merged):
        return who
    twins = [(a, b) for a, b in zip(merged, who.names, strict=True) if a != b]
    pairs = ", ".join(f"{a!r} and {b!r}" for a, b in twins[:3]) + ", and more" * (len(twins) > 3)
    fix = "They are merged" if reading.merge_case else f"{option('merge_case', True)} merges them"
    reading.note(f"Some agents differ only in case or form: {pairs}. {fix}.", "names")
    return Coded(merged, who.codes).distinct() if reading.merge_case else who
