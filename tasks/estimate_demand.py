"""Demand rates, order sizes and arrival variability, with sample sizes and intervals."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from basestock.errors import counted
from basestock.solvers.arrays import Floats, Ints
from basestock.tasks.bundle import Window
from basestock.tasks.rates import KEY, demand_rates
from basestock.tasks.shrinkage import shrink_scv
from basestock.tasks.tables import DEFAULT_CLASS

FEW_ORDERS = 10
_LINES_PER_BUCKET = 25
_FEWEST_BUCKETS = 12
_INTERVAL = 0.95


def estimate_demand(
    orders: pd.DataFrame, demand: pd.DataFrame, window: Window | None, hours_per_unit: float
) -> tuple[pd.DataFrame, list[str]]:
    """One row for each product and class with demand, and warnings."""
    length = window.days * 24 / hours_per_unit if window else 1.0
    table = demand_rates(orders, demand, length)
    table = table[table["rate"] > 0].reset_index(drop=True)
    lines = orders[(orders["quantity"] > 0) & orders["product"].isin(table["product"])]
    lines = lines.fillna({"customer_class": DEFAULT_CLASS}).sort_values("quantity")

    arrivals, portfolio = _arrival_scv(lines, window)
    table = table.join(arrivals, on="product")
    given = demand.dropna(subset="scv")
    by_class = given.dropna(subset="customer_class").set_index(KEY)["scv"].rename("given")
    whole = given[given["customer_class"].isna()].set_index("product")["scv"]
    stated = table.join(by_class, on=KEY)["given"].fillna(table["product"].map(whole).astype(float))
    table["scv"] = stated.fillna(table["scv"]).fillna(1.0)

    sizes = lines.groupby(KEY)["quantity"]
    lots = pd.DataFrame({"orders": sizes.size(), "mean_lot": sizes.mean()})
    lots["lot_scv"] = sizes.var(ddof=0) / lots["mean_lot"] ** 2
    table = table.join(lots, on=KEY)
    table["orders"] = table["orders"].fillna(0).astype(int)

    # The window's total is a compound sum; a gamma with its variance gives the interval.
    shape = (table["orders"] / np.maximum(table["lot_scv"] + table["scv"], 1e-6)).where(
        table["source"] == "orders"
    )
    table["rate_low"] = table["rate"] * special.gammaincinv(shape, (1 - _INTERVAL) / 2) / shape
    table["rate_high"] = table["rate"] * special.gammaincinv(shape + 1, (1 + _INTERVAL) / 2) / shape

    warnings = []
    if few := int((lines["product"].value_counts() < FEW_ORDERS).sum()):
        warnings.append(
            f"Fewer than {FEW_ORDERS} order lines for {counted(few, 'product')}: rates and order "
            f"sizes are rough, and arrival variability leans on the portfolio's ({portfolio:.2g})."
        )
    columns = ["rate", "scv", "orders", "rate_low", "rate_high", "mean_lot", "lot_scv"]
    return table[[*KEY, *columns, "observed_scv", "source"]], warnings


def _arrival_scv(lines: pd.DataFrame, window: Window | None) -> tuple[pd.DataFrame, float]:
    """Each product's scv, as observed and as shrunk; and the portfolio's."""
    codes, products = pd.factorize(lines["product"], sort=True)
    observed, noise = np.full(len(products), np.nan), np.full(len(products), np.inf)
    if window and len(lines):
        day = np.asarray((lines["date"] - pd.Timestamp(window.first_day)).dt.days, np.intp)
        expected = _weekday_pattern(day, window.days)
        by_product = np.split(day[np.argsort(codes)], np.cumsum(np.bincount(codes))[:-1])
        for product, days in enumerate(by_product):
            counts = np.bincount(days, minlength=window.days)
            observed[product], noise[product] = _dispersion(counts, expected)
    scv, portfolio = shrink_scv(observed, noise)
    return pd.DataFrame({"observed_scv": observed, "scv": scv}, index=products), portfolio


def _weekday_pattern(day: Ints, days: int) -> Floats:
    """Each day's expected share of lines, so that closed weekends do not read as bursts."""
    if days < 28 or len(day) < 70:
        return np.full(days, 1 / days)
    weekday = np.arange(days) % 7
    result: Floats = (np.bincount(day % 7, minlength=7) / np.bincount(weekday))[weekday] / len(day)
    return result


def _dispersion(counts: Ints, expected: Floats) -> tuple[float, float]:
    """Variance over mean of the lines in a bucket of days, and its relative sampling variance.

    This tends to the scv of the times between orders as buckets grow, and needs no time of
    day. The variance is taken from differences between neighbouring buckets (Allan's), so a
    slow trend adds little to it.
    """
    days, lines = len(counts), int(counts.sum())
    if days < 4 or lines < 2:
        return np.nan, np.inf
    width = int(np.clip(np.ceil(_LINES_PER_BUCKET * days / lines), 1, days // _FEWEST_BUCKETS or 1))
    running = np.pad(np.cumsum([counts, expected], axis=1), [(0, 0), (1, 0)])
    buckets = running[:, width:] - running[:, :-width]
    (first, first_share), (second, second_share) = buckets[:, :-width], buckets[:, width:]
    # Weighted by each other's expected share, two buckets differ by 0 on average at any rate.
    change = second * first_share - first * second_share
    poisson = lines * np.sum(first_share * second_share * (first_share + second_share))
    if poisson < 1e-12:
        return np.nan, np.inf
    dispersion = np.sum(change**2) / poisson
    # Overlapping buckets are worth about 1.5 independent ones each; single days about 2/3.
    freedom = (days / width - 1) * 1.5 / (1 + 1.25 / width**2) * np.count_nonzero(expected) / days
    return float(dispersion), 2 / freedom + 1 / (lines - 1)
