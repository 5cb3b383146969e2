import math

import numpy as np
import pytest

from nsw_core import bounds


@pytest.mark.parametrize(("agents", "rounds"), [(1, 1), (10, 3), (4, 1000)])
def test_bounds_for_exact_predictions(agents, rounds):
    totals, least = np.arange(1, agents + 1), min(agents, rounds)
    assert bounds.guarantee(totals, totals, rounds) == pytest.approx(2 * math.log(1 + least))
    assert bounds.printed_bound(totals, totals, rounds) == pytest.approx(math.log(2 * least))


def test_the_guarantee_by_hand():
    # c = (4, 1), d = (1, 2), w = (1.5, 0.5, 1) and k = 3; the third agent has no value.
    by_agents = 0.75 * math.log(1 + 9 / 1.5) + 0.25 * math.log(1 + 18 / 0.5)
    found = bounds.guarantee([8, 1, 5], [2, 2, 0], 100, set_aside=0.25, weights=[3, 1, 2])
    assert found == pytest.approx(4**0.75 / 0.75 * by_agents)
    assert bounds.guarantee([0, 1], [1, 1], 5) == math.inf
    assert math.isfinite(bounds.guarantee([1e-300], [1e300], 5))
