"""Who has had what so far, for the agents and then for the groups."""

from typing import Any

import numpy as np

from .._base.types import Floats
from .._model.groups import TOP
from .._model.terms import USUAL
from .._online.result import Allocation
from .records import State


def standing(state: State, result: Allocation, met: Floats, even: Floats) -> dict[str, Any]:
    """Parallel columns. A group has the sums of the agents that are in it today."""
    terms, tree = state.player.terms, state.player.terms.tree
    sums = {
        "asked": 0 * met if result.asked is None else result.asked,
        "received": result.received,
        "served": met,
        "even_split": even,
        "utilities": result.utilities,
        "totals": result.totals,
    }
    columns: dict[str, Any] = {name: tree.upwards(np.asarray(x)) for name, x in sums.items()}
    columns["served"] /= np.where(columns["asked"] > 0, columns["asked"], np.nan)
    return {
        "names": terms.members.agents,
        "groups": [None if group == TOP else tree.names[group] for group in tree.parents.tolist()],
        **columns,
        **{name: terms.members.column(name) for name in USUAL},
    }
