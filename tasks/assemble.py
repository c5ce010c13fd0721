"""Turn the estimates' tables into the arrays that the solvers work on."""

from __future__ import annotations

import numpy as np
import pandas as pd

from basestock.errors import listed
from basestock.solvers.arrays import group_sum
from basestock.solvers.lots import Lots
from basestock.solvers.network import Customers, Network, StockTerms
from basestock.tasks.bundle import Bundle
from basestock.tasks.terms import TERMS


def assemble(estimates: Bundle, time_unit: str) -> Network:
    demand, pairs, warehouse = (estimates.tables[n] for n in ("demand", "pairs", "warehouse"))
    products = pd.Index(warehouse["product"])
    facilities = pd.Index(estimates.tables["plants"]["facility"])
    customers = Customers(
        products.get_indexer(pd.Index(demand["product"])),
        tuple(demand["customer_class"]),
        demand["rate"].to_numpy(float),
    )
    rate = group_sum(customers.product, customers.rate, len(products))
    # Merged streams take the mean of their scvs, weighted by lines (Whitt's asymptotic method).
    lines = customers.rate / demand["mean_lot"].fillna(1.0).to_numpy(float)
    weighted = np.column_stack([lines * demand["scv"].to_numpy(float), lines])
    scv_sum, line_sum = group_sum(customers.product, weighted, len(products)).T
    quantities = estimates.tables["lots"]["quantity"].to_numpy(float)
    rows = estimates.tables["lots"].groupby("product").indices

    central_warnings = []
    if warehouse["blended"].any():
        central_warnings.append(
            "The products table does not give the warehouse's terms for "
            f"{listed(warehouse.loc[warehouse['blended'], 'product'])}, so it takes the plants' "
            "mean costs and highest fill rate."
        )
    return Network(
        products=tuple(products),
        facilities=tuple(facilities),
        customers=customers,
        time_unit=time_unit,
        demand_rate=rate,
        arrival_scv=scv_sum / line_sum,
        lots=Lots.from_samples([quantities[rows[p]] if p in rows else [] for p in products]),
        central=_terms(warehouse),
        product=products.get_indexer(pd.Index(pairs["product"])),
        facility=facilities.get_indexer(pd.Index(pairs["facility"])),
        unit_cost=pairs["unit_cost"].to_numpy(float),
        process_time=pairs["process_time"].to_numpy(float),
        process_scv=pairs["process_scv"].to_numpy(float),
        factory=_terms(pairs),
        current=pairs["current"].to_numpy(float) if pairs["current"].notna().all() else None,
        warnings=tuple(estimates.notes.warnings),
        central_warnings=tuple(central_warnings),
    )


def _terms(rows: pd.DataFrame) -> StockTerms:
    return StockTerms(*(rows[column].fillna(0.0).to_numpy(float) for column in TERMS))
