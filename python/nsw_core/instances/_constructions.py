"""The paper's fixed instances. Every total is 1, and each instance carries that prediction."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base.checks import count
from .._base.types import Floats
from .._model.instance import Instance


def with_unit_totals(values: Any) -> Instance:
    return Instance(values, predictions=np.ones(values.shape[1]))


def identity(agents: int) -> Instance:
    """Each agent alone wants one round. The ratio is N for uniform, 2N/(N+1) for Set-Aside.

    Parameters
    ----------
    agents : int

    Returns
    -------
    Instance
        Its values have shape (agents, agents). Every total is 1, and so is every prediction.

    Examples
    --------
    >>> identity(2).values
    array([[1., 0.],
           [0., 1.]])
    """
    return with_unit_totals(np.eye(count("agents", agents, 1)))


def proportional_trap(agents: int) -> Instance:
    """Each round has one keen agent among lukewarm ones. Proportional's ratio is (√N + 1)/2.

    Parameters
    ----------
    agents : int
        At least 2.

    Returns
    -------
    Instance
        Its values have shape (agents, agents). Every total is 1, and so is every prediction.

    Examples
    --------
    >>> proportional_trap(4).values[0].round(3)
    array([0.5  , 0.167, 0.167, 0.167])
    """
    keen = 1 / math.sqrt(count("agents", agents, 2))
    values = np.full((agents, agents), (1 - keen) / (agents - 1))
    np.fill_diagonal(values, keen)
    return with_unit_totals(values)


def myopic_trap(agents: int) -> Instance:
    """Waiting agents' tiny but growing values starve the active one. Myopic's ratio is about N.

    Parameters
    ----------
    agents : int
        From 2 to 15. Beyond that, the smallest values leave float64.

    Returns
    -------
    Instance
        Its values have shape (agents**2, agents). Every total is 1, and so is every prediction.

    Examples
    --------
    >>> myopic_trap(3).values.shape
    (9, 3)
    """
    if count("agents", agents, 2) > 15:
        raise ValueError(f"agents must be at most 15: {agents}**-{agents**2} underflows float64")
    waiting = float(agents) ** np.arange(-(agents**2), 0)
    values = np.zeros((agents**2, agents))
    for agent in range(agents):
        start = agent * agents
        values[:start, agent] = waiting[:start]
        values[start : start + agents, agent] = (1 - waiting[:start].sum()) / agents
    return with_unit_totals(values)


def groups(agents: int) -> list[range]:
    size = math.isqrt(count("agents", agents, 1))
    if size**2 != agents:
        raise ValueError(f"agents must be a square, such as {size**2} or {(size + 1) ** 2}")
    return [range(start, start + size) for start in range(0, agents, size)]


def halves(agents: int, wanting: range | list[int]) -> Floats:
    row = np.zeros(agents)
    row[list(wanting)] = 0.5
    return row


def resolving(agents: int, group: range, special: int) -> Iterator[Floats]:
    """The rounds in which each agent of `group` but the special one is alone."""
    return (halves(agents, [agent]) for agent in group if agent != special)


def maxmin_random(agents: int, *, seed: int = 0) -> Instance:
    """The maxmin construction, with each group's special agent drawn at random. N is a square.

    The best maxmin welfare is 1/2 + 1/(2N). A policy that treats equals equally gets 1/√N.

    Parameters
    ----------
    agents : int
        N, a square.
    seed : int

    Returns
    -------
    Instance
        Its values have shape (agents + 1, agents). Every total is 1, and so is every prediction.

    Examples
    --------
    >>> maxmin_random(4).totals
    array([1., 1., 1., 1.])
    """
    rng, rows, specials = np.random.default_rng(seed), [], []
    for group in groups(agents):
        specials.append(int(rng.choice(group)))
        rows += [halves(agents, group), *resolving(agents, group, specials[-1])]
    return with_unit_totals(np.array([*rows, halves(agents, specials)]))
