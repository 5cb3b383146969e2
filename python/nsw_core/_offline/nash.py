"""The Nash optimum: choosing and combining the methods."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import checks, progress
from .._base.types import PerAgent, Values
from .._model.instance import Problem, as_problem
from .market import Answer, Clock, Edges, Market
from .result import Optimum
from .screening import near_best
from .sweeps import sweeps

METHODS = ("auto", "sweeps", "interior")
#: Screening may always keep this many entries, as so few are quick to refine.
FEW_ENTRIES = 3000


def solve_offline(
    values: Values,
    *,
    weights: PerAgent = None,
    supply: Any = None,
    tol: float = 1e-9,
    method: str = "auto",
    time_limit: float | None = None,
) -> Optimum:
    """The allocation with the highest Nash welfare in hindsight, with its prices and a proof.

    It stops when ``bounds.certificate`` of its own shares is within `tol` of 1. If it cannot get
    there, or `time_limit` seconds pass, it warns and returns its best feasible answer with
    ``converged=False``. ``"sweeps"`` is quick to a rough gap, ``"interior"`` is slower and
    precise, and ``"auto"`` uses the first to screen the matrix for the second.

    >>> solve_offline([[4, 1, 0], [1, 2, 1], [0, 1, 3]]).utilities.round(6)
    array([4., 2., 3.])
    """
    return solve(as_problem(values, None, weights, supply), tol, method, time_limit)


def solve(
    problem: Problem, tol: float = 1e-9, method: str = "auto", time_limit: float | None = None
) -> Optimum:
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    clock = Clock(None if time_limit is None else checks.number("time_limit", time_limit))
    search = _Search(Market(problem), checks.number("tol", tol), clock)
    market = search.market
    if method == "interior" and market.totals.any():
        search.refine(market.all_edges)
    else:
        search.sweep(patient=method == "sweeps")
        if method == "auto":
            search.screen_and_refine()
    best = search.best
    assert best is not None
    if best.gap > tol:
        cause = "its time limit" if clock.expired else "the best that this method can do"
        warnings.warn(
            f"solve_offline reached {cause} at a gap of {best.gap:.2g}, above tol={tol:g}",
            RuntimeWarning,
            stacklevel=3,
        )
    return Optimum(
        shares=market.table(best),
        utilities=best.utilities,
        totals=market.totals,
        prices=best.prices,
        gap=best.gap,
        converged=best.gap <= tol,
        method=search.method,
        agents=market.matrix.agents,
        rounds=market.matrix.rounds,
        _weights=market.unit_weights,
    )


class _Search:
    """The best answer so far, and the ways to improve it."""

    def __init__(self, market: Market, tol: float, clock: Clock) -> None:
        self.market, self.tol, self.clock = market, tol, clock
        self.best: Answer | None = None
        self.method = "sweeps"

    @property
    def finished(self) -> bool:
        return self.best is not None and (self.best.gap <= self.tol or self.clock.expired)

    def offer(self, answer: Answer, method: str) -> None:
        if self.best is None or answer.gap < self.best.gap:
            self.best, self.method = answer, method
            self._report(answer.gap)

    def _report(self, gap: float) -> None:
        digits = math.log(min(max(gap, 1e-16), 1)) / math.log(min(max(self.tol, 1e-16), 0.5))
        progress.report("solving", min(digits, 1))

    def sweep(self, patient: bool) -> None:
        """Sweep until done or stalled. Unless `patient`, also stop once screening would pay."""
        matrix = self.market.matrix
        if not matrix.borrowable:
            # Sweeps visit the rounds in random order, so they need the whole matrix at once.
            whole = np.reshape(np.asarray(matrix.block().values), matrix.shape)
            self.market.matrix = replace(matrix, data=whole)
        mark, gap_at_mark = 1, math.inf
        for done, answer in sweeps(self.market, self.clock):
            self.offer(answer, "sweeps")
            assert self.best is not None
            if self.finished:
                return
            if done >= 2 * mark:
                gain = gap_at_mark / self.best.gap
                if not gain > 1.2 and done >= 200:
                    return
                # Unless doubling the work three more times should finish, refining is quicker.
                hopeful = self.best.gap < self.tol * gain**3
                if not patient and done >= (64 if hopeful else 16):
                    return
                mark, gap_at_mark = done, self.best.gap

    def refine(self, edges: Edges) -> Answer:
        """Solve the market restricted to `edges`."""
        from .interior import interior_point

        for gap, spending in interior_point(edges, self.market.weights, self.clock):
            last = spending
            if gap <= self.tol / 2:
                break
            self._report(min(gap, self.best.gap) if self.best else gap)
        answer = self.market.answer(edges, last)
        self.offer(answer, "interior" if self.best is None else "sweeps+interior")
        return answer

    def screen_and_refine(self) -> None:
        """Refine on the entries that bid near the price, and add those that then outbid it."""
        market, answer = self.market, self.best
        assert answer is not None
        edges, size = answer.edges, market.rounds + market.agents
        most = max(6 * size, FEW_ENTRIES)
        for attempt in range(12):
            if self.finished:
                return
            margin = float(np.clip(math.sqrt(answer.gap), 1e-3, 0.5))
            known = len(edges.values)
            edges = market.union(edges, near_best(market, answer.utilities, margin, most))
            if attempt and len(edges.values) == known:
                break
            answer = self.refine(edges)
            most += most // 2 * (attempt > 0)
        if not self.finished and self.best and self.best.gap > 1e-11:
            self.refine(market.all_edges)
