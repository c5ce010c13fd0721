"""Why each product is where it is: its next best plant, and what moving there would cost."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.evaluation.allocation import EvaluatedAllocation, Moves
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Bools, Floats, Ints, group_sum, rank_in_group

_EXACT_WORK = 1.5e6  # in the units of `CostEvaluator.effort_spent`
_SHORTLIST, _MOVES_AT_ONCE = 3, 1_000
_LEAST_PART = 0.01


@dataclass(frozen=True, eq=False)
class Alternatives:
    """One entry for each product that can move. The five parts add up to `total`."""

    source: Ints  # pairs
    target: Ints
    share: Floats  # of the product's demand
    total: Floats
    production: Floats
    opening: Floats
    congestion: Floats  # in the stock of the other products at both plants
    pooling: Floats  # in its own stock, from being more or less split
    lead_time: Floats  # in its own stock, from the other plant's wait and stock costs
    exact: bool  # False if congestion is taken to first order


def open_routes(evaluator: CostEvaluator, shares: Floats) -> tuple[Ints, Floats]:
    """For each pair: its product's largest route, and how much of that the pins let it take."""
    net = evaluator.network
    source = np.lexsort((-shares, net.product))[net.first_pair[:-1]][net.product]
    amount = np.minimum((shares - net.min_share)[source], net.max_share - shares)
    amount = np.where(amount > shares[source] - 1e-9, shares[source], amount)
    if not evaluator.split:
        amount = np.where((amount == 1) & (net.min_share[source] == 0), 1.0, 0.0)
    return source, np.where(source == np.arange(len(shares)), 0, np.maximum(amount, 0))


def alternatives(
    evaluator: CostEvaluator, shares: Floats, targets: Bools | None = None
) -> Alternatives:
    """Move the product's largest share. If that does not fit, move what fills half the room.

    A move of the whole share is preferred, since a sliver always costs next to nothing.
    """
    net, allocation = evaluator.network, EvaluatedAllocation(evaluator, shares)
    source, amount = open_routes(evaluator, shares)
    room = (min(evaluator.model.max_utilisation, 1 - 1e-6) - allocation.work[:, 0])[net.facility]
    whole = amount * net.load <= room
    amount = np.where(whole, amount, room / net.load / 2 * evaluator.split)
    usable = (amount >= np.where(whole, 1e-9, _LEAST_PART)) & (True if targets is None else targets)
    usable &= whole | (net.share_totals((usable & whole).astype(float)) == 0)
    target = np.flatnonzero(usable)

    neighbours = min(1.0, 2.5 / len(net.facilities)) * len(allocation.active)
    exact = bool(len(target) * neighbours * evaluator.effort_per_pair <= _EXACT_WORK)
    if not exact:
        ranked = target[np.lexsort((allocation.marginal_costs()[target], net.product[target]))]
        target = ranked[rank_in_group(net.product[ranked]) < _SHORTLIST]
    total = np.zeros(len(target))
    for start in range(0, len(target), _MOVES_AT_ONCE):
        part = target[start : start + _MOVES_AT_ONCE, None]
        moves = Moves(source[part], part, amount[part])
        price = allocation.exact_change if exact else allocation.estimated_change
        total[start : start + len(part)] = price(moves, allocation.work_change(moves))
    ranked = np.lexsort((total, net.product[target]))
    best = ranked[rank_in_group(net.product[target[ranked]]) == 0]
    best = best[np.isfinite(total[best])]
    target, total = target[best], total[best]
    source, amount = source[target], amount[target]

    production = amount * (net.production_cost[target] - net.production_cost[source])
    opening = net.opening_cost[target] * (shares[target] == 0)
    opening = opening - net.opening_cost[source] * (amount == shares[source])
    before, after = (_own_stock(allocation, source, target, amount * moved) for moved in (0, 1))
    stock, unsplit = after - before
    return Alternatives(
        source=source,
        target=target,
        share=amount,
        total=total,
        production=production,
        opening=opening,
        congestion=total - production - opening - stock,
        pooling=stock - unsplit,
        lead_time=unsplit,
        exact=exact,
    )


def _own_stock(
    allocation: EvaluatedAllocation, source: Ints, target: Ints, amount: Floats
) -> Floats:
    """After each move alone: the product's stock cost, and what that would be had splitting no
    effect, so that each share cost its part of the whole product at that plant.
    """
    evaluator, net = allocation.evaluator, allocation.evaluator.network
    if not len(target):
        return np.zeros((2, 0))
    move = np.full(len(net.products), -1)
    move[net.product[target]] = np.arange(len(target))
    shares = allocation.shares.copy()
    shares[source] -= amount
    shares[target] += amount
    pair = np.flatnonzero((shares > 0) & (move[net.product] >= 0))
    row, share = move[net.product[pair]], shares[pair]
    work = allocation.work[net.facility[pair]] + evaluator.work(pair, share)
    wait = evaluator.wait(work - evaluator.work(pair, allocation.shares[pair]))
    linear = share * net.production_cost[pair] + net.opening_cost[pair]
    stock = evaluator.product_costs(row, pair, share, wait) - group_sum(row, linear, 0)
    alone = evaluator.product_costs(np.arange(len(pair)), pair, np.ones(len(pair)), wait)
    split = np.bincount(row) > 1
    unsplit = group_sum(row, share * (alone - net.whole_cost[pair]), 0)
    return np.array([stock, np.where(split, unsplit, stock)])
