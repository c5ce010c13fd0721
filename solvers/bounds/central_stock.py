"""A floor under a warehouse's stock cost that separates by plant.

A geometric is a Poisson with an exponential mean. A sum from at most K plants with total mean
m is therefore least variable when all K contribute alike, as a negative binomial. Any concave
φ below that one's best cost has φ(Σ α·u) ≥ Σ α·φ(u), where u is a plant's mean on order if it
had the whole product. With lots, the `general` distribution of least variance takes its place.
"""

from __future__ import annotations

import numpy as np

from basestock.solvers.inventory.base_stock import best_level
from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.problem.network import Network
from basestock.solvers.queueing.distributions.atom_gamma import AtomGamma
from basestock.solvers.queueing.distributions.negative_binomial import Count

_NODES = 120
_RANGE = 3_000  # φ is flat beyond this multiple of the least possible mean


class CentralStockBound:
    def __init__(self, net: Network, holding: Floats, backorder: Floats, lots: bool) -> None:
        """Costs are by pair, and alike within a product."""
        first, ones = net.first_pair[:-1], np.ones(len(net.products))
        lot = net.lots.moments[:, 1] / net.lots.mean if lots else ones  # as a unit sees it
        self.own = net.load * lot[net.product]  # by pair: the mean on order with no waiting
        self._least = np.minimum.reduceat(self.own, first)
        mean = self._least[:, None] * np.geomspace(1, _RANGE, _NODES)
        product, m = np.repeat(np.arange(len(first)), _NODES), mean.ravel()
        h, b, plants = holding[first][product], backorder[first][product], net.options[product]
        if lots:
            waiting = np.maximum(m - np.maximum.reduceat(self.own, first)[product], 0)
            variance = m * lot[product] + waiting**2 / plants
            sizes = net.lots.smallest[product], net.lots.one_size[product]
            on_order = AtomGamma.fit(-np.expm1(-m / net.lots.mean[product]), m, variance, *sizes)
            level, short = best_level(on_order, h, b, 0 * h, h < 0)
        else:
            count = Count(m, 1 + m / plants)
            level = count.quantile(np.where(b > 0, h / np.maximum(h + b, 1e-300), 1), np.round(m))
            short = count.excess_and_tail(level)[0]
        cost = h * (level - m) + (h + b) * short
        cost = np.maximum(cost, 1e-200).reshape(mean.shape)

        # Cost rises with the mean, and cost over mean falls. So between two nodes it is above
        # a step that turns at this corner.
        corner = mean[:, 1:] * cost[:, :-1] / cost[:, 1:]
        self._mean = np.hstack([np.zeros((len(mean), 1)), mean])
        self._floor = np.zeros_like(self._mean)
        for i, (x, y) in enumerate(zip(self._mean, np.pad(cost, [(0, 0), (1, 0)]), strict=True)):
            hull = _upper_hull(x, y)
            above = np.interp(np.append(corner[i], x[1:]), x[hull], y[hull])
            scale = min(float((np.append(cost[i, :-1], y[1:]) / above).min()), 1.0)
            self._floor[i] = scale * np.interp(x, x[hull], y[hull])

    def __call__(self, product: Ints, mean: Floats) -> Floats:
        place = np.log(np.maximum(mean / self._least[product], 1)) / np.log(_RANGE) * (_NODES - 1)
        node = np.minimum(place.astype(np.intp) + 1, _NODES - 1)
        left, right = self._mean[product, node], self._mean[product, node + 1]
        below, above = self._floor[product, node], self._floor[product, node + 1]
        result: Floats = below + np.minimum((mean - left) / (right - left), 1) * (above - below)
        return result


def _upper_hull(x: Floats, y: Floats) -> list[int]:
    xs, ys, hull = x.tolist(), y.tolist(), [0]
    for k in range(1, len(xs)):
        while len(hull) > 1:
            i, j = hull[-2:]
            if (ys[j] - ys[i]) * (xs[k] - xs[i]) > (ys[k] - ys[i]) * (xs[j] - xs[i]):
                break
            hull.pop()
        hull.append(k)
    return hull
