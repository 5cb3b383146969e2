"""Starting an agent level with the others, when it first asks after joining or coming back.

With an empty memory it would take everything until it had caught up. So it takes on the memory of
the agents that it competes with, and has no claim on the time before.
"""

import numpy as np

from .. import _core
from .._base.types import Floats, Integers
from .._model.feasible import entries
from .._model.problem import Problem
from .._model.terms import Terms
from .._model.totals import add_up
from .._welfare.formulas import or_ones
from .policies import Pace, Policy


def first_request(problem: Problem, terms: Terms, waiting: Integers) -> int | None:
    """The first round in which one of `waiting` can use anything. `problem` has those present."""
    theirs = _among_present(terms, waiting)
    for start, stop in problem.rounds.spans():
        add_up(part := problem.part(start, stop))
        found = entries(part)
        if len(rounds := found.rounds[np.isin(found.agents, theirs)]):
            return start + int(rounds[0])
    return None


def levelled(
    policy: Policy,
    terms: Terms,
    engine: _core.Engine,
    waiting: Integers,
    row: Problem,
    counted: bool,
) -> tuple[_core.Engine, Integers | None]:
    """The engine before the round `row`, and who is still waiting after it.

    `counted` says whether the engine knows all that the agents have received.
    """
    engine.spell_out()
    columns, found = engine.columns(), entries(row)
    theirs = _among_present(terms, waiting)
    asking = np.isin(theirs, found.agents)
    still = None if asking.all() else waiting[~asking]
    weights = or_ones(row.weights, row.rounds.shape[1])

    # The others count by how far they want more than their part of this round. If none does, they
    # count by what they have had, and a unit is worth to them what it has been.
    shortfall, received = np.zeros(len(weights)), columns["received"]
    parts = found.supply[0] * weights[found.agents] / weights[found.agents].sum()
    shortfall[found.agents] = np.maximum(found.caps - parts, 0)
    shortfall[theirs] = 0
    value = columns["utility"]
    if not counted:
        # Everything that was on offer stands in, as if every round had had this supply.
        value, received = (
            columns["totals"],
            np.full(len(weights), engine.rounds() * found.supply[0]),
        )
    worth = np.divide(value, received, out=np.zeros(len(weights)), where=received > 0)
    worth[found.agents] = found.values
    votes = shortfall if shortfall.any() else received * (worth > 0)
    votes[theirs] = 0
    if "base" not in columns or not votes.any():
        return engine, still

    new = theirs[asking]

    def raised(memory: Floats) -> Floats:
        """What `memory`, for each unit of weight, must gain to be level."""
        with np.errstate(over="ignore"):
            level = _median(memory[votes > 0] / worth[votes > 0], votes[votes > 0])
            target = np.minimum(level * worth[new], 1e300)
        return np.maximum(target - memory[new], 0)

    columns["base"][new] += raised(columns["base"])
    if isinstance(policy, Pace):
        columns["won"][new] = columns["base"][new] * weights[new]
    if "guarded" in columns:
        # Its shadow gains the same, so that the floor is as far off as before.
        gain = raised(columns["guarded"] / weights) * weights[new]
        columns["guarded"][new] += gain
        columns["won"][new] += gain
    level = engine.restored(engine.rounds(), engine.memory(), columns)
    assert level is not None
    return level, still


def _median(numbers: Floats, weights: Floats) -> float:
    order = np.argsort(numbers, kind="stable")
    below = np.cumsum(weights[order] / weights.max())
    return float(numbers[order[np.searchsorted(below, below[-1] / 2)]])


def _among_present(terms: Terms, places: Integers) -> Integers:
    return places if terms.present is None else np.searchsorted(terms.present, places)
