"""Running a policy over whole instances."""

import threading
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _core
from .._base import checks, progress
from .._base.names import Numbered
from .._base.types import Floats, PerAgent, Values
from .._model.instance import Problem, as_problem
from .player import play, thread_count
from .policies import Policy, as_policy, start
from .result import Allocation


def water_fill(
    base: PerAgent, values: PerAgent, budget: float = 1.0, *, weights: PerAgent = None
) -> Floats:
    """Split `budget` to maximise ``sum(weights * log(base + shares * values))``, in O(N).

    If nobody has a value, the budget is split by weight.

    >>> water_fill([1, 1, 1], [1, 0.8, 0.1], 0.5)
    array([0.375, 0.125, 0.   ])
    """
    keys = checks.keys_of(base)
    base = checks.per_agent("base", base, keys)
    if not len(base):
        raise ValueError("base is empty: there must be at least one agent")
    agents = keys or Numbered(len(base))
    values = checks.per_agent("values", values, agents)
    masses = np.ones(len(base)) if weights is None else checks.positive_weights(weights, agents)
    # Scaling by a power of two rounds nothing.
    masses = np.ldexp(masses, 1 - np.frexp(masses.max())[1])
    return _core.water_fill(base, values, masses, checks.number("budget", budget))


def allocate(
    values: Values,
    predictions: PerAgent = None,
    *,
    policy: Policy | str = "set_aside_greedy",
    weights: PerAgent = None,
    supply: Any = None,
    shares: bool = True,
    threads: int | None = None,
) -> Allocation:
    """Play every round of `values`, of shape (rounds, agents), in order and without looking ahead.

    `predictions` estimate each agent's total value. `weights` are entitlements, and `supply`
    multiplies each round's values. With ``shares=False`` the extra memory is O(agents) plus the
    prices. `threads` caps the cores used, and never changes the result.

    >>> result = allocate([[4, 1, 0], [1, 2, 1], [0, 1, 3]], [5, 4, 4])
    >>> result.utilities.round(4)
    array([2.75  , 1.5104, 2.2552])
    """
    problem = as_problem(values, predictions, weights, supply)
    return run(problem, as_policy(policy), shares, thread_count(threads))


def run(problem: Problem, policy: Policy, shares: bool = False, threads: int = 1) -> Allocation:
    matrix = problem.matrix
    engine = start(policy, matrix.shape[1], problem.predictions, problem.weights)
    table, prices = play(engine, matrix, shares, threads)
    return Allocation(
        shares=table,
        utilities=engine.utilities(),
        totals=engine.totals(),
        prices=prices,
        agents=matrix.agents,
        rounds=matrix.rounds,
        policy=policy,
        _predictions=problem.predictions,
        _weights=problem.weights,
    )


def allocate_many(
    values: Iterable[Values],
    predictions: Any = None,
    *,
    policy: Policy | str = "set_aside_greedy",
    weights: Any = None,
    supply: Any = None,
    shares: bool = True,
    threads: int | None = None,
) -> list[Allocation]:
    """`allocate` for each of a list of instances, or of a (K, T, N) array, spread over cores.

    `predictions`, `weights` and `supply` are each one vector for all, or one for each instance.
    """
    from concurrent.futures import ThreadPoolExecutor

    if getattr(values, "ndim", 3) != 3 or not isinstance(values, Iterable):
        raise ValueError("values must be a list of instances, or have shape (K, rounds, agents)")
    instances, chosen = list(values), as_policy(policy)
    arguments = [
        _for_each(name, data, len(instances))
        for name, data in [("predictions", predictions), ("weights", weights), ("supply", supply)]
    ]
    workers = max(1, min(thread_count(threads), len(instances)))
    stop = threading.Event()

    def leave_if_stopped(task: str, fraction: float) -> None:
        if stop.is_set():
            raise InterruptedError

    def work(batch: range) -> list[Allocation]:
        progress.listener.set(leave_if_stopped)
        results = []
        for k in batch:
            try:
                problem = as_problem(instances[k], *(each[k] for each in arguments))
                results.append(run(problem, chosen, shares))
            except (ValueError, TypeError) as error:
                raise type(error)(f"instance {k}: {error}") from None
        return results

    # Several batches a worker even out instances of different sizes.
    size = len(instances) // (16 * workers) + 1
    batches = [range(len(instances))[k : k + size] for k in range(0, len(instances), size)]
    # The pool ends with the call, so a forked child inherits none.
    with ThreadPoolExecutor(workers) as pool:
        try:
            return [result for batch in pool.map(work, batches) for result in batch]
        finally:
            stop.set()


def _for_each(argument: str, data: Any, count: int) -> list[Any]:
    if isinstance(data, list | tuple):
        shared = all(np.isscalar(item) for item in data) and bool(data)
    else:
        shared = getattr(data, "ndim", 1) < 2
    if shared:
        return [data] * count
    if len(data) != count:
        raise ValueError(f"{argument} has {len(data)} rows, but there are {count} instances")
    return [row for _, row in data.iterrows()] if hasattr(data, "iterrows") else list(data)
