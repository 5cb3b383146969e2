"""How good and how fair any allocation is."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base import checks, display
from .._base.names import Numbered, places
from .._base.types import Floats, PerAgent, Shares, Values
from .._model.instance import Problem, as_problem
from .._model.matrix import BLOCK, Matrix
from .._model.totals import add_up
from .._offline.nash import solve
from .._offline.result import Optimum
from .._welfare import formulas
from .._welfare.given_shares import require_feasible, shares_of
from .._welfare.outcome import Outcome


def nash_welfare(utilities: PerAgent, *, weights: PerAgent = None) -> float:
    """The weighted geometric mean, which neither overflows nor underflows.

    >>> nash_welfare([1e-3] * 2000)
    0.001
    """
    keys = checks.keys_of(utilities)
    utilities = checks.per_agent("utilities", utilities, keys)
    masses = checks.unit_weights(weights, keys or Numbered(len(utilities)))
    return formulas.geometric_mean(utilities, formulas.or_ones(masses, len(utilities)))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Measures(Outcome):
    """The measures of one allocation. `ratio` and `envy` cost more, and are computed when read."""

    _problem: Problem
    _shares: Matrix
    _optimum: Optimum | None

    @property
    def utilitarian(self) -> float:
        """The sum of the utilities."""
        return float(self.utilities.sum())

    @cached_property
    def ratio(self) -> float:
        """Optimum / achieved Nash welfare."""
        return formulas.ratio((self._optimum or solve(self._problem)).nsw, self.nsw)

    @cached_property
    def envy(self) -> float:
        """The most that an agent values another's shares over its own, for equal entitlements.

        1 means that nobody envies anybody.
        """
        matrix, weights = self._problem.matrix, formulas.or_ones(self._weights, len(self.agents))
        values, shares = (each.rows(0, len(self.rounds)) for each in (matrix, self._shares))
        by_agent = values.T.tocsr() if matrix.sparse else values.T
        best = np.zeros(len(weights))
        step = 4096 if matrix.sparse and self._shares.sparse else max(1, 8 * BLOCK // len(weights))
        for start in range(0, len(weights), step):
            highest = ((by_agent[start : start + step] @ shares) * (1 / weights)).max(axis=1)
            best[start : start + step] = highest.toarray() if hasattr(highest, "nnz") else highest
        wanting = best > 0
        with np.errstate(divide="ignore", over="ignore"):
            return float(np.max((best * weights)[wanting] / self.utilities[wanting], initial=1))

    def _headline(self) -> tuple[str, str]:
        return "Measures", f"; utilitarian {display.cell(self.utilitarian)}"


def measure(
    values: Values,
    shares: Shares,
    *,
    weights: PerAgent = None,
    supply: Any = None,
    optimum: Optimum | None = None,
) -> Measures:
    """Measure any `shares` of the same shape as `values`, or a result that holds them.

    Pass `optimum` if you have it, to save solving for `ratio`.

    >>> halves = measure([[3, 1], [1, 3]], [[0.5, 0.5], [0.5, 0.5]])
    >>> halves.nsw, round(halves.ratio, 6), halves.envy
    (2.0, 1.5, 1.0)
    """
    if weights is None and isinstance(shares, Outcome):
        weights = shares._weights
    shares = shares_of(shares)
    problem = as_problem(values, None, weights, supply)
    matrix, totals = problem.matrix, add_up(problem.matrix)
    given = _aligned(as_problem(shares, argument="shares").matrix, matrix)
    add_up(given)
    return Measures(
        utilities=_utilities(matrix, given),
        totals=totals,
        agents=matrix.agents,
        rounds=matrix.rounds,
        _weights=problem.weights,
        _problem=problem,
        _shares=given,
        _optimum=optimum,
    )


def _aligned(shares: Matrix, values: Matrix) -> Matrix:
    if shares.shape != values.shape:
        hint = ": is one transposed?" if shares.shape[::-1] == values.shape else ""
        raise ValueError(f"shares has shape {shares.shape}, but values has {values.shape}{hint}")
    labelled = not any(isinstance(each.rounds, Numbered) for each in (shares, values))
    if labelled and shares.rounds != values.rounds and set(shares.rounds) == set(values.rounds):
        raise ValueError("shares and values list their rounds in different orders")
    unnamed = any(each.agents == Numbered(values.shape[1]) for each in (shares, values))
    if not unnamed and shares.agents != values.agents:
        order = np.argsort(places("shares", shares.agents, values.agents, complete=True))
        shares = as_problem(shares.data[:][:, order], argument="shares").matrix
    return replace(shares, agents=values.agents, rounds=values.rounds, supply=None)


def _utilities(values: Matrix, shares: Matrix) -> Floats:
    utilities = np.zeros(values.shape[1])
    size = max(BLOCK, values.shape[1])
    for start, stop in (shares if values.sparse else values).spans(size):
        given = shares.rows(start, stop)
        require_feasible(given.sum(axis=1), values.rounds, start)
        utilities += (given * values.rows(start, stop)).sum(axis=0)
    return utilities
