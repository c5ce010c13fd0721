"""The demand allocation problem, in which a product may be split between plants.

Stock is held at the plants in the DAP, and in a central warehouse in the DAP-C.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.arrays import Floats
from basestock.solvers.problem.settings import Model
from basestock.solvers.programmes.make_to_order import backorder_cost_by_plant, cheapest_to_order
from basestock.solvers.runtime.monitor import Monitor
from basestock.solvers.search.context import SearchContext, SearchResult
from basestock.solvers.search.initial import load_limits
from basestock.solvers.search.priced_descent import priced_descent
from basestock.solvers.search.spatial_branch_and_bound import SpatialSearch
from basestock.solvers.search.wide_splits import wide_splits


def solve_dap(
    context: SearchContext,
    evaluator: CostEvaluator,
    monitor: Monitor,
    with_bound: bool,
    solve_restriction: Callable[[], SearchResult | None],
) -> SearchResult:
    """Find the cheapest shares, by the strongest method that the problem allows.

    With no stock it is a transportation problem, and one form of make-to-order is convex. Those are
    solved exactly. Any other gets a local search, and then spatial branch and bound if it is small.

    Args:
        context: The network and the search's settings.
        evaluator: Prices allocations under split sourcing.
        monitor: Hears of progress, and may ask for a stop.
        with_bound: False skips the work that could only raise the bound.
        solve_restriction: Solves the narrower problem that this one contains, to start from.

    Returns:
        The best shares found, and a bound.
    """
    net, bound, limits = evaluator.network, context.production_bound, load_limits(evaluator)
    starts = []
    if not evaluator.has_shortage_penalty.any():
        shares = context.linear.cheapest_split(net.whole_cost, limits).shares
        if shares is not None:
            if not net.opening_cost.any():
                return SearchResult(shares, bound)
            starts.append(shares)
    elif (backorder_cost := backorder_cost_by_plant(evaluator)) is not None:
        cap = evaluator.model.max_utilisation
        convex = cheapest_to_order(context.linear, backorder_cost, limits, cap)
        if convex.shares is not None:
            if evaluator.total(convex.shares) <= context.good_enough(convex.bound):
                return SearchResult(convex.shares, convex.bound)
            starts.append(convex.shares)

    starts += context.initial.splits()
    monitor.report(min(map(evaluator.total, starts)))
    restricted = solve_restriction()
    starts += [context.initial.repaired(restricted.shares)] if restricted else []
    starts += wide_splits(evaluator, min(map(evaluator.total, starts)), bound)
    shares = _descend(context, evaluator, starts, monitor)
    shares, bound = branch_on_shares(context, evaluator, shares, monitor)
    multipliers = restricted.multipliers if restricted and not evaluator.central else None
    found = SearchResult(shares, bound, multipliers=multipliers)
    return context.with_lagrangian_bound(evaluator, found, monitor) if with_bound else found


def _descend(
    context: SearchContext, evaluator: CostEvaluator, starts: list[Floats], monitor: Monitor
) -> Floats:
    """Search locally. A warehouse splits most products, so there they first move all at once."""
    bound, budget, tuning = context.production_bound, descent_budget(evaluator), context.tuning
    if not evaluator.central:
        return context.local_search(evaluator, starts, bound, budget, monitor)
    effort, before = context.search.effort, evaluator.effort_spent
    allowed, best = tuning.priced_part * budget * effort, min(starts, key=evaluator.total)
    starts = [priced_descent(evaluator, best, context.rng(), allowed, monitor), *starts]
    spent = evaluator.effort_spent - before
    left = max(budget - spent / effort, tuning.central_descent.least)
    shares = context.local_search(evaluator, starts, bound, left, monitor)
    return priced_descent(evaluator, shares, context.rng(), max(allowed - spent, 0), monitor)


def descent_budget(evaluator: CostEvaluator) -> float:
    """Return the effort for the main local search under this `evaluator`."""
    net, tuning = evaluator.network, evaluator.tuning
    pooled = evaluator.central and evaluator.split
    descent = tuning.central_descent if pooled else tuning.factory_descent
    return descent.at(len(net.product) - len(net.products), evaluator.effort_per_pair)


def branch_on_shares(
    context: SearchContext, evaluator: CostEvaluator, shares: Floats, monitor: Monitor
) -> tuple[Floats, float]:
    """Improve `shares` and the production bound by spatial branch and bound, where it applies."""
    search, tuning, bound = context.search, context.tuning, context.production_bound
    if not SpatialSearch.applies(evaluator):
        return shares, bound
    promising = len(shares) <= tuning.promising_pairs and not evaluator.terms.fill_rate.any()
    allowed = tuning.promising_nodes if promising else tuning.spatial_nodes
    nodes = int(np.ceil(allowed * search.effort))
    return SpatialSearch(evaluator).run(shares, bound, search.gap, nodes, monitor)


def separate_classes(
    context: SearchContext, model: Model, found: SearchResult, monitor: Monitor
) -> Floats:
    """Give each customer class shares of its own, which factory stock allows.

    Args:
        context: The network and the search's settings.
        model: The rules of a DAP.
        found: The best plan in which all classes of a product have the same shares.
        monitor: Hears of progress, and may ask for a stop.

    Returns:
        The share of each class at each of its product's plants.
    """
    evaluator = context.evaluator(model, by_class=True)
    budget = context.tuning.by_class_descent.at(len(evaluator.routes), evaluator.effort_per_pair)
    start = found.shares[evaluator.routes.pair]
    return context.local_search(evaluator, [start], found.bound, budget, monitor)
