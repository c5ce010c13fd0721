"""The `markov` queue model, in which each plant is an M/M/1 queue."""

from __future__ import annotations

import numpy as np

from basestock.solvers.problem.arrays import Bools, Floats, Ints
from basestock.solvers.problem.network import Network
from basestock.solvers.queueing.base import LeastVariableSum, QueueModel, Supply
from basestock.solvers.queueing.columns import LoadMoments, Wait, idle_share, pack, unpack
from basestock.solvers.queueing.distributions.base import OnOrder
from basestock.solvers.queueing.distributions.geometric_plus_poisson import GeometricPlusPoisson
from basestock.solvers.queueing.distributions.geometric_sum import GeometricSum
from basestock.solvers.queueing.distributions.negative_binomial import Count


class Markov(QueueModel):
    """Orders are single units and arrive as a Poisson process, and processing is exponential.

    Q is then geometric at a plant, and a sum of geometrics at a warehouse: Lemmas 1 and 2 of
    Benjaafar, ElHafsi and de Véricourt (2004). This is exact when all of a plant's products have
    the same processing time. Otherwise only the mean of Q is exact. A transit time adds an
    independent Poisson variable to Q, which is exact too.
    """

    effort_per_pair = 0.3
    assumes = ("single_units", "poisson_arrivals", "equal_times", "exponential_times")
    mm1 = counts_units = handles_transit = True
    residual_work_scale = 1.0  # `load_moments` stores E[S²] / 2, which is t² for an exponential

    def __init__(self, network: Network, relaxed: bool = False) -> None:
        super().__init__(network, relaxed)
        self.effort_per_pair += transit_effort(network)

    def load_moments(self, pair: Ints, share: Floats, thinning: Floats) -> Floats:
        load = share * self.network.load[pair]
        return pack(LoadMoments(load, second_moment=load * self.network.process_time[pair]))

    def wait(self, moments: Floats) -> Floats:
        utilisation, second_moment = unpack(LoadMoments, moments)
        return pack(Wait(utilisation, delay=second_moment / idle_share(utilisation)))

    def on_order(self, supply: Supply) -> OnOrder:
        lead_time = unpack(Wait, supply.wait).delay + self.network.process_time[supply.pair]
        flow = supply.share * self.network.flow[supply.pair]
        means = flow * lead_time
        if self.has_transit:
            return GeometricPlusPoisson(
                means, None, flow * supply.transit, supply.point, supply.points, self.relaxed
            )
        return GeometricSum(means, None, supply.point, supply.points, self.relaxed)

    def extreme_waits(self, low: Floats, high: Floats, plant: Ints) -> list[Floats]:
        """Stock cost rises with the delay, so only the shortest is tried."""
        return [pack(Wait(utilisation=low * 0, delay=low))]

    def pricing_effort(self, pooled: bool, targets: bool) -> float:
        return self.effort_per_pair + pooled * convolution_effort(self.relaxed)

    def bound_is_proved(self, pooled: bool, rationed: bool) -> bool:
        return True

    def least_variable_sum(self) -> LeastVariableSum | None:
        """A geometric is a Poisson whose mean is exponential.

        A sum of K of them with a given mean is therefore least variable when their means are
        equal, which makes it negative binomial. That says nothing of the paper's relaxed formulas.

        With transit there are two valid choices. Units in transit only add to the cost, so they may
        be left out. Or Q may be taken as Poisson with its whole mean, which is less variable than
        any Poisson whose mean is random.
        """
        net = self.network
        if self.relaxed:
            return None
        poisson = self.transit_outweighs_waiting(np.ones(len(net.products)))
        queues = np.where(poisson, np.inf, net.options)
        return LeastVariableSum(
            net.load + poisson[net.product] * net.flow * net.transit_time,
            np.ones(len(net.products), dtype=bool),
            lambda product, mean: _NegativeBinomial(mean, 1 + mean / queues[product]),
            ~poisson,
        )


class _NegativeBinomial(Count):
    def level_for_tail(self, tail: Floats, rows: Ints) -> Floats:
        mean = self.mean[rows]
        return Count(mean, self.dispersion[rows]).quantile(tail, np.round(mean))

    def backorders(self, level: Floats) -> Floats:
        return self.excess_and_tail(level)[0]


def convolution_effort(relaxed: bool) -> float:
    """Return the extra effort per pair of a sum of geometrics, which is more if `relaxed`."""
    return 8 if relaxed else 2.5


def transit_effort(net: Network) -> float:
    """Return the extra effort per pair of `GeometricPlusPoisson`, or 0 if `net` has no transit."""
    if not net.transit_time.any():
        return 0.0
    return 0.3 + 0.04 * float(np.sqrt(net.flow * net.transit_time).mean())


def mm1_plants(net: Network, pairs: Ints) -> Bools:
    """Return, for each plant of `net`, whether it is truly M/M/1 when it makes these `pairs`."""
    plant, product, plants = net.facility[pairs], net.product[pairs], len(net.facilities)
    should_be_one = [*net.lots.moments[product].T, net.arrival_scv[product], net.process_scv[pairs]]
    unlike = ~np.isclose(should_be_one, 1, rtol=1e-9, atol=0).all(axis=0)
    unlike |= net.unequal_times(pairs, 1e-9)
    return np.equal(np.bincount(plant, unlike, plants), 0)
