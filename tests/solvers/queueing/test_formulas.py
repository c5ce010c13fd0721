"""Stock formulas against known values and direct convolution."""

import numpy as np
import pytest
from pytest import approx

from basestock import network_from_arrays, solve
from basestock.solvers.inventory.base_stock import best_level
from basestock.solvers.queueing.distributions.geometric_sum import GeometricSum

from oracles import cheapest_level, geometric_sum


def queues(*ratios, relaxed=False):
    r = np.array(ratios)
    return GeometricSum(r / (1 - r), None, np.zeros(len(r), dtype=np.intp), 1, relaxed)


def stock(on_order, b=9.0, fill_rate=0.0, integer=True):
    """The best level and its cost, at a holding cost of 1."""
    level, short = best_level(on_order, *(np.array([v]) for v in (1.0, b, fill_rate, integer)))
    return level[0], (level - on_order.mean + (1 + b) * short)[0]


@pytest.mark.parametrize(
    ("ratios", "level", "cost"),
    [
        ((0.8,), 10, 10.295),  # rounding the paper's (9) up would give 11
        ((0.01,), 0, 0.0909),  # and here 1, at a cost of 0.9909
        ((0.5, 0.8), 11, 10.5797),  # the paper's (14) gives 12
        ((0.8, 0.8), 16, 13.8547),  # Lemma 2 divides by zero
        ((0.8, 0.8 + 1e-13), 16, 13.8547),  # or loses every digit
    ],
)
def test_best_whole_level(ratios, level, cost):
    found = stock(queues(*ratios))
    assert found == (level, approx(cost, abs=6e-5))


def test_backorders_from_two_unequal_plants():
    assert queues(0.5, 0.8).backorders(np.array([5.0]))[0] == approx(1.7372, abs=5e-5)


def test_the_relaxation_overstates_a_slow_mover():
    assert stock(queues(0.01), integer=False)[1] == approx(0.5)


@pytest.mark.parametrize("seed", range(20))
def test_sums_of_queues_equal_their_convolution(seed):
    rng = np.random.default_rng(seed)
    ratios, b = rng.uniform(0.01, 0.97, rng.integers(1, 6)), rng.uniform(0.2, 99)
    mass = geometric_sum(ratios)
    found = stock(queues(*ratios), b=b)
    assert found == approx(cheapest_level(mass, 1, b))

    target = rng.uniform(0.3, 0.999)
    level = stock(queues(*ratios), b=0.0, fill_rate=target)
    assert level[0] == np.argmax(np.cumsum(mass) >= target) + 1
    assert queues(*ratios).fill_rate(np.array(level[:1]))[0] == approx(mass[: int(level[0])].sum())


def test_a_target_met_exactly_costs_no_extra_unit():
    assert stock(queues(0.5), b=0.0, fill_rate=1 - 0.5**3)[0] == 3


def two_plants(**more):
    return network_from_arrays(
        demand_rate=[0.4], production_rate=[1, 1], unit_cost=0, holding_cost=1, **more
    )


@pytest.mark.parametrize(("share", "cost"), [(0, 2.5129), (0.25, 2.9125), (0.5, 2.8614)])
def test_the_dap_is_not_convex(share, cost):
    """The quarter split costs more than both of its neighbours; the search is not fooled."""
    network = two_plants(backorder_cost=9, current=[[share, 1 - share]])
    plan = solve(network, base_stock="continuous", effort=0.1)
    assert plan.baseline_cost == approx(cost, abs=5e-5)
    assert plan.total_cost == approx(2.5129, abs=5e-5)


def test_continuous_stock_with_a_target_is_the_papers_12():
    plan = solve(two_plants(fill_rate=0.9), sourcing="single", base_stock="continuous")
    assert plan.total_cost == approx(np.log(0.1) / np.log(0.4) - 0.4 * 0.9 / 0.6)


def test_heavy_traffic_is_the_papers_48_and_49():
    rate, time = np.array([3.0, 2.0]), np.array([0.2, 0.18])
    arrival, process, h, b = np.array([2, 0.5]), np.array([0.3, 1.5]), np.array([1, 2]), 19
    network = network_from_arrays(
        demand_rate=rate,
        process_time=time[:, None],
        unit_cost=5,
        holding_cost=h,
        backorder_cost=b,
        arrival_scv=arrival,
        process_scv=process,
    )
    plan = solve(network, queue="heavy_traffic", base_stock="continuous")
    load = rate @ time
    level = rate * np.log((h + b) / h) * (rate @ (time**2 * (arrival + process)))
    level /= 2 * load * (1 - load)
    assert plan.stock["base_stock"].to_numpy() == approx(level)
    assert plan.total_cost == approx(h @ level + 5 * rate.sum())


def test_splitting_a_bursty_stream_calms_it_as_in_47():
    network = network_from_arrays(
        demand_rate=[1.9],
        production_rate=[1, 1],
        unit_cost=0,
        holding_cost=1,
        backorder_cost=9,
        arrival_scv=5,
        current=[[0.5, 0.5]],
    )
    plan = solve(network, queue="heavy_traffic", base_stock="continuous", effort=0.1)
    each = 0.95 * np.log(10) * 0.95 * ((0.5 * 5 + 0.5) + 1) / (2 * 0.95 * 0.05)
    assert plan.baseline_cost == approx(2 * each)


def test_general_agrees_with_lemma_1_on_the_papers_system():
    network = network_from_arrays(
        demand_rate=[0.5, 0.3, 0.05],
        production_rate=[1],
        unit_cost=0,
        holding_cost=1,
        fill_rate=0.9,
    )
    exact, general = (solve(network, queue=queue) for queue in ("markov", "general"))
    assert list(general.stock["base_stock"]) == list(exact.stock["base_stock"])
    assert general.total_cost == approx(exact.total_cost, rel=0.01)
    assert general.facilities["lead_time"][0] == approx(1 / 0.15)
