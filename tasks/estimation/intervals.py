"""95% intervals. Each comes from the estimate's own data, and is widened to hold the value used."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from basestock.solvers.problem.arrays import Floats

TAIL = 0.025


def _holding(low: Floats, high: Floats, used: ArrayLike) -> tuple[Floats, Floats]:
    return np.minimum(low, np.asarray(used, float)), np.maximum(high, np.asarray(used, float))


def around_mean(
    observed: ArrayLike, log_variance: ArrayLike, freedom: ArrayLike, used: ArrayLike
) -> tuple[Floats, Floats]:
    """For a positive mean: Student's t on its logarithm."""
    t = -special.stdtrit(np.maximum(np.asarray(freedom, float), 1), TAIL)
    factor = np.exp(np.minimum(t * np.sqrt(np.asarray(log_variance, float)), 20))
    return _holding(
        np.asarray(observed, float) / factor, np.asarray(observed, float) * factor, used
    )


def around_scv(
    observed: ArrayLike, relative_noise: ArrayLike, used: ArrayLike
) -> tuple[Floats, Floats]:
    """For a variance: chi-squared, with the freedom that its sampling noise implies."""
    noise = np.asarray(relative_noise, float)
    freedom = np.where(np.isfinite(noise), np.maximum(2 / noise, 1), np.nan)
    scaled = np.asarray(observed, float) * freedom
    return _holding(
        scaled / special.chdtri(freedom, TAIL), scaled / special.chdtri(freedom, 1 - TAIL), used
    )


def for_a_member(low: Floats, high: Floats, relative_variance: Floats) -> tuple[Floats, Floats]:
    """From the interval of a group's mean to that of one member, if members are lognormal."""
    sigma, z = np.sqrt(np.log1p(relative_variance)), -special.ndtri(TAIL)
    centre = -(sigma**2) / 2
    return low * np.exp(centre - z * sigma), high * np.exp(np.maximum(centre + z * sigma, 0))
