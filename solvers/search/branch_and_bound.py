"""Branch and bound for the DPP, best bound first, on the Lagrangian bound."""

from __future__ import annotations

import heapq

import numpy as np

from basestock.solvers.bounds import closing_bound
from basestock.solvers.bounds.knapsack import BANNED, FORCED, FREE
from basestock.solvers.bounds.lagrangian import Lagrangian
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Bools, Floats, group_sum
from basestock.solvers.runtime.monitor import Monitor

_STEPS_A_NODE = 25


def branch(
    evaluator: CostEvaluator,
    dual: Lagrangian,
    shares: Floats,
    gap: float,
    budget: float,
    monitor: Monitor,
) -> tuple[Floats, float]:
    """The best partition, starting from this one, and a bound. A node lists the pairs allowed."""
    net, pair_of_item = evaluator.network, dual.cells.route
    best, end, started = evaluator.total(shares), dual.effort_spent + budget, evaluator.effort_spent
    heap: list[tuple[float, int, Bools, Floats]] = []
    heap.append((dual.best.bound, 0, np.ones(len(shares), dtype=bool), dual.best.prices))
    nodes, tried = 0, {shares.tobytes()}
    while heap and heap[0][0] < closing_bound(best, gap):
        if dual.effort_spent + evaluator.effort_spent - started >= end or monitor.stopped:
            break
        monitor.report(best, heap[0][0])
        inherited, _, allowed, prices = heapq.heappop(heap)
        goal, nodes = closing_bound(best, gap), nodes + 1
        decided = net.share_totals(allowed.astype(float)) == 1
        dual.state[:] = np.where(allowed, np.where(decided, FORCED, FREE), BANNED)[pair_of_item]
        found = dual.ascend(prices, best, goal, np.inf, _STEPS_A_NODE)
        if found.bound >= goal:
            continue

        liking = np.where(allowed, group_sum(pair_of_item, found.taken, len(shares)), -1)
        favourite = np.lexsort((-liking, net.product))[net.first_pair[:-1]]
        trial = np.zeros(len(shares))
        trial[favourite] = 1
        if trial.tobytes() not in tried and evaluator.fits(net.utilisation(trial)).all():
            tried.add(trial.tobytes())
            if (cost := evaluator.total(trial)) < best:
                shares, best = trial, cost
        if decided.all():
            continue
        # Decide first the large products that the plants most disagree about.
        doubt = (np.minimum(liking, 1 - liking)[favourite] + 1e-3) * net.load[favourite]
        pair = favourite[np.argmax(np.where(decided[favourite], -1, doubt))]
        this = np.arange(len(shares)) == pair
        for side, child in enumerate(
            (allowed & (this | (net.product != net.product[pair])), allowed & ~this)
        ):
            heapq.heappush(
                heap, (max(found.bound, inherited), 2 * nodes + side, child, found.prices)
            )
    dual.state[:] = FREE
    return shares, min(closing_bound(best, gap), heap[0][0]) if heap else closing_bound(best, gap)
