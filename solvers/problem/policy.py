"""A plan's decisions, with no prediction attached: all that is needed to operate it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.problem.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Policy:
    """Routes send a customer class's lines to plants. A claim is a class at a stock point."""

    # One entry for each route, sorted by customer.
    route_customer: Ints
    route_pair: Ints
    route_share: Floats
    route_class: Ints

    # One entry for each claim, sorted by point.
    class_point: Ints
    class_customer: Ints
    priority: Ints  # 0 is served first; claims that tie are served in order of arrival
    reserve: Floats  # the claim is served while stock is above this

    # One entry for each stock point.
    point_pair: Ints  # any pair that feeds the point
    level: Floats
    central: bool

    @property
    def rationed(self) -> Bools:
        """By point: whether its claims differ in priority."""
        return np.bincount(self.class_point, self.priority, len(self.level)) > 0

    def feeds(self) -> tuple[Ints, Ints]:
        """The pairs in use, and the stock point that each supplies."""
        pairs, first = np.unique(self.route_pair, return_index=True)
        return pairs, self.class_point[self.route_class[first]]


@dataclass(frozen=True, eq=False)
class Performance:
    """What a policy achieves in the long run, by formula or by simulation."""

    inventory: Floats  # by point
    backorders: Floats  # by claim
    fill_rate: Floats  # by claim
    utilisation: Floats  # by plant
    lead_time: Floats  # by plant: from an order to its replenishment; NaN where idle
