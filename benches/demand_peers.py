"""FairShare by other means. Each returns what every agent received."""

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


compiled = numba.njit(fastmath=True, error_model="numpy")
inlined = numba.njit(fastmath=True, error_model="numpy", inline="always")


@inlined
def next_level(level, left, slope, low, high, jump):
    """Newton's step inside a bracket. On a flat piece, steps grow until there is a bracket."""
    low, high = (level, high) if left > 0 else (low, level)
    jump *= 1.0 if slope else 3.0
    level += left / slope if slope else left * jump
    return level if low < level < high else (low + high) / 2, low, high, jump


@compiled
def numba_loop(demands, supply):
    """Newton's method from the last level and its trend, in vectorised loops."""
    count = demands.shape[1]
    memory, level, trend = np.zeros(count), 0.0, 0.0
    for t in range(len(demands)):
        row, wanted, asking = demands[t], 0.0, 0.0
        for i in range(count):
            wanted += row[i]
            asking += 1.0 if row[i] > 0 else 0.0
        if wanted <= supply:
            for i in range(count):
                memory[i] += row[i]
            continue
        floor, last = SET_ASIDE * supply / asking, level
        low, high, level, jump = -1e300, 1e300, level + trend, 1.0
        for _ in range(200):
            spent, slope = 0.0, 0.0
            for i in range(count):
                depth = level - memory[i]
                amount = min(max(depth, floor), row[i])
                spent += amount
                slope += 1.0 if amount == depth else 0.0
            if abs(supply - spent) <= 1e-10 * supply + 2e-16 * count * abs(level):
                break
            level, low, high, jump = next_level(level, supply - spent, slope, low, high, jump)
        trend += (level - last - trend) / 4
        for i in range(count):
            memory[i] += min(max(level - memory[i], floor), row[i])
    return memory


@inlined
def find_level(weights, offsets, floors, caps, supply, level):
    """The level at which ``clip(weight * level - offset, floor, cap)`` spends `supply`."""
    low, high, jump = -1e300, 1e300, 1.0
    for _ in range(200):
        spent, slope = 0.0, 0.0
        for i in range(len(weights)):
            wanted = weights[i] * level - offsets[i]
            amount = min(max(wanted, floors[i]), caps[i])
            spent += amount
            slope += weights[i] if amount == wanted else 0.0
        if abs(supply - spent) <= 1e-10 * supply + 2e-16 * len(weights) * abs(level):
            break
        level, low, high, jump = next_level(level, supply - spent, slope, low, high, jump)
    return level


@compiled
def find_bar(claims, extra, bar):
    """A bar that `extra` of the claims exceed, ties aside, by counting from the last round's."""
    low, high, stride = -1e300, 1e300, 2.0 / len(claims)
    for _ in range(40):
        above = 0.0
        for i in range(len(claims)):
            above += 1.0 if claims[i] > bar else 0.0
        if above == extra:
            break
        low, high = (bar, high) if above > extra else (low, bar)
        bar += (above - extra) * stride
        if not low < bar < high:
            bar = (low + high) / 2
        stride *= 1.5 if high - low > 1e9 else 1.0
    return bar


@compiled
def numba_terms(demands, supply, weights, quotas, limits, kept, whole_units):
    """With weights of mean 1, quotas that fit the supply, limits and a half-life."""
    count, level, trend, bar = demands.shape[1], 0.0, 0.0, 0.0
    memory, received, owed = np.zeros(count), np.zeros(count), np.zeros(count)
    floors, caps, claims = np.empty(count), np.empty(count), np.empty(count)
    for t in range(len(demands)):
        row, wanted, claimed, asking = demands[t], 0.0, 0.0, 0.0
        for i in range(count):
            caps[i] = cap = min(row[i], limits[i])
            wanted += cap
            claimed += min(cap, quotas[i])
            asking += weights[i] if cap > 0 else 0.0
        each, top = SET_ASIDE * (supply - claimed) / asking, 1e300
        for i in range(count):
            floors[i] = min(caps[i], quotas[i]) + weights[i] * each
            memory[i] *= kept
        if wanted > supply:
            top = find_level(weights, memory, floors, caps, supply, level * kept + trend)
            level, trend = top, trend + (top - level * kept - trend) / 4
        if not whole_units:
            for i in range(count):
                amount = min(max(weights[i] * top - memory[i], floors[i]), caps[i])
                memory[i] += amount
                received[i] += amount
            continue
        extra = 0.0
        for i in range(count):
            amount = min(max(weights[i] * top - memory[i], floors[i]), caps[i])
            whole = np.floor(amount + 1e-7)
            memory[i] += amount
            received[i] += whole
            owed[i] += amount - whole
            extra += amount - whole
            claims[i] = owed[i] - 1e-13 * i if amount - whole > 1e-7 else -1e9
        if extra > 0.5:
            bar = find_bar(claims, np.floor(extra + 0.5), bar)
            for i in range(count):
                unit = 1.0 if claims[i] > bar else 0.0
                received[i] += unit
                owed[i] -= unit
    return received


@compiled
def numba_band(demands, supply, weights, band):
    """With weights of mean 1 and a band."""
    count, level, trend, even = demands.shape[1], 0.0, 0.0, 0.0
    memory, floors, caps = np.zeros(count), np.empty(count), np.empty(count)
    for t in range(len(demands)):
        row, wanted, asking = demands[t], 0.0, 0.0
        for i in range(count):
            wanted += row[i]
            asking += weights[i] if row[i] > 0 else 0.0
        if wanted <= supply:
            memory += row
            continue
        for _ in range(200):
            served, rising = 0.0, 0.0
            for i in range(count):
                full = row[i] <= weights[i] * even
                served += row[i] if full else 0.0
                rising += 0.0 if full else weights[i]
            last, even = even, max((supply - served) / rising if rising else 0.0, supply / asking)
            if abs(even - last) <= 1e-12 * even:
                break
        each = SET_ASIDE * supply / asking
        for i in range(count):
            part = min(row[i], weights[i] * even)
            floors[i], caps[i] = max(weights[i] * each, part / band), min(row[i], part * band)
        last, level = level, find_level(weights, memory, floors, caps, supply, level + trend)
        trend += (level - last - trend) / 4
        for i in range(count):
            memory[i] += min(max(weights[i] * level - memory[i], floors[i]), caps[i])
    return memory


@compiled
def numba_values(demands, supply, values):
    """With positive values."""
    count, level, trend = demands.shape[1], 0.0, 0.0
    memory, received, ones = np.zeros(count), np.zeros(count), np.ones(count)
    floors, ratios = np.empty(count), np.empty(count)
    for t in range(len(demands)):
        row, worth, wanted, asking, top = demands[t], values[t], 0.0, 0.0, 1e300
        for i in range(count):
            wanted += row[i]
            asking += 1.0 if row[i] > 0 else 0.0
            ratios[i] = memory[i] / worth[i]
        floors[:] = SET_ASIDE * supply / asking
        if wanted > supply:
            top = find_level(ones, ratios, floors, row, supply, level + trend)
            level, trend = top, trend + (top - level - trend) / 64
        for i in range(count):
            amount = min(max(top - ratios[i], floors[i]), row[i])
            memory[i] += amount * worth[i]
            received[i] += amount
    return received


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
