"""What an online run returns."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from .._base import display
from .._base.types import Floats
from .._model.groups import Groups
from .._welfare import formulas
from .._welfare.division import Division, even_totals
from .policies import FairShare, GuardedGreedy, Policy, Proportional, SetAsideGreedy, Uniform, label

_ADDED_UP = ("utilities", "totals", "received", "asked", "_fair")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Allocation(Division):
    """An online policy's run, as `allocate` and ``Allocator.summary`` return it.

    Attributes
    ----------
    shares, amounts : array of shape (rounds, agents), or None
        What each agent got in each round, as a part of the supply and in its unit. They are sparse
        if the input was, and `None` if they were not kept.
    received, asked : ndarray of shape (agents,), or None
        The sums of each agent's amounts and demands.
    utilities, totals : ndarray of shape (agents,)
        The worth of what each agent got, and of the most that it could have had.
    unused, prices : ndarray of shape (rounds,)
        The supply that each round left over, and its price.
    agents, rounds : sequence of str
        The names and the labels.
    policy : Policy

    Examples
    --------
    >>> from nsw_core import allocate
    >>> result = allocate(demands=[[8, 0], [8, 8]], supply=8)
    >>> result.received, round(result.nsw, 3), result.guarantee
    (array([10.,  6.]), 7.746, 4.0)
    """

    prices: Floats
    policy: Policy
    _predictions: Floats | None
    #: Whether any round was bounded.
    _bounded: bool = False
    #: The proofs need one policy and one set of agents, from the first round to the last.
    _proved: bool = True
    #: The groups of the agents; or, in the result of `by_group`, those that stand in their place.
    _groups: Groups | None = None
    _sums_of: Groups | None = None

    @cached_property
    def guarantee(self) -> float:
        """A proved bound on optimum / achieved Nash welfare, over the rounds played so far.

        It promises nothing about later rounds: it depends on the totals, which they change. Before
        any round it bounds an empty run, and so is near 1. It is about the amounts before rounding
        to whole units, and is infinite if nothing is proved.
        """
        totals, weights = self.totals, self._weights
        predictions = totals if self._predictions is None else self._predictions
        run = predictions, totals, None if self._bounded else len(self.rounds)
        match self.policy if self._proved else None:
            case SetAsideGreedy(set_aside=part):
                return formulas.set_aside_guarantee(*run, part, weights)
            case GuardedGreedy(slack=slack):
                shadow = formulas.set_aside_guarantee(*run, SetAsideGreedy.set_aside, weights)
                return shadow / (1 - slack)
            case Proportional():
                return formulas.proportional_guarantee(predictions, totals, weights)
            case Uniform():
                return formulas.uniform_guarantee(totals, weights)
            case FairShare(set_aside=part, band=band) if part or band:
                floor = max(part, 1 / (band or math.inf))
                return formulas.uniform_guarantee(totals, weights) / floor
        return math.inf

    def by_group(self) -> "Allocation":
        """The same run, with the groups in place of the agents.

        Returns
        -------
        Allocation
            Each number is the sum over all the agents below a group, so a group that holds another
            includes it.

        Examples
        --------
        >>> from nsw_core import allocate
        >>> labs = allocate(demands=[[8, 8, 8]], supply=8, groups=["x", "x", "y"]).by_group()
        >>> labs.agents, labs.amounts
        (('x', 'y'), array([[4., 4.]]))
        """
        return self._added_up(self.amounts)

    def _added_up(self, amounts: Any) -> "Allocation":
        if (groups := self._groups) is None:
            raise ValueError("this run had no groups")
        own = {name: getattr(self, name) for name in _ADDED_UP}
        own |= {"amounts": amounts, "_even": even_totals(self)}
        own["_weights"] = formulas.or_ones(self._weights, len(self.agents))
        sums: dict[str, Any] = {
            name: None if x is None else groups.sums(x) for name, x in own.items()
        }
        sums["_weights"] /= sums["_weights"].mean() or 1
        sums |= {"shares": None, "_predictions": None, "_groups": None, "_sums_of": groups}
        return replace(self, agents=groups.names, **sums)

    def _agent_table(self, most: int) -> str:
        if (groups := self._sums_of) is None:
            below = "" if self._groups is None else f"\n\n{self._added_up(None)._agent_table(most)}"
            return super()._agent_table(most) + below
        columns, outline = self._columns(), groups.outline(most)
        rows = [
            ["  " * depth + groups.names[g], *(float(x[g]) for x in columns.values())]
            for g, depth in outline
        ]
        more = len(groups.names) - len(outline)
        rest = f"\n... and {display.counted(more, 'more group')}." if more else ""
        return display.table(["group", *columns], rows) + rest

    def _summary(self, most: int) -> str:
        if self._sums_of is None:
            return super()._summary(most)
        # Groups that hold each other have no welfare worth printing.
        rounds, groups = (
            display.counted(len(self.rounds), "round"),
            display.counted(len(self.agents), "group"),
        )
        return f"{self._headline()[0]}: {rounds} × {groups}\n{self._agent_table(most)}"

    def _headline(self) -> tuple[str, str]:
        bound = display.cell(self.guarantee)
        figures = f"; guarantee {bound}, a bound on optimum / achieved over these rounds alone"
        if not self.rounds:
            figures = "; the guarantee bounds optimum / achieved over the rounds so far: none yet"
        elif math.isinf(self.guarantee):
            figures = "; guarantee none"
        return f"Allocation by {display.printable(label(self.policy))}", figures
