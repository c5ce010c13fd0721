"""For each plant, ranges of its wait with the least cost of every item in each.

Costs are taken at a range's calm end and room at its busy end, so any grid is valid, and a
finer one is tighter. Ranges are split, and costs worked out, only where that matters.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.bounds.stock_cost import StockCostBound
from basestock.solvers.problem.arrays import Bools, Floats, Ints, rank_in_group

# α² is bounded from below by its tangents at 0, 1/3, 2/3 and 1: four items of these widths.
_WIDTHS = np.array([1, 2, 2, 1]) / 6
_SLOPES = np.array([0, 2, 4, 6]) / 3
_FIRST_EDGES = np.array([0, 0.15, 0.4, 0.65, 0.85, 1, 1.2, 1.6, 2.5, 6, 30, np.inf])
_NARROWEST = 1.001
_SPLITS_A_ROUND = 8


@dataclass
class _Plant:
    edges: Floats
    cost: Floats  # by cell and item
    fresh: Bools  # False where a cost is inherited from a wider cell
    capacity_dual: Floats


def _slices(least: StockCostBound, route: Ints) -> tuple[Ints, Floats, Floats, Bools]:
    """By item: its route, its width, the slope of α² along it, and whether a pin forces it."""
    route = np.repeat(route, np.where(least.curved[route], len(_WIDTHS), 1))
    piece = rank_in_group(np.cumsum(np.diff(route, prepend=-1) != 0))
    width, slope = np.where(least.curved[route], _WIDTHS[piece], 1.0), _SLOPES[piece]
    if not least.pinned:
        return route, width, slope, np.zeros(len(route), dtype=bool)
    net, pair = least.routes.network, least.routes.pair[route]
    start = (np.cumsum(_WIDTHS) - _WIDTHS)[piece]
    below, within = (np.clip(end[pair] - start, 0, width) for end in (net.min_share, net.max_share))
    parts = np.column_stack([below, within - below])
    item, free = np.nonzero(parts > 0)
    return route[item], parts[item, free], slope[item], free == 0


class WaitIntervals:
    """An item is a route, or a slice of one. Items are sorted by plant."""

    def __init__(self, least: StockCostBound, cap: float, typical_wait: Floats) -> None:
        self._least, self._cap, routes = least, cap, least.routes
        route = np.argsort(routes.facility, kind="stable")
        self.route, self.width, self._slope, self.forced = _slices(least, route)
        route = self.route
        self.stream = routes.stream[route]
        self.load, self.residual_work = (
            self.width * routes.load[route],
            self.width * least.residual_work[route],
        )
        self.first_item = np.searchsorted(routes.facility[route], np.arange(len(typical_wait) + 1))
        self._production = self.width * routes.whole_cost[route]

        self._plants = []
        for plant, wait in enumerate(typical_wait):
            items = self.items(plant)
            slowest = (self.residual_work[items] / self.load[items]).max(initial=0)
            edges = wait * _FIRST_EDGES
            edges = np.append(edges[edges * max(1 - cap, 1e-300) < cap * slowest + 1e-300], np.inf)
            cost = np.tile(self._production[items], (len(edges) - 1, 1))
            self._plants.append(
                _Plant(edges, cost, np.zeros(cost.shape, bool), np.zeros(len(cost)))
            )
        self._pack()

    def items(self, plant: int) -> slice:
        return slice(self.first_item[plant], self.first_item[plant + 1])

    def of(self, plant: int) -> slice:
        return slice(self.first_cell[plant], self.first_cell[plant + 1])

    def net_costs(self, plant: int, gain: Floats) -> Floats:
        """By cell and item: cost, less gain, plus the price of the room that it takes."""
        items, cells = self.items(plant), self.of(plant)
        weight = (
            self.mix[cells, :1] * self.load[items] + self.mix[cells, 1:] * self.residual_work[items]
        )
        result: Floats = (
            self._plants[plant].cost - gain[items] + self.capacity_dual[cells, None] * weight
        )
        return result

    def split(self, value: Floats, window: float) -> None:
        """Halve each plant's cheapest cells, up to `window` above its best."""
        for number, plant in enumerate(self._plants):
            values, low, high = value[self.of(number)], plant.edges[:-1], plant.edges[1:]
            wanted = (values <= values.min() + window) & (high > low * _NARROWEST)
            wanted &= (low > 0) | np.isfinite(high)
            order = np.argsort(values, kind="stable")
            chosen = np.sort(order[wanted[order]][:_SPLITS_A_ROUND])
            low, high = low[chosen], high[chosen]
            middle = np.sqrt(
                np.where(low > 0, low, high / 9) * np.where(high < np.inf, high, low * 9)
            )
            plant.edges = np.insert(plant.edges, chosen + 1, middle)
            plant.fresh[chosen] = False
            copies = np.sort(np.append(np.arange(len(values)), chosen))
            plant.cost, plant.fresh = plant.cost[copies], plant.fresh[copies]
            plant.capacity_dual = plant.capacity_dual[copies]
        self._pack()

    def refresh(self, value: Floats | None, window: float, gain: Floats, most: int) -> int:
        """Work out stale costs in cells within `window` of their plant's best: for the `most`
        attractive items in each. Returns how many were worked out.
        """
        places = []
        for number, plant in enumerate(self._plants):
            stale = ~plant.fresh
            if value is not None:
                values = value[self.of(number)]
                stale &= (values <= values.min() + window)[:, None]
            if most < stale.shape[1]:
                ranking = self.net_costs(number, gain) / self.load[self.items(number)]
                stale &= ranking <= np.partition(ranking, most, axis=1)[:, most, None]
            cell, item = np.nonzero(stale)
            places.append(
                (
                    cell,
                    item,
                    item + self.first_item[number],
                    plant.edges[cell],
                    plant.edges[cell + 1],
                )
            )
        item = np.concatenate([place[2] for place in places])
        low, high = (np.concatenate([place[k] for place in places], dtype=float) for k in (3, 4))
        if not len(item):
            return 0
        # The slices of a route stand together, and need only one look.
        route = self.route[item]
        new = (np.diff(route, prepend=-1) != 0) | (np.diff(low, prepend=-1) != 0)
        linear, square = np.take(
            self._least(route[new], low[new], high[new]), np.cumsum(new) - 1, 1
        )
        costs = self._production[item] + self.width[item] * (linear + self._slope[item] * square)
        parts = np.split(costs, np.cumsum([len(place[0]) for place in places])[:-1])
        for plant, (cell, local, *_), part in zip(self._plants, places, parts, strict=True):
            plant.cost[cell, local], plant.fresh[cell, local] = part, True
        return len(item)

    def _pack(self) -> None:
        """Lay all plants' arrays end to end for the knapsacks, and keep views into them."""
        plants = self._plants
        self.first_cell: Ints = np.cumsum([0, *(len(plant.cost) for plant in plants)])
        sizes = np.repeat(np.diff(self.first_item), np.diff(self.first_cell))
        self.first_cost: Ints = np.append(0, np.cumsum(sizes))
        self.cost = np.concatenate([plant.cost.ravel() for plant in plants])
        self.capacity_dual = np.concatenate([plant.capacity_dual for plant in plants])
        self.mix = np.ones((len(sizes), 2))
        for number, plant in enumerate(plants):
            cells, items = self.of(number), self.items(number)
            span = slice(self.first_cost[cells.start], self.first_cost[cells.stop])
            plant.cost = self.cost[span].reshape(plant.cost.shape)
            plant.capacity_dual = self.capacity_dual[cells]
            # A knapsack has one constraint: the wait, or the cap where that is tighter.
            inverse, load = 1 / plant.edges[1:], self.load[items].sum()
            capped = load / self._cap > load + inverse * self.residual_work[items].sum()
            self.mix[cells] = np.where(
                capped[:, None], [1 / self._cap, 0], np.c_[inverse * 0 + 1, inverse]
            )
