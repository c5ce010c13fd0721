"""The service and the stock that each base stock level would give, tabulated by stock point."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from basestock.solvers.inventory.reorder_point import mean_over_steps
from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.problem.policy import on_demand

# The tabulated levels, as fractions of a stock point's highest: 0, and then a geometric series.
NODES, LOG_STEP = 120, float(np.log(1.08))
GRID = np.append(0.0, np.exp(LOG_STEP * np.arange(2 - NODES, 1)))


@dataclass(frozen=True, eq=False)
class ServiceCurves:
    """Curves with a row for each stock point, and a column for each of its `levels`.

    Attributes:
        top: By stock point, its highest tabulated level, in units.
        on_order: By stock point, the mean units on order.
        fill_rate: The share of units that are served at once.
        line_fill_rate: The share of order lines that are served whole. It need only be right where
            `model.service_weight` is `lines`, and may otherwise be the fill rate.
        backordered: The mean backorders, as a fraction of the mean units on order.
    """

    top: Floats
    on_order: Floats
    fill_rate: Floats
    line_fill_rate: Floats
    backordered: Floats

    def __getitem__(self, rows: Ints) -> ServiceCurves:
        """Return the curves of the stock points at the positions `rows`."""
        return ServiceCurves(*(getattr(self, item.name)[rows] for item in fields(self)))

    @property
    def levels(self) -> Floats:
        """The tabulated levels, in units."""
        return np.outer(self.top, GRID)

    def stretched(self, factor: Floats | float) -> ServiceCurves:
        """Return curves on which the same service needs `factor` times the level."""
        return replace(self, top=self.top * factor)

    def batched(self, batch: Floats) -> ServiceCurves:
        """Return the curves if the position is uniform over a `batch`, as under (r, nQ)."""
        places, start = np.maximum(batch, 1), np.broadcast_to(GRID, self.fill_rate.shape)
        fill_rate, line_fill_rate, backorders = (
            mean_over_steps(GRID, curve, start, places, 1 / self.top)
            for curve in (self.fill_rate, self.line_fill_rate, self.stock()[1])
        )
        mean = self.on_order + (places - 1) / 2
        share = backorders / np.maximum(mean, 1e-300)[:, None]
        return _BatchCurves(self.top, mean, fill_rate, line_fill_rate, share, on_demand(batch))

    def at(self, curve: Floats, level: Floats) -> Floats:
        """Interpolate a `curve` at a `level`, or a row of levels, for each point."""
        scaled = level.reshape(len(level), -1) / self.top[:, None]
        place = np.interp(scaled, GRID, np.arange(NODES))
        node = np.minimum(place.astype(np.intp), NODES - 2)
        below, above = (np.take_along_axis(curve, node + k, axis=1) for k in (0, 1))
        result: Floats = (below + (place - node) * (above - below)).reshape(level.shape)
        return result

    def stock(self, level: Floats | None = None) -> tuple[Floats, Floats]:
        """Return the mean units on hand and backordered, at `level` or else at all the `levels`."""
        share = self.backordered if level is None else self.at(self.backordered, level)
        level = self.levels if level is None else level
        mean = self.on_order.reshape(-1, *[1] * (level.ndim - 1))
        backorders = np.maximum(mean * share, mean - level)
        return np.clip(level - mean + backorders, 0, level), backorders

    def level_for(self, curve: Floats, value: Floats | float) -> Floats:
        """Return the least level at which a rising `curve` reaches `value`, or else the top."""
        return self.top * _first_crossing(curve, GRID, np.broadcast_to(value, self.top.shape))

    def level_for_tail(self, tail: Floats) -> Floats:
        """Return the level that the units on order exceed for the share `tail` of the time."""
        slope = np.diff(self.stock()[1], axis=1) / np.diff(self.levels, axis=1)
        middles = np.append(0.0, (GRID[1:-1] + GRID[2:]) / 2)
        return self.top * _first_crossing(np.maximum.accumulate(slope, axis=1), middles, -tail)


@dataclass(frozen=True, eq=False)
class _BatchCurves(ServiceCurves):
    """Curves whose levels start at `lowest`, where the reorder point is −1."""

    lowest: Floats

    @property
    def levels(self) -> Floats:
        return super().levels + self.lowest[:, None]

    def at(self, curve: Floats, level: Floats) -> Floats:
        return super().at(curve, (level.T - self.lowest).T)

    def level_for(self, curve: Floats, value: Floats | float) -> Floats:
        return super().level_for(curve, value) + self.lowest

    def level_for_tail(self, tail: Floats) -> Floats:
        return super().level_for_tail(tail) + self.lowest


def _first_crossing(curve: Floats, x: Floats, value: Floats) -> Floats:
    """Return, by row, the first `x` at which a rising piecewise linear `curve` reaches `value`."""
    node, row = np.clip((curve < value[:, None]).sum(axis=1), 1, len(x) - 1), np.arange(len(curve))
    below, above = curve[row, node - 1], curve[row, node]
    part = np.clip((value - below) / np.maximum(above - below, 1e-12), 0, 1)
    result: Floats = x[node - 1] + part * (x[node] - x[node - 1])
    return result
