"""Draw the routes that order lines and jobs take."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.problem.arrays import Floats, Ints, group_sum
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.policy import Policy


@dataclass(frozen=True, eq=False)
class Routed:
    """Order lines or jobs, each on a route of the policy, in time order.

    Attributes:
        time: When the line was ordered or the job released, in time units.
        route: The policy's route, which gives the plant, the stock point and the class.
        units: The units in the line or the job.
    """

    time: Floats
    route: Ints
    units: Floats


def route_into(net: Network, policy: Policy, point: Ints, rng: np.random.Generator) -> Ints:
    """Draw a route into each stock `point`, with chances in proportion to the routes' flows."""
    route_point = policy.class_point[policy.route_class]
    order = np.argsort(route_point, kind="stable")
    flow = policy.route_share * np.maximum(net.customers.rate[policy.route_customer], 1e-100)
    return order[draw(route_point[order], flow[order], point, rng)]


def draw(group: Ints, weight: Floats, wanted: Ints, rng: np.random.Generator) -> Ints:
    """Draw one entry from each of the `wanted` groups, with chances in proportion to `weight`.

    Args:
        group: By entry, its group, in rising order. No group may be empty.
        weight: By entry, its weight.
        wanted: The group of each draw.
        rng: The source of random numbers.

    Returns:
        By draw, the position of the entry.
    """
    first = np.searchsorted(group, np.arange(group[-1] + 2))
    chosen, chance = first[wanted], rng.random(len(wanted))
    if len(open_draws := np.flatnonzero(np.diff(first)[wanted] > 1)):
        edges, among = np.cumsum(weight / group_sum(group, weight, 0)[group]), wanted[open_draws]
        found = np.searchsorted(edges, among + chance[open_draws], side="right")
        chosen[open_draws] = np.clip(found, first[among], first[among + 1] - 1)
    return chosen
