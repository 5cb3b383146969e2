"""An answer that is not finite is never certified, and flushing subnormals does not cause one."""

import contextlib
import ctypes
import platform

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import nsw_core as nsw
from nsw_core._offline import hindsight, nash

VALUES = np.pad(np.random.default_rng(0).lognormal(size=(30, 20)), 1)
CASES = {
    "small": {"values": [[0, 0, 0], [0, 1, 2], [0, 3, 1]]},
    "dense": {"values": VALUES},
    "tiny": {"values": VALUES * 1e-290},
    "stored zeros": {"values": sparse.csr_array(np.ones_like(VALUES)).multiply(VALUES)},
    "demands": {"demands": VALUES, "supply": 9},
    "tiny demands": {"demands": VALUES * 1e-290, "supply": 9e-290},
    "quotas": {"values": VALUES, "supply": np.arange(32) % 3, "quotas": 0.01, "limits": 0.5},
}


@contextlib.contextmanager
def subnormals_flushed():
    """The state in which a library built with -ffast-math leaves the thread that loads it."""
    if (platform.machine(), platform.libc_ver()[0]) != ("x86_64", "glibc"):
        pytest.skip("sets the control register through glibc on x86-64")
    libm, before = ctypes.CDLL("libm.so.6"), (ctypes.c_uint32 * 8)()
    libm.fegetenv(before)
    libm.fesetenv((ctypes.c_uint32 * 8)(*before[:7], before[7] | 0x8040))
    try:
        assert np.finfo(float).tiny / 2 == 0
        yield
    finally:
        libm.fesetenv(before)


@pytest.mark.parametrize("few_entries", [0, nash.FEW_ENTRIES])
@pytest.mark.parametrize("name", CASES)
def test_flushing_subnormals_changes_no_optimum(backend, monkeypatch, name, few_entries):
    monkeypatch.setattr(nash, "FEW_ENTRIES", few_entries)
    case = CASES[name]
    expected, fairest = nsw.solve_offline(**case), nsw.solve_maxmin(**case)
    with subnormals_flushed():
        optimum = nsw.solve_offline(**case)
        assert nsw.bounds.certificate(**case, utilities=optimum.utilities) <= 1 + 1e-9
        assert nsw.solve_maxmin(**case).maxmin == pytest.approx(fairest.maxmin, rel=1e-9, abs=0)
    assert optimum.converged
    assert_allclose(optimum.utilities, expected.utilities, rtol=1e-6)
    assert_allclose(optimum.shares.sum(axis=1), expected.shares.sum(axis=1))


@pytest.mark.parametrize("spoilt", [np.nan, np.inf])
@pytest.mark.parametrize("name", ["dense", "demands"])
def test_an_answer_that_is_not_finite_is_never_certified(monkeypatch, name, spoilt):
    certified = hindsight.Hindsight.certified

    def spoil(whole, listed, amounts, *rest):
        amounts[0] = spoilt
        return certified(whole, listed, amounts, *rest)

    monkeypatch.setattr(hindsight.Hindsight, "certified", spoil)
    with pytest.warns(RuntimeWarning, match="gap of inf"):
        optimum = nsw.solve_offline(**CASES[name])
    assert (optimum.gap, optimum.converged) == (np.inf, False)
