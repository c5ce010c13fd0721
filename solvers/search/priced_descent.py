"""A descent in which all products move at once, and prices keep the plants' loads in balance.

At a high load, a single move seldom pays, because it crowds one plant and leaves another idle. Here
each product offers a few transfers between its plants, which are priced at the present waits. A
linear programme then picks the transfers that pay together. This is sequential linear programming.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from basestock.solvers.evaluation.allocation import EvaluatedAllocation, Moves
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Floats, Ints, group_sum, rank_in_group
from basestock.solvers.programmes.highs import Programme, run_highs
from basestock.solvers.runtime.monitor import Monitor

# A change in a plant's load is charged in steps that end at these parts of its idle time.
_STEPS = np.array([0, 0.01, 0.03, 0.07, 0.15, 0.3])


def priced_descent(
    evaluator: CostEvaluator,
    shares: Floats,
    rng: np.random.Generator,
    budget: float,
    monitor: Monitor,
) -> Floats:
    """Return shares that cost no more than these feasible `shares`, by pair.

    Args:
        evaluator: Prices the allocations. It must have no floor on shares and no cap on moves.
        shares: Where to start.
        rng: The source of the transfers that are offered.
        budget: The effort that may be spent, in the units of `Tuning`.
        monitor: Hears of each better cost, and may ask for a stop.
    """
    monitor.begin("moving all products at once")
    tuning, before, idle = evaluator.tuning, evaluator.effort_spent, 0
    plan, (patience, tolerance) = EvaluatedAllocation(evaluator, shares), tuning.priced_patience
    while idle < patience and not monitor.stopped and evaluator.effort_spent < before + budget:
        offers = _offers(plan, rng)
        better, taken = plan, _chosen_parts(plan, offers)
        for part in (1, 0.5, 0.2):  # the waits' effect on cost was taken to first order
            moved = offers.amount[:, 0] * taken * part
            change = group_sum(offers.target[:, 0], moved, len(shares))
            trial = plan.shares + change - group_sum(offers.source[:, 0], moved, len(shares))
            found = EvaluatedAllocation(evaluator, np.where(trial > 1e-14, trial, 0))
            if found.cost < plan.cost and evaluator.fits(found.utilisation).all():
                better = found
                break
        idle = 0 if better.cost < plan.cost * (1 - tolerance) else idle + 1
        plan = better
        monitor.report(plan.cost)
        monitor.advance(min((evaluator.effort_spent - before) / budget, 1))
    return plan.shares


def _offers(plan: EvaluatedAllocation, rng: np.random.Generator) -> Moves:
    """Draw transfers for each product, among the plants that it uses and the next best ones."""
    net, tuning, shares = plan.evaluator.network, plan.evaluator.tuning, plan.shares
    room, spare = net.max_share - shares, shares - net.min_share
    order = np.lexsort((plan.marginal_costs(), (shares > 0) | (room <= 0), net.product))
    near = np.zeros(len(shares), dtype=bool)
    near[order] = rank_in_group(net.product) < tuning.priced_newcomers
    product = np.repeat(np.arange(len(net.products)), tuning.priced_offers)

    def draw(pairs: Ints) -> Ints:
        first = np.searchsorted(net.product[pairs], np.arange(len(net.products) + 1))
        return pairs[rng.integers(first[product], first[product + 1])]

    source, target = draw(plan.active), draw(np.flatnonzero(near | (shares > 0)))
    part = np.minimum(10 ** rng.uniform(*tuning.priced_exponents, len(product)), 1)
    amount = np.minimum(part * spare[source], room[target])
    moves = Moves(source[:, None], target[:, None], amount[:, None])
    return moves[np.flatnonzero((source != target) & (amount > 0))]


def _chosen_parts(plan: EvaluatedAllocation, offers: Moves) -> Floats:
    """Return the part of each offer to take. The parts of one product add up to at most 1."""
    evaluator, net, taken = plan.evaluator, plan.evaluator.network, np.zeros(len(offers))
    if not len(offers):
        return taken
    cost, product = plan.first_order_change(offers), net.product[offers.source[:, 0]]
    # Small transfers lose little, so they would crowd out all others if size did not count.
    order = np.lexsort((cost / np.sqrt(offers.amount[:, 0]), product))
    kept = order[rank_in_group(product[order]) < evaluator.tuning.priced_columns]
    kept = kept[np.isfinite(cost[kept])]
    evaluator.effort_spent += evaluator.tuning.priced_programme_effort.at(len(kept))
    values = run_highs(_programme(plan, offers[kept], cost[kept])).values
    if values is not None:
        taken[kept] = np.where(values[: len(kept)] > 1e-9, values[: len(kept)], 0)
    result: Floats = taken / np.maximum(group_sum(product, taken, 0), 1)[product]
    return result


def _programme(plan: EvaluatedAllocation, offers: Moves, cost: Floats) -> Programme:
    """Return a programme with a column for each offer, and then for each step of each plant's load.

    Loads are in parts of a plant's idle time. The wait grows as 1 / (1 − ρ), so a change of d adds
    a term in d² to the first-order `cost`.
    """
    net, idle = plan.evaluator.network, np.maximum(1 - plan.utilisation, 1e-12)
    products, plants = len(net.products), len(idle)

    def entries(values: Floats, rows: Ints, count: int) -> sparse.coo_array:
        return sparse.coo_array((values, (rows, np.arange(len(rows)))), (count, len(rows)))

    def loads(pair: Ints) -> sparse.coo_array:
        plant = net.facility[pair]
        return entries(offers.amount[:, 0] * net.load[pair] / idle[plant], plant, plants)

    room = np.maximum(plan.evaluator.model.max_utilisation - plan.utilisation, 0) / idle
    ends = np.minimum(_STEPS, np.stack([room, np.ones(plants)])[..., None])
    slope = (np.maximum(plan.load_slopes, 0) * idle)[:, None] * (ends[..., 1:] + ends[..., :-1])
    falling, plant, _ = np.indices(slope.shape).reshape(3, -1)
    parts = entries(np.ones(len(offers)), net.product[offers.source[:, 0]], products)
    balance = loads(offers.target[:, 0]) - loads(offers.source[:, 0])
    steps = entries(2.0 * falling - 1, plant, plants)
    matrix = sparse.block_array([[parts, None], [balance, steps]])
    objective = np.append(cost, slope) * products / max(plan.cost, 1e-100)
    most = np.append(np.ones(len(offers)), np.diff(ends))
    limits = np.append(np.ones(products), np.zeros(plants))
    return Programme(objective, matrix, 0 * limits, limits, 0 * most, most)
