"""Counts of a gamma renewal process over a random time.

Times are in mean gaps between order lines, and `scv` is that of the gaps.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from basestock.solvers.problem.arrays import Floats

Numbers = NDArray[np.inexact[Any]]


def renewal_function(time: Numbers, scv: Floats) -> Numbers:
    """How many lines follow a given one within an exponential time of this mean.

    It equals `time` for Poisson arrivals, and tends to `time` + (scv − 1) / 2.
    """
    scv = np.maximum(scv, 1e-3)
    # Beyond this the excess over `time` has settled, and would only be lost in rounding.
    cut = np.where(np.abs(time) > 1e4, 1e4, time)
    gap = np.log(1 + scv / cut) / scv  # minus the logarithm of a gap's Laplace transform
    first = np.exp(-gap)
    result: Numbers = first / (1 - first) + (time - cut)
    return result


def as_two_exponentials(mean: Floats, square: Floats) -> tuple[Numbers, Numbers]:
    """Means and weights, shaped [2, n], that match a gamma time's first three moments.

    Below an scv of 1 a weight is negative, and below 1/2 all are complex. Averages of the
    smooth functions used here come out right all the same, in their real parts.
    """
    mean = np.maximum(mean, 1e-100)
    scv = np.clip(square / mean**2 - 1, 0, 1e8)
    discriminant = (1 + scv) * (4 * scv - 2)
    spread = np.emath.sqrt(np.where(np.abs(discriminant) < 1e-6, 1e-6, discriminant)) / 6
    high, low = (1 + scv) / 3 + spread, (1 + scv) / 3 - spread
    weight = (1 - low) / (high - low)
    return mean * np.stack([high, low]), np.stack([weight, 1 - weight])
