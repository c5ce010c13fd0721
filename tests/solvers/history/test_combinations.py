"""Levels from history work with every rule and every kind of data."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from businesses import business, daily_orders, plan, with_plants, with_product

long = pytest.mark.long
BOTH = pytest.mark.parametrize(
    "model", [{}, {"stock": "factory", "service": "overall"}], ids=["each", "overall"]
)


def sane(tables, params=None, **model):
    """Plan, and check what must hold for any plan from history beyond what the checker does."""
    found = plan(tables, params, **model)
    stock, classes = found.stock, found.rationing
    assert "history" in found.stock_method
    assert np.isfinite(stock.select_dtypes("number")).all().all()
    assert classes["fill_rate"].between(0, 1).all()
    assert 0 <= found.fill_rate_low <= found.fill_rate <= found.fill_rate_high <= 1
    assert found.lower_bound <= found.production_cost + found.opening_cost + 1e-9
    assert found.promises[["promised", "achieved"]].stack().between(0, 1).all()
    assert (np.diff(found.service_curve, axis=0) >= -1e-9).all()
    return found


def on_target(tables, params=None, **model):
    found = sane(tables, params, **model)
    assert found.target_met
    assert 0.9495 <= found.fill_rate < (0.985 if found.holding_cost else 1)
    return found


@cache
def usual(**model):
    return on_target(business(), **model)


def levels(found):
    return found.stock.groupby("product")["base_stock"].sum()


def changed(**changes):
    """The usual business, with each named table passed through its function."""
    tables = business()
    return tables | {name: change(tables[name]) for name, change in changes.items()}


def rules():
    quick = [("factory", "split", "mixed", "overall"), ("central", "single", "cost", "each")]
    terms, services = ("target", "cost", "mixed"), ("each", "overall")
    every = itertools.product(("factory", "central"), ("split", "single"), terms, services)
    return [pytest.param(*rule, marks=() if rule in quick else long) for rule in every]


@pytest.mark.parametrize(("stock", "sourcing", "terms", "service"), rules())
def test_every_rule_gives_a_plan_that_meets_its_terms(stock, sourcing, terms, service):
    tables, first_target = business(), {"target": "P000", "mixed": "P006", "cost": "Q"}[terms]
    costs = tables["costs"]
    costs["backorder_cost"] = (0.02 * costs["unit_cost"]).where(costs["product"] < first_target)
    found = sane(tables, stock=stock, sourcing=sourcing, service=service)

    costed = found.stock["product"] < first_target
    assert found.target_met
    assert (found.backorder_cost > 0) == costed.any()
    assert 0.9 < found.fill_rate < 0.985  # a backorder costs 29 times as much as stock
    if service == "overall" and not costed.all():
        assert 0.9495 <= found.service_level < 0.97
    else:
        assert found.service_level is None
        assert (found.stock.loc[~costed, "fill_rate"] >= 0.9495).all()


@long
@pytest.mark.parametrize("weight", ["units", "value", "lines"])
def test_an_overall_target_is_met_as_it_is_counted_and_keeps_its_floor(weight):
    floor = {"defaults": {"min_fill_rate": 0.8}}
    found = sane(business(), floor, service="overall", service_weight=weight)
    assert 0.9495 <= found.service_level < 0.97
    assert 0.8 <= found.stock["fill_rate"].min() < 0.94
    assert weight != "units" or found.holding_cost < usual().holding_cost


@long
@pytest.mark.parametrize("stock", ["central", "factory"])
@pytest.mark.parametrize("service", ["each", "overall"])
@pytest.mark.parametrize("terms", [{"fill_rate": [0.98, 0.85]}, {"backorder_cost": [2, 0.1]}])
def test_rationing_favours_the_key_class_and_needs_less_stock(stock, service, terms):
    tables = changed(orders=lambda o: o.assign(customer_class=np.where(o.index % 3, "rest", "key")))
    tables["classes"] = pd.DataFrame({"customer_class": ["key", "rest"], **terms})
    alike, rationed = (
        sane(tables, stock=stock, service=service, classes=rule) for rule in ("fcfs", "rationing")
    )
    served = rationed.rationing.groupby("customer_class")["fill_rate"].median()
    assert not alike.rationing["reserve"].any()
    if service == "overall" and "fill_rate" in terms:
        assert rationed.target_met
        assert not rationed.rationing["reserve"].any()
        assert any("served alike, with no reserves" in text for text in rationed.warnings)
        return
    assert rationed.rationing["reserve"].any()
    assert served["key"] > max(served["rest"], 0.97)
    assert rationed.holding_cost < alike.holding_cost


@long
@BOTH
@pytest.mark.parametrize("least", [0.4, 0.001])
def test_a_pinned_share_gets_stock_even_if_no_line_took_it(model, least):
    tables = business()
    tables["pins"] = tables["costs"].loc[:1, ["product", "facility"]].assign(min_share=least)
    found = on_target(tables, **model)
    shares = found.allocation.query("product == 'P000'")["share"]
    assert len(shares) == 2
    assert shares.min() >= least - 1e-9
    assert (found.stock.query("product == 'P000'")["base_stock"] > 0).any()


@long
@BOTH
def test_products_move_only_if_that_repays_the_opening_cost(model):
    tables = changed(facilities=lambda f: f.assign(rate=4 * f["rate"]))
    dearest = tables["costs"].sort_values("unit_cost").groupby("product").tail(1)
    tables["current"] = dearest[["product", "facility"]]
    free, dear = (
        on_target(tables, {"moves": {"opening_cost": cost, "against": "current"}}, **model)
        for cost in (1e-3, 1e6)
    )
    assert free.saving > 0
    assert (dear.saving, dear.opening_cost) == approx((0, 0))
    assert list(dear.allocation["facility"]) == list(dearest.sort_index()["facility"])


@long
@BOTH
def test_the_levels_cover_the_units_in_transit(model):
    found = on_target(changed(facilities=lambda f: f.assign(transit_time=20)), **model)
    in_transit = 20 * found.allocation["rate"].sum()
    assert 1 < (levels(found).sum() - levels(usual(**model)).sum()) / in_transit < 2.5
    assert found.facilities["lead_time"].min() > 20


@long
@BOTH
def test_a_product_that_is_made_to_order_has_no_stock_and_is_no_miss(model):
    products = pd.DataFrame({"product": ["P003"], "make_to_order": True, "backorder_cost": 1})
    found = sane(business() | {"products": products}, **model)
    row = found.stock.query("product == 'P003'")
    assert not row[["base_stock", "fill_rate"]].any().any()
    assert row["expected_backorders"].sum() > 0
    assert found.target_met


@long
@BOTH
def test_the_demand_table_overrides_a_product_and_adds_one(model):
    demand = pd.DataFrame({"product": ["P000", "New"], "rate": [4.0, 1.0]})
    found = on_target(with_product(business(), "New") | {"demand": demand}, **model)
    rates = found.allocation.groupby("product")["rate"].sum()
    assert list(rates[demand["product"]]) == approx([4, 1])
    assert levels(found)["P000"] > 2 * levels(usual(**model))["P000"]
    assert list(found.stock.query("method != 'history'")["product"].unique()) == ["New"]
    assert any("no past orders for 1 product: 'New'" in text for text in found.warnings)


@long
@BOTH
def test_without_a_forecast_the_rates_are_the_means(model):
    found, orders = on_target(business(), forecast="none", **model), business()["orders"]
    assert found.allocation["rate"].sum() == approx(orders["quantity"].sum() / 245)


@long
@BOTH
@pytest.mark.parametrize(("unit", "days"), [("hour", 1 / 24), ("week", 7)])
def test_the_time_unit_changes_nothing(model, unit, days):
    tables = changed(facilities=lambda f: f.assign(rate=f["rate"] * days))
    found, daily = on_target(tables, {"time_unit": unit}, **model), usual(**model)
    assert levels(found).to_numpy() == approx(levels(daily).to_numpy(), abs=1)
    assert found.total_cost == approx(daily.total_cost * days, rel=1e-4)
    assert found.fill_rate_low == approx(daily.fill_rate_low, abs=0.005)


@long
@BOTH
@pytest.mark.parametrize("scale", [0.37, 1e6])
def test_the_levels_scale_with_the_unit_of_measure(model, scale):
    tables = changed(
        orders=lambda o: o.assign(quantity=o["quantity"] * scale),
        facilities=lambda f: f.assign(rate=f["rate"] * scale),
    )
    total = levels(on_target(tables, **model)).sum()
    assert total == approx(scale * levels(usual(**model)).sum(), rel=0.1)


def only_one(table):
    return table[table["product"] == "P002"]


ODD = {
    "one product": lambda: changed(orders=only_one, costs=only_one),
    "one plant": lambda: with_plants(business()["orders"], A=(90, 10)),
    "free stock": lambda: changed(costs=lambda c: c.assign(holding_cost=0)),
    "free production": lambda: changed(costs=lambda c: c.assign(unit_cost=0, holding_cost=0.01)),
    "all free": lambda: changed(costs=lambda c: c.assign(unit_cost=0, holding_cost=0)),
    "six months": lambda: business(months=6),
    "sparse": lambda: business(months=24, products=20, lines=0.15),
    "random processing": lambda: changed(facilities=lambda f: f.assign(scv=1)),
}


@long
@BOTH
@pytest.mark.parametrize("case", ODD)
def test_an_odd_business_gets_a_plan_on_target(model, case):
    tables = ODD[case]()
    found = on_target(tables, **model)
    assert 0 < levels(found).sum() < tables["orders"]["quantity"].sum()


@long
@BOTH
def test_a_plant_that_nobody_can_use_changes_nothing(model):
    tables = changed(facilities=lambda f: pd.concat([f, f[:1].assign(facility="Z")]))
    found = on_target(tables, **model)
    assert found.total_cost == approx(usual(**model).total_cost)
    assert found.facilities["utilisation"].iloc[-1] == 0


@long
@BOTH
@pytest.mark.parametrize(("empty", "tested"), [([8, 9], [3, 2, 1]), ([6, 7], [5, 4, 3, 2, 1])])
def test_months_with_no_orders_are_not_counted_as_trials(model, empty, tested):
    found = sane(changed(orders=lambda o: o[~o["date"].dt.month.isin(empty)]), **model)
    assert list(found.promises["months_ago"]) == tested


@long
@BOTH
def test_months_are_counted_back_from_an_as_of_in_mid_month(model):
    found, orders = on_target(business(), {"as_of": "2025-12-14"}, **model), business()["orders"]
    latest = orders["date"].between("2025-11-15", "2025-12-14")
    assert found.promises["units"].iloc[-1] == orders.loc[latest, "quantity"].sum()


@long
@BOTH
def test_a_dropped_product_has_no_stock_unless_its_demand_is_given(model):
    orders = daily_orders(np.full((10, 18), 0.5))
    orders = orders[(orders["product"] != "P002") | (orders["date"] < "2025-07-01")]
    tables = with_plants(orders, A=(15, 10), B=(15, 10.1))
    found = on_target(tables, **model)
    assert levels(found)["P002"] == 0
    assert any("too long to be chance: 'P002'" in text for text in found.warnings)

    revived = sane(tables | {"demand": pd.DataFrame({"product": ["P002"], "rate": 2})}, **model)
    assert 0.5 < levels(revived)["P002"] / levels(revived).median() < 3
    assert not any("too long to be chance" in text for text in revived.warnings)


@long
@BOTH
def test_a_product_inherits_the_history_of_the_one_that_it_replaces(model):
    tables = with_product(business(), "P002b", like="P002")
    orders = tables["orders"]
    orders.loc[(orders["product"] == "P002") & (orders["date"] > "2025-12-10"), "product"] = "P002b"
    tables["products"] = pd.DataFrame({"product": ["P002b"], "replaces": "P002"})
    found = levels(on_target(tables, **model))
    assert "P002" not in found
    assert found["P002b"] == approx(levels(usual(**model))["P002"], rel=0.1)


@long
@BOTH
def test_a_limit_on_cover_wins_and_lowers_the_promise(model):
    found = sane(business(), {"defaults": {"max_cover_days": 5}}, **model)
    assert (levels(found) <= 5 * found.allocation.groupby("product")["rate"].sum()).all()
    assert found.fill_rate < 0.9
    assert not found.target_met
