"""An instance that arrives as runs of rounds."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from .instance import Instance


@dataclass(frozen=True)
class Stream:
    agents: Sequence[str]
    rounds: int
    predictions: Any
    weights: Any
    #: Each call goes through the file again. It yields at least one chunk.
    chunks: Callable[[], Iterator[Instance]]
    #: Whether the chunks hold demands.
    demands: bool = False
    quotas: Any = None
    limits: Any = None
    whole_units: bool = False
