"""Estimate how quickly a simulation forgets its start, which decides how long it must run."""

from __future__ import annotations

import numpy as np
from scipy import special

from basestock.solvers.problem.arrays import Floats, Ints, group_sum
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.policy import Policy


def relaxation_time(net: Network, policy: Policy) -> float:
    """Estimate how long the units on order from the slowest plant take to forget how they started.

    For the plant's queue, this is the time scale of the heavy-traffic (Brownian) approximation: the
    variance of the work that arrives per time unit, divided by (1 − utilisation)². Work includes
    changeovers, and arrivals are taken to be at least as variable as Poisson. The transit time is
    added to that. With batches, so is the time between a product's jobs, averaged over the plant's
    work, which is at least the review period. The figure is rough, and serves only to choose the
    length of a run.

    Args:
        net: The demand and the plants.
        policy: The policy, whose routes load the plants.

    Returns:
        The longest relaxation time of any plant, in time units.
    """
    pair, plants = policy.route_pair, len(net.facilities)
    product, plant, running = net.product[pair], net.facility[pair], net.process_time[pair]
    flow = net.customers.rate[policy.route_customer] * policy.route_share
    line = net.lots.mean_square[product] / net.lots.mean[product]
    job, cycle = net.lots.mean[product], np.zeros(len(pair))
    if policy.batch is not None:
        point = policy.class_point[policy.route_class]
        rate = np.maximum(group_sum(point, flow, len(policy.batch)), 1e-100)
        sizes = mean_job_size(
            net, net.product[policy.point_pair], rate, policy.batch, policy.review
        )
        job, cycle = sizes[point], (sizes / rate)[point]
    unit_time = running + net.setup_time[pair] / job
    load = flow * unit_time
    work_variance = load * unit_time * line * np.maximum(net.arrival_scv[product], 1)
    work_variance += flow * running**2 * np.maximum(line, job) * net.process_scv[pair]
    busy = group_sum(plant, load, plants)
    in_queue = group_sum(plant, work_variance, plants) / np.maximum(1 - busy, 1e-4) ** 2
    between_jobs = group_sum(plant, load * cycle, plants) / np.maximum(busy, 1e-100)
    return float(((in_queue + between_jobs)[plant] + net.transit_time[pair]).max())


def mean_job_size(
    net: Network, product: Ints, rate: Floats, batch: Floats, review: float
) -> Floats:
    """Estimate the mean units in a job under the (r, nQ) policy.

    The deficit is uniform over a batch Q, so a demand of D releases a job with the chance
    E[min(D, Q)] / Q. Without a review period, D is one line. With one, it is the period's demand,
    which is approximated by a gamma distribution when there is any.

    Args:
        net: The network, which has the order sizes.
        product: By stock point, its product.
        rate: By stock point, its demand in units per time unit, above 0.
        batch: By stock point, its batch size.
        review: The time between releases, in time units, or 0.

    Returns:
        By stock point, the mean units in one of its jobs.
    """
    line, weight = net.lots.mean[product], net.lots.weights[product]
    capped = np.minimum(net.lots.sizes[product], batch[:, None])  # this leaves min(D, Q) as it is
    first, second = (capped * weight).sum(axis=1), (capped**2 * weight).sum(axis=1)
    if not review:
        return np.asarray(batch * line / first)
    lines = rate * review / line
    chance = -np.expm1(-lines)
    mean = lines * first / chance
    variance = lines * second / chance - (1 - chance) * mean**2
    shape = mean**2 / np.maximum(variance, 1e-6 * mean**2)
    limit = batch * shape / mean
    below = mean * special.gammainc(shape + 1, limit) + batch * special.gammaincc(shape, limit)
    return np.asarray(batch * rate * review / (chance * below))
