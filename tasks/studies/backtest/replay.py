"""Run one month's real orders against decisions that were made before it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from basestock.solvers.evaluation.solution import CostCoefficients
from basestock.solvers.problem.arrays import group_sum
from basestock.solvers.problem.network import Lines, Network
from basestock.solvers.problem.pins import cheapest_shares
from basestock.solvers.problem.settings import Model
from basestock.solvers.simulation.plants import Jobs, produce
from basestock.solvers.simulation.replications import Experiment, observe
from basestock.tasks.common.plan_diff import plant_shares
from basestock.tasks.common.tables import STOCK_POINT
from basestock.tasks.planning.from_tables import (
    CUSTOMER,
    customer_names,
    locate,
    pair_names,
    policy_of,
)
from basestock.tasks.planning.plan import WAREHOUSE
from basestock.tasks.studies.backtest.baselines import Decisions

_REPLICATIONS = 10


@dataclass(frozen=True, eq=False)
class _MonthReplay(Experiment):
    """A simulation of the real order lines from the time `origin` on.

    The lines before the month only warm up the queues, and are not counted.
    """

    origin: float = 0.0

    def jobs(self, rng: np.random.Generator) -> Jobs:
        """Send the real lines through the plants, drawing any random times from `rng`."""
        assert self.history is not None
        real = self.history.lines
        time = real.time - self.origin
        kept = (time > -1e-9) & (time < self.window[1] - 1e-9)
        time = time[kept] + 1e-9 + self.history.time_resolution * rng.random(np.count_nonzero(kept))
        return produce(
            self.network, self.policy, Lines(time, real.customer[kept], real.quantity[kept]), rng
        )


def replay_month(
    actual: Network,
    model: Model,
    decisions: Decisions,
    start: float,
    length: float,
    warm_up: float,
    seed: int,
) -> dict[str, float]:
    """Simulate one month's real orders against a policy's decisions.

    Args:
        actual: The network as known with hindsight, with its history of order lines.
        model: The planning rules.
        decisions: What the policy decided before the month.
        start: When the month starts, in time units from the start of that history.
        length: The month's length, in time units.
        warm_up: The time units before the month whose orders are replayed to fill the queues.
        seed: The seed for the simulation's random numbers.

    Returns:
        Totals for the month, averaged over the replications. They are the production, holding and
        backorder costs, and five counts. `units` is all that was ordered, and `served_units`
        shipped at once from stock. `unplanned_units` were of products that the decisions lack.
        `outsize_units` came in lines larger than any known before. `overloaded_units` went to a
        plant that received more than a month's work.
    """
    central, warm_up = model.stock == "central", min(warm_up, start)
    policy = policy_of(actual, central, *_with_unforeseen_orders(actual, decisions, central))
    replay = _MonthReplay(actual, policy, warm_up, length, actual.history, origin=start - warm_up)
    seen = observe(replay, _REPLICATIONS, np.random.SeedSequence(seed))
    coefficients = CostCoefficients.of(actual, model, policy)
    product = np.take(actual.products, actual.customers.product[policy.class_customer])
    planned = np.isin(product, decisions.allocation["product"].unique().to_numpy(str))
    demanded, served = (length * flows.mean(axis=0) for flows in (seen.demanded, seen.served))
    assert actual.history is not None
    real = actual.history.lines
    within = (real.time > start - 1e-9) & (real.time < start + length - 1e-9)
    customer, quantity = real.customer[within], real.quantity[within]
    largest = decisions.largest_order.reindex(actual.products).to_numpy()[
        actual.customers.product[customer]
    ]
    routed = (
        group_sum(customer, quantity, len(actual.customers.rate))[policy.route_customer]
        * policy.route_share
    )
    plant = actual.facility[policy.route_pair]
    work = group_sum(plant, routed * actual.process_time[policy.route_pair], 0)
    return {
        "outsize_units": float(quantity[quantity > largest].sum()),
        "overloaded_units": float(routed[work[plant] > length].sum()),
        "units": float(demanded.sum()),
        "unplanned_units": float(demanded[~planned].sum()),
        "served_units": float(served.sum()),
        "production_cost": length * float(seen.production_cost.mean()),
        "holding_cost": length * float(seen.inventory.mean(axis=0) @ coefficients.holding_cost),
        "backorder_cost": length
        * float(seen.backorders.mean(axis=0) @ coefficients.backorder_cost),
    }


def _with_unforeseen_orders(
    actual: Network, decisions: Decisions, central: bool
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Extend the allocation, stock and rationing tables to orders that they did not foresee.

    A new customer class uses its product's plants and is served last. A new product is made to
    order at its cheapest plant.
    """
    customers = customer_names(actual)
    routes = decisions.allocation[locate(customers, decisions.allocation, CUSTOMER) >= 0]
    cheapest = pair_names(actual).assign(share=cheapest_shares(actual, actual.unit_cost))
    known = plant_shares(decisions.allocation)
    plants = pd.concat(
        [known, cheapest[(cheapest["share"] > 0) & ~cheapest["product"].isin(known["product"])]]
    )
    new = customers[locate(routes.drop_duplicates(CUSTOMER), customers, CUSTOMER) < 0]
    routes = pd.concat([routes, new.merge(plants, on="product")], ignore_index=True)

    placed = routes.assign(location=WAREHOUSE if central else routes["facility"])
    point_classes = (
        placed[[*STOCK_POINT, CUSTOMER[1]]]
        .drop_duplicates()
        .sort_values(STOCK_POINT, kind="stable")
    )
    point_classes = point_classes.merge(decisions.rationing, on=list(point_classes), how="left")
    for column, least in (("priority", 1), ("reserve", 0)):
        last = point_classes.groupby(STOCK_POINT)[column].transform("max")
        point_classes[column] = point_classes[column].fillna(last).fillna(least)
    stock = (
        point_classes[STOCK_POINT]
        .drop_duplicates()
        .merge(decisions.stock, on=STOCK_POINT, how="left")
    )
    return routes, stock.fillna({"base_stock": 0}), point_classes
