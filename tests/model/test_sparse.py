import copy

import numpy as np
import pytest
from hypothesis import given
from markets import markets, sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import nsw_core as nsw

VALUES = np.round(sample(30, 12, "sparse") * 100)
TOTALS = VALUES.sum(axis=0)


@given(markets(rounds=20))
def test_sparse_matches_dense(backend, policy, market):
    values, predictions, weights = market
    options = {"policy": policy, "weights": weights, "supply": 1.0 + np.arange(len(values)) % 3}
    dense = nsw.allocate(values, predictions, **options)
    result = nsw.allocate(sparse.csr_array(values), predictions, **options)
    assert_allclose(result.shares.toarray(), dense.shares * (values > 0), rtol=0, atol=1e-9)
    assert_allclose(result.utilities, dense.utilities, rtol=1e-8)


def untidy(values, index_type, form=sparse.csr_array):
    """Each entry split in two, in reverse order, with a stored zero in every line."""
    lines = values if form is sparse.csr_array else values.T
    data, indices, starts = [], [], [0]
    for line in lines:
        present = np.flatnonzero(line)[::-1]
        data += [*line[present] / 2, 0, *line[present] / 2]
        indices += [*present, 0, *present]
        starts.append(len(data))
    matrix = form((data, indices, starts), shape=values.shape)
    matrix.indices, matrix.indptr = (
        matrix.indices.astype(index_type),
        matrix.indptr.astype(index_type),
    )
    return matrix


FORMS = {
    **{
        name: getattr(sparse, f"{name}_array")
        for name in ("csc", "coo", "lil", "dok", "dia", "bsr")
    },
    "matrix": sparse.csr_matrix,
    "float32": lambda v: sparse.csr_array(v.astype(np.float32)),
    "int8": lambda v: sparse.csr_array(v.astype(np.int8)),
    "untidy, 32 bits": lambda v: untidy(v, np.int32),
    "untidy, 64 bits": lambda v: untidy(v, np.int64),
    "untidy columns": lambda v: untidy(v, np.int32, sparse.csc_array),
    "untidy coordinates": lambda v: untidy(v, np.int32).tocoo(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_answer_and_is_left_alone(form):
    values = FORMS[form](VALUES)
    before = copy.deepcopy(values)
    result, expected = nsw.allocate(values, TOTALS), nsw.allocate(VALUES, TOTALS)
    assert_allclose(result.shares.toarray(), expected.shares * (VALUES > 0), atol=1e-12)
    assert result.shares.nnz == np.count_nonzero(VALUES)
    if hasattr(values, "indices"):
        assert_array_equal(values.indices, before.indices)
        assert_array_equal(values.data, before.data)


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        ("indices", 3, 99),
        ("indices", 3, -1),
        ("indptr", 2, 10**6),
        ("indptr", 9, 0),
        ("indptr", 0, 1),
    ],
)
def test_broken_index_arrays_are_refused(form, name, place, value):
    values = form(VALUES)
    getattr(values, name)[place] = value
    for call in (nsw.solve_offline, nsw.compare, nsw.Allocator(TOTALS).step_many):
        with pytest.raises(ValueError, match="broken index arrays"):
            call(values)


def test_broken_coordinates_and_bad_values_are_refused():
    values = sparse.coo_array(VALUES)
    values.col[0] = 12
    with pytest.raises(ValueError, match="broken index arrays"):
        nsw.allocate(values, TOTALS)
    with pytest.raises(ValueError, match="negative .* round 1, agent 2"):
        nsw.allocate(sparse.csr_array([[1, 0, 0], [0, 0, -1]]), [1, 1, 1])


def test_sparse_steps_give_the_bits_of_a_batch(policy):
    values, online = sparse.csr_array(VALUES), nsw.Allocator(TOTALS, policy=policy)
    steps = [online.step(values[t]).toarray() for t in range(10)]
    steps += [online.step(values[[t]]).toarray()[0] for t in range(10, 20)]
    shares = np.vstack([*steps, online.step_many(values[20:]).toarray()])
    assert_array_equal(shares, nsw.allocate(values, TOTALS, policy=policy).shares.toarray())


def test_a_matrix_too_large_to_be_made_dense():
    size = 300_000
    values = sparse.eye_array(size, format="csr") + sparse.eye_array(size, k=1) / 4
    table = nsw.compare(values, tol=1e-6)
    assert table.optimum.shares.nnz <= values.nnz
    assert table.optimum.nsw == pytest.approx(1)
    assert min(table["ratio"]) >= 1 - 1e-6
    measures = nsw.measure(values, nsw.allocate(values, policy="pace"), optimum=table.optimum)
    assert measures.envy == measures.ratio == pytest.approx(1)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_long_run_over_many_agents_gives_the_bits_of_short_ones(policy, weighted):
    agents = 70_000
    values = sparse.random_array((8000, agents), density=20 / agents, rng=0, format="csr")
    options = {"policy": policy, "weights": 1 + np.arange(agents) % 3 if weighted else None}
    batch = nsw.allocate(values, values.sum(axis=0), **options)
    online = nsw.Allocator(values.sum(axis=0), **options)
    chunks = [online.step_many(values[t : t + 2000]) for t in range(0, 8000, 2000)]
    assert_array_equal(sparse.vstack(chunks).data, batch.shares.data)
    assert_array_equal(online.utilities, batch.utilities)
