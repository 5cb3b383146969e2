"""The policies, as frozen descriptions of what the Rust loop does."""

import math
from dataclasses import astuple, dataclass
from typing import ClassVar

import numpy as np

from .. import _core
from .._base import checks
from .._base.names import suggestion
from .._base.types import Floats
from .._welfare import formulas


@dataclass(frozen=True)
class Policy:
    """The base of the six policies. It is not meant for subclassing."""

    name: ClassVar[str]
    needs_predictions: ClassVar[bool] = False
    _rule: ClassVar[str]

    def _guarantee(
        self, predictions: Floats, totals: Floats, rounds: int, weights: Floats | None
    ) -> float:
        return math.inf


@dataclass(frozen=True)
class SetAsideGreedy(Policy):
    """The paper's policy: split `set_aside` of each item by weight, and water-fill the rest."""

    set_aside: float = 0.5
    name = "set_aside_greedy"
    needs_predictions = True
    _rule = "set_aside"

    def __post_init__(self) -> None:
        object.__setattr__(self, "set_aside", checks.number("set_aside", self.set_aside))
        if not 0 < self.set_aside < 1:
            raise ValueError(f"set_aside must be between 0 and 1, exclusive, not {self.set_aside}")

    def _guarantee(
        self, predictions: Floats, totals: Floats, rounds: int, weights: Floats | None
    ) -> float:
        return formulas.set_aside_guarantee(predictions, totals, rounds, self.set_aside, weights)


@dataclass(frozen=True)
class GuardedGreedy(Policy):
    """The policy for real use: greedy on forecasts, above a floor.

    After every round, every agent has at least ``1 - slack`` of the utility that
    ``SetAsideGreedy()`` would have given it. That floor is the contract; the exact shares may
    improve between releases.
    """

    slack: float = 0.05
    name = "guarded_greedy"
    needs_predictions = True
    _rule = "guarded"

    def __post_init__(self) -> None:
        object.__setattr__(self, "slack", checks.number("slack", self.slack))
        if not self.slack < 1:
            raise ValueError(f"slack must be at least 0 and below 1, not {self.slack}")

    def _guarantee(
        self, predictions: Floats, totals: Floats, rounds: int, weights: Floats | None
    ) -> float:
        return SetAsideGreedy()._guarantee(predictions, totals, rounds, weights) / (1 - self.slack)


@dataclass(frozen=True)
class Uniform(Policy):
    """Split every item by weight, whatever the values."""

    name = "uniform"
    _rule = "uniform"

    def _guarantee(
        self, predictions: Floats, totals: Floats, rounds: int, weights: Floats | None
    ) -> float:
        return formulas.uniform_guarantee(totals, weights)


@dataclass(frozen=True)
class Proportional(Policy):
    """Split in proportion to ``weight * value / prediction``.

    For a prediction of zero, the agent's total so far stands in.
    """

    name = "proportional"
    needs_predictions = True
    _rule = "proportional"

    def _guarantee(
        self, predictions: Floats, totals: Floats, rounds: int, weights: Floats | None
    ) -> float:
        return formulas.proportional_guarantee(predictions, totals, weights)


@dataclass(frozen=True)
class MyopicGreedy(Policy):
    """Maximise the Nash welfare so far, as if each round were the last. It has no guarantee."""

    name = "myopic_greedy"
    _rule = "set_aside"


@dataclass(frozen=True)
class Pace(Policy):
    """Give the whole item to the largest ``weight * value / utility``. It has no guarantee.

    An agent with value and no utility comes first, and a tie goes to the first agent.
    """

    name = "pace"
    _rule = "pace"


POLICIES: dict[str, type[Policy]] = {
    kind.name: kind
    for kind in (SetAsideGreedy, GuardedGreedy, Uniform, Proportional, MyopicGreedy, Pace)
}


def as_policy(policy: Policy | str) -> Policy:
    if isinstance(policy, str):
        if policy not in POLICIES:
            hint = suggestion(policy, POLICIES)
            raise ValueError(f"unknown policy {policy!r}.{hint} Choose from {', '.join(POLICIES)}.")
        return POLICIES[policy]()
    if not isinstance(policy, tuple(POLICIES.values())):
        raise TypeError(f"policy must be a name or an object such as Uniform(), not {policy!r}")
    return policy


def label(policy: Policy) -> str:
    """Its name, with its parameter if that is not the default."""
    return policy.name if policy == type(policy)() else f"{policy.name}({astuple(policy)[0]!r})"


def require_predictions(policy: Policy, predictions: object) -> None:
    if predictions is None and policy.needs_predictions:
        raise ValueError(
            f"{policy.name} needs predictions of each agent's total value. Make them from past "
            "rounds with nsw_core.predict(history, horizon), replay in hindsight with "
            "values.sum(axis=0), or choose a policy that needs none: uniform, myopic_greedy, pace"
        )


def start(
    policy: Policy, agents: int, predictions: Floats | None, weights: Floats | None
) -> _core.Engine:
    """An engine before its first round."""
    require_predictions(policy, predictions)
    (parameter,) = astuple(policy) or (0.0,)
    known = np.zeros(agents) if predictions is None else predictions
    return _core.Engine(policy._rule, parameter, known, weights)
