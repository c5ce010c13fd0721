"""For each plant, intervals of its wait, with the least cost of every knapsack item in each.

Costs are taken at an interval's low end, and room at its high end. So any grid of intervals gives a
valid bound, and a finer grid gives a tighter one. Intervals are split, and costs are worked out,
only where that can matter.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from basestock.solvers.bounds import slices
from basestock.solvers.bounds.stock_cost import StockCostBound
from basestock.solvers.problem.arrays import Bools, Floats, Ints, rank_in_group
from basestock.solvers.runtime.tuning import Tuning


@dataclass
class _Plant:
    edges: Floats  # interval k runs from edges[k] to edges[k + 1]
    cost: Floats  # by interval and item
    fresh: Bools  # False where a cost is inherited from a wider interval
    capacity_dual: Floats  # by interval


class _Stale(NamedTuple):
    """Costs of one plant that are to be worked out."""

    interval: Ints
    local_item: Ints  # counted within the plant
    item: Ints
    wait_low: Floats
    wait_high: Floats


class WaitIntervals:
    """The data of every plant's knapsacks, one for each interval of its wait.

    An item is a route, or a slice of a route's share. Items and intervals are sorted by plant, and
    the arrays of all plants lie end to end, so that compiled code can read them.

    Attributes:
        route: By item: its route.
        stream: By item: the stream of demand that it serves.
        width: By item: the share that it stands for.
        forced: By item: whether a pin requires it.
        load: By item: the utilisation that it adds.
        residual_work: By item: what it adds to the numerator of the wait index.
        cost: By interval and then item: its least cost per time unit.
        load_weight: By interval: what an item's load is multiplied by in the knapsack constraint.
        residual_weight: By interval: what its residual work is multiplied by. The room is 1.
        capacity_dual: By interval: the dual value of that room in the last knapsack solved.
        first_item: By plant: where its items begin. A last entry marks the end.
        first_interval: Likewise for its intervals.
        first_cost: Likewise, by interval, for its costs.
    """

    def __init__(
        self, stock_cost: StockCostBound, cap: float, typical_wait: Floats, tuning: Tuning
    ) -> None:
        """Start with a coarse grid, and with production costs alone.

        Args:
            stock_cost: Bounds the stock cost of a route in an interval.
            cap: The greatest utilisation allowed.
            typical_wait: By plant: the wait index around which to lay the first grid.
            tuning: Sets that grid, and how it is refined.
        """
        self._stock_cost, self._cap, self._tuning = stock_cost, cap, tuning
        routes = stock_cost.routes
        by_plant = np.argsort(routes.facility, kind="stable")
        route, self.width, self._slice, self.forced = _slices(stock_cost, by_plant)
        self.route, self.stream = route, routes.stream[route]
        self.load = self.width * routes.load[route]
        self.residual_work = self.width * stock_cost.residual_work[route]
        self.first_item = np.searchsorted(routes.facility[route], np.arange(len(typical_wait) + 1))
        self._production = self.width * routes.whole_cost[route]

        self._plants = []
        for plant, wait in enumerate(typical_wait):
            items = self.items(plant)
            slowest = (self.residual_work[items] / self.load[items]).max(initial=0)
            edges = wait * np.array(tuning.first_waits)
            edges = np.append(edges[edges * max(1 - cap, 1e-300) < cap * slowest + 1e-300], np.inf)
            cost = np.tile(self._production[items], (len(edges) - 1, 1))
            self._plants.append(
                _Plant(edges, cost, np.zeros(cost.shape, bool), np.zeros(len(cost)))
            )
        self._pack()

    def items(self, plant: int) -> slice:
        """Return where this `plant`'s items stand among all items."""
        return slice(self.first_item[plant], self.first_item[plant + 1])

    def intervals(self, plant: int) -> slice:
        """Return where this `plant`'s intervals stand among all intervals."""
        return slice(self.first_interval[plant], self.first_interval[plant + 1])

    def reduced_costs(self, plant: int, reward: Floats) -> Floats:
        """Return, by interval and item of a `plant`: cost, less `reward`, plus the room's value."""
        items, at = self.items(plant), (self.intervals(plant), None)
        size = (
            self.load_weight[at] * self.load[items]
            + self.residual_weight[at] * self.residual_work[items]
        )
        result: Floats = self._plants[plant].cost - reward[items] + self.capacity_dual[at] * size
        return result

    def split(self, value: Floats, window: float) -> None:
        """Halve the intervals whose knapsack `value` is within `window` of their plant's least."""
        for number, plant in enumerate(self._plants):
            values, low, high = value[self.intervals(number)], plant.edges[:-1], plant.edges[1:]
            wanted = values <= values.min() + window
            wanted &= (high > low * self._tuning.narrowest_interval) & ((low > 0) | (high < np.inf))
            order = np.argsort(values, kind="stable")
            chosen = np.sort(order[wanted[order]][: self._tuning.interval_splits])
            low, high = low[chosen], high[chosen]
            # The middle is geometric. An interval with an open end is cut at a factor of 3.
            middle = np.sqrt(
                np.where(low > 0, low, high / 9) * np.where(high < np.inf, high, low * 9)
            )
            plant.edges = np.insert(plant.edges, chosen + 1, middle)
            plant.fresh[chosen] = False
            copies = np.sort(np.append(np.arange(len(values)), chosen))
            plant.cost, plant.fresh = plant.cost[copies], plant.fresh[copies]
            plant.capacity_dual = plant.capacity_dual[copies]
        self._pack()

    def refresh(
        self, value: Floats | None, window: float, reward: Floats, most: int, rough: bool = False
    ) -> int:
        """Work out the costs that are still inherited from wider intervals, where they may matter.

        Args:
            value: By interval: the value of its knapsack. None stands for all intervals.
            window: Only intervals whose value is within this of their plant's least are refreshed.
            reward: By item: what the multipliers pay for it.
            most: In an interval, only about this many of the most attractive routes are refreshed.
            rough: Whether to take quick, lower costs, which a later call may still improve.

        Returns:
            The number of costs that were worked out.
        """
        found = []
        for number, plant in enumerate(self._plants):
            stale = ~plant.fresh
            if value is not None:
                values = value[self.intervals(number)]
                stale &= (values <= values.min() + window)[:, None]
            _, lead, route = np.unique(self.route[self.items(number)], True, True)
            if most < len(lead):
                ranking = (self.reduced_costs(number, reward) / self.load[self.items(number)])[
                    :, lead
                ]
                stale &= (ranking <= np.partition(ranking, most, axis=1)[:, most, None])[:, route]
            interval, local = np.nonzero(stale)
            ends = plant.edges[interval], plant.edges[interval + 1]
            found.append(_Stale(interval, local, local + self.first_item[number], *ends))
        item = np.concatenate([part.item for part in found])
        if not len(item):
            return 0
        low = np.concatenate([part.wait_low for part in found])
        high = np.concatenate([part.wait_high for part in found])
        # The slices of a route stand together, and need only one look.
        route = self.route[item]
        new = (np.diff(route, prepend=-1) != 0) | (np.diff(low, prepend=-1) != 0)
        slopes = self._stock_cost(route[new], low[new], high[new], rough)
        costs = (
            self._production[item]
            + self.width[item] * slopes[self._slice[item], np.cumsum(new) - 1]
        )
        by_plant = np.split(costs, np.cumsum([len(part.item) for part in found])[:-1])
        for plant, part, cost in zip(self._plants, found, by_plant, strict=True):
            at = part.interval, part.local_item
            # What held in a wider interval still holds. The slices of a route must change together.
            whole = ~self._stock_cost.sliced[self.route[part.item]]
            plant.cost[at] = np.where(whole, np.maximum(plant.cost[at], cost), cost)
            plant.fresh[at] = not rough
        return len(item)

    def _pack(self) -> None:
        """Lay all plants' arrays end to end for the knapsacks, and keep views into them."""
        plants = self._plants
        self.first_interval: Ints = np.cumsum([0, *(len(plant.cost) for plant in plants)])
        sizes = np.repeat(np.diff(self.first_item), np.diff(self.first_interval))
        self.first_cost: Ints = np.append(0, np.cumsum(sizes))
        self.cost = np.concatenate([plant.cost.ravel() for plant in plants])
        self.capacity_dual = np.concatenate([plant.capacity_dual for plant in plants])
        self.load_weight, self.residual_weight = np.ones((2, len(sizes)))
        for number, plant in enumerate(plants):
            intervals, items = self.intervals(number), self.items(number)
            span = slice(self.first_cost[intervals.start], self.first_cost[intervals.stop])
            plant.cost = self.cost[span].reshape(plant.cost.shape)
            plant.capacity_dual = self.capacity_dual[intervals]
            # A knapsack has one constraint: the wait, or the cap where that is tighter.
            inverse, load = 1 / plant.edges[1:], self.load[items].sum()
            capped = load / self._cap > load + inverse * self.residual_work[items].sum()
            self.load_weight[intervals] = np.where(capped, 1 / self._cap, 1)
            self.residual_weight[intervals] = np.where(capped, 0, inverse)


def _slices(stock_cost: StockCostBound, route: Ints) -> tuple[Ints, Floats, Ints, Bools]:
    """Return, by item: its route, its width, the slice that it lies in, and if a pin forces it."""
    route = np.repeat(route, np.where(stock_cost.sliced[route], len(slices.WIDTHS), 1))
    piece = rank_in_group(np.cumsum(np.diff(route, prepend=-1) != 0))
    width = np.where(stock_cost.sliced[route], slices.WIDTHS[piece], 1.0)
    if not stock_cost.pinned:
        return route, width, piece, np.zeros(len(route), dtype=bool)
    net, pair = stock_cost.routes.network, stock_cost.routes.pair[route]
    start = slices.ENDS[piece]
    below, within = (np.clip(end[pair] - start, 0, width) for end in (net.min_share, net.max_share))
    parts = np.column_stack([below, within - below])
    item, free = np.nonzero(parts > 0)
    return route[item], parts[item, free], piece[item], free == 0
