"""The distribution of each product's order size, which is the quantity of one order line."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from basestock.solvers.problem.arrays import Bools, Floats, Ints, group_sum

_MOST_SIZES = 10
STEPS_IN_A_UNIT = 1e6  # quantities are taken to have six decimals when a common divisor is sought


@dataclass(frozen=True, eq=False)
class OrderSizes:
    """Each product's order sizes: their exact moments, and a short list that represents them.

    Every field is indexed first by product. Sizes are in units of the product.

    Attributes:
        sizes: Up to ten representative sizes for each product. Fill rates are computed from these,
            so that the work does not grow with the number of different sizes.
        weights: The fraction of the product's order lines that each entry of `sizes` stands for. A
            product with fewer sizes than others has its row filled up with zeros.
        moments: The exact E[q], E[q²] and E[q³] of the order size q, as three columns.
        smallest: The smallest size seen.
        samples: Every size seen, in rising order. The simulator draws from these.
    """

    sizes: Floats
    weights: Floats
    moments: Floats
    smallest: Floats
    samples: tuple[Floats, ...]

    @classmethod
    def from_samples(cls, samples: Sequence[ArrayLike]) -> OrderSizes:
        """Summarise observed order sizes.

        Args:
            samples: For each product, the quantities of its order lines. An empty sample means that
                the product is ordered in single units.

        Returns:
            The order sizes, with the products in the order of `samples`.
        """
        arrays = [np.atleast_1d(np.asarray(sample, dtype=float)) for sample in samples]
        arrays = [np.sort(quantities) if quantities.size else np.ones(1) for quantities in arrays]
        sizes = np.zeros((len(arrays), _MOST_SIZES))
        weights = np.zeros_like(sizes)
        for row, quantities in enumerate(arrays):
            size, weight = _condense(quantities)
            sizes[row, : len(size)], weights[row, : len(size)] = size, weight
        used = weights.any(axis=0)
        moments = np.array([[np.mean(quantities**k) for k in (1, 2, 3)] for quantities in arrays])
        smallest = np.array([quantities[0] for quantities in arrays])
        return cls(sizes[:, used], weights[:, used], moments, smallest, tuple(arrays))

    @property
    def mean(self) -> Floats:
        """By product, the mean units in an order line."""
        return self.moments[:, 0]

    @property
    def mean_square(self) -> Floats:
        """By product, the mean of the squared order size, E[q²]."""
        return self.moments[:, 1]

    @cached_property
    def one_size(self) -> Bools:
        """By product, whether all its order lines are for the same quantity."""
        return np.array([sample[0] == sample[-1] for sample in self.samples])

    @cached_property
    def common_divisor(self) -> Ints:
        """By product, the greatest common divisor of its sizes, counted as by `in_steps`."""
        return np.array([np.gcd.reduce(in_steps(sample)) for sample in self.samples])


def in_steps(units: Floats) -> Ints:
    """Count `units` in whole steps, of which there are `STEPS_IN_A_UNIT` in one unit."""
    return np.rint(units * STEPS_IN_A_UNIT).astype(np.intp)


def _condense(quantities: Floats) -> tuple[Floats, Floats]:
    """Return at most `_MOST_SIZES` representative sizes, and the fraction of lines for each.

    Neighbouring sizes are merged into bins of about equal volume, rather than equal numbers of
    lines, because a fill rate counts units.
    """
    sizes, counts = np.unique(quantities, return_counts=True)
    weights = counts / len(quantities)
    if len(sizes) <= _MOST_SIZES:
        return sizes, weights
    volume = sizes * weights
    middle = (np.cumsum(volume) - volume / 2) / volume.sum()
    _, bins = np.unique((middle * _MOST_SIZES).astype(int), return_inverse=True)
    merged = group_sum(bins, weights, 0)
    return group_sum(bins, volume, 0) / merged, merged
