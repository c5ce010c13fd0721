"""Shrink noisy estimates towards their group's value, by empirical Bayes."""

from __future__ import annotations

import numpy as np
from scipy import special

from basestock.solvers.problem.arrays import Floats

# Differences count as real only beyond what chance would give once in a thousand, so that
# sampling noise does not change the choice of model from one month to the next.
_SIGNIFICANCE = 1e-3
_MOST_STANDARD_ERRORS = 2.0


def between_variance(
    residuals: Floats,
    sampling_variance: Floats,
    fitted: int = 1,
    significance: float = _SIGNIFICANCE,
) -> float:
    """Estimate the variance between the true values of a group's members.

    This is the moment estimator of DerSimonian and Laird (1986), with the sum of the weights
    standing in for their exact denominator. It applies only if Cochran's Q test finds that the
    members differ.

    Args:
        residuals: Each member's estimate, less the fitted mean.
        sampling_variance: The sampling variance of each residual.
        fitted: The number of means that were fitted.
        significance: The level of the test. At 1, any excess over the sampling variance counts.

    Returns:
        The variance, in the residuals' unit squared. It is 0 if sampling explains the differences.
    """
    dof = len(residuals) - fitted
    if dof < 1:
        return 0.0
    statistic = float((residuals**2 / sampling_variance).sum())
    if statistic <= max(special.chdtri(dof, significance), dof):
        return 0.0
    return (statistic - dof) / float((1 / sampling_variance).sum() * dof / len(residuals))


def shrink_residuals(residuals: Floats, sampling_variance: Floats, variance: float) -> Floats:
    """Shrink residuals towards 0, but move none by more than two standard errors.

    The cap is the limited translation rule of Efron and Morris (1972).

    Args:
        residuals: Each member's estimate, less the group's value.
        sampling_variance: The sampling variance of each residual.
        variance: The variance between the true values. If it is 0, every residual becomes 0,
            whatever the cap.

    Returns:
        The shrunk residuals.
    """
    if variance == 0:
        return np.zeros_like(residuals)
    limit = _MOST_STANDARD_ERRORS * np.sqrt(sampling_variance)
    return residuals - np.clip(
        residuals * sampling_variance / (sampling_variance + variance), -limit, limit
    )


def shrink_scv(
    observed: Floats, relative_variance: Floats, towards: float | None = None
) -> tuple[Floats, float]:
    """Shrink each member's scv towards the group's.

    The group's scv is taken as 1, the value for exponential times, unless the members differ
    significantly from each other or their mean does from 1. See "Shrinkage" in
    docs/auditor/estimation.md.

    Args:
        observed: Each member's sample scv.
        relative_variance: Each one's sampling variance over its squared true value. It is infinite
            where nothing was observed.
        towards: The group's scv, if it is already settled.

    Returns:
        The members' shrunk scvs, and the group's scv.
    """
    seen = np.isfinite(relative_variance) & np.isfinite(observed)
    group = 1.0 if towards is None else towards
    if not seen.any():
        return np.full_like(observed, group), group
    values, weights = observed[seen], 1 / relative_variance[seen]
    mean = float(np.average(values, weights=weights))
    sampling_variance = max(mean, 1e-6) ** 2 / weights
    variance = between_variance(values - mean, sampling_variance)
    # On the cube-root scale a sample variance is close to normal (Wilson and Hilferty).
    standard_error = np.sqrt(1 / (9 * weights.sum()))
    differs_from_one = (
        abs(np.cbrt(mean) - 1 + standard_error**2)
        > -special.ndtri(_SIGNIFICANCE / 2) * standard_error
    )
    if towards is None and (variance > 0 or differs_from_one):
        group = mean
    result = np.full_like(observed, group)
    result[seen] += shrink_residuals(values - group, sampling_variance, variance)
    return result, group
