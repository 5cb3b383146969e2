"""Driving the Rust loop over a matrix, in slices short enough for Ctrl-C to be felt."""

import os

import numpy as np

from .. import _core
from .._base import checks, progress
from .._base.types import Floats, Shares
from .._model.matrix import Matrix


def thread_count(threads: int | None) -> int:
    """`threads`, or the number of cores that this process may use."""
    if threads is not None:
        return min(checks.count("threads", threads, 1), 1024)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def play(
    engine: _core.Engine, matrix: Matrix, shares: bool, threads: int = 1, atomic: bool = False
) -> tuple[Shares | None, Floats]:
    """The shares, if wanted, and the prices.

    An error spoils the engine, unless `atomic`, which suits only a small, borrowable matrix.
    """
    rounds, agents = matrix.shape
    size = len(matrix.data.data) if matrix.sparse else rounds * agents
    flat, prices = np.empty(size) if shares else None, np.empty(rounds)
    for start, block in matrix.blocks():
        part = None if flat is None else flat[start * agents :][: len(block.values)]
        done = 0
        while done < block.rounds:
            first = None if atomic else done
            try:
                done = engine.run(block, first, part, prices[start:][: block.rounds], threads)
            except _core.Fault as fault:
                raise matrix.refusal(fault, start) from None
            progress.report("allocating", (start + done) / rounds)
    return None if flat is None else matrix.like(flat), prices
