"""Array types, and helpers for arrays whose entries belong to numbered groups."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


def group_sum(group: Ints, values: Floats, size: int) -> Floats:
    """Add up values by group.

    Args:
        group: The group of each entry, counted from 0.
        values: One number, or one row of numbers, for each entry.
        size: The least number of groups in the result. With 0, the result ends at the highest group
            that occurs.

    Returns:
        The sum for each group, or a row of sums if `values` has rows. An empty group has 0.
    """
    if values.ndim == 1:
        return np.bincount(group, values, size).astype(np.float64, copy=False)
    return np.stack([group_sum(group, column, size) for column in values.T], axis=-1)


def rank_in_group(group: Ints) -> Ints:
    """Number the entries of each group from 0. `group` must be sorted.

    For example, the groups [0, 0, 2, 2, 2] give [0, 1, 0, 1, 2].
    """
    return np.arange(len(group)) - np.searchsorted(group, group)


def padded(group: Ints, values: Floats, size: int) -> Floats:
    """Lay out grouped values as a matrix with one row for each group.

    Args:
        group: The group of each entry, in rising order.
        values: One number for each entry.
        size: The number of groups.

    Returns:
        A matrix as wide as the largest group. Shorter rows are filled up with zeros.
    """
    rank = rank_in_group(group)
    table = np.zeros((size, int(rank.max(initial=0)) + 1))
    table[group, rank] = values
    return table


def split_by(group: Ints, size: int) -> list[Ints]:
    """List the members of each group.

    Args:
        group: The group of each entry, in any order.
        size: The number of groups.

    Returns:
        For each group, the positions of its entries in rising order.
    """
    order = np.argsort(group.astype(np.min_scalar_type(size)), kind="stable")
    return np.split(order, np.cumsum(np.bincount(group, minlength=size))[:-1])
