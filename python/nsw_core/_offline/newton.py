"""The linear system of an interior-point step: a graph Laplacian over rounds and agents.

    (ground_t + sum_i D_ti) q_t - sum_i D_ti y_i = f_t
              (sum_t D_ti) y_i - sum_t D_ti q_t = g_i

`D` spans some twenty orders of magnitude near the optimum. So diagonals are built as sums of
positive terms, and never by subtraction.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse

from .._base.types import Floats, Integers
from .market import Clock, summed

Solve = Callable[[Floats, Floats], tuple[Floats, Floats]]

#: Up to this many nodes on the smaller side, its Schur complement is factored as a dense matrix.
DENSE_SIDE = 3000
#: A sparse product costs about this many times more for each multiplication than a dense one.
SPARSE_PENALTY = 60


class Laplacian:
    """Every round and every agent has at least one edge."""

    def __init__(self, rounds: Integers, agents: Integers, clock: Clock) -> None:
        self._shape = int(rounds.max()) + 1, int(agents.max()) + 1
        self._rounds, self._agents, self._clock = rounds, agents, clock
        self._flipped = self._shape[0] < self._shape[1]
        if min(self._shape) > DENSE_SIDE:
            return
        self._large, self._small = (agents, rounds) if self._flipped else (rounds, agents)
        # A node with one edge couples nothing on the other side.
        degrees = np.bincount(self._large)
        shared = np.flatnonzero(degrees[self._large] > 1)
        self._shared = shared[np.argsort(self._large[shared], kind="stable")]
        degrees = degrees[degrees > 1]
        self._pattern = self._small[self._shared], np.append(0, np.cumsum(degrees))
        self._coupling_shape = len(degrees), min(self._shape)
        self._memory = np.empty((min(self._shape),) * 2)
        dense_work = len(degrees) * min(self._shape) ** 2
        self._dense_product = dense_work < SPARSE_PENALTY * int(np.sum(degrees**2))

    def factor(self, edges: Floats, ground: Floats) -> Solve:
        if min(self._shape) > DENSE_SIDE:
            return self._iterative(edges, ground)
        return self._schur(edges, ground)

    def _schur(self, edges: Floats, ground: Floats) -> Solve:
        large, small = self._large, self._small
        pivots = summed(large, edges) + (0 if self._flipped else ground)
        scaled = edges / pivots[large]
        roots = (edges / np.sqrt(pivots)[large])[self._shared]
        coupling = sparse.csr_array((roots, *self._pattern), shape=self._coupling_shape)
        leak = ground if self._flipped else summed(small, scaled * ground[large])
        for lift in (1e-15, 1e-13, 1e-10, 1e-6):
            schur = self._off_diagonal(coupling)
            np.fill_diagonal(schur, (leak - schur.sum(axis=1)) * (1 + lift))
            factor, failed = linalg.lapack.dpotrf(
                schur.T, lower=True, clean=False, overwrite_a=True
            )
            if not failed:
                break

        def solve(f: Floats, g: Floats) -> tuple[Floats, Floats]:
            of_large, of_small = (g, f) if self._flipped else (f, g)
            reduced = of_small + summed(small, scaled * of_large[large])
            at_small = linalg.lapack.dpotrs(factor, reduced, lower=True)[0]
            at_large = of_large / pivots + summed(large, scaled * at_small[small])
            return (at_small, at_large) if self._flipped else (at_large, at_small)

        return solve

    def _off_diagonal(self, coupling: Any) -> Floats:
        """`-coupling.T @ coupling` with a zero diagonal, in memory that every step reuses."""
        if self._dense_product:
            # NumPy's BLAS has threads of its own, which would fight SciPy's for the cores.
            upper = linalg.blas.dsyrk(-1.0, coupling.toarray().T)
            np.add(upper, upper.T, out=self._memory)
        else:
            (-coupling.T.tocsr() @ coupling).toarray(out=self._memory)
        np.fill_diagonal(self._memory, 0)
        return self._memory

    def _iterative(self, edges: Floats, ground: Floats) -> Solve:
        """Conjugate gradients. The heaviest spanning forest factors with no fill, and near the
        optimum it is nearly the whole matrix, so it is the preconditioner."""
        from scipy.sparse.csgraph import minimum_spanning_tree
        from scipy.sparse.linalg import splu

        rounds, size = self._shape[0], sum(self._shape)
        ends = self._rounds.astype(np.int32), (self._agents + rounds).astype(np.int32)
        graph = sparse.csr_array((edges, ends), shape=(size, size))
        links, leak = graph + graph.T, np.append(ground, np.zeros(size - rounds))
        diagonal = sparse.diags_array((links.sum(axis=1) + leak) * (1 + 1e-15))
        system: Any = (diagonal - links).tocsr()
        forest = minimum_spanning_tree(-graph)
        precondition = splu(
            (diagonal + forest + forest.T).tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        ).solve

        def solve(f: Floats, g: Floats) -> tuple[Floats, Floats]:
            residual, solution = np.append(f, g), np.zeros(size)
            direction = precondition(residual)
            energy = first = residual @ direction
            for _ in range(1000):
                if not energy > 1e-20 * first or self._clock.expired:
                    break
                image = system @ direction
                step = energy / (direction @ image)
                solution += step * direction
                residual -= step * image
                smoothed = precondition(residual)
                previous, energy = energy, residual @ smoothed
                direction = smoothed + energy / previous * direction
            return solution[:rounds], solution[rounds:]

        return solve
