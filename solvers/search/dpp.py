"""The demand partitioning problem (DPP), in which each product is made at one plant."""

from __future__ import annotations

import numpy as np

from basestock.solvers.bounds.lagrangian import Lagrangian
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.runtime.monitor import Monitor
from basestock.solvers.search.annealing import anneal
from basestock.solvers.search.branch_and_bound import branch
from basestock.solvers.search.context import SearchContext, SearchResult
from basestock.solvers.search.initial import NoPartitionError, load_limits
from basestock.solvers.search.subset_dp import best_partition, partition_effort


def solve_dpp(
    context: SearchContext, evaluator: CostEvaluator, monitor: Monitor, with_bound: bool
) -> SearchResult:
    """Find the cheapest partition, by the strongest method that its size allows.

    A small problem is solved exactly by dynamic programming. One with no stock is a generalised
    assignment problem, which goes to HiGHS. Any other is annealed, and then branched on if it is
    of moderate size.

    Args:
        context: The network and the search's settings.
        evaluator: Prices allocations under single sourcing.
        monitor: Hears of progress, and may ask for a stop.
        with_bound: False skips the work that could only raise the bound.

    Returns:
        The best partition found, and a bound.

    Raises:
        NoPartitionError: No way was found to give each product one plant.
    """
    net, search, tuning = evaluator.network, context.search, context.tuning
    pairs, bound = len(net.product), context.production_bound
    if partition_effort(evaluator) <= tuning.subset_dp_effort * search.effort:
        if (shares := best_partition(evaluator)) is None:
            raise NoPartitionError(proved=True)
        return SearchResult(shares, np.inf)
    if not evaluator.has_shortage_penalty.any():
        nodes = int(np.ceil(tuning.assignment_work * search.effort / pairs))
        limits = load_limits(evaluator)
        found = context.linear.cheapest_partition(net.whole_cost, limits, search.gap, nodes)
        if found.shares is not None:
            return SearchResult(found.shares, max(bound, found.bound))

    shares = min(context.initial.partitions(), key=evaluator.total)
    monitor.report(evaluator.total(shares))
    budget = tuning.first_descent.at(pairs)
    shares = context.local_search(evaluator, [shares], bound, budget, monitor)
    if monitor.stopped or evaluator.total(shares) <= context.good_enough(bound):
        return SearchResult(shares, bound)

    dual, rng = Lagrangian(evaluator, shares, True, context.pool, monitor), context.rng()
    context.improve_bound(dual, evaluator.total(shares), tuning.first_dual.at(pairs))
    free = int(np.sum(net.options > 1))
    moves = search.effort * min(limit.at(free) for limit in tuning.annealing_moves)
    for part in tuning.annealing_runs:
        if monitor.stopped or evaluator.total(shares) <= context.good_enough(dual.best.bound):
            break
        chains = anneal(
            evaluator, shares, dual.reduced_costs(), int(part * moves), rng, context.pool, monitor
        )
        avoidable = evaluator.total(shares) - bound
        shares = min([shares, *chains], key=evaluator.total)
        monitor.report(cost := evaluator.total(shares))
        earlier = dual
        if cost - bound < tuning.restart_dual_below * avoidable:
            # A poor plan overstates the price of capacity, and the multipliers recover only slowly.
            dual = Lagrangian(evaluator, shares, True, context.pool, monitor)
        context.improve_bound(dual, cost, tuning.middle_dual.at(pairs))
        dual = max(dual, earlier, key=lambda tried: tried.best.bound)
    bound, budget = dual.best.bound, tuning.last_descent.at(pairs)
    shares = context.local_search(evaluator, [shares], bound, budget, monitor)

    branching = (
        dual.binary
        and dual.sharp
        and evaluator.policy.finds_best_levels
        and free <= tuning.branching_products * search.effort
    )
    if with_bound or branching:
        budget = tuning.root_dual_effort if branching else tuning.last_dual.at(pairs)
        bound = context.improve_bound(dual, evaluator.total(shares), budget)
    if branching:
        budget = tuning.branching_effort * search.effort
        shares, bound = branch(evaluator, dual, shares, search.gap, budget, monitor)
    return context.result(shares, bound, dual)
