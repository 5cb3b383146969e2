"""Tables that are stored by columns give the same bits as those in C order."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import nsw_core as nsw


def by_name(values, kinds):
    return {f"a{i}": column.astype(kinds[i % len(kinds)]) for i, column in enumerate(values.T)}


LAYOUTS = {
    "fortran": np.asfortranarray,
    "float32": lambda values: np.asfortranarray(values, np.float32),
    "int64": lambda values: np.asfortranarray(values, np.int64),
    "swapped bytes": lambda values: np.asfortranarray(values, ">f8"),
    "reversed columns": lambda values: np.asfortranarray(values[:, ::-1])[:, ::-1],
    "reversed rows": lambda values: np.asfortranarray(values[::-1])[::-1],
    "pandas": lambda values: pd.DataFrame(np.asfortranarray(values)),
    "pandas, mixed": lambda values: pd.DataFrame(by_name(values, ["f8", "i8", "f4"])),
    "pandas, nullable": lambda values: pd.DataFrame(values).astype("Float64"),
    "polars, mixed": lambda values: pl.DataFrame(by_name(values, ["f8", "i8", "f4"])),
    "polars, narrow": lambda values: pl.DataFrame(by_name(values, ["f8", "u2"])),
    "polars, chunks": lambda values: pl.concat(
        [pl.DataFrame(by_name(part, ["f8"])) for part in np.array_split(values, 3)], rechunk=False
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", [(1, 1), (7, 9), (9, 7), (8, 8), (21, 13), (14_003, 19)])
def test_every_layout_gives_the_same_bits(backend, layout, shape):
    values = np.random.default_rng(0).integers(0, 1000, shape).astype(float)
    predictions = values.sum(axis=0)
    shares = nsw.allocate(LAYOUTS[layout](values), predictions).shares
    assert_array_equal(shares, nsw.allocate(values, predictions).shares)


@pytest.mark.parametrize("library", [pd, pl])
def test_a_missing_number_in_a_late_block_is_located(library):
    column = [1.0] * 150_000
    frame = library.DataFrame({"a": column, "b": [*column[:-1], None]})
    with pytest.raises(ValueError, match="NaN at round 149999, agent 1"):
        nsw.allocate(frame, [1, 1])
