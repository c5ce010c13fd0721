"""The ranges of the fit in the `heavy_traffic` queue model."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.order_sizes import OrderSizes
from basestock.solvers.queueing.ranges.base import (
    TINY,
    MixRatio,
    MomentRanges,
    flip,
    residual_time_and_index,
    span,
    steady_range,
)


class HeavyTrafficRanges:
    """`FitRanges` for an exponential Q at each plant, plus the demand in transit."""

    sizes: OrderSizes | None = None

    def __init__(self, net: Network, residual_work: Floats) -> None:
        """Take the range of each pair's `residual_work` over all thinnings, from 0 to 1."""
        self._net, self.varies_with_share = net, bool(net.transit_time.any())
        self._residual = MixRatio(net, span(residual_work[0], residual_work[0]), net.load)
        self._burstiest = MixRatio(net, residual_work, residual_work[0])

    def least(self, pair: Ints, index: Floats) -> tuple[Floats, Floats]:
        flow, delay = self._net.flow[pair], self._delay(pair, index)[0]
        return flow * (delay + self._net.transit_time[pair]), (flow * delay) ** 2

    def at_plant(
        self, pair: Ints, index: Floats, shares: Floats, by_class: bool
    ) -> Iterator[tuple[Floats, MomentRanges]]:
        flow, transit = self._net.flow[pair], self._net.transit_time[pair]
        delay = self._delay(pair, index)
        for ends in pairwise(shares):
            share = np.array(ends)[:, None]
            dispersion = self._dispersion(
                self._net.product[pair], span(share[0], 1) if by_class else share
            )
            mean = share * flow * (delay + transit)
            in_transit = transit / (flip(delay) + transit)
            scv = (delay / (delay + transit)) ** 2 + in_transit * dispersion / flip(mean)
            steady = steady_range(
                delay / np.maximum(transit, TINY**2), share * flow * delay / flip(dispersion)
            )
            yield flow * (delay[0] + transit), _never_empty(mean, scv, steady)

    def least_pooled_mean(self) -> Floats:
        every = np.arange(len(self._net.product))
        least = self.least(every, np.zeros((2, len(every))))[0]
        return np.minimum.reduceat(least, self._net.first_pair[:-1])

    def pooled(
        self, product: Ints, mean: Floats, concentration: Floats, chances: int
    ) -> Iterator[MomentRanges]:
        net = self._net
        moving = span(
            *(
                end.reduceat(net.flow * net.transit_time, net.first_pair[:-1])[product]
                for end in (np.minimum, np.maximum)
            )
        )
        in_transit = np.minimum(moving / flip(mean), 1)
        spread = in_transit * self._dispersion(product, np.array([[0.0], [1.0]])) / flip(mean)
        possible = span(1 / net.options[product], 1) * (1 - flip(in_transit)) ** 2
        scv = np.clip(concentration, *possible) + spread
        yield _never_empty(mean, scv, span(0, in_transit[1]))

    def _delay(self, pair: Ints, index: Floats) -> Floats:
        """The delay is W plus the residual time, or more where orders come in bursts."""
        plant = self._net.facility[pair]
        time, wait = residual_time_and_index(self._residual, plant, index)
        return (wait + time) * span(1, self._burstiest.at(plant, np.zeros(len(pair)))[1])

    def _dispersion(self, product: Ints, thinning: Floats) -> Floats:
        """Return the range of the variance over the mean, for the demand in transit."""
        lots = self._net.lots
        bursts = thinning * (lots.mean * (self._net.arrival_scv - 1))[product]
        return np.maximum((lots.mean_square / lots.mean)[product] + np.sort(bursts, axis=0), TINY)


def _never_empty(mean: Floats, scv: Floats, steady: Floats) -> MomentRanges:
    return MomentRanges(mean, np.ones_like(mean), scv, mean, mean * (1 + scv), steady, 1 + scv)
