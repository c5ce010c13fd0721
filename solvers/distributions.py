"""Distributions of Q, the units on order at a stock point, for many points at once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from basestock.solvers.arrays import Floats, Ints, group_sum, padded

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


class GeometricSum:
    """Independent geometric queues, added up at each point (the paper's Lemmas 1 and 2).

    Lemma 2's coefficients divide by differences of the ratios r. This uses powers of a matrix
    with no negative entry instead, so equal ratios are harmless and a level of a million takes
    twenty steps. Between whole levels it interpolates in logarithms, which for one queue is
    the paper's r^s.
    """

    def __init__(self, means: Floats, point: Ints, size: int) -> None:
        self.mean = group_sum(point, means, size)
        self._log_ratio = -np.log1p(1 / np.maximum(self.mean, _TINY))
        shared = np.bincount(point, minlength=size) > 1
        self._shared = np.flatnonzero(shared)
        if not len(self._shared):
            return
        entries = shared[point]
        u = padded((np.cumsum(shared) - 1)[point[entries]], means[entries], len(self._shared))
        # step[k, l]: counting on from queue k, the next unit is found in queue l.
        empty = np.cumprod(1 / (1 + u), axis=1)
        before = empty * (1 + u)
        self._powers = [np.triu((u * empty)[:, None, :] / before[:, :, None])]
        self._remaining = np.cumsum(u[:, ::-1], axis=1)[:, ::-1]

    def backorders(self, level: Floats) -> Floats:
        result: Floats = self.mean * np.exp(level * self._log_ratio)
        if len(self._shared):
            result[self._shared] = self._expect(level[self._shared], self._remaining)
        return result

    def fill_rate(self, level: Floats) -> Floats:
        result: Floats = -np.expm1(level * self._log_ratio)
        if len(self._shared):
            result[self._shared] = 1 - self._expect(level[self._shared], np.ones(1))
        return result

    def level_for_tail(self, tail: Floats, rows: Ints) -> Floats:
        tails = np.ones_like(self.mean)
        tails[rows] = tail
        level: Floats = np.log(tails) / self._log_ratio
        if len(self._shared):
            level[self._shared] = self._search(tails[self._shared])
        return level[rows]

    def level_for_fill(self, fill_rate: Floats, rows: Ints) -> Floats:
        return self.level_for_tail(1 - fill_rate, rows)

    def _power(self, bit: int) -> Floats:
        while len(self._powers) <= bit:
            self._powers.append(self._powers[-1] @ self._powers[-1])
        return self._powers[bit]

    def _advance(self, state: Floats, bit: int) -> Floats:
        result: Floats = np.einsum("nk,nkl->nl", state, self._power(bit))
        return result

    def _start(self) -> Floats:
        state = np.zeros_like(self._remaining)
        state[:, 0] = 1
        return state

    def _expect(self, level: Floats, weights: Floats) -> Floats:
        whole = level.astype(np.int64)
        state = self._start()
        for bit in range(int(whole.max()).bit_length()):
            state = np.where((whole >> bit & 1)[:, None], self._advance(state, bit), state)
        here = (state * weights).sum(axis=1)
        after = (self._advance(state, 0) * weights).sum(axis=1)
        result: Floats = here * (after / np.maximum(here, _TINY)) ** (level - whole)
        return result

    def _search(self, tail: Floats) -> Floats:
        bits = 0
        while np.any(self._power(bits)[:, 0].sum(axis=1) >= tail):
            bits += 1
        state, whole = self._start(), np.zeros_like(tail)
        for bit in reversed(range(bits)):
            ahead = self._advance(state, bit)
            reached = np.einsum("nk->n", ahead) >= tail
            state = np.where(reached[:, None], ahead, state)
            whole += reached * 2.0**bit
        here = state.sum(axis=1)
        after = np.maximum(self._advance(state, 0).sum(axis=1), _TINY)
        result: Floats = whole + np.log(here / tail) / np.log(here / after)
        return result


@dataclass(frozen=True, eq=False)
class AtomGamma:
    """Zero with probability 1 − `busy`, and otherwise `shift` plus a gamma variable."""

    mean: Floats
    busy: Floats
    shift: Floats
    shape: Floats
    scale: Floats

    @classmethod
    def fit(cls, busy: Floats, mean: Floats, variance: Floats, smallest: Floats) -> AtomGamma:
        """Match P(Q > 0), mean and variance. `smallest` is the least positive value of Q."""
        mean = np.maximum(mean, 1e-100)
        # Approximate moments can be slightly inconsistent; the mean is the one to keep.
        busy = np.maximum(busy, mean**2 / (mean**2 + np.maximum(variance, _TINY)))
        busy = np.minimum(busy, mean / np.maximum(smallest * (1 + 1e-9), mean))
        given = mean / busy
        shift = np.minimum(smallest, given * (1 - 1e-9))
        excess = given - shift
        spread = np.maximum((variance + mean**2) / busy - given**2, 1e-4 * excess**2)
        return cls(mean, busy, shift, excess**2 / spread, spread / excess)

    def backorders(self, level: Floats) -> Floats:
        return self.excess_and_tail(level, np.arange(len(level)))[0]

    def fill_rate(self, level: Floats) -> Floats:
        return 1 - self.excess_and_tail(level, np.arange(len(level)))[1]

    def level_for_tail(self, tail: Floats, rows: Ints) -> Floats:
        given = tail / self.busy[rows]
        quantile = special.gammainccinv(self.shape[rows], np.minimum(given, 1))
        return np.where(given < 1, self.shift[rows] + self.scale[rows] * quantile, 0.0)

    def level_for_fill(self, fill_rate: Floats, rows: Ints) -> Floats:
        return self.level_for_tail(1 - fill_rate, rows)

    def excess_and_tail(self, level: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """E[(Q − level)⁺] and P(Q > level), for any real level."""
        tail = np.where(level < 0, 1.0, self.busy[rows])
        excess = self.mean[rows] - level * tail
        beyond = np.flatnonzero(level > self.shift[rows])
        rows = rows[beyond]
        shape, scale, busy = self.shape[rows], self.scale[rows], self.busy[rows]
        z = (level[beyond] - self.shift[rows]) / scale
        # scipy's upper integral is several times slower for small shapes, so step down to it.
        edge = np.exp(shape * np.log(z) - z - special.gammaln(shape + 1))
        upper = np.maximum(special.gammaincc(shape + 1, z) - edge, 0)
        tail[beyond] = busy * upper
        excess[beyond] = busy * scale * np.maximum((shape - z) * upper + shape * edge, 0)
        return excess, tail


@dataclass(frozen=True, eq=False)
class InLots:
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
