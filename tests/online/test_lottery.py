import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import nsw_core as nsw


def test_winners_follow_the_shares_in_a_batch_and_online():
    shares = np.tile([0.5, 0, 0.3, 0.2], (20_000, 1))
    winners = nsw.draw_winners(shares, seed=3)
    assert_allclose(np.bincount(winners) / len(winners), shares[0], atol=0.01)
    assert 1 not in winners
    assert_array_equal(nsw.draw_winners(sparse.csr_array(shares), seed=3), winners)
    rng = np.random.default_rng(3)
    assert [nsw.draw_winners(row, rng) for row in shares[:50]] == winners[:50].tolist()
    assert not np.array_equal(nsw.draw_winners(shares, seed=4), winners)


def test_a_draw_can_fall_outside_sparse_shares():
    winners = nsw.draw_winners(sparse.csr_array(np.tile([[0, 0.75], [0, 0]], (4000, 1))), seed=0)
    assert set(winners[1::2]) == {-1}
    assert np.mean(winners[::2] == 1) == pytest.approx(0.75, abs=0.02)
