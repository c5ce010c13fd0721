"""A lower bound on a warehouse's stock cost that is a sum over the plants that replenish it.

Let U be the mean on order if one plant made all of a product, and S the variance that this plant's
lead time would add. With shares α, the mean is m = Σ α·U, and the added variance is v = Σ α²·S. If
a concave Φ(m, v) lies below the least stock cost, that cost is at least Σ α·Φ(U, α·S).
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from basestock.solvers.bounds import slices
from basestock.solvers.bounds.planes import fit_planes, lower_envelope
from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.runtime.jit import compiled, in_parallel

# Means are powers of e to the `_STEP`, so that products share them. Their logarithms are evenly
# spaced within about `_NEAR` of the typical one, and spread out from there to `_CLOSE`. A few
# more reach means that no plan goes beyond.
_STEP, _NEAR, _CLOSE, _FAR = 0.012, 0.35, 3.5, np.array([5, 7, 10, 15, 24, 42])
# The close means are divided into this many bands, and each band again at these concentrations.
# Every part has a plane of its own.
_BANDS, _CONCENTRATIONS = 16, (0, 0.4, 1)
# Φ is made as high as it can be at these logarithms of m over the typical mean, with these weights.
# The long waits matter, because a plant could otherwise fill up with products whose Φ is too flat.
_AROUND = np.array([-2, -1.2, -0.7, -0.35, -0.15, 0, 0.15, 0.35, 0.7, 1.2, 2, 3])
_WEIGHTS = np.array([0.2, 0.5, 2, 4, 6, 6, 6, 5, 4, 3, 1.5, 0.5])
_CELLS_AT_ONCE = 200_000


class Typical(NamedTuple):
    """By product: the mean on order m, and the concentration v / m², under a known plan."""

    mean: Floats
    concentration: Floats


def grid_of_means(least: Floats, typical: Floats, nodes: int) -> Floats:
    """Return a row of means for each product, from below its `least` mean upwards.

    About this many `nodes` are close to its `typical` mean.
    """
    reach = np.arcsinh(_CLOSE / _NEAR)
    close = _NEAR * np.sinh(np.linspace(-reach, reach, max(nodes // _BANDS, 1) * _BANDS + 1))
    offsets = np.round(np.concatenate([[-np.inf], -_FAR[2::-1], close, _FAR]) / _STEP)
    lowest, middle = (np.floor(np.log(m) / _STEP)[:, None] for m in (least, typical))
    result: Floats = np.exp(_STEP * np.maximum(np.maximum(middle, lowest) + offsets, lowest - 1))
    return result


class CentralStockBound:
    """The function Φ for every product, as the least of some planes."""

    def __init__(
        self, mean: Floats, edges: Floats, typical: Typical, below_cost: Callable[[Ints], Floats]
    ) -> None:
        """Fit the planes.

        Args:
            mean: The result of `grid_of_means`.
            edges: The edges of the cells of concentration, from 0 to 1.
            typical: Where Φ should be highest. Any values give a valid bound.
            below_cost: Takes products. Returns a value by product, mean and cell, such that the
                straight lines from one mean to the next are below the cost in that cell.
        """
        bands, kernel = _bands(mean.shape[1], edges), compiled(fit_planes)

        def fit(rows: Ints) -> Floats:
            cost, planes = below_cost(rows), np.zeros((len(rows), len(bands), 3))
            focus = _focus(mean[rows], edges, cost, *(values[rows] for values in typical))
            kernel(mean[rows], edges[1:], cost, bands, focus, planes)
            return planes

        step = max(_CELLS_AT_ONCE // (mean.shape[1] * len(edges)), 1)
        batches = np.array_split(np.arange(len(mean)), range(step, len(mean), step))
        self._planes = np.concatenate(list(in_parallel(fit, batches)))

    def __call__(self, product: Ints, mean: Floats, spread: Floats) -> Floats:
        """Return the cost of a unit of share in each slice, for routes of these products.

        Args:
            product: Each route's row among the products.
            mean: A number that its U is not below.
            spread: A number that its S is not below.
        """
        variance = np.outer(np.minimum(spread, mean**2), slices.ENDS)
        return slices.slopes(compiled(lower_envelope)(self._planes, product, mean, variance).T)


def below_rising_cost(mean: Floats, cost: Floats) -> Floats:
    """Return values for `CentralStockBound`, given lower limits on the `cost` at each `mean`.

    Cost must rise with the mean, and cost over mean must fall. Between two nodes it then lies above
    a flat line and a ray from the origin. Each chord is lowered to the corner where those meet.
    """
    cost, mean = np.maximum.accumulate(np.maximum(cost, 1e-200), axis=1), mean[..., None]
    corner = np.maximum(mean[:, 1:] * cost[:, :-1] / cost[:, 1:], mean[:, :-1])
    part = (corner - mean[:, :-1]) / np.maximum(np.diff(mean, axis=1), 1e-300)
    chord = cost[:, :-1] + part * np.diff(cost, axis=1)
    scale = np.pad(cost[:, :-1] / chord, [(0, 0), (1, 1), (0, 0)], constant_values=1)
    result: Floats = cost * np.minimum(scale[:, 1:], scale[:, :-1])
    return result


def _bands(nodes: int, edges: Floats) -> Ints:
    """Return the `bands` of `fit_planes`, from the middle outwards."""
    before, after = 4, nodes - 1 - len(_FAR)
    cuts = [0, *range(before, after, (after - before) // _BANDS), *range(after, nodes)]
    bands = np.array(list(pairwise(cuts)))
    bands = bands[np.argsort(np.abs(bands.sum(axis=1) - before - after), kind="stable")]
    columns = list(pairwise(np.unique(np.searchsorted(edges, _CONCENTRATIONS))))[::-1]
    return np.array([[*band, *cells] for band in bands for cells in columns])


def _focus(
    mean: Floats, edges: Floats, cost: Floats, middle: Floats, concentration: Floats
) -> Floats:
    """Return the `focus` of `fit_planes`: some points around each product's typical one."""
    z = np.minimum(concentration, 1)[:, None]
    z = np.hstack([0 * z, z / 2, z, (1 + z) / 2, 1 + 0 * z])[:, None]
    wanted = middle[:, None] * np.exp(_AROUND)
    node = np.minimum((mean[:, None] < wanted[..., None]).sum(axis=2), mean.shape[1] - 1)
    row, cell = np.arange(len(mean))[:, None, None], np.searchsorted(edges[1:-1], z)
    m, aim = mean[row, node[..., None]], cost[row, node[..., None], cell]
    weight = _WEIGHTS[:, None] * np.array([1, 2, 4, 2, 1])
    return np.stack(np.broadcast_arrays(m, z * m**2, weight, aim), axis=1).reshape(len(m), 4, -1)
