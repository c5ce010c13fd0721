"""The least that a route can cost while its plant's wait lies in a given range.

A plant's wait is indexed by W = Σ share·pressure / (1 − ρ), so "W is at most w" is one linear
constraint. docs/search.md gives the argument behind each case here.
"""

from __future__ import annotations

import numpy as np

from basestock.solvers.bounds.central_stock import CentralStockBound
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.inventory.base_stock import best_level
from basestock.solvers.problem.arrays import Bools, Floats, Ints, split_by
from basestock.solvers.problem.routes import Routes
from basestock.solvers.queueing.base import HeavyTraffic, Markov, Supply
from basestock.solvers.queueing.general import General

# Where no theorem says that cost is least at the sampled extremes, this much is given away.
_MARGIN = 0.02


class StockCostBound:
    """A route with share α costs at least α·linear + α²·square in stock."""

    def __init__(self, evaluator: CostEvaluator) -> None:
        net, terms, model = evaluator.network, evaluator.terms, evaluator.model
        self._net, self._queue, self._split = net, evaluator.queue, evaluator.split
        by_class = evaluator.classes > 1 and model.problem == "DAP" and not evaluator.rationing
        self.routes = routes = Routes.by_customer(net) if by_class else Routes.by_product(net)
        self.pinned = evaluator.pinned
        self.residual_work = routes.weight * self._queue.residual_work[routes.pair]

        present = terms.mix > 0
        if by_class:
            at = routes.pair, evaluator.column(routes.pair, routes.stream)
            b, target = terms.backorder_cost[at], terms.fill_rate[at]
        elif evaluator.rationing:  # no dearer than if every class were the least demanding
            b, target = (
                np.where(present, v, np.inf).min(axis=1)
                for v in (terms.backorder_cost, terms.fill_rate)
            )
        else:
            b, target = (terms.backorder_cost * terms.mix).sum(axis=1), terms.fill_rate.max(axis=1)
        self._h, self._to_order = terms.holding_cost[routes.pair], terms.to_order[routes.pair]
        self._b, self._target = np.where(target > 0, 0, b), target

        markov = isinstance(self._queue, Markov)
        self._integer = model.base_stock == "integer"
        several = evaluator.split & (routes.options > 1)
        self._several = several
        self._pooled = several & evaluator.central & ~self._to_order
        self._warehouse = None
        self.curved: Bools = self._pooled
        general = isinstance(self._queue, General)
        if self._pooled.any() and (general or (markov and self._integer)):
            self._warehouse = CentralStockBound(net, self._h, self._b, lots=general)
            regular = general & (net.arrival_scv[routes.product] < 1)
            self.curved = self._pooled & ((self._b == 0) | regular)
        heavy = isinstance(self._queue, HeavyTraffic) and not self._pooled.any()
        self.proved = markov or (heavy and not evaluator.rationing)
        self._shares: tuple[float, ...] = (1.0,)
        if general and self.curved.any():
            self._shares = (1.0, 0.6, 0.3, 1e-3)
        elif general and several.any() and net.arrival_scv.max() > 1:
            self._shares = (1.0, 0.5)
        self.effort_spent = 0.0
        self._expense = evaluator.queue.effort_per_pair + 0.5 * net.lots.sizes.shape[1] * bool(
            target.any()
        )
        self._spans = self._queue.spans(self._span)

    def __call__(self, route: Ints, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """`linear` and `square`, for waits indexed from `low` to `high`."""
        net, pair = self._net, self.routes.pair[route]
        # A route that carries its whole product makes at least its own wait.
        own = self._queue.residual_work[pair] / np.maximum(1 - net.load[pair], 1e-9)
        low = np.where(self._several[route], low, np.minimum(np.maximum(low, own), high))
        spans = self._spans[net.facility[pair]]
        waits = self._queue.extreme_waits(low, np.minimum(high, 4 * low + own), spans)
        costs = np.array(
            [np.min([self._cost(route, a, w) for w in waits], axis=0) for a in self._shares]
        )
        shares = np.array(self._shares)[:, None]
        linear = np.where(self._several[route], (costs / shares).min(axis=0), costs[0])
        if isinstance(self._queue, Markov) and self._integer:
            linear = self._sharpen(route, linear, low, high)
        if self._warehouse and len(rows := np.flatnonzero((self._pooled & ~self.curved)[route])):
            mean = net.flow[pair[rows]] * low[rows] + self._warehouse.own[pair[rows]]
            linear[rows] = self._warehouse(net.product[pair[rows]], mean)

        curved, square = self.curved[route], np.zeros(len(route))
        if curved.any():
            # A warehouse costs at least as much as any one of its feeds would alone, and so at
            # least their mean, weighted by share.
            start = costs.min(axis=0) * (len(shares) > 1)
            slope = ((costs - start) / shares)[: max(len(shares) - 1, 1)].min(axis=0)
            linear, square = np.where(curved, start, linear), np.where(curved, slope, 0)
        scale = self.routes.weight[route] * (1 if self.proved else 1 - _MARGIN)
        return scale * linear, scale * square

    def _cost(self, route: Ints, share: float, wait: Floats) -> Floats:
        """With whole levels only where a fraction would not be cheaper."""
        count, pair = len(route), self.routes.pair[route]
        self.effort_spent += 100 + self._expense * count
        shares = np.full(count, share)
        on_order = self._queue.on_order(Supply(pair, shares, shares, wait, np.arange(count), count))
        h, b, target = self._h[route], self._b[route], self._target[route]
        whole = (
            (target == 0) & self._integer & (not isinstance(self._queue, General | HeavyTraffic))
        )
        level, short = best_level(on_order, h, b * ~self._to_order[route], target, whole)
        result: Floats = h * np.maximum(level - on_order.mean + short, 0) + b * short
        return result

    def _sharpen(self, route: Ints, linear: Floats, low: Floats, high: Floats) -> Floats:
        """Markov plants: allow for the whole units that a fill-rate target needs."""
        pair = self.routes.pair[route]
        flow, time = self._net.flow[pair], self._net.process_time[pair]
        calm, busy = flow * (low + time), flow * (high + time)
        if len(rows := np.flatnonzero((self._target[route] > 0) & ~self._pooled[route])):
            target, u = self._target[route[rows]], calm[rows]
            log_tail = -np.log1p(-target)
            level = np.maximum(np.ceil(log_tail / np.log1p(1 / u) * (1 - 1e-9)), 1)
            # At one level, stock on hand falls as u grows, until the next unit is needed.
            end = np.minimum(busy[rows], 1 / np.expm1(log_tail / level))
            on_hand = level + end * np.expm1(-level * np.log1p(1 / end))
            before = 1 / np.expm1(np.minimum(log_tail / np.maximum(level - 1, 1), 500))
            partly = np.where(level > 1, u * ((level - 1) / before - target), np.inf)
            on_hand = np.where(self._several[route[rows]], np.minimum(on_hand, partly), on_hand)
            linear[rows] = np.maximum(linear[rows], self._h[route[rows]] * on_hand)
        return linear

    def _span(self, top: Floats, bottom: Floats) -> Floats:
        """For each plant, the least and greatest Σ share·top / Σ share·bottom of any allocation."""
        net = self._net
        result = np.ones((len(net.facilities), 2))
        for plant, pairs in enumerate(split_by(net.facility, len(result))):
            fixed = net.options[net.product[pairs]] == 1
            free = pairs[~fixed][np.argsort((top / bottom)[pairs[~fixed]])]
            base = np.array([top[pairs[fixed]].sum(), bottom[pairs[fixed]].sum()])
            sums = np.hstack(
                [
                    base[:, None],
                    *(
                        base[:, None] + np.cumsum([top[p], bottom[p]], axis=1)
                        for p in (free, free[::-1])
                    ),
                ]
            )
            if len(ratios := sums[0, sums[1] > 0] / sums[1, sums[1] > 0]):
                result[plant] = ratios.min(), ratios.max()
        return result
