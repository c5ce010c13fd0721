"""The forecast: total demand by month, the methods used, and next month's demand by product."""

from __future__ import annotations

import numpy as np
import pandas as pd
from markupsafe import Markup
from scipy.special import stdtrit

from basestock.solvers.forecasting.ranges import TAIL
from basestock.tasks.common.formatting import level, number, percent
from basestock.tasks.common.tables import CUSTOMER
from basestock.tasks.reporting import charts
from basestock.tasks.reporting.pages import Table, numbers
from basestock.tasks.reporting.sections.view import Parts, PlanView

_MONTHS_SHOWN = 36
_MONTHS_OF_ERRORS = 24
_FEWEST_ERRORS = 3


def parts(view: PlanView) -> Parts:
    """Return the chart and the tables of the forecast in `view`, or nothing without orders."""
    coming = view.tables["forecast"]
    if coming.empty:
        return {}
    first = coming[coming["month"] == coming["month"].iloc[0]]
    past = view.tables["past"]
    errors = (past["rate"] / past["fitted"].where(past["fitted"] > 0) - 1).dropna()
    errors = errors.iloc[-_MONTHS_OF_ERRORS:]
    spread = None
    if len(errors) >= _FEWEST_ERRORS and (first["method"] != "given").all():
        spread = float(stdtrit(len(errors), 1 - TAIL) * np.sqrt((errors**2).mean()))
    return {
        "first_day": first["first_day"].iloc[0],
        "total": first["rate"].sum(),
        "window_total": view.tables["demand"]["rate"].sum(),
        "is_forecast": past["fitted"].notna().any(),
        "spread": spread,
        "chart": _chart(view, spread),
        "methods": _methods(view, first),
        "table": _by_product(view, first),
    }


def _chart(view: PlanView, spread: float | None) -> Markup:
    past = view.tables["past"].iloc[-_MONTHS_SHOWN:]
    total = view.tables["forecast"].groupby("month")["rate"].sum()
    band = None if spread is None else (total * max(1 - spread, 0), total * (1 + spread))
    months = [*past["month"], *total.index]
    return charts.outlook(f"Total demand, units {view.per}", months, past["rate"], total, band)


def _methods(view: PlanView, first: pd.DataFrame) -> Table:
    used = first.groupby("method").agg(products=("product", "nunique"), rate=("rate", "sum"))
    used = used.sort_values("rate", ascending=False, kind="stable")
    return view.page.table(
        {
            "Method": used.index,
            "Products": numbers(used["products"], level),
            "Share of demand": numbers(used["rate"] / (used["rate"].sum() or 1), percent),
        }
    )


def _by_product(view: PlanView, first: pd.DataFrame) -> Table:
    window = view.tables["demand"].set_index(CUSTOMER)["rate"].rename("window")
    peak = view.tables["forecast"].groupby(CUSTOMER)["rate"].max().rename("peak")
    rows = first.join(window, on=CUSTOMER).join(peak, on=CUSTOMER)
    rows = rows.sort_values("rate", ascending=False, kind="stable")
    ends = zip(rows["rate_low"], rows["rate_high"], strict=True)
    return view.page.table(
        {
            "Product": rows["product"],
            "Customer class": rows["customer_class"] if view.has_classes else None,
            f"Next month, units {view.per}": numbers(rows["rate"]),
            "Four months in five": tuple(
                "–" if np.isnan(low) else f"{number(low)} to {number(high)}" for low, high in ends
            ),
            "Mean of the window": numbers(
                rows["window"].fillna(0.0).where(rows["method"] != "given")
            ),
            "Highest of the next 12 months": numbers(rows["peak"]),
            "Method": rows["method"],
        }
    )
