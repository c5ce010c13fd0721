"""A plan as users meet it: a summary and named tables."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np
import pandas as pd

from basestock.solvers.arrays import Floats, group_sum
from basestock.solvers.model import Problem, Queue
from basestock.solvers.network import Network
from basestock.solvers.solution import Outcome, Solution

FORMAT_VERSION = 1
WAREHOUSE = "central"


@dataclass(frozen=True, eq=False)
class Plan:
    """Costs are per time unit. The tables have the columns of the files named after them."""

    problem: Problem
    queue: Queue
    reason: str
    status: Literal["optimal", "feasible"]
    time_unit: str
    total_cost: float
    production_cost: float
    holding_cost: float
    backorder_cost: float
    lower_bound: float
    gap: float
    fill_rate: float
    baseline_cost: float | None
    saving: float | None
    warnings: tuple[str, ...]
    allocation: pd.DataFrame = field(repr=False)
    stock: pd.DataFrame = field(repr=False)
    facilities: pd.DataFrame = field(repr=False)

    def summary(self) -> dict[str, Any]:
        """The figures of summary.json."""
        figures = {item.name: getattr(self, item.name) for item in fields(self) if item.repr}
        return {"format_version": FORMAT_VERSION, **figures, "warnings": list(self.warnings)}


def tabulate(network: Network, solution: Solution, optimality_gap: float) -> Plan:
    plan, baseline, total = solution.plan, solution.baseline, solution.plan.total_cost
    gap = (total - solution.lower_bound) / total if total else 0.0
    served = _point_rates(network, plan)
    return Plan(
        problem=solution.choice.problem,
        queue=solution.choice.queue,
        reason=solution.choice.reason,
        status="optimal" if gap <= optimality_gap else "feasible",
        time_unit=network.time_unit,
        total_cost=total,
        production_cost=plan.production_cost,
        holding_cost=float(plan.stock.holding_cost.sum()),
        backorder_cost=float(plan.stock.backorder_cost.sum()),
        lower_bound=solution.lower_bound,
        gap=gap,
        fill_rate=float(np.average(plan.fill_rate, weights=served)),
        baseline_cost=baseline.total_cost if baseline else None,
        saving=baseline.total_cost - total if baseline else None,
        warnings=solution.warnings,
        allocation=_allocation(network, plan.shares),
        stock=_stock(network, plan, served),
        facilities=_facilities(network, plan, baseline),
    )


def _point_rates(net: Network, outcome: Outcome) -> Floats:
    if outcome.point_facility[0] < 0:
        return net.demand_rate
    return (outcome.shares * net.flow)[outcome.shares > 0]


def _allocation(net: Network, shares: Floats) -> pd.DataFrame:
    used = np.flatnonzero(shares)
    routes = pd.DataFrame(
        {
            "product": np.take(net.products, net.product[used]),
            "facility": np.take(net.facilities, net.facility[used]),
            "share": shares[used],
        }
    )
    customers = pd.DataFrame(
        {
            "product": np.take(net.products, net.customers.product),
            "customer_class": net.customers.name,
            "rate": net.customers.rate,
        }
    )
    table = customers.merge(routes, on="product")
    table["rate"] *= table["share"]
    return table[["product", "customer_class", "facility", "share", "rate"]]


def _stock(net: Network, outcome: Outcome, served: Floats) -> pd.DataFrame:
    level = outcome.stock.level
    return pd.DataFrame(
        {
            "product": np.take(net.products, outcome.point_product),
            "location": np.take([*net.facilities, WAREHOUSE], outcome.point_facility),
            "base_stock": level.astype(np.int64) if np.all(level % 1 == 0) else level,
            "expected_inventory": outcome.stock.inventory,
            "expected_backorders": outcome.stock.backorders,
            "fill_rate": outcome.fill_rate,
            "rate": served,
            "holding_cost": outcome.stock.holding_cost,
            "backorder_cost": outcome.stock.backorder_cost,
        }
    )


def _facilities(net: Network, plan: Outcome, baseline: Outcome | None) -> pd.DataFrame:
    """Where products differ, a plant's rate and scv are those of its planned mix."""
    plants = len(net.facilities)
    flow = plan.shares * net.flow
    mix = np.where(plan.utilisation[net.facility] > 0, flow, net.flow)
    parts = np.column_stack([mix, mix * net.process_time, mix * net.process_scv])
    units, time, scv = group_sum(net.facility, parts, plants).T
    units[units == 0] = np.nan
    return pd.DataFrame(
        {
            "facility": net.facilities,
            "utilisation": plan.utilisation,
            "lead_time": plan.lead_time,
            "rate": units / np.maximum(time, 1e-300),
            "scv": scv / units,
            "output": group_sum(net.facility, flow, plants),
            "baseline_utilisation": baseline.utilisation if baseline else np.nan,
        }
    )
