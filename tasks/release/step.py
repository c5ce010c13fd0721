"""The release step: say what to start now, given the plan and today's inventory."""

from __future__ import annotations

import hashlib

import pandas as pd

from basestock.params import Params
from basestock.tasks.common.step_data import Notes, StepData
from basestock.tasks.common.tables import PAIR, STOCK_POINT
from basestock.tasks.release.jobs import new_jobs, open_orders, workload
from basestock.tasks.release.positions import deliveries, positions, shortages
from basestock.tasks.release.stock_points import located, stock_points, transfers
from basestock.tasks.release.supply import Supply
from basestock.tasks.release.warnings import release_warnings
from basestock.time_units import HOURS

FIGURES = (
    "on_hand_value",
    "excess_value",
    "release_jobs",
    "release_units",
    "products_running_out",
    "short_share",
    "inventory_hash",
)
_MONTH = HOURS["month"] / 24  # days
_RELEASE_COLUMNS = [
    *("product", "facility", "quantity", "days_left", "location", "position", "reorder_point"),
    *("order_up_to", "work_days", "ready_in_days", "runs_out", "value", "needs_move"),
]
_COUNTS = (
    *("quantity", "units", "on_hand", "on_order", "backordered", "position", "reorder_point"),
    *("order_up_to", "excess_units"),
)


def release(validated: StepData, estimates: StepData, solved: StepData, params: Params) -> StepData:
    """Apply a plan's release rule to the inventory. docs/planner/release.md gives the rules.

    Args:
        validated: The result of the validate step. Only `inventory` and `unit_costs` are read.
        estimates: The result of the estimate step, with `pairs`, `demand` and `forecast`.
        solved: The result of the solve step.
        params: The settings, which give the time unit.

    Returns:
        The tables `release`, `workload`, `positions` and `transfers`, with times in calendar days.
        The notes have this step's own warnings, and the `FIGURES` for summary.json. If there is no
        inventory, there are no tables and each figure is None.
    """
    if "inventory" not in validated.tables:
        return StepData(notes=Notes(summary=dict.fromkeys(FIGURES)))
    supply = Supply.of(estimates, solved, params.hours_per_unit)
    inventory = located(validated.tables["inventory"], supply)
    points = stock_points(inventory, supply)
    orders = open_orders(inventory, points, supply)
    jobs = new_jobs(points, orders, supply)
    plants = workload(jobs, orders, supply)
    coming = deliveries(points, orders, jobs, plants, supply)
    jobs = jobs.join(shortages(points[points["due"] > 0], coming, "point")["runs_out"], on="point")
    unit_costs = validated.tables["unit_costs"].set_index("product")["unit_cost"]
    today = solved.tables["today"]
    made_there = pd.MultiIndex.from_frame(jobs[PAIR]).isin(pd.MultiIndex.from_frame(today[PAIR]))
    jobs["needs_move"] = jobs["product"].isin(today["product"]) & ~made_there
    products = positions(inventory, coming, supply, unit_costs)

    figures = (
        float(products["stock_value"].sum()),
        float(products["excess_value"].sum()),
        len(jobs),
        float(jobs["quantity"].sum()),
        int(products["runs_out"].sum()),
        float(products["units_short"].sum() / (_MONTH * supply.products["rate"].sum() or 1)),
        _fingerprint(inventory),
    )
    lots = transfers(inventory, points)
    notes = Notes(
        summary=dict(zip(FIGURES, figures, strict=True)),
        warnings=release_warnings(inventory, points, plants, lots, supply),
    )
    tables = {"release": jobs[_RELEASE_COLUMNS], "workload": plants, "positions": products}
    tables["transfers"] = lots
    return StepData({name: _whole_counts(table) for name, table in tables.items()}, notes)


def _fingerprint(inventory: pd.DataFrame) -> str:
    """Return a short hash of the stock figures, by which a later plan sees that they are stale."""
    rows = inventory[[*STOCK_POINT, "on_hand", "on_order", "backordered"]].sort_values(STOCK_POINT)
    return hashlib.sha256(rows.to_csv(index=False, lineterminator="\n").encode()).hexdigest()[:16]


def _whole_counts(table: pd.DataFrame) -> pd.DataFrame:
    """Make integers of the columns of units that are whole in every row, so 40 is not "40.0"."""
    whole = [name for name in _COUNTS if name in table and (table[name] % 1 == 0).all()]
    return table.astype(dict.fromkeys(whole, "int64"))
