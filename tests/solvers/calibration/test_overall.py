"""An overall target, its floor and the limit on cover, where levels do not come from history."""

from dataclasses import replace

import numpy as np
import pytest

from basestock import network_from_arrays, network_from_tables, simulate, solve
from benchmarks import histories

from networks import classed, figure

RATE, SPEED = np.array([6.0, 2.0, 0.5]), np.array([8.0, 3.0, 1.5])
VALUE = np.array([1.0, 4.0, 30.0])


def own_plants(floor=0.0, cover=np.inf, **changes):
    """Each product has an M/M/1 plant to itself, so its units on order are geometric."""
    data = {"demand_rate": RATE, "production_rate": SPEED, "unit_cost": VALUE, "fill_rate": 0.9}
    net = network_from_arrays(holding_cost=VALUE, eligible=np.eye(3), **data | changes)
    return replace(net, min_fill_rate=floor, max_cover=cover)


def warned(plan, text):
    return any(text in warning for warning in plan.warnings)


@pytest.mark.parametrize("weight", ["units", "value", "lines"])
@pytest.mark.parametrize(("floor", "cover"), [(0, np.inf), (0.8, np.inf), (0, 4.0), (0.95, np.inf)])
def test_the_formulas_give_the_levels_that_enumeration_does(weight, floor, cover):
    levels = np.indices((40, 40, 40)).reshape(3, -1).T
    load = RATE / SPEED
    fill = 1 - load**levels
    cost = (levels - load / (1 - load) * fill) @ VALUE
    service = np.average(fill, axis=1, weights=RATE * (VALUE if weight == "value" else 1))
    allowed = (service >= 0.9) & ((fill >= floor) & (levels <= cover * RATE)).all(axis=1)
    best = np.where(allowed, cost, np.inf).argmin()

    plan = solve(own_plants(floor, cover), service="overall", service_weight=weight)
    assert plan.stock["base_stock"].tolist() == levels[best].tolist()
    assert (plan.holding_cost, plan.service_level) == pytest.approx((cost[best], service[best]))
    assert plan.target_met and plan.stock_method == "exact"
    assert plan.lower_bound == pytest.approx(RATE @ VALUE) and plan.status == "feasible"
    assert warned(plan, "above the overall target") == (floor > 0.9)


def test_fractional_levels_meet_the_target_exactly_at_one_marginal_cost():
    plan = solve(own_plants(), service="overall", base_stock="continuous")
    assert plan.service_level == pytest.approx(0.9, abs=1e-4)
    load, level = RATE / SPEED, plan.stock["base_stock"].to_numpy()
    gain = -np.log(load) * load**level
    marginal = VALUE * (1 - load / (1 - load) * gain) / (RATE * gain)
    assert marginal[0] == pytest.approx(marginal[1], rel=0.05)


def whole_lines(level, rate, speed, sizes, lines=150_000):
    """Follow Poisson lines through one plant with exponential times, and count the whole ones."""
    rng = np.random.default_rng(1)
    size = rng.choice(sizes, lines)
    arrival = rng.exponential(np.mean(sizes) / rate, lines).cumsum()
    work = rng.exponential(size / speed)
    finish = work.cumsum() + np.maximum.accumulate(arrival - work.cumsum() + work)
    ordered = np.append(0, size.cumsum())
    return np.mean(ordered[1:] - ordered[np.searchsorted(finish, arrival)] <= level)


@pytest.mark.parametrize(("mode", "error"), [("formula", 0.015), ("simulation", 0.01)])
def test_whole_lines_are_served_as_often_as_stated(mode, error):
    sizes = [[1, 1, 1, 2, 12], [4], list(range(1, 60))]
    network = own_plants(order_sizes=sizes)
    plan = solve(network, service="overall", service_weight="lines", stock_levels=mode)
    seen = list(map(whole_lines, plan.stock["base_stock"], RATE, SPEED, sizes))
    lines = np.average(seen, weights=RATE / [np.mean(each) for each in sizes])
    assert 0.9 <= plan.service_level < 0.905
    assert lines == pytest.approx(plan.service_level, abs=error)
    assert abs(plan.fill_rate - plan.service_level) > 2 * error


@pytest.mark.parametrize("stock", ["factory", "central"])
@pytest.mark.parametrize("mode", ["formula", "simulation"])
def test_shared_plants_with_transit_give_the_stated_service(stock, mode):
    network = network_from_arrays(
        demand_rate=[12, 2, 1],
        production_rate=[10, 10],
        unit_cost=1,
        holding_cost=[1, 5, 20],
        fill_rate=0.9,
        transit_time=0.5,
    )
    rules = {"stock": stock, "stock_levels": mode, "effort": 0.3}
    plan = solve(network, service="overall", **rules)
    seen = figure(simulate(network, plan, orders=400_000, seed=5), "fill_rate")
    assert plan.service_level >= 0.9
    assert seen["simulated"] == pytest.approx(plan.service_level, abs=0.015)
    assert plan.holding_cost < 0.8 * solve(network, **rules).holding_cost


@pytest.mark.parametrize("mode", ["formula", "simulation"])
@pytest.mark.parametrize("service", ["each", "overall"])
def test_a_tight_limit_on_cover_lowers_the_promise_and_says_so(mode, service):
    plan = solve(own_plants(cover=1.0), stock_levels=mode, service=service, effort=0.3)
    assert plan.stock["base_stock"].tolist() == [6, 2, 0]
    expected = 1 - (RATE / SPEED) ** [6, 2, 0]
    assert plan.stock["fill_rate"].to_numpy() == pytest.approx(expected, abs=0.02)
    assert not plan.target_met and "max_cover_days" in plan.warnings[0]
    assert plan.status == "feasible"


def test_a_loose_limit_on_cover_changes_nothing():
    assert solve(own_plants(cover=100.0)).summary() == solve(own_plants()).summary()


def test_settings_without_effect_are_named():
    plan = solve(own_plants(floor=0.5), service_weight="value")
    assert warned(plan, "min_fill_rate has no effect") and warned(plan, "weight has no effect")
    costed = own_plants(fill_rate=None, backorder_cost=9)
    plan = solve(costed, service="overall")
    assert warned(plan, "overall has no effect") and plan.service_level is None
    assert plan.total_cost == solve(costed).total_cost and plan.status == "optimal"


@pytest.mark.parametrize("stock", ["factory", "central"])
@pytest.mark.parametrize("classes", ["fcfs", "rationing"])
def test_classes_share_an_overall_target(stock, classes):
    network = classed([[0.5, 0.6], [0.1, 0.2]], [0.95, 0.8], (1, 1), "fill_rate")
    plan = solve(network, service="overall", classes=classes, stock=stock, effort=0.1)
    seen = figure(simulate(network, plan, orders=300_000), "fill_rate")
    assert plan.target_met and not plan.rationing["reserve"].any()
    assert seen["simulated"] == pytest.approx(plan.service_level, abs=0.01)
    mixed = plan.rationing.duplicated(["product", "location"]).any()
    assert warned(plan, "no reserves") == (classes == "rationing" and mixed)


def test_reserves_survive_a_limit_on_cover():
    network = replace(classed([[0.3, 0.5]], [0.99, 0.8], column="fill_rate"), max_cover=10.0)
    plan = solve(network, classes="rationing", effort=0.3)
    assert plan.stock["base_stock"].tolist() == [8] and plan.rationing["reserve"].any()
    assert not plan.target_met
    by_formula = solve(network, classes="rationing", stock_levels="formula")
    assert by_formula.fill_rate == pytest.approx(1 - 0.8**8) and warned(by_formula, "no reserves")


@pytest.mark.long
@pytest.mark.parametrize("mode", ["auto", "replay"])
def test_a_short_history_gets_an_overall_target_and_a_range(mode):
    tables = histories.generate(histories.Kind(months=4, products=15, lines=10))
    network = network_from_tables(**tables, params={"defaults": {"min_fill_rate": 0.6}})
    rules = {"sourcing": "single", "stock_levels": mode, "effort": 0.1}
    plan = solve(network, service="overall", **rules)
    assert plan.service_level == pytest.approx(plan.fill_rate) and plan.service_level >= 0.95
    assert plan.stock["fill_rate"].min() >= 0.6
    assert plan.holding_cost < solve(network, **rules).holding_cost
    assert 0 < plan.fill_rate_low < plan.fill_rate < plan.fill_rate_high <= 1
