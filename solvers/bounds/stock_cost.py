"""The least that a route's stock can cost while its plant's wait lies in a given interval.

A plant's wait index is W = Σ share × residual work / (1 − ρ), so "W is at most w" is one linear
constraint on the shares. docs/auditor/search.md gives the argument behind each case here.
"""

from __future__ import annotations

import numpy as np

from basestock.solvers.bounds.central_stock import CentralStockBound
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.inventory.base_stock import best_level, on_hand
from basestock.solvers.problem.arrays import Bools, Floats, Ints
from basestock.solvers.problem.routes import Routes
from basestock.solvers.queueing.base import Supply
from basestock.solvers.queueing.distributions.base import OnOrder

# Where no theorem says that cost is least at the extreme waits, this part of it is given away.
_MARGIN = 0.02


class StockCostBound:
    """Finds two numbers for a route, so that a share α costs at least α·linear + α²·square.

    Attributes:
        routes: The routes that are bounded. Each class has its own where it may have own shares.
        residual_work: By route, at a share of 1.
        quadratic: By route: whether its bound has a term in α².
        pinned: Whether pins limit any share to a fraction.
        proved: Whether a theorem backs the result. Otherwise it is numerical.
        effort_spent: The effort so far, in the units of `Tuning`.
    """

    def __init__(self, evaluator: CostEvaluator) -> None:
        net, terms, model = evaluator.network, evaluator.terms, evaluator.model
        queue, policy = evaluator.queue, evaluator.policy
        self._net, self._queue, self._tuning = net, queue, evaluator.tuning
        by_class = evaluator.classes > 1 and model.problem == "DAP" and not policy.rations
        self.routes = routes = Routes.by_customer(net) if by_class else Routes.by_product(net)
        self.pinned = evaluator.pinned
        self.residual_work = routes.weight * queue.residual_work[routes.pair]

        if by_class:
            at = routes.pair, evaluator.column(routes.pair, routes.stream)
            b, target = terms.backorder_cost[at], terms.fill_rate[at]
        else:
            b, target = policy.bounding_terms()
        self._h, self._to_order = terms.holding_cost[routes.pair], terms.to_order[routes.pair]
        self._b, self._target = np.where(target > 0, 0, b), target

        self._integer = model.base_stock == "integer"
        self._splittable = evaluator.split & (routes.options > 1)
        self._pooled = self._splittable & evaluator.central & ~self._to_order
        pooled, self._central = bool(self._pooled.any()), None
        self.quadratic: Bools = self._pooled
        if pooled and (least_variable := queue.least_variable_sum()):
            self._central = CentralStockBound(net, least_variable, self._h, self._b)
            self.quadratic = self._pooled & ((self._b == 0) | ~least_variable.holds[routes.product])
        self.proved = queue.bound_is_proved(pooled, policy.rations)
        self._shares = queue.shares_to_bound(
            split=bool(self._splittable.any()), by_own_share=bool(self.quadratic.any())
        )
        self.effort_spent = 0.0
        by_size = self._tuning.bound_order_size_effort * net.lots.sizes.shape[1]
        self._effort_per_route = queue.effort_per_pair + by_size * bool(target.any())

    def __call__(self, route: Ints, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Bound each `route` for a wait index between `low` and `high`, in time units.

        Returns:
            The coefficients `linear` and `square`, as costs per time unit.
        """
        net, pair = self._net, self.routes.pair[route]
        # A route that must carry its whole product causes at least its own wait.
        own = self._queue.residual_work[pair] / np.maximum(1 - net.load[pair], 1e-9)
        low = np.where(self._splittable[route], low, np.minimum(np.maximum(low, own), high))
        waits = self._queue.extreme_waits(low, np.minimum(high, 4 * low + own), net.facility[pair])
        costs = np.array(
            [np.min([self._cost(route, a, w) for w in waits], axis=0) for a in self._shares]
        )
        shares = np.array(self._shares)[:, None]
        linear = np.where(self._splittable[route], (costs / shares).min(axis=0), costs[0])
        if self._queue.mm1 and self._integer:
            linear = self._with_whole_units(route, linear, low, high)
        if self._central and len(rows := np.flatnonzero((self._pooled & ~self.quadratic)[route])):
            linear[rows] = self._central(pair[rows], low[rows])

        quadratic, square = self.quadratic[route], np.zeros(len(route))
        if quadratic.any():
            # A warehouse costs at least as much as it would with any one of its plants alone. So
            # it costs at least the mean of those costs, weighted by share.
            start = costs.min(axis=0) * (len(shares) > 1)
            slope = ((costs - start) / shares)[: max(len(shares) - 1, 1)].min(axis=0)
            linear, square = np.where(quadratic, start, linear), np.where(quadratic, slope, 0)
        scale = self.routes.weight[route] * (1 if self.proved else 1 - _MARGIN)
        return scale * linear, scale * square

    def _cost(self, route: Ints, share: float, wait: Floats) -> Floats:
        """Return the best stock cost, with whole levels only where no fraction would be cheaper."""
        count, pair = len(route), self.routes.pair[route]
        self.effort_spent += self._tuning.bound_call_effort + self._effort_per_route * count
        shares, transit = np.full(count, share), self._net.transit_time[pair]
        supply = Supply(pair, shares, shares, wait, transit, np.arange(count), count)
        on_order = self._queue.on_order(supply)
        h, b, target = self._h[route], self._b[route], self._target[route]
        integer = (target == 0) & self._integer & self._queue.counts_units
        level, short = best_level(on_order, h, b * ~self._to_order[route], target, integer)
        result: Floats = h * np.maximum(level - on_order.mean + short, 0) + b * short
        if self._queue.mm1 and self._integer and (far := (target > 0) & (transit > 0)).any():
            result = np.where(far, h * _on_hand_at_random_level(on_order, level, target), result)
        return result

    def _with_whole_units(self, route: Ints, linear: Floats, low: Floats, high: Floats) -> Floats:
        """Raise `linear` where Q is geometric and a fill-rate target needs whole units."""
        pair = self.routes.pair[route]
        flow, time = self._net.flow[pair], self._net.process_time[pair]
        mean_low, mean_high = flow * (low + time), flow * (high + time)
        geometric = ~self._pooled[route] & (self._net.transit_time[pair] == 0)
        if len(rows := np.flatnonzero((self._target[route] > 0) & geometric)):
            target, u = self._target[route[rows]], mean_low[rows]
            log_tail = -np.log1p(-target)
            level = np.maximum(np.ceil(log_tail / np.log1p(1 / u) * (1 - 1e-9)), 1)
            # At one level, stock on hand falls as the mean u grows, until the next unit is needed.
            end = np.minimum(mean_high[rows], 1 / np.expm1(log_tail / level))
            held = level + end * np.expm1(-level * np.log1p(1 / end))
            # A part of the product may get by with one unit less.
            before = 1 / np.expm1(np.minimum(log_tail / np.maximum(level - 1, 1), 500))
            partly = np.where(level > 1, u * ((level - 1) / before - target), np.inf)
            held = np.where(self._splittable[route[rows]], np.minimum(held, partly), held)
            linear[rows] = np.maximum(linear[rows], self._h[route[rows]] * held)
        return linear


def _on_hand_at_random_level(on_order: OnOrder, level: Floats, target: Floats) -> Floats:
    """Return the least mean stock on hand that meets a fill-rate `target` if levels may be mixed.

    For a log-concave Q, the best mix is of the two whole levels around the fractional `level` that
    meets the target. Unlike the stock at one whole level, the result never falls as the wait grows,
    and a share of the product needs at least that share of it.
    """
    below = np.floor(level)
    low, high = on_order.fill_rate(below), on_order.fill_rate(below + 1)
    weight = np.clip((target - low) / np.maximum(high - low, 1e-300), 0, 1)
    # One more unit of base stock is on hand with the probability P(Q ≤ below), which is `high`.
    return on_hand(on_order, below, on_order.backorders(below)) + weight * high
