"""The inner loop of a replay, which numba compiles."""

from __future__ import annotations

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints


def tabulate_needs(
    first_line: Ints,
    time: Floats,
    receipt: Floats,
    quantity: Floats,
    grid: Floats,
    log_step: float,
    headroom: float,
    by_lines: bool,
) -> tuple[Floats, Floats, Floats]:
    """Follow the units on order at each stock point, and tabulate the levels that were needed.

    A line of q units that finds Q on order has (s − Q)⁺ − (s − Q − q)⁺ units served by a level s.
    A spell of length t with Q on order adds t·(s − Q)⁺ to the stock held. So every curve is a sum
    of hinges (s − x)⁺. A hinge's weight is shared between the two grid levels on either side of x,
    which keeps the sum exact at every grid level. Call this through `compiled`.

    Args:
        first_line: By stock point, its first line, with the number of lines as a last entry.
        time: By line, when it arrives. Each point's lines are in time order.
        receipt: By line, when its replenishment reaches stock.
        quantity: By line, its units.
        grid: The levels, as fractions of a point's highest: 0, and then a geometric series up to 1.
        log_step: The logarithm of that series' ratio.
        headroom: A point's highest level, as a multiple of the most that it ever has on order.
        by_lines: Whether to tabulate the lines that are served whole too.

    Returns:
        By line, the units on order that it finds. By stock point, its highest level. Then the
        hinges' weights by curve, point and grid level. The curves are the units served, the lines
        served whole, and the stock held while anything is on order.
    """
    points, nodes = len(first_line) - 1, len(grid)
    found, top, hinges = np.zeros(len(time)), np.ones(points), np.zeros((3, points, nodes))
    spell_units, spell_weight = np.empty(2 * len(time)), np.empty(2 * len(time))

    def add(curve: int, point: int, x: float, amount: float) -> None:
        x /= top[point]
        node = 0 if x <= grid[1] else min(int(np.log(x) / log_step + nodes - 1), nodes - 2)
        part = (x - grid[node]) / (grid[node + 1] - grid[node])
        hinges[curve, point, node] += amount * (1 - part)
        hinges[curve, point, node + 1] += amount * part

    for point in range(points):
        start, end = first_line[point], first_line[point + 1]
        due = np.arange(start, end)
        if np.any(receipt[start + 1 : end] < receipt[start : max(end - 1, start)]):
            due = start + np.argsort(receipt[start:end], kind="mergesort")
        line, received, spells, on_order, most, since = start, 0, 0, 0.0, 0.0, 0.0
        while received < end - start:
            job = due[received]
            arrives = line < end and time[line] <= receipt[job]
            now = time[line] if arrives else receipt[job]
            if line - start > received:
                spell_units[spells], spell_weight[spells] = on_order, now - since
                spells += 1
            since = now
            if arrives:
                found[line] = on_order
                on_order += quantity[line]
                most = max(most, on_order)
                line += 1
            else:
                received += 1
                on_order = max(on_order - quantity[job], 0.0) if line - start > received else 0.0
        if most > 0:
            top[point] = headroom * most
        for spell in range(spells):
            add(2, point, spell_units[spell], spell_weight[spell])
        for line in range(start, end):
            after = found[line] + quantity[line]
            add(0, point, found[line], 1.0)
            add(0, point, after, -1.0)
            if by_lines:  # a line is whole once its last unit is served
                last = min(quantity[line], 1.0)
                add(1, point, after - last, 1 / last)
                add(1, point, after, -1 / last)
    return found, top, hinges
