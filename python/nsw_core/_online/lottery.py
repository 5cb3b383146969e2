"""Indivisible items: a lottery in which the shares are the odds."""

from typing import Any

import numpy as np

from .._base.checks import real_array
from .._base.types import PerAgent, Values
from .._model.frames import is_frame
from .._model.instance import Instance, as_problem
from .._model.sparse import is_sparse
from .._model.totals import add_up
from .._welfare.given_shares import require_feasible, shares_of
from .._welfare.outcome import Outcome

#: Shares that add up to this much are a whole item, less rounding.
WHOLE = 1 - 1e-9


def draw_winners(shares: Values | PerAgent | Outcome, seed: "int | np.random.Generator") -> Any:
    """Give each round whole to one winner, with the shares as the odds.

    Every guarantee then holds for *expected* utilities.

    Parameters
    ----------
    shares : shape (rounds, agents) or (agents,), or a result that holds them
    seed : int or numpy.random.Generator
        Online, pass the same generator for each round. The winners are then those of one batch.

    Returns
    -------
    ndarray of shape (rounds,), or int for one round
        Agents' indices. Sparse shares leave out agents with no value, and -1 means that the draw
        fell on one of those.

    Examples
    --------
    >>> draw_winners([[1, 0], [0, 1]], seed=0)
    array([0, 1])
    """
    odds = shares_of(shares)
    if not (is_sparse(odds) or is_frame(odds) or isinstance(odds, Instance)):
        odds = real_array("shares", odds)
    single = getattr(odds, "ndim", 2) == 1
    add_up(problem := as_problem(odds.reshape((1, -1)) if single else odds, argument="shares"))
    matrix = problem.rounds
    sums = np.concatenate([[], *(matrix.rows(*span).sum(axis=1) for span in matrix.spans())])
    require_feasible(sums, matrix.labels)

    tickets = np.random.default_rng(seed).random(len(sums))
    winners = np.full(len(sums), -1)
    for start, stop in matrix.spans():
        rows = matrix.rows(start, stop)
        if not matrix.sparse:
            winners[start:stop] = _drawn(rows, tickets[start:stop])
            continue
        # Rounds with equally many entries make a dense table.
        lengths = np.diff(rows.indptr)
        for length in np.unique(lengths[lengths > 0]):
            rounds = np.flatnonzero(lengths == length)
            first = rows.indptr[rounds]
            drawn = _drawn(rows.data[first[:, None] + np.arange(length)], tickets[start + rounds])
            winners[start + rounds] = np.where(drawn < 0, -1, rows.indices[first + drawn])
    return int(winners[0]) if single else winners


def _drawn(odds: Any, tickets: Any) -> Any:
    ends = np.cumsum(odds, axis=1)
    tickets = np.where(ends[:, -1] >= WHOLE, tickets * ends[:, -1], tickets)
    drawn = (ends <= tickets[:, None]).sum(axis=1)
    return np.where(drawn < odds.shape[1], drawn, -1)
