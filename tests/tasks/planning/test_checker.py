"""The independent check must catch each kind of wrong answer."""

from dataclasses import replace

import pytest

from basestock import PlanCheckError, network_from_arrays, solve
from basestock.tasks.planning.checker import check_plan


@pytest.fixture(scope="module", params=["factory", "central"])
def case(request):
    network = network_from_arrays(
        demand_rate=[12, 3],
        production_rate=[10, 10],
        unit_cost=[[1, 2], [2, 1]],
        holding_cost=1,
        fill_rate=0.9,
        eligible=[[1, 1], [0, 1]],
    )
    return network, solve(network, stock=request.param, effort=0.1)


@pytest.mark.parametrize(
    ("table", "column", "change", "complaint"),
    [
        ("allocation", "share", lambda v: v * 0.9, "add up"),
        ("allocation", "facility", lambda v: "F1", "may not be made"),
        ("allocation", "rate", lambda v: v * 1.01, "does not match"),
        ("facilities", "utilisation", lambda v: v - 0.01, "is loaded to"),
        ("stock", "base_stock", lambda v: v + 1, "on order"),
        ("stock", "base_stock", lambda v: v + 0.5, "base stock of"),
        ("stock", "fill_rate", lambda v: v - 0.1, "fill rate of"),
        ("rationing", "fill_rate", lambda v: v - 0.1, "below its target"),
        ("rationing", "reserve", lambda v: v + 1, "reserves"),
        ("stock", "location", lambda v: "Elsewhere", "stock points"),
    ],
)
def test_a_wrong_table_is_caught(case, table, column, change, complaint):
    network, plan = case
    rows = getattr(plan, table)
    wrong = replace(plan, **{table: rows.assign(**{column: change(rows[column])})})
    with pytest.raises(PlanCheckError, match=complaint):
        check_plan(network, wrong)


def test_stock_figures_that_only_agree_with_each_other_are_caught(case):
    network, plan = case
    stock = plan.stock.copy()
    stock[["expected_inventory", "expected_backorders"]] += 0.1
    with pytest.raises(PlanCheckError, match="on hand"):
        check_plan(network, replace(plan, stock=stock))


@pytest.mark.parametrize("name", ["total_cost", "production_cost", "holding_cost", "lower_bound"])
def test_a_wrong_figure_is_caught(case, name):
    network, plan = case
    with pytest.raises(PlanCheckError):
        check_plan(network, replace(plan, **{name: plan.total_cost * 1.001}))


@pytest.mark.parametrize(
    ("rule", "complaint"), [({"max_utilisation": 0.7}, "cap"), ({"sourcing": "single"}, "share")]
)
def test_a_broken_rule_is_caught(case, rule, complaint):
    network, plan = case
    with pytest.raises(PlanCheckError, match=complaint):
        check_plan(network, replace(plan, model=plan.model.model_copy(update=rule)))
