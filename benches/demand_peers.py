"""FairShare on demands alone, by other means. Each returns what every agent received."""

import cvxpy as cp
import numba
import numpy as np

SET_ASIDE = 0.5


def numpy_loop(demands, supply):
    """Sorts the breakpoints of each round."""
    count = demands.shape[1]
    memory, turns = np.zeros(count), np.repeat([1.0, -1.0], count)
    for row in demands:
        caps = np.minimum(row, supply)
        if caps.sum() <= supply:
            memory += caps
            continue
        floors = np.minimum(caps, SET_ASIDE * supply / np.count_nonzero(caps))
        ends = np.concatenate([memory + floors, memory + caps])
        order = ends.argsort()
        ends, slopes = ends[order], turns[order].cumsum()
        spent = floors.sum() + (slopes[:-1] * np.diff(ends)).cumsum()
        k = spent.searchsorted(supply)
        level = ends[k + 1] - (spent[k] - supply) / slopes[k]
        memory += np.clip(level - memory, floors, caps)
    return memory


@numba.njit(fastmath=True, error_model="numpy")
def numba_loop(demands, supply):
    """Newton's method from the last level and its trend, inside a bracket, in vectorised loops."""
    count = demands.shape[1]
    memory, level, trend = np.zeros(count), 0.0, 0.0
    for t in range(len(demands)):
        row, wanted, asking = demands[t], 0.0, 0.0
        for i in range(count):
            wanted += min(row[i], supply)
            asking += 1.0 if row[i] > 0 else 0.0
        if wanted <= supply:
            for i in range(count):
                memory[i] += min(row[i], supply)
            continue
        floor, last = SET_ASIDE * supply / asking, level
        low, high, level, jump = -1e300, 1e300, level + trend, 1.0
        for _ in range(200):
            spent, slope = 0.0, 0.0
            for i in range(count):
                depth = level - memory[i]
                amount = min(max(depth, floor), min(row[i], supply))
                spent += amount
                slope += 1.0 if amount == depth else 0.0
            left = supply - spent
            if abs(left) <= 1e-10 * supply + 2e-16 * count * abs(level):
                break
            if left > 0:
                low = level
            else:
                high = level
            # On a flat piece, take ever longer steps until the level is bracketed.
            jump *= 1.0 if slope else 3.0
            level += left / slope if slope else left * jump
            if not low < level < high:
                level = (low + high) / 2
        trend += (level - last - trend) / 4
        for i in range(count):
            memory[i] += min(max(level - memory[i], floor), min(row[i], supply))
    return memory


def cvxpy_loop(demands, supply):
    """One compiled problem, solved again for each round."""
    count = demands.shape[1]
    amounts, (had, floors, caps) = cp.Variable(count), (cp.Parameter(count) for _ in range(3))
    limits = [amounts >= floors, amounts <= caps, cp.sum(amounts) <= supply]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(had + amounts))), limits)
    memory = np.zeros(count)
    for row in demands:
        had.value, caps.value = memory, np.minimum(row, supply)
        floors.value = np.minimum(caps.value, SET_ASIDE * supply / np.count_nonzero(row))
        problem.solve(cp.CLARABEL)
        memory = memory + amounts.value
    return memory
