"""Other ways to run the greedy policies. Each returns the utilities, and validates nothing."""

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


@numba.njit(error_model="numpy", inline="always")
def condat(ratios, budget, kept):
    """Condat's filter (2016). Returns the level; the winners are `kept[first:count]`."""
    # `kept[first:count]` are the candidates, and `kept[:first]` wait for a second look.
    level, first, count = np.inf, 0, 0
    for i in range(len(ratios)):
        ratio = ratios[i]
        if ratio < level:
            if count:
                level += (ratio - level) / (count - first + 1)
            if level >= ratio + budget:
                level, first = ratio + budget, count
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
            return level, first, count
        count = end


@numba.njit(error_model="numpy")
def numba_loop(values, predictions):
    """Condat's filter on ratios from a vectorised pass; only the winners are updated."""
    rounds, n = values.shape
    promised = predictions / (2 * n)
    base, totals, ratios = promised.copy(), np.zeros(n), np.empty(n)
    kept = np.empty(n, np.uint32)
    for t in range(rounds):
        row = values[t]
        for i in range(n):
            totals[i] += row[i]
            ratios[i] = base[i] / row[i]
        level, first, count = condat(ratios, 0.5, kept)
        for j in range(first, count):
            i = kept[j]
            base[i] += (level - ratios[i]) * row[i]
    return base - promised + totals / (2 * n)


@numba.njit(error_model="numpy", fastmath={"reassoc", "nsz"})
def numba_guarded(values, predictions):
    """Guarded Greedy in two vectorised passes, and a third when some agent is at its floor."""
    rounds, n = values.shape
    base, each = predictions / (2 * n), 0.5 / n
    totals, won, utilities = np.zeros(n), np.zeros(n), np.zeros(n)
    ratios, parts, kept = np.empty(n), np.empty(n), np.empty(n, np.uint32)
    offered = received = overrun = seen = 0.0
    for t in range(rounds):
        row, arrived = values[t], 0.0
        for i in range(n):
            total = totals[i] + row[i]
            part = row[i] / max(total, predictions[i])
            totals[i], parts[i], ratios[i] = total, part, base[i] / row[i]
            arrived += part
            overrun += part if total > predictions[i] else 0.0
            seen += 1.0 if (total == row[i]) & (total > 0) else 0.0
        level, first, count = condat(ratios, 0.5, kept)
        for j in range(first, count):
            i = kept[j]
            gain = (level - ratios[i]) * row[i]
            base[i] += gain
            won[i] += gain

        rate = min(max(received / offered, 1 / n), 1.0) if offered else 1 / n
        ahead, behind = 0.5 * rate / (1 + 30 * overrun / max(seen, 1.0)), -0.1 * rate
        lagging, spent = 0, 0.0
        for i in range(n):
            floor, left = 0.95 * (each * totals[i] + won[i]), predictions[i] - totals[i]
            lagging += utilities[i] < floor
            ratios[i] = (max(utilities[i], floor) + max(left * ahead, left * behind)) / row[i]
        for i in range(n if lagging else 0):
            lack = max(0.95 * (each * totals[i] + won[i]) - utilities[i], 0.0)
            need = lack / row[i] if row[i] > 0 else 0.0
            utilities[i] += lack
            spent += need
            received += need * parts[i]
        level, first, count = condat(ratios, 1 - spent, kept)
        for j in range(first, count):
            i = kept[j]
            utilities[i] += (level - ratios[i]) * row[i]
            received += (level - ratios[i]) * parts[i]
        offered += arrived
    return utilities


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
