"""Every kind of array gives the right answer, or an error that names the place."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from markets import sample
from numpy.testing import assert_allclose, assert_array_equal

import nsw_core as nsw

VALUES = np.random.default_rng(0).integers(0, 100, (7000, 43)).astype(float)
TOTALS = VALUES.sum(axis=0)


def unaligned(values):
    array = np.zeros(values.nbytes + 1, np.uint8)[1:].view(np.float64).reshape(values.shape)
    array[:] = values
    return array


def read_only(values):
    array = values.view()
    array.flags.writeable = False
    return array


LAYOUTS = {
    "fortran": np.asfortranarray,
    "strided": lambda v: np.repeat(v, 2, axis=-1)[..., ::2],
    "reversed": lambda v: v[::-1].copy()[::-1],
    "read-only": read_only,
    "unaligned": unaligned,
    "byte-swapped": lambda v: v.astype(v.dtype.newbyteorder()),
    "float32": lambda v: v.astype(np.float32),
    "float16": lambda v: v.astype(np.float16),
    "long double": lambda v: v.astype(np.longdouble),
    "uint8": lambda v: v.astype(np.uint8),
    "lists": lambda v: v.tolist(),
    "nothing masked": lambda v: np.ma.array(v, mask=False),
}
FRAMES = {
    "pandas": pd.DataFrame,
    "pandas, mixed": lambda v: pd.DataFrame(v).astype({0: "Int64", 1: "float32"}),
    "polars": pl.DataFrame,
}


@pytest.mark.parametrize("layout", [*LAYOUTS, *FRAMES])
def test_layouts_give_the_same_bits(backend, layout):
    result = nsw.allocate((LAYOUTS | FRAMES)[layout](VALUES), TOTALS)
    assert np.array_equal(result.shares, nsw.allocate(VALUES, TOTALS).shares)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_of_vectors(layout):
    convert, row, predictions = LAYOUTS[layout], VALUES[0], VALUES[1] + 1
    expected = nsw.Allocator(predictions, weights=predictions).step(row)
    online = nsw.Allocator(convert(predictions), weights=convert(predictions))
    assert_array_equal(online.step(convert(row)), expected)


@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, np.float32, pd.DataFrame])
def test_the_matrix_is_never_copied_whole(layout):
    values = layout(sample(4000, 1000))
    tracemalloc.start()
    nsw.allocate(values, np.ones(1000), shares=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (200_000 if layout in (np.asarray, np.float32) else 8_000_000)


def test_python_numbers():
    assert_allclose(nsw.allocate([[Fraction(1, 2), 10**30]], [1, 1]).totals, [0.5, 1e30])


def test_names_are_kept_and_matched():
    frame = pd.DataFrame([[4, 1], [1, 2]], columns=["North", "South"], index=["Mon", "Tue"])
    expected = nsw.allocate(frame, [5, 3], weights=[2, 1])
    assert (expected.agents, expected.rounds) == (("North", "South"), ("Mon", "Tue"))
    result = nsw.allocate(frame, frame.sum()[::-1], weights={"South": 1, "North": 2})
    assert_array_equal(result.shares, expected.shares)
    instance = nsw.Instance(frame, predictions=[5, 3], weights=[2, 1])
    assert_array_equal(nsw.allocate(instance).shares, expected.shares)
    with pytest.raises(ValueError, match="unknown agent 'Nort'. Did you mean 'North'"):
        nsw.allocate(frame, {"Nort": 5, "South": 3})
    with pytest.raises(ValueError, match="missing for agent 'South'"):
        nsw.allocate(frame, {"North": 5})
    with pytest.raises(ValueError, match=r"round 1 \('Tue'\), agent 1 \('South'\)"):
        nsw.allocate(frame.replace(2, -2), [5, 3])


@pytest.mark.parametrize(
    ("bad", "word"), [(np.nan, "NaN"), (np.inf, "infinite"), (-1e-300, "negative")]
)
@pytest.mark.parametrize("shape", [(40, 3), (40, 8), (40, 100), (40, 1001)])
def test_a_bad_value_is_located(backend, policy, bad, word, shape):
    values = sample(*shape)
    values[37, -1], values[38, 0] = bad, -1
    for layout in (values, np.asfortranarray(values)):
        with pytest.raises(ValueError, match=f"values is {word}.* round 37, agent {shape[1] - 1}"):
            nsw.allocate(layout, np.ones(shape[1]), policy=policy, shares=False)


def test_a_bad_value_is_found_in_a_round_without_supply():
    with pytest.raises(ValueError, match="negative"):
        nsw.allocate([[1, -1]], [1, 1], supply=[0])


@pytest.mark.parametrize("agents", [2, 100, 1000])
def test_totals_that_overflow(policy, agents):
    values = np.ones((30, agents))
    values[20:, 1] = 1e308
    with pytest.raises(ValueError, match="overflows float64 at round 21, agent 1"):
        nsw.allocate(values, np.ones(agents), policy=policy)
    huge = nsw.allocate(np.full((1, agents), 1e308), np.ones(agents), policy=policy)
    assert huge.shares.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("values", "options", "error", "message"),
    [
        ([1, 2], {}, ValueError, r"shape \(rounds, agents\)"),
        ([[1, 2], [1]], {}, ValueError, "round 1 has 1 entries"),
        ([[1, 2, 3], [1, 2, 3]], {}, ValueError, "transposed"),
        ([[1, 2, 3]], {}, ValueError, "predictions has 2 entries, but there are 3 agents"),
        (np.ones((2, 0)), {}, ValueError, "from 1 to"),
        ([[1j, 2]], {}, TypeError, "complex"),
        ([["1", "2"]], {}, TypeError, "text"),
        ("week.csv", {}, TypeError, "read_instance reads a file"),
        ([[1, None]], {}, TypeError, "None at round 0, agent 1"),
        (None, {}, TypeError, "NoneType"),
        (np.ma.array([[1, 2]], mask=[[0, 1]]), {}, ValueError, "masked at round 0, agent 1"),
        ([np.ma.array([1, 2], mask=[0, 1])], {}, ValueError, "masked at round 0, agent 1"),
        (pd.DataFrame({"day": ["a"], "x": [1]}), {}, TypeError, "'day'"),
        (pd.DataFrame({"a": [1j], "x": [1]}), {}, TypeError, "'a'"),
        (pd.DataFrame({"a": [None], "x": [1]}, dtype="Int64"), {}, ValueError, "NaN"),
        ([[1, 2]], {"weights": [1, 0]}, ValueError, "weights must be positive.*agent 1"),
        ([[1, 2]], {"supply": [-1]}, ValueError, "supply is negative .* round 0"),
        ([[1, 2]], {"threads": 0}, ValueError, "threads"),
    ],
)
def test_bad_arguments(values, options, error, message):
    with pytest.raises(error, match=message):
        nsw.allocate(values, [1, 1], **options)
