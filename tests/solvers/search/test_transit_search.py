"""The searches and the bounds with transit times, against enumeration and grids."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from basestock import solve
from basestock.solvers.bounds.stock_cost import StockCostBound
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.settings import Model

from networks import with_transit
from oracles import cheapest_level, cost_of_slices, geometric_sum, grid, partitions


def instance(seed, products, plants, terms):
    rng = np.random.default_rng(seed)
    speed, demand = rng.uniform(2, 5, plants), rng.uniform(1, 3, products)
    data = {
        "demand_rate": demand * rng.uniform(0.4, 0.7) * speed.sum() / demand.sum(),
        "production_rate": speed,
        "unit_cost": rng.uniform(1, 2, (products, plants)),
        "holding_cost": 1,
        **terms,
    }
    return rng.choice([0, 0.2, 2, 9], (products, plants)), data


def cost_by_convolution(transit, data, shares, central=False):
    flow = shares * data["demand_rate"][:, None]
    if np.any(flow.sum(axis=0) > 0.98 * data["production_rate"]):
        return np.inf
    queued, cost = flow / (data["production_rate"] - flow.sum(axis=0)), flow * data["unit_cost"]
    cost, size = cost.sum(), int(200 + 25 * queued.max())
    for i, used in enumerate(shares > 0):
        for feeds in [np.flatnonzero(used)] if central else np.flatnonzero(used)[:, None]:
            poisson = stats.poisson.pmf(np.arange(200), flow[i, feeds] @ transit[i, feeds])
            mass = geometric_sum(queued[i, feeds] / (1 + queued[i, feeds]), size)
            mass = np.convolve(mass, poisson)[:size]
            if "fill_rate" in data:
                below = np.cumsum(mass)
                cost += below[: np.searchsorted(below, data["fill_rate"]) + 1].sum()
            else:
                cost += cheapest_level(mass, 1, data["backorder_cost"])[1]
    return cost


TERMS = pytest.mark.parametrize("terms", [{"backorder_cost": 9}, {"fill_rate": 0.9}], ids=str)


@TERMS
@pytest.mark.parametrize("seed", range(2))
def test_the_dpp_finds_the_best_partition(seed, terms):
    transit, data = instance(seed, 5, 3, terms)
    plan = solve(with_transit(transit, **data), sourcing="single")
    best = min(cost_by_convolution(transit, data, shares) for shares in partitions(5, 3))
    assert (plan.total_cost, plan.status) == (approx(best), "optimal")


@TERMS
@pytest.mark.parametrize("stock", ["factory", "central"])
def test_a_split_plan_is_as_good_as_a_grid_and_its_proved_bound_is_below_it(stock, terms):
    transit, data = instance(3, 2, 2, terms)
    plan = solve(with_transit(transit, **data), stock=stock, effort=0.1)
    best = min(cost_by_convolution(transit, data, s, stock == "central") for s in grid(2, 2, 12))
    assert plan.least_production_cost < plan.lower_bound <= best * (1 + 1e-9)
    assert plan.total_cost <= best * 1.002
    assert plan.bound_basis == "proved"


MODELS = [
    ("markov", "integer", {}),
    ("markov", "continuous", {}),
    ("mg1", "integer", {"process_scv": 0.3}),
    ("heavy_traffic", "integer", {"arrival_scv": 2}),
    ("general", "integer", {"order_sizes": [[1, 2, 9], [3]]}),
    ("general", "integer", {"order_sizes": [[1, 2, 9], [1]], "arrival_scv": 3}),
    ("general", "integer", {"arrival_scv": 0.3}),
]


@pytest.mark.long
@TERMS
@pytest.mark.parametrize("stock", ["factory", "central"])
@pytest.mark.parametrize(("queue", "base_stock", "more"), MODELS)
def test_no_allocation_costs_less_than_the_bound_on_its_shares(
    queue, base_stock, more, stock, terms
):
    """This is the step of the Lagrangian bound that transit changes, at its very tightest."""
    rng, pair, allocations = np.random.default_rng(0), np.arange(6), grid(2, 3, 5).reshape(-1, 6)
    for seed in range(4):
        transit, data = instance(seed, 2, 3, terms)
        network = with_transit(transit * 3.0 ** (seed - 1), **data, **more)
        evaluator = CostEvaluator(network, Model(stock=stock, base_stock=base_stock), queue)
        bound = StockCostBound(
            evaluator, min(allocations, key=lambda x: network.utilisation(x).max())
        )
        for shares in allocations[rng.choice(len(allocations), 5)]:
            idle = 1 - network.utilisation(shares)
            if idle.min() > 0.02:
                work = np.bincount(network.facility, shares * evaluator.queue.residual_work)
                wait = (work / idle)[network.facility]
                counted = cost_of_slices(shares, bound(pair, wait, wait))
                least = shares @ network.production_cost + counted.sum()
                assert least <= evaluator.total(shares) * (1 + 1e-9)


def test_make_to_order_is_still_solved_and_proved():
    transit, data = instance(1, 2, 2, {"backorder_cost": 0.3})
    plan = solve(with_transit(transit, **data), make_to_order=True)
    flow = grid(2, 2, 200) * data["demand_rate"][:, None]
    spare = np.maximum(data["production_rate"] - flow.sum(axis=1, keepdims=True), 1e-9)
    best = (flow * (data["unit_cost"] + 0.3 * (transit + 1 / spare))).sum(axis=(1, 2)).min()
    assert plan.status == "optimal"
    assert plan.lower_bound <= best
    assert plan.total_cost == approx(best, rel=1e-4)


@pytest.mark.parametrize("queue", ["markov", "mg1", "heavy_traffic", "general"])
@pytest.mark.parametrize("sourcing", ["single", "split"])
def test_a_cheap_plant_loses_to_a_near_one_when_it_is_far_enough(queue, sourcing):
    """The cheap plant saves 2 a day. Thirty days away, its safety stock costs about 13 a day."""
    data = {"demand_rate": [2], "production_rate": [10, 10], "unit_cost": [[1, 2]]}
    for days, plant in ((0.1, "F1"), (30, "F2")):
        network = with_transit([days, 0], **data, holding_cost=1, backorder_cost=9)
        plan = solve(network, queue=queue, sourcing=sourcing, effort=0.02)
        assert plan.allocation.set_index("facility")["share"].get(plant, 0) > 0.9
