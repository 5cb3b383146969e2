"""Who got what over time, in memory that does not grow with the number of rounds."""

import numpy as np

from .._base.types import Floats, Shares
from .._model.sparse import csr, is_sparse

#: The most periods, beyond which a stacked plot is a blur; and the most numbers to hold.
PERIODS, CELLS = 64, 1 << 22


class Timeline:
    """Amounts, added up over periods of `length` rounds. The last period may be shorter."""

    def __init__(self, rounds: int, agents: int) -> None:
        self.length = max(1, -(-rounds // min(PERIODS, CELLS // agents + 1)))
        #: The first round of each period, and then the number of rounds.
        self.edges = np.append(np.arange(0, rounds, self.length), rounds)
        self.amounts = np.zeros((len(self.edges) - 1, agents))
        self.unused = np.zeros(len(self.edges) - 1)
        self._done = 0

    def add(self, amounts: Shares, unused: Floats) -> "Timeline":
        """Take in the next rounds."""
        rounds = np.arange(len(unused))
        shape = len(rounds), len(self.unused)
        periods = (self._done + rounds) // self.length
        adder = csr(np.ones(len(rounds)), periods, np.append(rounds, len(rounds)), shape).T
        sums = adder @ amounts
        self.amounts += sums.toarray() if is_sparse(sums) else sums
        self.unused += adder @ unused
        self._done += len(rounds)
        return self
