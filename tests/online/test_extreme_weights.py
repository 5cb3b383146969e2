"""Every policy, and the single step, over the whole range of weights that is accepted."""

from fractions import Fraction

import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose

import nsw_core as nsw

ALL_WIDTHS = 2, 3, 9, 40, 300


def uneven(count, widths=(2, 3, 5, 9), rounds=2, magnitudes=(0.5, 3, 20, 40)):
    """Values, predictions, and weights that are up to 1e100 apart."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        width, size = rng.choice(widths), rng.choice(magnitudes)
        weights = 10 ** rng.uniform(0, rng.choice([17, 35, 99.9]), width)
        values = 10 ** rng.uniform(-size, size, (rounds, width))
        values *= rng.random(values.shape) < rng.choice([0.5, 1])
        yield values, 10 ** rng.uniform(-size, size, width), weights


def lopsided(count):
    """A light agent has the lowest ratio, and a heavy one lies within rounding of the level."""
    rng = np.random.default_rng(1)
    for _ in range(count):
        width = rng.choice(ALL_WIDTHS, p=[0.4, 0.3, 0.2, 0.07, 0.03])
        values, predictions = rng.random((2, width)), 10 ** rng.uniform(20, 30, width)
        weights = 10 ** rng.uniform(0, rng.choice([1, 50]), width)
        predictions[0], weights[0] = 1, 1e-45
        yield values, predictions, weights


def test_a_heavy_agent_just_under_the_level_is_kept():
    market = [[1e-6, 10, 1e-10]], [1e19, 1e-16, 1e11]
    expected, _ = oracles.set_aside_greedy(*market, weights=[1e34, 1e4, 1e7])
    assert_allclose(nsw.allocate(*market, weights=[1e34, 1e4, 1e7]).shares, expected, rtol=1e-12)


@pytest.mark.parametrize(("name", "part"), [("set_aside_greedy", 0.5), ("myopic_greedy", 0)])
def test_greedy_shares_are_the_exact_ones(name, part):
    for values, predictions, weights in *uneven(100), *uneven(4, (40, 300)), *lopsided(80):
        expected, prices = oracles.set_aside_greedy(values, predictions, part, weights)
        result = nsw.allocate(values, predictions, weights=weights, policy=name)
        assert_allclose(result.shares, expected, rtol=1e-8)
        assert_allclose(result.prices, prices, rtol=1e-9)


@pytest.mark.parametrize("budget", [1e-30, 0.5, 1e30])
def test_the_single_step_is_exact(budget):
    for values, base, weights in *uneven(100), *lopsided(80):
        row, base = values[0], base * weights * budget
        exact = oracles.exact(base), oracles.exact(row), Fraction(budget), oracles.exact(weights)
        expected = oracles.floats(oracles.water_fill(*exact)[0])
        assert_allclose(nsw.water_fill(base, row, budget, weights=weights), expected, rtol=1e-8)


def test_shares_are_feasible(policy):
    for values, predictions, weights in *uneven(80, ALL_WIDTHS, 20, (3, 20, 300)), *lopsided(80):
        result = nsw.allocate(values, predictions, weights=weights, policy=policy)
        assert result.shares.min() >= 0
        assert_allclose(result.shares.sum(axis=1), 1, rtol=1e-10)
        assert_allclose(result.utilities, (result.shares * values).sum(axis=0), 1e-10, 1e-200)


@pytest.mark.parametrize("slack", [0, 0.05])
def test_the_lightest_agent_keeps_its_floor(slack):
    for values, predictions, weights in *uneven(60, ALL_WIDTHS, 20), *lopsided(40):
        own, floor = (
            np.cumsum(values * nsw.allocate(values, predictions, **options).shares, axis=0)
            for options in (
                {"weights": weights, "policy": nsw.GuardedGreedy(slack)},
                {"weights": weights},
            )
        )
        assert np.all(own >= (1 - slack) * floor * (1 - 1e-9))


def test_proportional_shares_are_the_exact_ones():
    for values, predictions, weights in uneven(60, rounds=1):
        agents = zip(*map(oracles.exact, (values[0], predictions, weights)), strict=True)
        bids = [w * v / p if values.any() else w for v, p, w in agents]
        result = nsw.allocate(values, predictions, weights=weights, policy="proportional")
        assert_allclose(result.shares[0], [float(bid / sum(bids)) for bid in bids], 1e-12, 1e-200)
