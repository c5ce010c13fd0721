"""On random small instances of every model, no allocation costs less than the bound."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from basestock import network_from_arrays, network_from_tables, solve
from basestock.solvers.bounds.knapsack import FORCED, solve_knapsacks
from basestock.solvers.bounds.lagrangian import Lagrangian
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.settings import Model
from basestock.solvers.runtime.jit import compiled
from basestock.solvers.runtime.monitor import Monitor
from basestock.solvers.search.metropolis import metropolis_stage
from basestock.solvers.search.spatial_branch_and_bound import SpatialSearch
from basestock.solvers.search.subset_dp import best_partition
from basestock.solvers.warm_up import warm_up
from benchmarks.instances import instance, with_targets, with_warehouse

import oracles
from sampling import sampled

QUEUES = ["markov", "mg1", "heavy_traffic", "general"]


def random_network(rng, products, plants, queue, classes):
    """Stock is most of the cost, so that production cost cannot hide a bound that is too high."""
    names, sites = [f"P{i}" for i in range(products)], [f"F{j}" for j in range(plants)]
    costs = pd.DataFrame(itertools.product(names, sites), columns=["product", "facility"])
    lot, rate = rng.choice([1, 8, 300]) if queue == "general" else 1, rng.uniform(0.1, 1, products)
    time = rng.uniform(0.7, 1.4, (products, plants) if rng.random() < 0.5 else plants)
    time = np.broadcast_to(time, (products, plants)).ravel() / lot
    rate *= rng.uniform(0.15, 0.75) * plants * lot / rate.sum()
    costs = costs.assign(
        unit_cost=rng.uniform(0, 1, len(costs)),
        holding_cost=rng.uniform(0.5, 2, len(costs)),
        process_time=time,
        process_scv=rng.choice([0.2, 1, 3], len(costs)),
    )
    targets = rng.random() < 0.5
    service = "fill_rate" if targets else "backorder_cost"

    def terms(count):
        return rng.uniform(0.6, 0.99, count) if targets else np.exp(rng.uniform(0, 5, count))

    kinds = ["x", "y"] if classes else ["x"]
    demand = pd.DataFrame(itertools.product(names, kinds), columns=["product", "customer_class"])
    sizes = np.ceil(lot * rng.gamma(1, 1, 9 * products)) if rng.random() < 0.6 and lot > 1 else lot
    return network_from_tables(
        orders=pd.DataFrame({"date": "2026-01-01", "product": names * 9, "quantity": sizes}),
        demand=demand.assign(
            rate=np.repeat(rate, len(kinds)) / len(kinds), scv=rng.choice([0.3, 1, 1, 3])
        ),
        costs=costs.assign(**{service: terms(len(costs))}),
        products=pd.DataFrame({"product": names, "make_to_order": rng.random(products) < 0.15}),
        classes=pd.DataFrame({"customer_class": kinds, service: terms(2)}) if classes else None,
    )


def least_cost(evaluator, steps):
    """The cheapest point of a grid, and its shares by pair. One step gives the partitions."""
    net, routes = evaluator.network, evaluator.routes
    shares = oracles.grid(routes.stream.max() + 1, len(net.facilities), steps).reshape(
        -1, len(routes)
    )
    plant = np.eye(len(net.facilities))[routes.facility]
    shares = shares[((shares * routes.load) @ plant <= evaluator.model.max_utilisation).all(axis=1)]
    if not len(shares):
        return np.inf, None
    point, route = np.nonzero(shares)
    moments = np.zeros(
        (len(shares), len(net.facilities), evaluator.plant_moments(shares[0]).shape[1])
    )
    np.add.at(
        moments,
        (point, routes.facility[route]),
        evaluator.load_moments(route, shares[point, route]),
    )
    wait, row = (
        evaluator.wait(moments)[point, routes.facility[route]],
        point * len(net.products) + routes.product[route],
    )
    costs = (
        evaluator.product_costs(row, route, shares[point, route], wait)
        .reshape(len(shares), -1)
        .sum(1)
    )
    return costs.min(), np.bincount(routes.pair, shares[costs.argmin()] * routes.weight)


def bound_and_optimum(seed, queue, sourcing, stock, classes):
    rng = np.random.default_rng([seed, *f"{queue} {sourcing} {stock} {classes}".encode()])
    by_class = bool(classes) and (sourcing, stock) == ("split", "factory")
    products, plants, steps = (
        (2, 2, 8 if by_class else 60) if seed % 2 else (1, 3, 8 if by_class else 40)
    )
    if sourcing == "single":
        products, plants, steps = 5, 3, 1
    network = random_network(rng, products, plants, queue, classes)
    model = Model(
        sourcing=sourcing,
        stock=stock,
        classes=classes or "fcfs",
        base_stock=rng.choice(["integer", "integer", "continuous"]),
        max_utilisation=rng.choice([0.85, 0.98]),
    )
    best, shares = least_cost(CostEvaluator(network, model, queue, by_class), steps)
    if shares is None:
        return 0, np.inf
    with ThreadPoolExecutor(1) as pool:
        dual = Lagrangian(CostEvaluator(network, model, queue), shares, True, pool, Monitor())
        # Aiming above the optimum gives an invalid bound every chance to show.
        return dual.improve(1.1 * best, np.inf, 6e4), best


@pytest.mark.parametrize("classes", sampled([None, "fcfs", "rationing"], quick=1))
@pytest.mark.parametrize("stock", sampled(["factory", "central"], quick=1))
@pytest.mark.parametrize("sourcing", sampled(["split", "single"], quick=1))
@pytest.mark.parametrize("queue", sampled(QUEUES, quick=1))
def test_the_lagrangian_bound_is_valid(queue, sourcing, stock, classes):
    found = np.array(
        [bound_and_optimum(seed, queue, sourcing, stock, classes) for seed in range(3)]
    )
    assert np.all(found[:, 0] <= found[:, 1] * (1 + 1e-9))
    assert found[:, 0].max() > 0


@pytest.mark.parametrize("seed", sampled(range(16), quick=2))
def test_spatial_branching_finds_and_proves_the_optimum_from_a_poor_start(seed):
    rng = np.random.default_rng(seed)
    data = instance(2, 2, rng.uniform(0.2, 0.9), seed)
    data["unit_cost"] = data["unit_cost"] / 50
    data = with_targets(data) if seed % 2 else data
    network = network_from_arrays(**data)
    model = Model(max_utilisation=0.95, base_stock="continuous" if seed % 8 > 5 else "integer")
    evaluator = CostEvaluator(network, model, "markov")
    start = np.tile(data["production_rate"] / data["production_rate"].sum(), 2)
    shares, bound = SpatialSearch(evaluator).run(start, 0, 1e-3, 3000, Monitor())
    best = least_cost(evaluator, 300)[0]
    assert best * (1 + 1e-9) >= bound >= evaluator.total(shares) * (1 - 1e-3)


@pytest.mark.long
def test_the_reference_4_by_9_dap_is_proved():
    plan = solve(network_from_arrays(**instance(4, 9, 0.9)), max_utilisation=1)
    assert (plan.status, plan.bound_basis) == ("optimal", "proved")
    assert plan.total_cost < 16638.681  # the DPP's optimum


@pytest.mark.parametrize("seed", sampled(range(3), quick=1))
def test_branching_agrees_with_dynamic_programming(seed):
    data = instance(4, 14, 0.88, seed)
    network = network_from_arrays(**(with_targets(data) if seed % 2 else data))
    plan = solve(network, sourcing="single", gap=1e-7, effort=0.3)
    evaluator = CostEvaluator(network, plan.model, "markov")
    assert (plan.status, plan.gap > 0) == ("optimal", True)  # the programme would leave no gap
    assert plan.total_cost == approx(evaluator.total(best_partition(evaluator)), rel=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_knapsacks_equal_enumeration_compiled_or_not(seed):
    rng = np.random.default_rng(seed)
    cost, load, weight = (
        rng.normal(0, 1, (3, 12)),
        rng.uniform(0.05, 0.4, 12),
        np.array([1.5, 1.2, 1]),
    )
    state = np.array([FORCED] + [0] * 11, np.int8)
    sets = np.array([(1, *rest) for rest in itertools.product((0, 1), repeat=11)])
    best = [(sets @ row)[sets @ load * a <= 1].min() for row, a in zip(cost, weight, strict=True)]
    for knapsacks in (solve_knapsacks, compiled(solve_knapsacks)):
        value, taken = np.empty(3), np.zeros(12)
        layout = np.array([0]), np.array([0, 12]), np.array([0, 3]), np.array([0, 12, 24, 36])
        items = cost.ravel(), load, load, weight, np.zeros(3), np.zeros(12), state
        knapsacks(
            *layout, *items, True, 1_500, 99.0, np.zeros(3), value, np.zeros(1, np.intp), taken
        )
        assert value == approx(best)
        assert taken @ cost[value.argmin()] == approx(min(best))


@pytest.mark.parametrize("seed", sampled(range(3), quick=1))
def test_more_freedom_is_never_dearer_however_little_the_effort(seed):
    network = network_from_arrays(**with_warehouse(instance(5, 30, 0.9, seed)))
    rules = ({"sourcing": "single"}, {}, {"stock": "central"})
    single, split, central = (solve(network, effort=0.02, **rule) for rule in rules)
    assert single.total_cost >= split.total_cost >= central.total_cost
    for plan in (single, split, central):
        avoidable = plan.total_cost - plan.least_production_cost
        assert plan.avoidable_gap == approx((plan.total_cost - plan.lower_bound) / avoidable)


def test_warming_up_compiles_the_loops_that_a_search_uses():
    warm_up()
    solve(network_from_arrays(**instance(5, 30, 0.9)), sourcing="single", effort=0.02, gap=0)
    assert [len(compiled(loop).signatures) for loop in (solve_knapsacks, metropolis_stage)] == [
        1,
        1,
    ]
