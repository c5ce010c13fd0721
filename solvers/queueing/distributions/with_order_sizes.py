"""The units on order, and the fill rate, when an order line can be for several units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from basestock.solvers.problem.arrays import Floats, Ints, group_sum
from basestock.solvers.queueing.distributions.atom_gamma import AtomGamma

_TINY = 1e-300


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
