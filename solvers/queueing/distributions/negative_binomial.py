"""Counts with a given mean and variance: negative binomial, or binomial when less dispersed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from basestock.solvers.problem.arrays import Floats


@dataclass(frozen=True, eq=False)
class Count:
    """`dispersion` is variance over mean. At 1 + mean the count is geometric."""

    mean: Floats
    dispersion: Floats

    def excess_and_tail(self, count: Floats) -> tuple[Floats, Floats]:
        """E[(Y − count)⁺] and P(Y > count), for whole counts."""
        beyond, tail = np.zeros_like(count), np.zeros_like(count)
        if len(wide := np.flatnonzero(self.dispersion >= 1)):
            k, mean, spare = (
                count[wide],
                self.mean[wide],
                np.maximum(self.dispersion[wide] - 1, 1e-9),
            )
            size, p = mean / spare, spare / (1 + spare)
            tail[wide], beyond[wide] = _beta(k + 1, size, p), mean * _beta(k, size + 1, p)
        if len(narrow := np.flatnonzero(self.dispersion < 1)):
            k, p = count[narrow], np.maximum(1 - self.dispersion[narrow], 1e-9)
            # A fractional number of trials is a mix of the two whole numbers beside it.
            trials, part = np.divmod(self.mean[narrow] / p, 1)
            for n, weight in ((trials, 1 - part), (trials + 1, part)):
                tail[narrow] += weight * _beta(k + 1, n - k, p)
                beyond[narrow] += weight * n * p * _beta(k, n - k, p)
        return np.maximum(beyond - count * tail, 0), tail

    def quantile(self, tail: Floats, guess: Floats) -> Floats:
        """The least count that is exceeded no more than `tail` of the time."""
        low, high = np.full_like(tail, -1), np.full_like(tail, np.inf)
        live, trial, step = np.arange(len(tail)), guess, 1.0
        while len(live):
            exceeded = Count(self.mean[live], self.dispersion[live]).excess_and_tail(trial)[1]
            enough = ~(exceeded > tail[live])
            high[live[enough]], low[live[~enough]] = trial[enough], trial[~enough]
            trial = np.where(enough, trial - step, trial + step)
            outside = (trial <= low[live]) | (trial >= high[live])
            trial = np.where(outside, np.floor((low[live] + high[live]) / 2), trial)
            unsettled = high[live] - low[live] > np.maximum(1, 1e-12 * low[live])
            live, trial, step = live[unsettled], trial[unsettled], 2 * step
        return high


def _beta(a: Floats, b: Floats, p: Floats) -> Floats:
    """The regularised incomplete beta function, with its limits where a or b reaches 0."""
    inside = special.betainc(np.maximum(a, 1), np.maximum(b, 1e-300), p)
    return np.where(b <= 0, 0.0, np.where(a <= 0, 1.0, inside))
