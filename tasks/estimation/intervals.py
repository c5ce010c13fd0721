"""Approximate 95% intervals, as listed under "Intervals" in docs/auditor/estimation.md.

Each interval comes from the estimate's own data. The plan may use a shrunk value in place of that
estimate, so the interval is widened to include the value used.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from basestock.solvers.problem.arrays import Floats

TAIL = 0.025  # the probability on each side of an interval


def _widened_to(low: Floats, high: Floats, used: ArrayLike) -> tuple[Floats, Floats]:
    return np.minimum(low, np.asarray(used, float)), np.maximum(high, np.asarray(used, float))


def mean_interval(
    observed: ArrayLike, log_variance: ArrayLike, dof: ArrayLike, used: ArrayLike
) -> tuple[Floats, Floats]:
    """Give the confidence interval of a positive mean, by Student's t on its logarithm.

    Args:
        observed: The sample means.
        log_variance: The sampling variance of the logarithm of each mean.
        dof: The degrees of freedom. Fewer than 1 count as 1.
        used: The values that the plan uses.

    Returns:
        The lower and upper ends, in the unit of `observed`.
    """
    t = -special.stdtrit(np.maximum(np.asarray(dof, float), 1), TAIL)
    factor = np.exp(np.minimum(t * np.sqrt(np.asarray(log_variance, float)), 20))
    return _widened_to(
        np.asarray(observed, float) / factor, np.asarray(observed, float) * factor, used
    )


def scv_interval(
    observed: ArrayLike, relative_variance: ArrayLike, used: ArrayLike
) -> tuple[Floats, Floats]:
    """Give the confidence interval of an scv, by the chi-squared interval for a variance.

    The degrees of freedom are 2 / `relative_variance`, which matches the first two moments
    (Satterthwaite, 1946).

    Args:
        observed: The sample scvs.
        relative_variance: Each one's sampling variance over its squared true value.
        used: The values that the plan uses.

    Returns:
        The lower and upper ends. They are NaN where `relative_variance` is not finite.
    """
    noise = np.asarray(relative_variance, float)
    dof = np.where(np.isfinite(noise), np.maximum(2 / noise, 1), np.nan)
    scaled = np.asarray(observed, float) * dof
    return _widened_to(
        scaled / special.chdtri(dof, TAIL), scaled / special.chdtri(dof, 1 - TAIL), used
    )


def prediction_interval(
    low: Floats, high: Floats, relative_variance: Floats
) -> tuple[Floats, Floats]:
    """Widen the interval of a group's mean to cover one member, if the members are lognormal.

    Args:
        low: The lower end for the group's mean.
        high: The upper end for the group's mean.
        relative_variance: The variance between members over their squared mean. 0 changes nothing.

    Returns:
        The lower and upper ends for one member.
    """
    sigma, z = np.sqrt(np.log1p(relative_variance)), -special.ndtri(TAIL)
    centre = -(sigma**2) / 2
    return low * np.exp(centre - z * sigma), high * np.exp(np.maximum(centre + z * sigma, 0))
