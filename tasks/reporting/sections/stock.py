"""The base stock and the service at each stock point, and for each customer class."""

from __future__ import annotations

import pandas as pd

from basestock.tasks.common import formatting
from basestock.tasks.common import summary as plan_summary
from basestock.tasks.common.formatting import level, percent
from basestock.tasks.reporting.pages import Table, numbers
from basestock.tasks.reporting.sections.view import Parts, PlanView


def parts(view: PlanView) -> Parts:
    """Return a table of the stock points in `view`, and two more if it has customer classes."""
    return {
        "method": plan_summary.stock_method(view.summary),
        "table": _stock_points(view),
        "classes": _classes(view) if view.has_classes else None,
        "reserves": _reserves(view) if view.has_classes else None,
    }


def _stock_points(view: PlanView) -> Table:
    stock = view.tables["stock"].sort_values("holding_cost", ascending=False, kind="stable")
    return view.page.table(
        {
            "Product": stock["product"],
            "Held at": stock["location"],
            "Base stock, units": numbers(stock["base_stock"], level),
            "On hand, units": numbers(stock["expected_inventory"]),
            f"Cover, {view.time_unit}s": numbers(stock["expected_inventory"] / stock["rate"]),
            "Backordered, units": numbers(stock["expected_backorders"], formatting.rough),
            "Fill rate": numbers(stock["fill_rate"], percent),
            f"Stock cost {view.per}": numbers(stock["holding_cost"] + stock["backorder_cost"]),
        }
    )


def _classes(view: PlanView) -> Table:
    rows = _point_classes(view)
    rows = rows.assign(served=rows["fill_rate"] * rows["rate"])
    classes = rows.groupby("customer_class")[["rate", "served", "expected_backorders"]].sum()
    return view.page.table(
        {
            "Customer class": list(classes.index),
            f"Demand, units {view.per}": numbers(classes["rate"]),
            "Fill rate": numbers(classes["served"] / classes["rate"], percent),
            "Backordered, units": numbers(classes["expected_backorders"]),
        }
    )


def _reserves(view: PlanView) -> Table:
    rows = _point_classes(view)
    return view.page.table(
        {
            "Product": rows["product"],
            "Held at": rows["location"],
            "Customer class": rows["customer_class"],
            "Ship while stock is above, units": numbers(rows["reserve"], level),
            "Fill rate": numbers(rows["fill_rate"], percent),
        }
    )


def _point_classes(view: PlanView) -> pd.DataFrame:
    """Return a row for each customer class at each stock point, in order of priority."""
    return view.tables["rationing"].sort_values(["product", "location", "priority"], kind="stable")
