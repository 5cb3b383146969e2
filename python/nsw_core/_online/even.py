"""The even split: what is served first, and then the rest by weight, with no memory."""

from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from .._base.types import Floats
from .._model.problem import Problem
from .._model.rounds import Rounds
from .._model.terms import Terms
from .._welfare.division import Division
from .loop import Played
from .player import Player
from .policies import FairShare

EVEN_SPLIT = FairShare(band=1)

Result = TypeVar("Result", bound=Division)


def even_split(rounds: Rounds, terms: Terms, table: bool = True) -> Played:
    """The even split of each of any run of rounds. It is never rounded to whole units."""
    return even_player(terms).play(
        replace(rounds, given=None), table, planned=terms.groups is not None
    )


def even_player(terms: Terms) -> Player:
    return Player(EVEN_SPLIT, terms.unrounded)


def with_even_split(result: Result, received: Floats) -> Result:
    """`result`, which from here on shows each agent beside what it `received` in the even split."""
    vars(result)["_even"] = received
    return result


def beside_even_split(result: Result, problem: Problem) -> Result:
    """As `with_even_split`, but it plays the rounds again only once the result is shown."""
    if result.asked is not None:
        vars(result)["_even"] = partial(_received, problem, result.asked)
    return result


def _received(problem: Problem, asked: Floats) -> Floats | None:
    """`None` if the caller has since changed the table of demands, which is only borrowed."""
    player = even_player(problem.terms)
    try:
        player.play(problem.rounds, keep=False)
    except ValueError:
        return None
    unchanged = np.allclose(player.account("asked"), asked, rtol=1e-9, atol=0)
    return player.account("received") if unchanged else None
