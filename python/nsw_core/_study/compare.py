"""The policies side by side, against the optimum."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._base.types import PerAgent, PerRound, Values
from .._model.instance import Instance, as_problem
from .._model.problem import Problem
from .._model.splits import GroupRounds, Split, split_rounds
from .._model.terms import Stated
from .._model.totals import add_up
from .._offline.nash import solve
from .._offline.result import Optimum
from .._online.batch import run
from .._online.even import even_split, with_even_split
from .._online.policies import Policy, label
from .._online.result import Allocation
from . import lineup
from .comparison import EVEN_FIGURES, Comparison
from .figures import Judged, figures
from .trials import Trial, play_all


def compare(
    values: Values = None,
    predictions: PerAgent = None,
    *,
    policies: Iterable[Policy | str] | None = None,
    weights: PerAgent = None,
    supply: PerRound = None,
    tol: float = 1e-9,
    time_limit: float | None = None,
    demands: Values = None,
    quotas: PerAgent = None,
    limits: PerAgent = None,
    whole_units: bool = False,
    sticky: float = 0,
    groups: Any = None,
) -> Comparison:
    """Run `policies` on one instance, and measure them against the optimum.

    Parameters
    ----------
    values, demands : table of shape (rounds, agents), or Instance
        The worth of a unit, and the amounts that the agents can use. Give either, or both.
    predictions : one number for each agent, optional
        Without them the policies are told the true totals, and the table says so.
    policies : list of Policy or str, optional
        By default, the six for values. With demands: fixed slices, pro rata, max-min, the even
        split and decayed usage, beside ours.
    weights, supply, quotas, limits, whole_units, sticky, groups
        The terms, as on `Instance`. The optimum and the even split are never rounded.
    tol, time_limit : float
        As in `solve_offline`. With groups, they hold for each split.

    Returns
    -------
    table
        A row for each ``policy``. It also holds the ``optimum``, the ``allocations`` by name and,
        with demands, the part of them that ``lapsed``. The columns are:

        - ``nsw``, ``ratio``, ``guarantee``: the Nash welfare, the optimum's over it, and the
          proved bound on that ratio.
        - ``maxmin``, ``min_proportionality``: the smallest utility, and the smallest over what
          `Uniform` gives that agent.

        With demands there are also:

        - ``rule``: what the policy is commonly called.
        - ``used``: the part of the supply that went to agents who could use it.
        - ``worst_off``, ``worst_agent``: the smallest part that an agent got of its utility in the
          optimum, and who that is.
        - ``least_of_even``, ``most_of_even``: the extremes of an agent's amount in a round, over
          its even split of that round.

        With groups, ``ratio`` is that of the top split. ``within`` is the geometric mean of the
        groups' own ratios, each on the supply that it had, and weighted by its part of the tree.
        ``worst_off`` is the worst of any split, and may name a group.

    Examples
    --------
    >>> compare([[1, 0], [0, 1]], policies=["uniform", "proportional"])["ratio"]
    [2.0, 1.0]
    >>> table = compare(demands=[[8, 0], [8, 8]], supply=8, policies=["uniform", "fair_share"])
    >>> table["used"], table["least_of_even"], table["most_of_even"]
    ([0.75, 1.0], [0.5, 0.5], [1.0, 1.5])
    """
    stated = Stated(weights, quotas, limits, whole_units, sticky, groups)
    problem = as_problem(values, demands, supply, stated, predictions)
    usual = lineup.usual(problem.asks, problem.terms.groups is not None, problem.plan is not None)
    chosen = lineup.by_label(usual if policies is None else policies)
    best = partial(solve, tol=tol, time_limit=time_limit)
    if problem.terms.groups is None:
        totals = (optimum := best(problem)).totals
    else:
        # This comes first so that an error names the agent's own number, and not its group's sum.
        totals = add_up(problem)
        # The groups ask the same of the top under every policy.
        asking = even_split(problem.rounds, problem.terms, table=False).groups
        optimum = best(_flat(problem, problem.terms.splits()[0], asking))
    if hindsight := problem.predictions is None:
        problem = replace(problem, predictions=totals)
    if problem.asks:
        notes = [note for x in (values, demands) if isinstance(x, Instance) for note in x.notes]
        job_log = any(getattr(note, "kind", "") == "job_log" for note in notes)
        return _with_demands(problem, chosen, optimum, best, hindsight=hindsight, job_log=job_log)
    runs = {}
    for name, policy in chosen.items():
        result = run(problem, policy)
        runs[name] = result, figures(problem, result, [Judged(result.utilities, optimum)])
    return Comparison(problem, optimum, runs, hindsight=hindsight)


def _with_demands(
    problem: Problem,
    chosen: dict[str, Policy],
    optimum: Optimum,
    best: Callable[[Problem], Optimum],
    **facts: bool,
) -> Comparison:
    recommended = label(lineup.recommended(True))
    followed = recommended if recommended in chosen else next(iter(chosen), "")
    trials = {name: Trial(problem, policy, name == followed) for name, policy in chosen.items()}
    even, runs = play_all(problem, list(trials.values())), {}
    for name, trial in trials.items():
        result, played = trial.finish()
        splits = [Judged(result.utilities, optimum)]
        if played.groups is not None:
            splits = _splits(problem, result, played.groups, optimum, best)
        extremes = dict(zip(EVEN_FIGURES, (trial.least, trial.most), strict=True))
        runs[name] = with_even_split(result, even), figures(problem, result, splits) | extremes
    table = Comparison(problem, optimum, runs, **facts)
    if trials and (timeline := trials[followed].timeline) is not None:
        table._timeline = followed, timeline
    return table


def _splits(
    problem: Problem,
    result: Allocation,
    groups: GroupRounds,
    top: Optimum,
    best: Callable[[Problem], Optimum],
) -> list[Judged]:
    """Each split, against the flat optimum on the supply that it really had."""
    # Between groups, a unit is worth 1.
    utilities = np.append(result.utilities, groups.amounts.sum(axis=0))
    first, *inner = problem.terms.splits()
    parts = problem.terms.parts[len(result.agents) :]
    return [Judged(utilities[first.members], top)] + [
        Judged(utilities[split.members], best(_flat(problem, split, groups)), parts[split.group])
        for split in inner
    ]


def _flat(problem: Problem, split: Split, groups: GroupRounds | None) -> Problem:
    return Problem(split_rounds(problem.rounds, split, groups), split.terms)
