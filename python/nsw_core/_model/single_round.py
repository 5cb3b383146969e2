"""One round, as a caller states it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base import checks
from .._base.names import Numbered
from .._base.types import PerAgent
from .demands import with_demands
from .rounds import Rounds
from .sparse import canonical, is_sparse


def as_round(
    agents: Sequence[str],
    values: PerAgent = None,
    demands: PerAgent = None,
    supply: float = 1.0,
    label: str | None = None,
) -> Rounds:
    """In a mapping, an agent that is left out has 0. Without `agents`, the keys name them."""
    agents = agents or checks.keys_of(demands) or checks.keys_of(values) or ()
    rounds = Numbered(1) if label is None else (label,)
    supplies = np.array([checks.number("supply", supply) + 0.0])

    def table(argument: str, data: Any) -> Rounds:
        if is_sparse(data):
            row = canonical(argument, data) if data.ndim <= 2 else data
        else:
            row = checks.real_array(argument, checks.by_name(argument, data, agents, 0.0))[None]
        if row.ndim != 2 or row.shape[0] != 1 or not row.shape[1]:
            several = "step_many" if demands is None else "serve_many"
            raise ValueError(
                f"{argument} must have one number for each agent, not shape {np.shape(data)}; "
                f"{several} takes several rounds"
            )
        names = agents if len(agents) == row.shape[1] else Numbered(int(row.shape[1]))
        return Rounds(row, names, rounds, supplies, argument)

    if demands is None:
        return table("values", values)
    worth = None if values is None else table("values", values)
    return with_demands(worth, table("demands", demands))
