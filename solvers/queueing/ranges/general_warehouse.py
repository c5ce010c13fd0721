"""The ranges of the `general` queue model's fit at a warehouse, where arrivals are Poisson."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.problem.network import Network
from basestock.solvers.queueing.ranges.base import TINY, MixRatio, MomentRanges, flip, span
from basestock.solvers.queueing.renewal import arrival_during


@dataclass(frozen=True, eq=False)
class WarehouseRanges:
    """The part of `GeneralRanges` for stock that all of a product's plants may supply.

    Attributes:
        net: The network.
        job: Three rows, by pair: E[S], E[S²] and E[S³] for a job's time S.
        line_rate: By pair: the order lines per time unit, at a share of 1.
        without_waiting: By pair: a unit's mean time in production and in transit.
        making_variance: By pair: the variance of a unit's time in production.
        residual: The range of each plant's E[S²] / (2·E[S]), over its mixes of products.
        skew: The same for 2·E[S³] / (3·E[S²]).
    """

    net: Network
    job: Floats
    line_rate: Floats
    without_waiting: Floats
    making_variance: Floats
    residual: MixRatio
    skew: MixRatio

    def least_mean(self) -> Floats:
        """Return, by product, a positive number that its E[Q] is never below."""
        result: Floats = self._by_product(self.net.flow * self.without_waiting)[0]
        return result

    def moments(self, product: Ints, mean: Floats, concentration: Floats) -> MomentRanges:
        """Take `product`, `mean` and `concentration` as `FitRanges.pooled` does. Cut nothing."""
        net = self.net
        q1, q2, q3 = net.lots.moments[net.product].T
        # Large lines take longer to make, so more of them are on order.
        by_size = self._by_product(self.line_rate * net.process_time * (q3 - q2**2 / q1))[0]
        size, dispersion = net.lots.mean[product], (net.lots.mean_square / net.lots.mean)[product]
        moving = self._by_product(net.flow * net.transit_time)[1, product]
        slowest = self._by_product(net.flow * self.without_waiting)[1, product]
        waiting = np.maximum(1 - slowest / mean[0], TINY)  # the least part of the mean that waits
        scv = (dispersion + np.maximum(by_size[product], 0) / mean[1]) / mean[1]
        scv += np.maximum(concentration[0], waiting**2 / net.options[product])
        least = np.maximum(
            self._busy_by_moments(product, mean[0], concentration[1]),
            self._busy_by_waiting(product, waiting * mean[0] / size, concentration[1] / waiting**2),
        )
        most = -np.expm1(-mean[1] / size)  # by Jensen's inequality
        busy, spread = span(np.clip(least, TINY**3, most), most), span(scv, 1 / TINY)
        steady, unknown = span(0, np.minimum(moving / mean[0], 1)), span(0 * scv, 1 / TINY)
        square = mean * (1 + spread)
        return MomentRanges(mean, busy, spread, mean / flip(busy), square, steady, unknown)

    def _busy_by_moments(self, product: Ints, mean: Floats, concentration: Floats) -> Floats:
        """Return a least P(Q > 0) at a warehouse, from this `mean` upwards.

        P(Q = 0) is E[exp(−X)], where X sums the plants' line rates times their lead times. For a
        given mean and variance of X, that is greatest if X is either 0 or one other value.
        """
        net, (s1, s2, _) = self.net, self.job
        # X takes the time to make an average line, where Q's moments take that of an average unit.
        by_line = net.flow * (s1 + net.transit_time)
        longer = self._by_product(net.flow * self.without_waiting - by_line)[1, product]
        wider = self._by_product(net.flow**2 * (s2 - s1**2 - self.making_variance))
        units = np.maximum(mean - longer, self._by_product(by_line)[0, product])
        variance = concentration * (units + longer) ** 2 + np.maximum(wider[1, product], 0)
        square = 1 + variance / units**2 + 1e-8
        result: Floats = -np.expm1(-units / net.lots.mean[product] * square) / square
        return result

    def _busy_by_waiting(self, product: Ints, lines: Floats, concentration: Floats) -> Floats:
        """Return another, if at least this many `lines` wait, with at most this `concentration`.

        With a mean of a lines waiting, a plant adds ln(1 + a / (1 + share × reach)) or more to
        −ln P(Q = 0).
        """
        net, idle = self.net, np.zeros(len(self.net.product))
        time, skew = self.residual.at(net.facility, idle), self.skew.at(net.facility, idle)
        reach = self._by_product(self.line_rate * np.maximum(time[1], skew[1] - time[0]))
        in_service = -np.log1p(-arrival_during(self.line_rate, *self.job[:2]))
        besides = self._by_product(in_service + self.line_rate * net.transit_time)[0, product]
        z = np.minimum(concentration, 1)
        waiting = np.log1p(z * lines / (1 + reach[1, product] * np.sqrt(z))) / z
        result: Floats = -np.expm1(-waiting - besides)
        return result

    def _by_product(self, values: Floats) -> Floats:
        """Return the range of these `values` over each product's pairs."""
        first = self.net.first_pair[:-1]
        return span(np.minimum.reduceat(values, first), np.maximum.reduceat(values, first))
