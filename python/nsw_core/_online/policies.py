"""The policies, as frozen descriptions of what the Rust loop does."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from datetime import timedelta
from typing import Any, ClassVar

import numpy as np

from .._base import checks, times
from .._base.messages import InputError
from .._base.names import suggestion
from .._model.plan import MatchedPlan, Plan


@dataclass(frozen=True)
class Policy:
    """The base of the policies. A rule of your own goes in `Custom`, and not in a subclass."""

    name: ClassVar[str]
    needs_predictions: ClassVar[bool] = False

    @property
    def timed(self) -> bool:
        """Whether it needs the time of each round."""
        return False


@dataclass(frozen=True)
class SetAsideGreedy(Policy):
    """The paper's policy: split `set_aside` of each item by weight, and water-fill the rest.

    It has the best proved guarantee, and pays for it with the part that is set aside.

    Parameters
    ----------
    set_aside : float, default 0.5
        The part of each round that goes by weight alone, between 0 and 1, exclusive.

    Examples
    --------
    >>> from nsw_core import allocate
    >>> allocate([[4, 1, 0]], [5, 4, 4], policy=SetAsideGreedy()).shares.round(4)
    array([[0.6458, 0.1875, 0.1667]])
    """

    set_aside: float = 0.5
    name = "set_aside_greedy"
    needs_predictions = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "set_aside", checks.number("set_aside", self.set_aside))
        if not 0 < self.set_aside < 1:
            raise ValueError(f"set_aside must be between 0 and 1, exclusive, not {self.set_aside}")


@dataclass(frozen=True)
class GuardedGreedy(Policy):
    """The policy for values with predictions: greedy on forecasts, above a floor.

    After every round, every agent has at least ``1 - slack`` of the utility that
    ``SetAsideGreedy()`` would have given it. That floor is the contract; the exact shares may
    improve between releases.

    Parameters
    ----------
    slack : float, default 0.05
        From 0 to below 1. The guarantee is Set-Aside Greedy's, over ``1 - slack``.

    Examples
    --------
    >>> from nsw_core import allocate
    >>> allocate([[4, 0], [0, 2]], [4, 2], policy=GuardedGreedy()).utilities
    array([4., 2.])
    """

    slack: float = 0.05
    name = "guarded_greedy"
    needs_predictions = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "slack", checks.number("slack", self.slack))
        if not self.slack < 1:
            raise ValueError(f"slack must be at least 0 and below 1, not {self.slack}")


@dataclass(frozen=True)
class PlannedGreedy(GuardedGreedy):
    """The policy for values with a history: Guarded Greedy, on the forecasts of a `plan`.

    It leaves for later an agent that past periods served well later on, and serves at once one
    that often had nothing more coming. The floor and the guarantee are Guarded Greedy's, with the
    plan's totals as predictions, however wrong the plan is.

    Parameters
    ----------
    slack : float, default 0.5
        From 0 to below 1. Waiting for an agent's better rounds takes slack, so a small one gives
        most of the gain away.

    Examples
    --------
    >>> from nsw_core import allocate, plan
    >>> day = [[1, 1], [0, 2]]
    >>> allocate(day, plan([day] * 7), policy=PlannedGreedy(0.9)).utilities.round(2)
    array([0.96, 2.04])
    """

    slack: float = 0.5
    name = "planned_greedy"


@dataclass(frozen=True)
class Uniform(Policy):
    """Split every item by weight, whatever the values. What an agent cannot use is wasted.

    Examples
    --------
    >>> from nsw_core import allocate
    >>> allocate(demands=[[9, 1]], supply=8, policy=Uniform()).amounts
    array([[4., 1.]])
    """

    name = "uniform"


@dataclass(frozen=True)
class Proportional(Policy):
    """Split in proportion to ``weight * value / prediction``.

    For a prediction of zero, the agent's total so far stands in.

    Examples
    --------
    >>> from nsw_core import allocate
    >>> allocate([[3, 1]], [10, 10], policy=Proportional()).shares
    array([[0.75, 0.25]])
    """

    name = "proportional"
    needs_predictions = True


@dataclass(frozen=True)
class MyopicGreedy(Policy):
    """Maximise the Nash welfare so far, as if each round were the last. It has no guarantee.

    Examples
    --------
    >>> from nsw_core import allocate
    >>> allocate([[1, 0], [1, 1]], policy=MyopicGreedy()).shares
    array([[1., 0.],
           [0., 1.]])
    """

    name = "myopic_greedy"


@dataclass(frozen=True)
class Pace(Policy):
    """Give the whole item to the largest ``weight * value / utility``. It has no guarantee.

    An agent with value and no utility comes first, and a tie goes to the first agent.

    Examples
    --------
    >>> from nsw_core import allocate
    >>> allocate([[1, 1], [1, 1]], policy=Pace()).shares
    array([[1., 0.],
           [0., 1.]])
    """

    name = "pace"


@dataclass(frozen=True)
class FairShare(Policy):
    """The policy for demands. It needs no predictions.

    In every round, an agent gets all that it asked for, or at least `set_aside` of its part by
    weight. The rest goes to those who have had least.

    Parameters
    ----------
    set_aside : float, default 0.5
        From 0 to 1.
    half_life : float, timedelta or str, optional
        After how long what an agent had counts half: a number of rounds, or a duration such as
        ``"7d"``, ``"12h"`` or ``"30min"``. `None` forgets nothing, and 0 forgets everything. A
        duration needs the time of each round, from its label or from `at`. A time with no zone is
        in UTC, and one that runs backwards forgets nothing.
    band : float, optional
        At least 1. In every round, beyond what is served first, an agent gets between ``1 / band``
        and `band` times its even split, which goes by weight and has no memory. History decides
        the rest. A band of 1 is the even split itself.

    Examples
    --------
    >>> from nsw_core import allocate
    >>> demands = [[60, 0], [60, 60]]
    >>> allocate(demands=demands, supply=60, policy=FairShare()).amounts[1]
    array([15., 45.])
    >>> allocate(demands=demands, supply=60, policy=FairShare(band=1.5)).amounts[1]
    array([20., 40.])
    """

    set_aside: float = 0.5
    half_life: float | timedelta | str | None = None
    band: float | None = None
    name = "fair_share"

    def __post_init__(self) -> None:
        if not (set_aside := checks.number("set_aside", self.set_aside)) <= 1:
            raise ValueError(f"set_aside must be from 0 to 1, not {set_aside}")
        band = None if self.band in (None, math.inf) else checks.number("band", self.band)
        if band is not None and band < 1:
            raise InputError(f"band must be at least 1, which is the even split, not {band:g}")
        vars(self).update(set_aside=set_aside, half_life=_half_life(self.half_life), band=band)

    @property
    def timed(self) -> bool:
        """Whether it needs the time of each round."""
        return isinstance(self.half_life, timedelta)


def _half_life(given: Any) -> float | timedelta | None:
    if isinstance(given, str):
        try:
            given = float(given) if (length := times.duration(given)) is None else length
        except ValueError:
            forms = "a number of rounds, or a duration in s, min, h, d or w, such as 7d"
            plain = f"the half-life must be {forms}, not {given!r}"
            raise InputError(f"half_life must be {forms}, not {given!r}", plain=plain) from None
    if isinstance(given, np.timedelta64 | timedelta):
        second = timedelta(seconds=1) if isinstance(given, timedelta) else np.timedelta64(1, "s")
        seconds = checks.number("half_life", given / second)
        # Forgetting everything takes no clock.
        return timedelta(seconds=seconds) or 0.0
    return None if given in (None, math.inf) else checks.number("half_life", given) + 0.0


def ticks(half_life: Any) -> float:
    """A checked half-life in the unit of the engine's clock, which is seconds or rounds."""
    if isinstance(half_life, timedelta):
        return half_life.total_seconds()
    return math.inf if half_life is None else float(half_life)


@dataclass(frozen=True)
class ProRata(Policy):
    """Split in proportion to the demands. It has no guarantee, and rewards exaggeration.

    Parameters
    ----------
    weighted : bool, default True
        Multiply each demand by the agent's weight. `False` cuts every request by one percentage,
        which is the rule that people run.

    Examples
    --------
    >>> from nsw_core import allocate
    >>> allocate(demands=[[30, 10]], supply=20, weights=[1, 3], policy=ProRata(False)).amounts
    array([[15.,  5.]])
    """

    weighted: bool = True
    name = "pro_rata"

    def __post_init__(self) -> None:
        object.__setattr__(self, "weighted", checks.flag("weighted", self.weighted))


@dataclass(frozen=True, init=False)
class Custom(Policy):
    """A policy of your own, in Python. An infeasible answer is an error.

    Parameters
    ----------
    factory : callable
        ``factory(predictions, weights)`` makes an object for each run. Its ``step(values)`` sees
        one round, and returns the shares, both of shape (agents,). It also gets each of `supply`,
        `demands`, `quotas` and `limits` that it has a parameter for. With demands, an object that
        has ``serve(demands, supply)`` is asked for amounts instead.
    name : str, optional
        What tables call it. By default, the factory's name.

    Examples
    --------
    >>> from nsw_core import allocate
    >>> class Keenest:
    ...     def __init__(self, predictions, weights): ...
    ...     def step(self, values):
    ...         return (values == values.max()) / (values == values.max()).sum()
    >>> allocate([[4, 1], [1, 2]], policy=Custom(Keenest)).utilities
    array([4., 2.])
    """

    factory: Callable[[Any, Any], Any]
    name: str  # type: ignore[misc]

    def __init__(self, factory: Callable[[Any, Any], Any], name: str | None = None) -> None:
        if not callable(factory):
            raise TypeError(f"factory must be a class or a function, not {factory!r}")
        if name is None:
            name = getattr(factory, "__name__", "custom").replace("<lambda>", "custom")
        if not isinstance(name, str) or not name.strip():
            raise TypeError(f"name must be text, and not empty, but is {name!r}")
        if name in POLICIES:
            raise ValueError(f"{name!r} is a built-in policy: give yours another name")
        object.__setattr__(self, "factory", factory)
        object.__setattr__(self, "name", name)


#: Those that are compared on values alone.
VALUE_POLICIES = (SetAsideGreedy, GuardedGreedy, Uniform, Proportional, MyopicGreedy, Pace)
POLICIES: dict[str, type[Policy]] = {
    kind.name: kind for kind in (*VALUE_POLICIES, PlannedGreedy, FairShare, ProRata)
}
_FOR_DEMANDS, _FOR_VALUES = FairShare(), SetAsideGreedy()


def as_policy(policy: Policy | str) -> Policy:
    if isinstance(policy, str):
        return _parsed(policy)
    if type(policy) is Custom or type(policy) in POLICIES.values():
        return policy
    ours: type[Policy] | None = next(
        (k for k in type(policy).__mro__ if k in POLICIES.values()), None
    )
    advice = "To run a rule of your own, pass nsw_core.Custom(factory, name)"
    if ours is None:
        raise TypeError(
            f"policy must be a name or an object such as Uniform(), not {policy!r}. {advice}"
        )
    added = [name for name in dir(policy) if not hasattr(ours, name)]
    if methods := [name for name in added if callable(getattr(policy, name))]:
        raise TypeError(
            f"{type(policy).__name__} is a subclass of {ours.__name__}, whose loop is compiled and "
            f"would never call its {methods[0]}. {advice}"
        )
    # It differs only in its defaults.
    return ours(**{field.name: getattr(policy, field.name) for field in fields(ours)})


def _parsed(text: str) -> Policy:
    """``fair_share``, ``fair_share(0, half_life=7)`` or ``fair_share:half_life=7``."""
    name, *rest = re.split("[(:]", text.strip().removesuffix(")"), maxsplit=1)
    if (kind := POLICIES.get(name.strip())) is None:
        hint = suggestion(name, POLICIES)
        raise ValueError(f"unknown policy {name!r}.{hint} Choose from {', '.join(POLICIES)}.")
    known = [field.name for field in fields(kind)]
    stated: dict[str, Any] = {}
    for place, part in enumerate(filter(str.strip, re.split("[,:]", "".join(rest)))):
        key, _, number = (piece.strip() for piece in part.rpartition("="))
        key = key.replace("-", "_") or "".join(known[place : place + 1])
        if key not in known or key in stated:
            takes = f"takes {' and '.join(known)}, once" if known else "has no parameters"
            raise ValueError(f"policy {text!r}: {kind.name} {takes}")
        words = {"none": None, "true": True, "false": False}
        try:
            # A half-life may be a duration, so the policy reads that text itself.
            word = number.lower()
            stated[key] = (
                words[word] if word in words else number if key == "half_life" else float(number)
            )
        except ValueError:
            raise ValueError(f"policy {text!r}: {key} must be a number, not {number!r}") from None
    try:
        return kind(**stated)
    except TypeError as error:
        raise ValueError(f"policy {text!r}: {error}") from None


def parameters(policy: Policy) -> dict[str, Any]:
    """The keywords that make a built-in policy again. They fit JSON."""
    own = {field.name: getattr(policy, field.name) for field in fields(policy)}
    return {k: times.duration_text(x) if isinstance(x, timedelta) else x for k, x in own.items()}


def policy_or_default(policy: Policy | str | None, demands: bool, predictions: object) -> Policy:
    """The one place where the default is chosen."""
    if policy is None and isinstance(predictions, Plan | MatchedPlan):
        return PlannedGreedy()
    if policy is None:
        return _FOR_DEMANDS if demands and predictions is None else _FOR_VALUES
    return as_policy(policy)


def label(policy: Policy) -> str:
    """Its name, with the parameters that are not the default. `as_policy` reads it back."""
    if isinstance(policy, Custom):
        return policy.name
    own, usual = parameters(policy), parameters(type(policy)())
    changed = [
        str(value)
        if len(own) == 1 and isinstance(value, float)
        else f"{key}={str(value).removesuffix('.0')}"
        for key, value in own.items()
        if value != usual[key]
    ]
    return f"{policy.name}({', '.join(changed)})" if changed else policy.name


def require_predictions(policy: Policy, predictions: object, plan: object = None) -> None:
    if plan is None and isinstance(policy, PlannedGreedy):
        raise InputError(
            "planned_greedy needs a plan as its predictions. Make one from past rounds with "
            "nsw_core.plan(history, horizon), or try it with nsw_core.backtest(values, period). "
            "guarded_greedy takes predicted totals",
            "no_plan",
            plain="planned_greedy needs --history FILE to make its plan from",
        )
    if predictions is None and policy.needs_predictions:
        free = ", ".join(name for name, kind in POLICIES.items() if not kind.needs_predictions)
        raise ValueError(
            f"{policy.name} needs predictions of each agent's total value. Make them from past "
            "rounds with nsw_core.predict(history, horizon), replay in hindsight with "
            f"Instance(...).totals, or choose a policy that needs none: {free}"
        )
