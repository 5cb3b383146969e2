"""Values or demands with their names, and whatever else defines the problem."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from .._base.names import Numbered, as_names, listing, require_distinct
from .._base.types import Floats, PerAgent, Values
from .demands import with_demands
from .frames import Frame
from .problem import Problem, checked_problem, length
from .rounds import Rounds, as_rounds
from .terms import NOTHING_STATED, Stated, Terms, stated_fields
from .totals import add_up


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """Values, demands or both, with their names and the terms on which they are shared.

    Every function takes it as `values`, and uses its other fields wherever those arguments are left
    out. They mean the same in every function, and are described here once.

    A table has a row for each round. It is an array of any real type and layout, nested lists, a
    pandas or Polars DataFrame, or a SciPy sparse array. It is not copied, and **must not change
    during a call**, as the core reads it without the GIL. A number for each agent is a sequence in
    the agents' order, or a mapping or Series that is matched by name.

    Parameters
    ----------
    values : table of shape (rounds, agents), optional
        What a unit of each round is worth to each agent. Without `demands`, an agent can use any
        amount. Beside them, an agent with no value gets nothing.
    agents, rounds : sequence of str, optional
        The names and the labels. By default those of a DataFrame, or ``"0"``, ``"1"`` and so on.
    predictions : shape (agents,) or Plan, optional
        Each agent's expected total value, or a `plan`.
    weights : shape (agents,), optional
        Entitlements, in any unit. None may be under 1e-100 of the largest. With demands, 0 means
        the quota and then only what nobody else wants, and leaves the agent out of the welfare.
    supply : float or shape (rounds,), default 1
        The amount to share in each round.
    notes : sequence of str, optional
        The decisions that `read_instance` took.
    demands : table of shape (rounds, agents), optional
        The amounts that agents can use, in the unit of `supply`. What is not served lapses.
    quotas : float or shape (agents,), optional
        Served first, as far as they are asked for. They shrink in proportion if they exceed the
        supply. Infinity, or -1, serves the whole demand first. `None`, or no entry, is no quota.
    limits : float or shape (agents,), optional
        The most that an agent gets in a round. `None`, or no entry, is no limit.
    whole_units : bool, default False
        Give whole amounts, and carry the remainders over. The supply, which is then at most 2**53,
        and the demands, quotas and limits must be whole too.
    sticky : float, default 0
        Under whole units, an agent that was rounded up in the last round is ranked as if it were
        owed this many more, so that the odd units move less often.
    groups : mapping or sequence, optional
        Each member's group, as in ``{"vision": "research", "research": "company"}``, or a list with
        each agent's. A member that has none is at the top. `weights`, `quotas` and `limits` may
        name groups too, and are then kept as mappings. A weight counts among siblings, and is 1 if
        left out. A group with no quota has the sum of its members'. Groups need `demands`.

    Examples
    --------
    >>> Instance([[4, 1], [1, 2]], agents=["North", "South"])
    Instance: 2 rounds × 2 agents ('North', 'South')
    >>> Instance(demands=[[40, 10], [10, 20]], supply=30)
    Instance: 2 rounds × 2 agents, with demands, supply
    """

    values: Any = None
    agents: Sequence[str] = ()
    rounds: Sequence[str] = ()
    _: KW_ONLY
    predictions: Any = None
    weights: Any = None
    supply: Any = None
    notes: Sequence[str] = ()
    demands: Any = None
    quotas: Any = None
    limits: Any = None
    whole_units: bool = False
    sticky: float = 0
    groups: Any = None

    def __post_init__(self) -> None:
        rounds = _tables(self.values, self.demands, "values", None)
        agents = require_distinct("agents", _names_or("agents", self.agents, rounds.agents))
        labels = _names_or("rounds", self.rounds, rounds.labels)
        rounds = replace(rounds, agents=agents, labels=labels)
        problem = checked_problem(rounds, self.supply, stated_in(self), self.predictions)
        vars(self).update(
            problem.terms.stated._asdict(),
            values=rounds.values[:] if isinstance(rounds.values, Frame) else rounds.values,
            demands=rounds.demands[:] if isinstance(rounds.demands, Frame) else rounds.demands,
            agents=agents,
            rounds=labels,
            predictions=problem.predictions if problem.plan is None else problem.plan.plan,
            supply=problem.rounds.supply,
            notes=tuple(self.notes),
        )

    @property
    def totals(self) -> Floats:
        """What the most that each agent could have had is worth to it: the exact predictions.

        Returns
        -------
        ndarray of shape (agents,)

        Examples
        --------
        >>> Instance([[4, 1], [1, 2]]).totals
        array([5., 3.])
        """
        return add_up(as_problem(self))

    def __repr__(self) -> str:
        size = f"{len(self.rounds):,} rounds × {len(self.agents):,} agents"
        names = "" if isinstance(self.agents, Numbered) else f" ({listing(self.agents)})"
        extras = [n for n in ("demands", "predictions", "supply") if getattr(self, n) is not None]
        extras += [name.replace("_", " ") for name in stated_in(self).given()]
        head = f"Instance: {size}{names}" + (f", with {', '.join(extras)}" if extras else "")
        return "\n  ".join([head, *self.notes])


def stated_in(instance: Instance) -> Stated:
    return Stated._make(stated_fields(instance))


def terms_in(instance: Instance) -> Terms:
    return Terms.checked(instance.agents, stated_in(instance))


def _names_or(argument: str, names: Any, default: Sequence[str]) -> Sequence[str]:
    if names is None or (isinstance(names, tuple) and not names):
        return default
    return as_names(argument, names, len(default))


def as_problem(
    values: Values = None,
    demands: Values = None,
    supply: Any = None,
    stated: Stated = NOTHING_STATED,
    predictions: PerAgent = None,
    argument: str = "values",
) -> Problem:
    """Check the arguments that most functions share. Those of an `Instance` are the defaults."""
    rounds = _tables(values, demands, argument, length(predictions))
    for instance in (values, demands):
        if isinstance(instance, Instance):
            own = [_for(rounds.agents, instance, field) for field in stated_in(instance)]
            stated = stated.over(Stated(*own))
            supply = instance.supply if supply is None else supply
            if predictions is None:
                predictions = _for(rounds.agents, instance, instance.predictions)
    return checked_problem(rounds, supply, stated, predictions)


def _for(agents: Sequence[str], instance: Instance, field: Any) -> Any:
    """A field of `instance`, by name if it has a number for each agent in another order."""
    same_order = instance.agents is agents or isinstance(instance.agents, Numbered)
    if same_order or not isinstance(field, np.ndarray):
        return field
    return dict(zip(instance.agents, field, strict=True))


def _tables(values: Values, demands: Values, argument: str, width: int | None) -> Rounds:
    def table(name: str, source: Values, *fields: str) -> Rounds | None:
        if not isinstance(source, Instance):
            return None if source is None else as_rounds(source, name, width)
        held = [data for field in fields if (data := getattr(source, field)) is not None]
        names: dict[str, Any] = {"agents": source.agents, "labels": source.rounds}
        return replace(as_rounds(held[0], name), **names) if held else None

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
