"""Check a plan's tables against the data, with arithmetic that shares nothing with the solver.

Shares, eligibility, loads, production cost and the mean units on order are recomputed for
every plan. Stock on hand, and so the whole cost, is recomputed wherever the distribution has a
closed form; elsewhere it is held to limits that any distribution with that mean must meet.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from basestock.errors import PlanCheckError
from basestock.solvers.model import Model
from basestock.solvers.network import Network
from basestock.tasks.plan import WAREHOUSE, Plan

_LONGEST_CONVOLUTION = 1_000_000
_STOCK_COLUMNS = ("base_stock", "expected_inventory", "expected_backorders")


@dataclass(frozen=True)
class _Route:
    product: int
    plant: int
    pair: int
    share: float


def check_plan(network: Network, model: Model, plan: Plan) -> None:
    """Raises `PlanCheckError`, listing all that is wrong."""
    routes, problems = _routes(network, model, plan)
    if not problems:
        problems = list(_check_loads(network, model, plan, routes))
    if not problems:
        problems = list(_check_costs(network, model, plan, routes))
    if problems:
        raise PlanCheckError(
            "The plan failed its independent check and was not written. This is a fault in "
            "basestock, not in your data:\n  " + "\n  ".join(problems[:20])
        )


def _differ(a: float, b: float, scale: float = 0) -> bool:
    return not math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-9 + 1e-6 * scale)


def _routes(net: Network, model: Model, plan: Plan) -> tuple[list[_Route], list[str]]:
    pair_of = {
        (net.products[i], net.facilities[j]): pair
        for pair, (i, j) in enumerate(zip(net.product, net.facility, strict=True))
    }
    customers = zip(net.customers.product, net.customers.name, net.customers.rate, strict=True)
    demand = {(net.products[i], name): rate for i, name, rate in customers}
    covered: dict[tuple[str, str], float] = dict.fromkeys(demand, 0.0)
    flow: dict[int, float] = defaultdict(float)
    problems = []
    for product, customer, plant, share, rate in plan.allocation.itertuples(index=False):
        if (product, plant) not in pair_of or (product, customer) not in demand:
            problems.append(f"{product!r} may not be made at {plant!r} for {customer!r}")
            continue
        if not 0 < share <= 1 + 1e-9 or (model.sourcing == "single" and share != 1):
            problems.append(f"{product!r} has a share of {share} at {plant!r}")
        if _differ(rate, share * demand[product, customer]):
            problems.append(f"the rate of {product!r} at {plant!r} does not match its share")
        covered[product, customer] += share
        flow[pair_of[product, plant]] += rate
    problems += [
        f"the shares of {product!r} add up to {total}"
        for (product, _), total in covered.items()
        if abs(total - 1) > 1e-9
    ]
    routes = [
        _Route(net.product[p], net.facility[p], p, rate / net.demand_rate[net.product[p]])
        for p, rate in flow.items()
    ]
    return routes, problems


def _loads(net: Network, routes: list[_Route]) -> list[float]:
    load = [0.0] * len(net.facilities)
    for r in routes:
        load[r.plant] += r.share * net.demand_rate[r.product] * net.process_time[r.pair]
    return load


def _check_loads(net: Network, model: Model, plan: Plan, routes: list[_Route]) -> Iterator[str]:
    stated = dict(zip(plan.facilities["facility"], plan.facilities["utilisation"], strict=True))
    for name, load in zip(net.facilities, _loads(net, routes), strict=True):
        if load > model.max_utilisation + 2e-9:
            yield f"{name!r} is loaded to {load}, above the cap"
        if _differ(load, stated.get(name, math.nan)):
            yield f"{name!r} is loaded to {load}, not {stated.get(name)}"


def _means_on_order(net: Network, queue: str, routes: list[_Route]) -> list[float]:
    """Little's law: the flow of units times the mean time that a unit is on order."""
    load, arriving, own = _loads(net, routes), [0.0] * len(net.facilities), []
    for r in routes:
        time, flow = net.process_time[r.pair], r.share * net.demand_rate[r.product]
        lot, lot_square, _ = net.lots.moments[r.product]
        arrival, process = 1 + r.share * (net.arrival_scv[r.product] - 1), net.process_scv[r.pair]
        if queue == "markov":
            lot = lot_square = arrival = process = 1.0
        biased_lot = lot_square / lot
        arriving[r.plant] += flow * time**2 * (biased_lot * (1 + process) + lot * (arrival - 1))
        own.append(time * (biased_lot + lot * max(arrival - 1, 0) / 2))
    means = []
    for r, processing in zip(routes, own, strict=True):
        idle = 1 - load[r.plant]
        wait = arriving[r.plant] / (2 * idle) if idle > 1e-9 else math.inf
        lead_time = wait / load[r.plant] if queue == "heavy_traffic" else wait + processing
        means.append(r.share * net.demand_rate[r.product] * lead_time)
    return means


def _exact_service(queue: str, means: list[float], level: float) -> tuple[float, float] | None:
    """Expected stock on hand and fill rate, where they can be had in closed form."""
    if level == 0:
        return 0.0, 0.0
    if queue != "general" and len(means) == 1 and means[0] > 0:
        decay = math.log1p(1 / means[0]) if queue == "markov" else 1 / means[0]
        fill_rate = -math.expm1(-level * decay)
        return level - means[0] * fill_rate, fill_rate
    if queue != "markov" or level % 1 or level > _LONGEST_CONVOLUTION:
        return None
    size, mass = int(level), np.ones(1)
    for mean in means:
        geometric = (mean / (1 + mean)) ** np.arange(size) / (1 + mean)
        mass = np.fft.irfft(np.fft.rfft(mass, 2 * size) * np.fft.rfft(geometric, 2 * size))[:size]
    return float(mass @ (size - np.arange(size))), float(mass.sum())


def _check_costs(net: Network, model: Model, plan: Plan, routes: list[_Route]) -> Iterator[str]:
    central = model.stock == "central"
    terms = net.central if central else net.factory
    points: dict[tuple[str, str], tuple[int, list[float]]] = {}
    for r, mean in zip(routes, _means_on_order(net, plan.queue, routes), strict=True):
        place = (net.products[r.product], WAREHOUSE if central else net.facilities[r.plant])
        points.setdefault(place, (r.product if central else r.pair, []))[1].append(mean)
    rows = {(row["product"], row["location"]): row for row in plan.stock.to_dict("records")}
    if set(rows) != set(points) or len(rows) != len(plan.stock):
        yield "the stock points do not match the allocation"
        return

    holding = backorder = 0.0
    for place, (index, means) in points.items():
        row, mean = rows[place], sum(means)
        level, on_hand, short = (row[c] for c in _STOCK_COLUMNS)
        if level < 0 or (model.base_stock == "integer" and level % 1):
            yield f"{place} has a base stock of {level}"
        if math.isinf(mean) and terms.minds_waiting[index]:
            yield f"{place} is fed by a plant whose queue never settles"
        if not (0 <= on_hand <= level + 1e-6 * (1 + level) and short >= 0):
            yield f"{place} has {on_hand} on hand and {short} backordered at a level of {level}"
        if _differ(level - on_hand + short, mean, level):
            yield f"{place} should have {mean} on order, not {level - on_hand + short}"
        exact = _exact_service(plan.queue, means, level)
        if exact and (_differ(on_hand, exact[0], level) or _differ(row["fill_rate"], exact[1], 1)):
            yield f"{place} should have {exact[0]} on hand and a fill rate of {exact[1]}"
        if not row["fill_rate"] >= terms.fill_rate[index] - 1e-6:
            yield f"{place} has a fill rate of {row['fill_rate']}, below its target"
        holding += terms.holding_cost[index] * on_hand
        backorder += terms.backorder_cost[index] * short if terms.backorder_cost[index] else 0

    production = sum(r.share * net.demand_rate[r.product] * net.unit_cost[r.pair] for r in routes)
    for name, value in (
        ("production_cost", production),
        ("holding_cost", holding),
        ("backorder_cost", backorder),
        ("total_cost", production + holding + backorder),
    ):
        if _differ(value, getattr(plan, name)):
            yield f"{name} comes to {value}, not {getattr(plan, name)}"
    if not plan.lower_bound <= plan.total_cost:
        yield f"the lower bound {plan.lower_bound} is above the cost {plan.total_cost}"
