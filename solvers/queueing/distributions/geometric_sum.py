"""Sums of independent geometric queues: the paper's Lemmas 1 and 2, and (41)."""

from __future__ import annotations

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints, group_sum, padded

_TINY = 1e-300
_FRACTION_BITS = 12


class GeometricSum:
    """The units on order at each point, from queues with these `means`.

    `beyond_first` is a queue's mean number of further units given that it has one. It equals
    the mean for a true geometric, which None stands for.

    Lemma 2's coefficients divide by differences of the ratios r. This uses powers of a matrix
    with no negative entry instead, so equal ratios are harmless and a level of a million takes
    twenty steps. Between whole levels it interpolates in logarithms, which for one queue is
    the paper's r^s. With `relaxed` it follows the paper for sums too: fractional powers give
    (38), and backorders are the mean times the chance of a stock-out, which gives (37).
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
        u = v = padded(row, means[entries], len(self._shared))
        if beyond_first is not None:
            # Counting starts in an empty queue, so that each real one is entered by its first unit.
            v = padded(row, beyond_first[entries], len(self._shared))
            u, v = np.pad(u, [(0, 0), (1, 0)]), np.pad(v, [(0, 0), (1, 0)])
        # step[k, l]: having counted a unit in queue k, the next is found in queue l.
        enter = np.minimum(u / (1 + v), 1 - 1e-12)
        passed = np.cumprod(1 - enter, axis=1)
        found = (passed * enter / (1 - enter))[:, None, :] / (passed * (1 + v))[:, :, None]
        self._powers = {0: np.triu(found, 1) + np.eye(u.shape[1]) * (v / (1 + v))[:, None, :]}
        self._remaining = np.cumsum(u[:, ::-1], axis=1)[:, ::-1] - u + v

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
        return -_FRACTION_BITS if self._relaxed else 0

    def _power(self, bit: int) -> Floats:
        """The step matrix to the power 2^bit."""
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


def _square_root(matrix: Floats) -> Floats:
    """Of upper triangular matrices, one diagonal at a time (Björck and Hammarling)."""
    width = matrix.shape[1]
    diagonal = np.sqrt(np.diagonal(matrix, axis1=1, axis2=2))
    root: Floats = np.eye(width) * diagonal[:, None, :]
    for offset in range(1, width):
        i, j = np.arange(width - offset), np.arange(offset, width)
        lacking = (matrix - root @ root)[:, i, j]
        root[:, i, j] = lacking / np.maximum(diagonal[:, i] + diagonal[:, j], _TINY)
    return root
