"""The base-stock policy: from the distribution of units on order to levels and cost."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.arrays import Bools, Floats
from basestock.solvers.distributions import OnOrder
from basestock.solvers.network import StockTerms


@dataclass(frozen=True, eq=False)
class Stock:
    """One entry for each stock point. Costs are per time unit."""

    level: Floats
    inventory: Floats
    backorders: Floats
    holding_cost: Floats
    backorder_cost: Floats

    @property
    def cost(self) -> Floats:
        return self.holding_cost + self.backorder_cost


def best_stock(on_order: OnOrder, terms: StockTerms, whole: Bools) -> Stock:
    """The cheapest level s, or the lowest that meets the fill-rate target.

    With backorder cost b and holding cost h, the fractional optimum has
    P(Q ≥ s) = h / (h + b). Cost is convex in s, so the best whole level is one of its two
    neighbours, and may be 0. A point with neither a cost nor a target holds nothing.
    """
    h, b = terms.holding_cost, terms.backorder_cost
    level = np.zeros_like(h)
    costed, targeted = np.flatnonzero(b > 0), np.flatnonzero(terms.fill_rate > 0)
    if len(costed):
        level[costed] = on_order.level_for_tail(h[costed] / (h + b)[costed], costed)
    if len(targeted):
        level[targeted] = on_order.level_for_fill(terms.fill_rate[targeted], targeted)

    # The factor keeps a target that is met exactly from costing a unit through rounding.
    above = np.where(whole, np.ceil(level * (1 - 1e-12)), level)
    backorders = on_order.backorders(above)
    if whole[costed].any():
        below = np.where(whole & (b > 0), np.floor(level), above)
        more = on_order.backorders(below)
        lower = (h + b) * (more - backorders) <= h * (above - below)
        above, backorders = np.where(lower, below, above), np.where(lower, more, backorders)
    inventory = np.where(above > 0, np.maximum(above - on_order.mean + backorders, 0), 0.0)
    return Stock(above, inventory, backorders, h * inventory, b * backorders)
