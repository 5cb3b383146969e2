"""Other ways to run Set-Aside Greedy. Each returns the utilities, and none validates its input."""

import functools

import cvxpy as cp
import numba
import numpy as np


@functools.cache
def counting(n):
    return np.arange(1.0, n + 1)


def numpy_round(base, row):
    """The greedy half of one round, by sorting. It updates `base`."""
    ratios = base / row
    ordered = np.sort(ratios)
    level = ((np.cumsum(ordered) + 0.5) / counting(len(row))).min()
    shares = np.maximum(level - ratios, 0)
    base += shares * row
    return shares


def numpy_loop(values, predictions):
    promised = predictions / (2 * len(predictions))
    base = promised.copy()
    for row in values:
        numpy_round(base, row)
    return base - promised + values.sum(axis=0) / (2 * len(predictions))


@numba.njit(error_model="numpy")
def numba_loop(values, predictions):
    """Condat's filter (2016), on ratios from a vectorised pass; only the winners are updated."""
    rounds, n = values.shape
    promised = predictions / (2 * n)
    base, totals, ratios = promised.copy(), np.zeros(n), np.empty(n)
    kept = np.empty(n, np.uint32)
    for t in range(rounds):
        row = values[t]
        for i in range(n):
            totals[i] += row[i]
            ratios[i] = base[i] / row[i]
        # `kept[first:count]` are the candidates, and `kept[:first]` wait for a second look.
        level, first, count = np.inf, 0, 0
        for i in range(n):
            ratio = ratios[i]
            if ratio < level:
                if count:
                    level += (ratio - level) / (count - first + 1)
                if level >= ratio + 0.5:
                    level, first = ratio + 0.5, count
                kept[count] = i
                count += 1
        for j in range(first - 1, -1, -1):
            if ratios[kept[j]] < level:
                first -= 1
                kept[first] = kept[j]
                level += (ratios[kept[first]] - level) / (count - first)
        while True:
            size, end = count - first, first
            for j in range(first, count):
                if ratios[kept[j]] < level:
                    kept[end] = kept[j]
                    end += 1
                else:
                    size -= 1
                    level += (level - ratios[kept[j]]) / size
            if end == count:
                break
            count = end
        for j in range(first, count):
            i = kept[j]
            base[i] += (level - ratios[i]) * row[i]
    return base - promised + totals / (2 * n)


def cvxpy_loop(values, predictions):
    """One parametrised problem, compiled once and solved each round."""
    n = len(predictions)
    promised = predictions / (2 * n)
    base, shares, ratios = promised.copy(), cp.Variable(n, nonneg=True), cp.Parameter(n)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(shares + ratios)), [cp.sum(shares) == 0.5])
    for row in values:
        # An agent more than the budget above the lowest ratio gets nothing, so capping is safe.
        ratios.value = np.minimum(base / row - (base / row).min(), 1)
        problem.solve(solver=cp.CLARABEL)
        base += shares.value * row
    return base - promised + values.sum(axis=0) / (2 * n)


def fastprox_loop(values, predictions):
    """Each round is a projection of minus the ratios onto a simplex."""
    from fastprox import project_simplex

    promised = predictions / (2 * len(predictions))
    base, work = promised.copy(), np.empty(len(predictions))
    for row in values:
        np.divide(base, row, out=work)
        shares = project_simplex(np.negative(work, out=work), 0.5, threads=1)
        base += np.multiply(shares, row, out=work)
    return base - promised + values.sum(axis=0) / (2 * len(predictions))
