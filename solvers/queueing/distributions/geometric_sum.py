"""The units on order at a stock point that one or more independent geometric queues supply.

These are Lemmas 1 and 2 and equation (41) of Benjaafar, ElHafsi and de Véricourt (2004), with the
corrections in docs/auditor/models.md. Other equation numbers here refer to that paper too.
"""

from __future__ import annotations

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints, group_sum, padded

_TINY = 1e-300
_FRACTION_BITS = 12


class GeometricSum:
    """An `OnOrder` distribution that is a sum of independent geometric queues at each stock point.

    A queue here is one product's units on order at one plant. A geometric queue with mean u has the
    ratio r = u / (1 + u), and reaches a level s with probability r^s.

    Lemma 2 gives the distribution of a sum, but its coefficients divide by differences between the
    ratios. This class instead treats the sum as a discrete phase-type distribution, and takes
    powers of a matrix that has no negative entry. So equal ratios do no harm, and repeated squaring
    reaches a level of a million in twenty steps. Between integer levels it interpolates the
    logarithm, which for one queue gives the paper's r^s.

    Args:
        means: By queue, its mean units on order.
        beyond_first: By queue, the mean number of further units, given that it has at least one.
            For a true geometric distribution this equals the mean, and None says so.
        point: By queue, the stock point that it supplies, in rising order.
        size: The number of stock points.
        relaxed: Whether to follow the paper's continuous relaxation for sums too. Fractional powers
            of the matrix then give (38). Backorders are taken as the mean times the probability of
            a stock-out, which gives (37).

    Attributes:
        mean: By stock point, the mean units on order.
    """

    def __init__(
        self,
        means: Floats,
        beyond_first: Floats | None,
        point: Ints,
        size: int,
        relaxed: bool = False,
    ) -> None:
        self.mean, self._relaxed = np.maximum(group_sum(point, means, size), 1e-100), relaxed
        further = self.mean
        if beyond_first is not None:
            further = np.maximum(group_sum(point, beyond_first, size), 1e-100)
        self._log_ratio, self._lead = -np.log1p(1 / further), self.mean / further
        shared = np.bincount(point, minlength=size) > 1
        self._shared = np.flatnonzero(shared)
        if not len(self._shared):
            return

        entries = shared[point]
        row = (np.cumsum(shared) - 1)[point[entries]]
        first = None if beyond_first is None else beyond_first[entries]
        step, self._remaining = phase_type(means[entries], first, row, len(self._shared))
        self._powers = {0: step}

    def backorders(self, level: Floats) -> Floats:
        if self._relaxed:
            return self.mean * (1 - self.fill_rate(level))
        result: Floats = self.mean * np.exp(level * self._log_ratio)
        if len(self._shared):
            result[self._shared] = self._expect(level[self._shared], self._remaining)
        return result

    def fill_rate(self, level: Floats) -> Floats:
        result: Floats = np.maximum(1 - self._lead * np.exp(level * self._log_ratio), 0)
        if len(self._shared):
            result[self._shared] = 1 - self._expect(level[self._shared], np.ones(1))
        return result

    def level_for_tail(self, tail: Floats, rows: Ints) -> Floats:
        tails = np.full_like(self.mean, 0.5)
        tails[rows] = tail
        level: Floats = np.maximum(np.log(tails / self._lead) / self._log_ratio, 0)
        if len(self._shared):
            level[self._shared] = self._search(tails[self._shared])
        result: Floats = level[rows]
        return result

    def level_for_fill(self, fill_rate: Floats, rows: Ints) -> Floats:
        return self.level_for_tail(1 - fill_rate, rows)

    @property
    def _last_bit(self) -> int:
        """The exponent of the smallest step in level, which is 2 to this power."""
        return -_FRACTION_BITS if self._relaxed else 0

    def _power(self, bit: int) -> Floats:
        """Return the step matrix to the power 2^bit. A negative `bit` takes square roots."""
        if bit not in self._powers:
            if bit > 0:
                self._powers[bit] = self._power(bit - 1) @ self._power(bit - 1)
            else:
                self._powers[bit] = _square_root(self._power(bit + 1))
        result: Floats = self._powers[bit]
        return result

    def _advance(self, state: Floats, bit: int) -> Floats:
        result: Floats = np.einsum("nk,nkl->nl", state, self._power(bit))
        return result

    def _start(self) -> Floats:
        state = np.zeros_like(self._remaining)
        state[:, 0] = 1
        return state

    def _expect(self, level: Floats, weights: Floats) -> Floats:
        """Weigh the probabilities that the count is in each queue after `level` units.

        Weights of 1 give the probability of a stock-out. The mean units that remain to be counted
        from each queue give the backorders.
        """
        last = self._last_bit
        ticks = (level * 2.0**-last).astype(np.int64)
        state = self._start()
        for bit in range(int(ticks.max()).bit_length()):
            state = np.where((ticks >> bit & 1)[:, None], self._advance(state, bit + last), state)
        here = (state * weights).sum(axis=1)
        after = (self._advance(state, last) * weights).sum(axis=1)
        result: Floats = here * (after / np.maximum(here, _TINY)) ** (level * 2.0**-last - ticks)
        return result

    def _search(self, tail: Floats) -> Floats:
        """Find the level that each sum reaches with probability `tail`, bit by bit."""
        bits, last = 0, self._last_bit
        while np.any(self._power(bits)[:, 0].sum(axis=1) >= tail):
            bits += 1
        state, level = self._start(), np.zeros_like(tail)
        for bit in reversed(range(last, bits)):
            ahead = self._advance(state, bit)
            reached = np.einsum("nk->n", ahead) >= tail
            state = np.where(reached[:, None], ahead, state)
            level += reached * 2.0**bit
        here = state.sum(axis=1)
        after = np.maximum(self._advance(state, last).sum(axis=1), _TINY)
        fall = np.maximum(np.log(here / after), _TINY)
        result: Floats = level + 2.0**last * np.minimum(np.log(here / tail) / fall, 1)
        return result


def phase_type(
    means: Floats, beyond_first: Floats | None, point: Ints, size: int
) -> tuple[Floats, Floats]:
    """Write each stock point's sum of queues as a discrete phase-type distribution.

    The units are counted queue by queue, starting in phase 0. The arguments are those of
    `GeometricSum`.

    Returns:
        By point, the step matrix. Its entry [k, l] is the probability that, after a unit in queue
        k, the next unit is found in queue l. Then, by point and queue, the mean units that remain
        to be counted after a unit there.
    """
    u = v = padded(point, means, size)
    if beyond_first is not None:
        # The count starts in an extra, empty queue, so that it enters every real queue through
        # that queue's first unit.
        v = padded(point, beyond_first, size)
        u, v = np.pad(u, [(0, 0), (1, 0)]), np.pad(v, [(0, 0), (1, 0)])
    enter = np.minimum(u / (1 + v), 1 - 1e-12)
    passed = np.cumprod(1 - enter, axis=1)
    found = (passed * enter / (1 - enter))[:, None, :] / (passed * (1 + v))[:, :, None]
    step = np.triu(found, 1) + np.eye(u.shape[1]) * (v / (1 + v))[:, None, :]
    return step, np.cumsum(u[:, ::-1], axis=1)[:, ::-1] - u + v


def _square_root(matrix: Floats) -> Floats:
    """Take the square roots of upper triangular matrices, by Björck and Hammarling's method."""
    width = matrix.shape[1]
    diagonal = np.sqrt(np.diagonal(matrix, axis1=1, axis2=2))
    root: Floats = np.eye(width) * diagonal[:, None, :]
    for offset in range(1, width):
        i, j = np.arange(width - offset), np.arange(offset, width)
        lacking = (matrix - root @ root)[:, i, j]
        root[:, i, j] = lacking / np.maximum(diagonal[:, i] + diagonal[:, j], _TINY)
    return root
