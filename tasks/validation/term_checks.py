"""Check that every stock point has a holding cost and a service rule, and that they make sense."""

from __future__ import annotations

import pandas as pd

from basestock.errors import Caveat, counted, listed
from basestock.params import Params
from basestock.tasks.common.findings import Findings
from basestock.tasks.common.tables import READING
from basestock.tasks.validation import terms


def check_terms(
    tables: dict[str, pd.DataFrame], customers: pd.DataFrame, params: Params, findings: Findings
) -> None:
    """Check the holding cost, and the backorder cost or fill rate, of everything that is stocked.

    Args:
        tables: The parsed tables, by name.
        customers: A row for each product and customer class that has demand.
        params: The workspace's settings.
        findings: Receives the faults, warnings and counts of left-out rows.
    """
    costs, products, classes = tables["costs"], tables["products"], tables["classes"]
    faulty = products.loc[~findings.fault_free("products", products), "product"]
    costs = costs[findings.fault_free("costs", costs) & ~costs["product"].isin(faulty)]
    if not findings.fully_read("products", "classes") or costs.empty:
        return
    if len(free := costs[costs["unit_cost"] == 0]) and (costs["unit_cost"] > 0).any():
        count = findings.originals("costs", free.index).nunique()
        findings.warn(
            f"The unit cost is 0 in {counted(count, 'row')}, starting with "
            f"{findings.locate(free.iloc[0])}. The plan treats that production as free. If a "
            "plant cannot make a product, delete that row from costs.",
            free["product"],
        )
    if unused := sorted(set(classes["customer_class"].dropna()) - set(customers["customer_class"])):
        known = listed(sorted(set(customers["customer_class"])))
        text = (
            f"The classes table names {listed(unused)}, but demand comes only from {known}. Check "
            "the spelling, and that the orders have a column for customer_class."
        )
        unnamed = ~customers["customer_class"].isin(classes["customer_class"])
        findings.warn(Caveat(text, customers.loc[unnamed, "product"]))
    if unused := sorted(set(classes["product"].dropna()) - set(customers["product"])):
        findings.warn(
            f"The classes table names {listed(unused)}, with no demand. Those rows are ignored, "
            "so check their spelling.",
            unused,
        )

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
        unstated = costs[needed & stated[columns].isna().all(axis=1)]
        if getattr(params.defaults, setting) is None and len(unstated):
            _require_or_default(unstated, products, columns, f"defaults.{setting}", usual, findings)
    backorder_priced = customers.loc[own["backorder_cost"] > 0, "product"]
    _holding_is_not_free(costs[stocked], products, backorder_priced, params, findings)


def _holding_is_not_free(
    costs: pd.DataFrame,
    products: pd.DataFrame,
    backorder_priced: pd.Series[str],
    params: Params,
    findings: Findings,
) -> None:
    """Refuse a holding cost of 0 where backorders cost money, at the cell that the 0 came from.

    `backorder_priced` lists the products that have a customer class with a backorder cost.
    """
    problem = (
        "holding is free but backorders are not, so more stock would always be better; give "
        "a positive holding cost"
    )
    factory = terms.factory_terms(costs, products, params).assign(product=costs["product"])
    free = products[products["holding_cost"] == 0]
    if free.empty and (factory["holding_cost"] > 0).all():
        return
    central = terms.central_terms(costs, products, params).reset_index()
    at_plant, at_warehouse = (
        (t["holding_cost"] == 0) & ((t["backorder_cost"] > 0) | t["product"].isin(backorder_priced))
        for t in (factory, central)
    )
    unbounded = at_plant | costs["product"].isin(central.loc[at_warehouse, "product"])
    inherited = costs["holding_cost"].isna() & costs["product"].isin(free["product"])
    blamed = [*central.loc[at_warehouse, "product"], *costs.loc[at_plant & inherited, "product"]]
    findings.fault("products", free.index[free["product"].isin(blamed)], "holding_cost", problem)
    for column, zero in (
        ("holding_cost", costs["holding_cost"] == 0),
        ("unit_cost", (factory["holding_cost"] == 0) & costs["holding_cost"].isna() & ~inherited),
    ):
        findings.fault("costs", costs.index[unbounded & zero], column, problem)


def _require_or_default(
    unstated: pd.DataFrame,
    products: pd.DataFrame,
    columns: list[str],
    setting: str,
    usual: float,
    findings: Findings,
) -> None:
    """Handle cost rows for which neither a table nor `setting` gives any of `columns`.

    A blank in a column that the file has is a fault. If no file has the column, the `usual` value
    applies, with a warning.
    """
    for name in ("costs", "products"):
        for file, reading in findings.notes.readings_of(name).items():
            present = [column for column in columns if column in reading.columns]
            rows = unstated if name == "costs" else products
            rows = rows[(rows[READING] == file) & rows["product"].isin(unstated["product"])]
            if present and len(rows):
                findings.fault(name, rows.index, present[0], f"needs a value, or set {setting}")
                unstated = unstated[~unstated["product"].isin(rows["product"])]
    if len(unstated):
        findings.warn(
            f"No table gives {' or '.join(columns)} for "
            f"{counted(unstated['product'].nunique(), 'product')}, "
            f"so {setting} is taken as {usual}. Set it to confirm or change that.",
            unstated["product"],
        )
