"""Split a change in cost among demand, costs, capacity and decisions.

The old plan is priced again as each is brought up to date in turn, with the best stock levels
each time. The order is the one above, unless a plant would be overloaded along the way.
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
class Side:
    params: Params
    estimates: StepData
    plan: Plan


def split_cost_change(old: Side, new: Side) -> tuple[dict[str, float] | None, list[str]]:
    """The four parts, which add up to the whole change; and notes."""
    if old.plan.time_unit != new.plan.time_unit:
        return None, ["The time units differ, so the change in cost is not split."]

    @cache
    def price(updated: frozenset[str]) -> tuple[float, float]:
        return _price(old, new, updated)

    def walk(order: tuple[str, ...]) -> Iterator[tuple[float, float]]:
        return (price(frozenset(order[:done])) for done in range(len(order) + 1))

    sound = (o for o in permutations(_CAUSES) if all(math.isfinite(s) for _, s in walk(o)))
    order, notes = next(sound, None), []
    if order is None:
        order = _CAUSES
        notes.append(
            "Neither allocation fits the other version's data, so the change in stock cost "
            "cannot be split and is counted under decisions."
        )
    elif order != _CAUSES:
        notes.append(
            "The old allocation would overload a plant under the new data, so the causes were "
            f"taken in this order: {', '.join(order)}."
        )
    whole = all(math.isfinite(stock) for _, stock in walk(order))
    totals = [production + (stock if whole else 0) for production, stock in walk(order)]
    parts = {name: b - a for name, (a, b) in zip(order, pairwise(totals), strict=True)}
    # Opening costs, shares by class and simulated stock levels are decisions too.
    parts["decisions"] += new.plan.total_cost - old.plan.total_cost - sum(parts.values())
    noise = 1e-11 * old.plan.total_cost
    return {k: parts[k] if abs(parts[k]) > noise else 0.0 for k in _CAUSES}, notes


def _price(old: Side, new: Side, updated: frozenset[str]) -> tuple[float, float]:
    """Production and stock cost, with the `updated` causes new and the others old."""

    def sides(cause: str) -> tuple[Side, Side]:
        return (new, old) if cause in updated else (old, new)

    def rows(table: str, key: list[str], cause: str) -> pd.DataFrame:
        """From the side that the cause has reached, and from the other where that has none."""
        parts = []
        for side in sides(cause):
            tables = side.estimates.tables
            parts.append(
                tables[table].join(tables["demand"][key]) if table == "classes" else tables[table]
            )
        return pd.concat(parts).drop_duplicates(key).set_index(key).sort_index()

    market = sides("demand")[0].estimates
    demand = market.tables["demand"]
    products = demand["product"].drop_duplicates()
    pairs = rows("pairs", PAIR, "capacity")
    priced = ["unit_cost", *TERMS]
    pairs[priced] = rows("pairs", PAIR, "costs")[priced]
    pairs = pairs.reset_index().assign(opening_cost=0.0, min_share=0.0, max_share=1.0)
    pairs = pairs[pairs["product"].isin(products)].reset_index(drop=True)
    customers = pd.MultiIndex.from_frame(demand[_CUSTOMER])
    tables = {
        **market.tables,
        "pairs": pairs,
        "plants": rows("plants", ["facility"], "capacity").reset_index(),
        "warehouse": rows("warehouse", ["product"], "costs").loc[products].reset_index(),
        "classes": rows("classes", _CUSTOMER, "costs").reindex(customers).reset_index(drop=True),
    }
    network = assemble(StepData(tables, market.notes), old.params)

    rules = sides("decisions")[0].plan
    own, other = (plant_shares(side.plan.allocation) for side in sides("decisions"))
    placed = pd.concat([own, other[~other["product"].isin(own["product"])]])
    shares = pairs[PAIR].merge(placed, on=PAIR, how="left")["share"].fillna(0).to_numpy(float)
    model = rules.model.model_copy(update={"stock_levels": "formula"})
    queue = rules.queue if model.make_to_order else choose(network, model).queue
    production = float(shares @ network.production_cost)
    total = CostEvaluator(network, model, queue).total(shares)
    return production, total - production if np.isfinite(total) else math.inf
