"""Making a plan from past periods."""

import warnings
from typing import Any

import numpy as np

from .. import _core
from .._base import progress
from .._base.display import counted
from .._base.messages import Note
from .._base.names import Numbered
from .._base.types import PerAgent
from .._model.periods import Periods, as_periods, in_period
from .._model.plan import Plan
from .._model.rounds import Rounds
from .._model.terms import USUAL, Stated
from .._model.totals import add_up
from .loop import thread_count
from .predict import extrapolate

#: The marks are the rounds at which the forecasts are refreshed. A plan's size is in proportion.
#: Up to `SHORT` rounds, one round can matter much and a period is cheap to play, so it gets more.
SHORT, SHORT_MARKS = 1024, 256
FEWEST_MARKS, LONG_MARKS = 4, 64
#: A short period's marks times its agents are at most this, which takes 50 MB.
SHORT_SIZE = 1 << 22
#: A long period gets a mark for every so many values of an agent, so marks add little to its time.
MARK_COST = 16
#: A round costs about as much as this many values on top of its own.
ROUND_COST = 32
#: An agent of weight 0 plans as if it had this part of the mean weight.
LIGHTEST = 1e-12

#: What has been worked out for a period, with a number of marks.
Foreseen = dict[tuple[Rounds, int], "_core.Period"]


def plan(
    history: Any = None,
    horizon: int | None = None,
    *,
    weights: PerAgent = None,
    supply: Any = None,
    demands: Any = None,
    quotas: PerAgent = None,
    limits: PerAgent = None,
    whole_units: bool = False,
    threads: int | None = None,
) -> Plan:
    """Work out from past periods when each agent's value comes, and who else wants it then.

    A period is a stretch of rounds over which welfare is counted, such as a day of impressions.
    Each is solved roughly in hindsight, and becomes one possible future for `PlannedGreedy`.
    Seven do well, and more add little. Give the run the same terms as the plan.

    Parameters
    ----------
    history : list of tables, array of shape (periods, rounds, agents), or one table
        Past values, oldest first. Listed periods may differ in length, and are then lined up by
        the part that has passed. If they have names, they may differ in their agents too. One
        table is cut into periods of `horizon` rounds, back from its end. If it is shorter than
        that, the plan has only totals, and warns.
    horizon : int, optional
        The number of rounds in the period to come. By default the mean of the listed periods'.
    weights, quotas, limits, whole_units
        As for `Instance`. By default those of the latest period. A plan is not rounded.
    supply : float, shape (rounds,) or shape (periods, rounds), default 1
        The amount that was shared in each round.
    demands : like `history`, optional
        Past demands, alone or beside the values.
    threads : int, optional
        The most cores to use. It never changes the result.

    Returns
    -------
    Plan

    Examples
    --------
    The second agent has a round to itself later, so the plan gives the first round to the other.

    >>> from nsw_core import allocate
    >>> day = [[1, 1], [0, 2]]
    >>> allocate(day, plan([day] * 7)).shares.round(2)
    array([[0.82, 0.18],
           [0.  , 1.  ]])
    """
    stated = Stated(weights, quotas, limits, whole_units)
    periods = as_periods((history, demands), horizon, supply, stated, ("history", "horizon"))
    return planned(periods, thread_count(threads))


def planned(periods: Periods, threads: int, foreseen: Foreseen | None = None) -> Plan:
    """`foreseen` saves the work on periods that an earlier plan had. It is left with this one's."""
    from concurrent.futures import ThreadPoolExecutor

    terms, marks, known = periods.terms, _marks(periods), {} if foreseen is None else foreseen
    weights = None if terms.unit_weights is None else np.maximum(terms.unit_weights, LIGHTEST)
    claims = [weights if name == "weights" else getattr(terms, name) for name in USUAL]

    def foresee(rounds: Rounds) -> _core.Period:
        if (rounds, marks) in known:
            return known[rounds, marks]
        return _core.foresee(periods.problem(rounds).rounds.block(), claims, periods.horizon, marks)

    # The pool ends with the call, so a forked child inherits none.
    pool, found = ThreadPoolExecutor(max(1, min(threads, len(periods)))), []
    try:
        pending = pool.map(foresee, periods.whole)
        totals, newcomer = predicted(periods)
        for period in pending:
            found.append(period)
            progress.report("planning", len(found) / len(periods))
    finally:
        pool.shutdown(cancel_futures=True)
    known.clear()
    known.update(zip(((rounds, marks) for rounds in periods.whole), found, strict=True))

    lengths, notes = tuple(rounds.shape[0] for rounds in periods.whole), _notes(periods)
    if not found:
        warnings.warn(notes[0], stacklevel=3)
    return Plan(terms.agents, periods.horizon, totals, lengths, notes, newcomer, tuple(found))


def predicted(periods: Periods) -> tuple[Any, float]:
    """The predictions for the agents, and for a newcomer. An error names its period."""
    try:
        return extrapolate(periods, periods.horizon)
    except ValueError:
        for k, rounds in enumerate(periods.whole if len(periods) > 1 else ()):
            try:
                add_up(periods.problem(rounds))
            except ValueError as error:
                raise in_period(k, error) from None
        raise


def _marks(periods: Periods) -> int:
    """As many as the rounds repay. A refresh visits every agent, and a sparse round only a few."""
    agents, horizon = len(periods.terms.agents), periods.horizon
    most = min(horizon, SHORT_MARKS if horizon <= SHORT else LONG_MARKS)
    if not periods.whole or (horizon <= SHORT and most * agents <= SHORT_SIZE):
        return most
    latest = periods.whole[-1]
    wanted = np.count_nonzero(latest.data.data if latest.sparse else latest.data[:])
    work = horizon * (wanted / latest.shape[0] + ROUND_COST)
    affordable = max(int(work / (MARK_COST * agents)), FEWEST_MARKS)
    # Rounding to a power of two lets the plans of a back-test share their periods.
    return min(most, 1 << affordable.bit_length() - 1)


def _notes(periods: Periods) -> tuple[str, ...]:
    odd = 0 if periods.rest is None else periods.rest.shape[0]
    if not periods.whole:
        text = (
            f"The history has {counted(odd, 'round')}, which is less than one period of "
            f"{periods.horizon:,}. So Planned Greedy falls back on Guarded Greedy's forecast."
        )
        return (Note(text, "short_history"),)
    first, last = periods.whole[0], periods.whole[-1]
    tables = ["values"] * last.valued + ["demands"] * (last.demands is not None)
    terms = [name.replace("_", " ") for name in periods.terms.stated.given()]
    terms += ["a supply"] * (last.supply is not None)
    source = f"a history of {' and '.join(tables)}" + f", with {', '.join(terms)}" * bool(terms)
    lengths = [rounds.shape[0] for rounds in periods.whole]
    if not isinstance(last.labels, Numbered):
        text = f"The periods are {first.labels[0]!r} to {last.labels[-1]!r} of {source}."
    else:
        text = f"The periods are rounds {odd:,} to {odd + sum(lengths) - 1:,} of {source}."
    notes = [Note(text, "source")]
    if set(lengths) != {periods.horizon}:
        sizes = " to ".join(f"{size:,}" for size in sorted({min(lengths), max(lengths)}))
        notes.append(Note(f"They have {sizes} rounds, and are scaled to the horizon.", "scaled"))
    if odd:
        notes.append(Note(f"Only in the totals: {counted(odd, 'round')} before those.", "rest"))
    return tuple(notes)
