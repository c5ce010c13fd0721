"""What a plan's cost would do with more capacity, or with another service target."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from basestock.solvers.evaluation.allocation import EvaluatedAllocation
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.evaluation.solution import evaluate
from basestock.solvers.problem.arrays import Floats
from basestock.solvers.problem.network import Network, StockTerms
from basestock.solvers.problem.pins import without_banned_pairs
from basestock.solvers.problem.settings import Queue, Search
from basestock.solvers.runtime.monitor import Monitor
from basestock.solvers.search.iterated_local_search import LocalSearch

STEP = 0.01
TARGETS = (0.5, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.995)
_WORK_A_PLANT, _MOST_PLANTS = 3e5, 8
_AT_THE_CAP = 1e-3


@dataclass(frozen=True, eq=False)
class CapacityValues:
    """By plant: the saving per time unit if it were 1% faster."""

    estimate: Floats
    solved_again: Floats  # NaN beyond the most promising plants


def faster(net: Network, plant: int, by: float) -> Network:
    return replace(net, process_time=net.process_time / (1 + by * (net.facility == plant)))


def capacity_values(
    evaluator: CostEvaluator, shares: Floats, queue: Queue, search: Search
) -> CapacityValues:
    """The estimate keeps the allocation, but lets a plant at the cap fill its new room.

    Solving again searches on from the plan. Every allocation so found is then tried with and
    without the capacity, so that a lucky search is not put down to it.
    """
    net, model, allocation = (
        evaluator.network,
        evaluator.model,
        EvaluatedAllocation(evaluator, shares),
    )
    plants, used = len(net.facilities), allocation.active
    kept_still, part = np.zeros(plants), net.only(used)
    present = CostEvaluator(part, model, queue).total(shares[used])
    for plant in np.unique(net.facility[used]):
        quicker = CostEvaluator(faster(part, plant, STEP), model, queue)
        kept_still[plant] = present - quicker.total(shares[used])
    estimate = kept_still + _refill(allocation)

    allowed, kept = without_banned_pairs(net, evaluator.split)
    if allowed.options.max() == 1:
        return CapacityValues(estimate, kept_still)
    solved = np.full(plants, np.nan)

    start, best = shares[kept], np.argsort(-estimate, kind="stable")[:_MOST_PLANTS]
    worlds = [
        CostEvaluator(n, model, queue) for n in (allowed, *(faster(allowed, j, STEP) for j in best))
    ]
    found = []
    for world in worlds:
        rng, budget = np.random.default_rng(search.seed), _WORK_A_PLANT * search.effort
        found.append(LocalSearch(world, rng, budget, -np.inf, Monitor()).polish(start).shares)
    now, *then = (
        min(world.total(s) for s in found if world.fits(world.network.utilisation(s)).all())
        for world in worlds
    )
    solved[best] = now - np.array(then)
    return CapacityValues(estimate, solved)


def service_curve(evaluator: CostEvaluator, shares: Floats, queue: Queue) -> Floats:
    """Rows of fill rate, holding cost and units on hand, if all stock had one fill-rate target."""
    net, rows = evaluator.network, []
    customers = replace(net.customers, own_terms=np.zeros_like(net.customers.own_terms))
    model = evaluator.model.model_copy(update={"classes": "fcfs"})
    if evaluator.terms.to_order.all() or net.utilisation(shares).max() > 1 - 1e-6:
        return np.zeros((0, 3))
    for target in TARGETS:
        factory, central = (
            StockTerms(
                t.holding_cost, np.zeros_like(t.fill_rate), np.full_like(t.fill_rate, target)
            )
            for t in (net.factory, net.central)
        )
        uniform = replace(net, customers=customers, factory=factory, central=central)
        evaluation = evaluate(CostEvaluator(uniform, model, queue), shares)
        fill_rate = np.average(
            evaluation.performance.fill_rate, weights=evaluation.coefficients.rate
        )
        rows.append(
            [fill_rate, evaluation.holding_cost.sum(), evaluation.performance.inventory.sum()]
        )
    return np.array(rows)


def _refill(allocation: EvaluatedAllocation) -> Floats:
    """For plants at the cap: the best gain per unit of load brought in, times the new room."""
    evaluator, net = allocation.evaluator, allocation.evaluator.network
    cap, load = evaluator.model.max_utilisation, allocation.work[:, 0]
    full = load > cap - _AT_THE_CAP
    if not evaluator.split or not full.any() or load.max() > 1 - 1e-6:
        return np.zeros(len(load))
    marginal, shares = allocation.marginal_costs(), allocation.shares
    gives, takes = shares > net.min_share + 1e-9, shares < net.max_share - 1e-9
    # Load taken from another full plant frees room there, so prices pass from plant to plant.
    price = np.zeros(len(load))
    for _ in range(np.count_nonzero(full)):
        priced = np.where(gives, marginal + price[net.facility] * net.load, -np.inf)
        dearest = np.maximum.reduceat(priced, net.first_pair[:-1])[net.product]
        shared = takes & ((shares > 0) | ~evaluator.has_shortage_penalty) & full[net.facility]
        gain = np.where(shared, (dearest - marginal) / net.load, 0)
        np.maximum.at(price, net.facility, gain)
    return price * load * STEP
