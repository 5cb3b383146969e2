"""Cutting a log into rounds, and serving its backlog a round at a time."""

import math
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ... import _core
from ..._base import progress
from ..._base.messages import InputError
from ..._base.types import Floats, Integers
from ..._io.options import SECONDS, period
from ..._model.jobs import Jobs
from ..._model.terms import Terms
from ..._online.allocator import Allocator
from ..._online.engines import new_engine
from ..._online.policies import Custom, Policy

#: More would take minutes, and are likelier to come from a wrong unit than to be meant.
MOST_ROUNDS = 10_000_000
#: 1970 began on a Thursday, and weeks begin on Monday.
_MONDAY = 4 * SECONDS["day"]


def round_length(every: str | timedelta) -> float:
    """In seconds."""
    if isinstance(every, timedelta):
        seconds = every.total_seconds()
    else:
        count, unit = period(str(every))
        seconds = count * SECONDS.get(unit, 0)
    if not seconds > 0:
        raise InputError(
            "the rounds of a replay need one length, with a unit from seconds to weeks, as in "
            f"'15 minutes' or '30 days', and not {every!r}",
            argument="every",
        )
    return seconds


@dataclass(frozen=True)
class Workload:
    """A log's work, in rounds of `length` seconds. It arrives from each job's submission on."""

    length: float
    rounds: int
    arrivals: _core.Flow
    #: The backlog at the end of the log, as the machine really served it.
    as_it_ran: _core.Backlog
    #: Each agent's, in units of the resource for one round.
    work: Floats

    @classmethod
    def of(cls, jobs: Jobs, owners: Integers, agents: int, length: float) -> "Workload":
        ran = jobs.end > jobs.start
        if not ran.any():
            raise InputError("no job ran for any time, so there is nothing to replay")
        owners, sizes = owners[ran].astype(np.int64), jobs.size[ran].astype(float)
        first, shift = jobs.submit[ran].min(), _MONDAY if length % SECONDS["week"] == 0 else 0
        origin = (first - shift) // length * length + shift
        submit, start, end = (times[ran] - origin for times in (jobs.submit, jobs.start, jobs.end))
        if not end.max() / length <= MOST_ROUNDS:
            raise InputError(
                f"the log spans {end.max() / SECONDS['day']:,.0f} days, which is more than "
                f"{MOST_ROUNDS:,} rounds. Check the unit of its times, or take longer rounds"
            )
        shape = math.ceil(end.max() / length), agents
        arrived = np.minimum(submit + (end - start), end)
        arrivals = _core.Flow(shape, owners, submit / length, arrived / length, sizes)
        service = _core.Flow(shape, owners, start / length, end / length, sizes)
        backlog = _core.Backlog(arrivals)
        while backlog.rounds() < shape[0]:
            backlog.follow(service)
        work = np.bincount(owners, sizes * (end - start) / length, agents).astype(float)
        return cls(length, shape[0], arrivals, backlog, work)

    def served(self, policy: Policy, terms: Terms, supplies: Floats) -> _core.Backlog:
        """The backlog, once `policy` has served all that it will. The last supply goes on."""
        backlog, last = _core.Backlog(self.arrivals), len(supplies) - 1
        if isinstance(policy, Custom):
            allocator = Allocator(policy=policy, agents=terms.agents, **terms.stated.given())

            def advance() -> None:
                supply = float(supplies[min(backlog.rounds(), last)])
                backlog.settle(np.asarray(allocator.serve(backlog.arrive(), supply)))
        else:
            engine, clock = new_engine(policy, terms, None), self.length * policy.timed

            def advance() -> None:
                backlog.play(engine, supplies, clock or None)

        while not backlog.is_over():
            if backlog.rounds() > MOST_ROUNDS:
                raise InputError(
                    f"{policy.name} has not served the work after {MOST_ROUNDS:,} rounds. Check "
                    "the unit of the supply and of the limits"
                )
            advance()
            progress.report("replaying", min(backlog.rounds() / self.rounds, 1))
        return backlog
