"""Say how to operate a plan with batches, for the terminal, the workbook and the report."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from basestock.errors import counted
from basestock.tasks.common.formatting import level
from basestock.tasks.common.summary import release_period
from basestock.tasks.planning.plan_tables import WAREHOUSE


def batch_rule(summary: Mapping[str, Any], stock: pd.DataFrame) -> dict[str, str]:
    """Put a plan's replenishment rule into words, with examples from its own stock points.

    Args:
        summary: The figures of summary.json.
        stock: The plan's stock table.

    Returns:
        Whole sentences, by label. "Below 0" is there only if some reorder point is negative. A
        plan without batches has none.
    """
    if not summary.get("in_batches"):
        return {}
    stock, period = stock.sort_values("stock_value", kind="stable"), release_period(summary)
    negative, others = stock[stock["reorder_point"] < 0], stock[stock["reorder_point"] >= 0]
    # A batch that is small beside its reorder point is only a pack size, and makes a poor example.
    telling = others[4 * others["batch_size"] >= others["reorder_point"]]
    example = next(rows for rows in (telling, others, negative) if len(rows)).iloc[-1]
    point, batch = level(example["reorder_point"]), level(example["batch_size"])
    size = "one unit" if example["batch_size"] == 1 else f"{batch} units"
    lines = {
        "Rule": (
            f"{period.capitalize() + ', if' if period else 'Whenever'} stock on hand plus on "
            "order, less backorders, is at or below the reorder point, release enough whole "
            "batches to lift it above."
        ),
        "Example": (
            f"For {_place(example)}, release batches of {size} when that total is {point} or less."
        ),
    }
    if len(negative):
        lowest = negative.iloc[int(negative["reorder_point"].to_numpy().argmin())]
        lines["Below 0"] = (
            "A negative reorder point means that you wait for backorders before you release a "
            f"batch. This plan has {counted(len(negative), 'such point')}. For {_place(lowest)} it "
            f"is {level(lowest['reorder_point'])}, so wait until backorders exceed the units on "
            f"order by {level(-lowest['reorder_point'])}."
        )
    return lines


def _place(row: pd.Series[Any]) -> str:
    location = "the warehouse" if row["location"] == WAREHOUSE else row["location"]
    return f"{row['product']} at {location}"
