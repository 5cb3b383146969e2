import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from markets import markets, sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import nsw_core as nsw


@given(markets(rounds=30))
def test_predictions_lean_low_and_keep_the_guarantee_finite(market):
    history, agents = market.values, len(market.predictions)
    predictions, known = nsw.predict(history, 50), history.any(axis=0)
    assert np.all(predictions[known] < history.mean(axis=0)[known] * 50)
    assert math.isfinite(nsw.allocate(sample(50, agents), predictions).guarantee)
    assert_allclose(nsw.predict(sparse.csr_array(history), 50), predictions)


def test_predictions_and_supply_follow_their_names():
    values = pd.DataFrame({"a": [1, 10], "b": [100, 100]}, index=["Mon", "Tue"])
    expected = nsw.allocate(values, nsw.predict(values.to_numpy(), 2), supply=[1, 5])
    predictions = nsw.predict(values[["b", "a"]], 2)
    result = nsw.allocate(values, predictions, supply=pd.Series({"Tue": 5, "Mon": 1}))
    assert_array_equal(result.shares, expected.shares)
    assert nsw.Allocator(predictions).agents == ("b", "a")
    assert type(predictions.sum()) is np.float64
    with pytest.raises(ValueError, match="different orders"):
        nsw.measure(values, (values / 200)[::-1])


def test_predictions_without_any_history():
    assert np.all(nsw.predict(np.zeros((0, 3)), 10) > 0)
    with pytest.raises(ValueError, match="horizon must be at least 1"):
        nsw.predict([[1]], 0)
