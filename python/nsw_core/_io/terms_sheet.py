"""One sheet for all the terms: a row for each agent or group, and a column for each term."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.display import counted
from .._base.names import listing, require_distinct, suggestion
from .._model.terms import USUAL, Stated
from .forks import fork_safe
from .formats.stored import Sheet, sheet_of
from .options import Reading
from .per_agent import first_row, headed, numbers_of, plain_grid, plainly, renamed
from .read import format_of, read
from .tables import words
from .tables.clutter import tidied
from .tables.grid import Column, Grid

#: For each term, the words that head its column.
HEADINGS = {name: {name, name[:-1]} for name in USUAL} | {"groups": {"groups", "group", "parent"}}
KNOWN = [name[:-1] for name in HEADINGS]


@fork_safe
def read_terms(
    reading: Reading, what: str, agents: Sequence[str] | None, groups: Mapping[str, str] | None
) -> tuple[Sequence[str], Stated]:
    """`what` is "terms", or "groups" for that column alone. `groups` are those known so far.

    Without `agents`, they are the rows that are not groups.
    """
    with plainly(reading):
        if (grid := plain_grid(format_of(reading.path), reading, what)) is None:
            sheet = sheet_of(read(reading))
        else:
            sheet = _columns(tidied(grid, reading), what, agents or (), reading)
        sheet = {name: rows for name, rows in sheet.items() if what in ("terms", name)}
        if not sheet:
            wanted = KNOWN if what == "terms" else ["group"]
            raise ValueError(f"it needs a column of names, and one headed {listing(wanted)}")
        return _matched(sheet, agents, groups or {}, reading)


def _term_of(heading: str) -> str | None:
    terms = [name for name, known in HEADINGS.items() if words.mentions(heading, known)]
    # In "group weight" the group only says whose weight it is.
    terms = [name for name in terms if name in USUAL] or terms
    return terms[0] if len(terms) == 1 else None


def _columns(grid: Grid, what: str, agents: Sequence[str], reading: Reading) -> Sheet:
    pairs = what == "groups" and len(grid.columns) == 2
    if not grid.headed and not (pairs and first_row(grid)[0] in agents):
        top = first_row(grid)
        names_a_column = pairs and (agents or words.means(top[0], words.AGENT_WORDS))
        if not (any(map(_term_of, top)) or names_a_column):
            raise ValueError(f"its first row must be headings, such as agent, {', '.join(KNOWN)}")
        grid = headed(grid, reading)
    if pairs and _term_of(grid.columns[0].name) in (None, _term_of(grid.columns[1].name)):
        grid = renamed(grid, ["agent", "group"])
    found: dict[str, Column] = {}
    for column in grid.columns:
        if (term := _term_of(column.name)) and found.setdefault(term, column) is not column:
            raise ValueError(f"both {found[term].name!r} and {column.name!r} give the {term}")
    others = [column for column in grid.columns if column not in found.values()]
    named = [column for column in others if words.means(column.name, words.AGENT_WORDS)] or others
    # A sheet of the groups' own terms has no other names.
    if (key := named[0] if named else found.pop("groups", None)) is None:
        raise ValueError("terms are matched by name: give a column of agents")
    for column in others:
        if column is not key:
            hint = suggestion(column.name, KNOWN)
            reading.note(f"Left out the column {column.name!r}.{hint}")
    names = require_distinct(what, [words.tidy(name) for name in key.strings()])
    if "" in names:
        raise ValueError(f"{grid.place(names.index(''), key)} has terms, but no name")
    sheet = {}
    for term, column in found.items():
        if term == "groups":
            cells = [None if words.is_blank(x) else x for x in map(words.tidy, column.strings())]
        else:
            numbers = numbers_of(grid, [column], term, reading)[:, 0]
            cells = np.where(np.isnan(numbers), None, numbers).tolist()  # type: ignore[call-overload]
        sheet[term] = dict(zip(names, cells, strict=True))
    return sheet


def _matched(
    sheet: Sheet, agents: Sequence[str] | None, known: Mapping[str, str], reading: Reading
) -> tuple[Sequence[str], Stated]:
    rows, parents = next(iter(sheet.values())), sheet.get("groups", known)
    if agents is None:
        holders = set(parents.values())
        # With none, the groups form a cycle, and the check of the terms names it.
        agents = [name for name in rows if name not in holders] or list(rows)
    members = dict.fromkeys(agents)
    for member in agents:
        while (group := parents.get(member)) is not None and group not in members:
            members[member := group] = None
    # A sheet for a whole organisation lists some who have no part in these rounds.
    unlisted = [name for name in members if name not in rows]
    if idle := [name for name in rows if name not in members]:
        hints = (suggestion(name, unlisted[:1000]) for name in idle[:20])
        if (hint := next(filter(None, hints), "")) or len(idle) == len(rows):
            raise ValueError(f"unknown agent {listing(idle)}.{hint}")
        reading.note(f"Left out {counted(len(idle), 'row')} of no agent or group: {listing(idle)}.")
    if "groups" in sheet and (loose := [name for name in agents if name not in rows]):
        reading.note(f"Not listed, and so in no group: {listing(loose)}.")
    stated: dict[str, Any] = {
        term: {name: x for name, x in cells.items() if name in members and x is not None}
        for term, cells in sheet.items()
    }
    if weights := stated.get("weights"):
        weighed = {parents.get(name) for name, weight in weights.items() if weight != 1}
        if light := [x for x in members if x not in weights and parents.get(x) in weighed]:
            reading.note(
                f"No weight for {listing(light)}: each has 1, beside others that have theirs."
            )
        stated["weights"] = dict.fromkeys(agents, 1.0) | weights
    return agents, Stated(**{term: own for term, own in stated.items() if own})
