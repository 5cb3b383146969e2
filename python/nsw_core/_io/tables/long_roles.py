"""Which columns of a long table hold the rounds, the agents and the values."""

from ..._base.names import listing
from ..options import Doubt, Reading, option
from . import evidence, words
from .clutter import leave_out
from .evidence import Choice, suggests_agents
from .grid import Column, Grid


def long_roles(grid: Grid, chosen: dict[str, Choice], reading: Reading) -> dict[str, Column]:
    """By role: ``rounds``, ``agents``, and ``values``, ``demands`` or ``supply``."""
    if len(grid.columns) < 3 + ("supply" in chosen) + ({"value", "demand"} <= chosen.keys()):
        raise ValueError("a long table needs three columns: round, agent and value")
    if reading.labels is False:
        raise ValueError(f"{option('labels', False)} is for a wide table, and this one is long")

    def free() -> Grid:
        return grid.without(*(choice.column for choice in chosen.values()))

    if "agent" not in chosen:
        rounds = chosen["round"].column if "round" in chosen else None
        chosen["agent"] = _agents(free().looked_at, rounds, reading)
    if "round" not in chosen:
        has_amounts = bool(chosen.keys() & {"value", "demand"})
        chosen["round"] = _rounds(free().looked_at, chosen["agent"].column, has_amounts)
    if "value" not in chosen and (values := _values(free(), "demand" in chosen)):
        chosen["value"] = values

    plural = {role: role if role == "supply" else f"{role}s" for role in chosen}
    plural |= {"round": "agents", "agent": "rounds"} if reading.transpose else {}
    reading.found.other_role = "left out", "a long table needs no more"
    for role, (column, reason, rivals) in chosen.items():
        for each in [column, *rivals] if rivals else ():
            reading.found.roles.setdefault(each.name, ("undecided", f"it could hold the {role}s"))
        if not rivals:
            reading.found.assign(column.name, plural[role], reason)
    for role, choice in chosen.items():
        choice.require_settled(role, grid.usage if role == "value" else None)
    if reading.demands or reading.demand_column:
        # Beside demands, a column that is called so is not to be left out unasked.
        for column in free().looked_at:
            role = column.name.lower()
            if role not in chosen and (role == "supply" or (role == "demand" and reading.demands)):
                cause = f"the column {column.name!r} seems to hold the {role}"
                options = {f"{role}_column": column.name}
                options |= {"value_column": chosen["value"].column.name} if role == "demand" else {}
                raise Doubt(cause, options)
    leave_out(grid, free().columns, "a long table needs no more", reading, "other column")
    return {plural[role]: choice.column for role, choice in chosen.items()}


def _agents(free: list[Column], rounds: Column | None, reading: Reading) -> Choice:
    keys = [c for c in free if evidence.could_name_agents(c) or c.name in reading.index_columns]
    named = [column for column in free if column.name.lower() == "agent"]
    named = named or [column for column in free if evidence.is_named_agents(column)]
    timed = rounds is not None or any(words.names_times(column.name) for column in free)
    if sum(not evidence.describes_rows(column) for column in keys) > (not timed):
        # A column called id, with a new number in each row, names nobody.
        serials = [column for column in named if column.whole and words.is_serial(column.name)]
        named = [c for c in named if c not in serials or c.distinct < len(c.strings())]
    likely = [column for column in keys if not any(evidence.unlike_agents(column))]
    if len(named) == 1:
        # One agent alone has nobody to share with, so another column is likelier.
        if likely and named[0].constant and rounds is not None and evidence.repeats(rounds):
            return evidence.among_agents(likely + named)
        return Choice(named[0], "its heading")
    if rounds is None and not named:
        first, keys = free[0], [column for column in keys if column is not free[0]]
        unnamed = words.is_index(first.name) and not any(map(suggests_agents, keys))
        if (suggests_agents(first) or unnamed) and evidence.repeats(first):
            owner = unnamed or not keys or words.mentions(first.name, words.OWNER_WORDS)
            return Choice(first, "its heading" if owner else "", keys)
        # The rounds come first, as in round, agent, value.
        free, likely = free[1:], [column for column in likely if column is not first]
    if not likely:
        # No text tells the rows of a round apart, so numbers may.
        numbered = [c for c in free[:16] if c not in keys and not evidence.suggests_amounts(c)]
        crossing = [c for c in numbered if rounds is not None and evidence.crosses(rounds, c)]
        keys += [c for c in numbered if suggests_agents(c)][:1] or crossing[:1]
    if not keys:
        return Choice(free[0], "it comes after the rounds")
    serial = any(words.is_serial(column.name) for column in keys)
    if len(free) > 2 and serial and all(map(evidence.describes_rows, keys)):
        raise ValueError(
            f"none of the columns {listing([c.name for c in free])} seems to name agents"
        )
    best = evidence.among_agents(keys).column
    return evidence.among_agents([c for c in keys if c is best or c in named or _rivals(c, best)])


def _rivals(other: Column, best: Column) -> bool:
    """A description does not, nor a column that never changes, nor a handset's place."""
    if evidence.unlike_agents(other) > evidence.unlike_agents(best):
        return False
    if words.mentions(best.name, {"imsi"}) and words.mentions(other.name, {"cell", "rnti", "cc"}):
        return False
    return other.kind == "text" or best.kind != "text" or suggests_agents(other)


def _rounds(free: list[Column], agents: Column, has_amounts: bool) -> Choice:
    named = [c for c in free if words.means(c.name, words.ROUND_WORDS)]
    named = named or [c for c in free if words.names_times(c.name) and c.kind == "number"]
    if named and (has_amounts or any(map(evidence.could_be_amounts, {*free} - {named[0]}))):
        return Choice(named[0], "its heading")
    if len(free) == 2 - has_amounts:
        return Choice(min(free, key=lambda column: column.kind != "text"), "it is the one left")
    labels = [c for c in free if (c.kind == "text" or c.whole) and not evidence.suggests_amounts(c)]
    labels = [c for c in labels if not (suggests_agents(c) and evidence.are_twins(c, agents))]
    if free[0] in labels and evidence.is_key(free[0], agents):
        return Choice(free[0], "it comes first, and has each agent once")
    labels = [c for c in labels if not words.mentions(c.name, words.OWNER_WORDS | {"name"})]
    if not (labels := [column for column in labels if not column.constant]):
        raise ValueError("no column holds times, or other labels for the rounds")
    return Choice(labels[0], "" if labels[1:] else "no other column could label them", labels[1:])


def _values(grid: Grid, optional: bool) -> Choice | None:
    free = grid.looked_at
    if exact := [column for column in free if column.name.lower() == "value"]:
        return Choice(exact[0], "" if exact[1:] else "its heading", exact[1:])
    if amounts := [column for column in free if evidence.could_be_amounts(column)]:
        best = evidence.among_values(amounts).column
        if best.kind == "number" and not grid.usage:
            amounts = [column for column in amounts if column.kind == "number"]
        if not evidence.suggests_amounts(best):
            # Amounts that are mostly withheld, as (D), look like text.
            texts = [c for c in free if c.kind == "text" and not evidence.describes_rows(c)]
            amounts += [c for c in texts if any(map(words.is_number, c.sample))]
        return evidence.among_values(amounts)
    if optional:
        return None
    # Its cells will show what is wrong with it.
    rest = [c for c in free if not words.is_identifier(c.name) and c.kind != "date"]
    if len(rest := [column for column in rest if column.kind == "number"] or rest) != 1:
        raise ValueError(f"none of the columns {listing([c.name for c in free])} holds values")
    return Choice(rest[0], "it is the one left")
