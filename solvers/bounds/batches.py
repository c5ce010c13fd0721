"""A proved lower bound on the cost of any plan with changeovers, batches and releases.

The plants' time and an overall fill rate get prices. Each product then chooses its plant and its
mean job size by itself. See "The bound with batches" in docs/auditor/bounds.md.
"""

from __future__ import annotations

import numpy as np

from basestock.solvers.bounds.batch_stock import BatchStock
from basestock.solvers.bounds.cutting_planes import best_prices
from basestock.solvers.problem.arrays import Floats, Ints, group_sum
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.pins import cheapest_shares
from basestock.solvers.problem.settings import Model

# These settings change only how tight the bound is, and how long it takes.
_SIZES_IN_ALL = 800_000  # job sizes over all pairs, while prices are sought
_SIZES_A_PAIR = 24, 512  # the least and the most
_LONGEST_CYCLE_DAYS = 1000
_NEAR = 2.0  # the final intervals are narrow within this factor of a pair's best job size


def batch_bound(net: Network, model: Model) -> float:
    """Bound the long-run cost of any allocation and (r, nQ) policy under steady demand.

    The cost is that of production, opening, changeovers, holding and backorders. The bound covers
    every plan that keeps to the pins, the batch limits, the fill-rate targets and
    `model.max_utilisation`. It counts no stock for queueing, so it is loose at busy plants.

    Args:
        net: The network. If no plan is feasible, the result is some large number.
        model: The business rules.

    Returns:
        A cost per time unit that no such plan can beat.
    """
    stock, count = (
        BatchStock(net, model),
        int(np.clip(_SIZES_IN_ALL // len(net.flow), *_SIZES_A_PAIR)),
    )
    least = stock.least_job
    most = np.maximum(1000 * least, net.flow * net.day * _LONGEST_CYCLE_DAYS)
    sizes = np.geomspace(least, most, count, axis=1)
    # Single sizes are enough to find good prices. Only intervals that cover all sizes give a bound.
    sample = _Relaxation(stock, sizes, sizes)
    prices = best_prices(sample.dual, len(net.facilities) + 1)
    best = sizes[np.arange(len(sizes)), sample.choices(prices)[0]]
    near = np.maximum(best[:, None] * np.geomspace(1 / _NEAR, _NEAR, 2 * count), least[:, None])
    low = np.sort(np.hstack([sizes, near]), axis=1)
    high = np.column_stack([low[:, 1:], np.full(len(low), np.inf)])
    intervals = _Relaxation(stock, low, high)
    return max(intervals.dual(prices)[0], intervals.dual(np.zeros_like(prices))[0])


class _Relaxation:
    """The Lagrangian relaxation, in which a pair's mean job size lies in one of some intervals.

    `low` and `high` are the intervals' ends, with a row for each pair. Stock is counted at the low
    end and changeovers at the high end. The prices are one for each plant's whole time, and then
    one for the overall fill rate.
    """

    def __init__(self, stock: BatchStock, low: Floats, high: Floats) -> None:
        net, scale = stock.net, stock.scale(high)
        self.net, self.limit, self.target = net, stock.model.max_utilisation, stock.target
        self.jobs = net.flow[:, None] / high
        self.cost = net.setup_cost[:, None] * self.jobs + stock.cost_with_backorders(low, scale)
        self.weight = _service_weight(stock)
        self.pooled = bool(self.weight.any())
        square, linear = stock.holding_cost(low)
        self.square, self.linear = square * scale, linear * scale
        if self.pooled:
            self.floor = net.min_fill_rate * (self.target > 0)[:, None]
            # Serving a share β of units can serve this many times β of the lines, and no more.
            by_lines = stock.model.service_weight == "lines"
            self.reach = ((net.lots.mean / net.lots.smallest) ** by_lines)[net.product, None]
        elif stock.model.service == "each":
            self.cost += self._holding_cost(self.target[:, None])

    def choices(self, prices: Floats) -> tuple[Ints, Floats, Floats]:
        """Return each pair's best interval, its priced cost and its surplus of overall service."""
        net, time_price = self.net, prices[self.net.facility]
        cost = (time_price * net.setup_time)[:, None] * self.jobs
        cost += self.cost
        if self.pooled:
            worth = prices[-1] * self.weight[:, None]
            # The cost is convex in the fill rate, and no stock is counted up to linear / square.
            fill_rate = np.maximum((self.linear + worth * self.reach) / 2, self.linear)
            fill_rate /= np.maximum(self.square, 1e-100)
            np.clip(fill_rate, self.floor, np.maximum(self.floor, 1 / self.reach), out=fill_rate)
            cost += self._holding_cost(fill_rate)
            cost -= worth * np.minimum(fill_rate * self.reach, 1)
        best, surplus = cost.argmin(axis=1), np.zeros(len(cost))
        at = np.arange(len(best)), best
        if self.pooled:
            surplus = self.weight * (np.minimum(fill_rate[at] * self.reach[:, 0], 1) - self.target)
        fixed = net.whole_cost + time_price * net.load + prices[-1] * self.weight * self.target
        return best, cost[at] + fixed, surplus

    def dual(self, prices: Floats) -> tuple[float, Floats]:
        """Return the relaxation's least cost at these prices, and its slope in each of them."""
        net, (best, cost, surplus) = self.net, self.choices(prices)
        shares = cheapest_shares(net, cost)
        load = net.load + net.setup_time * self.jobs[np.arange(len(best)), best]
        overload = group_sum(net.facility, shares * load, len(net.facilities)) - self.limit
        value = (shares * cost).sum() - self.limit * prices[:-1].sum()
        return float(value), np.append(overload, -(shares * surplus).sum())

    def _holding_cost(self, fill_rate: Floats) -> Floats:
        return np.maximum(self.square * fill_rate - self.linear, 0) * fill_rate


def _service_weight(stock: BatchStock) -> Floats:
    """Return what each pair counts for in an overall fill rate. It is all 0 if there is none."""
    net, model = stock.net, stock.model
    if model.service != "overall" or not stock.target.any():
        return np.zeros(len(net.flow))
    per_unit = {
        "units": np.ones(len(net.products)),
        "value": group_sum(net.product, net.unit_cost, 0) / net.options,
        "lines": 1 / net.lots.mean,
    }[model.service_weight]
    weight = net.flow * per_unit[net.product] * stock.terms.fill_rate.any(axis=1)
    result: Floats = weight / max((weight / net.options[net.product]).sum(), 1e-300)
    return result
