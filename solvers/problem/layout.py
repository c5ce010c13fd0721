"""Lay out the routes, stock points and classes that an allocation gives."""

from __future__ import annotations

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints, rank_in_group
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.policy import Policy
from basestock.solvers.problem.routes import Routes
from basestock.solvers.problem.service_terms import service_terms
from basestock.solvers.problem.settings import Model


def without_stock(net: Network, shares: Floats, central: bool) -> Policy:
    """Return the policy that follows `shares` by pair, with no stock and no rationing."""
    every, customers = Routes.by_customer(net), len(net.customers.rate)
    used = shares[every.pair] > 0
    customer, pair = every.stream[used], every.pair[used]
    place = net.product[pair] if central else pair
    _, first, point = np.unique(place, return_index=True, return_inverse=True)
    keys, route_class = np.unique(point * customers + customer, return_inverse=True)
    return Policy(
        route_customer=customer,
        route_pair=pair,
        route_share=shares[pair],
        route_class=route_class,
        class_point=keys // customers,
        class_customer=keys % customers,
        priority=np.zeros(len(keys), np.intp),
        reserve=np.zeros(len(keys)),
        point_pair=pair[first],
        level=np.zeros(len(first)),
        central=central,
    )


def class_ranks(net: Network, model: Model, policy: Policy) -> Ints:
    """Return, by point class of a `policy`, its rank if the most demanding is served first."""
    pair = policy.point_pair[policy.class_point]
    columns = service_terms(net, model)[1]
    return columns[pair, rank_in_group(net.customers.product)[policy.class_customer]]
