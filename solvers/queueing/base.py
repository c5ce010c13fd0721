"""Queue models: from an allocation to the distribution of units on order.

Every model works in three steps, so that a search can redo only what a move changes:
`work` gives sums that add up over the pairs at a plant (the first is always utilisation),
`wait` turns a plant's sums into a description of its delay, and `on_order` turns that into Q.
Equation numbers are those of Benjaafar, ElHafsi and de Véricourt (2004).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints, group_sum
from basestock.solvers.problem.network import Network
from basestock.solvers.queueing.distributions.atom_gamma import AtomGamma
from basestock.solvers.queueing.distributions.base import OnOrder
from basestock.solvers.queueing.distributions.geometric_sum import GeometricSum

# For each plant, the least and greatest ratio that two sums over its pairs can have.
Span = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Supply:
    """Pairs in use, sorted by the stock point that they feed. Points count from 0."""

    pair: Ints
    share: Floats  # of the product's demand
    thinning: Floats  # of the streams that it is drawn from: the α of (47)
    wait: Floats
    point: Ints
    points: int

    def total(self, values: Floats) -> Floats:
        return group_sum(self.point, values, self.points)


class QueueModel(ABC):
    """A plant's wait has utilisation in column 0 and the mean delay in column 1."""

    # Relative effort of pricing one pair, which lets a search budget work without a clock.
    effort_per_pair: float
    wait_width = 2
    pressure_scale = 0.5
    # The columns of the wait that `on_order` reads.
    wait_columns: tuple[int, ...] = (1,)

    def __init__(self, network: Network, relaxed: bool = False) -> None:
        """`relaxed` asks for the paper's formulas at fractional stock levels."""
        self.network, self.relaxed = network, relaxed

    @abstractmethod
    def work(self, pair: Ints, share: Floats, thinning: Floats) -> Floats: ...

    @abstractmethod
    def wait(self, work: Floats) -> Floats: ...

    @abstractmethod
    def on_order(self, supply: Supply) -> OnOrder: ...

    @cached_property
    def residual_work(self) -> Floats:
        """By pair: over a plant, Σ share·pressure / (1 − ρ) is the index W of its wait."""
        every = np.arange(len(self.network.product))
        # Thinning moves the second sum one way or the other; the index takes the lesser.
        sums = [self.work(every, np.ones(len(every)), np.full(len(every), t))[:, 1] for t in (0, 1)]
        return self.pressure_scale * np.minimum(*sums)

    def spans(self, span: Span) -> Floats:
        """By plant, the ranges that `extreme_waits` needs. The first is of pressure over load."""
        return span(self.residual_work, self.network.load)[:, None]

    @abstractmethod
    def extreme_waits(self, low: Floats, high: Floats, spans: Floats) -> list[Floats]:
        """Waits among which stock is cheapest, for an index from `low` to `high`."""


def idle_share(work: Floats) -> Floats:
    return np.maximum(1 - work[..., 0], 1e-12)


class Markov(QueueModel):
    """Single units, Poisson arrivals and exponential processing: Q is geometric (Lemma 1).

    Exact when a plant's products share one processing time. Otherwise only the mean is.
    """

    effort_per_pair = 0.3
    pressure_scale = 1.0

    def work(self, pair: Ints, share: Floats, thinning: Floats) -> Floats:
        load = share * self.network.load[pair]
        return np.stack([load, load * self.network.process_time[pair]], axis=-1)

    def wait(self, work: Floats) -> Floats:
        return np.stack([work[..., 0], work[..., 1] / idle_share(work)], axis=-1)

    def on_order(self, supply: Supply) -> OnOrder:
        lead_time = supply.wait[:, 1] + self.network.process_time[supply.pair]
        means = supply.share * self.network.flow[supply.pair] * lead_time
        return GeometricSum(means, None, supply.point, supply.points, self.relaxed)

    def extreme_waits(self, low: Floats, high: Floats, spans: Floats) -> list[Floats]:
        return [np.column_stack([low * 0, low])]


class MG1(QueueModel):
    """Single units and Poisson arrivals, with any processing times: (39) to (42).

    The plant's queue is taken as geometric beyond its first unit, with the exact mean, and
    each unit in it as belonging to a product in proportion to that product's flow.
    """

    effort_per_pair = 0.4
    wait_width = 3
    wait_columns = (0, 1, 2)

    def work(self, pair: Ints, share: Floats, thinning: Floats) -> Floats:
        net = self.network
        flow, time = share * net.flow[pair], net.process_time[pair]
        return np.stack([flow * time, flow * time**2 * (1 + net.process_scv[pair]), flow], axis=-1)

    def wait(self, work: Floats) -> Floats:
        """Column 2 is the mean processing time."""
        delay = work[..., 1] / (2 * idle_share(work))
        return np.stack([work[..., 0], delay, work[..., 0] / np.maximum(work[..., 2], 1e-100)], -1)

    def on_order(self, supply: Supply) -> OnOrder:
        flow = supply.share * self.network.flow[supply.pair]
        load, delay, processing = supply.wait.T
        beyond_first = flow * delay / np.maximum(load, 1e-100)  # r̂ / (1 − r̂)
        means = flow * (delay + processing)
        return GeometricSum(means, beyond_first, supply.point, supply.points)

    def spans(self, span: Span) -> Floats:
        net = self.network
        return np.stack([span(self.residual_work, net.load), span(net.load, net.flow)], axis=1)

    def extreme_waits(self, low: Floats, high: Floats, spans: Floats) -> list[Floats]:
        ends = [np.maximum(index, 1e-50) for index in (low, high)]
        return [
            np.column_stack([index / (index + residual), index, processing])
            for index in ends
            for residual in spans[:, 0].T
            for processing in spans[:, 1].T
        ]


class HeavyTraffic(QueueModel):
    """The limit as utilisation nears 1: Q is exponential, with the mean in (48).

    Several plants feeding one warehouse are approximated by a gamma with two moments.
    """

    effort_per_pair = 1.5

    def work(self, pair: Ints, share: Floats, thinning: Floats) -> Floats:
        """Column 1 is the variance of arriving work per time unit, with (47) for a split."""
        net, load = self.network, share * self.network.load[pair]
        product = net.product[pair]
        lot, lot_square, _ = net.lots.moments[product].T
        spread = lot_square / lot * (1 + net.process_scv[pair])
        spread += lot * thinning * (net.arrival_scv[product] - 1)
        return np.stack([load, load * net.process_time[pair] * spread], axis=-1)

    def wait(self, work: Floats) -> Floats:
        delay = work[..., 1] / (2 * np.maximum(work[..., 0], 1e-12) * idle_share(work))
        return np.stack([work[..., 0], delay], axis=-1)

    def on_order(self, supply: Supply) -> OnOrder:
        means = supply.share * self.network.flow[supply.pair] * supply.wait[:, 1]
        zeros = np.zeros(supply.points)
        return AtomGamma.fit(
            zeros + 1, supply.total(means), supply.total(means**2), zeros, zeros > 0
        )

    def extreme_waits(self, low: Floats, high: Floats, spans: Floats) -> list[Floats]:
        return [np.column_stack([low * 0, low + spans[:, 0, 0]])]
