"""Planes under a table of costs, whose lower envelope is as high as it can be near a known plan.

Both functions are written to be compiled.
"""

from __future__ import annotations

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints


def fit_planes(
    mean: Floats, top: Floats, cost: Floats, bands: Ints, focus: Floats, planes: Floats
) -> None:
    """Find one plane a + b·m + c·v for each band of the table, with no negative coefficient.

    Whatever b and c are, a is chosen so that the plane passes under the band's costs. So the search
    for b and c can only affect how high the planes are. It is a golden section search for each, in
    which the other bands' planes are kept as they are.

    Args:
        mean: By product and node: rising means.
        top: By column: the greatest v / m² that its costs stand for.
        cost: By product, node and column: a limit for the planes, which is not negative.
        bands: For each band, in the order of fitting: its first and last node, and its first
            column and the one after its last.
        focus: By product: four rows, which give m, v, a weight, and the height that is aimed at.
        planes: Is given the coefficients a, b and c, by product and band.
    """
    # The search is written out twice, since numba cannot cache a function that is passed another.
    golden, steps, points = (np.sqrt(5.0) - 1) / 2, 11, focus.shape[2]
    rest, others = np.empty(mean.shape[1]), np.empty(points)
    heights = np.empty((len(bands), points))
    for product in range(len(mean)):
        m, (at_m, at_v, weight, aim) = mean[product], focus[product]
        heights[:] = np.inf
        for turn in range(2 * len(bands)):
            band = turn % len(bands)
            first, last = bands[band, 0], bands[band, 1] + 1
            columns = range(bands[band, 2], bands[band, 3])
            heights[band], others[:] = np.inf, aim
            for other in range(len(bands)):
                for k in range(points):
                    others[k] = min(others[k], heights[other, k])
            c_low, c_high, best = 0.0, np.inf, -np.inf
            for n in range(first, last):
                for k in columns:
                    c_high = min(c_high, cost[product, n, k] / (top[k] * m[n] ** 2))
            c_kept, c_kept_value = -1.0, -np.inf
            for _ in range(steps):
                upper = c_kept - c_low < c_high - c_kept
                c = c_low + (golden if upper else 1 - golden) * (c_high - c_low)
                b_low, b_high = 0.0, np.inf
                for n in range(first, last):
                    least, square = np.inf, c * m[n] ** 2
                    for k in columns:
                        least = min(least, cost[product, n, k] - square * top[k])
                    rest[n], b_high = least, min(b_high, max(least, 0.0) / m[n])
                b_kept, c_value = -1.0, -np.inf
                for _ in range(steps):
                    above = b_kept - b_low < b_high - b_kept
                    b = b_low + (golden if above else 1 - golden) * (b_high - b_low)
                    a, value = np.inf, 0.0
                    for n in range(first, last):
                        a = min(a, rest[n] - b * m[n])
                    for k in range(points):
                        # A little credit for clearing the others keeps the search from a tie.
                        height = a + b * at_m[k] + c * at_v[k]
                        value += weight[k] * (
                            min(height, others[k]) + 1e-4 * min(height, 2 * aim[k])
                        )
                    if value > best:
                        best = value
                        planes[product, band, 0], planes[product, band, 1] = a, b
                        planes[product, band, 2] = c
                    if value > c_value:
                        b, b_kept, c_value = b_kept, b, value
                    if b >= 0:
                        b_low, b_high = (b, b_high) if b < b_kept else (b_low, b)
                if c_value > c_kept_value:
                    c, c_kept, c_kept_value = c_kept, c, c_value
                if c >= 0:
                    c_low, c_high = (c, c_high) if c < c_kept else (c_low, c)
            a, b, c = planes[product, band]
            heights[band] = a + b * at_m + c * at_v


def lower_envelope(planes: Floats, product: Ints, mean: Floats, variance: Floats) -> Floats:
    """Return the least of each `product`'s `planes`, at its `mean` and a row of `variance`."""
    result = np.full(variance.shape, np.inf)
    for row in range(len(product)):
        own = planes[product[row]]
        for band in range(len(own)):
            start, slope = own[band, 0] + own[band, 1] * mean[row], own[band, 2]
            for k in range(variance.shape[1]):
                result[row, k] = min(result[row, k], start + slope * variance[row, k])
    return result
