"""Order sizes: their exact moments, and a short list of sizes that stands for each product."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from basestock.solvers.problem.arrays import Bools, Floats, group_sum

_MOST_SIZES = 10


@dataclass(frozen=True, eq=False)
class OrderSizes:
    """One row for each product. `weights` are shares of order lines; zero marks padding."""

    sizes: Floats
    weights: Floats
    moments: Floats  # E[q], E[q²], E[q³]
    smallest: Floats
    samples: tuple[Floats, ...]  # every size seen, sorted

    @classmethod
    def from_samples(cls, samples: Sequence[ArrayLike]) -> OrderSizes:
        """Summarise each product's order quantities. An empty sample means single units."""
        arrays = [np.atleast_1d(np.asarray(sample, dtype=float)) for sample in samples]
        arrays = [np.sort(lots) if lots.size else np.ones(1) for lots in arrays]
        sizes = np.zeros((len(arrays), _MOST_SIZES))
        weights = np.zeros_like(sizes)
        for row, lots in enumerate(arrays):
            size, weight = _condense(lots)
            sizes[row, : len(size)], weights[row, : len(size)] = size, weight
        used = weights.any(axis=0)
        moments = np.array([[np.mean(lots**k) for k in (1, 2, 3)] for lots in arrays])
        smallest = np.array([lots[0] for lots in arrays])
        return cls(sizes[:, used], weights[:, used], moments, smallest, tuple(arrays))

    @property
    def mean(self) -> Floats:
        return self.moments[:, 0]

    @cached_property
    def one_size(self) -> Bools:
        return np.array([sample[0] == sample[-1] for sample in self.samples])


def _condense(lots: Floats) -> tuple[Floats, Floats]:
    """Merge sorted sizes into bins of equal volume, since a fill rate counts units."""
    sizes, counts = np.unique(lots, return_counts=True)
    weights = counts / len(lots)
    if len(sizes) <= _MOST_SIZES:
        return sizes, weights
    volume = sizes * weights
    middle = (np.cumsum(volume) - volume / 2) / volume.sum()
    _, bins = np.unique((middle * _MOST_SIZES).astype(int), return_inverse=True)
    merged = group_sum(bins, weights, 0)
    return group_sum(bins, volume, 0) / merged, merged
