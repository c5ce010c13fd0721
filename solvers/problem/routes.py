"""The variables of a search: which share of each stream of demand goes to which plant."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints, rank_in_group
from basestock.solvers.problem.network import Network


@dataclass(frozen=True, eq=False)
class Routes:
    """The ways in which demand can be sent to plants. A search chooses a share for each route.

    A stream is demand that is allocated as one: either all of a product's demand, or that of one of
    its customer classes. A route joins a stream to one plant that may make the product. The routes
    are sorted by stream. Unlike the routes of a `Policy`, they include those not in use.

    Attributes:
        network: The network that the routes belong to.
        stream: By route, its stream: a product's position, or a customer's.
        pair: By route, its pair in the network.
        weight: By route, its stream's fraction of the product's demand.
    """

    network: Network
    stream: Ints
    pair: Ints
    weight: Floats

    @classmethod
    def by_product(cls, net: Network) -> Routes:
        """Return the routes of `net` with each product as one stream. Each pair is one route."""
        return cls(net, net.product, np.arange(len(net.product)), np.ones(len(net.product)))

    @classmethod
    def by_customer(cls, net: Network) -> Routes:
        """Return the routes of `net` with each customer class of each product as its own stream."""
        product = net.customers.product
        stream = np.repeat(np.arange(len(product)), net.options[product])
        pair = net.first_pair[product[stream]] + rank_in_group(stream)
        return cls(net, stream, pair, net.customers.rate[stream] / net.flow[pair])

    def placed(self, kept: Ints, shares: Floats) -> Floats:
        """Place the `shares` of the pairs that pins have `kept` among all the routes."""
        result = np.zeros(len(self))
        # The sum of many moves can round to just above 1.
        result[np.isin(self.pair, kept)] = np.minimum(shares, 1)
        return result

    def __len__(self) -> int:
        return len(self.pair)

    @cached_property
    def product(self) -> Ints:
        """By route, its product, as a position in `Network.products`."""
        return self.network.product[self.pair]

    @cached_property
    def facility(self) -> Ints:
        """By route, its plant, as a position in `Network.facilities`."""
        return self.network.facility[self.pair]

    @cached_property
    def load(self) -> Floats:
        """By route, the utilisation that it adds to its plant at a share of 1."""
        return self.weight * self.network.load[self.pair]

    @cached_property
    def production_cost(self) -> Floats:
        """By route, the production cost per time unit at a share of 1."""
        return self.weight * self.network.production_cost[self.pair]

    @cached_property
    def whole_cost(self) -> Floats:
        """By route, its stream's part of the pair's production and opening cost per time unit."""
        return self.weight * self.network.whole_cost[self.pair]

    @cached_property
    def first(self) -> Ints:
        """By route, the position of the first route of its stream."""
        return np.searchsorted(self.stream, self.stream)

    @cached_property
    def options(self) -> Ints:
        """By route, the number of routes that its stream has."""
        return np.bincount(self.stream)[self.stream]
