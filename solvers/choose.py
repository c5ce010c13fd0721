"""Pick the queue model from the data, and say why in a planner's words."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from basestock.solvers.model import Model, Problem, Queue
from basestock.solvers.network import Network

# Heavy traffic ignores a line's own processing and the chance of an empty queue. That is
# harmless only if plants are nearly full and each product keeps many units on order.
_HEAVY_LOAD = 0.95
_HEAVY_UNITS_ON_ORDER = 20


@dataclass(frozen=True)
class Choice:
    problem: Problem
    queue: Queue
    reason: str
    warnings: tuple[str, ...]


def choose(network: Network, model: Model) -> Choice:
    """Business rules settle the problem, and the data settles the queue model."""
    departures = _departures_from_markov(network)
    load = _least_mean_load(network)
    heavy = network.lots.single_units and _is_heavy(network, load)
    queue: Queue
    warnings = []
    if model.queue != "auto":
        queue, why = model.queue, "the parameters ask for it"
        if queue == "markov" and departures:
            warnings.append(f"The markov queue model is only approximate here: {departures[0]}.")
        if queue == "heavy_traffic" and not heavy:
            warnings.append(
                "The heavy_traffic queue model may be far out here: it needs single-unit "
                "orders, nearly full plants and few products at each."
            )
    elif not departures:
        queue, why = "markov", "orders are single units and vary as the exact formulas assume"
    elif heavy:
        queue, why = "heavy_traffic", f"plants will be {load:.0%} full and {departures[0]}"
    else:
        queue, why = "general", departures[0]

    sourcing = "Each product is made at one plant"
    if model.sourcing == "split":
        sourcing = "A product may be split between plants"
    stock = "in a central warehouse" if model.stock == "central" else "where it is made"
    reason = (
        f"{sourcing} and is stocked {stock} ({model.problem}), and lead times follow the "
        f"{queue.replace('_', '-')} queue model because {why}."
    )
    return Choice(model.problem, queue, reason, tuple(warnings))


def _departures_from_markov(net: Network) -> list[str]:
    found = []
    if not net.lots.single_units:
        lot = net.demand_rate.sum() / (net.demand_rate / net.lots.mean).sum()
        size = f"{lot:,.0f}" if lot >= 10 else f"{lot:.2g}"
        found.append(f"orders come in lots ({size} units on average)")
    if not np.allclose(net.arrival_scv, 1):
        bursty = np.average(net.arrival_scv, weights=net.demand_rate) > 1
        found.append(f"orders arrive {'in bursts' if bursty else 'unusually regularly'}")
    if not np.allclose(net.process_scv, 1):
        word = "erratic" if net.process_scv.mean() > 1 else "steady"
        found.append(f"processing times are more {word} than the exact formulas assume")
    slowest = np.zeros(len(net.facilities))
    np.maximum.at(slowest, net.facility, net.process_time)
    if not np.allclose(net.process_time, slowest[net.facility], rtol=1e-6, atol=0):
        found.append("processing times differ by product")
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
