"""Slices of a share, so that a knapsack can charge more for each further part of a product.

A share α costs α·ψ(α), where ψ is concave and does not fall. That is bounded from below by a broken
line, with one straight piece for each slice.
"""

from __future__ import annotations

import numpy as np

from basestock.solvers.problem.arrays import Floats

# The line touches α² at shares that are this far apart, starting from 0.
_SPACING = 1 / 8
ENDS = np.array([0, *np.arange(_SPACING / 2, 1, _SPACING), 1])
WIDTHS = np.diff(ENDS)


def slopes(per_share: Floats) -> Floats:
    """Return a cost for each unit of share in each slice, given rows of ψ at the `ENDS`.

    In a slice, ψ lies above its chord, and so the cost lies above a parabola. Each corner of the
    line is lowered by as much as that parabola can sag.
    """
    corners = ENDS[:, None] * per_share
    steepness = np.maximum(np.diff(per_share, axis=0), 0) / WIDTHS[:, None]
    corners[1:-1] -= steepness[:-1] * (_SPACING / 2) ** 2
    result: Floats = np.diff(corners, axis=0) / WIDTHS[:, None]
    return result
