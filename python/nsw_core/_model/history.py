"""Past rounds as the rounds of today's agents, who need not be the same."""

import warnings

import numpy as np

from .._base.display import counted
from .._base.names import listing, suggestion
from .instance import Instance, as_problem
from .problem import Problem
from .sparse import csr, is_sparse
from .terms import Terms


def past_of(terms: Terms, past: Instance, supply: float | None) -> Problem:
    """`past` under `terms`, by name. Agents come and go, so a mismatch is only a warning.

    `supply` counts if the history has none.
    """
    agents, index = terms.agents, {agent: k for k, agent in enumerate(terms.agents)}
    known, gone = set(past.agents), [agent for agent in past.agents if agent not in index]
    if len(gone) == len(known):
        hint = suggestion(gone[0], agents)
        raise ValueError(
            f"none of the history's agents ({listing(gone)}) is one of {listing(agents)}.{hint}"
        )
    if new := [agent for agent in agents if agent not in known]:
        hint = next(filter(None, (suggestion(name, gone[:1000]) for name in new[:5])), "")
        warnings.warn(
            f"No history for {counted(len(new), 'agent')}: {listing(new)}.{hint}", stacklevel=2
        )
    if gone:
        warnings.warn(
            f"Only in the history: {counted(len(gone), 'agent')}, {listing(gone)}.", stacklevel=2
        )
    tables = [past.values, past.demands]
    if list(past.agents) != list(agents):
        # Multiplying by this moves each agent's column to its new place.
        starts = np.cumsum([0, *(agent in index for agent in past.agents)])
        places = [index[agent] for agent in past.agents if agent in index]
        moves = csr(np.ones(len(places)), places, starts, (len(past.agents), len(agents)))
        tables = [
            x if x is None else (x if is_sparse(x) else np.asarray(x)) @ moves for x in tables
        ]
    if past.supply is not None:
        supply = past.supply
    elif past.demands is not None and supply is None:
        # Better than a supply of 1, which would cut every demand down to that.
        supply = float(np.max(past.demands.sum(axis=1), initial=0))
    rounds = as_problem(
        Instance(tables[0], agents, past.rounds, demands=tables[1]), None, supply
    ).rounds
    # What was asked for in the past need not have been whole.
    return Problem(rounds, terms.changed(whole_units=False, sticky=0))
