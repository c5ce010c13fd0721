"""What an allocation comes to, in full: stock at every point, and load at every plant."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.arrays import Floats, Ints, group_sum
from basestock.solvers.choose import Choice
from basestock.solvers.costing import LOAD_TOLERANCE, Costing
from basestock.solvers.stock import Stock


@dataclass(frozen=True, eq=False)
class Outcome:
    """Stock points follow the pairs in use, or the products under central stock."""

    shares: Floats
    stock: Stock
    fill_rate: Floats
    point_product: Ints
    point_facility: Ints  # −1 for the central warehouse
    utilisation: Floats
    lead_time: Floats  # mean time from an order to its replenishment; NaN at an idle plant
    production_cost: float

    @property
    def total_cost(self) -> float:
        return self.production_cost + float(self.stock.cost.sum())


@dataclass(frozen=True, eq=False)
class Solution:
    """The plan, today's allocation priced in the same way, and a valid lower bound."""

    choice: Choice
    plan: Outcome
    baseline: Outcome | None
    lower_bound: float
    warnings: tuple[str, ...]


def work_out(costing: Costing, shares: Floats) -> Outcome:
    """Price an allocation from scratch. Its cost must be finite."""
    net, plants = costing.network, len(costing.network.facilities)
    pair = np.flatnonzero(shares)
    product, plant = net.product[pair], net.facility[pair]
    utilisation = net.utilisation(shares)
    wait = costing.queue.wait(costing.plant_work(shares))[plant]
    # Where waiting costs nothing a plant may be wholly full, and its queue has no mean.
    full = utilisation[plant] >= 1 - LOAD_TOLERANCE
    wait[full] = 0
    on_order, stock = costing.stock(product, pair, shares[pair], wait)
    stock.backorders[product[full] if costing.central else full] = np.inf

    each = costing.queue.mean_on_order(pair, shares[pair], wait)
    flow = group_sum(plant, shares[pair] * net.flow[pair], plants)
    queued = group_sum(plant, np.where(full, np.inf, each), plants)
    return Outcome(
        shares=shares,
        stock=stock,
        fill_rate=np.where(stock.level > 0, on_order.fill_rate(stock.level), 0.0),
        point_product=np.unique(product) if costing.central else product,
        point_facility=np.full(len(net.products), -1) if costing.central else plant,
        utilisation=utilisation,
        lead_time=np.divide(queued, flow, out=np.full(plants, np.nan), where=flow > 0),
        production_cost=float((shares * net.production_cost).sum()),
    )
