"""Queue models: from an allocation to the distribution of units on order.

Every model works in three steps, so that a search can redo only what a move changes:
`work` gives sums that add up over the pairs at a plant (the first is always utilisation),
`wait` turns a plant's sums into a description of its delay, and `on_order` turns that into Q.
Equation numbers are those of Benjaafar, ElHafsi and de Véricourt (2004).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from basestock.solvers.arrays import Floats, Ints, group_sum, padded
from basestock.solvers.distributions import AtomGamma, GeometricSum, InLots, OnOrder
from basestock.solvers.model import Queue
from basestock.solvers.network import Network


@dataclass(frozen=True, eq=False)
class Supply:
    """Pairs in use, sorted by the stock point that they feed. Points count from 0."""

    pair: Ints
    share: Floats
    wait: Floats
    point: Ints
    points: int

    def total(self, values: Floats) -> Floats:
        return group_sum(self.point, values, self.points)


class QueueModel(ABC):
    """A plant's wait has utilisation in column 0 and the mean delay in column 1."""

    # Relative effort of pricing one pair, which lets a search budget work without a clock.
    expense: float
    # The columns of the wait that `on_order` reads.
    wait_columns: tuple[int, ...] = (1,)

    def __init__(self, network: Network) -> None:
        self.network = network
        lots = network.lots.moments[network.product]
        time, scv = network.process_time, network.process_scv
        # Moments of a line's processing time S = q·t·ε, with ε gamma distributed.
        self._s1 = lots[:, 0] * time
        self._s2 = lots[:, 1] * time**2 * (1 + scv)
        self._s3 = lots[:, 2] * time**3 * (1 + scv) * (1 + 2 * scv)
        self._line_rate = network.flow / lots[:, 0]
        self._excess_scv = network.arrival_scv[network.product] - 1

    @abstractmethod
    def work(self, pair: Ints, share: Floats) -> Floats: ...

    @abstractmethod
    def wait(self, work: Floats) -> Floats: ...

    @abstractmethod
    def on_order(self, supply: Supply) -> OnOrder: ...

    def mean_on_order(self, pair: Ints, share: Floats, wait: Floats) -> Floats:
        return self.on_order(Supply(pair, share, wait, np.arange(len(pair)), len(pair))).mean

    def _second_moment_rate(self, pair: Ints, share: Floats) -> Floats:
        """The variance of arriving work per time unit, with (47) for a split stream."""
        bursts = share * self._excess_scv[pair] * self._s1[pair] ** 2
        return share * self._line_rate[pair] * (self._s2[pair] + bursts)


def _idle(work: Floats) -> Floats:
    return np.maximum(1 - work[..., 0], 1e-12)


class Markov(QueueModel):
    """Single units, Poisson arrivals and exponential processing: Q is geometric (Lemma 1).

    Exact when a plant's products share one processing time. Otherwise only the mean is.
    """

    expense = 0.25

    def work(self, pair: Ints, share: Floats) -> Floats:
        load = share * self.network.load[pair]
        return np.stack([load, load * self.network.process_time[pair]], axis=-1)

    def wait(self, work: Floats) -> Floats:
        return np.stack([work[..., 0], work[..., 1] / _idle(work)], axis=-1)

    def on_order(self, supply: Supply) -> OnOrder:
        lead_time = supply.wait[:, 1] + self.network.process_time[supply.pair]
        means = supply.share * self.network.flow[supply.pair] * lead_time
        return GeometricSum(means, supply.point, supply.points)


class HeavyTraffic(QueueModel):
    """The limit as utilisation nears 1: Q is exponential, with the mean in (48).

    Several plants feeding one warehouse are approximated by a gamma with two moments.
    """

    expense = 1.5

    def work(self, pair: Ints, share: Floats) -> Floats:
        load = share * self.network.load[pair]
        return np.stack([load, self._second_moment_rate(pair, share)], axis=-1)

    def wait(self, work: Floats) -> Floats:
        delay = work[..., 1] / (2 * np.maximum(work[..., 0], 1e-12) * _idle(work))
        return np.stack([work[..., 0], delay], axis=-1)

    def on_order(self, supply: Supply) -> OnOrder:
        means = supply.share * self.network.flow[supply.pair] * supply.wait[:, 1]
        zeros = np.zeros(supply.points)
        return AtomGamma.fit(zeros + 1, supply.total(means), supply.total(means**2), zeros)


class General(QueueModel):
    """Lines of any size, each made whole at one plant, with any variability.

    An arrival scv above 1 is read as geometric bursts of lines that arrive together. For one
    plant the mean and variance of Q are then exact. P(Q = 0), the gamma shape, an scv below 1
    and the link between plants that share a burst are approximations; see docs/models.md.
    """

    expense = 6.0
    wait_columns = (0, 1, 2)

    def work(self, pair: Ints, share: Floats) -> Floats:
        s1, s2, s3 = self._s1[pair], self._s2[pair], self._s3[pair]
        excess = share * self._excess_scv[pair]
        ahead = np.maximum(excess, 0) / 2
        # Regular arrivals shorten the wait as Kingman's formula has it, and keep its shape.
        calm = np.maximum(1 + np.minimum(excess, 0) * s1**2 / s2, 0)
        third = s3 * calm**2 + 6 * ahead * s1 * (s2 + ahead * s1**2)
        lines = share * self._line_rate[pair]
        return np.stack([lines * s1, self._second_moment_rate(pair, share), lines * third], axis=-1)

    def wait(self, work: Floats) -> Floats:
        """Pollaczek and Khinchine's mean, and in column 2 the root mean square."""
        work, idle = np.maximum(work, 0), _idle(work)
        mean = work[..., 1] / (2 * idle)
        square = 2 * mean**2 + work[..., 2] / (3 * idle)
        return np.stack([work[..., 0], mean, np.sqrt(square)], axis=-1)

    def on_order(self, supply: Supply) -> OnOrder:
        net, pair, share = self.network, supply.pair, supply.share
        q1, q2, q3 = net.lots.moments[net.product[pair]].T
        time, s1, s2 = net.process_time[pair], self._s1[pair], self._s2[pair]
        lines = share * self._line_rate[pair]
        ahead = np.maximum(share * self._excess_scv[pair], 0) / 2  # lines of the same burst
        load, w1, w2 = supply.wait[:, 0], supply.wait[:, 1], supply.wait[:, 2] ** 2

        # A line's delay D is the plant's wait plus the work ahead of it in its own burst,
        # and its lead time is T = D + S.
        b1, b2 = ahead * s1, ahead * s2 + 2 * (ahead * s1) ** 2
        d1, d2 = w1 + b1, w2 + 2 * w1 * b1 + b2
        q_t = q1 * d1 + q2 * time
        q2_t = q2 * d1 + q3 * time
        q_t2 = q1 * d2 + 2 * d1 * q2 * time + q3 * time**2 * (1 + net.process_scv[pair])
        mean = lines * q_t
        square = lines * (q2_t + 2 * ahead * q1 * q_t + lines * q1 * q_t2)

        # P(Q = 0) = E[exp(−νT)] at the rate ν of bursts, with gammas for the wait and for S.
        bursts = lines / (1 + ahead)
        load = np.clip(load, 1e-12, 1)
        during_wait = load * _arrival_during(bursts, w1 / load, w2 / load)
        during_line = _arrival_during(bursts, s1, s2)
        during_burst = during_line * (1 + ahead) / (1 + ahead * during_line)
        log_empty = np.log1p(-np.minimum(during_wait, 1 - 1e-16)) + np.log1p(-during_burst)
        return self._pool(supply, mean, square - mean**2, log_empty, bursts)

    def _pool(
        self, supply: Supply, means: Floats, variances: Floats, log_empty: Floats, bursts: Floats
    ) -> OnOrder:
        """Add up the plants that feed each point."""
        net = self.network
        product = np.empty(supply.points, dtype=np.intp)
        product[supply.point] = net.product[supply.pair]
        q1, q2 = net.lots.moments[product, :2].T
        share = supply.total(supply.share)
        excess = share * (net.arrival_scv[product] - 1)
        ahead = np.maximum(excess, 0) / 2
        line_rate = share * net.demand_rate[product] / q1
        mean, variance = supply.total(means), supply.total(variances)
        empty = supply.total(log_empty)

        if supply.points < len(supply.pair) and ahead.any():
            # Two lines of one burst at different plants are on order together for the
            # shorter of their lead times, taken as exponential.
            u = padded(supply.point, means, supply.points)
            a = padded(supply.point, supply.share, supply.points)
            top = (u * a)[:, :, None] * (u * a)[:, None, :]
            bottom = u[:, :, None] * a[:, None, :]
            overlap = np.triu(top / np.maximum(bottom + bottom.swapaxes(1, 2), 1e-300), 1)
            variance = variance + 4 * ahead / share * q1 * overlap.sum(axis=(1, 2))
            empty = empty * np.sqrt(line_rate / (1 + ahead) / supply.total(bursts))

        # Regular lines avoid one another, which shows once several are on order.
        regular = np.maximum(-excess, 0) * mean / (mean + q1)
        variance = np.maximum(variance - regular * mean * q1, variance / 20)
        busy, smallest = -np.expm1(empty), net.lots.smallest[product]
        steady = found = AtomGamma.fit(busy, mean, variance, smallest)
        if excess.any():
            thinner = 1 - regular * q1 / (mean + q1)
            found = AtomGamma.fit(
                (ahead + steady.busy * thinner) / (1 + ahead),
                mean * thinner + ahead * q1,
                variance + ahead * q2 + (ahead * q1) ** 2,
                smallest,
            )
        return InLots(steady, found, net.lots.sizes[product], net.lots.weights[product])


def _arrival_during(rate: Floats, mean: Floats, square: Floats) -> Floats:
    """The chance of a Poisson arrival during a gamma time with these two moments."""
    mean = np.maximum(mean, 1e-100)
    scv = np.maximum(square / mean**2 - 1, 1e-9)
    result: Floats = -np.expm1(-np.log1p(rate * mean * scv) / scv)
    return result


QUEUE_MODELS: dict[Queue, type[QueueModel]] = {
    "markov": Markov,
    "heavy_traffic": HeavyTraffic,
    "general": General,
}
