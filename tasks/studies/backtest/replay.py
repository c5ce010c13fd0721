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
from basestock.tasks.common.tables import PLACE
from basestock.tasks.planning.from_tables import (
    CUSTOMER,
    customer_names,
    locate,
    pair_names,
    policy_of,
)
from basestock.tasks.planning.plan import WAREHOUSE
from basestock.tasks.studies.backtest.baselines import Decided

_REPLICATIONS = 10


@dataclass(frozen=True, eq=False)
class _Stretch(Experiment):
    """Real lines from `origin` on. Those before the month fill the queues, and are not counted."""

    origin: float = 0.0

    def jobs(self, rng: np.random.Generator) -> Jobs:
        assert self.history is not None
        real = self.history.lines
        time = real.time - self.origin
        kept = (time > -1e-9) & (time < self.window[1] - 1e-9)
        time = time[kept] + 1e-9 + self.history.time_resolution * rng.random(np.count_nonzero(kept))
        return produce(
            self.network, self.policy, Lines(time, real.customer[kept], real.quantity[kept]), rng
        )


def replay_month(
    truth: Network,
    model: Model,
    decided: Decided,
    start: float,
    length: float,
    warm_up: float,
    seed: int,
) -> dict[str, float]:
    """Totals for the month, which starts at this time of the truth's history."""
    central, warm_up = model.stock == "central", min(warm_up, start)
    policy = policy_of(truth, central, *_covering(truth, decided, central))
    stretch = _Stretch(truth, policy, warm_up, length, truth.history, origin=start - warm_up)
    seen = observe(stretch, _REPLICATIONS, np.random.SeedSequence(seed))
    coefficients = CostCoefficients.of(truth, model, policy)
    product = np.take(truth.products, truth.customers.product[policy.class_customer])
    planned = np.isin(product, decided.allocation["product"].unique().to_numpy(str))
    demanded, served = (length * flows.mean(axis=0) for flows in (seen.demanded, seen.served))
    assert truth.history is not None
    real = truth.history.lines
    within = (real.time > start - 1e-9) & (real.time < start + length - 1e-9)
    customer, quantity = real.customer[within], real.quantity[within]
    largest = decided.largest.reindex(truth.products).to_numpy()[truth.customers.product[customer]]
    routed = (
        group_sum(customer, quantity, len(truth.customers.rate))[policy.route_customer]
        * policy.route_share
    )
    plant = truth.facility[policy.route_pair]
    work = group_sum(plant, routed * truth.process_time[policy.route_pair], 0)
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


def _covering(
    truth: Network, decided: Decided, central: bool
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The decisions, extended to orders that they did not foresee.

    A new class follows its product and is served last. A new product is made to order, at its
    cheapest plant.
    """
    customers = customer_names(truth)
    routes = decided.allocation[locate(customers, decided.allocation, CUSTOMER) >= 0]
    cheapest = pair_names(truth).assign(share=cheapest_shares(truth, truth.unit_cost))
    known = plant_shares(decided.allocation)
    homes = pd.concat(
        [known, cheapest[(cheapest["share"] > 0) & ~cheapest["product"].isin(known["product"])]]
    )
    new = customers[locate(routes.drop_duplicates(CUSTOMER), customers, CUSTOMER) < 0]
    routes = pd.concat([routes, new.merge(homes, on="product")], ignore_index=True)

    placed = routes.assign(location=WAREHOUSE if central else routes["facility"])
    point_classes = (
        placed[[*PLACE, CUSTOMER[1]]].drop_duplicates().sort_values(PLACE, kind="stable")
    )
    point_classes = point_classes.merge(decided.rationing, on=list(point_classes), how="left")
    for column, least in (("priority", 1), ("reserve", 0)):
        last = point_classes.groupby(PLACE)[column].transform("max")
        point_classes[column] = point_classes[column].fillna(last).fillna(least)
    stock = point_classes[PLACE].drop_duplicates().merge(decided.stock, on=PLACE, how="left")
    return routes, stock.fillna({"base_stock": 0}), point_classes
