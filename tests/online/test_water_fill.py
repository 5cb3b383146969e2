import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import nsw_core as nsw

pytestmark = pytest.mark.usefixtures("backend")


@pytest.mark.parametrize(
    ("base", "values", "budget", "shares"),
    [
        ([1, 1, 1], [1, 0.8, 0.1], 0.5, [0.375, 0.125, 0]),
        ([1, 1], [1e-18, 2e-18], 0.5, [0, 0.5]),
        ([1, 1], [1e-18, 1e-18], 0.5, [0.25, 0.25]),
        ([1, 1], [0, 5e-324], 0.5, [0, 0.5]),
        ([1, 1], [0, 0], 0.5, [0.25, 0.25]),
        ([0, 0, 1], [3, 1, 1], 1, [0.5, 0.5, 0]),
        ([1, 2], [1, 1], 0, [0, 0]),
    ],
)
def test_known_answers(base, values, budget, shares):
    assert_allclose(nsw.water_fill(base, values, budget), shares, atol=1e-15)


number = st.one_of(st.sampled_from([0.0, 1.0, 2.0]), st.floats(0, 10), st.floats(0, 1e300))


@given(
    st.lists(st.tuples(number, number, st.floats(1e-6, 1e6)), min_size=1, max_size=40),
    st.floats(1e-6, 1e6),
)
def test_matches_exact_fractions(agents, budget):
    base, values, weights = zip(*agents, strict=True)
    fractions = map(oracles.exact, (base, values, [budget], weights))
    exact_base, exact_values, (exact_budget,), exact_weights = fractions
    expected, _ = oracles.water_fill(exact_base, exact_values, exact_budget, exact_weights)
    shares = nsw.water_fill(base, values, budget, weights=weights)
    assert_allclose(shares, oracles.floats(expected), rtol=0, atol=1e-9 * budget)


def test_an_input_on_which_filtering_drops_one_agent_a_pass():
    weights = 4.0 ** np.arange(60)
    base = weights * (2 - 1e-3 / np.arange(1, 61))
    expected, _ = oracles.water_fill(oracles.exact(base), [1] * 60, 1, oracles.exact(weights))
    shares = nsw.water_fill(base, np.ones(60), weights=weights)
    assert_allclose(shares, oracles.floats(expected), atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, -1], [1, 1]), "base is negative .* agent 1"),
        (([1, 1], [np.nan, 1]), "values is NaN for agent 0"),
        (([1, 1], [1, 1, 1]), "values has 3 entries"),
        (([], []), "at least one agent"),
        (([1], [1], np.inf), "budget is infinite"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        nsw.water_fill(*arguments)
