"""A lower bound on a warehouse's stock cost that is a sum over the plants that replenish it.

Given the mean units on order, the queue model names their least variable distribution. Take any
concave φ that lies below the best stock cost of that distribution, as a function of the mean. Then
φ(Σ α·u) ≥ Σ α·φ(u), where α is a plant's share and u its mean on order at a share of 1.
"""

from __future__ import annotations

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.problem.network import Network
from basestock.solvers.queueing.base import LeastVariableSum

# φ is tabulated at this many means, up to this multiple of the least one. It is flat from there.
_NODES, _RANGE = 120, 3_000


class CentralStockBound:
    """The concave function φ for every product."""

    def __init__(
        self, net: Network, least_variable: LeastVariableSum, holding: Floats, backorder: Floats
    ) -> None:
        """Tabulate φ.

        Args:
            net: The network.
            least_variable: The queue model's least variable distribution.
            holding: By pair: the warehouse's cost of one unit on hand, per time unit.
            backorder: By pair: its cost of one backordered unit, per time unit.
        """
        self._net, first = net, net.first_pair[:-1]
        self._without_waiting = least_variable.mean_without_waiting
        self._least = np.minimum.reduceat(self._without_waiting, first)
        mean = self._least[:, None] * np.geomspace(1, _RANGE, _NODES)
        product, m = np.repeat(np.arange(len(first)), _NODES), mean.ravel()
        h, b = holding[first][product], backorder[first][product]
        on_order, level = least_variable.distribution(product, m), np.zeros(len(m))
        costed = np.flatnonzero(b > 0)
        level[costed] = on_order.level_for_tail(h[costed] / (h + b)[costed], costed)
        cost = h * (level - m) + (h + b) * on_order.backorders(level)
        cost = np.maximum(cost, 1e-200).reshape(mean.shape)

        # Cost rises with the mean, and cost over mean falls. So between two nodes it lies above a
        # flat line and then a ray from the origin, which meet at this corner.
        corner = mean[:, 1:] * cost[:, :-1] / cost[:, 1:]
        self._mean = np.hstack([np.zeros((len(mean), 1)), mean])
        self._phi = np.zeros_like(self._mean)
        for i, (x, y) in enumerate(zip(self._mean, np.pad(cost, [(0, 0), (1, 0)]), strict=True)):
            hull = _upper_hull(x, y)
            above = np.interp(np.append(corner[i], x[1:]), x[hull], y[hull])
            scale = min(float((np.append(cost[i, :-1], y[1:]) / above).min()), 1.0)
            self._phi[i] = scale * np.interp(x, x[hull], y[hull])

    def __call__(self, pair: Ints, wait: Floats) -> Floats:
        """Return φ, a cost per time unit, for each `pair` with this `wait` in time units."""
        product, mean = self._net.product[pair], self._net.flow[pair] * wait
        mean += self._without_waiting[pair]
        place = np.log(np.maximum(mean / self._least[product], 1)) / np.log(_RANGE) * (_NODES - 1)
        node = np.minimum(place.astype(np.intp) + 1, _NODES - 1)
        left, right = self._mean[product, node], self._mean[product, node + 1]
        below, above = self._phi[product, node], self._phi[product, node + 1]
        result: Floats = below + np.minimum((mean - left) / (right - left), 1) * (above - below)
        return result


def _upper_hull(x: Floats, y: Floats) -> list[int]:
    """Return the points on the upper convex hull, by Andrew's monotone chain. `x` must rise."""
    xs, ys, hull = x.tolist(), y.tolist(), [0]
    for k in range(1, len(xs)):
        while len(hull) > 1:
            i, j = hull[-2:]
            if (ys[j] - ys[i]) * (xs[k] - xs[i]) > (ys[k] - ys[i]) * (xs[j] - xs[i]):
                break
            hull.pop()
        hull.append(k)
    return hull
