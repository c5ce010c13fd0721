"""Split the change in cost between two versions among demand, costs, capacity and decisions.

The method starts from the old plan, and replaces each of the four with its new values in turn.
After each replacement it prices the plan again, with the best stock levels. The difference from the
previous price is that cause's part. The causes are taken in the order above, unless that order
would overload a plant along the way. Transit times count as capacity, as processing times do.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise, permutations

import numpy as np
import pandas as pd

from basestock.params import Params
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.queueing.selection import choose
from basestock.tasks.common.plan_diff import plant_shares
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.tables import PAIR
from basestock.tasks.planning.network import assemble
from basestock.tasks.planning.plan import Plan
from basestock.tasks.validation.terms import TERMS

_CUSTOMER = ["product", "customer_class"]
_CAUSES = ("demand", "costs", "capacity", "decisions")


@dataclass(frozen=True, eq=False)
class VersionData:
    """The parameters, estimates and plan of one of the two versions that are compared."""

    params: Params
    estimates: StepData
    plan: Plan


def split_cost_change(
    old: VersionData, new: VersionData
) -> tuple[dict[str, float] | None, list[str]]:
    """Work out how much of a change in total cost is due to each cause.

    Args:
        old: The version to start from.
        new: The version to compare with it.

    Returns:
        The four parts by cause, and notes for the user. The parts are costs per time unit, and add
        up to the whole change. They are None if the versions have different time units.
    """
    if old.plan.time_unit != new.plan.time_unit:
        return None, [
            "The two versions have different time units, so the change in cost is not split by "
            "cause."
        ]

    @cache
    def price(updated: frozenset[str]) -> tuple[float, float]:
        return _price(old, new, updated)

    def costs_along(order: tuple[str, ...]) -> Iterator[tuple[float, float]]:
        return (price(frozenset(order[:done])) for done in range(len(order) + 1))

    feasible_orders = (
        o for o in permutations(_CAUSES) if all(math.isfinite(s) for _, s in costs_along(o))
    )
    order, notes = next(feasible_orders, None), []
    if order is None:
        order = _CAUSES
        notes.append(
            "Neither version's allocation fits the other version's demand and capacity. The change "
            "in stock cost therefore cannot be split by cause, and all of it is counted under "
            "decisions."
        )
    elif order != _CAUSES:
        notes.append(
            "The change in cost is split by applying one cause at a time. The usual order would "
            f"overload a plant along the way, so this order was used: {', '.join(order)}."
        )
    all_feasible = all(math.isfinite(stock) for _, stock in costs_along(order))
    totals = [
        production + (stock if all_feasible else 0) for production, stock in costs_along(order)
    ]
    parts = {name: b - a for name, (a, b) in zip(order, pairwise(totals), strict=True)}
    # The rest of the change is due to opening costs, shares by class and simulated stock levels.
    # Those are decisions too.
    parts["decisions"] += new.plan.total_cost - old.plan.total_cost - sum(parts.values())
    rounding_error = 1e-11 * old.plan.total_cost
    return {k: parts[k] if abs(parts[k]) > rounding_error else 0.0 for k in _CAUSES}, notes


def _price(old: VersionData, new: VersionData, updated: frozenset[str]) -> tuple[float, float]:
    """Price the plan with new values for the `updated` causes, and old values for the others.

    Returns:
        The production cost and the stock cost, per time unit. The stock cost is infinite if the
        allocation does not fit the plants.
    """

    def preferred_first(cause: str) -> tuple[VersionData, VersionData]:
        return (new, old) if cause in updated else (old, new)

    def rows(table: str, key: list[str], cause: str) -> pd.DataFrame:
        """Take a table's rows from the cause's version, and any that it lacks from the other."""
        parts = []
        for side in preferred_first(cause):
            tables = side.estimates.tables
            parts.append(
                tables[table].join(tables["demand"][key]) if table == "classes" else tables[table]
            )
        return pd.concat(parts).drop_duplicates(key).set_index(key).sort_index()

    demand_side = preferred_first("demand")[0].estimates
    demand = demand_side.tables["demand"]
    products = demand["product"].drop_duplicates()
    pairs = rows("pairs", PAIR, "capacity")
    priced = ["unit_cost", *TERMS]
    pairs[priced] = rows("pairs", PAIR, "costs")[priced]
    pairs = pairs.reset_index().assign(opening_cost=0.0, min_share=0.0, max_share=1.0)
    pairs = pairs[pairs["product"].isin(products)].reset_index(drop=True)
    customers = pd.MultiIndex.from_frame(demand[_CUSTOMER])
    tables = {
        **demand_side.tables,
        "pairs": pairs,
        "plants": rows("plants", ["facility"], "capacity").reset_index(),
        "warehouse": rows("warehouse", ["product"], "costs").loc[products].reset_index(),
        "classes": rows("classes", _CUSTOMER, "costs").reindex(customers).reset_index(drop=True),
    }
    network = assemble(StepData(tables, demand_side.notes), old.params)

    rules = preferred_first("decisions")[0].plan
    own, other = (plant_shares(side.plan.allocation) for side in preferred_first("decisions"))
    placed = pd.concat([own, other[~other["product"].isin(own["product"])]])
    shares = pairs[PAIR].merge(placed, on=PAIR, how="left")["share"].fillna(0).to_numpy(float)
    model = rules.model.model_copy(update={"stock_levels": "formula"})
    queue = rules.queue if model.make_to_order else choose(network, model).queue
    production = float(shares @ network.production_cost)
    total = CostEvaluator(network, model, queue).total(shares)
    return production, total - production if np.isfinite(total) else math.inf
