"""Each agent's group, from a column of the table that names the agents."""

from dataclasses import replace

import polars as pl

from .._base.names import listing
from .._model.instance import Instance
from .options import Reading, option
from .read import as_demands
from .tables import strays, words
from .tables.grid import Column, Grid


def with_groups(instance: Instance, grid: Grid, groups: Column, reading: Reading) -> Instance:
    """An agent whose rows all leave `groups` blank is in none."""
    if not (naming := reading.found.named("agents")):
        raise ValueError(f"{option('group_column')} needs a column that names the agents")
    reading.found.assign(groups.name, "groups", "--group-column says so")
    # A pivot table prints a group only where it changes.
    columns = (
        strays.filled_down(c, reading) for c in (grid.find("agent_column", naming[0]), groups)
    )
    pairs = pl.DataFrame([c.strings().alias(str(k)) for k, c in enumerate(columns)])
    key = words.folded if reading.merge_case else str
    agents, found = {key(agent): agent for agent in instance.agents}, dict[str, str]()
    for name, group in (map(words.tidy, row) for row in pairs.unique(maintain_order=True).rows()):
        if group and (agent := agents.get(key(name))) and found.setdefault(agent, group) != group:
            raise ValueError(
                f"the agent {agent!r} is in the groups {listing([found[agent], group])}, and can "
                f"be in only one. Name it differently in each, or keep one with {option('where')}"
            )
    if reading.demands:
        instance = as_demands(instance)
    return replace(instance, groups=found or None, notes=reading.notes)
