"""Networks with transit times, from arrays."""

from dataclasses import replace

import numpy as np

from basestock import network_from_arrays


def with_transit(transit_time, **data):
    """`transit_time` is one number, a number for each plant, or a matrix by product and plant."""
    network = network_from_arrays(**data)
    shape = len(network.products), len(network.facilities)
    by_pair = np.broadcast_to(transit_time, shape)[network.product, network.facility]
    return replace(network, transit_time=by_pair.astype(float))
