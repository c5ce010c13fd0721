"""Stock policies: from the distribution of units on order to levels, cost and service."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from basestock.solvers.problem.arrays import Bools, Floats
from basestock.solvers.problem.service_terms import ServiceTerms
from basestock.solvers.queueing.distributions.base import OnOrder


@dataclass(frozen=True, eq=False)
class Stock:
    """One row for each stock point, and one column for each class in `ServiceTerms`."""

    level: Floats
    inventory: Floats
    backorders: Floats
    reserve: Floats
    fill_rate: Floats | None

    def cost(self, terms: ServiceTerms) -> Floats:
        shortage = np.einsum("nk,nk->n", terms.backorder_cost, self.backorders)
        result: Floats = terms.holding_cost * self.inventory + shortage
        return result


def best_level(
    on_order: OnOrder, h: Floats, b: Floats, target: Floats, whole: Bools
) -> tuple[Floats, Floats]:
    """The cheapest level s that meets the fill-rate target, and its expected backorders.

    With backorder cost b and holding cost h, the fractional optimum has
    P(Q ≥ s) = h / (h + b). Cost is convex in s, so the best whole level is one of its two
    neighbours, and may be 0. A point with neither a cost nor a target holds nothing.
    """
    level, least = np.zeros_like(h), np.zeros_like(h)
    costed, targeted = np.flatnonzero(b > 0), np.flatnonzero(target > 0)
    if len(costed):
        level[costed] = on_order.level_for_tail(h[costed] / (h + b)[costed], costed)
    if len(targeted):
        # The factor keeps a target that is met exactly from costing a unit through rounding.
        least[targeted] = np.maximum(on_order.level_for_fill(target[targeted], targeted), 1e-9)
        least = np.where(whole, np.ceil(least * (1 - 1e-12)), least)

    above = np.maximum(np.where(whole, np.ceil(level), level), least)
    backorders = on_order.backorders(above)
    if whole[costed].any():
        below = np.maximum(np.where(whole, np.floor(level), level), least)
        more = on_order.backorders(below)
        lower = (h + b) * (more - backorders) <= h * (above - below)
        above, backorders = np.where(lower, below, above), np.where(lower, more, backorders)
    return above, backorders


def first_come_first_served(
    on_order: OnOrder, terms: ServiceTerms, whole: Bools, service: bool
) -> Stock:
    """All classes are served alike: at their mean backorder cost, (35), and highest target."""
    stocked = ~terms.to_order
    b = np.einsum("nk,nk->n", terms.backorder_cost, terms.mix) * stocked
    target = (terms.fill_rate * (terms.mix > 0)).max(axis=1)
    level, short = best_level(on_order, terms.holding_cost, b, target, whole)
    fill_rate = None
    if service:
        fill_rate = np.where(level > 0, on_order.fill_rate(level), 0.0)[:, None] + 0 * terms.mix
    inventory = _on_hand(level, on_order, short)
    return Stock(level, inventory, short[:, None] * terms.mix, np.zeros_like(terms.mix), fill_rate)


def rationed(layers: Sequence[OnOrder], terms: ServiceTerms, whole: Bools, service: bool) -> Stock:
    """Stock in layers: class k may draw on layer k and on those of less demanding classes.

    `layers[k]` is the distribution of units on order were there only classes 0 to k. For one
    product at one Markov plant this is the exact recursion of de Véricourt, Karaesmen and
    Dallery (2002). Anywhere else it is an approximation.
    """
    present = terms.mix > 0
    means = np.column_stack([layer.mean for layer in layers])
    gains = np.maximum(np.diff(means, axis=1, prepend=0), 0) * present
    targeted = (terms.fill_rate * present).sum(axis=1) > 0
    open_to = present & ~terms.to_order[:, None]
    sizes = np.zeros_like(means)
    if not targeted.all():
        sizes += _layers_for_costs(layers, terms, gains, open_to & ~targeted[:, None], whole)

    open_to = open_to & targeted[:, None]
    tolerated, costed = terms.tolerated_shortage, terms.backorder_cost > 0
    trials = [tolerated]
    if np.any(open_to & costed):
        # Beside a target, a backorder cost has no rule of its own. Try several service levels
        # for it, and serving every class as well as the most demanding.
        trials += [np.where(costed, tolerated**power, tolerated) for power in (0.6, 0.8, 1.25)]
        trials.append(np.where(present, tolerated, 1).min(axis=1, keepdims=True) + 0 * tolerated)
    found = [_fill_layers(layers, sizes, gains, open_to, t, whole, service) for t in trials]
    if len(found) == 1:
        return found[0]
    best = np.argmin([stock.cost(terms) for stock in found], axis=0), np.arange(len(sizes))
    return Stock(
        *(np.array([vars(stock)[name] for stock in found])[best] for name in vars(found[0]))
    )


def _fill_layers(
    layers: Sequence[OnOrder],
    given: Floats,
    gains: Floats,
    open_to: Bools,
    tolerated: Floats,
    whole: Bools,
    service: bool,
) -> Stock:
    """From the outside in: add the layers that targets need to those `given`, and price all."""
    sizes, backorders, fill_rate = given.copy(), np.zeros_like(given), np.zeros_like(given)
    reached, short, zeros = np.ones(len(sizes)), np.ones(len(sizes)), np.zeros(len(sizes))
    for k in reversed(range(len(layers))):
        if open_to.any():
            # An inner layer protects its classes with less stock than an outer one does, so
            # each layer is only as thick as its own class needs.
            target = np.where(open_to[:, k], 1 - tolerated[:, k] / short, 0)
            target[target < 1e-12] = 0
            sizes[:, k] += best_level(layers[k], zeros, zeros, target, whole)[0]
        reached = reached * layers[k].backorders(sizes[:, k]) / layers[k].mean
        backorders[:, k] = reached * gains[:, k]
        if service or open_to.any():
            missed = np.where(sizes[:, k] > 0, 1 - layers[k].fill_rate(sizes[:, k]), 1)
            short = np.maximum(short * missed, 1e-100)
            fill_rate[:, k] = 1 - short
    level = sizes.sum(axis=1)
    inventory = _on_hand(level, layers[-1], backorders.sum(axis=1))
    return Stock(level, inventory, backorders, np.cumsum(sizes, axis=1) - sizes, fill_rate)


def _layers_for_costs(
    layers: Sequence[OnOrder], terms: ServiceTerms, gains: Floats, open_to: Bools, whole: Bools
) -> Floats:
    """From the inside out, each layer is a newsvendor problem.

    A unit in it costs h + b of the next class, which is denied it; a unit short costs what the
    classes within then suffer.
    """
    h, b = terms.holding_cost, terms.backorder_cost
    following = np.zeros_like(b)
    for k in reversed(range(len(layers) - 1)):
        following[:, k] = np.where(terms.mix[:, k + 1] > 0, b[:, k + 1], following[:, k + 1])
    sizes, suffering = np.zeros_like(b), np.zeros_like(h)
    for k, layer in enumerate(layers):
        penalty = (suffering + (h + b[:, k]) * gains[:, k]) / layer.mean
        holding = h + following[:, k]
        worth = np.where(open_to[:, k] & (penalty > holding * (1 + 1e-9)), penalty - holding, 0)
        sizes[:, k], short = best_level(layer, holding, worth, np.zeros_like(h), whole)
        suffering = penalty * short
    return sizes


def _on_hand(level: Floats, on_order: OnOrder, backorders: Floats) -> Floats:
    return np.where(level > 0, np.maximum(level - on_order.mean + backorders, 0), 0.0)
