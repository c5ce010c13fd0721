"""Settle the terms of every stock point: a holding cost, and a backorder cost or a fill rate.

Both costs are per unit and per time unit. A fill rate is a fraction from 0 to below 1.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from basestock.params import Params
from basestock.time_units import HOURS

# These apply when neither a table nor the `defaults` settings give a value.
USUAL_HOLDING_RATE = 0.25  # a share of the unit cost, per year
USUAL_FILL_RATE = 0.95
TERMS = ["holding_cost", "backorder_cost", "fill_rate"]
_SERVICE = TERMS[1:]


def stated_terms(costs: pd.DataFrame, products: pd.DataFrame) -> pd.DataFrame:
    """Find the terms that the tables give for each pair: its own, or else its product's.

    Args:
        costs: The costs table, with a row for each allowed pair of product and plant.
        products: The products table.

    Returns:
        The `TERMS` columns, with the index of `costs`. They are NaN where neither table has a
        value.
    """
    return _fall_back(costs[TERMS], _of_products(costs["product"], products))


def factory_terms(costs: pd.DataFrame, products: pd.DataFrame, params: Params) -> pd.DataFrame:
    """Settle the terms for stock held at the plants, using defaults where the tables give none.

    Args:
        costs: The costs table, with a row for each allowed pair of product and plant.
        products: The products table.
        params: The workspace's settings.

    Returns:
        The `TERMS` columns, with the index of `costs`. In each row either the backorder cost or the
        fill rate applies, and the other is NaN.
    """
    rate, fill_rate = params.defaults.holding_rate_per_year, params.defaults.fill_rate
    per_unit = (USUAL_HOLDING_RATE if rate is None else rate) / HOURS["year"]
    defaults = pd.DataFrame(
        {
            "holding_cost": costs["unit_cost"] * per_unit * params.hours_per_unit,
            "backorder_cost": float("nan"),
            "fill_rate": USUAL_FILL_RATE if fill_rate is None else fill_rate,
        }
    )
    return _fall_back(stated_terms(costs, products), defaults)


def central_terms(costs: pd.DataFrame, products: pd.DataFrame, params: Params) -> pd.DataFrame:
    """Settle the terms for stock held at the central warehouse.

    The products table gives them. Where it does not, a product takes its plants' mean costs and
    their highest fill rate. If any plant has a fill rate, that replaces the backorder cost.

    Args:
        costs: The costs table, with a row for each allowed pair of product and plant.
        products: The products table.
        params: The workspace's settings.

    Returns:
        The `TERMS` columns, indexed by product.
    """
    by_product = factory_terms(costs, products, params).groupby(costs["product"])
    plants = by_product.agg({"holding_cost": "mean", "backorder_cost": "mean", "fill_rate": "max"})
    plants["backorder_cost"] = plants["backorder_cost"].where(plants["fill_rate"].isna())
    return _fall_back(_of_products(plants.index.to_series(), products), plants)


def class_terms(customers: pd.DataFrame, classes: pd.DataFrame) -> pd.DataFrame:
    """Find the service that the classes table asks for each product and class.

    A row for that product overrides a row for all products.

    Args:
        customers: A row for each product and customer class that has demand.
        classes: The classes table.

    Returns:
        The columns backorder_cost and fill_rate, with the index of `customers`. Both are NaN where
        the classes table has no row.
    """
    key, rows = ["product", "customer_class"], customers[["product", "customer_class"]]
    specific = classes.dropna(subset=key).drop_duplicates(key).set_index(key)[_SERVICE]
    general = classes[classes["product"].isna()].drop_duplicates(key).set_index(key[1])[_SERVICE]
    first, second = rows.join(specific, on=key)[_SERVICE], rows.join(general, on=key[1])[_SERVICE]
    return first.mask(first.isna().all(axis=1), second, axis=0)


def blended_for_warehouse(costs: pd.DataFrame, products: pd.DataFrame) -> list[str]:
    """Find the products whose warehouse terms are a blend of plants' terms that differ.

    Args:
        costs: The costs table, with a row for each allowed pair of product and plant.
        products: The products table.

    Returns:
        The products' codes.
    """
    differs = costs[TERMS].groupby(costs["product"]).nunique(dropna=False) > 1
    own = _of_products(differs.index.to_series(), products).notna()
    blended = differs["holding_cost"] & ~own["holding_cost"]
    blended |= differs[_SERVICE].any(axis=1) & ~own[_SERVICE].any(axis=1)
    return list(differs.index[blended])


def _of_products(names: pd.Series[str], products: pd.DataFrame) -> pd.DataFrame:
    known = products.drop_duplicates("product").set_index("product")[TERMS]
    return known.reindex(names).set_axis(names.index)


def _fall_back(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Fill gaps in `first` from the same rows of `second`. The service terms are one choice."""
    own, other = first[TERMS].to_numpy(float), second[TERMS].to_numpy(float)
    gaps = np.isnan(own)
    gaps[:, 1:] = gaps[:, 1:].all(axis=1, keepdims=True)
    return pd.DataFrame(np.where(gaps, other, own), first.index, TERMS)
