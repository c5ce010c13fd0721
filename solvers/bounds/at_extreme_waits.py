"""The least stock cost of a route, for a queue model that knows where stock is cheapest."""

from __future__ import annotations

import numpy as np

from basestock.solvers.bounds import slices
from basestock.solvers.bounds.central_stock import (
    CentralStockBound,
    Typical,
    below_rising_cost,
    grid_of_means,
)
from basestock.solvers.bounds.geometric_sums import GeometricSumCosts
from basestock.solvers.bounds.known_plan import KnownPlan
from basestock.solvers.bounds.rationed_cost import MIX_CELLS, top_class_premium
from basestock.solvers.bounds.route_terms import RouteTerms
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.inventory.base_stock import best_level, on_hand
from basestock.solvers.problem.arrays import Bools, Floats, Ints
from basestock.solvers.queueing.base import LeastVariableSum, Supply
from basestock.solvers.queueing.distributions.base import OnOrder


class AtExtremeWaits:
    """Finds the limits of `StockCostBound`, by pricing the queue model's `extreme_waits`."""

    def __init__(self, evaluator: CostEvaluator, terms: RouteTerms, known: KnownPlan) -> None:
        net, queue, rations = evaluator.network, evaluator.queue, evaluator.policy.rations
        self._net, self._queue, self._terms, self._tuning = net, queue, terms, evaluator.tuning
        self._integer = evaluator.model.base_stock == "integer"
        pooled, targeted = bool(terms.pooled.any()), terms.target > 0
        self.proved = queue.bound_is_proved(pooled, rations)

        # Where Q takes whole values, cost at a fractional level is an interpolation. Only the
        # paper's closed forms are bounded as they stand. Others are bounded through whole levels.
        closed_form = queue.geometric & ~(terms.pooled & rations)
        self._interpolated = (not self._integer and queue.counts_units) & ~closed_form
        self.sharp = self.proved and queue.mm1 and not self._interpolated.any()
        # These routes have no argument, and so count no stock cost.
        unargued = terms.pooled | np.where(targeted, terms.splittable, rations)
        self._uncounted = self._interpolated & unargued & ~terms.to_order & self.proved

        self.sliced: Bools = terms.pooled & ~self._uncounted
        # A warehouse is bounded as a whole where that can be done, and otherwise plant by plant.
        self._by_plant, self._central = self.sliced.copy(), None
        if pooled and (least := queue.least_variable_sum()):
            self._by_plant &= (terms.b == 0) | ~least.holds[terms.routes.product]
            if (whole := self.sliced & ~self._by_plant).any():
                products = np.unique(terms.routes.product[whole])
                phi = self._tabulate(least, products, known)
                self._central = whole, products, phi, least.mean_without_waiting
                self.sliced &= ~whole | known.contenders()
        self._shares = queue.shares_to_bound(
            split=bool(terms.splittable.any()), by_own_share=bool(self._by_plant.any())
        )
        self.effort_spent = 0.0
        by_size = self._tuning.bound_order_size_effort * net.lots.sizes.shape[1]
        self._effort_per_route = queue.effort_per_pair + by_size * bool(targeted.any())

    def __call__(self, route: Ints, low: Floats, high: Floats, rough: bool) -> Floats:
        result, rest = np.empty((len(slices.WIDTHS), len(route))), np.ones(len(route), dtype=bool)
        if self._central:
            whole, products, phi, without_waiting = self._central
            rest, pair = ~whole[route], self._terms.routes.pair[route[whole[route]]]
            mean = self._net.flow[pair] * low[~rest] + without_waiting[pair]
            result[:, ~rest] = phi(
                np.searchsorted(products, self._net.product[pair]), mean, mean**2
            )
            self.effort_spent += self._tuning.bound_plane_effort.at(len(pair))
        if rest.any():
            result[:, rest] = self._at_plant(route[rest], low[rest], high[rest])
        return result

    def _at_plant(self, route: Ints, low: Floats, high: Floats) -> Floats:
        """Return the limits that follow from what each route's own plant has on order."""
        net, queue, terms, pair = (
            self._net,
            self._queue,
            self._terms,
            self._terms.routes.pair[route],
        )
        plant, reach = net.facility[pair], high
        if not self.proved:  # an estimate need not try an endless wait
            own = queue.residual_work[pair] / np.maximum(1 - net.load[pair], 1e-9)
            reach = np.minimum(high, 4 * low + own)
        waits = queue.extreme_waits(low, reach, plant)
        if (targeted := terms.target[route, None] > 0).any():
            shortest = queue.shortest_wait(low, plant)
            waits = waits if shortest is None else [np.where(targeted, shortest, w) for w in waits]
        costs = np.array(
            [np.min([self._cost(route, a, w) for w in waits], axis=0) for a in self._shares]
        )
        shares = np.array(self._shares)[:, None]
        linear = np.where(terms.splittable[route], (costs / shares).min(axis=0), costs[0])
        if queue.mm1 and self._integer:
            linear = self._with_whole_units(route, linear, low, high)
        if len(rows := np.flatnonzero(terms.top_b[route])):
            linear[rows] += self._for_top_class(route[rows], low[rows], high[rows])

        quadratic, square = self._by_plant[route], np.zeros(len(route))
        if quadratic.any():
            # A warehouse costs at least as much as it would with any one of its plants alone. So
            # it costs at least the mean of those costs, weighted by share.
            start = costs.min(axis=0) * (len(shares) > 1)
            slope = ((costs - start) / shares)[: max(len(shares) - 1, 1)].min(axis=0)
            linear, square = np.where(quadratic, start, linear), np.where(quadratic, slope, 0)
        linear = np.where(self._uncounted[route], 0, linear)
        return linear + slices.slopes(slices.ENDS[:, None] * square)

    def _for_top_class(self, route: Ints, low: Floats, high: Floats) -> Floats:
        """Return what the most demanding class adds to the cost of rationed stock."""
        terms, pair = self._terms, self._terms.routes.pair[route]
        mix = None if terms.top_mix is None else terms.top_mix[route]
        cells = MIX_CELLS if mix is None else 1
        self.effort_spent += cells * self._tuning.bound_mix_effort.at(len(route))
        mean = self._net.flow[pair] * np.array([low, high]) + self._net.load[pair]
        return top_class_premium(mean, terms.h[route], terms.b[route], terms.top_b[route], mix)

    def _tabulate(
        self, least: LeastVariableSum, products: Ints, known: KnownPlan
    ) -> CentralStockBound:
        """Return a concave function below the cost of these `products`' `least` variable Q."""
        net, first, tuning = self._net, self._net.first_pair[:-1], self._tuning
        h, b = self._terms.h[first][products], self._terms.b[first][products]
        whole = net.flow * known.wait + least.mean_without_waiting
        typical = Typical(*(values[products] for values in known.typical(whole, whole**2)))
        nodes, cells = (int(size.at(len(products) ** -0.5)) for size in tuning.central_table)
        lowest = np.minimum.reduceat(least.mean_without_waiting, first)[products]
        mean, edges = grid_of_means(lowest, typical.mean, nodes), np.linspace(0, 1, cells + 1)
        geometric = np.zeros(len(first), dtype=bool) if least.geometric is None else least.geometric
        if geometric[products].any():
            cuts = int(tuning.central_shapes.at(len(products)))
            sums = GeometricSumCosts(mean, edges, h, b, int(net.options.max()), cuts)

        def below_cost(rows: Ints) -> Floats:
            row, m = np.repeat(rows, mean.shape[1]), mean[rows].ravel()
            # Cost rises with the mean, so a lesser mean may stand for one too great to price.
            m = np.minimum(m, np.maximum(mean[row, 0], 1e6))
            on_order = least.distribution(products[row], m)
            level = on_order.level_for_tail((h / (h + b))[row], np.arange(len(m)))
            cost = h[row] * (level - m) + (h + b)[row] * on_order.backorders(level)
            cost = np.repeat(cost.reshape(len(rows), -1, 1), cells, axis=2)
            if (shaped := geometric[products[rows]]).any():
                cost[shaped] = np.maximum(cost[shaped], sums(rows[shaped]))
            return below_rising_cost(mean[rows], cost)

        return CentralStockBound(mean, edges, typical, below_cost)

    def _cost(self, route: Ints, share: float, wait: Floats) -> Floats:
        """Return the best stock cost, with whole levels only where no fraction would be cheaper."""
        queue, terms, count, pair = (
            self._queue,
            self._terms,
            len(route),
            self._terms.routes.pair[route],
        )
        self.effort_spent += self._tuning.bound_call_effort + self._effort_per_route * count
        shares, transit = np.full(count, share), self._net.transit_time[pair]
        on_order = queue.on_order(
            Supply(pair, shares, shares, wait, transit, np.arange(count), count)
        )
        h, b, target = terms.h[route], terms.b[route], terms.target[route]
        interpolated = self._interpolated[route]
        whole = (self._integer and queue.counts_units) | interpolated
        costed = whole & (target == 0)
        level, short = best_level(on_order, h, b * ~terms.to_order[route], target, costed)
        result: Floats = h * np.maximum(level - on_order.mean + short, 0) + b * short
        mixed = whole & (target > 0) & (interpolated | (transit > 0) | (not queue.mm1))
        if mixed.any():
            # A fractional level holds at least as much as the whole level below it.
            held = _on_hand_at_random_level(on_order, level, target) - interpolated
            result = np.where(mixed, h * np.maximum(held, 0), result)
        return result

    def _with_whole_units(self, route: Ints, linear: Floats, low: Floats, high: Floats) -> Floats:
        """Raise `linear` where Q is geometric and a fill-rate target needs whole units."""
        pair = self._terms.routes.pair[route]
        flow, time = self._net.flow[pair], self._net.process_time[pair]
        mean_low, mean_high = flow * (low + time), flow * (high + time)
        geometric = ~self._terms.pooled[route] & (self._net.transit_time[pair] == 0)
        if len(rows := np.flatnonzero((self._terms.target[route] > 0) & geometric)):
            target, u = self._terms.target[route[rows]], mean_low[rows]
            log_tail = -np.log1p(-target)
            level = np.maximum(np.ceil(log_tail / np.log1p(1 / u) * (1 - 1e-9)), 1)
            # At one level, stock on hand falls as the mean u grows, until the next unit is needed.
            end = np.minimum(mean_high[rows], 1 / np.expm1(log_tail / level))
            held = level + end * np.expm1(-level * np.log1p(1 / end))
            # A part of the product may get by with one unit less.
            before = 1 / np.expm1(np.minimum(log_tail / np.maximum(level - 1, 1), 500))
            partly = np.where(level > 1, u * ((level - 1) / before - target), np.inf)
            held = np.where(self._terms.splittable[route[rows]], np.minimum(held, partly), held)
            linear[rows] = np.maximum(linear[rows], self._terms.h[route[rows]] * held)
        return linear


def _on_hand_at_random_level(on_order: OnOrder, level: Floats, target: Floats) -> Floats:
    """Return the least mean stock on hand that meets a fill-rate `target` if levels may be mixed.

    If Q has a log-concave distribution function, the best mix is of the two whole levels around the
    fractional `level` that meets the target. Unlike the stock at one whole level, the result never
    falls as the wait grows, and a share of the product needs at least that share of it.
    """
    below = np.floor(level)
    low, high = on_order.fill_rate(below) * (below > 0), on_order.fill_rate(below + 1)
    weight = np.clip((target - low) / np.maximum(high - low, 1e-300), 0, 1)
    # One more unit of base stock is on hand with the probability P(Q ≤ below), which is `high`.
    return on_hand(on_order, below, on_order.backorders(below)) + weight * high
