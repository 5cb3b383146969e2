"""What each agent has really had lately, which `explain` quotes.

A policy's own memory will not do: it is rescaled with a weight, and made up for a newcomer. The
ledger keeps a tally every so many rounds, so that explaining a round reads only those since.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from .._base.types import Floats
from .._online.policies import FairShare, Policy, ticks
from .records import Record, padded, stacked, times_of


class Tally(NamedTuple):
    """The first `rounds` rounds, counted by the policy's half-life."""

    rounds: int = 0
    #: The moment as of which they are counted, in the unit of the half-life.
    clock: float = -math.inf
    #: For each agent, the amounts that it could use; and below those, what they were worth to it.
    had: Floats = np.zeros((2, 0))

    def after(self, policy: Policy, run: Sequence[Record], undated: float = 0.0) -> "Tally":
        """With the next rounds too. `undated` is the time of any whose label is no date."""
        if not run:
            return self
        width, half_life = len(run[-1].stated), math.inf
        if (clocks := times_of(policy, run, undated)) is None:
            clocks = np.arange(self.rounds, self.rounds + len(run), dtype=float)
        if isinstance(policy, FairShare):
            half_life = ticks(policy.half_life)
        clocks = np.maximum.accumulate(np.append(self.clock, clocks))
        ages = np.minimum(clocks[-1] - clocks, 1e300)
        with np.errstate(all="ignore"):
            kept = np.exp2(-np.where(ages > 0, ages / half_life, 0))
        got, demands, values = (
            stacked(rows, width)
            for rows in (
                [record.as_amounts() for record in run],
                [record.implied("demands") for record in run],
                [record.implied("values") for record in run],
            )
        )
        used = np.minimum(got, demands) * (values > 0)
        had = kept[0] * np.array([padded(row, width) for row in self.had])
        had += [kept[1:] @ used, kept[1:] @ (used * values)]
        return Tally(self.rounds + len(run), float(clocks[-1]), had)

    def before(self, policy: Policy, record: Record) -> Floats:
        """`had`, as the next round met it."""
        return self.after(policy, [record._replace(amounts=0 * record.stated)]).had


def spacing(agents: int) -> int:
    """The rounds from one tally to the next. Wide rounds cost more to read."""
    return max(8, min(256, (1 << 16) // agents))


def tallies(
    tally: Tally, policy: Policy, records: Sequence[Record], undated: float = 0.0
) -> Iterator[Tally]:
    """`tally` as it goes through `records`: at each multiple of the spacing, and at their end."""
    step = spacing(len(records[-1].stated)) if records else 1
    for _, run in groupby(records, lambda record: record.number // step):
        yield (tally := tally.after(policy, list(run), undated))
