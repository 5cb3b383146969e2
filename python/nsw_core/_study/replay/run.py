"""`replay`: who would have waited, had a machine been shared by another rule."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from ... import _core
from ..._base import checks, display, progress
from ..._base.messages import InputError
from ..._base.names import listing
from ..._base.types import Floats, PerAgent
from ..._model.jobs import Jobs
from ..._model.terms import Stated
from ..._online.policies import FairShare, Policy
from .. import lineup
from .members import members_of, terms_of, wants_own_groups
from .result import AS_IT_RAN, Accounts, Replay
from .rounds import MOST_ROUNDS, Workload, round_length

#: Slurm's default.
HALF_LIFE = "7d"


def usual_policies(half_life: Any = HALF_LIFE, band: float | None = 2) -> list[Policy]:
    """The rules that people run today, and then ours. None leaves any supply idle."""
    ours = [FairShare(half_life=half_life), FairShare(half_life=half_life, band=band)]
    return [lineup.PRO_RATA, lineup.MAX_MIN, FairShare(0, half_life), *ours]


def replay(
    jobs: Jobs,
    *,
    every: str | timedelta = "hour",
    supply: float | None = None,
    policies: Iterable[Policy | str] | Policy | str | None = None,
    weights: PerAgent = None,
    quotas: PerAgent = None,
    limits: PerAgent = None,
    groups: Mapping[str, str] | bool | None = None,
) -> Replay:
    """Serve a log's jobs again under other rules, and tell how long each user would have waited.

    A job's work arrives at the job's own size, from its submission for as long as it really ran.
    In each round a user asks for what has arrived and has not been served, so no work is lost.
    The user's wait is that backlog after each round, added up, times a round's length, over the
    user's work. Jobs count as if they could be paused, shrunk and widened at no cost.

    Parameters
    ----------
    jobs : Jobs
        From `read_jobs`.
    every : str or timedelta
        A round's length, such as ``"15 minutes"`` or ``"day"``. Shorter waits are blurred.
    supply : float, optional
        The size of another machine, in units of the resource. By default a round has what the
        machine really delivered in it. The rounds go on until the work is done.
    policies : policy or iterable of policies, optional
        Those that need no predictions, or `Custom` ones. The default is pro rata, max-min,
        decayed usage, and `FairShare` without and with a band of 2, at a half-life of 7 days.
    weights, quotas, limits
        As on `Instance`, by user or group. Amounts are units of the resource, such as GPUs, on
        average over a round. Names that have no job are passed over, with a note.
    groups : mapping of str to str, or True, optional
        Each member's group. `True` takes each job's group from the log, and so does a mapping
        that puts one of the log's groups into another. A user with jobs in several groups is then
        a member of each, named ``"group/user"``. Its weight holds in all, and its wait is one.

    Returns
    -------
    Replay
        A table with the columns ``rule``, ``policy``, ``mean_wait`` (weighted by work),
        ``median_wait``, ``p90_wait`` and ``worst_wait`` (over the users), in hours. Its first row
        is ``"as it ran"``. `by_user`, `by_group` and `changes` give more tables, and `plot` draws
        it. Work that a rule never serves has an infinite wait.

    Examples
    --------
    >>> import pathlib, tempfile, nsw_core as nsw
    >>> log = pathlib.Path(tempfile.mkdtemp(), "jobs.csv")
    >>> _ = log.write_text("user,submit,start,end,gpus\\nana,0,0,4,8\\nben,1,4,6,2\\n")
    >>> waits = nsw.replay(nsw.read_jobs(log, time_unit="hour"), policies=nsw.FairShare(0, 0))
    >>> waits["rule"], waits["worst_wait"]
    (['as it ran', 'max-min'], [3.0, 0.375])
    >>> waits.changes()["user"]
    ['ben', 'ana']
    """
    if not isinstance(jobs, Jobs):
        raise TypeError(f"replay takes what read_jobs returns, and not {type(jobs).__name__}")
    stated = Stated(weights, quotas, limits, groups=groups)
    return replayed(jobs, stated, wants_own_groups(jobs, groups), every, supply, policies)


def replayed(
    jobs: Jobs,
    stated: Stated,
    own_groups: bool,
    every: str | timedelta,
    supply: float | None,
    policies: Iterable[Policy | str] | Policy | str | None,
) -> Replay:
    length, members = round_length(every), members_of(jobs, own_groups)
    chosen = _checked(lineup.by_label(usual_policies() if policies is None else policies))
    terms, notes = terms_of(jobs, members, stated)
    workload = Workload.of(jobs, members.owners, len(members.agents), length)
    supplies = _supplies(workload, supply)

    backlogs = {AS_IT_RAN: workload.as_it_ran}
    for k, (name, policy) in enumerate(chosen.items()):
        with progress.within("replaying", k / len(chosen), (k + 1) / len(chosen)):
            backlogs[name] = workload.served(policy, terms, supplies)
    waited = {name: _waited(backlog, workload.work) for name, backlog in backlogs.items()}
    served = {name: backlog.served() for name, backlog in backlogs.items()}

    def accounts(names: Sequence[str], sums: Any) -> Accounts:
        work, hours = sums(workload.work), length / 3600
        busy = np.flatnonzero(work > 0)
        waits = {name: hours * sums(each)[busy] / work[busy] for name, each in waited.items()}
        return Accounts(
            names=[names[i] for i in busy.tolist()], work=hours * work[busy], waits=waits
        )

    users = accounts(jobs.users, lambda numbers: np.bincount(members.users, numbers))
    by_group = accounts(terms.groups.names, terms.groups.sums) if terms.groups else None
    notes = _supply_notes(workload, served, supply, jobs.resource) + notes
    for name, waits in users["waits"].items():
        if starved := list(itertools.compress(users["names"], np.isinf(waits))):
            notes.append(f"{name} never serves all the work of {listing(starved)}.")
    rules = {AS_IT_RAN: AS_IT_RAN} | {name: lineup.rule(each) for name, each in chosen.items()}
    return Replay(rules, users, by_group, served, jobs.resource, notes)


def _checked(policies: dict[str, Policy]) -> dict[str, Policy]:
    if not policies:
        raise InputError("there must be at least one policy", argument="policies")
    for name, policy in policies.items():
        if name in (AS_IT_RAN, "user", "group", "work"):
            raise InputError(f"{name!r} heads a column of the result: give the policy another name")
        if policy.needs_predictions:
            raise InputError(
                f"{name} needs predictions, and a replay has none, since what a user asks for "
                "depends on what was served before. Choose a policy such as fair_share",
                argument="policies",
            )
    return policies


def _supplies(workload: Workload, supply: float | None) -> Floats:
    """Of each round. The last holds for all later rounds."""
    if supply is None:
        delivered = workload.as_it_ran.served()
        return np.append(delivered, delivered.max())
    if not workload.work.sum() <= (stated := checks.number("supply", supply)) * MOST_ROUNDS:
        raise InputError(
            f"a supply of {stated:g} would not do the work in {MOST_ROUNDS:,} rounds. Give it in "
            "units of the resource, such as the number of GPUs",
            argument="supply",
        )
    return np.array([stated])


def _waited(backlog: _core.Backlog, work: Floats) -> Floats:
    """Each agent's backlog, added up over the rounds. Rounding may leave a trace unserved."""
    return np.where(backlog.unserved() > 1e-6 * work, np.inf, backlog.waited())


def _supply_notes(
    workload: Workload, served: dict[str, Floats], supply: float | None, resource: str
) -> list[str]:
    delivered, total = served[AS_IT_RAN], workload.work.sum()
    mean, peak = (display.cell(float(x)) for x in (delivered.mean(), delivered.max()))
    real = f"{mean} {resource} on average and {peak} at most"
    if supply is not None:
        return [f"The rules had {display.cell(float(supply))} {resource}. The log used {real}."]
    notes = [f"Each round had what the machine really delivered: {real}."]
    late = [name for name, each in served.items() if each[workload.rounds :].sum() > 1e-9 * total]
    if late:
        notes.append(
            f"Supply was left idle by {listing(late, 2)}, so the rounds went on after the log, "
            f"with {peak} {resource}."
        )
    return notes
