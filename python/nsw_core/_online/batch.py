"""Running a policy over whole instances."""

import threading
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _core
from .._base import checks, progress
from .._base.names import Numbered
from .._base.types import Floats, PerAgent, Values
from .._model.instance import as_problem
from .._model.problem import Problem
from .._model.terms import USUAL, Stated
from .even import beside_even_split
from .loop import thread_count
from .player import Player
from .policies import Policy, as_policy, policy_or_default
from .result import Allocation


def water_fill(
    base: PerAgent, values: PerAgent, budget: float = 1.0, *, weights: PerAgent = None
) -> Floats:
    """Split `budget` to maximise ``sum(weights * log(base + shares * values))``, in O(N).

    Parameters
    ----------
    base : shape (agents,)
        What each agent already has.
    values : shape (agents,)
        What a unit is worth to each. If nobody has a value, the budget is split by weight.
    budget : float, default 1
    weights : shape (agents,), optional

    Returns
    -------
    ndarray of shape (agents,)
        The shares, which add up to `budget`.

    Examples
    --------
    >>> water_fill([1, 1, 1], [1, 0.8, 0.1], 0.5)
    array([0.375, 0.125, 0.   ])
    """
    keys = checks.keys_of(base)
    base = checks.per_agent("base", base, keys)
    if not len(base):
        raise ValueError("base is empty: there must be at least one agent")
    agents = keys or Numbered(len(base))
    values = checks.per_agent("values", values, agents)
    masses = np.ones(len(base)) if weights is None else checks.weights(weights, agents)
    # Scaling by a power of two rounds nothing.
    masses = np.ldexp(masses, 1 - np.frexp(masses.max())[1])
    return _core.water_fill(base, values, masses, checks.number("budget", budget))


def allocate(
    values: Values = None,
    predictions: PerAgent = None,
    *,
    policy: Policy | str | None = None,
    weights: PerAgent = None,
    supply: Any = None,
    shares: bool = True,
    threads: int | None = None,
    demands: Values = None,
    quotas: PerAgent = None,
    limits: PerAgent = None,
    whole_units: bool = False,
    sticky: float = 0,
    groups: Any = None,
) -> Allocation:
    """Play every round, in order and without looking ahead.

    Parameters
    ----------
    values, demands : table of shape (rounds, agents), or Instance
        Either or both. Demands are the amounts that agents can use. Values are the worth of a
        unit, and alone they mean that an agent can use any amount. C-ordered float64 and float32
        arrays, and CSR arrays with sorted indices, are read in place, and other layouts are
        converted a block at a time.
    predictions : shape (agents,), optional
        Each agent's expected total value.
    policy : policy or str, optional
        An object such as ``FairShare(half_life=7)``, or text such as ``"fair_share(half_life=7)"``.
        By default `fair_share` for demands without predictions, and otherwise `set_aside_greedy`.
    supply : float or shape (rounds,), default 1
    weights, quotas, limits, whole_units, sticky, groups
        The terms, as in `Instance`.
    shares : bool, default True
        With `False` no table is kept, and the extra memory is O(agents + rounds).
    threads : int, optional
        The most cores to use. It never changes the result.

    Returns
    -------
    Allocation
        Sparse input gives sparse tables, for the agents that take part in each round. With values
        alone, a row of those may add up to less than 1.

    Examples
    --------
    >>> allocate(demands=[[10, 2, 0], [8, 8, 8]], supply=12).amounts
    array([[10.,  2.,  0.],
           [ 2.,  4.,  6.]])
    >>> result = allocate([[4, 1, 0], [1, 2, 1], [0, 1, 3]], [5, 4, 4])
    >>> result.utilities.round(4)
    array([2.75  , 1.5104, 2.2552])
    """
    stated = Stated(weights, quotas, limits, whole_units, sticky, groups)
    problem = as_problem(values, demands, supply, stated, predictions)
    return run(problem, policy, shares, thread_count(threads))


def run(
    problem: Problem, policy: Policy | str | None, shares: bool = False, threads: int = 1
) -> Allocation:
    chosen = policy_or_default(policy, problem.asks, problem.plan or problem.predictions)
    player = Player(chosen, problem.terms, problem.predictions, problem.plan, asked=problem.asks)
    result = player.result(player.play(problem.rounds, shares, threads), problem.rounds.labels)
    # Only a result that holds a table may keep the rounds alive too.
    return beside_even_split(result, problem) if shares else result


def allocate_many(
    values: Iterable[Values] | None = None,
    predictions: Any = None,
    *,
    policy: Policy | str | None = None,
    weights: Any = None,
    supply: Any = None,
    shares: bool = True,
    threads: int | None = None,
    demands: Iterable[Values] | None = None,
    quotas: Any = None,
    limits: Any = None,
    whole_units: bool = False,
    sticky: float = 0,
    groups: Any = None,
) -> list[Allocation]:
    """`allocate` for each of several instances, spread over cores.

    Parameters
    ----------
    values, demands : list of tables, or array of shape (instances, rounds, agents)
    predictions, supply, weights, quotas, limits
        Each is one vector for all, or one for each instance.
    policy, shares, threads, whole_units, sticky, groups
        As in `allocate`, for all the instances.

    Returns
    -------
    list of Allocation

    Examples
    --------
    >>> [run.received for run in allocate_many(demands=[[[8, 8]], [[8, 1]]], supply=6)]
    [array([3., 3.]), array([5., 1.])]
    """
    from concurrent.futures import ThreadPoolExecutor

    stated = Stated(weights, quotas, limits, whole_units, sticky, groups)
    tables = {"values": values, "demands": demands}
    given = {name: _instances(name, data) for name, data in tables.items() if data is not None}
    if len(counts := {len(each) for each in given.values()}) != 1:
        raise ValueError("give values, demands, or equally many instances of both")
    (count,), chosen = counts, None if policy is None else as_policy(policy)
    others = {"predictions": predictions, "supply": supply}
    others |= {name: getattr(stated, name) for name in USUAL}
    given |= {name: _for_each(name, data, count) for name, data in others.items()}
    workers = max(1, min(thread_count(threads), count))
    stop = threading.Event()

    def leave_if_stopped(task: str, fraction: float) -> None:
        if stop.is_set():
            raise InterruptedError

    def work(batch: range) -> list[Allocation]:
        progress.listener.set(leave_if_stopped)
        results = []
        for k in batch:
            try:
                own = {name: each[k] for name, each in given.items()}
                terms = stated._replace(**{name: own.pop(name) for name in USUAL})
                results.append(run(as_problem(**own, stated=terms), chosen, shares))
            except (ValueError, TypeError) as error:
                raise (TypeError if isinstance(error, TypeError) else ValueError)(
                    f"instance {k}: {error}"
                ) from None
        return results

    # Several batches a worker even out instances of different sizes.
    size = count // (16 * workers) + 1
    batches = [range(count)[k : k + size] for k in range(0, count, size)]
    # The pool ends with the call, so a forked child inherits none.
    with ThreadPoolExecutor(workers) as pool:
        try:
            return [result for batch in pool.map(work, batches) for result in batch]
        finally:
            stop.set()


def _instances(argument: str, data: Any) -> list[Any]:
    if getattr(data, "ndim", 3) != 3 or not isinstance(data, Iterable):
        raise ValueError(
            f"{argument} must be a list of instances, or have shape (K, rounds, agents)"
        )
    return list(data)


def _for_each(argument: str, data: Any, count: int) -> list[Any]:
    if isinstance(data, list | tuple):
        shared = all(np.isscalar(item) or item is None for item in data) and any(
            map(np.isscalar, data)
        )
    else:
        shared = getattr(data, "ndim", 1) < 2
    if shared:
        return [data] * count
    if len(data) != count:
        raise ValueError(f"{argument} has {len(data)} rows, but there are {count} instances")
    return [row for _, row in data.iterrows()] if hasattr(data, "iterrows") else list(data)
