"""A plan is never dearer than a simple one, and a small one is near the best of a fine grid."""

import itertools

import numpy as np
import pytest
from pytest import approx
from random_problems import random_problem, simple_plans

from basestock import network_from_arrays, solve
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.queueing.columns import UTILISATION

from sampling import sampled

WIDE = {"sourcing": "split", "equal_plants": True, "unit_costs": False, "arrivals": "bursty"}


def over_simple_plans(problem, effort=0.02):
    """The plan's cost over that of the cheapest simple plan, or None if none of them fits."""
    evaluator = problem.evaluator()
    costs = [evaluator.total(shares) for _, shares in simple_plans(evaluator)]
    if not costs:
        return None
    return solve(problem.network, effort=effort, **problem.options).total_cost / min(costs)


def small_with_targets(seed):
    """One product at three plants, or two at two. Levels are low, so each unit matters."""
    rng = np.random.default_rng(seed)
    products, plants = (2, 2) if seed % 3 == 2 else (1, 3)
    speed, demand = rng.uniform(0.7, 1.4, plants), rng.uniform(0.5, 1, products)
    return network_from_arrays(
        demand_rate=demand / demand.sum() * speed.sum() * rng.uniform(0.05, 0.5),
        production_rate=speed,
        unit_cost=rng.uniform(0.3, 1, (products, plants)),
        holding_cost=rng.uniform(0.5, 2, products),
        fill_rate=rng.choice([0.9, 0.95, 0.99], products),
    )


def over_the_grid(network, effort, parts=100):
    """The cost of the plan with central stock, over that of the best shares in hundredths."""
    plan = solve(network, stock="central", effort=effort)
    products, plants = len(network.products), len(network.facilities)
    heads = itertools.product(range(parts + 1), repeat=plants - 1)
    splits = np.array([(*head, parts - sum(head)) for head in heads if sum(head) <= parts]) / parts
    shares = np.array([np.concatenate(row) for row in itertools.product(splits, repeat=products)])
    evaluator, (trial, pair) = CostEvaluator(network, plan.model, plan.queue), np.nonzero(shares)
    each = evaluator.load_moments(pair, shares[trial, pair])
    moments = np.zeros((len(shares), plants, each.shape[1]))
    np.add.at(moments, (trial, network.facility[pair]), each)
    wait = evaluator.wait(moments)[trial, network.facility[pair]]
    row = trial * products + network.product[pair]
    costs = evaluator.product_costs(row, pair, shares[trial, pair], wait).reshape(-1, products)
    return plan.total_cost / costs.sum(axis=1)[(moments[..., UTILISATION] <= 0.98).all(1)].min()


@pytest.mark.parametrize("seed", sampled(range(12), quick=3))
def test_a_plan_is_no_dearer_than_an_even_split_a_split_by_capacity_or_a_random_one(seed):
    given = {"plants": 10, "queue": "general", "classes": None, **WIDE} if seed % 2 == 0 else {}
    problem = random_problem([seed, 16], products=8, load=0.5, all_pairs=True, **given)
    assert over_simple_plans(problem) <= 1 + 1e-9


@pytest.mark.parametrize("min_share", sampled([0, 0.1], quick=1))
def test_bursty_products_are_spread_over_equal_plants(min_share):
    """An even split costs 82.023, and plans that split few products cost about 4% more."""
    network = network_from_arrays(
        demand_rate=1.0 + np.arange(40) % 3,
        production_rate=np.full(6, 23),
        arrival_scv=4,
        unit_cost=0,
        holding_cost=1,
        backorder_cost=9,
    )
    assert solve(network, make_to_order=True, effort=0.02, min_share=min_share).total_cost < 82.024


def test_a_lower_level_that_holds_only_in_a_small_region_is_found():
    """Shares of 0.54, 0.225 and 0.235 need 3 units and cost 2.926. Most others need 4."""
    network = network_from_arrays(
        demand_rate=[0.34105],
        production_rate=[1.28485, 0.93687, 0.95228],
        unit_cost=[[0.4914, 0.8312, 0.8009]],
        holding_cost=1.0203,
        fill_rate=0.99,
    )
    plan = solve(network, stock="central", effort=0.3)
    assert (plan.stock["base_stock"][0], plan.total_cost) == (3, approx(2.926, abs=1e-3))


def test_a_lower_level_is_found_where_it_leaves_another_product_only_just_enough():
    """Levels of 2 and 5 hold at one point in 4,000 of a grid, and the next best cost 7% more."""
    assert over_the_grid(small_with_targets(380), effort=0.3, parts=200) <= 1.005


@pytest.mark.parametrize("seed", sampled(range(6), quick=1))
def test_a_small_plan_with_targets_and_a_warehouse_is_near_the_best_of_a_fine_grid(seed):
    assert over_the_grid(small_with_targets(seed), effort=0.5) <= 1.002
