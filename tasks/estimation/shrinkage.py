"""Pull noisy estimates towards their group's value, as far as the noise warrants."""

from __future__ import annotations

import numpy as np
from scipy import special

from basestock.solvers.problem.arrays import Floats

# Differences count as real only beyond what chance would give once in a thousand, so that
# sampling noise does not change the choice of model from one month to the next.
_CHANCE = 1e-3
_MOST_STANDARD_ERRORS = 2.0


def real_variance(
    residuals: Floats, noise: Floats, fitted: int = 1, chance: float = _CHANCE
) -> float:
    """The variance between true values (DerSimonian and Laird), or 0 if chance explains it.

    `noise` is each residual's sampling variance, and `fitted` the number of means taken out.
    """
    freedom = len(residuals) - fitted
    if freedom < 1:
        return 0.0
    statistic = float((residuals**2 / noise).sum())
    if statistic <= max(special.chdtri(freedom, chance), freedom):
        return 0.0
    return (statistic - freedom) / float((1 / noise).sum() * freedom / len(residuals))


def pull(residuals: Floats, noise: Floats, variance: float) -> Floats:
    """What is kept of each residual. None moves by more than two standard errors."""
    if variance == 0:
        return np.zeros_like(residuals)
    limit = _MOST_STANDARD_ERRORS * np.sqrt(noise)
    return residuals - np.clip(residuals * noise / (noise + variance), -limit, limit)


def shrink_scv(
    observed: Floats, relative_noise: Floats, towards: float | None = None
) -> tuple[Floats, float]:
    """Each scv drawn towards the group's, and the group's: 1 unless the evidence says not.

    `relative_noise` is the sampling variance over the square of the true value; it is
    infinite where nothing was observed. `towards` gives the group's value, if that is settled.
    """
    seen = np.isfinite(relative_noise) & np.isfinite(observed)
    group = 1.0 if towards is None else towards
    if not seen.any():
        return np.full_like(observed, group), group
    values, weights = observed[seen], 1 / relative_noise[seen]
    mean = float(np.average(values, weights=weights))
    noise = max(mean, 1e-6) ** 2 / weights
    variance = real_variance(values - mean, noise)
    # On the cube-root scale a sample variance is close to normal (Wilson and Hilferty).
    spread = np.sqrt(1 / (9 * weights.sum()))
    unlike_one = abs(np.cbrt(mean) - 1 + spread**2) > -special.ndtri(_CHANCE / 2) * spread
    if towards is None and (variance > 0 or unlike_one):
        group = mean
    result = np.full_like(observed, group)
    result[seen] += pull(values - group, noise, variance)
    return result, group
