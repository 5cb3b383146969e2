"""Validating rounds, and adding up each agent's column."""

from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.types import Floats
from .engine import engine_for
from .problem import Problem


class Sums(NamedTuple):
    """What the rounds come to for each agent, whoever gets them."""

    #: The worth of the most that it could have had.
    totals: Floats
    #: Its demands, if any were stated.
    asked: Floats | None
    #: The worth of its fixed slices, in a bounded problem.
    fair: Floats | None


def sums(problem: Problem) -> Sums:
    """Validate the numbers, and add them up exactly as a run would."""
    rounds, terms = problem.rounds, problem.terms.flat
    if terms.whole_units and not problem.bounded:
        terms = terms.changed(whole_units=False, sticky=0)
    engine = engine_for(terms, "uniform", [])
    for start, block in rounds.blocks():
        prices, done = np.empty(block.rounds), 0
        while done < block.rounds:
            try:
                done = engine.run(block, done, (None, None), (prices, None), 1)
            except _core.Fault as fault:
                raise rounds.refusal(fault, start) from None
    columns = engine.columns()
    return Sums(columns["totals"], engine.asked() if problem.asks else None, columns.get("fair"))


def add_up(problem: Problem) -> Floats:
    return sums(problem).totals
