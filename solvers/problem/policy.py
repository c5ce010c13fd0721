"""The decisions that are needed to operate a plan, and the performance that they achieve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.problem.arrays import Bools, Floats, Ints


def on_demand(batch: Floats) -> Floats:
    """Return the level at which a `batch` is released as soon as one unit is backordered."""
    return np.maximum(batch - 1, 0)


@dataclass(frozen=True, eq=False)
class Policy:
    """A plan's decisions: where orders are sent, how much stock is held, and who may use it.

    The arrays are indexed by three kinds of thing:

    - A route sends a share of one customer's order lines to one plant.
    - A stock point holds one product at one place, which is a plant or the central warehouse.
    - A point class is one customer class at one stock point.

    For example, take one product with two customer classes, both split between two plants. That
    makes four routes. With stock at the plants, there are two stock points and four point classes.
    With central stock, there is one stock point and there are two point classes.

    Attributes:
        route_customer: By route, its customer, as a position in `Network.customers`.
        route_pair: By route, the pair that makes its orders.
        route_share: By route, the fraction of the customer's demand that takes it.
        route_class: By route, the point class whose demand it carries.
        class_point: By point class, its stock point.
        class_customer: By point class, its customer, as a position in `Network.customers`.
        priority: By point class, its rank at the stock point. Rank 0 is served first, and classes
            of equal rank are served in order of arrival.
        reserve: By point class, the units that are kept back from it. The class is served only
            while the stock on hand is above this.
        point_pair: By stock point, any one of the pairs that supply it.
        level: By stock point, the base stock level, in units.
        central: Whether stock is held at the central warehouse rather than at the plants.
        batch: By stock point, the batch size Q of the (r, nQ) policy, whose reorder point r is
            `level` less Q. A job for a warehouse goes to one plant, drawn by the routes' shares.
            It is None if each order line is replaced at once by a job of its own.
        review: The time between releases of batches, in time units, or 0.
    """

    # The routes are sorted by customer.
    route_customer: Ints
    route_pair: Ints
    route_share: Floats
    route_class: Ints

    # The point classes are sorted by stock point.
    class_point: Ints
    class_customer: Ints
    priority: Ints
    reserve: Floats

    point_pair: Ints
    level: Floats
    central: bool
    batch: Floats | None = None
    review: float = 0.0

    @property
    def rationed(self) -> Bools:
        """By stock point, whether its classes differ in priority."""
        return np.bincount(self.class_point, self.priority, len(self.level)) > 0

    def feeds(self) -> tuple[Ints, Ints]:
        """Return the pairs in use, in rising order, and the stock point that each supplies."""
        pairs, first = np.unique(self.route_pair, return_index=True)
        return pairs, self.class_point[self.route_class[first]]


@dataclass(frozen=True, eq=False)
class Performance:
    """The long-run averages that a policy achieves, from formulas or from a simulation.

    Attributes:
        inventory: By stock point, the mean units on hand.
        backorders: By point class, the mean units backordered.
        fill_rate: By point class, the fraction of demanded units that are served at once.
        utilisation: By plant, the fraction of time that it is running or changing over.
        lead_time: By plant, the mean time from an order to its replenishment, in time units. It is
            NaN for a plant that makes nothing. With batches, it starts at the job's release.
        job_rate: By pair, the jobs that it makes per time unit. It is None without batches.
    """

    inventory: Floats
    backorders: Floats
    fill_rate: Floats
    utilisation: Floats
    lead_time: Floats
    job_rate: Floats | None = None
