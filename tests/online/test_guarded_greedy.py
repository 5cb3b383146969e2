"""Guarded Greedy's short cuts against the policy as it is defined."""

import numpy as np
import oracles
import pytest
from markets import KINDS, sample
from numpy.testing import assert_allclose, assert_array_equal

import nsw_core as nsw


def defined(values, predictions, weights, slack=0.05):
    """The shares, with every step taken for every agent."""
    count = len(predictions)
    weights = weights / weights.mean()
    shadow, _ = oracles.set_aside_greedy(values, predictions, 0.5, weights, oracles.floats)
    floors = (1 - slack) * np.cumsum(shadow * values, axis=0)
    utilities, shares = np.zeros(count), []
    offered = received = overrun = seen = 0.0
    for row, floor, totals in zip(values, floors, np.cumsum(values, axis=0), strict=True):
        here = row > 0
        parts, need = np.zeros((2, count))
        parts[here] = row[here] / np.maximum(totals, predictions)[here]
        need[here] = np.maximum(floor - utilities, 0)[here] / row[here]
        overrun += parts[totals > predictions].sum()
        seen += np.sum(here & (totals == row))
        rate = np.clip(received / offered, 1 / count, 1) if offered else 1 / count
        trust, left = 1 / (1 + 30 * overrun / max(seen, 1)), predictions - totals
        forecast = weights * rate * np.maximum(trust * left / 2, -left / 10)
        base = utilities + need * row + forecast
        shares.append(need + oracles.water_fill(base, row, 1 - need.sum(), weights)[0])
        utilities += shares[-1] * row
        offered, received = offered + parts @ weights, received + parts @ shares[-1]
    return np.array(shares)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(300, 3), (200, 8), (150, 27), (120, 70), (30, 603)])
@pytest.mark.parametrize("case", ["exact", "low", "weighted"])
def test_shares_are_those_of_the_definition(kind, shape, case):
    values, rng = sample(*shape, kind), np.random.default_rng(1)
    predictions = values.sum(axis=0) * (1 if case == "exact" else rng.uniform(0, 1, shape[1]))
    weights = rng.lognormal(size=shape[1]) if case == "weighted" else np.ones(shape[1])
    # An exact prediction may be overrun by a rounding, which the two would not agree on.
    predictions *= 1 + 1e-9
    result = nsw.allocate(values, predictions, weights=weights, policy="guarded_greedy")
    # A floor is a difference of utilities, and these can be a million times a round's values.
    atol = 1e-5 if kind == "jumping" else 1e-9
    assert_allclose(result.shares, defined(values, predictions, weights), atol=atol)


@pytest.mark.parametrize("width", [5, 8, 20, 100, 1003])
def test_long_runs_give_the_same_bits_on_every_back_end(backend, width):
    values = sample(100_000 // width, width, "uniform")
    values[::7] *= sample(len(values[::7]), width, "sparse")
    options = {"policy": "guarded_greedy", "supply": np.linspace(1, 1.5, len(values))}
    result = nsw.allocate(values, values.sum(axis=0), **options)
    nsw.set_backend("portable")
    expected = nsw.allocate(values, values.sum(axis=0), **options)
    assert_array_equal(result.shares, expected.shares)
    assert_array_equal(result.prices, expected.prices)


@pytest.mark.parametrize("bad", [np.nan, -1, np.inf])
def test_a_fault_in_a_screened_round_is_located_and_changes_nothing(bad):
    values = sample(60, 1003, "uniform")
    expected = nsw.allocate(values, values.sum(axis=0), policy="guarded_greedy").shares
    online = nsw.Allocator(values.sum(axis=0), policy="guarded_greedy")
    online.step_many(values[:50])
    with pytest.raises(ValueError, match="round 50, agent 700"):
        online.step(np.where(np.arange(1003) == 700, bad, values[50]))
    assert_array_equal(online.step_many(values[50:]), expected[50:])
