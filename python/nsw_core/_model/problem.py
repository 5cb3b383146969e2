"""Rounds, the terms on which they are shared, and what is predicted of them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import checks
from .._base.names import Numbered
from .._base.types import Floats, PerAgent
from .plan import MatchedPlan, as_predictions
from .rounds import Rounds
from .terms import USUAL, Stated, Terms
from .units import require_countable


@dataclass(frozen=True, eq=False)
class Problem:
    """Checked arguments. The columns of `rounds` are the agents of `terms`, in order."""

    rounds: Rounds
    terms: Terms
    predictions: Floats | None = None
    #: The plan that the predictions came with, if any.
    plan: MatchedPlan | None = None

    @property
    def asks(self) -> bool:
        """Whether the rounds have demands."""
        return self.rounds.demands is not None

    @property
    def bounded(self) -> bool:
        """Whether an agent can be held to less than the whole supply, or be owed some of it."""
        return self.asks or self.terms.bounded

    @property
    def weights(self) -> Floats | None:
        """With mean 1, or `None` if they are equal."""
        return self.terms.unit_weights

    def part(self, start: int, stop: int) -> "Problem":
        return replace(self, rounds=self.rounds.part(start, stop))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "matrix" in state:
            # Up to format version 2, the rounds held the terms, all but the weights.
            rounds = state["matrix"]
            held = {name: vars(rounds).pop(name) for name in Stated._fields & vars(rounds).keys()}
            terms = Terms(rounds.agents, state["weights"], **held)
            state = {"rounds": rounds, "terms": terms, "predictions": state["predictions"]}
        vars(self).update(state)


def checked_problem(rounds: Rounds, supply: Any, stated: Stated, predictions: PerAgent) -> Problem:
    count, agents = rounds.shape
    if count != agents:
        named = zip(Stated._fields, stated[: len(USUAL)], strict=False)
        for argument, data in [("predictions", predictions), *named, ("supply", supply)]:
            other = agents if argument == "supply" else count
            if data is not None and length(data) == other and checks.keys_of(data) is None:
                raise ValueError(
                    f"{argument} has {other} entries, but {rounds.argument} has {count} rounds and "
                    f"{agents} agents. Rows are rounds: is {rounds.argument} transposed?"
                )
    terms = Terms.checked(rounds.agents, stated)
    if rounds.demands is None:
        terms.require_fit_for_values()
    if supply is not None:
        if length(supply) is None:
            supply = np.full(count, checks.number("supply", supply))
        else:
            supply = checks.vector("supply", _by_round(supply, rounds), "round", rounds.labels)
        if terms.whole_units:
            require_countable(supply, rounds.labels)
        rounds = replace(rounds, supply=supply)
    return Problem(rounds, terms, *as_predictions(predictions, rounds.agents))


def length(data: Any) -> int | None:
    try:
        return None if isinstance(data, float | int | None) else len(data)
    except TypeError:
        return None


def _by_round(supply: Any, rounds: Rounds) -> Any:
    """A Series that is labelled like the rounds, in their order."""
    if not hasattr(supply, "iloc") or isinstance(labels := rounds.labels, Numbered):
        return supply
    index = {label: t for t, label in enumerate(supply.index.to_flat_index().astype(str))}
    labelled_alike = len(index) == len(supply) == len(labels) and index.keys() == set(labels)
    return supply.iloc[[index[label] for label in labels]] if labelled_alike else supply
