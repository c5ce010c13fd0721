"""Small generated businesses with an order history, and their plans."""

from functools import cache

import numpy as np
import pandas as pd

from basestock import network_from_tables, solve
from benchmarks.histories import Kind, generate

DEFAULTS = {"holding_rate_per_year": 0.25, "fill_rate": 0.95}
_generate = cache(generate)


def business(seed=0, **kind):
    """The caller's own copy of the tables. By default, 12 products have 8 months of orders."""
    kind = Kind(**{"months": 8, "products": 12, "lines": 8.0, "turnover": 0, **kind})
    return {name: table.copy() for name, table in _generate(kind, seed).items()}


def network(tables, **params):
    """The network with next month's forecast."""
    return _network(tables, params).with_forecast


def plan(tables, params=None, **model):
    """The plan, which has passed the checker. Stock is central unless `model` says otherwise."""
    return solve(_network(tables, params or {}), **{"stock": "central", "effort": 0.02, **model})


def _network(tables, params):
    defaults = DEFAULTS | params.get("defaults", {})
    return network_from_tables(**tables, params=params | {"defaults": defaults})


def with_lines(tables, product, dates, quantity):
    lines = pd.DataFrame({"date": pd.to_datetime(dates), "product": product, "quantity": quantity})
    return tables | {"orders": pd.concat([tables["orders"], lines], ignore_index=True)}


def with_product(tables, name, like="P000"):
    """Add rows to `costs` for a product that has no orders yet."""
    costs = tables["costs"]
    rows = costs[costs["product"] == like].assign(product=name)
    return tables | {"costs": pd.concat([costs, rows], ignore_index=True)}


def daily_orders(monthly, last_day="2025-12-31", size=4, seed=0):
    """Poisson lines of one `size`. `monthly` has the mean lines a day, by product and month."""
    end = pd.Timestamp(last_day) + pd.Timedelta(days=1)
    days = pd.date_range(end - pd.DateOffset(months=monthly.shape[1]), last_day)
    counts = np.random.default_rng(seed).poisson(monthly[:, pd.factorize(days.to_period("M"))[0]])
    day, product = np.divmod(np.repeat(np.arange(counts.size), counts.T.ravel()), len(monthly))
    names = np.array([f"P{i:03d}" for i in range(len(monthly))])
    return pd.DataFrame({"date": days[day], "product": names[product], "quantity": size})


def with_plants(orders, **plants):
    """Every plant may make every product. Each has its rate and its unit cost."""
    products = sorted(set(orders["product"]))
    rows = [(product, name, cost) for product in products for name, (_, cost) in plants.items()]
    rates = [rate for rate, _ in plants.values()]
    return {
        "orders": orders,
        "costs": pd.DataFrame(rows, columns=["product", "facility", "unit_cost"]),
        "facilities": pd.DataFrame({"facility": list(plants), "rate": rates, "scv": 0}),
    }
