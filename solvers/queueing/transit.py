"""What a fixed transit time adds to the units on order, for the models that fit a gamma.

The units on order now are those that were at the plant one transit time ago, plus all that have
been ordered since. "Transit time" in docs/auditor/models.md derives these formulas.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from basestock.solvers.problem.arrays import Floats, padded
from basestock.solvers.problem.network import Network
from basestock.solvers.queueing.base import Supply


def demand_in_transit(net: Network, supply: Supply) -> tuple[Floats, Floats]:
    """Return the mean and variance of the units ordered in one transit time, for each entry.

    The variance is exact for Poisson arrivals. For others it is the limit for a long transit.
    """
    product = net.product[supply.pair]
    size, size_square, _ = net.lots.moments[product].T
    mean = supply.share * net.flow[supply.pair] * supply.transit
    dispersion = size_square / size + size * supply.thinning * (net.arrival_scv[product] - 1)
    return mean, mean * np.maximum(dispersion, 0)


def steady_part(at_plants: tuple[Floats, Floats], in_transit: tuple[Floats, Floats]) -> Floats:
    """Return how many of the units on order to take as a constant, before a gamma is fitted.

    A long transit adds much to the mean and little to the skew. One gamma with the total mean and
    variance would then lose the long tail of the queue. So each part is taken as a gamma, and the
    constant is chosen to give the sum their third cumulant.

    Args:
        at_plants: By stock point, the mean and variance of the units at its plants.
        in_transit: By stock point, the mean and variance of the units in transit.

    Returns:
        By stock point, a number of units between 0 and the mean in transit.
    """
    (queued, queue_variance), (moving, variance) = at_plants, in_transit
    skew = queue_variance**2 / np.maximum(queued, 1e-100) + variance**2 / np.maximum(moving, 1e-100)
    gamma_mean = (queue_variance + variance) ** 2 / np.maximum(skew, 1e-200)
    return np.clip(queued + moving - gamma_mean, 0, moving)


def log_no_order(rate: Floats, scv: Floats, lead_time: Floats, transit: Floats) -> Floats:
    """Return what transit adds to the logarithm of P(Q = 0), for gamma gaps between order lines.

    Nothing is on order if the latest line is older than its lead time. So transit multiplies
    P(Q = 0) by the chance that a gap which has outlasted the time at the plant also outlasts the
    transit. For Poisson arrivals the result is −rate × transit.

    Args:
        rate: The order lines per time unit.
        scv: The scv of the time between them.
        lead_time: The mean time that a line spends at the plant.
        transit: The transit time.

    Returns:
        Two rows: one for a random moment, and one for the moment at which a line arrives.
    """
    scv = np.maximum(scv, 1e-3)
    # An empty plant is mostly seen after a lead time that was shorter than the mean.
    gaps = rate * lead_time / (1 + rate * lead_time / np.maximum(scv, 1))
    gaps = np.maximum(np.stack([gaps, gaps + rate * transit]), 1e-100)
    shape, z = 1 / scv, gaps / scv
    # As in `AtomGamma`, the incomplete gamma function is quicker at shape + 1.
    upper = special.gammaincc(shape + 1, z)
    longer_gap = upper - np.exp(shape * np.log(z) - z - special.gammaln(shape + 1))
    logs = np.log(np.maximum([upper - gaps * longer_gap, longer_gap], 1e-100))
    result: Floats = np.minimum(logs[:, 1] - logs[:, 0], 0)
    return result


def shared_stream_variance(supply: Supply, at_plant: Floats, excess: Floats) -> Floats:
    """Return what plants that share a stream of orders add to the variance of their sum.

    Two related lines at different plants are on order together for the shorter of their lead
    times. Each lead time is taken as the transit plus an exponential time at the plant.

    Args:
        supply: The pairs that replenish each stock point.
        at_plant: For each entry, the mean time that a unit spends at the plant.
        excess: For each entry, the product's units per time unit, times the units that follow a
            line in excess of the Poisson number.
    """
    if supply.points == len(at_plant):
        return np.zeros(supply.points)
    # Most points have one plant, and need no table of pairs of plants.
    shared = np.bincount(supply.point) > 1
    entries = np.flatnonzero(shared[supply.point])
    row = (np.cumsum(shared) - 1)[supply.point[entries]]
    time, transit, share, excess = (
        padded(row, values[entries], row[-1] + 1)[:, :, None]
        for values in (at_plant, supply.transit, supply.share, excess)
    )
    time = np.maximum(time, 1e-100)
    other_time, lead = time.swapaxes(1, 2), transit.swapaxes(1, 2) - transit
    nearer, further = np.where(lead > 0, time, other_time), np.where(lead > 0, other_time, time)
    outlasts = np.exp(-np.abs(lead) / nearer)
    shorter = transit + np.minimum(lead, 0) + nearer * (1 - outlasts * nearer / (nearer + further))
    overlap = share * excess * share.swapaxes(1, 2) * shorter
    result = np.zeros(supply.points)
    result[shared] = 2 * (overlap.sum(axis=(1, 2)) - np.einsum("nkk->n", overlap))
    return result
