"""The least stock cost of a route, for a queue model that fits a distribution to moments.

Such a fit need not cost more when the wait grows, nor less when the share falls. So shares and
waits are cut into cells, and each cell gets a cost that is below that of all its points.
"""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from basestock.solvers.bounds import slices
from basestock.solvers.bounds.central_stock import CentralStockBound, Typical, grid_of_means
from basestock.solvers.bounds.fitted_cost import least_cost_per_unit, least_stock_per_unit
from basestock.solvers.bounds.known_plan import KnownPlan
from basestock.solvers.bounds.route_terms import RouteTerms
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.queueing.distributions.with_order_sizes import least_on_hand
from basestock.solvers.queueing.ranges.base import TINY, FitRanges, MomentRanges, span

# The last cell of a warehouse's concentration has no upper end, so it is cut further at these.
_BEYOND = (1.15, 1.4, 2, 4, 1 / TINY)


class OverRanges:
    """Finds the limits of `StockCostBound`."""

    proved = True

    def __init__(
        self, evaluator: CostEvaluator, terms: RouteTerms, ranges: FitRanges, known: KnownPlan
    ) -> None:
        net, product = evaluator.network, terms.routes.product
        self._terms, self._ranges, self._tuning = terms, ranges, evaluator.tuning
        self.sliced, self.effort_spent = np.zeros(len(product), dtype=bool), 0.0
        self.sharp = not ranges.varies_with_share
        self._targeted = terms.target > 0
        # The routes whose cost follows from the ranges, and what stock needs whatever the wait.
        self._ranged = ~terms.to_order & (self._targeted | (terms.b > 0))
        self._floor = np.zeros(len(product))
        if sizes := ranges.sizes:
            scv = net.arrival_scv[product]
            held = least_on_hand(sizes.sizes[product], sizes.weights[product], terms.target, scv)
            self._floor = terms.h * held
            self._ranged &= ~self._targeted | ((scv == 1) & ~terms.pooled)
            self._ranged &= ~terms.pooled | bool(np.all(scv == 1))

        first = net.first_pair[:-1]
        self._pooled = np.flatnonzero((terms.pooled & self._ranged)[first])
        self._ranged_alone = self._ranged & ~terms.pooled
        if len(self._pooled):
            self._central = self._tabulate(known)
            self.sliced = terms.pooled & self._ranged & known.contenders()
            self.effort_spent = 0.0  # the table is made once, whatever the budget

    def __call__(self, route: Ints, low: Floats, high: Floats, rough: bool) -> Floats:
        terms, tuning, index = self._terms, self._tuning, span(low, high)
        pair, linear = terms.routes.pair[route], self._floor[route]
        if len(rows := np.flatnonzero(terms.to_order[route])):
            self.effort_spent += tuning.bound_cell_effort.at(len(rows))
            linear[rows] = terms.b[route[rows]] * self._ranges.least(pair[rows], index[:, rows])[0]

        cut = terms.splittable[route] & self._ranges.varies_with_share
        targeted = self._targeted[route]
        for kind, shares in (
            (~cut, (1, 1)),
            (cut & ~targeted, (TINY, *(() if rough else tuning.share_cuts), 1)),
            (cut & targeted, (TINY, *(() if rough else tuning.target_share_cuts), 1)),
        ):
            wanted = np.flatnonzero(kind & self._ranged_alone[route])
            for start in range(0, len(wanted), tuning.bound_batch):
                rows = wanted[start : start + tuning.bound_batch]
                linear[rows] = self._at_plant(route[rows], index[:, rows], np.array(shares, float))
        result = np.tile(linear, (len(slices.WIDTHS), 1))
        if len(rows := np.flatnonzero((terms.pooled & self._ranged)[route])):
            self.effort_spent += tuning.bound_cell_effort.at(len(rows))
            row = np.searchsorted(self._pooled, terms.routes.product[route[rows]])
            result[:, rows] = self._central(row, *self._ranges.least(pair[rows], index[:, rows]))
        return result

    def _at_plant(self, route: Ints, index: Floats, shares: Floats) -> Floats:
        """Return the least cost over the share, in any cell between these `shares`."""
        pair, by_class = self._terms.routes.pair[route], self._terms.by_class
        cells = list(self._ranges.at_plant(pair, index, shares, by_class))
        least_mean = np.array([mean for mean, _ in cells])
        most_share = np.minimum([ranges.mean[1] for _, ranges in cells] / least_mean, 1)
        cost = least_mean * self._per_unit(route, [ranges for _, ranges in cells])
        result: Floats = np.maximum(cost, self._floor[route] / most_share).min(axis=0)
        return result

    def _tabulate(self, known: KnownPlan) -> CentralStockBound:
        """Return a concave function below the cost at the warehouse, for the pooled products."""
        net, pooled, wait = self._terms.routes.network, self._pooled, known.wait
        whole = self._ranges.least(np.arange(len(wait)), span(wait, wait))
        typical = Typical(*(values[pooled] for values in known.typical(*whole)))
        sizes = self._tuning.fitted_central_table
        nodes, cells, chances = (int(size.at(len(pooled) ** (-1 / 3))) for size in sizes)
        mean = grid_of_means(self._ranges.least_pooled_mean()[pooled], typical.mean, nodes)
        edges = np.linspace(0, 1, cells + 1)
        cuts = np.append(edges, _BEYOND)

        def below_cost(rows: Ints) -> Floats:
            """In a cell, cost is above a ray from the origin."""
            m = mean[rows, :, None]
            product, *ends = np.broadcast_arrays(
                pooled[rows, None, None], m[:, :-1], m[:, 1:], cuts[:-1], cuts[1:]
            )
            within = np.reshape(ends, (2, 2, -1))
            found = self._ranges.pooled(product.ravel(), within[0], within[1], chances)
            route = net.first_pair[product.ravel()]
            slope = np.min([self._per_unit(route, [piece])[0] for piece in found], axis=0)
            slope = np.minimum.reduceat(slope.reshape(product.shape), np.arange(cells), axis=2)
            slope = np.pad(slope, [(0, 0), (1, 1), (0, 0)], constant_values=np.inf)
            result: Floats = m * np.minimum(slope[:, 1:], slope[:, :-1])
            return result

        return CentralStockBound(mean, edges, typical, below_cost)

    def _per_unit(self, route: Ints, cells: list[MomentRanges]) -> Floats:
        """Return, by cell and `route`, the least cost over the mean units on order."""
        terms, sizes, tuning = self._terms, self._ranges.sizes, self._tuning
        columns = [np.hstack([getattr(cell, f.name) for cell in cells]) for f in fields(cells[0])]
        route = np.tile(route, len(cells))
        targeted, cost = self._targeted[route], np.empty(len(route))
        self.effort_spent += len(cells) * tuning.bound_cell_effort.at(len(route) / len(cells))
        if len(at := route[~targeted]):
            ranges = MomentRanges(*(column[:, ~targeted] for column in columns))
            product = terms.routes.product[at]
            cost[~targeted] = least_cost_per_unit(ranges, sizes, product, terms.h[at], terms.b[at])
        if len(at := route[targeted]):
            ranges = MomentRanges(*(column[:, targeted] for column in columns))
            held = least_stock_per_unit(ranges, sizes, terms.routes.product[at], terms.target[at])
            cost[targeted] = terms.h[at] * held
            order_sizes = 1 if sizes is None else sizes.sizes.shape[1]
            self.effort_spent += 3 * tuning.bound_order_size_effort * order_sizes * len(at)
        return cost.reshape(len(cells), -1)
