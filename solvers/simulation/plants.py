"""Simulate the plants.

Each order line is a job of its own, unless the policy has batches. A plant makes its jobs one at a
time, in the order they arrive, and each starts with its changeover. A finished job reaches stock
after its pair's transit time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints, group_sum, split_by
from basestock.solvers.problem.network import Lines, Network
from basestock.solvers.problem.policy import Policy
from basestock.solvers.simulation.batches import batch_jobs, random_deficits
from basestock.solvers.simulation.demand import unit_mean_gamma
from basestock.solvers.simulation.routing import Routed, route_into


@dataclass(frozen=True, eq=False)
class Jobs:
    """The plants' jobs, in order of arrival, and the lines behind them. Times are in time units.

    Attributes:
        arrival: When the job was released to its plant.
        start: When the plant began its changeover.
        finish: When the plant finished it, and was free for the next job.
        receipt: When all its units reached stock, which is the transit time after `finish`. Jobs
            of one plant can overtake one another on the way if their transit times differ.
        quantity: The units in the job.
        route: The route of the policy that the job took.
        lines: The order lines. With batches, they begin with one for each stock point at a time
            of −∞, which stands for the point's deficit at the start.
    """

    arrival: Floats
    start: Floats
    finish: Floats
    receipt: Floats
    quantity: Floats
    route: Ints
    lines: Routed


def produce(net: Network, policy: Policy, lines: Lines, rng: np.random.Generator) -> Jobs:
    """Turn order lines into jobs, and work out when each is made and when it reaches stock.

    Args:
        net: The network, which has the changeover times, and the mean and scv of the gamma
            processing times.
        policy: The policy, whose shares are the probabilities of a line's routes. Its levels and
            reserves make no difference.
        lines: The order lines, in any order, from time 0 on.
        rng: The source of random numbers.

    Returns:
        The jobs. All plants start empty, and each stock point at a random place in its cycle.
    """
    order = np.argsort(lines.time, kind="stable")
    route = _route(policy, lines.customer, len(net.customers.product), rng)[order]
    ordered = jobs = Routed(lines.time[order], route, lines.quantity[order])
    if policy.batch is not None:
        ordered, jobs = _in_batches(net, policy, policy.batch, ordered, rng)
    arrival, pair = jobs.time, policy.route_pair[jobs.route]
    scv = net.process_scv[pair] if np.ptp(net.process_scv) else net.process_scv[0]
    duration = jobs.units * net.process_time[pair] * unit_mean_gamma(scv, len(pair), rng)
    duration += net.setup_time[pair]
    finish = np.empty_like(arrival)
    for own in split_by(net.facility[pair], len(net.facilities)):
        finish[own] = finish_times(arrival[own], duration[own])
    # Rounding must not let a very short job finish before it arrives.
    finish = np.maximum(finish, arrival)
    receipt = finish + net.transit_time[pair]
    return Jobs(arrival, finish - duration, finish, receipt, jobs.units, jobs.route, ordered)


def _in_batches(
    net: Network, policy: Policy, batch: Floats, lines: Routed, rng: np.random.Generator
) -> tuple[Routed, Routed]:
    """Return the `lines` with the starting deficits before them, and the jobs that they release."""
    deficit = random_deficits(net.lots, net.product[policy.point_pair], batch, rng)
    span = 0.0, float(lines.time.max(initial=0)) + 2 * policy.review
    jobs = batch_jobs(net, policy, lines, deficit, span, rng)
    ordered = Routed(
        np.concatenate([np.full(len(batch), -np.inf), lines.time]),
        np.concatenate([route_into(net, policy, np.arange(len(batch)), rng), lines.route]),
        np.concatenate([deficit, lines.units]),
    )
    return ordered, jobs


def finish_times(arrival: Floats, duration: Floats) -> Floats:
    """Compute when one plant finishes each job, by Lindley's recursion.

    The recursion is unrolled so that it needs no loop. A job's finish time is all the work up to
    and including that job, plus all the plant's idle time before it.

    Args:
        arrival: By job, its arrival time, in rising order.
        duration: By job, its processing time.

    Returns:
        By job, its finish time.
    """
    work = np.cumsum(duration)
    result: Floats = work + np.maximum.accumulate(arrival - (work - duration))
    return result


def _route(policy: Policy, customer: Ints, customers: int, rng: np.random.Generator) -> Ints:
    """Draw a route for each line, from among the routes of the line's `customer`."""
    if len(policy.route_customer) == customers:
        return customer
    total = group_sum(policy.route_customer, policy.route_share, customers)
    edges = np.cumsum(policy.route_share / total[policy.route_customer])
    chosen = np.searchsorted(edges, customer + rng.random(len(customer)), side="right")
    first = np.searchsorted(policy.route_customer, np.arange(customers + 1))
    return np.clip(chosen, first[customer], first[customer + 1] - 1)
