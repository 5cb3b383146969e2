"""Random instances, the same for the same seed, and wrong predictions."""

import numpy as np

from .._base import checks
from .._base.types import Floats, PerAgent
from .._model.instance import Instance


def _setup(rounds: int, agents: int, seed: int) -> "tuple[np.random.Generator, tuple[int, int]]":
    shape = checks.count("rounds", rounds), checks.count("agents", agents, 1)
    return np.random.default_rng(checks.count("seed", seed)), shape


def independent(rounds: int, agents: int, *, spread: float = 1.0, seed: int = 0) -> Instance:
    """Independent lognormal values.

    Parameters
    ----------
    rounds, agents : int
    spread : float
        The standard deviation of the values' logarithms.
    seed : int
        The same seed gives the same instance.

    Returns
    -------
    Instance
        Its values have shape (rounds, agents).

    Examples
    --------
    >>> independent(1, 2, spread=0).values
    array([[1., 1.]])
    """
    rng, shape = _setup(rounds, agents, seed)
    return Instance(rng.lognormal(0, checks.number("spread", spread), shape))


def low_rank(rounds: int, agents: int, *, rank: int = 3, seed: int = 0) -> Instance:
    """Items that mix `rank` features, and agents that each have a taste for every feature.

    Parameters
    ----------
    rounds, agents : int
    rank : int
        The number of features.
    seed : int
        The same seed gives the same instance.

    Returns
    -------
    Instance
        Its values have shape (rounds, agents).

    Examples
    --------
    >>> int(np.linalg.matrix_rank(low_rank(9, 5, rank=2).values))
    2
    """
    rng, _ = _setup(rounds, agents, seed)
    rank = checks.count("rank", rank, 1)
    return Instance(rng.random((rounds, rank)) @ rng.random((rank, agents)))


def seasonal(rounds: int, agents: int, *, period: int = 28, seed: int = 0) -> Instance:
    """Each agent's value peaks at its own time in every `period` rounds, with some noise.

    Parameters
    ----------
    rounds, agents : int
    period : int
        The rounds from one peak to the next.
    seed : int
        The same seed gives the same instance.

    Returns
    -------
    Instance
        Its values have shape (rounds, agents).

    Examples
    --------
    >>> seasonal(14, 3, period=7).values.shape
    (14, 3)
    """
    rng, shape = _setup(rounds, agents, seed)
    cycles = np.arange(rounds)[:, None] / checks.count("period", period, 1) + rng.random(agents)
    return Instance(np.exp(1.5 * np.sin(2 * np.pi * cycles)) * rng.lognormal(0, 0.25, shape))


def bursty(
    rounds: int, agents: int, *, active: float = 0.15, length: int = 5, seed: int = 0
) -> Instance:
    """Agents of very different sizes that are active in bursts, like the users of a cluster.

    Parameters
    ----------
    rounds, agents : int
    active : float
        The part of the time for which an agent has a value: at most ``length / (length + 1)``.
    length : int
        The mean number of rounds in a burst.
    seed : int
        The same seed gives the same instance.

    Returns
    -------
    Instance
        Its values have shape (rounds, agents).

    Examples
    --------
    >>> round(float((bursty(2000, 20, active=0.2).values > 0).mean()), 1)
    0.2
    """
    rng, shape = _setup(rounds, agents, seed)
    length = checks.count("length", length, 1)
    if not 0 < checks.number("active", active) <= length / (length + 1):
        raise ValueError(f"active must be above 0 and at most length / (length + 1), not {active}")
    stays, starts = 1 - 1 / length, active / (1 - active) / length
    values = rng.lognormal(0, 1, shape) * rng.lognormal(0, 1.5, agents)
    busy = rng.random(agents) < active
    for row in values:
        row *= busy
        busy = rng.random(agents) < np.where(busy, stays, starts)
    return Instance(values)


def distort(
    predictions: PerAgent, factor: float | PerAgent, *, mixed: bool = False, seed: int = 0
) -> Floats:
    """Wrong predictions: `predictions` times `factor`.

    Parameters
    ----------
    predictions : one number for each agent
    factor : float, or one number for each agent
    mixed : bool
        A coin decides for each agent whether to multiply or to divide.
    seed : int
        For the coins.

    Returns
    -------
    ndarray of shape (agents,)

    Examples
    --------
    >>> distort([10, 20], 0.5)
    array([ 5., 10.])
    """
    predictions, agents = checks.naming_agents("predictions", predictions)
    if np.isscalar(factor):
        factor = [checks.number("factor", factor)] * len(predictions)
    factors = checks.per_agent("factor", factor, agents)
    with np.errstate(all="ignore"):
        if mixed:
            # A stream of its own keeps the coins independent of an instance from the same seed.
            heads = np.random.default_rng([seed, 1]).random(len(factors)) < 0.5
            factors = np.where(heads, factors, 1 / factors)
        return checks.per_agent("a distorted prediction", predictions * factors, agents)
