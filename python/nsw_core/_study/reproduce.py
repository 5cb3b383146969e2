"""Each claim of the paper, computed afresh."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import bounds, instances
from .._model.instance import Instance
from .._offline.maxmin import solve_maxmin
from .._offline.nash import solve_offline
from .._online.allocator import Allocator
from .._online.batch import allocate
from .._online.lottery import draw_winners
from .._online.policies import VALUE_POLICIES

GREEDY = "set_aside_greedy"


class Claim(NamedTuple):
    """``measured relation claimed``. A slip is printed in the paper, and should not hold."""

    name: str
    measured: float
    relation: str
    claimed: float
    slip: bool = False

    @property
    def holds(self) -> bool:
        margin = 1e-6 * abs(self.claimed) if self.relation != "~" else 1e-3 * abs(self.claimed)
        above = self.measured >= self.claimed - margin
        below = self.measured <= self.claimed + margin
        return bool({">=": above, "<=": below}.get(self.relation, above and below))

    @property
    def verdict(self) -> str:
        if self.slip:
            return "slip, not shown" if self.holds else "slip, shown"
        return "holds" if self.holds else "FAILS"


def claims() -> Iterator[Claim]:
    for part in (_simple_policies, _upper_bound, _lower_bounds, _slips, _extensions):
        yield from part()


def _ratio(instance: Instance, policy: str) -> float:
    return solve_offline(instance).nsw / allocate(instance, policy=policy, shares=False).nsw


def _samples() -> Iterator[Instance]:
    """Forty instances, with predictions that are exact, or wrong by up to 100 either way."""
    kinds = instances.independent, instances.low_rank, instances.seasonal, instances.bursty
    for seed in range(10):
        for make in kinds:
            instance = make(30 + 10 * seed, 12, seed=seed)
            wrong = instances.distort(instance.totals, 10 ** (seed % 3), mixed=True, seed=seed)
            yield Instance(instance.values[:, wrong > 0], predictions=wrong[wrong > 0])


def _simple_policies() -> Iterator[Claim]:
    identity, trap = instances.identity(16), instances.myopic_trap(10)
    yield Claim("Identity, N=16: uniform's ratio is N", _ratio(identity, "uniform"), "=", 16)
    yield Claim("Identity: Set-Aside Greedy's is 2N/(N+1)", _ratio(identity, GREEDY), "=", 32 / 17)
    runs = (allocate(sample, sample.totals, policy="proportional") for sample in _samples())
    least = min(run.proportionality.min() for run in runs)
    yield Claim("Proposition 1: proportional / uniform utility", least, ">=", 1)
    ratio = _ratio(instances.proportional_trap(100), "proportional")
    yield Claim("Proportional trap, N=100: (sqrt N + 1)/2", ratio, "=", 5.5)
    yield Claim("Proposition 2, N=10: myopic's ratio", _ratio(trap, "myopic_greedy"), ">=", 10)
    yield Claim("Myopic trap: Set-Aside Greedy's ratio", _ratio(trap, GREEDY), "~", 1.818)


def _upper_bound() -> Iterator[Claim]:
    rows = []
    for sample in _samples():
        run, each = allocate(sample), 0.5 / len(sample.agents)
        gains = np.maximum(np.asarray(run.shares) - each, 0) * sample.values
        promised = np.cumsum(np.vstack([each * sample.predictions, gains]), axis=0)
        priced = run.prices > 0
        bids = (sample.values / promised[1:])[priced] / run.prices[priced, None]
        winning = bids[gains[priced] > 1e-12 * sample.values[priced]]
        growth = np.log1p(gains / promised[:-1]).sum(axis=1)[priced]
        ratio = _ratio(sample, GREEDY)
        too_high = np.exp(np.log(np.maximum(sample.predictions / run.totals, 1)).mean())
        rows.append(
            (
                ratio / bounds.certificate(sample, run.utilities),
                bids.max() / winning.min(),
                (run.prices[priced] / (2 * growth)).max(),
                too_high * run.prices.sum() / len(run.agents) / run.guarantee,
                ratio / run.guarantee,
            )
        )
    worst = np.max(rows, axis=0).tolist()
    yield Claim("Lemma 1: ratio / certificate", worst[0], "<=", 1)
    yield Claim("Lemma 2: highest bid / a winner's bid", worst[1], "=", 1)
    yield Claim("Lemma 3: price / twice the log growth", worst[2], "<=", 1)
    yield Claim("Lemma 4, corrected: mean price / its bound", worst[3], "<=", 1)
    yield Claim("Theorem 1, corrected: ratio / guarantee", worst[4], "<=", 1)


def _lower_bounds() -> Iterator[Claim]:
    ratio = _ratio(instances.no_predictions("myopic_greedy", 8), "myopic_greedy")
    yield Claim(
        "No predictions, N=8: myopic's is (N!)^(1/N)", ratio, "~", math.factorial(8) ** (1 / 8)
    )
    random = instances.maxmin_random(25)
    best = solve_maxmin(random).maxmin
    yield Claim("Maxmin, N=25: the optimum is 1/2 + 1/(2N)", best, "=", 0.52)
    yield Claim(
        "Maxmin, random: Set-Aside Greedy's ratio", best / allocate(random).maxmin, ">=", 2.5
    )
    played = [(instances.maxmin_adversary(kind(), 25), kind()) for kind in VALUE_POLICIES]
    nearest = max(allocate(i, policy=p).maxmin / solve_maxmin(i).maxmin for i, p in played)
    yield Claim("Maxmin, adaptive: the best policy's ratio", 1 / nearest, ">=", 2.5)
    eras = instances.banishment(GREEDY, 3072, month=3, years=1, base=8)
    yield Claim(
        "Banishment: largest total / smallest", eras.totals.max() / eras.totals.min(), "=", 1
    )
    yield Claim("Banishment, N=3072: Set-Aside Greedy's ratio", _ratio(eras, GREEDY), ">=", 2.8)


def _slips() -> Iterator[Claim]:
    alone = np.repeat(np.eye(10), 1000, axis=0)
    price = allocate(alone, alone.sum(axis=0), shares=False).prices.sum() / 10
    yield Claim("Lemma 4 as printed: mean price, ln 2N", price, "<=", math.log(20), slip=True)
    yield Claim("Lemma 4, corrected: 2 ln(N+1)", price, "<=", 2 * math.log(11))
    ratio, printed = _ratio(instances.identity(1), GREEDY), bounds.printed_bound([1], [1], 1)
    yield Claim("Theorem 1 as printed, N=1: the ratio", ratio, "<=", printed, slip=True)

    frozen = instances.no_predictions("myopic_greedy", 8)
    ratio = _ratio(frozen, "myopic_greedy")
    yield Claim("No predictions as printed: ratio e/N", ratio, "~", math.e / 8, slip=True)
    exponents = [(3 - year) * (4 - month) for year in (1, 2) for month in (1, 2, 3)]
    rises = float(np.min(8.0 ** -np.diff(exponents)))
    yield Claim("Banishment as printed: least growth a step", rises, ">=", 8, slip=True)
    values = np.unique(instances.banishment(GREEDY, 12, years=2).values[:9].data)
    yield Claim(
        "Banishment, corrected: least growth a step", (values[1:] / values[:-1]).min(), ">=", 8
    )
    run = allocate([[1, 4]], [4, 4])
    won = float(np.asarray(run.shares)[0, 0] - 0.25)
    yield Claim("Tractability as printed: smallest v/u wins", won, ">=", 0.25, slip=True)


def _extensions() -> Iterator[Claim]:
    items = instances.independent(120, 6)
    online = Allocator(items.totals)
    for day in np.split(items.values, 30):
        online.step_many(day)
    result = online.summary()
    ratio = solve_offline(items).nsw / result.nsw
    yield Claim("Four items a round: the ratio", ratio, "<=", result.guarantee)
    shares, draws = np.asarray(allocate(items, items.totals).shares), 4000
    winners = draw_winners(np.tile(shares, (draws, 1)), seed=0)
    gains = items.values[np.arange(len(winners)) % len(shares), winners]
    error = np.abs(np.bincount(winners, gains) / draws / result.utilities - 1).max()
    yield Claim("Indivisible: mean of 4,000 draws, off by", error, "<=", 0.02)
