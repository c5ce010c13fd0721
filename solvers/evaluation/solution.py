"""What an allocation comes to, in full: stock at every point, and load at every plant."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from basestock.solvers.evaluation.cost_evaluator import LOAD_TOLERANCE, CostEvaluator
from basestock.solvers.problem.arrays import Bools, Floats, Ints, group_sum
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.policy import Performance, Policy
from basestock.solvers.problem.routes import Routes
from basestock.solvers.problem.service_terms import service_terms
from basestock.solvers.problem.settings import Model
from basestock.solvers.queueing.base import Markov
from basestock.solvers.queueing.selection import Choice, markov_plants


@dataclass(frozen=True, eq=False)
class CostCoefficients:
    """The money and the promises that ride on a policy's points and claims."""

    holding_cost: Floats  # by point
    to_order: Bools  # by point
    backorder_cost: Floats  # by claim
    target: Floats  # by claim
    rate: Floats  # by claim
    production_cost: float
    opening_cost: float

    @classmethod
    def of(cls, net: Network, model: Model, policy: Policy) -> CostCoefficients:
        terms, columns = service_terms(net, model)
        pair, customer = policy.point_pair[policy.class_point], policy.class_customer
        first = np.searchsorted(net.customers.product, net.customers.product[customer])
        column = columns[pair, customer - first]
        flow = net.customers.rate[policy.route_customer] * policy.route_share
        return cls(
            terms.holding_cost[policy.point_pair],
            terms.to_order[policy.point_pair],
            terms.backorder_cost[pair, column],
            terms.fill_rate[pair, column],
            group_sum(policy.route_class, flow, len(customer)),
            float((flow * net.unit_cost[policy.route_pair]).sum()),
            float(net.opening_cost[np.unique(policy.route_pair)].sum()),
        )


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`method` says for each point whether its figures are exact, approximate or simulated."""

    policy: Policy
    performance: Performance
    coefficients: CostCoefficients
    method: NDArray[np.str_]

    @property
    def holding_cost(self) -> Floats:
        return self.coefficients.holding_cost * self.performance.inventory

    @property
    def backorder_cost(self) -> Floats:
        """By claim. A queue that never settles is free where waiting is."""
        cost = self.coefficients.backorder_cost
        return cost * np.where(cost > 0, self.performance.backorders, 0)

    @property
    def total_cost(self) -> float:
        stock = float(self.holding_cost.sum()) + float(self.backorder_cost.sum())
        return self.coefficients.production_cost + self.coefficients.opening_cost + stock


@dataclass(frozen=True, eq=False)
class Solution:
    """The plan, today's allocation priced in the same way, and a valid lower bound.

    Where simulation has set stock levels, `formula_cost` is what the search saw, and
    `formula_bound` bounds that.
    """

    choice: Choice
    plan: Evaluation
    baseline: Evaluation | None
    lower_bound: float
    bound_is_proved: bool
    least_production_cost: float
    formula_cost: float
    formula_bound: float
    interrupted: bool
    warnings: tuple[str, ...]


def evaluate(evaluator: CostEvaluator, shares: Floats) -> Evaluation:
    """Price an allocation from scratch, by formula. Its cost must be finite."""
    net, routes, plants = evaluator.network, evaluator.routes, len(evaluator.network.facilities)
    used, work = np.flatnonzero(shares), evaluator.plant_work(shares)
    # Where waiting costs nothing a plant may be wholly full, and its queue has no mean.
    full = work[:, 0] >= 1 - LOAD_TOLERANCE
    wait = np.where(full[:, None], 0.0, evaluator.wait(work))[routes.facility[used]]
    points = evaluator.points(routes.product[used], used, shares[used], wait, service=True)
    supply, stock = points.supply, points.stock
    assert stock.fill_rate is not None

    every = Routes.by_customer(net)
    share = shares if evaluator.by_class else shares[every.pair]
    customer, pair = every.stream[share > 0], every.pair[share > 0]
    share, weight = share[share > 0], every.weight[share > 0]
    point = supply.point[np.searchsorted(supply.pair, pair)]
    key = point * len(net.customers.rate) + customer
    _, first, point_class = np.unique(key, return_index=True, return_inverse=True)
    at = point[first], evaluator.column(pair[first], customer[first])
    policy = Policy(
        route_customer=customer,
        route_pair=pair,
        route_share=share,
        route_class=point_class,
        class_point=at[0],
        class_customer=customer[first],
        priority=_ranks(points.terms.mix > 0)[at] * evaluator.rationing,
        reserve=stock.reserve[at],
        point_pair=supply.pair[np.searchsorted(supply.point, np.arange(supply.points))],
        level=stock.level,
        central=evaluator.central,
    )

    plant = net.facility[supply.pair]
    part = group_sum(point_class, share * weight, 0) / supply.total(supply.share)[at[0]]
    backorders = stock.backorders[at] * part / points.terms.mix[at]
    backorders[(supply.total(full[plant].astype(float)) > 0)[at[0]]] = np.inf
    apart = replace(supply, point=np.arange(len(plant)), points=len(plant))
    each = evaluator.queue.on_order(
        replace(apart, wait=supply.wait[:, : evaluator.queue.wait_width])
    )
    flow = group_sum(plant, supply.share * net.flow[supply.pair], plants)
    queued = np.where(full, np.inf, group_sum(plant, each.mean, plants))
    lead_time = np.divide(queued, flow, out=np.full(plants, np.nan), where=flow > 0)
    performance = Performance(
        stock.inventory, backorders, stock.fill_rate[at], work[:, 0], lead_time
    )
    method = np.where(_exact(evaluator, policy), "exact", "approximate")
    return Evaluation(
        policy, performance, CostCoefficients.of(net, evaluator.model, policy), method
    )


def _ranks(present: Bools) -> Ints:
    return np.cumsum(present, axis=1) - 1


def _exact(evaluator: CostEvaluator, policy: Policy) -> Bools:
    """Lemmas 1 and 2 at whole levels; with rationing, only one product alone at one plant."""
    net, points = evaluator.network, len(policy.level)
    if not isinstance(evaluator.queue, Markov) or evaluator.model.base_stock != "integer":
        return np.zeros(points, dtype=bool)
    pairs, point = policy.feeds()
    plant = net.facility[pairs]
    alone = (np.bincount(plant)[plant] == 1) & (np.bincount(point)[point] == 1)
    doubtful = ~markov_plants(net, pairs)[plant] | (policy.rationed[point] & ~alone)
    return np.equal(np.bincount(point, doubtful, points), 0)
