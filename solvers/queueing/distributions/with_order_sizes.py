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
    """An `OnOrder` distribution whose fill rate allows for lines that are served only in part.

    With a base stock s and an order size q, the fill rate is E[min(q, (s − Q)⁺)] / E[q]. Here Q is
    the units on order that an arriving line finds. See "The `general` model" in
    docs/auditor/models.md.

    Attributes:
        steady: The distribution of Q at a random moment, which gives the backorders.
        found: The distribution of Q just before a line arrives, which gives the fill rate. It is
            the same as `steady` for Poisson arrivals.
        sizes: A row for each stock point, with its representative order sizes in units.
        weights: The fraction of the point's order lines that each entry of `sizes` stands for.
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
        """Find the levels by Newton's method on the logarithm of 1 − fill rate.

        A step that would leave the bracket around the answer is replaced by bisection. The
        arguments and the result are those of `OnOrder.level_for_fill`.
        """
        goal = np.log1p(-fill_rate)
        level = self._first_guess(fill_rate, rows)
        low, high = np.zeros_like(level), np.full_like(level, np.inf)
        unsettled = np.arange(len(rows))
        for _ in range(200):
            here = level[unsettled]
            short, slope = self._shortfall(here, rows[unsettled])
            error = np.log(np.maximum(short, _TINY)) - goal[unsettled]
            low[unsettled] = below = np.where(error > 0, here, low[unsettled])
            high[unsettled] = above = np.where(error > 0, high[unsettled], here)
            step = here + error * short / np.maximum(slope, 1e-100)
            ceiling = np.minimum(above, 4 * here)
            inside = (step >= below) & (step <= ceiling) & (short > _TINY)
            level[unsettled] = np.where(inside, step, (below + ceiling) / 2)
            unsettled = unsettled[(np.abs(error) > 1e-6) | ~inside]
            if not len(unsettled):
                break
        return level

    def _first_guess(self, fill_rate: Floats, rows: Ints) -> Floats:
        """Approximate the level as a quantile of Q plus the units ahead of a unit in its own line.

        That sum is taken as a gamma variable, with Wilson and Hilferty's formula for its quantile.
        """
        m1, m2, m3 = ((self.weights[rows] * self.sizes[rows] ** k).sum(axis=1) for k in (1, 2, 3))
        found, units_ahead = self.found, m2 / (2 * m1)
        mean, busy = found.mean[rows], found.busy[rows]
        variance = busy * found.shape[rows] * found.scale[rows] ** 2 + mean**2 * (1 / busy - 1)
        ninth = (variance + m3 / (3 * m1) - units_ahead**2) / (9 * (mean + units_ahead) ** 2)
        root = np.maximum(1 - ninth + special.ndtri(fill_rate) * np.sqrt(ninth), 0.3)
        result: Floats = (mean + units_ahead) * root**3
        return result

    def _shortfall(self, level: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """Return 1 − fill rate, and how much it falls for each further unit of stock."""
        count = len(rows)
        entry, column = np.nonzero(self.weights[rows])
        size, weight = self.sizes[rows[entry], column], self.weights[rows[entry], column]
        excess, tail = self.found.excess_and_tail(
            np.concatenate([level, level[entry] - size]), np.concatenate([rows, rows[entry]])
        )
        mean_size = group_sum(entry, weight * size, count)
        short = group_sum(entry, weight * excess[count:], count) - excess[:count]
        slope = group_sum(entry, weight * tail[count:], count) - tail[:count]
        return short / mean_size, slope / mean_size
