"""List the quota and the reordering rule of each product at each plant, in our own terms."""

from __future__ import annotations

import numpy as np
import pandas as pd

from basestock.tasks.common.plan_diff import plant_shares
from basestock.tasks.common.previous_plan import Previous
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.tables import STOCK_POINT
from basestock.tasks.erp.lead_times import lead_times
from basestock.tasks.erp.quotas import whole_quotas
from basestock.tasks.planning.plan_tables import WAREHOUSE
from basestock.time_units import HOURS

_ROW = [*STOCK_POINT, "facility"]
NOISE = 6  # the decimal places beyond which a difference comes from floating point


def reordering_rules(plan: StepData, previous: Previous | None) -> pd.DataFrame:
    """Tabulate a plan for an ERP, with a row for each stock point and each plant that supplies it.

    A row that today's allocation or the previous plan has, and this plan lacks, stays with a quota
    of 0. If its stock point is closed too, it has an order-up-to level of 0, so that loading it
    overwrites the old rule. A product that has left the plan keeps its last quotas, with no stock.

    Args:
        plan: The tables and notes of the `solve` step, with the estimates' `lines`.
        previous: The previous published plan, or None if there is none.

    Returns:
        The generic columns of erp.csv, sorted by their codes. The further column `step` is the
        product's step of stock, as in stock.csv.
    """
    stock, lines = plan.tables["stock"], plan.tables["lines"]
    summary = plan.notes.summary
    central = summary["model"]["stock"] == "central"
    supply = _located(plant_shares(plan.tables["allocation"]), central)
    points = supply[STOCK_POINT].merge(stock, on=STOCK_POINT, how="left")
    supply["job_size"] = points["rate"] / points["job_rate"]
    days = lead_times(supply, plan, lines) * HOURS[summary["time_unit"]] / 24
    supply["lead_time_days"] = np.ceil((100 * days).round(NOISE)) / 100

    known = [supply, _located(plan.tables["today"], central)[_ROW]]
    if previous:
        was_central = previous.summary["model"]["stock"] == "central"
        before = _located(plant_shares(previous.allocation), was_central)
        gone = ~before["product"].isin(supply["product"])
        known.append(before[_ROW].assign(share=before["share"].where(gone)))
    rows = pd.concat(known).drop_duplicates(_ROW).sort_values(_ROW, ignore_index=True)
    levels = stock[[*STOCK_POINT, "base_stock", "reorder_point", "batch_size", "safety_stock"]]
    rows = rows.merge(levels, on=STOCK_POINT, how="left")

    stocked = (rows["base_stock"] > 0) & (not central)
    rows["quota_percent"] = _quotas(rows, stocked, summary["model"].get("min_share", 0))
    step = rows["product"].map(_steps(stock, previous)).fillna(1.0)
    batch = rows["batch_size"].fillna(step)
    # A position that moves in steps is at or below 2.4 exactly when it is at or below 2.
    point = np.floor((rows["reorder_point"].fillna(-step) / step).round(NOISE)) * step
    return rows[[*_ROW, "quota_percent"]].assign(
        reorder_point=point,
        order_up_to=point + batch,
        batch_size=batch,
        safety_stock=(rows["safety_stock"].fillna(0).clip(lower=0) / step).round() * step,
        lead_time_days=rows["lead_time_days"],
        step=step,
    )


def _located(pairs: pd.DataFrame, central: bool) -> pd.DataFrame:
    return pairs.assign(location=WAREHOUSE if central else pairs["facility"])


def _quotas(rows: pd.DataFrame, stocked: pd.Series[bool], min_share: float) -> pd.Series[int]:
    used = rows[rows["share"] > 0]
    shares, has_stock = used["share"].to_numpy(), stocked[used.index].to_numpy()
    quotas = np.zeros(len(used))
    for at in used.groupby("product").indices.values():
        quotas[at] = whole_quotas(shares[at], has_stock[at], min_share)
    return pd.Series(quotas, used.index).reindex(rows.index, fill_value=0).astype(int)


def _steps(stock: pd.DataFrame, previous: Previous | None) -> pd.Series[float]:
    """Return each product's step of stock. One that has left the plan keeps its last step."""
    tables = [stock, previous.stock] if previous else [stock]
    return pd.concat(tables).groupby("product")["step"].first().astype(float)
