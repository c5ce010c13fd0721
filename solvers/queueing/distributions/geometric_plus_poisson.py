"""The units on order when single units pass through geometric queues and then travel.

With Poisson orders and a fixed transit time L, the units on order now are those that were at the
plant a time L ago, plus all that have been ordered since. The two parts are independent, and the
second is Poisson. See "Transit time" in docs/auditor/models.md.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints, group_sum
from basestock.solvers.queueing.distributions.geometric_sum import GeometricSum, phase_type
from basestock.solvers.runtime.jit import compiled

_TINY = 1e-300
# A Poisson variable lies this many standard deviations below its mean with a chance under 1e-15.
_DEVIATIONS = 8.0
# Above its mean, the Poisson variable ends where its probabilities fall below this.
_NEGLIGIBLE = 1e-18
_LEVEL_BITS = 62


class _Step(NamedTuple):
    """For each of some stock points: the distribution of Q from a whole level k to k + 1."""

    level: Floats  # k
    tail: Floats  # P(Q ≥ k)
    next_tail: Floats  # P(Q ≥ k + 1)
    backorders: Floats  # E[(Q − k)⁺]

    @property
    def decay(self) -> Floats:
        """The logarithm of the factor by which the tail falls over the step."""
        return np.maximum(np.log(self.tail / self.next_tail), 1e-12)


class GeometricPlusPoisson:
    """An `OnOrder` distribution that is a sum of geometric queues and one Poisson variable.

    It is exact at whole levels. Between two whole levels, the probability of a stock-out falls
    geometrically, and the backorders fall in proportion to it. For one queue without transit, that
    is the paper's continuous relaxation. A point with nothing in transit is left to `GeometricSum`.

    Args:
        means: By queue, its mean units at the plant.
        beyond_first: As for `GeometricSum`.
        in_transit: By queue, the mean units that are on their way from it.
        point: By queue, the stock point that it supplies, in rising order.
        size: The number of stock points.
        relaxed: As for `GeometricSum`.

    Attributes:
        mean: By stock point, the mean units on order, including those in transit.
    """

    def __init__(
        self,
        means: Floats,
        beyond_first: Floats | None,
        in_transit: Floats,
        point: Ints,
        size: int,
        relaxed: bool = False,
    ) -> None:
        poisson, queued = group_sum(point, in_transit, size), group_sum(point, means, size)
        self.mean = np.maximum(queued + poisson, 1e-100)
        self._far = far = poisson > 0
        # A point's row is its position among the far points, or among the others.
        self._row = np.where(far, np.cumsum(far), np.cumsum(~far)) - 1

        def queues(entries: Ints) -> tuple[Floats, Floats | None, Ints, int]:
            further = None if beyond_first is None else beyond_first[entries]
            row = self._row[point[entries]]
            return means[entries], further, row, int(row.max(initial=-1)) + 1

        self._near = GeometricSum(*queues(np.flatnonzero(~far[point])), relaxed)
        phases = np.bincount(point, minlength=size)[far] + (beyond_first is not None)
        step, remaining = phase_type(*queues(np.flatnonzero(far[point])))
        self._parameters = step, np.ascontiguousarray(remaining), phases, poisson[far], queued[far]
        # The last step found for each far point. A policy asks about the same step several times.
        self._steps = np.full((len(_Step._fields), len(phases)), np.nan)

    def backorders(self, level: Floats) -> Floats:
        result = np.empty_like(self.mean)
        result[~self._far] = self._near.backorders(level[~self._far])
        step, fraction = self._step_at(level[self._far])
        fallen = np.expm1(-fraction * step.decay) / np.expm1(-step.decay)
        result[self._far] = np.maximum(step.backorders - fallen * step.next_tail, 0)
        return result

    def fill_rate(self, level: Floats) -> Floats:
        result = np.empty_like(self.mean)
        result[~self._far] = self._near.fill_rate(level[~self._far])
        step, fraction = self._step_at(level[self._far])
        result[self._far] = np.maximum(1 - step.tail * np.exp(-fraction * step.decay), 0)
        return result

    def level_for_tail(self, tail: Floats, rows: Ints) -> Floats:
        far, row, level = self._far[rows], self._row[rows], np.empty(len(rows))
        level[~far] = self._near.level_for_tail(tail[~far], row[~far])
        self._walk(row[far], np.full(len(row[far]), np.inf), tail[far])
        step = _Step(*self._steps[:, row[far]])
        level[far] = step.level + np.clip(np.log(step.tail / tail[far]) / step.decay, 0, 1)
        return level

    def level_for_fill(self, fill_rate: Floats, rows: Ints) -> Floats:
        return self.level_for_tail(1 - fill_rate, rows)

    def _step_at(self, level: Floats) -> tuple[_Step, Floats]:
        """Return the step that holds each far point's `level`, and how far into it that lies."""
        step = _Step(*self._steps)
        if len(rows := np.flatnonzero(~((step.level <= level) & (level <= step.level + 1)))):
            self._walk(rows, level[rows], np.zeros(len(rows)))
        return step, level - step.level

    def _walk(self, rows: Ints, level: Floats, tail: Floats) -> None:
        compiled(walk_levels)(*self._parameters, rows, level, tail, self._steps)


def walk_levels(
    step: Floats,
    remaining: Floats,
    phases: Ints,
    poisson: Floats,
    queued: Floats,
    rows: Ints,
    most: Floats,
    least_tail: Floats,
    found: Floats,
) -> None:
    """Find the highest whole level k ≤ `most` that Q reaches with a chance of `least_tail` or more.

    The units in transit are counted first, and then the units in the queues. The state at level k
    is the probability that the count has reached each queue. The walk takes one level at a time
    while the Poisson variable has any probability left, and then jumps by repeated squaring. So
    the work grows only with the square root of the units in transit. No term of the state is
    negative, so equal or tiny queues lose no digits.

    Args:
        step: By point, the step matrix of its queues, from `phase_type`.
        remaining: By point and phase, the mean units still to be counted, from `phase_type`.
        phases: By point, how many of those phases it uses.
        poisson: By point, the mean units in transit, which must be positive.
        queued: By point, the mean units in its queues.
        rows: The points to walk.
        most: For each entry of `rows`, the highest level to go to. It may be infinite.
        least_tail: For each entry of `rows`, the least P(Q ≥ k) to go to. It may be 0.
        found: A row for each field of `_Step` and a column for each point. It is changed in place.
    """
    width = step.shape[1]
    state, ahead, powers = np.zeros(width), np.zeros(width), np.zeros((_LEVEL_BITS, width, width))

    def look_ahead(bit: int, count: int) -> float:
        """Put the state after 2^bit more units of the queues in `ahead`, and return its sum."""
        total = 0.0
        for j in range(count):
            value = 0.0
            for i in range(j + 1):
                value += state[i] * powers[bit, i, j]
            ahead[j] = value
            total += value
        return total

    def advance(count: int) -> None:
        for j in range(count):
            state[j] = ahead[j]

    def square(bit: int, count: int) -> None:
        for i in range(count):
            for j in range(i, count):
                value = 0.0
                for k in range(i, j + 1):
                    value += powers[bit, i, k] * powers[bit, k, j]
                powers[bit + 1, i, j] = value

    for entry in range(len(rows)):
        row, top, least = rows[entry], most[entry], least_tail[entry]
        count, mean = phases[row], poisson[row]
        level = max(np.floor(mean - _DEVIATIONS * math.sqrt(mean)), 0.0)
        if top < level:
            found[0, row], found[1, row], found[2, row] = np.floor(top), 1.0, 1.0
            found[3, row] = mean + queued[row] - np.floor(top)
            continue
        for i in range(count):
            state[i] = 0.0
            for j in range(i, count):
                powers[0, i, j] = step[row, i, j]
        # `mass` is the chance that exactly `level` units are in transit, and `above` that more are.
        log_mass = level * math.log(mean) - mean - math.lgamma(level + 1)
        mass, above, tail, next_tail = math.exp(log_mass), -math.expm1(log_mass), 1.0, 1.0
        state[0] = mass

        while level <= mean or mass > _NEGLIGIBLE:
            next_mass = mass * (mean / (level + 1))
            next_tail = above + look_ahead(0, count)
            if not (level + 1 <= top and next_tail >= least):
                break
            advance(count)
            state[0] += next_mass
            level, mass, above, tail = level + 1, next_mass, max(above - next_mass, 0.0), next_tail
        else:
            mass, above, bit, growing = 0.0, 0.0, 0, True
            while bit >= 0:
                further = look_ahead(bit, count)
                fits = level + 2.0**bit <= top and further >= least
                if fits:
                    advance(count)
                    level, tail = level + 2.0**bit, further
                growing = growing and fits and bit + 1 < _LEVEL_BITS
                if growing:
                    square(bit, count)
                bit += 1 if growing else -1
            next_tail = look_ahead(0, count)

        backorders = mean * mass + (mean + queued[row] - level) * above
        for i in range(count):
            backorders += state[i] * remaining[row, i]
        found[0, row], found[1, row] = level, max(tail, _TINY)
        found[2, row], found[3, row] = max(next_tail, _TINY), backorders
