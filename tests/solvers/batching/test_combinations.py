"""Batches work with every rule and every kind of data, for steady demand and from history."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from batch_plans import batches, reorder_points, shares, solved
from pytest import approx

from basestock.solvers.runtime.monitor import Monitor

from businesses import business, daily_orders, network, plan, with_plants, with_product

long = pytest.mark.long
BOTH = pytest.mark.parametrize("levels", ["simulation", "history"])


def built(data, **params):
    """The network of these tables, in which every pair has a changeover."""
    costs = data["costs"].assign(setup_time=0.15, setup_cost=4.0)
    return network(data | {"costs": costs}, **params)


@cache
def usual():
    """Six products and three plants."""
    return built(business(products=6))


def changed(net=None, **values):
    """A network, by default the usual one, with other `values` of its fields or its stock terms."""
    net = net or usual()

    def put(part):
        own = values.keys() & vars(part).keys()
        return replace(part, **{k: np.full_like(getattr(part, k), values[k]) for k in own})

    return replace(put(net), central=put(net.central), factory=put(net.factory))


@cache
def classed(column, key, rest):
    data = business(products=6)
    data["orders"]["customer_class"] = np.where(data["orders"].index % 3, "rest", "key")
    classes = pd.DataFrame({"customer_class": ["key", "rest"], column: [key, rest]})
    return built(data | {"classes": classes})


def sane(net, levels, **model):
    found = solved(net, stock_levels=levels, **{"stock": "central"} | model)
    if levels == "history":
        assert "history" in found.plan.method
        assert reorder_points(found).min() >= -1
        assert found.likely_range[0] <= found.plan.fill_rate <= found.likely_range[1]
    return found


def on_target(net, levels, **model):
    found = sane(net, levels, **model)
    assert found.target_met
    assert 0.9495 <= found.plan.fill_rate < (0.985 if found.plan.holding_cost.any() else 1.001)
    return found


def of_product(net, found, name):
    """By stock point, whether it holds the product."""
    return net.product[found.plan.policy.point_pair] == net.products.index(name)


def rules():
    quick = [("auto", "factory", "split", "cost", 0), ("history", "central", "split", "target", 7)]
    places, sourcings = ("factory", "central"), ("split", "single")
    every = itertools.product(("auto", "history"), places, sourcings, ("target", "cost"), (0, 7))
    return [pytest.param(*rule, marks=() if rule in quick else long) for rule in every]


@pytest.mark.parametrize(("levels", "stock", "sourcing", "terms", "review"), rules())
def test_every_rule_gives_a_plan_that_meets_its_terms(levels, stock, sourcing, terms, review):
    net = usual()
    if terms == "cost":
        net = changed(holding_cost=0.01, backorder_cost=0.29, fill_rate=0)
    if levels == "auto":
        net = replace(net, history=None, record=None, is_forecast=False)
    found = sane(net, levels, stock=stock, sourcing=sourcing, review_days=review)
    assert found.target_met
    assert 0.9 < found.plan.fill_rate < 0.985  # a backorder costs 29 times as much as stock
    assert found.plan.backorder_cost.any() == (terms == "cost")
    assert found.plan.setup_cost > 0
    assert sourcing == "split" or np.count_nonzero(shares(net, found)) == 6


@long
@pytest.mark.parametrize("levels", ["formula", "replay", "cautious"])
@pytest.mark.parametrize("review", [0, 7])
def test_every_way_to_set_levels_meets_the_target(levels, review):
    found = sane(usual(), levels, review_days=review)
    assert found.target_met
    assert ("simulated" in found.plan.method) == (levels != "formula")


@long
@pytest.mark.parametrize("levels", ["formula", "simulation", "history"])
@pytest.mark.parametrize("weight", ["units", "value", "lines"])
def test_an_overall_target_is_met_as_it_is_counted_and_keeps_its_floor(levels, weight):
    net = replace(usual(), min_fill_rate=0.8)
    found = sane(net, levels, service="overall", service_weight=weight)
    assert 0.9495 <= found.plan.service_level < 0.96
    assert 0.8 <= found.plan.performance.fill_rate.min() < 0.94


@long
@BOTH
@pytest.mark.parametrize("terms", [("fill_rate", 0.99, 0.8), ("backorder_cost", 2, 0.02)])
def test_rationing_favours_the_key_class_and_costs_less(levels, terms):
    net = classed(*terms)
    alike, rationed = (sane(net, levels, classes=rule) for rule in ("fcfs", "rationing"))
    policy, served = rationed.plan.policy, rationed.plan.performance.fill_rate
    key = np.take(net.customers.name, policy.class_customer) == "key"
    assert rationed.target_met
    assert policy.reserve[~key].any()
    assert not policy.reserve[key].any()
    assert np.median(served[key]) > max(np.median(served[~key]), 0.97)
    assert rationed.plan.total_cost < alike.plan.total_cost


@long
@BOTH
@pytest.mark.parametrize("stock", ["factory", "central"])
@pytest.mark.parametrize(("least", "most"), [(0.001, 1), (0, 0.6)])
def test_a_pinned_split_is_kept(levels, stock, least, most):
    first = usual().product == 0
    net = changed(min_share=least * first, max_share=np.where(first, most, 1))
    own = shares(net, on_target(net, levels, stock=stock))[first]
    assert least - 1e-9 <= own.min() <= own.max() <= most + 1e-9


@long
@BOTH
def test_products_move_only_if_that_repays_the_opening_cost(levels):
    net = changed(process_time=usual().process_time / 4)
    dearest = net.unit_cost == net.unit_cost.reshape(-1, 2).max(axis=1)[net.product]
    net = replace(net, current=dearest * 1.0)
    free, dear = (on_target(changed(net, opening_cost=c * ~dearest), levels) for c in (1e-6, 1e3))
    assert free.plan.total_cost < free.baseline.total_cost
    assert dear.plan.total_cost == approx(dear.baseline.total_cost)
    assert shares(net, dear) == approx(net.current)


@long
@BOTH
def test_an_allocation_of_today_that_cannot_be_run_gives_no_saving(levels):
    first = (np.arange(12) % 2 == 0) * 1.0
    net = changed(process_time=usual().process_time * np.where(first, 9, 0.3))
    found = on_target(replace(net, current=first), levels)
    assert found.baseline is None
    assert any("Today's allocation loads" in text for text in found.warnings)


@long
@BOTH
@pytest.mark.parametrize("least", [0, 30])
def test_a_product_that_is_made_to_order_is_released_by_its_first_order(levels, least):
    terms = {"backorder_cost": 0.3, "fill_rate": 0, "setup_time": 0.02, "min_batch": least}
    net = changed(to_order=np.arange(6) == 3, **terms)
    found = sane(net, levels, review_days=1)
    own = of_product(net, found, "P003")
    assert (reorder_points(found)[own], batches(found)[own]) == (-1, max(least, 1))
    assert found.plan.performance.backorders[own] > 0
    assert found.target_met


@long
@BOTH
def test_a_limit_on_cover_holds_down_the_batches_and_the_levels(levels):
    net = changed(setup_time=0.01, setup_cost=200)
    free, held = sane(net, levels), sane(replace(net, max_cover=20.0), levels)
    assert (free.plan.policy.level > 20 * net.demand_rate).all()
    assert (held.plan.policy.level <= 20 * net.demand_rate).all()
    assert (batches(held) <= 20 * net.demand_rate).all()
    assert held.target_met == (held.plan.performance.fill_rate.min() >= 0.9495)


@long
@BOTH
def test_a_least_batch_wins_over_the_limit_on_cover(levels):
    found = sane(replace(changed(min_batch=5000), max_cover=5.0), levels)
    assert (batches(found) == 5000).all()
    assert (reorder_points(found) <= -1).all()
    assert not found.target_met
    assert any("max_cover_days holds down" in text for text in found.warnings)


def fractional():
    data = business(products=6)
    data["orders"]["quantity"] *= 0.037
    data["facilities"]["rate"] *= 0.037
    data["costs"]["unit_cost"] /= 0.037
    return changed(built(data), batch_multiple=0.25)


NONE = {"setup_time": 0, "setup_cost": 0}
ODD = {
    "free stock": lambda: (changed(holding_cost=0), {}),
    "all free": lambda: (changed(unit_cost=0, holding_cost=0, setup_cost=0), {}),
    "only a review": lambda: (changed(**NONE), {"review_days": 7}),
    "only a least batch": lambda: (changed(**NONE, min_batch=40), {}),
    "only a setup time": lambda: (changed(setup_cost=0), {"stock": "factory"}),
    "no cap": lambda: (changed(setup_time=1), {"max_utilisation": 1}),
    "an idle plant": lambda: (
        replace(usual(), facilities=(*usual().facilities, "Z")),
        {"review_days": 1},
    ),
    "fractions": lambda: (fractional(), {}),
}


@long
@BOTH
@pytest.mark.parametrize("case", ODD)
def test_an_odd_business_gets_a_plan_on_target(levels, case):
    net, model = ODD[case]()
    on_target(net, levels, **model)


@long
def test_a_product_with_no_orders_gets_its_level_from_the_formulas():
    demand = pd.DataFrame({"product": ["New"], "rate": [1.0]})
    net = built(with_product(business(products=6), "New") | {"demand": demand})
    found = on_target(net, "history", stock="factory")
    new = of_product(net, found, "New")
    assert list(found.plan.method != "history") == list(new)
    assert (found.plan.performance.fill_rate[new] >= 0.95).all()


@long
def test_a_dropped_product_gets_no_safety_stock():
    orders = daily_orders(np.full((6, 18), 0.5))
    orders = orders[(orders["product"] != "P002") | (orders["date"] < "2025-07-01")]
    net = built(with_plants(orders, A=(10, 10), B=(10, 10.1)))
    found = on_target(net, "history", review_days=7)
    assert found.plan.policy.level[of_product(net, found, "P002")] == 0
    assert any("too long to be chance: 'P002'" in text for text in found.warnings)


@long
@pytest.mark.parametrize("review", [0, 7])
def test_a_forecast_above_capacity_still_gets_a_plan(review):
    monthly = np.full((4, 25), 1.0)
    monthly[:, [1, 13]] = 3
    data = with_plants(daily_orders(monthly), A=(13, 10), B=(13, 10.1))
    data["costs"] = data["costs"].assign(setup_time=0.2, setup_cost=5)
    found = plan(data, review_days=review)
    assert found.above_capacity > 0
    assert found.facilities["utilisation"].max() <= 0.98 + 1e-9


@long
@BOTH
def test_a_stopped_search_still_gives_a_plan(levels):
    monitor = Monitor()
    monitor.stop()
    found = on_target(usual(), levels, monitor=monitor)
    assert found.interrupted
    assert any("interrupted" in text for text in found.warnings)
