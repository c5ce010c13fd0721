"""Stock cost at an M/M/1 plant as a function of the mean on order, and planes below it."""

from __future__ import annotations

import numpy as np

from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Floats

# The two ends of a box along one of its axes.
LOW, HIGH = 0, 1


class StockCostEnvelope:
    """Each pair's best stock cost per time unit, as a function of u, its mean units on order.

    Q is geometric, so the cost has a closed form. With fractional levels it is (10) or (12) of
    Benjaafar, ElHafsi and de Véricourt (2004). There must be one customer class.

    Attributes:
        least_slope: By pair: the least that cost over u can be, at any u.
    """

    def __init__(self, evaluator: CostEvaluator) -> None:
        terms = evaluator.terms
        self._integer = evaluator.model.base_stock == "integer"
        self._h, self._b = terms.holding_cost, terms.backorder_cost[:, 0]
        self._targeted = terms.fill_rate[:, 0] > 0
        tail = np.where(terms.to_order, 1, terms.tolerated_shortage[:, 0])
        self._log_tail = -np.log(tail)
        steep = self._h * (self._log_tail - terms.fill_rate[:, 0])
        self.least_slope = np.where(terms.to_order, self._b, steep)

    def _level(self, u: Floats) -> Floats:
        result: Floats = self._log_tail / np.log1p(1 / u)
        return result

    def _cost_at(self, u: Floats, level: Floats) -> Floats:
        short = u * np.exp(-level * np.log1p(1 / u))
        result: Floats = self._h * (level - u + short) + self._b * short
        return result

    def cost(self, u: Floats) -> Floats:
        """Return each pair's best stock cost with a mean of `u` units on order."""
        u = np.maximum(u, 1e-300)
        level = self._level(u)
        if self._integer:
            level = np.where(self._targeted, np.ceil(level * (1 - 1e-12)), np.floor(level))
        return np.where(u > 1e-200, self._cost_at(u, level), 0.0)

    def corners(self, u: Floats) -> Floats:
        """Return values for the corners of a box, whose every weighted mean is below the cost.

        Args:
            u: The mean on order at each corner. The first axis runs over the `LOW` and `HIGH` end
                of the share, the second over those of the plant's load, and the third over pairs.

        Returns:
            Costs per time unit, in the shape of `u`.
        """
        if not self._integer:
            return self.cost(u)  # concave in u
        empty, u = u <= 0, np.maximum(u, 1e-300)
        level, from_zero = self._level(u), empty[LOW, LOW]
        # Cost over u never rises with u, so from a share of 0 the chord is safe as it is.
        least = np.where(from_zero, u[HIGH, LOW], u[LOW, LOW])
        span = np.where(from_zero, 0, u[HIGH, HIGH] - u[LOW, HIGH]) ** 2
        span += (u[HIGH, HIGH] - u[HIGH, LOW]) ** 2
        first, last = self._level(least), level[HIGH, HIGH]

        # Between whole levels, cost hangs below the concave curve (10) by at most `sag`, and
        # bends upwards by at most `bend`.
        ratio, decay = least / (1 + least), np.log1p(1 / least)
        sag = self._h * (least - (1 + np.log(least * decay)) / decay)
        top = np.floor(last)
        steepest = np.minimum(self._h / np.maximum(ratio, 1e-9) ** 2, self._h + self._b)
        bend = steepest * top * (top + 1) / (1 + least) ** 3
        costed = self._cost_at(u, np.floor(level)) - np.minimum(bend * span / 8, np.maximum(sag, 0))

        # Under a target, (12) is concave and below the cost. Where the level cannot change,
        # the cost at that level is closer.
        fixed = np.ceil(last * (1 - 1e-12))
        bend = self._h * fixed * (fixed + 1) / (1 + least) ** 3
        settled = (np.ceil(first * (1 - 1e-12)) == fixed) & (~from_zero | (fixed <= 1))
        targeted = np.where(
            settled, self._cost_at(u, fixed) - bend * span / 8, self._cost_at(u, level)
        )
        return np.where(empty, 0.0, np.where(self._targeted, targeted, costed))
