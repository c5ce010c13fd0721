"""Simulate the plants.

Each order line goes to one plant as a single job. A plant makes its jobs one at a time, in the
order they arrive. A finished job reaches stock after its pair's transit time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints, group_sum, split_by
from basestock.solvers.problem.network import Lines, Network
from basestock.solvers.problem.policy import Policy
from basestock.solvers.simulation.demand import unit_mean_gamma


@dataclass(frozen=True, eq=False)
class Jobs:
    """The plants' jobs, one for each order line, in order of arrival. Times are in time units.

    Attributes:
        arrival: When the line was ordered.
        start: When the plant began to make it.
        finish: When the plant finished it, and was free for the next job.
        receipt: When all its units reached stock, which is the transit time after `finish`. Jobs
            of one plant can overtake one another on the way if their transit times differ.
        quantity: The units in the line.
        route: The route of the policy that the line took.
    """

    arrival: Floats
    start: Floats
    finish: Floats
    receipt: Floats
    quantity: Floats
    route: Ints


def produce(net: Network, policy: Policy, lines: Lines, rng: np.random.Generator) -> Jobs:
    """Send each order line to a plant, and work out when it is made and when it reaches stock.

    Args:
        net: The network, which has the mean and scv of the gamma processing times.
        policy: The policy, whose shares are the probabilities of a line's routes.
        lines: The order lines, in any order.
        rng: The source of random numbers.

    Returns:
        One job for each line. All plants start empty.
    """
    order = np.argsort(lines.time, kind="stable")
    arrival, quantity = lines.time[order], lines.quantity[order]
    route = _route(policy, lines.customer, len(net.customers.product), rng)[order]
    pair = policy.route_pair[route]
    scv = net.process_scv[pair] if np.ptp(net.process_scv) else net.process_scv[0]
    duration = quantity * net.process_time[pair] * unit_mean_gamma(scv, len(pair), rng)
    finish = np.empty_like(arrival)
    for jobs in split_by(net.facility[pair], len(net.facilities)):
        finish[jobs] = finish_times(arrival[jobs], duration[jobs])
    # Rounding must not let a very short job finish before it arrives.
    finish = np.maximum(finish, arrival)
    receipt = finish + net.transit_time[pair]
    return Jobs(arrival, finish - duration, finish, receipt, quantity, route)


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
