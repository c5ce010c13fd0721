"""How close the queue models are to simulation when goods travel from plant to stock."""

import itertools
import sys
from dataclasses import replace

import numpy as np

from basestock import network_from_arrays, simulate, solve
from benchmarks.accuracy import LOTS, classed, one_plant
from benchmarks.tables import publish, run_parts

ORDERS = 2_000_000


def travelling(network, by_plant):
    return replace(network, transit_time=np.array(by_plant, float)[network.facility])


def simulated(network, plan, figure):
    return simulate(network, plan, orders=ORDERS, seed=1).summary()["figures"][figure]["simulated"]


def grid():
    """One plant, with a transit of 1, 10 or 100 times its mean time for an order line."""
    rows = []
    cases = list(itertools.product((0.6, 0.85), (1, 20), (0.2, 1, 4), LOTS[:2]))
    for jobs in (1, 10, 100):
        errors = []
        for seed, (load, products, arrival, lots) in enumerate(cases):
            case = load, products, arrival, (1, 0.2)[seed // 2 % 2], lots
            network = travelling(one_plant(case, seed, fill_rate=0.95), [jobs])
            plan = solve(network)
            seen = simulate(network, plan, orders=ORDERS, seed=1).summary()["figures"]
            held, fill = (seen[name]["simulated"] for name in ("holding_cost", "fill_rate"))
            errors.append([plan.holding_cost / held - 1, plan.fill_rate - fill])
        errors = 100 * np.abs(errors)
        cells = zip(errors.mean(axis=0), errors.max(axis=0), strict=True)
        rows.append([jobs, len(cases), *(f"{mean:.1f} / {worst:.1f}" for mean, worst in cells)])
    header = [
        "Transit, in jobs",
        "Cases",
        "Error in stock on hand, %",
        "Error in fill rate, points",
    ]
    publish("accuracy-transit", header, rows)


def configurations():
    """Rationing and warehouses."""
    warehouse = {"demand_rate": [20] * 4, "production_rate": [40, 30, 25], "process_scv": 0.5}
    warehouse.update(unit_cost=0, holding_cost=1, backorder_cost=19)
    warehouse.update(order_sizes=[[5, 10, 20, 60]] * 4)
    rationing = {"classes": "rationing"}
    cases = {
        "Rationing, one product, transit 10": (travelling(classed(1, 1), [10]), rationing),
        "Rationing, one product, transit 300": (travelling(classed(1, 1), [300]), rationing),
        "Rationing, three products, transit 100": (travelling(classed(3, 1), [100]), rationing),
        "Rationing, three products in lots of 50, transit 100": (
            travelling(classed(3, 1, 50), [100]),
            rationing,
        ),
        **{
            f"Warehouse, lots, transits 21, 10 and 3, arrival scv {scv}": (
                travelling(network_from_arrays(**warehouse, arrival_scv=scv), [21, 10, 3]),
                {"stock": "central"},
            )
            for scv in (0.2, 1, 4)
        },
    }
    rows = []
    for name, (network, model) in cases.items():
        ways = ("formula", "simulation")
        plans = [solve(network, stock_levels=way, effort=0.3, **model) for way in ways]
        cells = [f"{p.total_cost:.1f} / {simulated(network, p, 'stock_cost'):.1f}" for p in plans]
        rows.append([name, *cells])
    header = ["Case", "Levels by formula", "Levels by simulation"]
    publish("accuracy-transit-configurations", header, rows)


if __name__ == "__main__":
    run_parts({"grid": grid, "configurations": configurations}, sys.argv[1:])
