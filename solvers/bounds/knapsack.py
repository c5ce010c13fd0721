"""Each plant's problem once demand is priced out: choose a cell of waits, then a knapsack."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from basestock.solvers.problem.arrays import Floats, Ints

FREE, BANNED, FORCED = 0, 1, 2
_MOST_STEPS = 1_500


def solve_knapsacks(
    plants: Ints,
    first_item: Ints,
    first_cell: Ints,
    first_cost: Ints,
    cost: Floats,
    load: Floats,
    residual_work: Floats,
    mix: Floats,
    gain: Floats,
    state: NDArray[np.int8],
    whole: bool,
    window: float,
    capacity_dual: Floats,
    value: Floats,
    best_cell: Ints,
    taken: Floats,
) -> int:
    """Fill in the last four arrays for these plants, and return the work done.

    In cell c an item is worth `gain` less its cost there, and takes up
    mix[c, 0]·load + mix[c, 1]·pressure of a room of 1. `value[c]` is never above the least net
    cost in the cell, and is tight within `window` of the plant's best. Items are taken `whole`
    if so asked, unless that search runs long.

    This is one function with plain loops so that it runs both compiled and as it stands.
    """
    work = 0
    for plant in plants:
        start, count = first_item[plant], first_item[plant + 1] - first_item[plant]
        cells = first_cell[plant + 1] - first_cell[plant]
        item, worth, size = np.empty(count, np.intp), np.empty(count), np.empty(count)
        ratio = np.empty(count)
        chosen, trial, stack = np.zeros(count), np.zeros(count), np.empty(count + 1, np.intp)
        best, previous = np.inf, best_cell[plant]
        for turn in range(cells):
            cell = first_cell[plant] + (previous + turn) % cells
            at, a, b, price = first_cost[cell], mix[cell, 0], mix[cell, 1], capacity_dual[cell]
            work += count

            # Any price for room gives a bound, and the last one usually rules the cell out.
            quick = -price
            for i in range(count):
                k = start + i
                net = cost[at + i] - gain[k] + price * (a * load[k] + b * residual_work[k])
                quick += net if state[k] == FORCED or (net < 0 and state[k] == FREE) else 0.0
            value[cell] = quick
            if quick >= best + window:
                continue

            found, base, room = 0, 0.0, 1.0 + 1e-9
            for i in range(count):
                k = start + i
                net, weight = cost[at + i] - gain[k], a * load[k] + b * residual_work[k]
                if state[k] == FORCED:
                    base, room = base + net, room - weight
                elif state[k] == FREE and net < 0:
                    item[found], worth[found], size[found] = k, -net, weight
                    ratio[found] = -weight / net
                    found += 1
            if room < 0:
                value[cell] = np.inf
                continue
            order = np.argsort(ratio[:found])
            work += count + 20 * found
            left, total, capacity_dual[cell] = room, 0.0, 0.0
            chosen[:found] = 0
            for n in order:
                if whole and size[n] > room:
                    continue
                chosen[n] = min(left / size[n], 1.0)
                total, left = total + chosen[n] * worth[n], left - chosen[n] * size[n]
                if chosen[n] < 1:
                    capacity_dual[cell] = worth[n] / size[n]
                    break

            if whole and capacity_dual[cell] > 0 and base - total < best + window:
                # Depth first, best ratio first, cut off by the fractional bound.
                record, depth, place, steps = max(base - best - window, 0.0), 0, 0, 0
                left, held = room, 0.0
                trial[:found] = 0
                while steps < _MOST_STEPS:
                    steps += 1
                    reach, spare = held, left
                    for n in order[place:]:
                        if size[n] > left:
                            continue
                        if size[n] > spare:
                            reach += worth[n] * spare / size[n]
                            break
                        reach, spare = reach + worth[n], spare - size[n]
                    while place < found and size[order[place]] > left:
                        place += 1
                    if place < found and reach > record:
                        stack[depth], depth = place, depth + 1
                        left, held = left - size[order[place]], held + worth[order[place]]
                        place += 1
                        if held > record:
                            record, trial[:found] = held, 0
                            for level in range(depth):
                                trial[order[stack[level]]] = 1
                    elif depth:
                        depth -= 1
                        place = stack[depth] + 1
                        left, held = left + size[order[place - 1]], held - worth[order[place - 1]]
                    else:
                        total, chosen, trial = record, trial, chosen
                        break
                work += 30 * steps

            value[cell] = base - total
            if value[cell] < best:
                best, best_cell[plant] = value[cell], cell - first_cell[plant]
                for k in range(start, start + count):
                    taken[k] = 1.0 if state[k] == FORCED else 0.0
                for n in range(found):
                    taken[item[n]] = chosen[n]
    return work
