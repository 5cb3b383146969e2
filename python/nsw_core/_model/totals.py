"""Validating a matrix, and adding up each agent's column."""

import numpy as np

from .. import _core
from .._base.types import Floats
from .matrix import Matrix


def add_up(matrix: Matrix) -> Floats:
    """Validate the values, and add them up exactly as a run would."""
    engine = _core.Engine("uniform", 0.0, np.zeros(matrix.shape[1]), None)
    for start, block in matrix.blocks():
        prices, done = np.empty(block.rounds), 0
        while done < block.rounds:
            try:
                done = engine.run(block, done, None, prices, 1)
            except _core.Fault as fault:
                raise matrix.refusal(fault, start) from None
    return engine.totals()
