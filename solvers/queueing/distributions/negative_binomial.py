"""Distributions on 0, 1, 2, ... with a given mean and variance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from basestock.solvers.problem.arrays import Floats


@dataclass(frozen=True, eq=False)
class Count:
    """Several random counts Y, each given by its mean and its index of dispersion.

    A count is negative binomial if its dispersion is at least 1, and binomial otherwise. At a
    dispersion of 1 + mean it is geometric.

    Attributes:
        mean: The mean of each count.
        dispersion: The variance of each count divided by its mean.
    """

    mean: Floats
    dispersion: Floats

    def excess_and_tail(self, count: Floats) -> tuple[Floats, Floats]:
        """Return E[(Y − count)⁺] and P(Y > count), given one integer in `count` for each Y."""
        beyond, tail = np.zeros_like(count), np.zeros_like(count)
        if len(overdispersed := np.flatnonzero(self.dispersion >= 1)):
            k, mean = count[overdispersed], self.mean[overdispersed]
            extra = np.maximum(self.dispersion[overdispersed] - 1, 1e-9)
            size, p = mean / extra, extra / (1 + extra)
            tail[overdispersed] = _beta(k + 1, size, p)
            beyond[overdispersed] = mean * _beta(k, size + 1, p)
        if len(underdispersed := np.flatnonzero(self.dispersion < 1)):
            k, p = count[underdispersed], np.maximum(1 - self.dispersion[underdispersed], 1e-9)
            # A fractional number of trials is taken as a mixture of the two nearest integers.
            trials, fraction = np.divmod(self.mean[underdispersed] / p, 1)
            for n, weight in ((trials, 1 - fraction), (trials + 1, fraction)):
                tail[underdispersed] += weight * _beta(k + 1, n - k, p)
                beyond[underdispersed] += weight * n * p * _beta(k, n - k, p)
        return np.maximum(beyond - count * tail, 0), tail

    def quantile(self, tail: Floats, guess: Floats) -> Floats:
        """Find the least integer k with P(Y > k) ≤ `tail`, for each Y.

        The search takes doubling steps until it has bracketed k, and then bisects.

        Args:
            tail: For each Y, the probability with which it may exceed k.
            guess: For each Y, a non-negative integer at which to start. It affects only the speed.

        Returns:
            For each Y, the integer k.
        """
        low, high = np.full_like(tail, -1), np.full_like(tail, np.inf)
        unsettled, trial, step = np.arange(len(tail)), guess, 1.0
        while len(unsettled):
            remaining = Count(self.mean[unsettled], self.dispersion[unsettled])
            _, exceeded = remaining.excess_and_tail(trial)
            enough = ~(exceeded > tail[unsettled])
            high[unsettled[enough]], low[unsettled[~enough]] = trial[enough], trial[~enough]
            trial = np.where(enough, trial - step, trial + step)
            outside = (trial <= low[unsettled]) | (trial >= high[unsettled])
            trial = np.where(outside, np.floor((low[unsettled] + high[unsettled]) / 2), trial)
            still_wide = high[unsettled] - low[unsettled] > np.maximum(1, 1e-12 * low[unsettled])
            unsettled, trial, step = unsettled[still_wide], trial[still_wide], 2 * step
        return high


def _beta(a: Floats, b: Floats, p: Floats) -> Floats:
    """Evaluate the regularised incomplete beta function, with its limits where a or b is 0."""
    inside = special.betainc(np.maximum(a, 1), np.maximum(b, 1e-300), p)
    return np.where(b <= 0, 0.0, np.where(a <= 0, 1.0, inside))
