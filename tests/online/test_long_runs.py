"""FairShare's short cuts for many rounds and many agents, against the policy's definition."""

import numpy as np
import pytest
from markets import sample
from numpy.testing import assert_allclose, assert_array_equal

import nsw_core as nsw


def fill(ratios, weights, floors, caps, supply):
    """By sorting the ends of the ramps."""
    if caps.sum() <= supply:
        return caps
    ends = np.concatenate([ratios + floors / weights, ratios + caps / weights])
    order = ends.argsort()
    slopes = np.concatenate([weights, -weights])[order].cumsum()
    spent = floors.sum() + np.append(0, slopes[:-1] * np.diff(ends[order])).cumsum()
    return np.clip(weights * (np.interp(supply, spent, ends[order]) - ratios), floors, caps)


def defined(demands, supply, policy, weights=None, quotas=0, limits=np.inf, values=None):
    count = demands.shape[1]
    weights = np.ones(count) if weights is None else weights / weights.mean()
    values, memory, rows = np.ones_like(demands) if values is None else values, np.zeros(count), []
    for row, worth in zip(demands, values, strict=True):
        caps = np.minimum(np.minimum(row, limits), supply)
        lows = np.minimum(caps, quotas)
        each = policy.set_aside * (supply - lows.sum()) / max(weights[caps > 0].sum(), 1e-9)
        floors = np.minimum(caps, lows + weights * each)
        if policy.band:
            even = fill(-lows / weights, weights, lows, caps, supply) - lows
            floors = np.maximum(floors, lows + even / policy.band)
            caps = np.minimum(caps, lows + even * policy.band)
        memory *= 0.5 ** (1 / (policy.half_life or np.inf))
        rows.append(fill(memory / weights / worth, weights, floors, caps, supply))
        memory += rows[-1] * worth
    return np.array(rows)


def case_of(shape, kind, terms):
    demands, count = sample(*shape, kind), shape[1]
    options = {"demands": demands, "supply": demands.sum() / len(demands) / 2}
    options["policy"] = nsw.FairShare()
    if terms in ("all", "band"):
        typical = options["supply"] / count
        options["weights"] = sample(1, count, "uniform", 1)[0] + 0.2
        options |= {"quotas": np.full(count, typical / 5), "limits": np.full(count, typical * 9)}
        options["policy"] = nsw.FairShare(half_life=20, band=2 if terms == "band" else None)
    if terms == "values":
        options["values"] = sample(*shape, "uniform", 2)
    return options


@pytest.mark.parametrize("terms", ["none", "all", "band", "values"])
@pytest.mark.parametrize("kind", ["uniform", "lognormal", "ties"])
@pytest.mark.parametrize("shape", [(1100, 7), (200, 15), (150, 99), (5, 16_403)])
def test_every_width_gives_the_amounts_of_the_definition(shape, kind, terms):
    options = case_of(shape, kind, terms)
    result = nsw.allocate(**options)
    assert_allclose(result.amounts, defined(**options), atol=1e-7 * options["supply"] / shape[1])
    assert_allclose(result.amounts.sum(axis=1) + result.unused, options["supply"], rtol=1e-12)


@pytest.mark.parametrize("terms", ["none", "all"])
@pytest.mark.parametrize("shape", [(1100, 7), (60, 99), (20, 16_403)])
def test_a_run_that_keeps_no_table_ends_with_the_bits_of_its_steps(backend, shape, terms):
    options = case_of(shape, "uniform", terms)
    demands, supply = options.pop("demands"), options.pop("supply")
    # These rounds end the short cuts in turn.
    demands[-3, 0], demands[-2, 1] = 3 * supply, -0.0
    online = nsw.Allocator(agents=map(str, range(shape[1])), **options)
    for start, count in [(0, shape[0] - 3), (shape[0] - 3, shape[0])]:
        for row in demands[start:count]:
            online.serve(row, supply)
        batch = nsw.allocate(demands=demands[:count], supply=supply, shares=False, **options)
        for name in ("received", "asked", "totals"):
            assert_array_equal(getattr(batch, name), getattr(online.summary(), name))
