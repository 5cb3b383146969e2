"""Which columns of a long table hold the rounds, the agents and the values."""

from typing import NamedTuple

from ..._base.display import counted
from ..._base.names import listing
from ..options import Doubt, Reading, option
from . import evidence, words
from .evidence import Finding, suggests_agents, unlike_agents
from .grid import Column, Grid

#: The likeliest column, why, and its rivals. With rivals it is only a suggestion.
Choice = tuple[Column, str, list[Column]]


class Long(NamedTuple):
    grid: Grid
    rounds: Column
    agents: Column
    values: Column | None
    demands: Column | None
    supply: Column | None


def long_roles(grid: Grid, given: dict[str, Finding], reading: Reading) -> Long:
    if len(grid.columns) < 3 + ("supply" in given) + ({"value", "demand"} <= given.keys()):
        raise ValueError("a long table needs three columns: round, agent and value")
    if reading.labels is False:
        raise ValueError(f"{option('labels', False)} is for a wide table, and this one is long")
    chosen: dict[str, Choice] = {role: (*finding, []) for role, finding in given.items()}

    def free() -> Grid:
        return grid.without(*(column for column, _, _ in chosen.values()))

    if "agent" not in chosen:
        chosen["agent"] = _agents(free().looked_at, given.get("round", [None])[0], reading)
    if "round" not in chosen:
        has_amounts = bool(chosen.keys() & {"value", "demand"})
        chosen["round"] = _rounds(free().looked_at, chosen["agent"][0], has_amounts)
    if "value" not in chosen and (values := _values(free(), "demand" in chosen)):
        chosen["value"] = values

    plural = {role: role if role == "supply" else f"{role}s" for role in chosen}
    plural |= {"round": "agents", "agent": "rounds"} if reading.transpose else {}
    found, doubts = reading.found, []
    found.other_role = "left out", "a long table needs no more"
    for role, (column, _, rivals) in chosen.items():
        found.roles |= {c.name: ("undecided", f"it could hold the {role}s") for c in rivals}
        if rivals:
            names = listing([c.name for c in (column, *rivals)])
            doubts.append(f"the {role}s could be in any of {names}")
    for role, (column, reason, rivals) in chosen.items():
        found.assign(column.name, plural[role], "the likeliest of several" if rivals else reason)
    options: dict[str, str] = {}
    if doubts:
        roles = [role for role in ("round", "agent", "value") if role in chosen]
        options = {f"{role}_column": chosen[role][0].name for role in roles}
        if "value" in chosen and "value" not in given and grid.usage:
            options["value_column"] = grid.usage
    if doubts or reading.demands or reading.demand_column:
        # Beside demands, a column that is called so is not to be left out unasked.
        for role in ("demand", "supply") if reading.demands else ("supply",):
            named = [c.name for c in free().looked_at if c.name.lower() == role]
            if named and role not in chosen:
                doubts.append(f"the column {named[0]!r} seems to hold the {role}")
                options[f"{role}_column"] = named[0]
    if doubts:
        raise Doubt(", and ".join(doubts), options)
    if unused := [column.name for column in free().columns]:
        reading.note(f"Left out {counted(len(unused), 'other column')}: {listing(unused)}.")
    columns = {plural[role]: column for role, (column, _, _) in chosen.items()}
    return Long(grid, columns["rounds"], columns["agents"], *map(columns.get, Long._fields[3:]))


def _agents(free: list[Column], rounds: Column | None, reading: Reading) -> Choice:
    keys = [c for c in free if evidence.could_name_agents(c) or c.name in reading.index_columns]
    named = [column for column in free if column.name.lower() == "agent"]
    named = named or [column for column in free if evidence.is_named_agents(column)]
    timed = rounds is not None or any(words.names_times(column.name) for column in free)
    if sum(not evidence.describes_rows(column) for column in keys) > (not timed):
        # A column called id, with a new number in each row, names nobody.
        serials = [column for column in named if column.whole and words.is_serial(column.name)]
        named = [c for c in named if c not in serials or c.distinct < len(c.strings())]
    if len(named) == 1:
        # One agent alone has nobody to share with, so another column is likelier.
        likely = [c for c in keys if not any(unlike_agents(c)[:2])] if named[0].constant else []
        if likely and rounds is not None and evidence.repeats(rounds):
            return min(likely, key=unlike_agents), "", named
        return named[0], "its heading", []
    if rounds is None and not named:
        first = free[0]
        unnamed = words.is_index(first.name) and not any(map(suggests_agents, keys))
        if (suggests_agents(first) or unnamed) and evidence.repeats(first):
            return first, "its heading", [column for column in keys if column is not first]
        # The rounds come first, as in round, agent, value.
        free, keys = free[1:], [column for column in keys if column is not first]
    if all(any(unlike_agents(column)[:2]) for column in keys):
        # No text tells the rows of a round apart, so numbers may.
        numbered = [c for c in free[:16] if c not in keys and not evidence.suggests_amounts(c)]
        crossing = [c for c in numbered if rounds is not None and evidence.crosses(rounds, c)]
        keys += [c for c in numbered if suggests_agents(c)][:1] or crossing[:1]
    if not keys:
        return free[0], "it comes after the rounds", []
    best, *others = sorted(keys, key=unlike_agents)
    if (
        len(free) > 2
        and evidence.describes_rows(best)
        and any(words.is_serial(c.name) for c in keys)
    ):
        raise ValueError(
            f"none of the columns {listing([c.name for c in free])} seems to name agents"
        )
    return (
        best,
        "no other column could name them",
        [c for c in others if c in named or _rivals(c, best)],
    )


def _rivals(other: Column, best: Column) -> bool:
    """A description does not, nor a column that never changes, nor a handset's place."""
    if unlike_agents(other)[:2] > unlike_agents(best)[:2]:
        return False
    if words.mentions(best.name, {"imsi"}) and words.mentions(other.name, {"cell", "rnti", "cc"}):
        return False
    return other.kind == "text" or best.kind != "text" or suggests_agents(other)


def _rounds(free: list[Column], agents: Column, has_amounts: bool) -> Choice:
    named = [c for c in free if words.means(c.name, words.ROUND_WORDS)]
    named = named or [c for c in free if words.names_times(c.name) and c.kind == "number"]
    if named and (
        has_amounts or any(evidence.could_be_amounts(c) for c in free if c is not named[0])
    ):
        return named[0], "its heading", []
    if len(free) == 2 - has_amounts:
        return min(free, key=lambda column: column.kind != "text"), "it is the one left", []
    labels = [c for c in free if (c.kind == "text" or c.whole) and not evidence.suggests_amounts(c)]
    if free[0] in labels and evidence.is_key(free[0], agents):
        return free[0], "it comes first, and has each agent once", []
    labels = [c for c in labels if not words.mentions(c.name, words.OWNER_WORDS | {"name"})]
    if not (labels := [column for column in labels if not column.constant]):
        raise ValueError("no column holds times, or other labels for the rounds")
    best, *rivals = sorted(
        labels, key=lambda column: column is not free[0] and column.kind != "text"
    )
    return best, "no other column could label them", rivals


def _values(grid: Grid, optional: bool) -> Choice | None:
    free = grid.looked_at
    if exact := [column for column in free if column.name.lower() == "value"]:
        return exact[0], "its heading", exact[1:]
    if amounts := evidence.by_likelihood_as_values([*filter(evidence.could_be_amounts, free)]):
        best, *rivals = amounts
        if best.kind == "number" and not grid.usage:
            rivals = [column for column in rivals if column.kind == "number"]
        return best, "it is the only column of amounts", rivals
    if optional:
        return None
    # Its cells will show what is wrong with it.
    rest = [c for c in free if not words.is_identifier(c.name) and c.kind != "date"]
    if len(rest := [column for column in rest if column.kind == "number"] or rest) != 1:
        raise ValueError(f"none of the columns {listing([c.name for c in free])} holds values")
    return rest[0], "it is the one left", []
