"""Cut a forecast down to what the plants can make, so that a peak still gets a plan."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from basestock.solvers.problem.arrays import group_sum
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.settings import Model
from basestock.solvers.programmes.convex_load import LOADS, allocate, balance

ROOM = 0.97  # the cut demand loads a plant to this share of the cap, so that a plan can be found


def within_capacity(net: Network, model: Model) -> Network | None:
    """Return the network with the rates that can be made next month, if only its forecast is high.

    The record keeps the whole forecast, so stock levels and the promise still allow for it.

    Args:
        net: A network whose demand does not fit its plants.
        model: The business rules.

    Returns:
        The network, in which each product of an overloaded plant has lost the same share of its
        demand. It is None if the demand is not a forecast, or if the demand that was given or seen
        in the window does not fit either. The plants then lack capacity for good.
    """
    if not (net.is_forecast and net.record):
        return None
    customers, cap, plants = net.customers, model.max_utilisation, len(net.facilities)

    rates = np.clip(net.record.usual, 1e-9 * customers.rate, customers.rate)
    usual = group_sum(customers.product, rates, 0)
    nothing, split = np.zeros(len(net.product)), model.sourcing == "split"
    free, caps = np.zeros((plants, len(LOADS))), np.full(plants, cap)
    if (
        allocate(replace(net, demand_rate=usual), nothing, free, nothing, split, limits=caps)
        is None
    ):
        return None
    shares = balance(net, net.load, split)
    utilisation = net.utilisation(shares)
    fits = np.minimum(ROOM * cap / np.maximum(utilisation, 1e-300), 1)
    factor = np.minimum.reduceat(np.where(shares > 0, fits[net.facility], 1), net.first_pair[:-1])
    return net.with_demand_times(factor)
