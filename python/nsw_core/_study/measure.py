"""How good and how fair any allocation is."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base import checks, display
from .._base.names import Numbered, describe
from .._base.types import Floats, PerAgent, PerRound, Values
from .._model.feasible import entries
from .._model.instance import as_problem
from .._model.problem import Problem
from .._model.rounds import BLOCK, Rounds
from .._model.sparse import csr
from .._model.terms import Stated, Terms
from .._model.totals import add_up, sums
from .._offline.nash import solve
from .._offline.result import Optimum
from .._online.even import beside_even_split
from .._welfare import formulas
from .._welfare.division import Division, facts_of, to_shares
from .._welfare.given_shares import MOST_GIVEN, require_feasible, shares_of
from .._welfare.outcome import Outcome, weights_of
from .envy import envy


def nash_welfare(utilities: PerAgent, *, weights: PerAgent = None) -> float:
    """The weighted geometric mean, which neither overflows nor underflows.

    Parameters
    ----------
    utilities : one number for each agent
    weights : one number for each agent, optional
        An agent of weight 0 is left out.

    Returns
    -------
    float

    Examples
    --------
    >>> nash_welfare([1e-3] * 2000)
    0.001
    """
    utilities, agents = checks.naming_agents("utilities", utilities)
    terms = Terms.checked(agents, Stated(weights))
    return formulas.nash(utilities, np.ones(len(utilities)), terms.unit_weights)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Measures(Division):
    """The measures of one allocation. `ratio` and `envy` cost more, and are computed when read."""

    _problem: Problem
    _shares: Rounds
    _optimum: Optimum | None
    _keeps_terms: bool = True

    @property
    def utilitarian(self) -> float:
        """The sum of the utilities."""
        return float(self.utilities.sum())

    @cached_property
    def ratio(self) -> float:
        """Optimum / achieved Nash welfare."""
        best = (self._optimum or solve(self._problem)).nsw
        breaks_terms = self.nsw and not self._keeps_terms
        return best / self.nsw if breaks_terms else formulas.ratio(best, self.nsw)

    @cached_property
    def envy(self) -> float:
        """The most that an agent values another's shares over its own, for equal entitlements.

        It envies only what it could have used. 1 means that nobody envies anybody.
        """
        weights = formulas.or_ones(self._weights, len(self.agents))
        return envy(self._problem, self._shares, self.utilities, weights)

    def _headline(self) -> tuple[str, str]:
        return "Measures", f"; utilitarian {display.cell(self.utilitarian)}"


def measure(
    values: Values = None,
    shares: Values | Outcome = None,
    *,
    weights: PerAgent = None,
    supply: PerRound = None,
    optimum: Optimum | None = None,
    demands: Values = None,
    amounts: Values | Outcome = None,
    quotas: PerAgent = None,
    limits: PerAgent = None,
    whole_units: bool = False,
) -> Measures:
    """Measure an allocation from any source, such as the log of a scheduler.

    What an agent is given beyond its demand or its limit counts as unused. Falling short of a quota
    gets a warning: the optimum keeps the quotas, so only then can the ratio be under 1.

    Parameters
    ----------
    values, demands : table of shape (rounds, agents), or Instance
        The worth of a unit, and the amounts that the agents can use. Give either, or both.
    shares, amounts : table of shape (rounds, agents), or a result that holds one
        The allocation. Give one of them.
    weights, supply, quotas, limits, whole_units
        The terms, as on `Instance`. Groups are refused: `compare` judges each of their splits.
    optimum : Optimum, optional
        If you have it, it saves solving for ``ratio``.

    Returns
    -------
    result
        It has the fields of an `Allocation` but for the policy's own, and also ``utilitarian``,
        ``ratio`` and ``envy``. The last two are computed when they are read.

    Examples
    --------
    >>> halves = measure([[3, 1], [1, 3]], [[0.5, 0.5], [0.5, 0.5]])
    >>> halves.nsw, round(halves.ratio, 6), halves.envy
    (2.0, 1.5, 1.0)
    >>> slices = measure(demands=[[7, 1]], amounts=[[4, 4]], supply=8)
    >>> slices.received, slices.unused
    (array([4., 1.]), array([3.]))
    """
    if (shares is None) == (amounts is None):
        raise TypeError("give either shares or amounts: the allocation that is to be measured")
    held: Any = shares if amounts is None else amounts
    argument = "shares" if amounts is None or isinstance(held, Outcome) else "amounts"
    if weights is None and isinstance(held, Outcome):
        weights = weights_of(held)
    problem = as_problem(values, demands, supply, Stated(weights, quotas, limits, whole_units))
    problem.terms.refuse_groups("measure")
    matrix = problem.rounds
    given = _aligned(as_problem(shares_of(held), argument=argument).rounds, matrix)
    if problem.bounded and matrix.supply is None and getattr(held, "amounts", None) is not None:
        # Demands mean nothing without a supply, and a result knows the one that it had.
        matrix = replace(matrix, supply=held.amounts.sum(axis=1) + held.unused)
        problem = replace(problem, rounds=matrix)
    added = sums(problem)
    add_up(Problem(given, Terms(given.agents)))
    if argument == "amounts":
        given = _as_shares(given, matrix)
    utilities, fields = _capped(problem, given) if problem.bounded else _linear(matrix, given)
    measures = Measures(
        **fields,
        **facts_of(problem, added),
        utilities=utilities,
        _problem=problem,
        _shares=given,
        _optimum=optimum,
    )
    return beside_even_split(measures, problem)


def _aligned(given: Rounds, rounds: Rounds) -> Rounds:
    name, other = given.argument, rounds.argument
    if given.shape != rounds.shape:
        hint = ": is one transposed?" if given.shape[::-1] == rounds.shape else ""
        raise ValueError(f"{name} has shape {given.shape}, but {other} has {rounds.shape}{hint}")
    labelled = not any(isinstance(each.labels, Numbered) for each in (given, rounds))
    if labelled and given.labels != rounds.labels and set(given.labels) == set(rounds.labels):
        raise ValueError(f"{name} and {other} list their rounds in different orders")
    return Rounds(given.ordered(rounds.agents).data, rounds.agents, rounds.labels, argument=name)


def _as_shares(amounts: Rounds, rounds: Rounds) -> Rounds:
    table = amounts.rows(0, rounds.shape[0])
    supply = np.ones(rounds.shape[0]) if rounds.supply is None else rounds.supply
    if np.any(over := (spent := table.sum(axis=1)) > supply * MOST_GIVEN):
        t = int(over.argmax())
        raise ValueError(
            f"amounts add up to {spent[t]:g} in {describe('round', rounds.labels, t)}, which is "
            f"more than its supply of {supply[t]:g}"
        )
    return replace(amounts, data=to_shares(table, supply))


def _linear(values: Rounds, shares: Rounds) -> tuple[Floats, dict[str, Any]]:
    """The utilities, and the table that the result keeps."""
    utilities = np.zeros(values.shape[1])
    size = max(BLOCK, values.shape[1])
    for start, stop in (shares if values.sparse else values).spans(size):
        given = shares.rows(start, stop)
        require_feasible(given.sum(axis=1), values.labels, start)
        utilities += (given * values.rows(start, stop)).sum(axis=0)
    return utilities, {"shares": shares.data if shares.sparse else shares.data[:]}


def _capped(problem: Problem, shares: Rounds) -> tuple[Floats, dict[str, Any]]:
    matrix = problem.rounds
    (rounds, agents), found = matrix.shape, entries(problem)
    given = shares.rows(0, rounds)
    require_feasible(given.sum(axis=1), matrix.labels)
    parts = given[found.rounds, found.agents] if len(found.rounds) else np.zeros(0)
    usable = np.minimum(parts * found.supply[found.rounds], found.caps)
    rounding = (MOST_GIVEN - 1) * found.supply[found.rounds]
    rounding += problem.terms.whole_units * (found.lows % 1)
    if np.any(short := usable < found.lows - rounding):
        k = int(short.argmax())
        warnings.warn(
            f"{describe('agent', matrix.agents, int(found.agents[k]))} gets {usable[k]:g} in "
            f"{describe('round', matrix.labels, int(found.rounds[k]))}, short of its quota of "
            f"{found.lows[k]:g}. The optimum keeps the quotas, so the ratio can be below 1",
            stacklevel=3,
        )
    starts = np.searchsorted(found.rounds, np.arange(rounds + 1))
    table = csr(usable, found.agents, starts, matrix.shape)
    utilities = np.zeros(agents) + np.bincount(found.agents, usable * found.values, agents)
    amounts = table if shares.sparse else table.toarray()
    return utilities, {"amounts": amounts, "_keeps_terms": not short.any()}
