"""Turn the estimates' longer history and forecast into the arrays of an `OrderRecord`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from basestock.solvers.problem.network import Lines, OrderRecord
from basestock.tasks.common import months
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.tables import CUSTOMER


def order_record(estimates: StepData, hours_per_unit: float) -> OrderRecord | None:
    """Collect the past months and the forecast of the customers that the plan serves.

    The expected demand follows the forecast's course, starting from each customer's planned rate.
    So a scenario that scales the planned rate scales every coming month.

    Args:
        estimates: The output of the estimate step.
        hours_per_unit: The number of hours in one time unit.

    Returns:
        The record, or None if there are no orders.
    """
    tables, span, window = estimates.tables, estimates.notes.lookback, estimates.notes.window
    if span is None or window is None:
        return None
    demand, day = tables["demand"], 24 / hours_per_unit
    customers = demand[CUSTOMER].reset_index(names="customer")
    edges = months.past_edges(span)
    lines = tables["record"].merge(customers, on=CUSTOMER)
    latest = lines.groupby("customer")["date"].max().reindex(customers["customer"])
    lines = lines[lines["date"] >= edges[0]]
    days = months.days_from(edges[0], lines["date"])

    coming = customers.merge(tables["forecast"], on=CUSTOMER)["rate"].to_numpy(float)
    course = coming.reshape(len(customers), months.COMING_MONTHS)
    course = np.divide(course, course[:, :1], out=np.ones_like(course), where=course[:, :1] > 0)
    return OrderRecord(
        Lines(days * day, lines["customer"].to_numpy(np.intp), lines["quantity"].to_numpy(float)),
        edges=months.days_from(edges[0], edges) * day,
        day=day,
        time_resolution=0 if np.any(days % 1) else day,
        future_edges=months.days_from(edges[0], months.future_edges(span)) * day,
        expected=demand["planned_rate"].to_numpy(float)[:, None] * course,
        usual=demand["rate"].to_numpy(float),
        given=(demand["source"] == "demand").to_numpy(bool),
        dormant=(latest < pd.Timestamp(window.first_day)).to_numpy(bool),
        unplanned=tables["past"]["unplanned"].to_numpy(float),
    )
