"""Playing each period from those before it, as a live run would have."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import checks, display, progress
from .._base.messages import InputError
from .._base.names import Numbered
from .._base.table import Table
from .._base.types import PerAgent
from .._model.periods import Periods, as_periods
from .._model.plan import MatchedPlan
from .._model.problem import Problem
from .._model.terms import Stated
from .._offline.nash import solve
from .._online.batch import run
from .._online.loop import thread_count
from .._online.planning import Foreseen, planned, predicted
from .._online.policies import PlannedGreedy, Policy
from .._welfare import formulas
from . import lineup

PAST = 7
KEY = """\
ratio: the best Nash welfare in hindsight over the policy's, as a geometric mean over the periods.
  1 is perfect, and inf means that an agent got nothing in some period.
worst: the ratio in its worst period, which begins with the round that is named."""


class Backtest(Table):
    """A row a policy. Its `ratios` are by policy, and have one for each of the `periods` played."""

    def __init__(
        self,
        period: int,
        past: int,
        periods: Sequence[str],
        ratios: dict[str, list[float]],
        notes: Sequence[str],
    ) -> None:
        self.period, self.past = period, past
        self.periods, self.ratios, self.notes = tuple(periods), ratios, tuple(notes)
        rows = [
            (name, math.exp(np.log(each).mean()), max(each), periods[int(np.argmax(each))])
            for name, each in ratios.items()
        ]
        super().__init__(
            ("policy", "ratio", "worst", "worst_period"), rows, "\n".join([KEY, *notes])
        )


def backtest(
    values: Any = None,
    period: int | None = None,
    *,
    past: int = PAST,
    policies: Iterable[Policy | str] | None = None,
    weights: PerAgent = None,
    supply: Any = None,
    demands: Any = None,
    quotas: PerAgent = None,
    limits: PerAgent = None,
    whole_units: bool = False,
    sticky: float = 0,
    tol: float = 1e-7,
    time_limit: float | None = None,
) -> Backtest:
    """Learn what each policy would get live: play each period knowing only those before it.

    Every period is a run of its own, with the `plan` of the `past` periods before it, and is
    measured against its own optimum. Policies other than `PlannedGreedy` get that plan's totals
    as their predictions. No row uses hindsight, so any predictions in `values` are left out.

    Parameters
    ----------
    values : one table, list of tables, or array of shape (periods, rounds, agents)
        One table is cut into periods, back from its end.
    period : int
        The number of rounds in a period. Listed periods do not need it.
    past : int, default 7
        How many periods each plan is made from. The first so many are only history. If that would
        leave none to play, half of the periods are, and the table says so.
    policies : sequence of policies or names, optional
        By default Planned Greedy, and those of `compare`. `Custom` ones are made for each period.
    weights, supply, demands, quotas, limits, whole_units, sticky
        As for `Instance`, with `supply` and `demands` in the forms that `plan` takes.
    tol, time_limit : float
        Those of `solve_offline`, for each period.

    Returns
    -------
    Table
        For each ``policy``, its ``ratio`` of optimum to achieved as a geometric mean, its
        ``worst`` ratio, and the first round of that ``worst_period``. ``table.ratios[policy]``
        has the ratio in each of ``table.periods``, and `plot` draws them.

    Examples
    --------
    >>> days = [[1, 1], [0, 2]] * 10
    >>> table = backtest(days, 2, policies=["planned_greedy", "myopic_greedy"])
    >>> [round(ratio, 2) for ratio in table["ratio"]]
    [1.06, 1.26]
    """
    stated = Stated(weights, quotas, limits, whole_units, sticky)
    periods = as_periods((values, demands), period, supply, stated, ("values", "period"))
    past, notes = _fitting(periods, checks.count("past", past, 1))
    usual = lineup.usual(periods.whole[0].demands is not None, planned=True)
    chosen = lineup.by_label(usual if policies is None else policies)
    # A bad number is reported before any work, and with its own period.
    predicted(periods)

    ratios: dict[str, list[float]] = {name: [] for name in chosen}
    plans = any(isinstance(policy, PlannedGreedy) for policy in chosen.values())
    foreseen: Foreseen | None = {} if plans else None
    played = len(periods) - past
    for done, k in enumerate(range(past, len(periods))):
        with progress.within("back-testing", done / played, (done + 1) / played):
            problem = _informed(periods, k, past, foreseen)
            optimum = solve(problem, tol, time_limit=time_limit).nsw
            for name, policy in chosen.items():
                ratios[name].append(formulas.ratio(optimum, run(problem, policy).nsw))
    return Backtest(periods.horizon, past, _first_rounds(periods)[past:], ratios, notes)


def _fitting(periods: Periods, past: int) -> tuple[int, list[str]]:
    """The number of past periods that the table allows, and what to say of the back-test."""
    count, notes = len(periods), []
    odd = 0 if periods.rest is None else periods.rest.shape[0]
    if count < 2:
        rounds = odd + sum(each.shape[0] for each in periods.whole)
        raise InputError(
            f"a back-test needs at least two periods, one to plan from and one to play, but "
            f"{display.counted(rounds, 'round')} make {count} of {periods.horizon:,}",
            argument="period",
        )
    if count <= past:
        notes.append(f"There are only {count} periods, which is too few to plan each from {past}.")
        past = count // 2
    notes.append(
        f"Played {display.counted(count - past, 'period')} of "
        f"{display.counted(periods.horizon, 'round')}, each from the {past} before it, with no "
        "hindsight." + f" Left out: {display.counted(odd, 'round')} at the start." * bool(odd)
    )
    return past, notes


def _informed(periods: Periods, k: int, past: int, foreseen: Foreseen | None) -> Problem:
    """Period `k`, with what was known before it. Without `foreseen`, no plan is wanted."""
    before, problem = periods.window(k - past, k), periods.problem(periods.whole[k])
    if foreseen is None:
        return replace(problem, predictions=predicted(before)[0])
    plan = MatchedPlan.to(periods.terms.agents, planned(before, thread_count(None), foreseen))
    return replace(problem, predictions=plan.totals, plan=plan)


def _first_rounds(periods: Periods) -> list[str]:
    """Unlabelled rounds are counted through all the periods."""
    names, passed = [], 0 if periods.rest is None else periods.rest.shape[0]
    for rounds in periods.whole:
        names.append(str(passed) if isinstance(rounds.labels, Numbered) else rounds.labels[0])
        passed += rounds.shape[0]
    return names
