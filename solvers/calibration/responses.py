"""What any base stock level would give, by the queue model or on a sample path.

`ServiceCurves` interpolate between their levels, which is too rough where one unit is a large step.
A `Response` gives the model's own figures at the very levels that it is asked about.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from basestock.solvers.calibration.curves import GRID, ServiceCurves
from basestock.solvers.problem.arrays import Floats, group_sum
from basestock.solvers.queueing.distributions.base import Deficit
from basestock.solvers.queueing.distributions.with_order_sizes import WithOrderSizes
from basestock.solvers.simulation.stock_point import SamplePath

_MOST_LINE_SIZES = 32
_ROUNDING = 1e-7  # units; sums of fractional quantities are not exact


class Figures(NamedTuple):
    """The service and the mean backorders at some levels. The names are as in `ServiceCurves`."""

    fill_rate: Floats
    line_fill_rate: Floats
    backorders: Floats


class _Spread:
    """Weighted values, sorted so that the weight or the excess above any level is quick to find."""

    def __init__(self, values: Floats, weights: Floats) -> None:
        self._values, which = np.unique(values, return_inverse=True)
        weights = group_sum(which, weights, len(self._values))
        self._weight, self._moment = (
            np.append(np.cumsum(terms[::-1])[::-1], 0.0)
            for terms in (weights, weights * self._values)
        )

    def above(self, level: Floats) -> Floats:
        return self._weight[np.searchsorted(self._values, level + _ROUNDING, "right")]

    def excess(self, level: Floats) -> Floats:
        first = np.searchsorted(self._values, level, "right")
        result: Floats = np.maximum(self._moment[first] - level * self._weight[first], 0)
        return result


class PathResponse:
    """One stock point on a sample `path`, with its classes served in order of arrival.

    Attributes:
        on_order: The mean units on order.
    """

    def __init__(self, path: SamplePath) -> None:
        lines = path.measured > 0
        after, units = path.on_order[lines], path.measured[lines]
        each = np.full(len(units), 1 / len(units))
        self._before, self._after = _Spread(after - units, each), _Spread(after, each)
        self._in_time, self._size = _Spread(path.on_order, path.weight), units.mean()
        self.on_order = path.mean(path.on_order)

    def at(self, level: Floats) -> Figures:
        """Return the figures at each `level`."""
        late = (self._after.excess(level) - self._before.excess(level)) / self._size
        return Figures(1 - late, 1 - self._after.above(level), self._in_time.excess(level))


@dataclass(frozen=True, eq=False)
class Response:
    """All the stock points of an allocation, with their classes served in order of arrival.

    Attributes:
        formula: The queue model's distribution of the units on order.
        sizes: By stock point, the sizes of its order lines in rising order. Without them, the line
            fill rate is not worked out, and the fill rate stands in for it.
        paths: The stock points whose figures come from a sample path instead.
    """

    formula: Deficit
    sizes: Sequence[Floats] = ()
    paths: Mapping[int, PathResponse] = field(default_factory=dict)

    @cached_property
    def on_order(self) -> Floats:
        """By stock point, the mean units on order."""
        mean = self.formula.mean.copy()
        mean[list(self.paths)] = [path.on_order for path in self.paths.values()]
        return mean

    def at(self, level: Floats) -> Figures:
        """Return the figures at a `level`, or a row of levels, for each point."""
        levels = level.reshape(len(level), -1)
        figures = np.zeros((3, *levels.shape))
        if len(self.paths) < len(level):
            figures = np.stack([self._by_formula(column) for column in levels.T], axis=-1)
        for point, path in self.paths.items():
            figures[:, point] = path.at(levels[point])
        figures[:2] = np.clip(figures[:2], 0, 1) * (levels > 0)
        return Figures(*figures.reshape(3, *level.shape))

    def on_hand(self, level: Floats, backorders: Floats) -> Floats:
        """Return the mean units on hand at a `level` that has these `backorders`."""
        result: Floats = np.clip(((level + backorders).T - self.on_order).T, 0, level)
        return result

    def curves(self, top: Floats) -> ServiceCurves:
        """Tabulate each point's figures up to its level `top`."""
        fill_rate, line_fill_rate, backorders = self.at(np.outer(top, GRID))
        share = backorders / np.maximum(self.on_order, 1e-300)[:, None]
        return ServiceCurves(top, self.on_order, fill_rate, line_fill_rate, share)

    def _by_formula(self, level: Floats) -> Figures:
        """A line is served whole if its last unit is. Other queue models know only single units."""
        formula = self.formula
        fill_rate = lines = formula.fill_rate(level)
        if self.sizes and isinstance(formula, WithOrderSizes):
            point, size, weight = self._line_sizes
            rows, left = point.astype(np.intp), level[point.astype(np.intp)] - size
            last = np.where(size % 1, 1e-3 * size, 1.0)
            with_last, without = (
                formula.found.excess_and_tail(left + units, rows)[0] for units in (0 * last, last)
            )
            served = (1 - (with_last - without) / last) * (left >= 0)
            lines = group_sum(rows, weight * served, len(level))
        return Figures(fill_rate, lines, formula.backorders(level))

    @cached_property
    def _line_sizes(self) -> Floats:
        """Three rows: a stock point, an order size, and the share of its lines of about that size.

        The queue model's own list merges the small sizes, which count for little in units.
        """
        parts = []
        for point, sample in enumerate(self.sizes):
            if len(np.unique(sample)) > _MOST_LINE_SIZES:
                middles = (np.arange(_MOST_LINE_SIZES) + 0.5) / _MOST_LINE_SIZES
                sample = sample[(middles * len(sample)).astype(np.intp)]
            sizes, counts = np.unique(sample, return_counts=True)
            parts.append([np.full(len(sizes), point), sizes, counts / len(sample)])
        return np.hstack(parts)
