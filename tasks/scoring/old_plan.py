"""Restate the previous plan in this run's product codes and time unit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from basestock.errors import listed
from basestock.tasks.common.months import days_from
from basestock.tasks.common.previous_plan import Previous
from basestock.time_units import HOURS


def days_per_unit(previous: Previous) -> float:
    """Return the length in days of the time unit of the `previous` plan."""
    return HOURS[previous.summary["time_unit"]] / 24


def newest_codes(products: pd.DataFrame) -> dict[str, str]:
    """Return the code that counts the orders of each code that the `products` table replaces."""
    rows = products.dropna(subset="replaces")
    newest = dict(zip(rows["replaces"], rows["product"], strict=True))
    for old in newest:
        while newest[old] in newest:  # validation has refused circles
            newest[old] = newest[newest[old]]
    return newest


def under_new_codes(previous: Previous, newest: dict[str, str], notes: list[str]) -> Previous:
    """Rename the products of a plan, so that they meet the orders of the codes that replace them.

    Where several of the plan's products now have one code, their forecasts are added, and the one
    with the most demand keeps its plants and its stock.

    Args:
        previous: The plan.
        newest: The result of `newest_codes`.
        notes: Receives a note if products are merged.
    """
    rates = previous.allocation.groupby("product")["rate"].sum()
    old = rates.sort_values(ascending=False, kind="stable").index
    if not old.isin(newest).any():
        return previous
    merged = old[pd.Index([newest.get(code, code) for code in old]).duplicated()]
    if len(merged):
        notes.append(
            f"The orders of {listed(sorted(merged))} now share a code with those of another "
            "product of that plan. Only the stock of the larger product is replayed."
        )

    def renamed(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(product=table["product"].map(newest).fillna(table["product"]))

    tables = {
        name: renamed(table if name == "forecast" else table[~table["product"].isin(merged)])
        for name, table in vars(previous).items()
        if isinstance(table, pd.DataFrame)
    }
    return replace(previous, **tables)  # type: ignore[arg-type]


def forecast_units(previous: Previous, start: pd.Timestamp, end: pd.Timestamp) -> pd.Series[float]:
    """Return, by product, the units that a plan expected from `start` until just before `end`.

    Each month's rate counts for its days in that span, and the last month's for any days after it.
    A plan that has no forecast expected the rates of its allocation.
    """
    table, days = previous.forecast, np.array((end - start).days, float)
    if table is None or table.empty:
        table = previous.allocation
    else:
        month, first_days = pd.factorize(table["first_day"], sort=True)
        edges = np.append(days_from(start, pd.DatetimeIndex(first_days)), np.inf)
        days = np.diff(edges.clip(0, days))[month]
    return (table["rate"] * days / days_per_unit(previous)).groupby(table["product"]).sum()
