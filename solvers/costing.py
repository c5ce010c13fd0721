"""The cost of an allocation: a queue model and the stock policy, put together."""

from __future__ import annotations

import numpy as np

from basestock.solvers.arrays import Bools, Floats, Ints, group_sum
from basestock.solvers.distributions import OnOrder
from basestock.solvers.model import Model, Queue
from basestock.solvers.network import Network
from basestock.solvers.queues import QUEUE_MODELS, Supply
from basestock.solvers.stock import Stock, best_stock

# Utilisation within this distance of a limit counts as being on it.
LOAD_TOLERANCE = 1e-9
_CALL_EXPENSE = 250


class Costing:
    """Prices allocations of one network under one model, and counts the work that it does."""

    def __init__(self, network: Network, model: Model, queue: Queue) -> None:
        self.network, self.model = network, model
        self.queue = QUEUE_MODELS[queue](network)
        self.central = model.stock == "central"
        self.split = model.sourcing == "split"
        terms = network.central[network.product] if self.central else network.factory
        self.terms = terms  # by pair
        self.minds_waiting = terms.minds_waiting
        self.expense = self.queue.expense
        if self.central and self.split:
            self.expense += 1.5
        if queue == "general" and terms.fill_rate.any():
            self.expense += 0.8 * np.count_nonzero(network.lots.weights) / len(network.products)
        self.work_done = 0.0

    def plant_work(self, shares: Floats) -> Floats:
        pair = np.flatnonzero(shares)
        work = self.queue.work(pair, shares[pair])
        return group_sum(self.network.facility[pair], work, len(self.network.facilities))

    def fits(self, utilisation: Floats) -> Bools:
        return utilisation <= self.model.max_utilisation + LOAD_TOLERANCE

    def total(self, shares: Floats) -> float:
        """Cost per time unit, whatever the utilisation cap; infinite if a queue never settles."""
        pair = np.flatnonzero(shares)
        wait = self.queue.wait(self.plant_work(shares))[self.network.facility[pair]]
        return float(self.product_costs(self.network.product[pair], pair, shares[pair], wait).sum())

    def product_costs(
        self, row: Ints, pair: Ints, share: Floats, wait: Floats, smooth: bool = False
    ) -> Floats:
        """Production plus stock cost of many trial products.

        Each entry puts a positive `share` on a `pair` whose plant has this `wait`. Entries
        with one `row` make up one product; rows are sorted and none is skipped. `smooth`
        drops the rounding up to meet a fill rate, whose saw teeth would mislead a gradient.
        """
        self.work_done += _CALL_EXPENSE + self.expense * len(pair)
        full = wait[:, 0] >= 1 - LOAD_TOLERANCE
        cost = share * self.network.production_cost[pair]
        if full.any():
            cost[full & (self.minds_waiting[pair] | (wait[:, 0] > 1 + LOAD_TOLERANCE))] = np.inf
            wait = np.where(full[:, None], 0.0, wait)
        _, stock = self.stock(row, pair, share, wait, smooth)
        if self.central:
            return group_sum(row, cost, 0) + stock.cost
        return group_sum(row, cost + stock.cost, 0)

    def stock(
        self, row: Ints, pair: Ints, share: Floats, wait: Floats, smooth: bool = False
    ) -> tuple[OnOrder, Stock]:
        """One stock point for each row under central stock, else one for each entry."""
        point = row if self.central else np.arange(len(pair))
        leading = np.empty(point[-1] + 1, dtype=np.intp)
        leading[point] = pair
        terms = self.terms[leading]
        on_order = self.queue.on_order(Supply(pair, share, wait, point, len(leading)))
        whole = np.full(len(leading), self.model.base_stock == "integer")
        if smooth:
            whole &= terms.fill_rate == 0
        return on_order, best_stock(on_order, terms, whole)
