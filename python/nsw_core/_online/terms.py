"""Who shares the rounds, and on what terms."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._base import checks
from .._base.names import Numbered, as_names, require_distinct
from .._base.types import Floats, Integers, PerAgent
from .._model import amounts
from .._model.instance import Problem
from .policies import Custom, FairShare, GuardedGreedy, MyopicGreedy, Policy, SetAsideGreedy


@dataclass(frozen=True, eq=False)
class Terms:
    """Each array has a number for every agent, those that have left too. None is ever changed."""

    #: Empty while they are still to be learnt from the first round.
    agents: Sequence[str]
    predictions: Floats | None = None
    #: As they were stated, which is the unit of any change. `None` if all are 1.
    weights: Floats | None = None
    #: With mean 1 over the agents that are present. `None` if theirs are equal.
    unit_weights: Floats | None = None
    quotas: Floats | None = None
    limits: Floats | None = None
    whole_units: bool = False
    #: The places of the agents that are present, in order. `None` if all are.
    present: Integers | None = None

    @property
    def bounded(self) -> bool:
        return self.quotas is not None or self.limits is not None

    def of_present(self, numbers: Floats) -> Floats:
        return numbers if self.present is None else numbers[self.present]

    def is_present(self, place: int) -> bool:
        if self.present is None:
            return True
        at = int(np.searchsorted(self.present, place))
        return place in self.present[at : at + 1]


def terms_of(problem: Problem) -> Terms:
    matrix, weights = problem.matrix, problem.weights
    bounds = matrix.quotas, matrix.limits, matrix.whole_units
    return Terms(matrix.agents, problem.predictions, weights, weights, *bounds)


def as_terms(
    predictions: PerAgent = None,
    *,
    weights: PerAgent = None,
    agents: Iterable[str] | None = None,
    quotas: PerAgent = None,
    limits: PerAgent = None,
    whole_units: bool = False,
) -> Terms:
    """Check the arguments of an `Allocator`."""
    names: Sequence[str] | None = checks.keys_of(predictions) or checks.keys_of(weights)
    if agents is not None:
        names = as_names("agents", agents, None)
    for argument, data in [("predictions", predictions), ("weights", weights)]:
        if names is None and data is not None:
            names = Numbered(len(checks.per_agent(argument, data, None)))
    for argument, data in [("quotas", quotas), ("limits", limits)]:
        if names is None and data is not None:
            # These may leave agents out, so only a plain list tells how many there are.
            if checks.keys_of(data) is not None or np.ndim(data) != 1:
                raise ValueError(f"with such {argument}, the agents must be known: give agents")
            names = Numbered(len(data))
    if names is not None and not names:
        raise ValueError("there must be at least one agent, but predictions or agents is empty")
    names = require_distinct("agents", names or ())
    whole_units = amounts.flag("whole_units", whole_units)
    return Terms(
        names,
        None if predictions is None else checks.per_agent("predictions", predictions, names),
        None if weights is None else checks.positive_weights(weights, names),
        checks.unit_weights(weights, names),
        *amounts.quotas_and_limits(quotas, limits, names, whole_units),
        whole_units,
    )


def new_engine(policy: Policy, terms: Terms) -> _core.Engine:
    """An engine for the agents that are present, before its first round."""
    rule: tuple[str, list[float]]
    match policy:
        case SetAsideGreedy():
            rule = "set_aside", [policy.set_aside]
        case MyopicGreedy():
            rule = "set_aside", [0.0]
        case GuardedGreedy():
            rule = "guarded", [policy.slack]
        case FairShare(half_life=half_life):
            rule = policy.name, [policy.set_aside, math.inf if half_life is None else half_life]
        case Custom():
            # It is given every answer, and only keeps the accounts.
            rule = "uniform", []
        case _:
            rule = policy.name, []
    predictions = np.zeros(len(terms.agents)) if terms.predictions is None else terms.predictions
    weights, quotas, limits = (
        None if numbers is None else terms.of_present(numbers)
        for numbers in (terms.unit_weights, terms.quotas, terms.limits)
    )
    known = terms.of_present(predictions)
    return _core.Engine(*rule, known, weights, quotas, limits, terms.whole_units)
