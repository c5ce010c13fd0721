"""Pick the queue model from the data, and say why in a planner's words."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from basestock.errors import Fault, InputError, counted, listed
from basestock.solvers.problem.arrays import Bools, Ints
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.service_terms import service_terms
from basestock.solvers.problem.settings import Model, Problem, Queue

# Heavy traffic ignores a line's own processing and the chance of an empty queue. That is
# harmless only if plants are nearly full and each product keeps many units on order.
_HEAVY_LOAD = 0.95
_HEAVY_UNITS_ON_ORDER = 20
# A stray order for two among thousands for one does not change the model.
_SINGLE_UNITS = 0.01
_NOISY_RATES = 0.15


@dataclass(frozen=True)
class Choice:
    problem: Problem
    queue: Queue
    reason: str
    warnings: tuple[str, ...]


def choose(network: Network, model: Model) -> Choice:
    """Business rules settle the problem, and the data settles the queue model."""
    warnings = _check_rules(network, model)
    departures = _departures_from_markov(network)
    beyond_mg1 = [text for kind, text in departures.items() if kind != "process"]
    first = next(iter(departures.values()), "")
    load = _least_mean_load(network)
    heavy = "lots" not in departures and "times" not in departures and _is_heavy(network, load)
    queue: Queue
    if model.queue != "auto":
        queue, why = model.queue, "the parameters ask for it"
        if unmet := {"markov": first, "mg1": next(iter(beyond_mg1), "")}.get(queue):
            warnings.append(f"The {queue} queue model is only rough here: {unmet}.")
        if queue == "heavy_traffic" and not heavy:
            warnings.append(
                "The heavy_traffic queue model may be far out here: it needs single-unit "
                "orders, nearly full plants and few products at each."
            )
    elif not departures:
        queue, why = "markov", "orders are single units and vary as the exact formulas assume"
    elif not beyond_mg1:
        queue, why = "mg1", f"single units are ordered at random and {first}"
    elif heavy and not network.estimated:
        # An estimated load could cross the threshold by chance, and back again next month.
        queue, why = "heavy_traffic", f"plants will be {load:.0%} full and {first}"
    else:
        queue, why = "general", beyond_mg1[0]

    sourcing = "Each product is made at one plant"
    if model.sourcing == "split":
        sourcing = "A product may be split between plants"
    stock = (
        "stocked in a central warehouse" if model.stock == "central" else "stocked where it is made"
    )
    if model.make_to_order:
        stock = "made only to order"
    elif model.classes == "rationing" and network.customers.own_terms.any():
        stock += ", with reserves for the most demanding customers"
    reason = (
        f"{sourcing} and is {stock} ({model.problem}), and lead times follow the "
        f"{queue.replace('_', '-')} queue model because {why}."
    )
    return Choice(model.problem, queue, reason, tuple(warnings))


def markov_plants(net: Network, pairs: Ints) -> Bools:
    """The plants that are truly M/M/1 queues when they make these pairs."""
    plant, product, plants = net.facility[pairs], net.product[pairs], len(net.facilities)
    slowest = np.zeros(plants)
    np.maximum.at(slowest, plant, net.process_time[pairs])
    ones = [
        *net.lots.moments[product].T,
        net.arrival_scv[product],
        net.process_scv[pairs],
        net.process_time[pairs] / slowest[plant],
    ]
    unlike = ~np.isclose(ones, 1, rtol=1e-9, atol=0).all(axis=0)
    return np.equal(np.bincount(plant, unlike, plants), 0)


def _check_rules(net: Network, model: Model) -> list[str]:
    """Refuse a model that the data gives no meaning to, and warn of one that it blunts."""
    terms, warnings = service_terms(net, model)[0], []
    as_if_stocked = replace(net, to_order=np.zeros_like(net.to_order))
    stocked = service_terms(as_if_stocked, model.model_copy(update={"make_to_order": False}))[0]
    dropped = terms.to_order & stocked.fill_rate.any(axis=1)
    names = [net.products[i] for i in np.unique(net.product[dropped])]
    if model.make_to_order and np.any(dropped & ~net.to_order[net.product]):
        problem = (
            "model.make_to_order holds no stock, so it cannot meet a fill rate. Give a "
            f"backorder_cost instead for {listed(names)}"
        )
        raise InputError([Fault("params.yaml", problem)])
    if names:
        warnings.append(
            f"Fill-rate targets do not apply to {counted(len(names), 'product')} made to order, "
            f"where waiting is free unless the product has a backorder cost: {listed(names)}."
        )
    if model.replays:
        warnings += net.replay_warnings
    if model.replays and net.history is None:
        raise InputError(
            [
                Fault(
                    "params.yaml",
                    f"model.stock_levels is {model.stock_levels}, but there are no orders",
                )
            ]
        )
    if net.history and not model.replays and not terms.to_order.all():
        noise = np.sqrt(net.rate_variance) @ net.demand_rate / net.demand_rate.sum()
        if noise > _NOISY_RATES:
            warnings.append(
                f"A product's demand rate is typically uncertain by {noise:.0%}, but stock levels "
                "take it as true, so service will tend to fall short. Setting model.stock_levels "
                "to cautious allows for that."
            )
    if model.classes == "rationing" and terms.mix.shape[1] == 1:
        warnings.append(
            "Rationing has no effect: it needs a product with several customer classes, and "
            "their terms in the classes table."
        )
    return warnings


def _departures_from_markov(net: Network) -> dict[str, str]:
    found = {}
    if not np.allclose(net.lots.moments[:, :2], 1, rtol=_SINGLE_UNITS):
        lot = net.demand_rate.sum() / net.line_rate
        size = f"{lot:,.0f}" if lot >= 10 else f"{lot:.2g}"
        found["lots"] = f"orders come in lots ({size} units on average)"
    if not np.allclose(net.arrival_scv, 1):
        bursty = np.average(net.arrival_scv, weights=net.demand_rate) > 1
        found["arrivals"] = f"orders arrive {'in bursts' if bursty else 'unusually regularly'}"
    slowest = np.zeros(len(net.facilities))
    np.maximum.at(slowest, net.facility, net.process_time)
    if not np.allclose(net.process_time, slowest[net.facility], rtol=1e-6, atol=0):
        found["times"] = "processing times differ by product"
    if not np.allclose(net.process_scv, 1):
        word = "more erratic" if net.process_scv.mean() > 1 else "steadier"
        found["process"] = f"processing times are {word} than the exact formulas assume"
    return found


def _least_mean_load(net: Network) -> float:
    """Mean utilisation if every product were made at its fastest plant."""
    fastest = np.minimum.reduceat(net.load, net.first_pair[:-1])
    return float(fastest.sum()) / len(np.unique(net.facility))


def _is_heavy(net: Network, load: float) -> bool:
    if not _HEAVY_LOAD <= load < 1:
        return False
    variability = (net.arrival_scv.min() + net.process_scv.min()) / 2
    on_order = len(np.unique(net.facility)) * variability * load / (1 - load)
    return bool(on_order * net.demand_rate.min() / net.demand_rate.sum() >= _HEAVY_UNITS_ON_ORDER)
