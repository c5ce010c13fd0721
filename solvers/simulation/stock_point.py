"""Simulate one stock point.

What is released depends on the orders and on the batch size, but not on the stock level. So neither
does the level less the net stock, and one sample path of that gives the cost of any level and any
reserves. The computation takes one step for each order line or job, however many units it has.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.problem.arrays import Bools, Floats, Ints, group_sum


@dataclass(frozen=True, eq=False)
class SamplePath:
    """The units on order at one stock point through one simulation run.

    An event is an order or a replenishment. The arrays are indexed by event, in time order.

    Attributes:
        on_order: The units on order just after the event. With batches, this includes those that
            are not yet released, so that it is always the level less the net stock.
        weight: The fraction of the measured time that lies between this event and the next.
        point_class: The class that placed the order, counted from 0 at this stock point. It is −1
            for a replenishment.
        measured: The units ordered. It is 0 for a replenishment, and outside the measured time.
        point_classes: The number of classes at the stock point.
    """

    on_order: Floats
    weight: Floats
    point_class: Ints
    measured: Floats
    point_classes: int

    @classmethod
    def of(
        cls,
        arrival: Floats,
        receipt: Floats,
        quantity: Floats,
        point_class: Ints,
        point_classes: int,
        window: tuple[float, float],
        received: Floats | None = None,
    ) -> SamplePath:
        """Build the sample path from the stock point's order lines and jobs.

        Args:
            arrival: By line, when it was ordered.
            receipt: By job, when it reached stock.
            quantity: By line, its units.
            point_class: By line, the class that ordered it, counted from 0 at this stock point.
            point_classes: The number of classes at the stock point.
            window: The times at which measurement starts and ends.
            received: By job, its units. None means that each line is a job of its own.

        Returns:
            The path, which has an event for each line and each job.
        """
        time = np.concatenate([arrival, receipt])
        order = np.argsort(time, kind="stable")
        received = quantity if received is None else received
        time, change = time[order], np.concatenate([quantity, -received])[order]
        weight = np.diff(np.clip(time, *window), append=window[1]) / (window[1] - window[0])
        measured = np.where((time >= window[0]) & (time < window[1]), np.maximum(change, 0), 0.0)
        point_class = np.concatenate([point_class, np.full(len(receipt), -1)])[order]
        return cls(np.maximum(np.cumsum(change), 0), weight, point_class, measured, point_classes)

    @property
    def demanded(self) -> Floats:
        """By class, the units ordered during the measured time."""
        return group_sum(self.point_class + 1, self.measured, self.point_classes + 1)[1:]

    def mean(self, values: Floats) -> float:
        """Return the time average of `values`, each of which holds from its event to the next."""
        return float(np.einsum("n,n->", values, self.weight))


@dataclass(frozen=True, eq=False)
class PathPerformance:
    """What a stock level and its reserves achieve in the measured time of one sample path.

    Attributes:
        inventory: The mean units on hand.
        backorders: By class, the mean units backordered.
        late: By class, the total units that were not served at once.
    """

    inventory: float
    backorders: Floats
    late: Floats


def operate(path: SamplePath, level: float, reserve: Floats, priority: Ints) -> PathPerformance:
    """Measure the stock and service that a base stock level and reserves give on a sample path.

    A class is served while the stock on hand is above its reserve. A replenishment goes to the
    waiting class of highest priority. But stock is first built up to that class's reserve, before
    its backorders are cleared.

    Args:
        path: The stock point's units on order.
        level: The base stock level, in units.
        reserve: By class, the units that are kept back from it. Classes of equal priority must have
            the same reserve.
        priority: By class, its rank. Rank 0 is served first.

    Returns:
        The stock on hand, and each class's backorders and late units.
    """
    backorders, late = np.zeros(path.point_classes), np.zeros(path.point_classes)
    shortfall, top = path.on_order, level
    ranks = np.unique(priority)[::-1]
    for rank in ranks:
        members = np.flatnonzero(priority == rank)
        own_reserve = float(reserve[members[0]])
        is_own_order = np.append(priority == rank, False)[path.point_class]
        waiting, unserved, shortfall = serve_lowest_priority(
            shortfall, top - own_reserve, is_own_order, rank == ranks[-1]
        )
        top = own_reserve
        late += group_sum(
            path.point_class + 1, unserved * (path.measured > 0), path.point_classes + 1
        )[1:]
        backorders[members] = _by_class(path, members, waiting, unserved)
    inventory = level - path.mean(path.on_order) + float(backorders.sum())
    return PathPerformance(max(inventory, 0.0) if level else 0.0, backorders, late)


def serve_lowest_priority(
    shortfall: Floats, layer: float, is_own_order: Bools, last: bool
) -> tuple[Floats, Floats, Floats]:
    """Serve the lowest remaining priority from the outer layer of stock.

    While the layer has stock, all classes draw on it. After that, the lowest priority's orders are
    backordered, and the higher priorities draw on the layers inside. They also have first call on
    replenishments. So their shortfall is their own further demand less all replenishments,
    reflected at 0. Calling this again with that shortfall serves the next priority.

    Args:
        shortfall: By event, the units by which this layer and those inside it are short of being
            full, including backorders. For the outermost layer, that is the units on order.
        layer: The size of the layer, in units.
        is_own_order: By event, whether it is an order of the priority being served.
        last: Whether no higher priority remains.

    Returns:
        Three arrays by event: this priority's backorders after the event, the units of its order
        that were not served at once, and the shortfall of the higher priorities. The third is empty
        if `last` is true.
    """
    deficit = np.maximum(shortfall - layer, 0)
    change = np.diff(deficit, prepend=0)
    unserved = change * is_own_order
    if last:
        return deficit, unserved, np.zeros(0)
    unreflected = np.cumsum(change - unserved)
    higher_shortfall = unreflected - np.minimum(np.minimum.accumulate(unreflected), 0)
    return np.maximum(deficit - higher_shortfall, 0), unserved, higher_shortfall


def _by_class(path: SamplePath, members: Ints, waiting: Floats, unserved: Floats) -> Floats:
    """Divide one priority's mean backorders among its classes, which are `members`.

    Within a priority the oldest backorder is cleared first. So the units that are waiting at any
    time are the latest that went unserved.
    """
    events = np.flatnonzero(unserved > 0)
    if len(members) == 1 or not len(events):
        return np.full(len(members), path.mean(waiting))
    total = np.cumsum(unserved)
    knots, result = np.append(0, total[events]), []
    for member in members:
        own = np.cumsum(unserved * (path.point_class == member))
        cleared = np.interp(total - waiting, knots, np.append(0, own[events]))
        result.append(max(path.mean(own - cleared), 0))
    return np.array(result)
