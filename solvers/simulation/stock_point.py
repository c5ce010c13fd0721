"""What happens at one stock point.

Every order is replaced whatever the stock level, so one path of units on order serves to
price any level and any reserves. Work is per line, never per unit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.problem.arrays import Bools, Floats, Ints, group_sum


@dataclass(frozen=True, eq=False)
class SamplePath:
    """Orders and replenishments in time order. The point's claims count from 0."""

    on_order: Floats  # after each event
    weight: Floats  # the share of the measured time that passes before the next event
    point_class: Ints  # −1 for a replenishment
    measured: Floats  # the units that an event orders, or 0 outside the measured time
    point_classes: int

    @classmethod
    def of(
        cls,
        arrival: Floats,
        finish: Floats,
        quantity: Floats,
        point_class: Ints,
        point_classes: int,
        window: tuple[float, float],
    ) -> SamplePath:
        time = np.concatenate([arrival, finish])
        order = np.argsort(time, kind="stable")
        time, change = time[order], np.concatenate([quantity, -quantity])[order]
        weight = np.diff(np.clip(time, *window), append=window[1]) / (window[1] - window[0])
        measured = np.where((time >= window[0]) & (time < window[1]), np.maximum(change, 0), 0.0)
        point_class = np.concatenate([point_class, np.full(len(point_class), -1)])[order]
        return cls(np.maximum(np.cumsum(change), 0), weight, point_class, measured, point_classes)

    @property
    def demanded(self) -> Floats:
        return group_sum(self.point_class + 1, self.measured, self.point_classes + 1)[1:]

    def mean(self, values: Floats) -> float:
        return float(np.einsum("n,n->", values, self.weight))


@dataclass(frozen=True, eq=False)
class Tally:
    inventory: float
    backorders: Floats  # by claim
    late: Floats  # by claim: units that were not served at once


def operate(path: SamplePath, level: float, reserve: Floats, priority: Ints) -> Tally:
    """Serve each claim while stock is above its reserve.

    A replenishment goes to the highest priority that is waiting, except that stock is built up
    to a claim's reserve before that claim's backorders are cleared.
    """
    backorders, late = np.zeros(path.point_classes), np.zeros(path.point_classes)
    shortfall, top = path.on_order, level
    ranks = np.unique(priority)[::-1]
    for rank in ranks:
        members = np.flatnonzero(priority == rank)
        floor = float(reserve[members[0]])
        asks = np.append(priority == rank, False)[path.point_class]
        waiting, unserved, shortfall = serve_lowest_priority(
            shortfall, top - floor, asks, rank == ranks[-1]
        )
        top = floor
        late += group_sum(
            path.point_class + 1, unserved * (path.measured > 0), path.point_classes + 1
        )[1:]
        backorders[members] = _by_class(path, members, waiting, unserved)
    inventory = level - path.mean(path.on_order) + float(backorders.sum())
    return Tally(max(inventory, 0.0) if level else 0.0, backorders, late)


def serve_lowest_priority(
    shortfall: Floats, layer: float, asks: Bools, last: bool
) -> tuple[Floats, Floats, Floats]:
    """Serve the lowest priority from the top `layer` of stock.

    Returns its backorders, the units that each of its orders left unserved, and how far the
    higher priorities are below the layer. They have first call on replenishments, so that is
    their own demand less all replenishments, held at zero from below.
    """
    deficit = np.maximum(shortfall - layer, 0)
    change = np.diff(deficit, prepend=0)
    unserved = change * asks
    if last:
        return deficit, unserved, np.zeros(0)
    free = np.cumsum(change - unserved)
    inner = free - np.minimum(np.minimum.accumulate(free), 0)
    return np.maximum(deficit - inner, 0), unserved, inner


def _by_class(path: SamplePath, members: Ints, waiting: Floats, unserved: Floats) -> Floats:
    """Within a priority the oldest backorder is cleared first, so the newest are waiting."""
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
