"""Price a plant for any mix of products, and give an allocation its batches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from basestock.solvers.batching.limits import Limits
from basestock.solvers.batching.plant_model import (
    BATCH,
    OVERLOAD,
    WAIT,
    WAIT_VARIANCE,
    candidates,
    choose_batches,
    tabulate,
)
from basestock.solvers.batching.streams import Shop, Streams
from basestock.solvers.problem.arrays import Floats, Ints, group_sum, split_by
from basestock.solvers.runtime.jit import compiled

_GROWTH = 1.02  # of a plant's batches, at each step towards fitting under the cap


@dataclass(frozen=True, eq=False)
class Batches:
    """An allocation with its batch sizes.

    Attributes:
        shares: The allocation, by pair.
        batch: By stock point, its batch size. The points are in the order of their pairs.
        state: By plant, its prices and its wait, as `plant_model` lays them out.
        cost: The approximate cost per time unit, including production and opening cost.
    """

    shares: Floats
    batch: Floats
    state: Floats
    cost: float

    @property
    def waits(self) -> tuple[Floats, Floats]:
        """By plant, the mean and the variance of a job's time in the queue."""
        return self.state[:, WAIT], self.state[:, WAIT_VARIANCE]


def size_batches(shop: Shop, shares: Floats) -> Batches | None:
    """Choose an allocation's batches, or return None if none keep the plants within the cap."""
    net = shop.net
    streams, point, limits = shop.in_use(shares)
    tables, plant = tabulate(streams, candidates(streams)), net.facility[streams.pair]
    own, states = np.zeros(len(point)), []
    cost = float(shares @ net.production_cost + net.opening_cost[streams.pair].sum())
    for facility, rows in enumerate(split_by(plant, len(net.facilities))):
        plant_cost, columns, state = price_plant(shop, facility, tables, rows)
        own[rows], cost = tables[rows, BATCH, columns], cost + plant_cost
        states.append(state)
    if np.array(states)[:, OVERLOAD].any():
        return None
    # A warehouse has one batch size, though each of its plants would choose another.
    batch = np.exp(group_sum(point, streams.routed * np.log(own), 0))
    fitted = within_cap(streams, point, limits, batch)
    return None if fitted is None else Batches(shares, fitted, np.array(states), cost)


def size_anyway(shop: Shop, shares: Floats) -> Batches | None:
    """Choose an allocation's batches, above the cap if need be. None means that none can cope."""
    uncapped = Shop(shop.net, shop.model.model_copy(update={"max_utilisation": 1.0}), shop.swing)
    return size_batches(shop, shares) or size_batches(uncapped, shares)


def price_plant(
    shop: Shop, plant: int, tables: Floats, rows: Ints | Sequence[int]
) -> tuple[float, Ints, Floats]:
    """Return what `choose_batches` does, for a `plant` that makes these `rows` of the `tables`."""
    found: tuple[float, Ints, Floats] = compiled(choose_batches)(
        tables, np.asarray(rows, np.intp), shop.review, float(shop.swing[plant]), shop.limit
    )
    return found


def within_cap(streams: Streams, point: Ints, limits: Limits, batch: Floats) -> Floats | None:
    """Round each stock point's `batch`, and enlarge those of any plant that is above the cap.

    Returns:
        The batches, or None if even the largest ones do not fit.
    """
    plant, wanted = streams.shop.net.facility[streams.pair], np.maximum(batch, limits.least)
    while True:
        batch = limits.nearest(wanted)
        over = np.add(*streams.loads(batch[point])) > streams.shop.limit + 1e-12
        if not over.any():
            return batch
        grow = (np.bincount(point, over[plant]) > 0) & (batch < limits.most)
        if not grow.any():
            return None
        wanted = np.where(grow, wanted * _GROWTH, wanted)
