"""A matrix of values with its names, and whatever else defines the problem."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from .._base import checks
from .._base.names import Numbered, as_names, listing, require_distinct
from .._base.types import Floats, PerAgent, Values
from .frames import Frame
from .matrix import Matrix, as_matrix
from .totals import add_up


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """Values of shape (rounds, agents) with their names. Every function takes it as `values`.

    Its predictions, weights and supply are used wherever those arguments are left out. `notes`
    are the decisions that `read_instance` took. The values are not copied.

    >>> Instance([[4, 1], [1, 2]], agents=["North", "South"])
    Instance: 2 rounds × 2 agents ('North', 'South')
    """

    values: Values
    agents: Sequence[str] = ()
    rounds: Sequence[str] = ()
    _: KW_ONLY
    predictions: PerAgent = None
    weights: PerAgent = None
    supply: Any = None
    notes: Sequence[str] = ()

    def __post_init__(self) -> None:
        matrix = as_matrix(self.values)
        agents = require_distinct("agents", _names_or("agents", self.agents, matrix.agents))
        rounds = _names_or("rounds", self.rounds, matrix.rounds)
        matrix = replace(matrix, agents=agents, rounds=rounds)
        problem = _complete(matrix, self.predictions, None, self.supply)
        fields = {
            "values": matrix.data[:] if isinstance(matrix.data, Frame) else matrix.data,
            "agents": agents,
            "rounds": rounds,
            "predictions": problem.predictions,
            "supply": problem.matrix.supply,
            "notes": tuple(self.notes),
        }
        if self.weights is not None:
            fields["weights"] = checks.positive_weights(self.weights, agents)
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    @property
    def totals(self) -> Floats:
        """Each agent's true total, supply included: the exact predictions."""
        return add_up(as_problem(self).matrix)

    def __repr__(self) -> str:
        size = f"{len(self.rounds):,} rounds × {len(self.agents):,} agents"
        names = "" if isinstance(self.agents, Numbered) else f" ({listing(self.agents)})"
        extras = [n for n in ("predictions", "weights", "supply") if getattr(self, n) is not None]
        head = f"Instance: {size}{names}" + (f", with {', '.join(extras)}" if extras else "")
        return "\n  ".join([head, *self.notes])


def _names_or(argument: str, names: Any, default: Sequence[str]) -> Sequence[str]:
    if names is None or (isinstance(names, tuple) and not names):
        return default
    return as_names(argument, names, len(default))


@dataclass(frozen=True, eq=False)
class Problem:
    """Checked arguments. The weights have mean 1, or are `None` when equal."""

    matrix: Matrix
    predictions: Floats | None
    weights: Floats | None


def as_problem(
    values: Values,
    predictions: PerAgent = None,
    weights: PerAgent = None,
    supply: Any = None,
    argument: str = "values",
) -> Problem:
    """Check the arguments that most functions share. Those of an `Instance` are the defaults."""
    if not isinstance(values, Instance):
        matrix = as_matrix(values, argument, _length(predictions))
        return _complete(matrix, predictions, weights, supply)
    matrix = as_matrix(values.values, argument)
    return _complete(
        replace(matrix, agents=values.agents, rounds=values.rounds),
        values.predictions if predictions is None else predictions,
        values.weights if weights is None else weights,
        values.supply if supply is None else supply,
    )


def _length(data: Any) -> int | None:
    try:
        return len(data)
    except TypeError:
        return None


def _by_round(supply: Any, rounds: Sequence[str]) -> Any:
    """A Series that is labelled like the rounds, in their order."""
    if not hasattr(supply, "iloc") or isinstance(rounds, Numbered):
        return supply
    index = {label: t for t, label in enumerate(supply.index.to_flat_index().astype(str))}
    labelled_alike = len(index) == len(supply) == len(rounds) and index.keys() == set(rounds)
    return supply.iloc[[index[label] for label in rounds]] if labelled_alike else supply


def _complete(matrix: Matrix, predictions: PerAgent, weights: PerAgent, supply: Any) -> Problem:
    rounds, agents = matrix.shape
    for argument, data, expected, other in [
        ("predictions", predictions, agents, rounds),
        ("weights", weights, agents, rounds),
        ("supply", supply, rounds, agents),
    ]:
        if expected != other == _length(data) and checks.keys_of(data) is None:
            raise ValueError(
                f"{argument} has {other} entries, but {matrix.argument} has {rounds} rounds and "
                f"{agents} agents. Rows are rounds: is {matrix.argument} transposed?"
            )
    if supply is not None:
        supply = _by_round(supply, matrix.rounds)
        if _length(supply) is None:
            supply = np.full(rounds, checks.number("supply", supply))
        matrix = replace(matrix, supply=checks.vector("supply", supply, "round", matrix.rounds))
    if predictions is not None:
        predictions = checks.per_agent("predictions", predictions, matrix.agents)
    return Problem(matrix, predictions, checks.unit_weights(weights, matrix.agents))
