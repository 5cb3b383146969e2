"""FairShare over one level of groups, in Numba. Each group's agents are neighbouring columns."""

import numpy as np
from demand_peers import SET_ASIDE, compiled, inlined, next_level


@inlined
def split(demands, weights, supply, memory, floors, amounts, drift):
    """Newton's method from the last level and its trend, inside a bracket, with no division."""
    count, wanted, asking = len(demands), 0.0, 0.0
    for i in range(count):
        wanted += min(demands[i], supply)
        asking += weights[i] if demands[i] > 0 else 0.0
    if wanted <= supply:
        for i in range(count):
            amounts[i] = min(demands[i], supply)
            memory[i] += amounts[i]
        return
    each = SET_ASIDE * supply / asking
    for i in range(count):
        floors[i] = each * weights[i]
    last, trend = drift[0], drift[1]
    low, high, level, jump = -1e300, 1e300, last + trend, 1.0
    for _ in range(200):
        spent, slope = 0.0, 0.0
        for i in range(count):
            depth = weights[i] * level - memory[i]
            amount = min(max(depth, floors[i]), demands[i])
            amounts[i] = amount
            spent += amount
            slope += weights[i] if amount == depth else 0.0
        left = supply - spent
        if abs(left) <= 1e-10 * supply + 2e-16 * asking * abs(level):
            break
        level, low, high, jump = next_level(level, left, slope, low, high, jump)
    drift[0], drift[1] = level, trend + (level - last - trend) / 4
    for i in range(count):
        memory[i] += amounts[i]


@compiled
def numba_tree(demands, supply, starts, weights, group_weights):
    """What every agent received. Group `g` has the agents from `starts[g]` to `starts[g + 1]`."""
    count, groups = demands.shape[1], len(group_weights)
    memory, drifts = np.zeros(count), np.zeros((groups + 1, 2))
    asked, had, given = np.zeros(groups), np.zeros(groups), np.zeros(groups)
    floors, amounts = np.zeros(count), np.zeros(count)
    for t in range(len(demands)):
        row = demands[t]
        for g in range(groups):
            own, total = row[starts[g] : starts[g + 1]], 0.0
            for i in range(len(own)):
                total += own[i]
            asked[g] = total
        split(asked, group_weights, supply, had, floors, given, drifts[groups])
        for g in range(groups):
            a, b = starts[g], starts[g + 1]
            split(row[a:b], weights[a:b], given[g], memory[a:b], floors, amounts, drifts[g])
    return memory
