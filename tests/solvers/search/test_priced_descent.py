"""The descent in which all products move at once."""

from dataclasses import replace

import numpy as np
import pytest
from random_problems import random_problem, simple_plans
from scipy import optimize

from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.runtime.monitor import Monitor
from basestock.solvers.search.priced_descent import priced_descent

POOLED = {"stock": "central", "sourcing": "split", "equal_plants": False}


def descend(evaluator, start, budget):
    return priced_descent(evaluator, start, np.random.default_rng(0), budget, Monitor())


@pytest.mark.parametrize("seed", range(8))
def test_it_saves_money_and_keeps_to_the_pins_and_the_cap(seed):
    problem = random_problem(seed, **POOLED, products=8, unit_costs=True, all_pairs=True)
    start = dict(simple_plans(problem.evaluator(), random=0))["by capacity"]
    net = replace(problem.network, min_share=start / 2, max_share=np.minimum(start * 2, 1))
    cap = net.utilisation(start).max() + 0.01
    model = problem.model.model_copy(update={"max_utilisation": cap})
    evaluator = CostEvaluator(net, model, model.queue)
    shares = descend(evaluator, start, 1e5)
    assert evaluator.total(shares) < evaluator.total(start)
    assert np.bincount(net.product, shares) == pytest.approx(1, abs=1e-12)
    assert np.all((net.min_share - 1e-12 <= shares) & (shares <= net.max_share + 1e-12))
    assert net.utilisation(shares).max() <= cap + 1e-9


def test_it_reaches_the_optimum_that_a_gradient_method_finds_on_a_smooth_cost():
    kind = {"queue": "heavy_traffic", "base_stock": "continuous", "service": "costs", "transit": 0}
    kind |= {"plants": 3, "products": 8, "load": 0.85, "max_utilisation": 1, "all_pairs": True}
    problem = random_problem(1, **POOLED, **kind, classes=None, arrivals="poisson", lots="units")
    evaluator, net = problem.evaluator(), problem.network
    start = dict(simple_plans(evaluator, random=0))["by capacity"]
    shares = descend(evaluator, start, 2e6)
    polished = optimize.minimize(
        lambda x: min(evaluator.total(x), 1e9),
        shares,
        method="SLSQP",
        bounds=[(1e-9, 1)] * len(start),
        constraints={"type": "eq", "fun": lambda x: np.bincount(net.product, x) - 1},
    )
    assert polished.success
    first, last = evaluator.total(start), evaluator.total(shares)
    assert last - polished.fun < 0.05 * (first - polished.fun)
