"""The base stock and the service at each stock point, and for each customer class."""

from __future__ import annotations

import pandas as pd

from basestock.tasks.common import formatting
from basestock.tasks.common import summary as plan_summary
from basestock.tasks.common.formatting import level, percent
from basestock.tasks.reporting import charts
from basestock.tasks.reporting.pages import Table, numbers
from basestock.tasks.reporting.sections.view import Parts, PlanView

_KINDS = {"cycle_stock": "Cycle stock", "safety_stock": "Safety stock", "in_transit": "In transit"}


def parts(view: PlanView) -> Parts:
    """Return tables of the stock points in `view`, its kinds of stock and its customer classes."""
    return {
        "method": plan_summary.stock_method(view.summary),
        "table": _stock_points(view),
        "kinds": _kinds(view) if view.in_batches else None,
        "classes": _classes(view) if view.has_classes else None,
        "reserves": _reserves(view) if view.has_classes else None,
    }


def _stock_points(view: PlanView) -> Table:
    stock = view.tables["stock"].sort_values("holding_cost", ascending=False, kind="stable")
    to_set = {"Base stock, units": numbers(stock["base_stock"], level)}
    if view.in_batches:
        to_set = {
            "Reorder point, units": numbers(stock["reorder_point"], level),
            "Batch size, units": numbers(stock["batch_size"], level),
            f"{view.time_unit.capitalize()}s between jobs": numbers(1 / stock["job_rate"]),
            "Safety stock, units": numbers(stock["safety_stock"]),
        }
    return view.page.table(
        {
            "Product": stock["product"],
            "Held at": stock["location"],
            **to_set,
            "On hand, units": numbers(stock["expected_inventory"]),
            f"Cover, {view.time_unit}s": numbers(stock["expected_inventory"] / stock["rate"]),
            "Backordered, units": numbers(stock["expected_backorders"], formatting.rough),
            "Fill rate": numbers(stock["fill_rate"], percent),
            f"Stock cost {view.per}": numbers(stock["holding_cost"] + stock["backorder_cost"]),
        }
    )


def _kinds(view: PlanView) -> Parts:
    """Split the mean stock by the reason for which it is held."""
    stock = view.tables["stock"]
    units = stock[list(_KINDS)].rename(columns=_KINDS)
    values, names = units.mul(stock["unit_value"], axis=0).sum(), list(_KINDS.values())
    return {
        "on_hand": stock["expected_inventory"].sum(),
        "backorders": stock["expected_backorders"].sum(),
        "chart": charts.bars("Value at unit cost", names, {"Value": values}),
        "table": view.page.table(
            {"Kind of stock": names, "Units": numbers(units.sum()), "Value": numbers(values)}
        ),
    }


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
