"""Array types and small helpers for grouped data."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


def group_sum(group: Ints, values: Floats, size: int) -> Floats:
    """Add up `values` (one row for each entry of `group`) into `size` groups."""
    if values.ndim == 1:
        return np.bincount(group, values, size).astype(np.float64, copy=False)
    return np.stack([group_sum(group, column, size) for column in values.T], axis=-1)


def rank_in_group(group: Ints) -> Ints:
    """0, 1, 2, ... within each run of a sorted array."""
    return np.arange(len(group)) - np.searchsorted(group, group)


def padded(group: Ints, values: Floats, size: int) -> Floats:
    """Lay sorted groups out as the rows of a matrix, filled up with zeros."""
    rank = rank_in_group(group)
    table = np.zeros((size, int(rank.max(initial=0)) + 1))
    table[group, rank] = values
    return table


def split_by(group: Ints, size: int) -> list[Ints]:
    """For each group, the positions of its members in rising order."""
    order = np.argsort(group.astype(np.min_scalar_type(size)), kind="stable")
    return np.split(order, np.cumsum(np.bincount(group, minlength=size))[:-1])
