"""The paper's four observations and eight principles, each shown by our solvers."""

import numpy as np
import pytest
from pytest import approx

from basestock import network_from_arrays, solve

from networks import classed


def plan_for(demand, plants, *, data=None, **model):
    arrays = {"unit_cost": 0, "holding_cost": 1, "backorder_cost": 9, **(data or {})}
    if "process_time" not in arrays:
        arrays["production_rate"] = plants
    network = network_from_arrays(demand_rate=demand, **arrays)
    return solve(network, **{"max_utilisation": 1, "effort": 0.2, **model})


def spread_and_pooled(load, size, **model):
    """The costs of N like products on N like plants: each spread over all, and one to a plant."""
    spread = {"current": np.full((size, size), 1 / size)}
    plan = plan_for([load] * size, [1] * size, data=spread, sourcing="single", **model)
    return plan.baseline_cost, plan.total_cost


def test_observation_1_stock_makes_it_pay_to_leave_plants_idle():
    to_order = plan_for([0.4], [1] * 3, make_to_order=True)
    assert to_order.allocation["share"].to_numpy() == approx([1 / 3] * 3, abs=1e-4)
    assert len(plan_for([0.4], [1] * 3, base_stock="continuous").allocation) == 1


@pytest.mark.long
def test_observation_2_pooling_gains_a_bounded_amount_that_fades_in_relative_terms():
    loads = (0.3, 0.6, 0.9, 0.99, 0.9999)
    spread, pooled = np.array([spread_and_pooled(x, 3, base_stock="continuous") for x in loads]).T
    assert np.all(np.diff(np.append(0, spread - pooled)) > 0)
    # The paper gives N(N − 1)·ln((h + b) / h) as the limit. Expanding its own (10) gives half.
    assert (spread - pooled)[-1] == approx(3 * 2 / 2 * np.log(10), rel=1e-3)
    assert np.all(np.diff((spread / pooled)[1:]) < 0)
    assert (spread / pooled)[-1] == approx(1, abs=1e-3)


@pytest.mark.long
def test_observation_3_with_a_warehouse_spreading_gains_without_bound():
    loads = (0.001, 0.5, 0.9, 0.99, 0.999)
    spread, pooled = np.array([spread_and_pooled(x, 2, stock="central") for x in loads]).T
    gain = pooled - spread
    assert gain[0] == approx(0, abs=1e-9)
    assert np.all(gain[2:] > 9 * gain[1:-1])


@pytest.mark.parametrize("load", [0.3, 0.7, 0.9])
def test_observation_4_spreading_cuts_the_variance_on_order(load):
    from basestock.solvers.queueing.distributions.geometric_sum import GeometricSum

    def variance(means):
        """From backorders at every level: their sum is E[Q(Q + 1) / 2]."""
        levels, mean = np.arange(600.0), sum(means)
        point = np.repeat(np.arange(600), len(means))
        short = GeometricSum(np.tile(means, 600), None, point, 600).backorders(levels)
        return 2 * short.sum() - mean - mean**2

    pooled, spread = variance([load / (1 - load)]), variance([load / 2 / (1 - load)] * 2)
    assert pooled - spread == approx(load**2 / (2 * (1 - load) ** 2))
    assert pooled / spread == approx(2 / (2 - load))


CHEAP_FIRST = {"unit_cost": [[10, 12]] * 4}


def test_principle_1_at_light_load_production_cost_decides():
    assert set(plan_for([0.01] * 4, [1, 1], data=CHEAP_FIRST).allocation["facility"]) == {"F1"}


def test_principle_2_congestion_sends_work_to_the_dearer_plant():
    plan = plan_for([0.23] * 4, [1, 1], data=CHEAP_FIRST)
    assert plan.facilities["utilisation"][1] > 0.2  # although all of it would fit in F1


def test_principle_3_factory_stock_pools_each_product():
    assert len(plan_for([0.4] * 4, [1, 1]).allocation) == 4


@pytest.mark.long
def test_principle_4_a_warehouse_spreads_each_product():
    plan = plan_for([0.9] * 2, [1, 1], stock="central", effort=1)
    assert plan.allocation["share"].to_numpy() == approx([0.5] * 4, abs=0.02)


def shares_at_first_plant(policy):
    plan = solve(
        classed([[0.95, 0.95]], [200, 10], (1, 1)), classes=policy, base_stock="continuous"
    )
    table = plan.allocation.pivot(index="customer_class", columns="facility", values="share")
    return table.fillna(0)["F0"].to_numpy()


@pytest.mark.long
def test_principle_5_without_rationing_plants_specialise_by_customer():
    assert np.ptp(shares_at_first_plant("fcfs")) > 0.95


@pytest.mark.long
def test_principle_6_with_rationing_plants_mix_customers():
    assert shares_at_first_plant("rationing") == approx([0.5, 0.5], abs=0.02)


def test_principle_7_like_processing_times_are_kept_together():
    """Four products of equal load: two quick ones and two slow ones."""
    data = {"process_time": np.repeat([[0.1], [0.1], [2], [2]], 2, axis=1), "process_scv": 0}
    plan = plan_for([4, 4, 0.2, 0.2], None, data=data, queue="mg1", sourcing="single")
    quick, also_quick, slow, also_slow = plan.allocation["facility"]
    assert quick == also_quick != slow == also_slow


@pytest.mark.parametrize(("arrival_scv", "routes"), [(0.2, 2), (5, 4)])
def test_principle_8_bursty_demand_is_split_and_regular_demand_is_not(arrival_scv, routes):
    data = {"arrival_scv": arrival_scv}
    plan = plan_for([0.96] * 2, [1, 1], data=data, queue="heavy_traffic", base_stock="continuous")
    assert (plan.allocation["share"] > 0.01).sum() == routes
