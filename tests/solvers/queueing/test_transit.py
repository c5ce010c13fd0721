"""Each queue model with a transit time, against direct convolution and against simulation."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.signal import fftconvolve

from basestock import PlanCheckError, simulate, solve
from basestock.solvers.queueing.distributions.geometric_plus_poisson import GeometricPlusPoisson
from basestock.tasks.planning.checker import check_plan

from networks import classed, figure, inside, with_transit
from oracles import cheapest_level, geometric_sum

ONE_PLANT = {"demand_rate": [4], "production_rate": [5], "unit_cost": 0, "holding_cost": 1}


def convolved(queues, in_transit, size):
    mass = geometric_sum([u / (1 + u) for u in queues], size)
    return fftconvolve(mass, stats.poisson.pmf(np.arange(size), in_transit))[:size]


def test_one_mm1_plant_with_transit_has_the_level_and_cost_of_the_convolution():
    plan = solve(with_transit(3, **ONE_PLANT, backorder_cost=9))
    assert cheapest_level(convolved([4], 12, 500), 1, 9) == (23, approx(11.7361, abs=1e-4))
    assert (plan.stock["base_stock"][0], plan.total_cost) == (23, approx(11.7361, abs=1e-4))
    assert (plan.queue, plan.stock_method, plan.status) == ("markov", "exact", "optimal")
    # One day at the plant, and three on the way.
    assert plan.facilities.loc[0, ["lead_time", "transit_time"]].tolist() == approx([4, 3])


def test_mg1_gives_the_same_figures_when_processing_is_exponential():
    plan = solve(with_transit(3, **ONE_PLANT, backorder_cost=9), queue="mg1")
    assert (plan.stock["base_stock"][0], plan.total_cost) == (23, approx(11.7361, abs=1e-4))


@pytest.mark.parametrize(
    ("queues", "in_transit"),
    [
        ([4], 12),
        ([1e-9], 300),
        ([0.01], 1e-7),
        ([4, 4, 4], 0.5),
        ([0.2, 30], 900),
        ([2_000, 1_999], 3),
        ([5], 100_000),
    ],
)
def test_the_distribution_is_exact_at_whole_levels(queues, in_transit):
    size = int(40 * sum(queues) + in_transit + 10 * in_transit**0.5 + 50)
    mass, units = convolved(queues, in_transit, size), np.arange(size)
    parts = np.full(len(queues), in_transit / len(queues))
    point = np.zeros(len(queues), np.intp)
    on_order = GeometricPlusPoisson(np.array(queues, float), None, parts, point, 1)
    for chance in (0.001, 0.5, 0.95, 0.9999):
        level = np.searchsorted(np.cumsum(mass), chance)
        assert on_order.level_for_fill(np.array([chance]), point[:1]) // 1 == level
        for s in (0, level // 2, level, level + 1):
            at = np.array([float(s)])
            assert on_order.fill_rate(at) == approx(mass[:s].sum(), abs=1e-8)
            assert on_order.backorders(at) == approx(mass @ (units - s).clip(0), 1e-6, 1e-6)


@pytest.mark.parametrize("terms", [{"backorder_cost": 9}, {"fill_rate": 0.95}])
@pytest.mark.parametrize(
    "options",
    [
        {"base_stock": "continuous"},
        {"queue": "mg1"},
        {"queue": "heavy_traffic"},
        {"queue": "general"},
    ],
    ids=str,
)
def test_a_vanishing_transit_time_gives_the_cost_without_transit(options, terms):
    data = {**ONE_PLANT, **terms, "arrival_scv": 2.5}
    near, short = (solve(with_transit(days, **data), **options) for days in (0, 1e-9))
    assert short.total_cost == approx(near.total_cost, rel=1e-5)


def test_make_to_order_customers_wait_for_the_transit_too():
    plan = solve(with_transit(3, **ONE_PLANT, backorder_cost=9), make_to_order=True)
    assert plan.total_cost == approx(9 * (4 + 12))


@pytest.mark.parametrize("stock", ["factory", "central"])
def test_markov_is_exact_when_receipts_overtake_one_another(stock):
    """Each product needs both plants, and one plant's two products travel for different times."""
    data = {"demand_rate": [5, 1], "production_rate": [4.5, 4.5], "unit_cost": 0, "holding_cost": 1}
    network = with_transit([[6, 0], [0.5, 9]], **data, fill_rate=0.9)
    network = replace(network, min_share=np.full(4, 0.3))
    plan = solve(network, stock=stock, effort=0.02)
    run = simulate(network, plan, orders=400_000)
    assert plan.stock_method == "exact"
    assert inside(run.stock)
    assert inside(run.facilities)


LOTS = [np.random.default_rng(0).geometric(0.2, 200)] * 3


@pytest.mark.parametrize(
    ("queue", "load", "more"),
    [
        ("mg1", 0.8, {"process_scv": 0.2}),
        ("general", 0.8, {"order_sizes": LOTS}),
        ("general", 0.7, {"order_sizes": LOTS, "arrival_scv": 3}),
        ("general", 0.7, {"arrival_scv": 0.3}),
    ],
    ids=["mg1", "lots", "bursty lots", "regular"],
)
@pytest.mark.parametrize("days", [0.3, 8])
def test_the_approximate_models_are_close_to_simulation(queue, load, more, days):
    rates = 10 * load * np.array([0.5, 0.3, 0.2])
    data = {"demand_rate": rates, "production_rate": [10], "unit_cost": 0, "holding_cost": 1}
    network = with_transit(days, **data, **more, fill_rate=0.95)
    plan = solve(network, queue=queue)
    run = simulate(network, plan, orders=400_000)
    assert plan.stock_method == "approximate"
    assert figure(run, "fill_rate")["simulated"] == approx(plan.fill_rate, abs=0.012)
    assert figure(run, "holding_cost")["simulated"] == approx(plan.holding_cost, rel=0.04)


@pytest.mark.long
@pytest.mark.parametrize("days", [3, 100])
def test_heavy_traffic_is_close_to_simulation_where_auto_picks_it(days):
    data = {**ONE_PLANT, "demand_rate": [4.75], "arrival_scv": 2, "process_scv": 0.5}
    network = with_transit(days, **data, fill_rate=0.95)
    plan = solve(network)
    run = simulate(network, plan, orders=10_000_000)
    assert plan.queue == "heavy_traffic"
    assert figure(run, "fill_rate")["simulated"] == approx(plan.fill_rate, abs=0.012)


@pytest.mark.parametrize("arrival_scv", [0.3, 4])
def test_general_allows_for_plants_that_share_one_stream_of_orders(arrival_scv):
    data = {"demand_rate": [5], "production_rate": [5, 5], "unit_cost": 0, "holding_cost": 1}
    network = with_transit([[20, 8]], **data, arrival_scv=arrival_scv, fill_rate=0.95)
    network = replace(network, min_share=np.full(2, 0.45))
    plan = solve(network, stock="central", effort=0.02)
    run = simulate(network, plan, orders=600_000)
    assert figure(run, "fill_rate")["simulated"] == approx(plan.fill_rate, abs=0.012)


@pytest.mark.parametrize("days", [2, 200])
def test_rationing_with_transit_is_labelled_approximate_and_beats_serving_all_alike(days):
    network = replace(classed([[0.4, 0.4]], [100, 10]), transit_time=np.array([float(days)]))
    plan = solve(network, classes="rationing", stock_levels="formula")
    simulated = figure(simulate(network, plan, orders=600_000), "total_cost")["simulated"]
    assert plan.stock_method == "approximate"
    assert simulated == approx(plan.total_cost, rel=0.1)
    assert simulated < 0.9 * solve(network).total_cost
    assert solve(network, classes="rationing", effort=0.1).stock_method == "simulated"


@pytest.mark.parametrize("queue", ["markov", "mg1", "heavy_traffic", "general"])
def test_the_checker_refuses_a_plan_that_ignores_transit(queue):
    near, far = (with_transit(days, **ONE_PLANT, backorder_cost=9) for days in (0, 3))
    with pytest.raises(PlanCheckError, match="on order"):
        check_plan(far, solve(near, queue=queue))
