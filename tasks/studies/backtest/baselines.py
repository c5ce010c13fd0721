"""Plan one month of a backtest with basestock and with the baseline policies.

There are two baseline policies. "Today's allocation" keeps each product where it is made today,
with stock levels set by basestock. "Usual practice" uses the cheapest plants up to a utilisation
cap, with safety stock from the normal formula.
"""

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
    """All that a worker needs to plan one month.

    Attributes:
        network: The products and plants, as estimated from the data before the month.
        model: The planning rules and the queue model.
        search: The search's effort and seed.
        today: Today's product, facility and share. Only the "Today's allocation" policy sees it.
        cap: The highest utilisation that the "Usual practice" policy allows, as a fraction.
    """

    network: Network
    model: Model
    search: Search
    today: pd.DataFrame
    cap: float


@dataclass(frozen=True, eq=False)
class Decisions:
    """What one policy decided for one month.

    Attributes:
        allocation: Where each product is made, with the columns of allocation.csv.
        stock: The base stock levels, with the columns of stock.csv.
        rationing: The reserves and priorities, with the columns of rationing.csv.
        predicted_fill_rate: The fraction of units that the policy expects to ship from stock.
        largest_order: The largest order line known at the time, in units, by product.
    """

    allocation: pd.DataFrame
    stock: pd.DataFrame
    rationing: pd.DataFrame
    predicted_fill_rate: float
    largest_order: pd.Series[float]


def decide(job: BacktestJob) -> dict[str, Decisions | str]:
    """Plan the month of `job` with every policy.

    Returns:
        By the policy's name, its decisions or a sentence that says why it has none.
    """
    net, found = job.network, dict[str, Decisions | str]()
    largest = pd.Series([sizes[-1] for sizes in net.lots.samples], net.products, dtype=float)
    try:
        plan = solve_network(net, job.model, job.search)
        found[PLAN] = Decisions(
            plan.allocation, plan.stock, plan.rationing, plan.fill_rate, largest
        )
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
        predicted_fill_rate = float(
            np.average(evaluation.performance.fill_rate, weights=evaluation.coefficients.rate)
        )
        found[name] = Decisions(
            *decisions(net, _normal_stock(net, evaluation) if name == USUAL else evaluation),
            predicted_fill_rate,
            largest,
        )
    return found


def _cheapest_under_cap(net: Network, cap: float) -> Floats:
    """Return each pair's share in the cheapest production that keeps every plant under the cap.

    If demand does not fit under the cap, the cap rises until it just does.
    """
    linear, full = LinearModel(net), np.ones(len(net.facilities))
    level = linear.least_peak(full)[0]
    peak = float(net.utilisation(level).max())
    shares = linear.cheapest_split(net.production_cost, full * max(cap, peak + 1e-6)).shares
    return level if shares is None else shares


def _normal_stock(net: Network, evaluation: Evaluation) -> Evaluation:
    """Set each level to mean lead-time demand plus z standard deviations, with no reserves.

    This is the textbook safety-stock formula for normal demand. z is the normal quantile of the
    newsvendor ratio b / (b + h), for backorder cost b and holding cost h. Without a backorder cost,
    it is the quantile of the fill-rate target. The lead time is taken as fixed. It is the true mean
    for this allocation, which favours this baseline.
    """
    policy, coefficients, seen = evaluation.policy, evaluation.coefficients, evaluation.performance
    points, product = len(policy.level), net.product[policy.point_pair]
    mean = policy.level - seen.inventory + group_sum(policy.class_point, seen.backorders, points)
    mean_size, mean_square, _ = net.lots.moments[product].T
    variance = mean * np.maximum(
        mean_square / mean_size + mean_size * (net.arrival_scv[product] - 1), 0
    )
    b, h = coefficients.backorder_cost, coefficients.holding_cost[policy.class_point]
    service = np.zeros(points)
    np.maximum.at(
        service, policy.class_point, np.where(b > 0, b / (b + h + 1e-300), coefficients.target)
    )
    level = mean + special.ndtri(service.clip(1e-9, 1 - 1e-9)) * np.sqrt(variance.clip(0))
    level = np.ceil(level.clip(0)) * ((service > 0) & ~coefficients.to_order)
    plain = replace(policy, level=level, reserve=0 * policy.reserve, priority=0 * policy.priority)
    return replace(evaluation, policy=plain)
