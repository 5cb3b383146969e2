"""Values or demands with their names, and whatever else defines the problem."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._base import checks
from .._base.names import Numbered, as_names, listing, require_distinct
from .._base.types import Floats, PerAgent, Values
from . import amounts
from .demands import with_demands
from .frames import Frame
from .matrix import Matrix, as_matrix
from .totals import add_up


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """Values, demands or both, of shape (rounds, agents), with their names.

    Every function takes it as `values`. Its other fields are used wherever those arguments are left
    out. `notes` are the decisions that `read_instance` took. The tables are not copied.

    >>> Instance([[4, 1], [1, 2]], agents=["North", "South"])
    Instance: 2 rounds × 2 agents ('North', 'South')
    >>> Instance(demands=[[40, 10], [10, 20]], supply=30)
    Instance: 2 rounds × 2 agents, with demands, supply
    """

    values: Values = None
    agents: Sequence[str] = ()
    rounds: Sequence[str] = ()
    _: KW_ONLY
    predictions: PerAgent = None
    weights: PerAgent = None
    supply: Any = None
    notes: Sequence[str] = ()
    demands: Values = None
    quotas: PerAgent = None
    limits: PerAgent = None
    whole_units: bool = False

    def __post_init__(self) -> None:
        matrix = _tables(self.values, self.demands, "values", None)
        agents = require_distinct("agents", _names_or("agents", self.agents, matrix.agents))
        rounds = _names_or("rounds", self.rounds, matrix.rounds)
        matrix = replace(matrix, agents=agents, rounds=rounds)
        matrix = _bounded(matrix, self.quotas, self.limits, self.whole_units)
        problem = _complete(matrix, self.predictions, None, self.supply)
        fields = {
            "values": matrix.values[:] if isinstance(matrix.values, Frame) else matrix.values,
            "demands": matrix.demands[:] if isinstance(matrix.demands, Frame) else matrix.demands,
            "agents": agents,
            "rounds": rounds,
            "predictions": problem.predictions,
            "supply": problem.matrix.supply,
            "notes": tuple(self.notes),
            "quotas": matrix.quotas,
            "limits": matrix.limits,
            "whole_units": matrix.whole_units,
        }
        if self.weights is not None:
            fields["weights"] = checks.positive_weights(self.weights, agents)
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    @property
    def totals(self) -> Floats:
        """What the most that each agent could have had is worth to it: the exact predictions."""
        return add_up(as_problem(self).matrix)

    def __repr__(self) -> str:
        size = f"{len(self.rounds):,} rounds × {len(self.agents):,} agents"
        names = "" if isinstance(self.agents, Numbered) else f" ({listing(self.agents)})"
        optional = "demands", "predictions", "weights", "supply", "quotas", "limits"
        extras = [name for name in optional if getattr(self, name) is not None]
        extras += ["whole units"] * self.whole_units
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
    values: Values = None,
    predictions: PerAgent = None,
    weights: PerAgent = None,
    supply: Any = None,
    argument: str = "values",
    *,
    demands: Values = None,
    quotas: PerAgent = None,
    limits: PerAgent = None,
    whole_units: bool = False,
) -> Problem:
    """Check the arguments that most functions share. Those of an `Instance` are the defaults."""
    matrix = _tables(values, demands, argument, _length(predictions))
    for instance in (values, demands):
        if isinstance(instance, Instance):
            own = partial(_own, instance, matrix.agents)
            predictions, weights = own("predictions", predictions), own("weights", weights)
            quotas, limits = own("quotas", quotas), own("limits", limits)
            supply = instance.supply if supply is None else supply
            whole_units = whole_units or instance.whole_units
    return _complete(_bounded(matrix, quotas, limits, whole_units), predictions, weights, supply)


def _own(instance: Instance, agents: Sequence[str], field: str, given: PerAgent) -> PerAgent:
    """`given`, or else the instance's numbers for `agents`."""
    if given is not None or (numbers := getattr(instance, field)) is None:
        return given
    same_order = instance.agents is agents or isinstance(instance.agents, Numbered)
    return numbers if same_order else dict(zip(instance.agents, numbers, strict=True))


def _tables(values: Values, demands: Values, argument: str, width: int | None) -> Matrix:
    def table(name: str, source: Values, *fields: str) -> Matrix | None:
        if not isinstance(source, Instance):
            return None if source is None else as_matrix(source, name, width)
        held = [data for field in fields if (data := getattr(source, field)) is not None]
        names: dict[str, Any] = {"agents": source.agents, "rounds": source.rounds}
        return replace(as_matrix(held[0], name), **names) if held else None

    worth = table(argument, values, "values")
    if demands is None and isinstance(values, Instance):
        asked = table("demands", values, "demands")
    else:
        # An instance of one table, passed as `demands`, holds demands however it was read.
        asked = table("demands", demands, "demands", "values")
    if values is None and isinstance(demands, Instance) and demands.demands is not None:
        worth = table(argument, demands, "values")
    if asked is None:
        if worth is None:
            raise TypeError(f"{argument} must be a table, not NoneType, unless there are demands")
        return worth
    return with_demands(worth, asked)


def _bounded(matrix: Matrix, quotas: PerAgent, limits: PerAgent, whole_units: bool) -> Matrix:
    if quotas is None and limits is None and whole_units is False:
        return matrix
    whole_units = amounts.flag("whole_units", whole_units)
    quotas, limits = amounts.quotas_and_limits(quotas, limits, matrix.agents, whole_units)
    return replace(matrix, quotas=quotas, limits=limits, whole_units=whole_units)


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
        else:
            supply = checks.vector("supply", supply, "round", matrix.rounds)
        if matrix.whole_units:
            amounts.require_countable(supply, matrix.rounds)
        matrix = replace(matrix, supply=supply)
    if predictions is not None:
        predictions = checks.per_agent("predictions", predictions, matrix.agents)
    return Problem(matrix, predictions, checks.unit_weights(weights, matrix.agents))
