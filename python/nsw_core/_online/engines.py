"""The Rust engine that plays a policy."""

import math

from .. import _core
from .._base.types import Floats
from .._model.engine import engine_for
from .._model.plan import MatchedPlan
from .._model.terms import Terms
from .policies import (
    Custom,
    FairShare,
    GuardedGreedy,
    MyopicGreedy,
    Policy,
    ProRata,
    SetAsideGreedy,
    ticks,
)


def new_engine(
    policy: Policy, terms: Terms, predictions: Floats | None, plan: MatchedPlan | None = None
) -> _core.Engine:
    """An engine for the agents that are present, before its first round."""
    rule: tuple[str, list[float]]
    match policy:
        case SetAsideGreedy():
            rule = "set_aside", [policy.set_aside]
        case MyopicGreedy():
            rule = "set_aside", [0.0]
        case GuardedGreedy():
            rule = "guarded", [policy.slack]
        case FairShare():
            rule = policy.name, [policy.set_aside, ticks(policy.half_life), policy.band or math.inf]
        case ProRata():
            rule = policy.name, [policy.weighted]
        case Custom():
            # It is given every answer, and only keeps the accounts.
            rule = "uniform", []
        case _:
            rule = policy.name, []
    known = None if predictions is None else terms.of_present(predictions)
    engine = engine_for(terms.active, *rule, known)
    if plan is not None:
        plan.lead(engine, terms.present)
    return engine
