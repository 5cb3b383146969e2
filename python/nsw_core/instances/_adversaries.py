"""The paper's adaptive instances, which choose each round after seeing the last one's shares.

A player that is an object plays the whole instance, a dense row at a time.
"""

import math
from typing import Any

import numpy as np

from .._base import checks, progress
from .._base.names import Numbered
from .._base.types import Floats, Integers
from .._model.block import Block
from .._model.instance import Instance
from .._model.sparse import csr
from .._model.terms import Terms
from .._online.allocator import Allocator
from .._online.engines import new_engine
from .._online.policies import Custom, Policy, as_policy
from .._welfare.given_shares import MOST_GIVEN
from ._constructions import groups, halves, resolving, with_unit_totals


class _Opponent:
    def __init__(self, player: Any, agents: int) -> None:
        self.agents, self.player, self.engine = agents, player, None
        if isinstance(player, Custom):
            self.player = Allocator(np.ones(agents), policy=player)
        elif isinstance(player, str | Policy):
            # Millions of tiny rounds, all valid, so they skip the conversions of a `Player`.
            self.engine = new_engine(as_policy(player), Terms(Numbered(agents)), np.ones(agents))
        elif isinstance(player, type) or not callable(getattr(player, "step", None)):
            raise TypeError(f"player must be a policy or an object with a step method: {player!r}")

    def play(self, row: Floats) -> Floats:
        if self.engine is not None:
            return np.asarray(self.engine.step(row, None, 1.0, False))
        answer = self.player.step(row.copy())
        shares = checks.vector("the player's shares", answer, "agent", Numbered(self.agents))
        if shares.sum() > MOST_GIVEN:
            raise ValueError(f"the player's shares add up to {shares.sum():g}, more than 1")
        return shares

    def play_few(self, present: Integers, values: Floats) -> Floats:
        """The shares of the agents `present`, which are sorted. A policy takes O(their number)."""
        if self.engine is None:
            row = np.zeros(self.agents)
            row[present] = values
            return self.play(row)[present]
        shares, starts = np.empty(len(present)), np.array([0, len(present)])
        block = Block(1, self.agents, values, (starts, present), None)
        self.engine.run(block, None, (shares, None), (np.empty(1), None), 1)
        return shares


def no_predictions(player: Any, agents: int, *, growth: float = 1e6) -> Instance:
    """Values grow by `growth` each round, and whoever got least never has a value again.

    Nothing can be predicted, and every player's ratio tends to at least (N!)^(1/N).

    Parameters
    ----------
    player : Policy, str or object
        A policy, which is told that every total is 1, or any object whose ``step(values)`` returns
        one round's shares.
    agents : int
    growth : float
        Above 1, and with ``growth ** agents`` inside float64.

    Returns
    -------
    Instance
        Its values have shape (agents, agents). Every total is 1, and so is every prediction.

    Examples
    --------
    >>> (no_predictions("uniform", 3).values > 0).sum(axis=1)
    array([3, 2, 1])
    """
    if not checks.number("growth", growth) > 1:
        raise ValueError(f"growth must be above 1, not {growth}")
    if checks.count("agents", agents, 1) * math.log10(growth) > 308:
        raise ValueError(f"{growth:g}**{agents} overflows float64: use fewer agents or less growth")
    opponent, values, left = _Opponent(player, agents), np.zeros((agents, agents)), [*range(agents)]
    for t, row in enumerate(values):
        row[left] = float(growth) ** t
        left.pop(int(opponent.play(row)[left].argmin()))
    return with_unit_totals(values)


def maxmin_adversary(player: Any, agents: int) -> Instance:
    """In each group, whoever got least must compete again in the last round. N is a square.

    The best maxmin welfare is 1/2 + 1/(2N), and every player's ratio is at least √N/2.

    Parameters
    ----------
    player : Policy, str or object
        A policy, which is told that every total is 1, or any object whose ``step(values)`` returns
        one round's shares.
    agents : int
        N, a square.

    Returns
    -------
    Instance
        Its values have shape (agents + 1, agents). Every total is 1, and so is every prediction.

    Examples
    --------
    >>> maxmin_adversary("uniform", 4).values[-1]
    array([0.5, 0. , 0.5, 0. ])
    """
    all_groups, opponent, rows, specials = groups(agents), _Opponent(player, agents), [], []
    for group in all_groups:
        rows.append(halves(agents, group))
        specials.append(group[int(opponent.play(rows[-1])[group].argmin())])
        for row in resolving(agents, group, specials[-1]):
            rows.append(row)
            opponent.play(row)
    rows.append(halves(agents, specials))
    opponent.play(rows[-1])
    return with_unit_totals(np.array(rows))


def banishment(
    player: Any, agents: int, month: int = 3, years: int = 1, base: float = 8.0
) -> Instance:
    """The eras of banishment, plenty and collapse, as a sparse instance with totals of 1.

    `month` is the paper's M and `years` its L; `agents` is a multiple of ``month * 2**years``.
    Values grow by `base` at every step. As it grows, any ratio tends to M^(1 - 2^-L) or more.

    Parameters
    ----------
    player : Policy, str or object
        A policy, which is told that every total is 1, or any object whose ``step(values)`` returns
        one round's shares.
    agents, month, years : int
    base : float
        At least 2.

    Returns
    -------
    Instance
        Its values have shape (agents + 1, agents). Every total is 1, and so is every prediction.

    Examples
    --------
    >>> banishment("uniform", 6).values.shape
    (7, 6)
    """
    steps = checks.count("month", month, 1) * checks.count("years", years, 1)
    if checks.number("base", base) < 2:
        raise ValueError(f"base must be at least 2, so that totals stay under 1, not {base}")
    if steps * math.log10(base) > 300:
        raise ValueError(f"{base:g}**-{steps} underflows float64: lower month, years or base")
    if checks.count("agents", agents, 1) % (month << years):
        raise ValueError(f"agents must be a multiple of month * 2**years = {month << years}")
    opponent, alive = _Opponent(player, agents), np.arange(agents)
    present = np.empty((agents - (agents >> years), month), np.int64)
    values, banished, t = np.empty(present.shape), np.zeros(agents, bool), 0
    for year in range(years):
        worth = float(base) ** (year * month + np.arange(month) - steps)
        # The last agent of each month's cohort is cleared without ever having a value.
        for cohort in alive.reshape(-1, 2 * month).tolist():
            contenders = cohort[:month]
            for step in range(month):
                present[t], values[t] = contenders, worth[step]
                loser = opponent.play_few(present[t], values[t]).argmin()
                banished[contenders.pop(loser)] = True
                contenders.append(cohort[month + step])
                t += 1
            progress.report("playing", t / len(present))
        alive = np.flatnonzero(~banished)

    rest = 1 - np.bincount(present.ravel(), values.ravel(), agents)
    last = np.append(alive, np.flatnonzero(banished))
    lengths = np.concatenate([[0], np.full(t, month), np.ones(len(alive), int), [t]])
    shape = agents + 1, agents
    matrix = csr(np.append(values, rest[last]), np.append(present, last), lengths.cumsum(), shape)
    if opponent.engine is None:
        for late in range(t, agents + 1):
            opponent.play(matrix[[late]].toarray()[0])
    return with_unit_totals(matrix)
