"""An instance that arrives as runs of rounds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from .._base import progress
from .._base.types import Floats
from .instance import Instance, as_problem
from .problem import Problem
from .terms import Terms


@dataclass(frozen=True)
class Stream:
    terms: Terms
    rounds: int
    predictions: Floats | None
    #: Each call goes through the file again. It yields at least one chunk.
    chunks: Callable[[], Iterator[Instance]]
    #: Whether the chunks hold demands.
    demands: bool = False

    def with_supply(self, supply: float) -> "Stream":
        return replace(self, chunks=lambda: (replace(c, supply=supply) for c in self.chunks()))

    def parts(self, task: str) -> Iterator[Problem]:
        """Each chunk under the stream's terms. Progress is reported as `task`."""
        done = 0
        for chunk in self.chunks():
            start, done = done, done + len(chunk.rounds)
            with progress.within(task, start / max(self.rounds, 1), done / max(self.rounds, 1)):
                yield Problem(as_problem(chunk).rounds, self.terms)
