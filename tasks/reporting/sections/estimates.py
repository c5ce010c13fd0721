"""The estimates of demand and of process times, which each product's own view shows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from basestock.tasks.common import formatting
from basestock.tasks.common.formatting import level, number, rough
from basestock.tasks.common.tables import PAIR
from basestock.tasks.reporting.pages import Table, numbers
from basestock.tasks.reporting.sections.view import Parts, PlanView
from basestock.time_units import HOURS


def parts(view: PlanView) -> Parts:
    """Return tables of the demand, and of the process times that the plan in `view` uses."""
    return {"demand": _demand(view), "process_times": _process_times(view)}


def _demand(view: PlanView) -> Table:
    demand = view.tables["demand"]
    return view.page.table(
        {
            "Product": demand["product"],
            "Customer class": demand["customer_class"] if view.has_classes else None,
            "Order lines": numbers(demand["orders"], level),
            f"Units {view.money.per}": _with_interval(demand, "rate", view.money.scale),
            "Average order, units": _with_interval(demand, "mean_lot"),
            "Irregularity": _with_interval(demand, "scv", show=rough),
        }
    )


def _process_times(view: PlanView) -> Table:
    """List the pairs that the plan uses and whose times or changeovers come from the log."""
    times = view.tables["process_times"].merge(view.shares[PAIR], on=PAIR)
    times = times[(times["source"] == "production") | times["setup_time_low"].notna()]

    def in_handy_unit(title: str, column: str) -> dict[str, tuple[str, ...]]:
        if not times[column].any():
            return {}
        hours = HOURS[view.time_unit]
        per_hour, unit = formatting.handy_unit(times[column].median() * hours)
        return {f"{title}, {unit}": _with_interval(times, column, hours * per_hour)}

    return view.page.table(
        {
            "Product": times["product"],
            "Plant": times["facility"],
            "Runs": numbers(times["runs"], level),
            **in_handy_unit("Time per unit", "process_time"),
            "Variability": _with_interval(times, "process_scv", show=rough),
            **in_handy_unit("Changeover", "setup_time"),
        }
    )


def _with_interval(
    rows: pd.DataFrame, column: str, scale: float = 1.0, show: Callable[[float], str] = number
) -> tuple[str, ...]:
    figures = rows[[column, f"{column}_low", f"{column}_high"]].to_numpy(float) * scale
    return tuple(
        show(value) + ("" if np.isnan(low) else f" ({show(low)} to {show(high)})")
        for value, low, high in figures
    )
