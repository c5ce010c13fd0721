"""A workspace's plan from history depends only on what was known on its `as_of` day."""

import json

import pandas as pd
import pytest

from basestock import solve_workspace
from benchmarks.histories import PARAMS

from businesses import business, with_lines, with_product
from workspaces import make_workspace, outputs

AS_OF = "2025-11-14"


def production(tables, first_day, days, slowness=1.0):
    """Each plant makes one run a day, of each of its products in turn."""
    costs, rate, rows = tables["costs"], tables["facilities"]["rate"][0], []
    for plant, own in costs.groupby("facility")["product"]:
        for number, start in enumerate(pd.date_range(first_day, periods=days)):
            hours = 24 * slowness * (8 + number % 3) / 9 * 10 / rate
            end = (start + pd.Timedelta(hours=hours)).round("min")
            rows.append((plant, own.iloc[number % len(own)], start, end, 10))
    return pd.DataFrame(rows, columns=["facility", "product", "start", "end", "quantity"])


def known_tables():
    tables = business()
    runs = production(tables, "2025-09-01", 70)
    orders = tables["orders"][tables["orders"]["date"] <= AS_OF]
    return with_product({"orders": orders, "costs": tables["costs"], "production": runs}, "New")


def solved(folder, tables):
    make_workspace(folder, f"{PARAMS}as_of: '{AS_OF}'\nsearch: {{effort: 0.02}}\n", **tables)
    assert solve_workspace(folder)["stock_method"] == "history"
    return outputs(folder / "reports/current")


def the_plan(files):
    """Leave out the pages and the warnings, which rightly say what became of the input rows."""
    summary = json.loads(files["summary.json"]) | {"warnings": None}
    tables = {name: data for name, data in files.items() if name.endswith(".csv")}
    assert {"allocation.csv", "stock.csv", "forecast.csv", "promises.csv"} <= set(tables)
    return tables | {"summary": summary}


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("known") / "workspace", known_tables())


def test_later_orders_returns_products_and_runs_change_nothing(known, tmp_path):
    tables = known_tables() | {"orders": business()["orders"]}
    last = known_tables()["orders"].iloc[-1]
    tables = with_lines(tables, last["product"], ["2025-11-15"], -last["quantity"])
    tables = with_lines(tables, "P002", ["2025-11-15", "2026-03-01"], 5000.5)
    tables = with_lines(tables, "New", ["2025-11-20", "2025-12-20"], 30)
    tables = with_lines(tables, "Unknown", ["2025-11-20", "2025-12-20"], 30)
    slower = production(business(), "2025-11-15", 40, slowness=2)
    tables["production"] = pd.concat([tables["production"], slower])
    assert the_plan(solved(tmp_path / "workspace", tables)) == the_plan(known)


@pytest.mark.long
def test_a_later_order_with_a_time_of_day_changes_nothing(known, tmp_path):
    tables = with_lines(known_tables(), "P002", ["2025-11-15 09:30"], 3)
    assert the_plan(solved(tmp_path / "workspace", tables)) == the_plan(known)


@pytest.mark.long
def test_the_same_inputs_give_the_same_bytes(known, tmp_path):
    assert solved(tmp_path / "workspace", known_tables()) == known


@pytest.mark.long
def test_the_order_of_the_rows_does_not_matter(known, tmp_path):
    tables = {name: rows.sample(frac=1, random_state=0) for name, rows in known_tables().items()}
    assert the_plan(solved(tmp_path / "workspace", tables)) == the_plan(known)
