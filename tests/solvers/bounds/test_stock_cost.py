"""Every product's stock, in any plan, costs at least what the bound counts for it.

A whole plan's bound has slack that could hide an error. These limits have far less.
"""

import numpy as np
import pytest
from random_problems import QUEUES, random_problem, simple_plans

from basestock.solvers.bounds.stock_cost import StockCostBound
from basestock.solvers.evaluation.allocation import EvaluatedAllocation

from oracles import cost_of_slices
from sampling import sampled


def bound_for(problem, seed):
    """The bound is made tight near some plan, and must hold for all others."""
    evaluator = problem.evaluator()
    plans = [shares for _, shares in simple_plans(evaluator, seed, random=8)]
    return StockCostBound(evaluator, plans[seed % len(plans)]) if plans else None


def limits_over_costs(problem, seed, rough=False):
    """For each product of several plans: the bound on its stock cost, over that cost."""
    net, bound, rng = problem.network, bound_for(problem, seed), np.random.default_rng(seed)
    if bound is None:
        return np.zeros(0)
    assert bound.proved
    evaluator = problem.evaluator(
        bool(problem.traits["classes"]) and problem.model.problem == "DAP"
    )
    routes, found = evaluator.routes, [np.zeros(0)]
    for _, shares in simple_plans(evaluator, seed, random=8):
        production = np.bincount(routes.product, shares * routes.production_cost)
        cost = EvaluatedAllocation(evaluator, shares).product_cost - production
        by_pair = np.bincount(routes.pair, shares * routes.weight)
        work = np.bincount(net.facility, by_pair * evaluator.queue.residual_work)
        share = shares if len(shares) == len(bound.routes) else by_pair
        used = np.flatnonzero(share)
        index = (work / (1 - net.utilisation(by_pair)))[bound.routes.facility[used]]
        below, above = rng.choice([1, 1, 1, 1.1, 3, np.inf], 2)
        high = index * above if above < 9 else index + above
        slopes = bound(used, index / below, high, rough)
        least = np.bincount(bound.routes.product[used], cost_of_slices(share[used], slopes))
        found.append(least / (cost + 1e-9 * (production + 1e-3)))
    return np.concatenate(found)


@pytest.mark.parametrize("first_seed", sampled(range(0, 60, 12), quick=1))
@pytest.mark.parametrize("queue", QUEUES)
def test_no_product_costs_less_than_its_limit(queue, first_seed):
    seeds = range(first_seed, first_seed + 12)
    ratios = np.concatenate([limits_over_costs(random_problem(s, queue=queue), s) for s in seeds])
    assert 0.9 < ratios.max() <= 1 + 1e-7


def test_the_rough_limit_holds_and_is_not_near_0_for_long_waits():
    kind = {"queue": "general", "sourcing": "split", "stock": "factory", "arrivals": "poisson"}
    ratios = [limits_over_costs(random_problem(s, **kind), s, rough=True) for s in range(6)]
    assert 0.9 < np.concatenate(ratios).max() <= 1 + 1e-7

    kind |= {"service": "costs", "classes": None, "transit": 0, "lots": "varied", "all_pairs": True}
    evaluator = random_problem(0, products=20, plants=3, load=0.7, **kind).evaluator()
    _, shares = next(simple_plans(evaluator))
    bound = StockCostBound(evaluator, shares)
    route, wait = np.arange(len(shares)), evaluator.wait_index(shares)[evaluator.network.facility]
    rough, fine = (bound(route, 6 * wait, 30 * wait, quick)[0] for quick in (True, False))
    assert np.median(rough / fine) > 0.1


@pytest.mark.parametrize("first_seed", sampled(range(0, 12, 4), quick=1))
@pytest.mark.parametrize("queue", ["markov", "general", "heavy_traffic"])
def test_no_warehouse_costs_less_than_its_limit(queue, first_seed):
    kind = {"queue": queue, "stock": "central", "sourcing": "split", "service": "costs"}
    kind |= {"base_stock": "integer", "products": 3, "equal_jobs": True, "arrivals": "poisson"}
    seeds = range(first_seed, first_seed + 4)
    ratios = np.concatenate([limits_over_costs(random_problem(s, **kind), s) for s in seeds])
    assert 0.5 < ratios.max() <= 1 + 1e-7


@pytest.mark.parametrize("sourcing", ["split", "single"])
def test_no_rationed_product_costs_less_than_its_sharper_limit(sourcing):
    kind = {"queue": "markov", "classes": "rationing", "stock": "factory", "sourcing": sourcing}
    kind |= {"base_stock": "integer", "service": "costs", "transit": 0, "equal_jobs": True}
    problems = [random_problem(seed, lots="units", **kind) for seed in range(10)]
    assert bound_for(problems[0], 0)._terms.top_b.any()
    ratios = np.concatenate([limits_over_costs(p, seed) for seed, p in enumerate(problems)])
    assert 0.9 < ratios.max() <= 1 + 1e-7


def test_the_constant_in_transit_is_bounded_where_nothing_may_be_on_order():
    """The fit moves less into its constant when P(Q > 0) is below 1. This seed shows that."""
    assert 0.9 < limits_over_costs(random_problem(1470), 1470).max() <= 1 + 1e-7
