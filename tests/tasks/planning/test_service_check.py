"""The independent check must hold a plan to its targets, its floor and its limit on cover."""

from dataclasses import replace

import pandas as pd
import pytest

from basestock import PlanCheckError, network_from_arrays, network_from_tables, solve
from basestock.tasks.planning.checker import check_plan
from benchmarks import histories

STEADY = network_from_arrays(
    demand_rate=[6, 1], production_rate=[9], unit_cost=[1, 9], holding_cost=[1, 9], fill_rate=0.9
)


@pytest.fixture(scope="module")
def with_orders():
    """A year of orders, with one product that has stopped and one that has none."""
    tables = histories.generate(histories.Kind(months=12, products=8, lines=12, turnover=0))
    orders, costs = tables["orders"], tables["costs"]
    tables["orders"] = orders[(orders["product"] != "P000") | (orders["date"] < "2025-07-01")]
    tables["costs"] = pd.concat([costs, costs.head(1).assign(product="New")])
    demand = pd.DataFrame({"product": ["New"], "rate": [0.2]})
    return network_from_tables(**tables, demand=demand).with_forecast


@pytest.fixture(scope="module", params=["formula", "history"])
def network(request, with_orders):
    return STEADY if request.param == "formula" else with_orders


def planned(network, **rules):
    return solve(network, stock="central", effort=0.1, **rules)


@pytest.fixture(scope="module")
def overall(network):
    return planned(network, service="overall", service_weight="value")


def refused(network, plan, complaint):
    with pytest.raises(PlanCheckError, match=complaint):
        check_plan(network, plan)


def with_target(network, target):
    terms = replace(network.central, fill_rate=0 * network.central.fill_rate + target)
    return replace(network, central=terms)


def test_a_wrong_service_level_is_refused(network, overall):
    refused(network, replace(overall, service_level=overall.service_level + 0.002), "comes to")
    refused(network, replace(overall, service_level=None), "does not fit")
    by_units = overall.model.model_copy(update={"service_weight": "units"})
    refused(network, replace(overall, model=by_units), "comes to")


def test_a_service_level_does_not_excuse_a_target_for_each(network, overall):
    each = overall.model.model_copy(update={"service": "each"})
    refused(network, replace(overall, model=each), "below its target")


def test_a_hidden_miss_is_refused(network, overall):
    met = replace(overall, target_met=True)
    refused(with_target(network, 0.995), met, "overall fill rate of .* below its target")
    refused(replace(network, min_fill_rate=0.99), met, "below the floor")


def test_a_level_above_the_limit_on_cover_is_refused(network, overall):
    refused(replace(network, max_cover=0.5), overall, "above the limit on cover")


@pytest.mark.parametrize("service", ["each", "overall"])
def test_a_miss_must_be_real_and_have_a_cause(service):
    plan = replace(planned(STEADY, service=service), target_met=False)
    refused(STEADY, plan, "no target is missed")
    refused(with_target(STEADY, 0.99), plan, "below its target")


@pytest.mark.parametrize("service", ["each", "overall"])
def test_a_miss_at_the_limit_on_cover_must_be_stated(network, service):
    network = replace(network, max_cover=0.7)
    plan = planned(network, service=service)
    assert not plan.target_met and "max_cover_days" in plan.warnings[0]
    assert (plan.stock["base_stock"] <= 0.7 * plan.stock["rate"] + 1e-9).all()
    refused(network, replace(plan, target_met=True), "below its target")


def test_only_a_product_that_has_stopped_may_go_without_stock(with_orders):
    network = replace(with_orders, max_cover=400.0)
    plan = planned(network)
    assert plan.stock.set_index("product").loc["P000", "base_stock"] == 0
    assert not any("P000" in text for text in plan.warnings if "target" in text)

    stock, rationing = plan.stock.copy(), plan.rationing.copy()
    stock.loc[stock["product"] == "P001", ["base_stock", "expected_inventory", "fill_rate"]] = 0
    rationing.loc[rationing["product"] == "P001", "fill_rate"] = 0
    emptied = replace(plan, stock=stock, rationing=rationing, target_met=True)
    refused(network, emptied, "P001.*below its target")
