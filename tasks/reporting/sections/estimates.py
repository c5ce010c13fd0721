"""The estimates of demand and of process times, with their confidence intervals."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from basestock.tasks.common import formatting
from basestock.tasks.common.formatting import level, number
from basestock.tasks.common.tables import PAIR
from basestock.tasks.reporting.pages import Table, numbers
from basestock.tasks.reporting.sections.view import MONTH, Parts, PlanView


def parts(view: PlanView) -> Parts:
    """Return tables of the demand, process times and changeovers that the plan in `view` uses."""
    return {
        "demand": _demand(view),
        "process_times": _process_times(view),
        "changeovers": _changeovers(view),
    }


def _demand(view: PlanView) -> Table:
    demand = view.tables["demand"].sort_values("rate", ascending=False, kind="stable")
    return view.page.table(
        {
            "Product": demand["product"],
            "Customer class": demand["customer_class"] if view.has_classes else None,
            "Order lines": numbers(demand["orders"], level),
            f"Demand, units {view.per}": numbers(demand["rate"]),
            "Likely range of demand": _intervals(demand, "rate"),
            "Average order, units": numbers(demand["mean_lot"]),
            "Likely range of order size": _intervals(demand, "mean_lot"),
            "Irregularity": numbers(demand["scv"], formatting.rough),
            "Likely range of irregularity": _intervals(demand, "scv", formatting.rough),
        }
    )


def _process_times(view: PlanView) -> Table:
    """List the pairs that the plan uses and whose times come from the production log."""
    times = view.tables["process_times"].merge(view.shares[PAIR], on=PAIR)
    times = times[times["source"] == "production"]
    scaled, unit = _in_handy_unit(view, times["process_time"])
    return view.page.table(
        {
            "Product": times["product"],
            "Plant": times["facility"],
            "Runs in the log": numbers(times["runs"], level),
            f"Time per unit, {unit}": numbers(times["process_time"], scaled),
            "Likely range of time": _intervals(times, "process_time", scaled),
            "Variability": numbers(times["process_scv"], formatting.rough),
            "Likely range of variability": _intervals(times, "process_scv", formatting.rough),
        }
    )


def _changeovers(view: PlanView) -> Table:
    """List the pairs that the plan uses and whose changeover times come from the log."""
    times = view.tables["process_times"].merge(view.shares[PAIR], on=PAIR)
    times = times[times["setup_time_low"].notna()]
    scaled, unit = _in_handy_unit(view, times["setup_time"])
    return view.page.table(
        {
            "Product": times["product"],
            "Plant": times["facility"],
            f"Changeover, {unit}": numbers(times["setup_time"], scaled),
            "Likely range": _intervals(times, "setup_time", scaled),
        }
    )


def _in_handy_unit(view: PlanView, times: pd.Series[float]) -> tuple[Callable[[float], str], str]:
    """Return a function that writes a time in a unit that suits these `times`, and that unit."""
    hours_per_unit = MONTH["hour"] / MONTH[view.time_unit]
    per_hour, unit = formatting.handy_unit(times.median() * hours_per_unit)
    return lambda time: number(time * hours_per_unit * per_hour), unit


def _intervals(
    rows: pd.DataFrame, column: str, show: Callable[[float], str] = number
) -> tuple[str, ...]:
    ends = zip(rows[f"{column}_low"], rows[f"{column}_high"], strict=True)
    return tuple("–" if np.isnan(low) else f"{show(low)} to {show(high)}" for low, high in ends)
