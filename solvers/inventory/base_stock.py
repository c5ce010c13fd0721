"""The plain base-stock policy, which serves all customer classes alike from one level."""

from __future__ import annotations

import numpy as np

from basestock.solvers.inventory.base import SingleClassTerms, Stock
from basestock.solvers.problem.arrays import Bools, Floats
from basestock.solvers.problem.service_terms import ServiceTerms
from basestock.solvers.queueing.base import QueueModel, Supply
from basestock.solvers.queueing.distributions.base import OnOrder


class FirstComeFirstServed:
    """A `StockPolicy` that sets one level for the classes' mean backorder cost and highest target.

    The mean cost is (35) of Benjaafar, ElHafsi and de Véricourt (2004).
    """

    rations = False
    plain_base_stock = True
    finds_best_levels = True
    effort_factor = 1.0

    def __init__(self, queue: QueueModel, terms: ServiceTerms) -> None:
        self.queue, self._terms = queue, terms

    def plant_state(self, moments: Floats) -> Floats:
        return self.queue.wait(moments)

    def set_stock(
        self, supply: Supply, terms: ServiceTerms, integer: Bools, with_fill_rate: bool
    ) -> Stock:
        on_order = self.queue.on_order(supply)
        b = np.einsum("nk,nk->n", terms.backorder_cost, terms.mix) * ~terms.to_order
        target = (terms.fill_rate * (terms.mix > 0)).max(axis=1)
        level, short = best_level(on_order, terms.holding_cost, b, target, integer)
        return shared_stock(on_order, level, short, terms, with_fill_rate)

    def bounding_terms(self) -> SingleClassTerms:
        terms = self._terms
        mean_cost = (terms.backorder_cost * terms.mix).sum(axis=1)
        return SingleClassTerms(mean_cost, terms.fill_rate.max(axis=1))


def best_level(
    on_order: OnOrder, h: Floats, b: Floats, target: Floats, integer: Bools
) -> tuple[Floats, Floats]:
    """Find the cheapest base-stock level s that meets a fill-rate target, for many points at once.

    This is the newsvendor rule: the best fractional level has P(Q ≥ s) = h / (h + b). Cost is
    convex in s, so the best whole level is one of its two neighbours, and may be 0. It corrects (7)
    and (14) of Benjaafar, ElHafsi and de Véricourt (2004), which can be one unit too high.

    Args:
        on_order: The distribution of Q, the units on order at each point.
        h: The cost of holding one unit for one time unit.
        b: The cost of one unit being backordered for one time unit, or 0 for none.
        target: The least fill rate, or 0 for none. With no `b` either, nothing is held.
        integer: Whether the level must be a whole number.

    Returns:
        The level, and the mean backorders at that level, both in units.
    """
    level, least = np.zeros_like(h), np.zeros_like(h)
    costed, targeted = np.flatnonzero(b > 0), np.flatnonzero(target > 0)
    if len(costed):
        level[costed] = on_order.level_for_tail(h[costed] / (h + b)[costed], costed)
    if len(targeted):
        least[targeted] = np.maximum(on_order.level_for_fill(target[targeted], targeted), 1e-9)
        # The factor keeps a target that is met exactly from costing a unit through rounding.
        least = np.where(integer, np.ceil(least * (1 - 1e-12)), least)

    above = np.maximum(np.where(integer, np.ceil(level), level), least)
    backorders = on_order.backorders(above)
    if integer[costed].any():
        below = np.maximum(np.where(integer, np.floor(level), level), least)
        more = on_order.backorders(below)
        lower = (h + b) * (more - backorders) <= h * (above - below)
        above, backorders = np.where(lower, below, above), np.where(lower, more, backorders)
    return above, backorders


def shared_stock(
    on_order: OnOrder, level: Floats, backorders: Floats, terms: ServiceTerms, with_fill_rate: bool
) -> Stock:
    """Return what a level achieves when all classes are served from it alike.

    Args:
        on_order: The distribution of the units on order at each point.
        level: Each point's base-stock level, in units.
        backorders: The mean units backordered at that level.
        terms: Each point's terms, whose mix of classes shares out the backorders.
        with_fill_rate: Whether to work out the fill rates.
    """
    fill_rate = None
    if with_fill_rate:
        fill_rate = np.where(level > 0, on_order.fill_rate(level), 0.0)[:, None] + 0 * terms.mix
    inventory, by_class = on_hand(on_order, level, backorders), backorders[:, None] * terms.mix
    return Stock(level, inventory, by_class, np.zeros_like(terms.mix), fill_rate)


def on_hand(on_order: OnOrder, level: Floats, backorders: Floats) -> Floats:
    """Return the mean units on hand: the `level`, less the mean `on_order`, plus `backorders`."""
    return np.where(level > 0, np.maximum(level - on_order.mean + backorders, 0), 0.0)
