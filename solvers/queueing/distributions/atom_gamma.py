"""Distributions of Q, the units on order at a stock point, for many points at once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from basestock.solvers.problem.arrays import Bools, Floats, Ints, group_sum
from basestock.solvers.queueing.distributions.negative_binomial import Count

_TINY = 1e-300


class OnOrder(Protocol):
    """What a stock policy needs to know about Q. Levels may be fractional."""

    @property
    def mean(self) -> Floats: ...

    def backorders(self, level: Floats) -> Floats:
        """E[(Q − level)⁺]."""

    def fill_rate(self, level: Floats) -> Floats:
        """The share of demanded units that are served at once."""

    def level_for_tail(self, tail: Floats, rows: Ints) -> Floats:
        """For these rows, the level that Q reaches with probability `tail`."""

    def level_for_fill(self, fill_rate: Floats, rows: Ints) -> Floats:
        """For these rows, the level that gives exactly this fill rate."""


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


@dataclass(frozen=True, eq=False)
class WithOrderSizes:
    """Q when demand comes in lots, so that a line can be served in part.

    The fill rate is E[min(q, (s − Q)⁺)] / E[q], with Q as an arriving line finds it.
    """

    steady: AtomGamma
    found: AtomGamma
    sizes: Floats
    weights: Floats

    @property
    def mean(self) -> Floats:
        return self.steady.mean

    def backorders(self, level: Floats) -> Floats:
        return self.steady.backorders(level)

    def fill_rate(self, level: Floats) -> Floats:
        return np.clip(1 - self._shortfall(level, np.arange(len(level)))[0], 0, 1)

    def level_for_tail(self, tail: Floats, rows: Ints) -> Floats:
        return self.steady.level_for_tail(tail, rows)

    def level_for_fill(self, fill_rate: Floats, rows: Ints) -> Floats:
        """Newton's method on the logarithm of the shortfall, inside a shrinking bracket."""
        goal = np.log1p(-fill_rate)
        level = self._first_guess(fill_rate, rows)
        low, high = np.zeros_like(level), np.full_like(level, np.inf)
        live = np.arange(len(rows))
        for _ in range(200):
            here = level[live]
            short, slope = self._shortfall(here, rows[live])
            miss = np.log(np.maximum(short, _TINY)) - goal[live]
            low[live] = below = np.where(miss > 0, here, low[live])
            high[live] = above = np.where(miss > 0, high[live], here)
            step = here + miss * short / np.maximum(slope, 1e-100)
            ceiling = np.minimum(above, 4 * here)
            inside = (step >= below) & (step <= ceiling) & (short > _TINY)
            level[live] = np.where(inside, step, (below + ceiling) / 2)
            live = live[(np.abs(miss) > 1e-6) | ~inside]
            if not len(live):
                break
        return level

    def _first_guess(self, fill_rate: Floats, rows: Ints) -> Floats:
        """Wilson and Hilferty's gamma quantile of Q plus a unit's place in its line."""
        m1, m2, m3 = ((self.weights[rows] * self.sizes[rows] ** k).sum(axis=1) for k in (1, 2, 3))
        found, place = self.found, m2 / (2 * m1)
        mean, busy = found.mean[rows], found.busy[rows]
        variance = busy * found.shape[rows] * found.scale[rows] ** 2 + mean**2 * (1 / busy - 1)
        ninth = (variance + m3 / (3 * m1) - place**2) / (9 * (mean + place) ** 2)
        root = np.maximum(1 - ninth + special.ndtri(fill_rate) * np.sqrt(ninth), 0.3)
        result: Floats = (mean + place) * root**3
        return result

    def _shortfall(self, level: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """One minus the fill rate, and how fast it falls as the level rises."""
        count = len(rows)
        line, node = np.nonzero(self.weights[rows])
        size, weight = self.sizes[rows[line], node], self.weights[rows[line], node]
        excess, tail = self.found.excess_and_tail(
            np.concatenate([level, level[line] - size]), np.concatenate([rows, rows[line]])
        )
        lot = group_sum(line, weight * size, count)
        short = group_sum(line, weight * excess[count:], count) - excess[:count]
        slope = group_sum(line, weight * tail[count:], count) - tail[:count]
        return short / lot, slope / lot
