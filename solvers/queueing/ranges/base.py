"""What a queue model that fits an `AtomGamma` must tell the lower bound."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints, split_by
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.order_sizes import OrderSizes

# No range starts lower than this, so that every quantity can be divided by.
TINY = 1e-30
# No wait is more than this many residual times, because a fuller plant counts as overloaded.
LONGEST_WAIT = 1e9


def span(least: Floats | float, greatest: Floats | float) -> Floats:
    """Return the range from `least` to `greatest`."""
    return np.stack(np.broadcast_arrays(least, greatest))


def flip(values: Floats) -> Floats:
    """Return a range with its ends exchanged."""
    return values[::-1]


def pieces(values: Floats, count: int) -> Iterator[Floats]:
    """Cut a positive range into `count` ranges whose ends have equal ratios."""
    for k in range(count):
        yield span(*(values[0] * (values[1] / values[0]) ** (end / count) for end in (k, k + 1)))


@dataclass(frozen=True, eq=False)
class MomentRanges:
    """For each of some stock points, the ranges of the arguments of `AtomGamma.fit`.

    The mean and P(Q > 0) of a slow mover rise together, and those of a fast mover do not. Separate
    ranges would lose that, so some ratios of the two have ranges of their own.

    Attributes:
        mean: The range of E[Q].
        busy: The range of P(Q > 0).
        scv: The range of the variance of Q over its squared mean.
        conditional: The range of E[Q] / P(Q > 0).
        size_biased: The range of E[Q²] / E[Q].
        steady: The range of `steady_part` over E[Q].
        conditional_square: The range of P(Q > 0)·E[Q²] / E[Q]².
    """

    mean: Floats
    busy: Floats
    scv: Floats
    conditional: Floats
    size_biased: Floats
    steady: Floats
    conditional_square: Floats


def by_chance(ranges: MomentRanges, count: int) -> Iterator[MomentRanges]:
    """Cut `ranges` into `count` pieces by P(Q > 0). The fit treats all of its lowest part alike."""
    least, most = ranges.busy
    fewest = np.minimum(np.maximum(least, 1 / (1 + ranges.scv[0])), most)
    lowest, *others = pieces(span(fewest, most), count)
    for busy in (span(least, lowest[1]), *others):
        # Q is seldom 0 only if its mean is high.
        mean = np.clip(busy[0] * ranges.conditional[0], *ranges.mean)
        yield replace(ranges, busy=busy, mean=span(mean, ranges.mean[1]))


class FitRanges(Protocol):
    """The ranges of one queue model's fit. The pieces that a method yields cover every case.

    Attributes:
        sizes: The order sizes that the fit and its fill rate allow for. If it is None, Q must be
            positive for certain, and the fill rate must be P(Q ≤ level).
        varies_with_share: Whether the shape of Q, and not only its scale, depends on the share.
    """

    sizes: OrderSizes | None
    varies_with_share: bool

    def least(self, pair: Ints, index: Floats) -> tuple[Floats, Floats]:
        """Return two lower limits for each `pair`, with its wait `index` in this range.

        The first is for E[Q] over the share. The second is for the variance that the randomness of
        the lead time adds to Q, over the squared share.
        """

    def at_plant(
        self, pair: Ints, index: Floats, shares: Floats, by_class: bool
    ) -> Iterator[tuple[Floats, MomentRanges]]:
        """Yield the least E[Q] over the share, and the ranges, for stock that one plant supplies.

        Args:
            pair: The pair of each stock point.
            index: The range of its plant's wait index W.
            shares: Rising shares, which end with 1. The ranges must cover all from the first to the
                last. The others show where to cut.
            by_class: Whether classes have their own shares, so that thinning may be up to 1.
        """

    def least_pooled_mean(self) -> Floats:
        """Return, by product, a positive number that its E[Q] at a warehouse is never below."""

    def pooled(
        self, product: Ints, mean: Floats, concentration: Floats, chances: int
    ) -> Iterator[MomentRanges]:
        """Yield the ranges for stock at a warehouse.

        Args:
            product: The product of each stock point.
            mean: The range of E[Q].
            concentration: The range of the variance that all lead times add, over E[Q]².
            chances: Into how many pieces the range of P(Q > 0) may be cut.
        """


class MixRatio:
    """The range of Σ share × top / Σ share × bottom at a plant, given a least denominator.

    Products with one plant are always in the sums. The least ratio for a denominator comes from
    adding the others in the order of their own ratios. Along that path the ratio falls and then
    rises, so a plant that must make much cannot have the mix of its most extreme product.
    """

    def __init__(self, net: Network, top: Floats, bottom: Floats) -> None:
        """Take the range of `top` and the value of `bottom`, both by pair."""
        self._paths = []
        bottom = np.maximum(bottom, TINY)
        for pairs in split_by(net.facility, len(net.facilities)):
            fixed = net.options[net.product[pairs]] == 1
            paths = []
            for signed in (top[0], -top[1]) if len(pairs) else ():
                free = pairs[~fixed][np.argsort(signed[pairs[~fixed]] / bottom[pairs[~fixed]])]
                y, x = (np.cumsum([v[pairs[fixed]].sum(), *v[free]]) for v in (signed, bottom))
                y, x = y[x > 0], x[x > 0]
                lowest = np.argmin(y / x)
                paths.append((x[lowest:], y[lowest:]))
            self._paths.append(paths)

    def at(self, plant: Ints, least_bottom: Floats) -> Floats:
        """Return the range at each `plant`, where the denominator is at least `least_bottom`."""
        result = np.empty((2, len(plant)))
        for paths, rows in zip(self._paths, split_by(plant, len(self._paths)), strict=True):
            for end, (x, y) in enumerate(paths if len(rows) else ()):
                reached = np.clip(least_bottom[rows], x[0], x[-1])
                result[end, rows] = (-1) ** end * np.interp(reached, x, y) / reached
        return result


def residual_time_and_index(
    residual: MixRatio, plant: Ints, index: Floats
) -> tuple[Floats, Floats]:
    """Return the ranges of the mean residual time r and of the wait index W, at each `plant`.

    Utilisation is W / (W + r). A long wait therefore needs a high utilisation, which narrows the
    mix of products, and so the range of r. That argument is applied twice.

    Args:
        residual: The ratio of residual work to load.
        plant: The plant of each entry.
        index: The range of W, which may start at 0 and have no end.
    """
    low, utilisation = np.maximum(index[0], TINY), np.zeros(len(plant))
    for _ in range(3):
        time = np.maximum(residual.at(plant, utilisation), TINY)
        utilisation = index[0] / (low + time[1])
    return time, span(low, np.maximum(np.minimum(index[1], LONGEST_WAIT * time[1]), low))


def steady_range(waiting: Floats, dispersion: Floats) -> Floats:
    """Return the range of `steady_part` over E[Q].

    With the part ω of the mean at the plant, and a dispersion there that is d times the one in
    transit, that fraction is (d − 1)² / (d² / (1 − ω) + 1 / ω). It grows as d moves away from 1.

    Args:
        waiting: The range of the mean at the plant over the mean in transit, which is ω / (1 − ω).
        dispersion: The range of d.
    """
    d = np.clip(span(np.clip(1, *dispersion), dispersion[0]), 0, 1 / TINY)
    weights = 1 + flip(waiting), 1 + 1 / waiting
    fraction, other = ((x - 1) ** 2 / (x**2 * weights[0] + weights[1]) for x in (d, dispersion))
    return np.minimum(span(fraction[0], np.maximum(fraction[1], other[1])), 1 / weights[0])
