"""Small networks with customer classes or transit times, and reading a simulation."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd

from basestock import network_from_arrays, network_from_tables


def classed(rates, terms, plants=(1,), column="backorder_cost", lot=None, **more):
    """`rates[product][class]`, one term for each class, and one production rate for each plant."""
    products = [f"P{i}" for i in range(len(rates))]
    classes = [f"c{k}" for k in range(len(terms))]
    names = [f"F{j}" for j in range(len(plants))]
    demand = pd.DataFrame(
        itertools.product(products, classes), columns=["product", "customer_class"]
    )
    costs = pd.DataFrame(itertools.product(products, names), columns=["product", "facility"])
    if lot:
        more["orders"] = pd.DataFrame({"date": "2026-01-01", "product": products, "quantity": lot})
    return network_from_tables(
        demand=demand.assign(rate=np.ravel(rates), scv=1),
        costs=costs.assign(unit_cost=0, holding_cost=1),
        facilities=pd.DataFrame({"facility": names, "rate": plants}),
        classes=pd.DataFrame({"customer_class": classes, column: terms}),
        **more,
    )


def with_transit(transit_time, **data):
    """`transit_time` is one number, a number for each plant, or a matrix by product and plant."""
    network = network_from_arrays(**data)
    shape = len(network.products), len(network.facilities)
    by_pair = np.broadcast_to(transit_time, shape)[network.product, network.facility]
    return replace(network, transit_time=by_pair.astype(float))


def inside(table, widths=1.8):
    """Whether every prediction is within its interval, widened from 95% to about 99.9%.

    A table has dozens of rows, so the plain interval would miss one by chance.
    """
    half = table["high"] - table["simulated"]
    half = np.maximum(half, table["simulated"] - table["low"])
    return ((table["predicted"] - table["simulated"]).abs() <= widths * half + 1e-9).all()


def figure(simulation, name):
    return simulation.summary()["figures"][name]
