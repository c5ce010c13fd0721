"""Send each line whole to one plant, which makes its lines one at a time, in order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints, group_sum, split_by
from basestock.solvers.problem.network import Lines, Network
from basestock.solvers.problem.policy import Policy
from basestock.solvers.simulation.demand import unit_mean_gamma


@dataclass(frozen=True, eq=False)
class Jobs:
    """Lines in order of arrival, each with its route and when its plant worked on it."""

    arrival: Floats
    start: Floats
    finish: Floats
    quantity: Floats
    route: Ints


def produce(net: Network, policy: Policy, lines: Lines, rng: np.random.Generator) -> Jobs:
    order = np.argsort(lines.time, kind="stable")
    arrival, quantity = lines.time[order], lines.quantity[order]
    route = _route(policy, lines.customer, len(net.customers.product), rng)[order]
    pair = policy.route_pair[route]
    scv = net.process_scv[pair] if np.ptp(net.process_scv) else net.process_scv[0]
    length = quantity * net.process_time[pair] * unit_mean_gamma(scv, len(pair), rng)
    finish = np.empty_like(arrival)
    for jobs in split_by(net.facility[pair], len(net.facilities)):
        finish[jobs] = finish_times(arrival[jobs], length[jobs])
    finish = np.maximum(finish, arrival)  # a vanishing job must not end early through rounding
    return Jobs(arrival, finish - length, finish, quantity, route)


def finish_times(arrival: Floats, length: Floats) -> Floats:
    """Lindley's recursion, unrolled: all work so far, plus all idleness so far."""
    work = np.cumsum(length)
    result: Floats = work + np.maximum.accumulate(arrival - (work - length))
    return result


def _route(policy: Policy, customer: Ints, customers: int, rng: np.random.Generator) -> Ints:
    if len(policy.route_customer) == customers:
        return customer
    total = group_sum(policy.route_customer, policy.route_share, customers)
    edges = np.cumsum(policy.route_share / total[policy.route_customer])
    chosen = np.searchsorted(edges, customer + rng.random(len(customer)), side="right")
    first = np.searchsorted(policy.route_customer, np.arange(customers + 1))
    return np.clip(chosen, first[customer], first[customer + 1] - 1)
