"""Putting demands in rounds, alone or beside values."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base import checks
from .._base.names import Numbered
from .problem import Problem
from .rounds import Rounds
from .sparse import canonical, csr
from .terms import Terms
from .totals import add_up


def with_demands(values: Rounds | None, demands: Rounds) -> Rounds:
    """Rounds of both. Named columns are matched by name."""
    if values is None:
        return replace(demands, demands=demands.data, valued=False, argument="demands")
    if values.shape != demands.shape:
        raise ValueError(f"demands has shape {demands.shape}, but values has {values.shape}")
    if isinstance(values.agents, Numbered):
        values = replace(values, agents=demands.agents)
    if isinstance(values.labels, Numbered):
        values = replace(values, labels=demands.labels)
    elif not isinstance(demands.labels, Numbered):
        for t, (ours, theirs) in enumerate(zip(values.labels, demands.labels, strict=True)):
            if ours != theirs:
                raise ValueError(f"round {t} is {ours!r} in values, but {theirs!r} in demands")
    table = demands.ordered(values.agents).data
    if not (values.sparse or demands.sparse) or (
        values.sparse and demands.sparse and _same_entries(values.data, table)
    ):
        return replace(values, demands=table)
    # The core reads one pattern. Values where nothing is asked for are only checked.
    add_up(Problem(values, Terms(values.agents)))
    table = table if demands.sparse else _compressed(table[:])
    rounds = np.repeat(np.arange(table.shape[0]), np.diff(table.indptr))
    source = values.data if values.sparse else values.data[:]
    worth = checks.doubles(source[rounds, table.indices]) if len(rounds) else np.zeros(0)
    return replace(values, data=csr(worth, table.indices, table.indptr, table.shape), demands=table)


def _same_entries(one: Any, other: Any) -> bool:
    pairs = (one.indptr, other.indptr), (one.indices, other.indices)
    return all(a is b or np.array_equal(a, b) for a, b in pairs)


def _compressed(table: Any) -> Any:
    from scipy.sparse import csr_array

    return canonical("demands", csr_array(checks.doubles(table)))
