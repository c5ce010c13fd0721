"""The (r, nQ) policy: stock and service for any reorder point, given the batch size.

The level r + Q less the net stock is U + X. Here U is how far the position is below the level,
which is uniform over a batch. X is the demand during a lead time and the wait for a release. With
Poisson order lines and no queue the two are independent, and otherwise they are taken to be.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from basestock.solvers.problem.arrays import Bools, Floats

_NODES = 96
_BISECTIONS = 40


class BatchDeficit:
    """The distribution of the level less the net stock, at each of several stock points.

    Args:
        batch: By stock point, its batch size.
        grain: By stock point, a quantity of which its batch and its order sizes are multiples.
        lot: By stock point, a multiple of the grain, of which its order sizes are multiples.
        means: By stock point, the means of X in several equally likely cases.
        variances: The variances in those cases. In each, X is a negative binomial number of lots.
        sizes: By stock point, representative sizes of its order lines.
        weights: The share of the lines that each of them stands for.

    Attributes:
        mean: By stock point, the mean of U + X.
    """

    def __init__(
        self,
        batch: Floats,
        grain: Floats,
        lot: Floats,
        means: Floats,
        variances: Floats,
        sizes: Floats,
        weights: Floats,
    ) -> None:
        self._grain, self._count = grain, np.maximum(np.round(batch / grain), 1)
        self._sizes, self._weights = sizes, weights / (weights * sizes).sum(axis=1, keepdims=True)
        self.mean: Floats = means.mean(axis=1) + (self._count - 1) * grain / 2
        mean = np.maximum(means / lot[:, None], 1e-100)
        variance = np.maximum(variances / lot[:, None] ** 2, mean * (1 + 1e-6))
        spread = np.sqrt(variance)
        low = np.floor(np.maximum(mean - 5 * spread, 0).min(axis=1))
        high = (mean + 6 * spread + 6 * variance / mean).max(axis=1)
        stride = np.ceil((high - low + 1) / (_NODES - 2))
        level = low[:, None] + np.outer(stride, np.arange(_NODES) - 1)
        self._start, self._stride = level[:, 0] * lot / grain, stride * lot / grain  # in grains
        self._top = high * lot + self._count * grain + sizes.max(axis=1)
        self._excess = lot[:, None] * np.mean(
            [_excess(m, v, level) for m, v in zip(mean.T, variance.T, strict=True)], axis=0
        )
        self._excess[:, -1] = 0

    def backorders(self, level: Floats) -> Floats:
        """Return the mean units backordered, at a `level` or a row of levels for each point."""
        # The trapezoid rule is exact at whole numbers of grains, and between them lies a line.
        whole, part = np.divmod(level.reshape(len(level), -1) / self._grain[:, None], 1)
        lowest = np.hstack([whole, whole + 1]) - (self._count - 1 + self._start)[:, None]
        places, grid = lowest / self._stride[:, None], np.arange(_NODES, dtype=float)
        both = mean_over_steps(grid, self._excess, places, self._count, 1 / self._stride)
        below, above = np.hsplit(both, 2)
        result: Floats = np.maximum(below + part * (above - below), 0).reshape(level.shape)
        return result

    def fill_rate(self, level: Floats) -> Floats:
        """Return the share of units that are served at once, at each point's `level`."""
        late = self.backorders(level[:, None] - self._sizes) - self.backorders(level)[:, None]
        result: Floats = np.clip(1 - (self._weights * late).sum(axis=1), 0, 1)
        return result

    def best_level(self, holding: Floats, backorder: Floats, target: Floats) -> Floats:
        """Return the cheapest whole level that meets each point's fill-rate `target`."""

        def enough(level: Floats) -> Bools:
            saved = self.backorders(level) - self.backorders(level + 1)
            pays = (backorder > 0) & (
                saved > np.maximum(holding / (holding + backorder + 1e-300), 1e-6)
            )
            return ~pays & (self.fill_rate(level) >= target)

        return _least_whole(enough, np.ceil(self._top))


def mean_over_steps(
    grid: Floats, values: Floats, start: Floats, count: Floats, step: Floats
) -> Floats:
    """Average each row's curve over evenly spaced places, by the trapezoid rule.

    Args:
        grid: The places at which the curves are tabulated, in rising order.
        values: The curves, one in each row. A curve is linear between the places of the grid. It
            keeps its first slope to the left of them, and its last value to the right.
        start: For each curve, a row of first places.
        count: For each curve, the number of places in each average.
        step: For each curve, the distance between them.
    """
    widths = np.diff(grid)
    areas = np.pad(
        np.cumsum((values[:, 1:] + values[:, :-1]) / 2 * widths, axis=1), ((0, 0), (1, 0))
    )

    def value_and_area(place: Floats) -> tuple[Floats, Floats]:
        node = np.clip(np.searchsorted(grid, place, "right") - 1, 0, len(grid) - 1)
        inner = np.minimum(node, len(widths) - 1)
        here, there = (np.take_along_axis(values, k, axis=1) for k in (node, inner + 1))
        value = here + (there - here) * (place - grid[node]) / widths[inner]
        return value, np.take_along_axis(areas, node, axis=1) + (place - grid[node]) * (
            here + value
        ) / 2

    first, before = value_and_area(start)
    last, after = value_and_area(start + ((count - 1) * step)[:, None])
    result: Floats = ((after - before) / step[:, None] + (first + last) / 2) / count[:, None]
    return result


def _excess(mean: Floats, variance: Floats, level: Floats) -> Floats:
    """Return E[(X − level)⁺] for a negative binomial X, at a row of whole levels for each."""
    mean, failure = mean[:, None], (1 - mean / variance)[:, None]
    shape = mean * (1 - failure) / failure
    above = np.maximum(level, 1)
    excess = mean * special.betainc(above, shape + 1, failure)
    excess -= above * special.betainc(above + 1, shape, failure)
    return np.where(level > 0, np.maximum(excess, 0), mean - level)


def _least_whole(enough: Callable[[Floats], Bools], high: Floats) -> Floats:
    """Find, for each point, the least whole number from 0 to `high` that is `enough`."""
    low = np.zeros(len(high))
    for _ in range(_BISECTIONS):
        if np.all(low >= high):
            break
        middle = np.floor((low + high) / 2)
        met = enough(middle) | (low >= high)
        low, high = np.where(met, low, middle + 1), np.where(met, middle, high)
    return high
