"""The least stock cost for a sum of geometric variables, given its mean and its concentration.

The concentration is Σ u² / (Σ u)², for the variables' means u. Among all means with one sum and one
concentration, the cheapest are a largest one, some equal ones and a remainder. So two numbers
describe every shape that matters. docs/auditor/bounds.md gives the argument.
"""

from __future__ import annotations

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.runtime.jit import compiled

# Cost is concave in h / (h + b), so it is worked out for some values and interpolated from below.
_TAILS, _LEAST_TAIL = 64, 1e-8
# A greater mean would take too long, and cost rises with the mean.
_MOST_MEAN = 200.0


class GeometricSumCosts:
    """A table of least costs, for some products and the means that they need."""

    def __init__(
        self, mean: Floats, edges: Floats, h: Floats, b: Floats, terms: int, cuts: int
    ) -> None:
        """Work out the table.

        Args:
            mean: A row of means for each product. The fewer that differ, the quicker this is.
            edges: The edges of the cells of concentration, from 0 to 1.
            h: By product: the cost of one unit on hand, per time unit.
            b: By product: the cost of one backordered unit, which is positive.
            terms: The greatest number of variables in a sum, which is at least 2.
            cuts: Into how many cells the largest mean's part of the sum is cut.
        """
        self._mean, self._edges, self._h, self._b = mean, edges, h, b
        tails = np.unique(np.maximum(h / (h + b), _LEAST_TAIL))
        if len(tails) > _TAILS:
            least, most = tails[[0, -1]] / np.maximum(1 - tails[[0, -1]], 1e-9)
            odds = np.geomspace(least, most, _TAILS)
            tails = np.array([tails[0], *(odds / (1 + odds))[1:-1], tails[-1]])
        means, node = np.unique(np.minimum(mean, _MOST_MEAN), return_inverse=True)
        largest, equal, concentration = _least_shapes(terms, cuts)
        cell = np.minimum(np.searchsorted(edges, concentration, "right"), len(edges) - 1) - 1
        table = np.full((len(means), len(edges) - 1, len(tails)), np.inf)
        compiled(price_shapes)(means, largest, equal, cell, tails, table)
        # A shape stands for sums up to its concentration, so it counts in all the cells below too.
        table = np.minimum.accumulate(table[:, ::-1], axis=1)[:, ::-1]
        self._table = np.pad(table.transpose(2, 0, 1), [(1, 0), (0, 0), (0, 0)])
        self._node, self._tails = node.reshape(mean.shape), np.append(0, tails)

    def __call__(self, rows: Ints) -> Floats:
        """Return the least cost per time unit, for these `rows` of products, by mean and cell."""
        h, b = self._h[rows, None, None], self._b[rows, None, None]
        place = np.interp(h / (h + b), self._tails, np.arange(len(self._tails)))
        lower = np.minimum(place.astype(np.intp), len(self._tails) - 2)
        below, above = (self._table[lower[:, 0] + k, self._node[rows]] for k in (0, 1))
        tabulated = (h + b) * (below + (place - lower) * (above - below))
        # The largest variable alone costs at least as much as an exponential one with its mean.
        exponential = h * np.log1p(b / np.maximum(h, 1e-300)) * self._mean[rows, :, None]
        result: Floats = np.maximum(tabulated, exponential * self._edges[:-1])
        return result


def _least_shapes(terms: int, cuts: int) -> tuple[Floats, Floats, Floats]:
    """Return each cell's least variable shape, and the greatest concentration in that cell.

    A shape is the largest mean's part of the sum, and the rest over each of the equal means.
    """
    parts = np.linspace(0, 1, cuts + 1)[:, None]
    counts = 1 / np.linspace(1, 1 / (terms - 1), cuts // 4 + 2 if terms > 2 else 2)
    low, high, fewest, most = np.broadcast_arrays(parts[:-1], parts[1:], counts[:-1], counts[1:])
    low = np.maximum(low, 1 / (1 + most))  # or an equal mean would be the largest
    squares = np.floor(fewest) + (fewest % 1) ** 2
    concentration = high**2 + ((1 - high) / fewest) ** 2 * squares
    possible = low <= high
    return low[possible], most[possible], concentration[possible] * (1 + 1e-12)


def price_shapes(
    means: Floats, largest: Floats, equal: Floats, cell: Ints, tails: Floats, table: Floats
) -> None:
    """Lower each entry of `table` to the cost of its cheapest shape, where h + b is 1.

    This function is written to be compiled.

    Args:
        means: The means of the sum, which are the first axis of the table.
        largest: By shape: the largest mean's part of the sum.
        equal: By shape: the rest of the sum, over each of the equal means.
        cell: By shape: its place on the second axis.
        tails: Rising values of h / (h + b), which are the third axis.
        table: The costs so far.
    """
    for node, mean in enumerate(means):
        for shape in range(len(largest)):
            first, count = mean * largest[shape], np.floor(equal[shape])
            each = (mean - first) / equal[shape]
            last = each * (equal[shape] - count)
            # The equal ones are negative binomial, and each of the two others is a running average.
            ratio, first_ratio, last_ratio = (
                each / (1 + each),
                first / (1 + first),
                last / (1 + last),
            )
            chance, with_first, with_last = np.exp(-count * np.log1p(each)), 0.0, 0.0
            level, tail, backorders, k = 0, 1.0, mean, len(tails) - 1
            while k >= 0:
                with_first = first_ratio * with_first + chance / (1 + first)
                with_last = last_ratio * with_last + with_first / (1 + last)
                tail -= with_last
                while k >= 0 and tail <= tails[k]:
                    cost = backorders + tails[k] * (level - mean) - 1e-14 * level * (level + mean)
                    table[node, cell[shape], k] = min(table[node, cell[shape], k], max(cost, 0.0))
                    k -= 1
                backorders, level = backorders - tail, level + 1
                chance *= ratio * (level - 1 + count) / level
