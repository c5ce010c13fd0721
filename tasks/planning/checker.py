"""Check a plan's tables against the data, with arithmetic that shares nothing with the solver.

Every plan has its shares, eligibility, pins, loads, service targets and sum of costs checked. The
mean units on order, and then the stock on hand, are recomputed wherever they have a closed form.
Any other figure can be tested only by simulation, which is what `simulate` is for.

The checker knows the queue models `markov`, `mg1` and `heavy_traffic` by name. It holds any other
queue model, `general` included, to the exact Pollaczek–Khinchine mean of the units on order, at
every plant whose orders all arrive as Poisson processes. Every model must add the mean units in
transit, which are the flow times the transit time. Reserves for customer classes are an error only
under `classes: fcfs`, because any other stock policy may keep them.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from basestock.errors import PlanCheckError
from basestock.solvers.problem.network import Network
from basestock.tasks.planning.plan import WAREHOUSE, Plan
from basestock.tasks.planning.service_check import Served, check_service

_LONGEST_CONVOLUTION = 1_000_000
_PIN_SLACK = 1e-6
_UNIT_QUEUES = ("markov", "mg1")  # These models assume single units and Poisson arrivals.
_MEASURED_METHODS = ("simulated", "history")  # Their stock figures have no closed form.
_Row = dict[Hashable, Any]
_STOCK_COLUMNS = ("base_stock", "expected_inventory", "expected_backorders")


@dataclass(frozen=True)
class _Route:
    """A pair that the plan uses.

    Attributes:
        product: The position of its product in the network.
        plant: The position of its plant.
        pair: The position of the pair.
        rates: The units per time unit that it makes for each customer class.
        demand: The product's total demand, in units per time unit.
    """

    product: int
    plant: int
    pair: int
    rates: dict[str, float]
    demand: float

    @property
    def share(self) -> float:
        """The pair's fraction of the product's demand."""
        return sum(self.rates.values()) / self.demand


def check_plan(network: Network, plan: Plan) -> None:
    """Check that a plan is feasible, and that its figures follow from its decisions.

    The allocation is checked first, then the loads, and then the stock and costs. Each stage runs
    only if the earlier ones found nothing, because it relies on them.

    Args:
        network: The data that the plan was made for.
        plan: The plan to check.

    Raises:
        PlanCheckError: The plan is wrong. The error lists all that the failing stage found.
    """
    routes, problems = _routes(network, plan)
    if not problems:
        problems = list(_check_loads(network, plan, routes))
    if not problems:
        problems = list(_check_costs(network, plan, routes))
    if problems:
        raise PlanCheckError(problems)


def _differ(a: float, b: float, scale: float = 0) -> bool:
    return not math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-9 + 1e-6 * scale)


def _routes(net: Network, plan: Plan) -> tuple[list[_Route], list[str]]:
    """Return the pairs that the plan uses, and all that is wrong with its allocation table."""
    pair_of = {
        (net.products[i], net.facilities[j]): pair
        for pair, (i, j) in enumerate(zip(net.product, net.facility, strict=True))
    }
    customers = zip(net.customers.product, net.customers.name, net.customers.rate, strict=True)
    demand = {(net.products[i], name): rate for i, name, rate in customers}
    covered: dict[tuple[str, str], float] = dict.fromkeys(demand, 0.0)
    flow: dict[int, dict[str, float]] = defaultdict(dict)
    problems = []
    for product, customer, plant, share, rate in plan.allocation.itertuples(index=False):
        if (product, plant) not in pair_of or (product, customer) not in demand:
            problems.append(f"{product!r} may not be made at {plant!r} for {customer!r}")
            continue
        if not 0 < share <= 1 + 1e-9 or (plan.model.sourcing == "single" and share != 1):
            problems.append(f"{product!r} has a share of {share} at {plant!r}")
        pair = pair_of[product, plant]
        if share > net.max_share[pair] + _PIN_SLACK:
            problems.append(f"{product!r} has more than its pin allows at {plant!r}")
        if _differ(rate, share * demand[product, customer]):
            problems.append(f"the rate of {product!r} at {plant!r} does not match its share")
        covered[product, customer] += share
        flow[pair][customer] = rate
    problems += [
        f"{product!r} has less than its pin asks for at {plant!r}"
        for (product, plant), pair in pair_of.items()
        if net.min_share[pair]
        and sum(flow.get(pair, {}).values()) / net.flow[pair] < net.min_share[pair] - _PIN_SLACK
    ]
    problems += [
        f"the shares of {product!r} add up to {total}"
        for (product, _), total in covered.items()
        if abs(total - 1) > 1e-9
    ]
    routes = [
        _Route(net.product[p], net.facility[p], p, dict(rates), net.demand_rate[net.product[p]])
        for p, rates in flow.items()
    ]
    if plan.model.sourcing == "single" and len(routes) > len(net.products):
        problems.append("a product is made at several plants")
    return routes, problems


def _loads(net: Network, routes: list[_Route]) -> list[float]:
    load = [0.0] * len(net.facilities)
    for r in routes:
        load[r.plant] += r.share * net.demand_rate[r.product] * net.process_time[r.pair]
    return load


def _check_loads(net: Network, plan: Plan, routes: list[_Route]) -> Iterator[str]:
    stated = dict(zip(plan.facilities["facility"], plan.facilities["utilisation"], strict=True))
    for name, load in zip(net.facilities, _loads(net, routes), strict=True):
        if load > plan.model.max_utilisation + 2e-9:
            yield f"{name!r} is loaded to {load}, above the cap"
        if _differ(load, stated.get(name, math.nan)):
            yield f"{name!r} is loaded to {load}, not {stated.get(name)}"


def _means_on_order(net: Network, plan: Plan, routes: list[_Route]) -> list[float]:
    """Compute each route's mean units at its plant, or NaN where there is no closed form.

    By Little's law, that is the route's flow of units times their mean lead time. The wait comes
    from the Pollaczek–Khinchine formula. For `heavy_traffic`, the lead time follows (47) and (48)
    of Benjaafar, ElHafsi and de Véricourt (2004).
    """
    queue, load, own_processing = plan.queue, _loads(net, routes), []
    second_moments, units = np.zeros((2, len(net.facilities)))
    for r in routes:
        time, flow = net.process_time[r.pair], r.share * r.demand
        size, size_square, _ = (1, 1, 1) if queue in _UNIT_QUEUES else net.lots.moments[r.product]
        process = 1 if queue == "markov" else net.process_scv[r.pair]
        variability = size_square / size * (1 + process)
        if queue not in _UNIT_QUEUES and net.arrival_scv[r.product] != 1:
            has_closed_form = queue == "heavy_traffic" and not net.customers.own_terms.any()
            burstiness = size * r.share * (net.arrival_scv[r.product] - 1)
            variability += burstiness if has_closed_form else math.nan
        second_moments[r.plant] += flow * time**2 * variability
        units[r.plant] += flow
        own_processing.append(time * size_square / size)
    means = []
    for r, processing in zip(routes, own_processing, strict=True):
        idle = 1 - load[r.plant]
        wait = second_moments[r.plant] / (2 * idle) if idle > 1e-9 else math.inf
        processing = load[r.plant] / units[r.plant] if queue == "mg1" else processing
        lead_time = wait / load[r.plant] if queue == "heavy_traffic" else wait + processing
        means.append(r.share * r.demand * lead_time)
    return means


def _exact_service(
    queue: str, means: list[float], in_transit: float, level: float
) -> tuple[float, float] | None:
    """Compute the mean stock on hand and the fill rate without rationing, if there is a formula.

    `means` has the mean units on order at each plant that supplies the stock point. `in_transit` is
    the mean units on their way from all of them, which are Poisson under `markov`.
    """
    one_queue = len(means) == 1 and not in_transit
    if queue in ("markov", "heavy_traffic") and one_queue and 0 < means[0] < math.inf:
        decay = math.log1p(1 / means[0]) if queue == "markov" else 1 / means[0]
        fill_rate = -math.expm1(-level * decay)
        return level - means[0] * fill_rate, fill_rate
    if queue != "markov" or level % 1 or not 0 < level <= _LONGEST_CONVOLUTION:
        return None
    size, units = int(level), np.arange(int(level))
    mass = np.exp(special.xlogy(units, in_transit) - in_transit - special.gammaln(units + 1))
    for mean in means:
        geometric = (mean / (1 + mean)) ** units / (1 + mean)
        mass = np.fft.irfft(np.fft.rfft(mass, 2 * size) * np.fft.rfft(geometric, 2 * size))[:size]
    return float(mass @ (size - units)), float(mass.sum())


def _check_point(
    plan: Plan, row: _Row, point_classes: list[_Row], means: list[float], in_transit: float
) -> Iterator[str]:
    """Yield all that is wrong with one stock point's level, reserves and expected stock."""
    place, mean = f"{row['product']!r} at {row['location']!r}", sum(means) + in_transit
    level, on_hand, short = (row[column] for column in _STOCK_COLUMNS)
    if level < 0 or (plan.model.base_stock == "integer" and level % 1):
        yield f"{place} has a base stock of {level}"
    if not (0 <= on_hand <= level + 1e-6 * (1 + level) and short >= 0):
        yield f"{place} has {on_hand} on hand and {short} backordered at a level of {level}"
    if _differ(short, sum(point_class["expected_backorders"] for point_class in point_classes)):
        yield f"the backorders of the classes of {place} do not add up"
    by_priority = sorted(point_classes, key=lambda point_class: point_class["priority"])
    reserves = [point_class["reserve"] for point_class in by_priority]
    if reserves[0] != 0 or reserves != sorted(reserves) or reserves[-1] > level * (1 + 1e-9):
        yield f"{place} has reserves of {reserves} within a level of {level}"
    if reserves[-1] and plan.model.classes == "fcfs":
        yield f"{place} has reserves, but may not ration"
    if row["method"] in _MEASURED_METHODS or math.isnan(mean):
        return
    if _differ(level - on_hand + short, mean, level):
        yield f"{place} should have {mean} on order, not {level - on_hand + short}"
    relaxed_sum = plan.model.base_stock == "continuous" and len(means) > 1
    if reserves[-1] or relaxed_sum:
        return
    exact = _exact_service(plan.queue, means, in_transit, level)
    if exact and (_differ(on_hand, exact[0], level) or _differ(row["fill_rate"], exact[1], 1)):
        yield f"{place} should have {exact[0]} on hand and a fill rate of {exact[1]}"


def _check_costs(net: Network, plan: Plan, routes: list[_Route]) -> Iterator[str]:
    """Yield all that is wrong with the stock points, the service targets and the costs."""
    central, customers = plan.model.stock == "central", net.customers
    terms = net.central if central else net.factory
    own_terms = {
        (customers.product[c], customers.name[c]): (
            customers.backorder_cost[c],
            customers.fill_rate[c],
        )
        for c in np.flatnonzero(customers.own_terms)
    }
    feeds: dict[tuple[str, str], list[tuple[_Route, float]]] = defaultdict(list)
    for r, mean in zip(routes, _means_on_order(net, plan, routes), strict=True):
        location = WAREHOUSE if central else net.facilities[r.plant]
        feeds[net.products[r.product], location].append((r, mean))
    rows = {(row["product"], row["location"]): row for row in plan.stock.to_dict("records")}
    point_classes: dict[tuple[str, str], list[_Row]] = defaultdict(list)
    for point_class in plan.rationing.to_dict("records"):
        point_classes[point_class["product"], point_class["location"]].append(point_class)
    if not set(rows) == set(feeds) == set(point_classes) or len(rows) != len(plan.stock):
        yield "the stock points do not match the allocation"
        return

    holding = backorder = 0.0
    served = []
    for place, feed in feeds.items():
        row, route = rows[place], feed[0][0]
        index = route.product if central else route.pair
        to_order = plan.model.make_to_order or net.to_order[route.product]
        means = [mean for _, mean in feed]
        in_transit = sum(r.share * r.demand * net.transit_time[r.pair] for r, _ in feed)
        yield from _check_point(plan, row, point_classes[place], means, in_transit)
        if to_order and row["base_stock"]:
            yield f"{place} holds stock of a product that is made to order"
        if {c["customer_class"] for c in point_classes[place]} != {
            n for r, _ in feed for n in r.rates
        }:
            yield f"the classes of {place} do not match the allocation"
        holding += terms.holding_cost[index] * row["expected_inventory"]
        service = []
        for point_class in point_classes[place]:
            product_terms = terms.backorder_cost[index], terms.fill_rate[index]
            customer = route.product, point_class["customer_class"]
            cost, target = own_terms.get(customer, product_terms)
            service.append((point_class["fill_rate"], 0.0 if to_order else target))
            cost = terms.backorder_cost[index] if to_order and target else cost
            backorder += cost * point_class["expected_backorders"] if cost else 0
        rate = sum(r.share * r.demand for r, _ in feed)
        facts = row["base_stock"], row["fill_rate"], row["method"] == "history"
        served.append(Served(str(place), route.product, rate, *facts, service))
    yield from check_service(net, plan, served)

    production = sum(r.share * r.demand * net.unit_cost[r.pair] for r in routes)
    opening = sum(net.opening_cost[r.pair] for r in routes)
    for name, value in (
        ("production_cost", production),
        ("opening_cost", opening),
        ("holding_cost", holding),
        ("backorder_cost", backorder),
        ("total_cost", production + opening + holding + backorder),
    ):
        if math.isinf(value) or _differ(value, getattr(plan, name)):
            yield f"{name} comes to {value}, not {getattr(plan, name)}"
    if not plan.lower_bound <= plan.total_cost:
        yield f"the lower bound {plan.lower_bound} is above the cost {plan.total_cost}"
