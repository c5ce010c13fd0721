"""The ranges of the fit in the `general` queue model. The formulas follow those of `General`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.order_sizes import OrderSizes
from basestock.solvers.queueing.ranges.base import (
    TINY,
    MixRatio,
    MomentRanges,
    by_chance,
    flip,
    residual_time_and_index,
    span,
    steady_range,
)
from basestock.solvers.queueing.ranges.general_warehouse import WarehouseRanges
from basestock.solvers.queueing.renewal import (
    LEAST_SEEN,
    MOST_SEEN,
    OWN_DELAY_POWER,
    TAIL_HORIZON,
    arrival_during,
    excess_lines,
    fewest_excess_lines,
)

# The mean on order is also cut where y / (1 + y), for y lines, reaches these parts of its greatest.
_FULLNESS = np.array([0.05, 0.25, 0.55, 0.8])
# At a plant, a wide range of P(Q > 0) is cut into this many pieces.
_CHANCES = 3


class Bursts(NamedTuple):
    """How arrivals that are not Poisson change the wait.

    Attributes:
        log_horizons: The grid of horizons.
        excess: By pair and horizon of that grid: `own_delay`.
        own_delay: Takes pairs and horizons. Returns how much more work a line finds than a random
            visitor does, at a share of 1. It moves away from 0 as the horizon grows.
    """

    log_horizons: Floats
    excess: Floats
    own_delay: Callable[[Ints, Floats], Floats]


class _Wait(NamedTuple):
    """The ranges of the wait that a product's lines find, by entry."""

    utilisation: Floats
    mean: Floats
    square: Floats  # the mean square over the squared mean
    conditional_square: Floats  # the same, for a wait that is not 0


class GeneralRanges:
    """`FitRanges` for order lines of any size."""

    varies_with_share = True

    def __init__(
        self, net: Network, job_moments: Floats, bursts: Bursts | None, split: bool
    ) -> None:
        """Prepare the ranges of each plant's mix of products.

        Args:
            net: The network.
            job_moments: Three rows, by pair: E[S], E[S²] and E[S³] for a job's time S.
            bursts: None if all arrivals are Poisson.
            split: Whether products may be split between plants.
        """
        self.sizes: OrderSizes | None = net.lots
        self._net, self._bursts, self._job = net, bursts, job_moments
        self._line_rate = net.flow / net.lots.mean[net.product]
        residual, third = self._line_rate * job_moments[1:] / [[2], [3]]
        self._residual = MixRatio(net, span(residual, residual), net.load)
        self._skew = MixRatio(net, span(third, third), residual)
        every = np.arange(len(net.product))
        self._warehouse = WarehouseRanges(
            net=net,
            job=job_moments,
            line_rate=self._line_rate,
            without_waiting=self._without_waiting(every),
            making_variance=self._making_variance(every),
            residual=self._residual,
            skew=self._skew,
        )
        self._splittable = split & (net.options[net.product] > 1)
        if bursts:
            # A small share of a product is nearly Poisson, and adds no excess work.
            thinning = span(np.where(self._splittable, 0.0, 1.0), 1)
            self._excess = [
                MixRatio(net, np.sort(thinning * net.load * column, axis=0), residual)
                for column in bursts.excess.T
            ]
            fall = net.load * np.minimum(bursts.excess[:, -1] - bursts.excess[:, 0], 0)
            self._fall = MixRatio(net, span(fall, 0), residual)

    def least(self, pair: Ints, index: Floats) -> tuple[Floats, Floats]:
        wait, flow = self._wait(pair, index), self._net.flow[pair]
        variance = (wait.square[0] - 1) * wait.mean[0] ** 2 + self._making_variance(pair)
        return flow * (wait.mean[0] + self._without_waiting(pair)), flow**2 * variance

    def at_plant(
        self, pair: Ints, index: Floats, shares: Floats, by_class: bool
    ) -> Iterator[tuple[Floats, MomentRanges]]:
        """The cells divide the mean on order, since that is what fixes the shape of Q."""
        wait, size = self._wait(pair, index), self._net.lots.mean[self._net.product[pair]]
        whole = self._net.flow[pair] * (wait.mean + self._without_waiting(pair))
        cuts = np.vstack([shares[0] * whole[0], shares[1:, None] * whole[1]])
        if len(shares) > 2:
            full = _FULLNESS[:, None] * whole[1] / (whole[1] + size)
            cuts = np.sort(np.vstack([cuts, size * full / (1 - full)]), axis=0)
        for place, ends in enumerate(pairwise(cuts), start=2 - len(cuts)):
            thinning = np.clip(np.array(ends) / flip(whole), shares[0], 1)
            thinning = span(thinning[0], 1) if by_class else thinning
            ranges = self._moments(pair, np.array(ends), thinning, wait)
            # The last cells are mostly the cheapest, so they are worth cutting further.
            finely = self._bursts or place > -3
            for piece in by_chance(ranges, _CHANCES) if finely else [ranges]:
                yield np.maximum(whole[0], ends[0]), piece  # a share is at most 1

    def least_pooled_mean(self) -> Floats:
        return self._warehouse.least_mean()

    def pooled(
        self, product: Ints, mean: Floats, concentration: Floats, chances: int
    ) -> Iterator[MomentRanges]:
        """All arrivals must be Poisson. For others, no useful limit on P(Q > 0) is known."""
        return by_chance(self._warehouse.moments(product, mean, concentration), chances)

    def _without_waiting(self, pair: Ints) -> Floats:
        """Return a unit's mean time in production and in transit."""
        net, lots = self._net, self._net.lots
        size = (lots.mean_square / lots.mean)[net.product[pair]]
        result: Floats = net.process_time[pair] * size + net.transit_time[pair]
        return result

    def _making_variance(self, pair: Ints) -> Floats:
        """Return the variance of a unit's time in production."""
        net = self._net
        q1, q2, q3 = net.lots.moments[net.product[pair]].T
        spread = q3 / q1 * (1 + net.process_scv[pair]) - (q2 / q1) ** 2
        result: Floats = net.process_time[pair] ** 2 * np.maximum(spread, 0)
        return result

    def _wait(self, pair: Ints, index: Floats) -> _Wait:
        """Follow `General.wait`, and then the correction for a product's own bursts."""
        plant = self._net.facility[pair]
        time, wait = residual_time_and_index(self._residual, plant, index)
        load, idle = wait / (wait + flip(time)), time / (time + flip(wait))
        least_work = index[0] * time[0] / (wait[0] + time[0])
        skew = self._skew.at(plant, least_work)
        if not self._bursts:
            # (2·W + skew) / (W + r) moves one way as W grows.
            ends = np.array([(2 * end + skew) / (end + flip(time)) for end in wait])
            conditional = span(ends[:, 0].min(axis=0), ends[:, 1].max(axis=0))
            return _Wait(load, wait, 2 + skew / flip(wait), conditional)

        grid, factor = self._bursts.log_horizons, np.ones_like(wait)
        excess = np.stack([ratio.at(plant, least_work) for ratio in self._excess], axis=-1)
        for _ in range(3):
            horizon = (wait * factor + time) / flip(idle)
            factor = np.maximum(1 + _between(grid, excess, horizon), idle)
        tail = np.maximum(1 + _between(grid, excess, TAIL_HORIZON * horizon), idle) / flip(factor)
        # Over a longer horizon, only regular arrivals can make the excess work fall.
        tail[0] = np.maximum(tail[0], 1 + self._fall.at(plant, least_work)[0] / factor[0])
        mean = wait * factor

        own = np.array([self._bursts.own_delay(pair, end) for end in horizon])
        own = np.vstack([own, own * ~self._splittable[pair]])
        own = span(own.min(axis=0), own.max(axis=0))
        ratio = np.maximum(1 + own / np.where(own > 0, flip(mean), mean), LEAST_SEEN)
        change = flip(np.minimum(ratio, MOST_SEEN) ** OWN_DELAY_POWER / ratio**2)
        square = np.maximum((2 * tail + skew / flip(mean)) * change, 1)
        return _Wait(load, np.maximum(mean + own, mean * LEAST_SEEN), square, load * square)

    def _moments(self, pair: Ints, mean: Floats, thinning: Floats, wait: _Wait) -> MomentRanges:
        """Follow `General.on_order`, where E[Q] is in the range `mean`."""
        net, w = self._net, wait.mean
        q1, q2, q3 = net.lots.moments[net.product[pair]].T
        time, transit = net.process_time[pair], net.transit_time[pair]
        scv, making = net.arrival_scv[net.product[pair]], time * q2 / q1
        making_variance = self._making_variance(pair)

        def spread(fixed: Floats) -> tuple[Floats, Floats]:
            """Return the ranges of a lead time's scv, and of the size of a line on order."""
            lead = w + making + fixed
            lead_scv = (wait.square - 1) * (w / lead) ** 2 + making_variance / flip(lead) ** 2
            return lead_scv, (q2 + time * (q3 - q2**2 / q1) / flip(lead)) / q1

        # The variance of Q is size × mean + lead_scv × mean².
        lead, (lead_scv, size) = w + making + transit, spread(transit)
        if self._bursts:
            reach = self._line_rate[pair] * lead[0] * np.minimum(1 + lead_scv[0], 2) / 2
            regular = fewest_excess_lines(self._line_rate[pair] * lead[1], 1 + lead_scv[1], scv)
            least = np.where(scv > 1, thinning[0] * excess_lines(reach, scv), thinning[1] * regular)
            size = np.maximum(size + 2 * q1 * span(least, np.maximum(scv - 1, 0) / 2), 0)

        steady, waiting = np.zeros_like(mean), (w + making) / np.maximum(transit, TINY**2)
        if transit.any():
            plant_scv, plant_size = spread(0 * transit)
            at_plant = plant_size + mean * (w + making) / lead * plant_scv
            moving = np.maximum(q2 / q1 + np.sort(q1 * thinning * (scv - 1), axis=0), TINY)
            steady = steady_range(waiting, at_plant / flip(moving))

        # Bursts change the odds of Q > 0 by up to this factor squared.
        factor = 1 / np.maximum(1 - np.sort(thinning * (1 - scv), axis=0), 1e-3)
        factor = span(np.minimum(factor[0], 1), np.maximum(factor[1], 1))
        # P(Q > 0) is concave in the lines that arrive and those that wait. So for a given mean it
        # is least at an end of the wait's range, and over the means it is above its chord.
        lines = mean[:, None] / (q1 * lead)
        low = self._busy(pair, lines, lines * w, wait, factor, 0).min(axis=1)
        high = self._busy(pair, lines[:, 0], lines[:, 1] * w[1], wait, factor, 1)
        odds = factor**2
        low *= odds[0] / (1 - low[0] * (1 - odds[0]))
        high = np.minimum(high * odds[1], 1)
        slope = np.maximum(low[1] - low[0], TINY**3) / np.maximum(mean[1] - mean[0], 1e-9 * mean[1])
        start = np.maximum(low[0] - slope * mean[0], 0)
        worst = np.clip(np.sqrt(size[0] * start / ((1 + lead_scv[0]) * slope)), *mean)
        square = (size[0] / worst + 1 + lead_scv[0]) * (low[0] + slope * (worst - mean[0]))
        return MomentRanges(
            mean=mean,
            busy=span(low[0], high[1]),
            scv=size / flip(mean) + lead_scv,
            conditional=span(np.maximum(mean[0] / high[0], q1 * (scv >= 1)), mean[1] / low[1]),
            size_biased=size + mean * (1 + lead_scv),
            steady=steady,
            conditional_square=span(square, 1 / TINY),
        )

    def _busy(
        self, pair: Ints, lines: Floats, waiting: Floats, wait: _Wait, factor: Floats, end: int
    ) -> Floats:
        """Return the least P(Q > 0) under Poisson arrivals if `end` is 0, or else the greatest.

        `lines` arrive per time unit, and `waiting` of them wait on average. The range `factor`
        multiplies the lines in transit.
        """
        load, square = np.clip(wait.utilisation[end], 1e-12, 1), wait.conditional_square[1 - end]
        # `General` takes the utilisation as at least 1e-12, which changes that square.
        square = np.where(wait.utilisation[0] < 1e-12, (1 / TINY, 1)[end], square)
        during_wait = load * arrival_during(1.0, waiting / load, square * (waiting / load) ** 2)
        log_empty = np.log1p(-np.minimum(during_wait, 1 - 1e-16))
        log_empty += np.log1p(-np.minimum(arrival_during(lines, *self._job[:2, pair]), 1 - 1e-16))
        moving = lines * self._net.transit_time[pair] * factor[end]
        result: Floats = np.maximum(-np.expm1(log_empty - moving), TINY**3)
        return result


def _between(grid: Floats, values: Floats, horizon: Floats) -> Floats:
    """Return the range of a function over a range of `horizon`.

    `values` is its range at each point of the logarithmic `grid`. It is linear between them.
    """
    points = np.arange(len(grid))
    place = np.interp(np.log(horizon), grid, points)[..., None]
    ends = np.einsum("enk,pnk->pen", values, np.maximum(1 - np.abs(points - place), 0))
    inside = (place[0] <= points) & (points <= place[1])
    return span(
        np.minimum(ends[:, 0].min(axis=0), np.where(inside, values[0], np.inf).min(axis=-1)),
        np.maximum(ends[:, 1].max(axis=0), np.where(inside, values[1], -np.inf).max(axis=-1)),
    )
