"""Random problems under demands, quotas and limits, and plain checks of their optimum."""

import numpy as np
from hypothesis import strategies as st
from markets import KINDS
from numpy.testing import assert_allclose

TABLES = KINDS | {
    "thirty orders": lambda rng, shape: 10 ** rng.uniform(-15, 15, shape),
    "rank 2": lambda rng, shape: rng.random((shape[0], 2)) @ rng.random((2, shape[1])),
}
MILD = ["uniform", "ties", "equal", "sparse"]


def draw_case(seed, shape, kinds=tuple(TABLES), weight_orders=(0, 1, 6, 40)):
    """Arguments with some of the three kinds of bound."""
    rng = np.random.default_rng(seed)
    demands, values = (TABLES[rng.choice(kinds)](rng, shape) for _ in range(2))
    usual = np.median(demands.sum(axis=1)) + 1e-3
    case = {"supply": usual * rng.choice([0, 0.05, 0.3, 0.5, 1], shape[0])}
    chosen = rng.choice(["d", "d", "dv", "dv", "dq", "dl", "dvql", "vq", "vl"])
    quotas = usual / shape[1] * rng.choice([0, 0.1, 0.5], shape[1])
    limits = quotas + usual / shape[1] * rng.choice([0, 0.5, 2, np.inf], shape[1])
    # With no quota above 0, or no finite limit, values alone would be an unbounded problem.
    quotas[0], limits[0] = usual / shape[1] / 10, usual
    options = {"demands": demands, "values": values, "quotas": quotas, "limits": limits}
    case |= {name: option for name, option in options.items() if name[0] in chosen}
    return case, 10 ** (rng.uniform(-1, 1, shape[1]) * rng.choice(weight_orders))


shapes = st.tuples(st.sampled_from([1, 2, 7, 30]), st.sampled_from([1, 2, 3, 9, 40]))
cases = st.builds(draw_case, st.integers(0, 2**32), shapes)


def bounds_of(supply, demands=np.inf, values=1.0, quotas=0.0, limits=np.inf):
    """The unit values, and the least and the most of each amount."""
    supply = supply[:, None]
    wanted = np.where(np.asarray(values) > 0, np.minimum(demands, limits), 0) + 0 * supply
    lows, caps = np.minimum(wanted, quotas), np.minimum(wanted, supply)
    owed = lows.sum(axis=1, keepdims=True)
    lows *= np.divide(supply, owed, out=np.ones_like(owed), where=owed > supply)
    return np.broadcast_to(values, caps.shape), lows, caps


def sorted_certificate(case, utilities, weights):
    values, lows, caps = bounds_of(**case)
    helped, fetched = utilities > 0, 0.0
    rates = np.divide(weights, utilities, out=np.zeros(len(weights)), where=helped)
    for bids, low, cap, supply in zip(values * rates, lows, caps, case["supply"], strict=True):
        left = supply - low.sum()
        left *= left > 1e-14 * supply
        for i in np.argsort(-bids):
            extra = min(left, cap[i] - low[i])
            fetched, left = fetched + bids[i] * (low[i] + extra), left - extra
    return fetched / weights[helped].sum() if helped.any() else 1.0


def check_feasible(case, result):
    values, lows, caps = bounds_of(**case)
    amounts = result.amounts
    assert np.all(amounts <= caps)
    assert np.all(amounts >= lows * (1 - 1e-14))
    assert_allclose(amounts.sum(axis=1), np.minimum(caps.sum(axis=1), case["supply"]), rtol=1e-12)
    assert_allclose(result.shares * case["supply"][:, None], amounts, rtol=1e-14)
    assert_allclose(result.utilities, (amounts * values).sum(axis=0), rtol=1e-12)
