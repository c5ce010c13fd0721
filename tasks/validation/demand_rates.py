"""Work out demand rates by product and class. The demand table overrides the orders."""

from __future__ import annotations

import pandas as pd

from basestock.tasks.common.tables import CUSTOMER, DEFAULT_CLASS


def demand_rates(orders: pd.DataFrame, demand: pd.DataFrame, window: float) -> pd.DataFrame:
    """Combine the order history and the demand table into one rate for each product and class.

    If only one of the two tables has classes for a product, the demand table gives the whole
    product's rate, so that nothing is counted twice. A rate given without classes is split among
    the classes in the proportions of the orders.

    Args:
        orders: The order lines in the window. Negative lines are subtracted.
        demand: The demand table.
        window: The length of the window, in time units.

    Returns:
        The columns product, customer_class, rate (units per time unit) and source ("orders" or
        "demand"), sorted by product and class.
    """
    named = orders[[*CUSTOMER, "quantity"]].fillna({"customer_class": DEFAULT_CLASS})
    if (named["quantity"] % 1).any():  # sums of fractions depend on the order of the rows
        named = named.sort_values("quantity")
    observed = (_net_units(named) / window).rename("rate")
    seen = observed.reset_index().assign(source="orders")
    if demand.empty:
        return seen
    given = demand.dropna(subset=["product", "rate"])[[*CUSTOMER, "rate"]].assign(source="demand")
    has_class = given["customer_class"].notna()
    given = given.fillna({"customer_class": DEFAULT_CLASS})

    classed_orders = seen.loc[seen["customer_class"] != DEFAULT_CLASS, "product"]
    seen = seen[seen["product"].isin(classed_orders) | ~seen["product"].isin(given["product"])]
    totals = given[~given["product"].isin(given.loc[has_class, "product"])]
    totals = totals[totals["product"].isin(seen.loc[seen["rate"] > 0, "product"])]
    scaled = seen[seen["product"].isin(totals["product"])]
    mix = scaled["rate"] / scaled.groupby("product")["rate"].transform("sum")
    total = scaled["product"].map(totals.groupby("product")["rate"].first()).astype(float)
    scaled = scaled.assign(rate=mix * total, source="demand")
    rates = pd.concat([given.drop(totals.index), scaled, seen]).drop_duplicates(CUSTOMER)
    return rates.sort_values(CUSTOMER, ignore_index=True)


def _net_units(lines: pd.DataFrame) -> pd.Series[float]:
    """Sum the units by product and class. A class's excess returns come off the other classes."""
    net = lines.groupby(CUSTOMER)["quantity"].sum()
    if lines.empty or lines["quantity"].min() >= 0:
        return net
    gross = lines.assign(quantity=lines["quantity"].abs()).groupby(CUSTOMER)["quantity"].sum()
    positive = net.where(net > 1e-12 * gross, 0.0)
    total, kept = (units.groupby("product").transform("sum") for units in (net, positive))
    return (positive * total / kept).where(total > 1e-12 * gross, 0.0).fillna(0.0)
