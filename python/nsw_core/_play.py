"""Driving the Rust loop over a matrix, in slices short enough for Ctrl-C to be felt."""

import os
from collections.abc import Generator
from contextlib import closing

import numpy as np

from . import _checks, _core, _progress
from ._block import Block
from ._matrix import Matrix
from ._types import Floats, Shares

#: Shares that a second thread prepares at a time, and the shares in a page of memory.
AHEAD = 1 << 20
PAGE = 512


def thread_count(threads: int | None) -> int:
    """`threads`, or the number of cores that this process may use."""
    if threads is not None:
        return min(_checks.count("threads", threads, 1), 1024)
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
    blocks = matrix.blocks()
    if flat is not None and threads > 1 and size >= 4 * AHEAD and not matrix.sparse:
        blocks, threads = _paged_in_ahead(matrix, flat), 1
    with closing(blocks):
        for start, block in blocks:
            part = None if flat is None else flat[start * agents :][: len(block.values)]
            done = 0
            while done < block.rounds:
                first = None if atomic else done
                try:
                    done = engine.run(block, first, part, prices[start:][: block.rounds], threads)
                except _core.Fault as fault:
                    raise matrix.refusal(fault, start) from None
                _progress.report("allocating", (start + done) / rounds)
    return None if flat is None else matrix.like(flat), prices


def _paged_in_ahead(matrix: Matrix, shares: Floats) -> Generator[tuple[int, Block], None, None]:
    """The blocks, each once a second thread has touched its pages of `shares`.

    Getting fresh pages from the system costs more than computing the shares in them.
    """
    from concurrent.futures import ThreadPoolExecutor

    agents, spans = matrix.shape[1], list(matrix.spans(AHEAD))
    helper = ThreadPoolExecutor(1)
    try:
        pages = [shares[start * agents : stop * agents : PAGE] for start, stop in spans]
        # The helper starts well ahead, so that the loop seldom has to wait for it.
        touched = {j: helper.submit(pages[j].fill, 0.0) for j in range(2, len(spans))}
        for j, (start, stop) in enumerate(spans):
            if j in touched and not touched[j].cancel():
                touched[j].result()
            yield start, matrix.block(start, stop)
    finally:
        helper.shutdown(cancel_futures=True)


def totals(matrix: Matrix) -> Floats:
    """Validate the values, and add them up exactly as a run would."""
    engine = _core.Engine("uniform", 0.0, np.zeros(matrix.shape[1]), None)
    play(engine, matrix, shares=False)
    return engine.totals()
