"""No plan that can be found costs less than the bound, and a bound that is refuted is reported."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx
from random_problems import QUEUES, random_problem, simple_plans

from basestock import InfeasibleError, network_from_arrays, solve
from basestock.solvers.bounds.lagrangian import Lagrangian
from basestock.solvers.bounds.refutation import DEFECT
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.runtime.monitor import Monitor
from basestock.tasks.common.summary import proof
from benchmarks.instances import instance

from sampling import sampled


def bound_and_least_cost(problem, effort):
    """The highest bound found, and the cheapest of the simple plans and of a search."""
    try:
        plan = solve(problem.network, effort=effort, **problem.options)
    except InfeasibleError:
        return 0, np.inf
    assert (plan.bound_basis, plan.estimated_bound) == ("proved", None)
    evaluator, bound = problem.evaluator(), plan.lower_bound
    simple = sorted((shares for _, shares in simple_plans(evaluator)), key=evaluator.total)[:1]
    cost = min([plan.total_cost, *map(evaluator.total, simple)])
    for shares in simple:
        with ThreadPoolExecutor(1) as pool:
            dual = Lagrangian(evaluator, shares, True, pool, Monitor())
            # Aiming above the cost gives a false bound every chance to show.
            bound = max(bound, dual.improve(1.1 * cost, np.inf, 3e5))
    return bound, cost


@pytest.mark.parametrize("stock", sampled(["factory", "central"], quick=1))
@pytest.mark.parametrize("queue", QUEUES)
def test_the_bound_is_below_every_simple_plan_for_ten_equal_plants(queue, stock):
    kind = {"plants": 10, "equal_plants": True, "all_pairs": True, "unit_costs": False, "load": 0.6}
    kind |= {"products": 6, "arrivals": "bursty", "service": "costs", "classes": None}
    kind |= {"sourcing": "split", "base_stock": "integer", "transit": stock == "factory"}
    problem = random_problem(0, queue=queue, stock=stock, **kind)
    bound, cost = bound_and_least_cost(problem, effort=0.02)
    assert 0 <= bound <= cost < np.inf
    # A warehouse that ten plants supply leaves these two models with no bound on stock at all.
    assert bound > 0 or (queue, stock) in {("general", "central"), ("mg1", "central")}


@pytest.mark.parametrize("seed", sampled(range(24), quick=2))
def test_the_bound_is_below_every_plan_that_can_be_found(seed):
    bound, cost = bound_and_least_cost(random_problem(seed), effort=0.02 if seed < 2 else 0.3)
    assert bound <= cost * (1 + 1e-9)


@pytest.mark.parametrize(("rate", "even_split"), [(23, 82.023), (24, None)])
def test_bursty_products_spread_over_equal_plants_do_not_beat_the_bound(rate, even_split):
    """Thinning smooths a bursty product, so it gets cheaper by the share as its share falls."""
    network = network_from_arrays(
        demand_rate=1.0 + np.arange(40) % 3,
        production_rate=np.full(6, rate),
        arrival_scv=4,
        unit_cost=0,
        holding_cost=1,
        backorder_cost=9,
    )
    plan = solve(network, make_to_order=True, effort=0.2)
    cost = CostEvaluator(network, plan.model, "general").total(np.full(240, 1 / 6))
    assert even_split is None or cost == approx(even_split, abs=1e-3)
    # No plan beats six equally loaded plants with Poisson arrivals, and the bound nearly says so.
    smooth = 6 * 9 * 79 / (6 * rate - 79)
    assert 0.9 * smooth < plan.lower_bound <= smooth < cost
    assert (plan.status, plan.bound_basis, plan.warnings) == ("feasible", "proved", ())


def test_a_refuted_bound_is_reported_as_a_defect(monkeypatch):
    monkeypatch.setattr(Lagrangian, "improve", lambda self, cost, goal, budget: 1.01 * cost)
    network = network_from_arrays(**instance(3, 5, 0.7), process_scv=0.5)
    with pytest.warns(RuntimeWarning, match=DEFECT):
        plan = solve(network, effort=0.02, gap=0.01)
    assert (plan.status, plan.bound_basis) == ("feasible", "refuted")
    assert plan.lower_bound == approx(plan.least_production_cost)
    assert plan.warnings[0].startswith(DEFECT)
    assert "defect" in proof(plan.summary())
    with pytest.raises(RuntimeWarning, match=DEFECT):  # as it would be in any other test
        solve(network, effort=0.02, gap=0.01)


def test_a_refuted_bound_also_fails_any_process_that_a_test_starts():
    code = f"import warnings; warnings.warn('{DEFECT}: for example', RuntimeWarning)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=False).returncode
