"""What the report, the workbook and the terminal say about a plan with batches."""

import html
import re
from types import SimpleNamespace

import pandas as pd
import pytest
from pytest import approx

from basestock import Plan, solve_workspace
from basestock.cli.terminal import show_plan
from basestock.tasks.common.previous_plan import Previous
from basestock.tasks.common.summary import proof
from basestock.tasks.reporting.actions import BATCH, RUN_DOWN, STOCK, find_actions
from basestock.tasks.reporting.batch_rule import batch_rule

from workspaces import SMALL, make_workspace, publish

PLANTS = "facility,rate,setup_time,setup_cost,transit_time\nNorth,8,3 h,200,2\nSouth,6,2 h,150,1\n"
QUICK = ["search.effort=0.02", "model.stock_levels=formula"]


def text_of(out):
    page = re.sub(
        r"<(script|style).*?</\1>", "", (out / "report.html").read_text("utf-8"), flags=re.S
    )
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def solved(folder, *overrides, **tables):
    summary = solve_workspace(make_workspace(folder, **SMALL | tables), None, [*QUICK, *overrides])
    out = folder / "reports/current"
    text = text_of(out)
    sheets = pd.read_excel(out / "plan.xlsx", None, engine="calamine")
    return SimpleNamespace(out=out, text=text, summary=summary, sheets=sheets, plan=Plan.read(out))


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("batches"), "model.review_days=7", facilities=PLANTS)


@pytest.mark.long
def test_the_rule_and_its_example_are_the_same_everywhere(found, capsys):
    real_batches = found.plan.stock.query("4 * batch_size >= reorder_point >= 0")
    row = real_batches.loc[real_batches["stock_value"].idxmax()]
    size = "one unit" if row["batch_size"] == 1 else f"{row['batch_size']} units"
    example = (
        f"For {row['product']} at {row['location']}, release batches of {size} "
        f"when that total is {row['reorder_point']} or less."
    )
    show_plan(found.summary, found.out)
    for text in (capsys.readouterr().out, found.text, " ".join(found.sheets["Summary"]["figure"])):
        assert example in text and "Every 7 days, if stock on hand" in text
        assert "proved but loose, because it counts no queueing" in text
        assert "batches, which are released every 7 days" in text
        assert f"{float(f'{found.plan.setup_cost * 365 / 12:.4g}'):,.0f}" in text


@pytest.mark.long
def test_the_report_splits_time_and_stock(found):
    north = found.plan.facilities.iloc[0]
    assert f"{north['utilisation']:.1%} {north['changing_over']:.1%}" in found.text
    assert f" {found.plan.stock.eval('in_transit * unit_value').sum():.0f} " in found.text
    assert "base stock" not in found.text.lower()


@pytest.mark.long
def test_the_workbook_lists_what_to_set(found):
    actions = found.sheets["Actions"]
    assert actions["action"][0] == "Release work every 7 days"
    rows = actions[actions["action"] == BATCH].merge(found.plan.stock, on=["product", "location"])
    assert len(rows) == len(found.plan.stock)
    assert list(rows["new_reorder_point"]) == approx(list(rows["reorder_point"]))
    assert list(rows["new_batch_size"]) == approx(list(rows["batch_size"]))


@pytest.mark.long
def test_the_report_shows_which_rules_changed_since_the_last_version(tmp_path):
    folder = make_workspace(tmp_path, **SMALL)
    publish(folder, *QUICK, "as_of=2026-10-31")
    old = Plan.read(folder / "reports/current").stock.iloc[-1]
    publish(folder, *QUICK, "as_of=2026-11-30", facilities=PLANTS)
    new = Plan.read(folder / "reports/current").stock.iloc[-1]
    rule = f"{old['reorder_point']} {new['reorder_point']} 1 {new['batch_size']}"
    assert f"C South {rule}" in text_of(folder / "reports/current")


@pytest.mark.long
def test_a_plan_without_batches_does_not_mention_them(tmp_path):
    found = solved(tmp_path)
    assert not re.findall("batch|changeover|changing over", found.text.lower())
    assert "new_batch_size" not in found.sheets["Actions"]
    stock = found.plan.stock
    assert set(stock["batch_size"]) == set(stock["base_stock"] - stock["reorder_point"]) == {1}


def actions(before, after, was_in_batches=True, in_batches=True):
    """The actions between two plans, each given as product, base stock and batch size."""
    old, new = (
        pd.DataFrame(rows, columns=["product", "base_stock", "batch_size"]).assign(location="N")
        for rows in (before, after)
    )
    allocation = new[["product"]].assign(facility="N", rate=1.0, share=1.0)
    classes = new.assign(customer_class="all", reserve=0)
    summary = {"in_batches": in_batches, "model": {"stock": "factory"}}
    tables = {"allocation": allocation, "today": allocation, "stock": new, "rationing": classes}
    if not was_in_batches:
        old = old.drop(columns="batch_size")
    previous = Previous("", summary | {"in_batches": was_in_batches}, allocation, old, classes)
    plan = SimpleNamespace(tables=tables, notes=SimpleNamespace(summary=summary))
    return find_actions(plan, previous).table.set_index("product")


def test_a_new_batch_is_an_action_even_if_the_level_stays():
    rows = actions([("A", 30, 10), ("B", 20, 5), ("C", 9, 2)], [("A", 30, 12), ("B", 20, 5)])
    assert rows["action"].to_dict() == {"A": BATCH, "C": RUN_DOWN}
    assert list(rows.loc["A", "old_reorder_point":]) == [20, 18, 10, 12]


def test_starting_or_ending_batches_is_an_action():
    rows = actions([("A", 30, 1)], [("A", 30, 12)], was_in_batches=False)
    assert list(rows.loc["A", "old_reorder_point":]) == [29, 18, 1, 12]
    assert list(actions([("A", 30, 12)], [("A", 30, 1)], in_batches=False)["action"]) == [STOCK]


def test_a_negative_reorder_point_is_explained():
    stock = pd.DataFrame({"product": ["A", "B"], "reorder_point": [-5, 40], "stock_value": [9, 1]})
    stock = stock.assign(location="central", batch_size=100)
    rule = batch_rule({"in_batches": True, "model": {"review_days": 0}}, stock)
    assert rule["Rule"].startswith("Whenever") and "B at the warehouse" in rule["Example"]
    assert "is -5, so wait until backorders exceed the units on order by 5" in rule["Below 0"]


def test_a_bound_on_production_alone_is_called_so():
    costs = {"total_cost": 100, "lower_bound": 80, "least_production_cost": 80, "gap": 0.2}
    summary = {"in_batches": True, "status": "feasible", "time_unit": "day", **costs}
    assert "leaves out stock and changeovers" in proof(summary)
    assert "counts no queueing" in proof(summary | {"lower_bound": 90})
