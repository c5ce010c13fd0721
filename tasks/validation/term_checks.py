"""Check that every stock point has a holding cost and a service rule, and that they make sense."""

from __future__ import annotations

import pandas as pd

from basestock.errors import counted, listed
from basestock.params import Params
from basestock.tasks.common.findings import Findings
from basestock.tasks.common.tables import READING
from basestock.tasks.validation import terms


def check_terms(
    tables: dict[str, pd.DataFrame], customers: pd.DataFrame, params: Params, findings: Findings
) -> None:
    costs, products, classes = tables["costs"], tables["products"], tables["classes"]
    doubtful = products.loc[~findings.sound("products", products), "product"]
    costs = costs[findings.sound("costs", costs) & ~costs["product"].isin(doubtful)]
    if not findings.complete("products", "classes") or costs.empty:
        return
    if len(free := costs[costs["unit_cost"] == 0]) and (costs["unit_cost"] > 0).any():
        findings.warn(
            f"A unit cost of 0 makes a pair free, and stands in {counted(len(free), 'place')}, the "
            f"first in {findings.place(free.iloc[0])}. To rule a pair out, leave it out of costs."
        )
    if idle := sorted(set(classes["customer_class"].dropna()) - set(customers["customer_class"])):
        known = listed(sorted(set(customers["customer_class"])))
        findings.warn(
            f"The classes table names {listed(idle)}, but demand comes only from {known}."
        )
    if idle := sorted(set(classes["product"].dropna()) - set(customers["product"])):
        findings.warn(f"The classes table names {listed(idle)}, with no demand.")

    own = terms.class_terms(customers, classes)
    inheriting = customers.loc[own.isna().all(axis=1), "product"]
    to_order = products.loc[products["make_to_order"] == 1, "product"]
    stocked = ~costs["product"].isin(to_order) & (not params.model.make_to_order)
    needs_service = stocked & costs["product"].isin(inheriting)
    stated = terms.stated_terms(costs, products)
    for columns, needed, setting, usual in (
        (["holding_cost"], stocked, "holding_rate_per_year", terms.USUAL_HOLDING_RATE),
        (["backorder_cost", "fill_rate"], needs_service, "fill_rate", terms.USUAL_FILL_RATE),
    ):
        silent = costs[needed & stated[columns].isna().all(axis=1)]
        if getattr(params.defaults, setting) is None and len(silent):
            _cover_silence(silent, products, columns, f"defaults.{setting}", usual, findings)
    costly = customers.loc[own["backorder_cost"] > 0, "product"]
    _holding_is_not_free(costs[stocked], products, costly, params, findings)


def _holding_is_not_free(
    costs: pd.DataFrame,
    products: pd.DataFrame,
    costly: pd.Series[str],
    params: Params,
    findings: Findings,
) -> None:
    """Blame the cell that the zero came from. `costly` products have a class that minds waiting."""
    problem = "holding is free but backorders are not, so no stock level is enough"
    factory = terms.factory_terms(costs, products, params).assign(product=costs["product"])
    central = terms.central_terms(costs, products, params).reset_index()
    at_plant, at_warehouse = (
        (t["holding_cost"] == 0) & ((t["backorder_cost"] > 0) | t["product"].isin(costly))
        for t in (factory, central)
    )
    endless = at_plant | costs["product"].isin(central.loc[at_warehouse, "product"])
    free = products[products["holding_cost"] == 0]
    inherited = costs["holding_cost"].isna() & costs["product"].isin(free["product"])
    blamed = [*central.loc[at_warehouse, "product"], *costs.loc[at_plant & inherited, "product"]]
    findings.fault("products", free.index[free["product"].isin(blamed)], "holding_cost", problem)
    for column, zero in (
        ("holding_cost", costs["holding_cost"] == 0),
        ("unit_cost", (factory["holding_cost"] == 0) & costs["holding_cost"].isna() & ~inherited),
    ):
        findings.fault("costs", costs.index[endless & zero], column, problem)


def _cover_silence(
    silent: pd.DataFrame,
    products: pd.DataFrame,
    columns: list[str],
    setting: str,
    usual: float,
    findings: Findings,
) -> None:
    """A blank cell needs a stated default. An absent column takes the usual value, aloud."""
    for name in ("costs", "products"):
        for file, reading in findings.notes.readings_of(name).items():
            present = [column for column in columns if column in reading.columns]
            rows = silent if name == "costs" else products
            rows = rows[(rows[READING] == file) & rows["product"].isin(silent["product"])]
            if present and len(rows):
                findings.fault(name, rows.index, present[0], f"needs a value, or set {setting}")
                silent = silent[~silent["product"].isin(rows["product"])]
    if len(silent):
        findings.warn(
            f"No table gives {' or '.join(columns)} for "
            f"{counted(silent['product'].nunique(), 'product')}, so {setting} is taken as {usual}."
        )
