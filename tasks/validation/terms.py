"""Settle the holding cost and the service rule of every place where stock may be held."""

from __future__ import annotations

import pandas as pd

from basestock.params import Params

USUAL_HOLDING_RATE = 0.25
USUAL_FILL_RATE = 0.95
TERMS = ["holding_cost", "backorder_cost", "fill_rate"]
_SERVICE = TERMS[1:]
_HOURS_PER_YEAR = 365 * 24


def stated_terms(costs: pd.DataFrame, products: pd.DataFrame) -> pd.DataFrame:
    """For each cost row, its own values or else its product's. NaN where both are silent."""
    return _fall_back(costs[TERMS], _of_products(costs["product"], products))


def factory_terms(costs: pd.DataFrame, products: pd.DataFrame, params: Params) -> pd.DataFrame:
    """Complete terms for each cost row. The kind of service that does not apply is NaN."""
    rate, fill_rate = params.defaults.holding_rate_per_year, params.defaults.fill_rate
    per_unit = (USUAL_HOLDING_RATE if rate is None else rate) / _HOURS_PER_YEAR
    defaults = pd.DataFrame(
        {
            "holding_cost": costs["unit_cost"] * per_unit * params.hours_per_unit,
            "backorder_cost": float("nan"),
            "fill_rate": USUAL_FILL_RATE if fill_rate is None else fill_rate,
        }
    )
    return _fall_back(stated_terms(costs, products), defaults)


def central_terms(costs: pd.DataFrame, products: pd.DataFrame, params: Params) -> pd.DataFrame:
    """Terms by product: the warehouse's own, or else the plants' mean cost and highest target."""
    by_product = factory_terms(costs, products, params).groupby(costs["product"])
    plants = by_product.agg({"holding_cost": "mean", "backorder_cost": "mean", "fill_rate": "max"})
    plants["backorder_cost"] = plants["backorder_cost"].where(plants["fill_rate"].isna())
    return _fall_back(_of_products(plants.index.to_series(), products), plants)


def class_terms(customers: pd.DataFrame, classes: pd.DataFrame) -> pd.DataFrame:
    """For each product and class, the service that the classes table asks for, or NaN.

    A row for that product beats a row for all products.
    """
    key, rows = ["product", "customer_class"], customers[["product", "customer_class"]]
    specific = classes.dropna(subset=key).drop_duplicates(key).set_index(key)[_SERVICE]
    general = classes[classes["product"].isna()].drop_duplicates(key).set_index(key[1])[_SERVICE]
    first, second = rows.join(specific, on=key)[_SERVICE], rows.join(general, on=key[1])[_SERVICE]
    return first.mask(first.isna().all(axis=1), second, axis=0)


def borrowed_for_warehouse(costs: pd.DataFrame, products: pd.DataFrame) -> list[str]:
    """Products whose warehouse terms had to be blended from cost rows that differ."""
    differs = costs[TERMS].groupby(costs["product"]).nunique(dropna=False) > 1
    own = _of_products(differs.index.to_series(), products).notna()
    blended = differs["holding_cost"] & ~own["holding_cost"]
    blended |= differs[_SERVICE].any(axis=1) & ~own[_SERVICE].any(axis=1)
    return list(differs.index[blended])


def _of_products(names: pd.Series[str], products: pd.DataFrame) -> pd.DataFrame:
    known = products.drop_duplicates("product").set_index("product")[TERMS]
    return known.reindex(names).set_axis(names.index)


def _fall_back(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """A backorder cost and a fill rate are one choice, so they fall back together."""
    result = first.copy()
    result["holding_cost"] = first["holding_cost"].fillna(second["holding_cost"])
    silent = first[_SERVICE].isna().all(axis=1)
    result.loc[silent, _SERVICE] = second.loc[silent, _SERVICE]
    return result
