"""Distributions of Q, the units on order at a stock point, for many points at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from basestock.solvers.problem.arrays import Bools, Floats, Ints
from basestock.solvers.queueing.distributions.negative_binomial import Count

_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class AtomGamma:
    """Zero with probability 1 − `busy`, and otherwise `shift` plus a gamma variable.

    Where all lots have one size, Q is a multiple of it. There `counted` is true, and the gamma
    gives way to a count of further lots with the same two moments.
    """

    mean: Floats
    busy: Floats
    shift: Floats
    shape: Floats
    scale: Floats
    counted: Bools

    @classmethod
    def fit(
        cls, busy: Floats, mean: Floats, variance: Floats, smallest: Floats, counted: Bools
    ) -> AtomGamma:
        """Match P(Q > 0), mean and variance. `smallest` is the least positive value of Q."""
        mean = np.maximum(mean, 1e-100)
        # Approximate moments can be slightly inconsistent; the mean is the one to keep.
        busy = np.maximum(busy, mean**2 / (mean**2 + np.maximum(variance, _TINY)))
        busy = np.minimum(busy, mean / np.maximum(smallest * (1 + 1e-9), mean))
        given = mean / busy
        shift = np.where(counted, smallest, np.minimum(smallest, given * (1 - 1e-9)))
        excess = np.maximum(given - shift, 1e-12 * given)
        spread = np.maximum((variance + mean**2) / busy - given**2, 1e-4 * excess**2)
        return cls(mean, busy, shift, excess**2 / spread, spread / excess, counted)

    def backorders(self, level: Floats) -> Floats:
        return self.excess_and_tail(level, np.arange(len(level)))[0]

    def fill_rate(self, level: Floats) -> Floats:
        return 1 - self.excess_and_tail(level, np.arange(len(level)))[1]

    def level_for_tail(self, tail: Floats, rows: Ints) -> Floats:
        given = tail / self.busy[rows]
        quantile = special.gammainccinv(self.shape[rows], np.minimum(given, 1))
        further = self.scale[rows] * quantile
        if len(counted := np.flatnonzero(self.counted[rows] & (given < 1))):
            lot = self.shift[rows[counted]]
            guess = np.round(further[counted] / lot)
            further[counted] = lot * self._count(rows[counted]).quantile(given[counted], guess)
        return np.where(given < 1, self.shift[rows] + further, 0.0)

    def level_for_fill(self, fill_rate: Floats, rows: Ints) -> Floats:
        return self.level_for_tail(1 - fill_rate, rows)

    def excess_and_tail(self, level: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """E[(Q − level)⁺] and P(Q > level), for any real level."""
        tail = np.where(level < 0, 1.0, self.busy[rows])
        excess = self.mean[rows] - level * tail
        if len(counted := np.flatnonzero(self.counted[rows] & (level >= self.shift[rows]))):
            lot, busy = self.shift[rows[counted]], self.busy[rows[counted]]
            lots, part = np.divmod(level[counted] / lot - 1, 1)
            more, chance = self._count(rows[counted]).excess_and_tail(lots)
            tail[counted] = busy * chance
            excess[counted] = busy * lot * np.maximum(more - part * chance, 0)
        beyond = np.flatnonzero(~self.counted[rows] & (level > self.shift[rows]))
        rows = rows[beyond]
        shape, scale, busy = self.shape[rows], self.scale[rows], self.busy[rows]
        z = (level[beyond] - self.shift[rows]) / scale
        # scipy's upper integral is several times slower for small shapes, so step down to it.
        edge = np.exp(shape * np.log(z) - z - special.gammaln(shape + 1))
        upper = np.maximum(special.gammaincc(shape + 1, z) - edge, 0)
        tail[beyond] = busy * upper
        excess[beyond] = busy * scale * np.maximum((shape - z) * upper + shape * edge, 0)
        return excess, tail

    def _count(self, rows: Ints) -> Count:
        dispersion = self.scale[rows] / self.shift[rows]
        return Count(self.shape[rows] * dispersion, dispersion)
