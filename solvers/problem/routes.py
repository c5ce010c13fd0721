"""The variables of a search: which share of each stream of demand goes to which plant."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints, rank_in_group
from basestock.solvers.problem.network import Network


@dataclass(frozen=True, eq=False)
class Routes:
    """A stream is a whole product, or one of its classes. Routes are sorted by stream."""

    network: Network
    stream: Ints
    pair: Ints
    weight: Floats  # the stream's part of its product's demand

    @classmethod
    def by_product(cls, net: Network) -> Routes:
        return cls(net, net.product, np.arange(len(net.product)), np.ones(len(net.product)))

    @classmethod
    def by_customer(cls, net: Network) -> Routes:
        product = net.customers.product
        stream = np.repeat(np.arange(len(product)), net.options[product])
        pair = net.first_pair[product[stream]] + rank_in_group(stream)
        return cls(net, stream, pair, net.customers.rate[stream] / net.flow[pair])

    def __len__(self) -> int:
        return len(self.pair)

    @cached_property
    def product(self) -> Ints:
        return self.network.product[self.pair]

    @cached_property
    def facility(self) -> Ints:
        return self.network.facility[self.pair]

    @cached_property
    def load(self) -> Floats:
        return self.weight * self.network.load[self.pair]

    @cached_property
    def production_cost(self) -> Floats:
        return self.weight * self.network.production_cost[self.pair]

    @cached_property
    def whole_cost(self) -> Floats:
        return self.weight * self.network.whole_cost[self.pair]

    @cached_property
    def first(self) -> Ints:
        """For each route, the first route of its stream."""
        return np.searchsorted(self.stream, self.stream)

    @cached_property
    def options(self) -> Ints:
        """For each route, how many its stream has."""
        return np.bincount(self.stream)[self.stream]
