"""One month's job in a backtest: our plan, today's allocation, and usual practice."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from basestock.errors import InfeasibleError
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.evaluation.solution import Evaluation, evaluate
from basestock.solvers.problem.arrays import Floats, group_sum
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.settings import Model, Search
from basestock.solvers.programmes.linear import LinearModel
from basestock.solvers.queueing.selection import choose
from basestock.tasks.planning.from_tables import shares_on
from basestock.tasks.planning.plan import decisions
from basestock.tasks.planning.step import solve_network

PLAN, TODAY, USUAL = "basestock", "Today's allocation", "Usual practice"


@dataclass(frozen=True, eq=False)
class BacktestJob:
    network: Network
    model: Model
    search: Search
    today: pd.DataFrame  # product, facility and share; the search does not see it
    cap: float


@dataclass(frozen=True, eq=False)
class Decided:
    allocation: pd.DataFrame
    stock: pd.DataFrame
    rationing: pd.DataFrame
    promise: float
    largest: pd.Series[float]  # by product: the largest order line known at the time


def decide(job: BacktestJob) -> dict[str, Decided | str]:
    """For each way of planning, its decisions or why it has none."""
    net, found = job.network, dict[str, Decided | str]()
    largest = pd.Series([sizes[-1] for sizes in net.lots.samples], net.products, dtype=float)
    try:
        plan = solve_network(net, job.model, job.search)
        found[PLAN] = Decided(plan.allocation, plan.stock, plan.rationing, plan.fill_rate, largest)
    except InfeasibleError as error:
        found[PLAN] = str(error).splitlines()[0]
    evaluator = CostEvaluator(net, job.model, choose(net, job.model).queue)
    usual = _cheapest_under_cap(net, job.cap)
    choices = {USUAL: usual}
    if len(job.today):
        today = shares_on(net, job.today)
        total = net.share_totals(today)
        choices = {TODAY: np.where(total > 0, today / total.clip(1e-300), usual), **choices}
    for name, shares in choices.items():
        if net.utilisation(shares).max() >= 1 - 1e-6:
            found[name] = "It would overload a plant."
            continue
        evaluation = evaluate(evaluator, shares)
        promise = float(
            np.average(evaluation.performance.fill_rate, weights=evaluation.coefficients.rate)
        )
        found[name] = Decided(
            *decisions(net, _normal_stock(net, evaluation) if name == USUAL else evaluation),
            promise,
            largest,
        )
    return found


def _cheapest_under_cap(net: Network, cap: float) -> Floats:
    """If demand does not fit under the cap, the cap rises until it just does."""
    linear, full = LinearModel(net), np.ones(len(net.facilities))
    level = linear.least_peak(full)[0]
    peak = float(net.utilisation(level).max())
    shares = linear.cheapest_split(net.production_cost, full * max(cap, peak + 1e-6)).shares
    return level if shares is None else shares


def _normal_stock(net: Network, evaluation: Evaluation) -> Evaluation:
    """Mean demand over the lead time, plus z standard deviations of it, with no reserves.

    The lead time is taken as fixed, and is generously the true mean for this allocation.
    """
    policy, coefficients, seen = evaluation.policy, evaluation.coefficients, evaluation.performance
    points, product = len(policy.level), net.product[policy.point_pair]
    mean = policy.level - seen.inventory + group_sum(policy.class_point, seen.backorders, points)
    lot, square, _ = net.lots.moments[product].T
    variance = mean * np.maximum(square / lot + lot * (net.arrival_scv[product] - 1), 0)
    b, h = coefficients.backorder_cost, coefficients.holding_cost[policy.class_point]
    service = np.zeros(points)
    np.maximum.at(
        service, policy.class_point, np.where(b > 0, b / (b + h + 1e-300), coefficients.target)
    )
    level = mean + special.ndtri(service.clip(1e-9, 1 - 1e-9)) * np.sqrt(variance.clip(0))
    level = np.ceil(level.clip(0)) * ((service > 0) & ~coefficients.to_order)
    plain = replace(policy, level=level, reserve=0 * policy.reserve, priority=0 * policy.priority)
    return replace(evaluation, policy=plain)
