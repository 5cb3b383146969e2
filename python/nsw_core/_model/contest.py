"""Whether a supply leaves a policy anything to decide."""

from collections.abc import Iterator

import numpy as np

from .. import _core
from .feasible import bounded
from .problem import Problem


def contested(problem: Problem) -> Iterator[int]:
    """For each run of rounds, in how many the agents can use more than there is.

    One agent alone contests nothing, whatever it asks for. The numbers must be valid.
    """
    for start, stop in problem.rounds.spans():
        _core.shortages(bounded(problem, start, stop), shortages := np.empty(stop - start))
        supply = 1 if problem.rounds.supply is None else problem.rounds.supply[start:stop]
        # Demands such as 0.1 and 0.2 fit a supply of 0.3.
        yield int(np.count_nonzero(shortages > 1e-12 * supply))
