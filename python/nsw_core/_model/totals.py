"""Validating a matrix, and adding up each agent's column."""

from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.types import Floats
from .matrix import Matrix


class Sums(NamedTuple):
    """What the rounds come to for each agent, whoever gets them."""

    #: The worth of the most that it could have had.
    totals: Floats
    #: Its demands, if any were stated.
    asked: Floats | None
    #: The worth of its fixed slices, in a bounded matrix.
    fair: Floats | None


def sums(matrix: Matrix, weights: Floats | None = None) -> Sums:
    """Validate the numbers, and add them up exactly as a run would. `weights` have mean 1."""
    bounds = matrix.quotas, matrix.limits, matrix.whole_units and matrix.bounded
    engine = _core.Engine("uniform", [], np.zeros(matrix.shape[1]), weights, *bounds)
    for start, block in matrix.blocks():
        prices, done = np.empty(block.rounds), 0
        while done < block.rounds:
            try:
                done = engine.run(block, done, (None, None), (prices, None), 1)
            except _core.Fault as fault:
                raise matrix.refusal(fault, start) from None
    columns = engine.columns()
    asked = None if matrix.demands is None else engine.asked()
    return Sums(columns["totals"], asked, columns.get("fair"))


def add_up(matrix: Matrix) -> Floats:
    return sums(matrix).totals
