"""Each plant's own problem in the Lagrangian bound: choose a wait interval, then a knapsack."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from basestock.solvers.problem.arrays import Floats, Ints

# The states of an item.
FREE, BANNED, FORCED = 0, 1, 2


def solve_knapsacks(
    plants: Ints,
    first_item: Ints,
    first_interval: Ints,
    first_cost: Ints,
    cost: Floats,
    load: Floats,
    residual_work: Floats,
    load_weight: Floats,
    residual_weight: Floats,
    reward: Floats,
    state: NDArray[np.int8],
    binary: bool,
    most_nodes: int,
    window: float,
    capacity_dual: Floats,
    value: Floats,
    best_interval: Ints,
    taken: Floats,
) -> int:
    """Find each plant's best interval and items, and write the result into the last four arrays.

    This is one function with plain loops, so that it runs both compiled and as it stands.

    Args:
        plants: The plants to solve for.
        first_item: By plant: where its items begin.
        first_interval: By plant: where its intervals begin.
        first_cost: By interval: where its costs begin.
        cost: By interval and then item: its least cost per time unit.
        load: By item: the utilisation that it adds.
        residual_work: By item: what it adds to the numerator of the wait index.
        load_weight: By interval: the weight of load in an item's size. A knapsack's room is 1.
        residual_weight: By interval: the weight of residual work in an item's size.
        reward: By item: what the multipliers pay for it, per time unit.
        state: By item: `FREE`, `BANNED` or `FORCED`.
        binary: Whether items must be taken whole.
        most_nodes: A binary knapsack that needs more nodes keeps its fractional bound instead.
        window: Values are tight where they are within this of their plant's least.
        capacity_dual: By interval: the dual value of its room. The last call's values are read.
        value: By interval: a lower bound on the cost less the reward of what the plant takes.
        best_interval: By plant: its interval of least value. The last call's is tried first.
        taken: By item: the fraction that is taken in that interval.

    Returns:
        The number of looks at an item, as a measure of effort.
    """
    looks = 0
    for plant in plants:
        start, count = first_item[plant], first_item[plant + 1] - first_item[plant]
        intervals = first_interval[plant + 1] - first_interval[plant]
        item, profit, size = np.empty(count, np.intp), np.empty(count), np.empty(count)
        ratio = np.empty(count)
        chosen, trial, stack = np.zeros(count), np.zeros(count), np.empty(count + 1, np.intp)
        best, previous = np.inf, best_interval[plant]
        for turn in range(intervals):
            interval = first_interval[plant] + (previous + turn) % intervals
            at, dual = first_cost[interval], capacity_dual[interval]
            a, b = load_weight[interval], residual_weight[interval]
            looks += count

            # Any dual value for room gives a bound. The last one usually rules the interval out.
            quick = -dual
            for i in range(count):
                k = start + i
                net = cost[at + i] - reward[k] + dual * (a * load[k] + b * residual_work[k])
                quick += net if state[k] == FORCED or (net < 0 and state[k] == FREE) else 0.0
            value[interval] = quick
            if quick >= best + window:
                continue

            # Dantzig's greedy rule solves the fractional knapsack.
            found, base, room = 0, 0.0, 1.0 + 1e-9
            for i in range(count):
                k = start + i
                net, weight = cost[at + i] - reward[k], a * load[k] + b * residual_work[k]
                if state[k] == FORCED:
                    base, room = base + net, room - weight
                elif state[k] == FREE and net < 0:
                    item[found], profit[found], size[found] = k, -net, weight
                    ratio[found] = -weight / net
                    found += 1
            if room < 0:
                value[interval] = np.inf
                continue
            order = np.argsort(ratio[:found])
            looks += count + 20 * found
            left, total, capacity_dual[interval] = room, 0.0, 0.0
            chosen[:found] = 0
            for n in order:
                if binary and size[n] > room:
                    continue
                chosen[n] = min(left / size[n], 1.0)
                total, left = total + chosen[n] * profit[n], left - chosen[n] * size[n]
                if chosen[n] < 1:
                    capacity_dual[interval] = profit[n] / size[n]
                    break

            if binary and capacity_dual[interval] > 0 and base - total < best + window:
                # Search depth first and best ratio first, cut off by the fractional bound.
                incumbent, depth, place, nodes = max(base - best - window, 0.0), 0, 0, 0
                left, held = room, 0.0
                trial[:found] = 0
                while nodes < most_nodes:
                    nodes += 1
                    reach, spare = held, left
                    for n in order[place:]:
                        if size[n] > left:
                            continue
                        if size[n] > spare:
                            reach += profit[n] * spare / size[n]
                            break
                        reach, spare = reach + profit[n], spare - size[n]
                    while place < found and size[order[place]] > left:
                        place += 1
                    if place < found and reach > incumbent:
                        stack[depth], depth = place, depth + 1
                        left, held = left - size[order[place]], held + profit[order[place]]
                        place += 1
                        if held > incumbent:
                            incumbent, trial[:found] = held, 0
                            for level in range(depth):
                                trial[order[stack[level]]] = 1
                    elif depth:
                        depth -= 1
                        place = stack[depth] + 1
                        left, held = left + size[order[place - 1]], held - profit[order[place - 1]]
                    else:
                        total, chosen, trial = incumbent, trial, chosen
                        break
                looks += 30 * nodes

            value[interval] = base - total
            if value[interval] < best:
                best, best_interval[plant] = value[interval], interval - first_interval[plant]
                for k in range(start, start + count):
                    taken[k] = 1.0 if state[k] == FORCED else 0.0
                for n in range(found):
                    taken[item[n]] = chosen[n]
    return looks
