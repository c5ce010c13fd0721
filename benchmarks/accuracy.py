"""How close each queue model's stock levels, costs and fill rates are to simulation."""

import itertools
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

from basestock import network_from_arrays, network_from_tables, simulate, solve
from basestock.solvers.simulation.relaxation import relaxation_time
from basestock.solvers.simulation.replications import Experiment
from basestock.tasks.planning.from_tables import policy_of
from benchmarks.tables import publish

QUEUES = {
    "auto": "`auto`",
    "markov": "Lemma 1 (`markov`)",
    "mg1": "(41) (`mg1`)",
    "heavy_traffic": "(48) (`heavy_traffic`)",
}
LOTS = ((1, 0), (20, 1.0), (100, 0), (5000, 0.5))  # mean and scv
BACKORDER_COST, TARGET, BINS = 19, 0.95, 4000


def grid_cases():
    """Every load, product count and pair of scvs, each with two of the four kinds of lot."""
    axes = (0.5, 0.7, 0.85, 0.95), (1, 5, 20, 200), (0.2, 1, 4), (0.2, 1, 4)
    for place in itertools.product(*(range(len(axis)) for axis in axes)):
        values = [axis[i] for axis, i in zip(axes, place, strict=True)]
        for turn in (0, 1):
            yield (*values, LOTS[(sum(place) + 2 * turn) % 4])


def heavy_cases():
    """The edge of the region in which `auto` picks heavy traffic, and beyond it."""
    for load, products, scvs in itertools.product((0.95, 0.98), (1, 2), ((2, 0.5), (0.5, 2))):
        if products == 1 or load > 0.95:
            yield (load, products, *scvs, LOTS[0])


def one_plant(case, seed, **service):
    load, products, arrival, process, (lot, lot_scv) = case
    rng = np.random.default_rng(seed)
    rates = rng.lognormal(0, 0.7 if products > 2 else 0.01, products)
    sizes = [
        np.ceil(lot * rng.gamma(1 / lot_scv, lot_scv, 200)) if lot_scv else [lot]
        for _ in range(products)
    ]
    return network_from_arrays(
        demand_rate=load * lot * rates / rates.sum(),
        production_rate=[lot],
        unit_cost=0,
        holding_cost=1,
        arrival_scv=arrival,
        process_scv=process,
        order_sizes=sizes,
        **service,
    )


def measure(numbered_case):
    """For each model: excess cost, error of predicted cost, error of predicted fill rate."""
    seed, case = numbered_case
    network = one_plant(case, seed, backorder_cost=BACKORDER_COST)
    targeted = one_plant(case, seed, fill_rate=TARGET)
    costed = [solve(network, queue=queue, max_utilisation=1) for queue in QUEUES]
    promised = [solve(targeted, queue=queue, max_utilisation=1) for queue in QUEUES]
    levels, fill_levels = (
        np.array([plan.stock["base_stock"] for plan in plans]) for plans in (costed, promised)
    )

    plan = costed[0]
    policy = policy_of(network, plan.model, plan.allocation, plan.stock, plan.rationing)
    lines = np.clip(8000 * relaxation_time(network, policy) * network.line_rate, 6e5, 6e7)
    runs = int(np.ceil(lines / 2e6))
    experiment, rng = (
        Experiment.sized(network, policy, lines / runs, None),
        np.random.default_rng(seed),
    )
    width = np.ceil(10 * (levels[0] + network.lots.sizes.max(axis=1)) / BINS)
    time_at, mean = np.zeros((len(width), BINS)), np.zeros(len(width))
    served, demanded = np.zeros(len(QUEUES)), 0
    for _ in range(runs):
        for i, (_, path) in enumerate(experiment.paths(experiment.jobs(rng))):
            bins = np.minimum(path.on_order / width[i] + 0.5, BINS - 1).astype(int)
            time_at[i] += np.bincount(bins, path.weight, BINS) / runs
            mean[i] += path.mean(path.on_order) / runs
            orders = np.flatnonzero(path.measured)
            size = path.measured[orders]
            ahead = path.on_order[orders] - size
            served += [np.clip(level - ahead, 0, size).sum() for level in fill_levels[:, i]]
            demanded += size.sum()

    def cost(level):
        on_hand = (time_at * np.maximum(level[:, None] - np.arange(BINS) * width[:, None], 0)).sum(
            1
        )
        return (on_hand + BACKORDER_COST * (on_hand - level + mean)).sum()

    time_at[:, 0] += 1 - time_at.sum(axis=1)
    critical = BACKORDER_COST / (1 + BACKORDER_COST)
    best = min(cost(width * (time_at.cumsum(axis=1) < critical).sum(axis=1)), *map(cost, levels))
    errors = [
        (
            cost(level) / best - 1,
            plan.total_cost / cost(level) - 1,
            target.fill_rate - units / demanded,
        )
        for level, plan, target, units in zip(levels, costed, promised, served, strict=True)
    ]
    return costed[0].queue, np.abs(errors)


def grid(workers=2):
    cases = [*grid_cases(), *heavy_cases()]
    with ProcessPoolExecutor(workers) as pool:
        picked, errors = map(np.array, zip(*pool.map(measure, enumerate(cases)), strict=True))

    def row(name, found):
        cells = zip(100 * found.mean(axis=0), 100 * found.max(axis=0), strict=True)
        return [name, len(found), *(f"{mean:.1f} / {worst:.1f}" for mean, worst in cells)]

    rows = [row(name, errors[:, k]) for k, name in enumerate(QUEUES.values())]
    rows += [
        row(f"`auto`, where it picks `{q}`", errors[picked == q, 0]) for q in np.unique(picked)
    ]
    header = ["Cost above the best, %", "Error in predicted cost, %", "Error in fill rate, points"]
    publish("accuracy-grid", ["Model", "Cases", *header], rows)
    for k, name in enumerate(header):
        print(f"worst for auto, {name}: {cases[errors[:, 0, k].argmax()]}")


def classed(products, plants, lot=1):
    """Two classes with backorder costs of 100 and 10, at a load of 0.9."""
    names = [f"P{i}" for i in range(products)]
    demand = pd.MultiIndex.from_product(
        [names, ["top", "rest"]], names=["product", "customer_class"]
    )
    pairs = pd.MultiIndex.from_product([names, list("FG")[:plants]], names=["product", "facility"])
    return network_from_tables(
        orders=pd.DataFrame({"date": "2026-01-01", "product": names, "quantity": lot}),
        demand=demand.to_frame(index=False).assign(rate=0.45 * plants * lot / products, scv=1),
        costs=pairs.to_frame(index=False).assign(unit_cost=0, holding_cost=1, process_time=1 / lot),
        classes=pd.DataFrame({"customer_class": ["top", "rest"], "backorder_cost": [100, 10]}),
    )


def configurations():
    """What one plant without classes does not show: rationing, warehouses, unlike products."""
    costs = {"unit_cost": 0, "holding_cost": 1, "backorder_cost": 19}
    warehouse = {"demand_rate": [20] * 4, "production_rate": [40, 30, 25], "process_scv": 0.5}
    warehouse.update(costs, order_sizes=[[5, 10, 20, 60]] * 4)
    unlike = network_from_arrays(
        demand_rate=[4, 0.9, 0.1], process_time=[[0.05], [0.3], [3]], **costs
    )
    rationing, central = {"classes": "rationing"}, {"stock": "central"}
    cases = {
        "Rationing, one product at one plant": (classed(1, 1), rationing),
        "Rationing, three products at one plant": (classed(3, 1), rationing),
        "Rationing, a warehouse fed by two plants": (classed(1, 2), rationing | central),
        "Rationing, three products in lots of 50": (classed(3, 1, 50), rationing),
        **{
            f"Warehouse, three plants, lots, arrival scv {scv}": (
                network_from_arrays(**warehouse, arrival_scv=scv),
                central,
            )
            for scv in (0.2, 1, 4)
        },
        "Times per unit of 1 : 6 : 60, `mg1`": (unlike, {"queue": "mg1"}),
        "Times per unit of 1 : 6 : 60, `general`": (unlike, {"queue": "general"}),
    }
    rows = []
    for name, (network, model) in cases.items():
        ways = ("formula", "auto", "simulation")
        plans = [solve(network, stock_levels=way, **model) for way in ways]
        runs = [simulate(network, plan, orders=10_000_000, seed=1) for plan in plans]
        costs = [run.summary()["figures"]["stock_cost"]["simulated"] for run in runs]
        cells = [
            f"{plan.total_cost:.1f} / {cost:.1f}" for plan, cost in zip(plans, costs, strict=True)
        ]
        rows.append([name, cells[0], cells[2], plans[1].stock_method])
    header = ["Case", "Levels by formula", "Levels by simulation", "Figures by default"]
    publish("accuracy-configurations", header, rows)


def speed():
    rows = []
    for name, network, model in (
        ("20 products, single units", one_plant((0.85, 20, 1, 1, (1, 0)), 0, fill_rate=0.95), {}),
        ("20 products, lots of 5,000", one_plant((0.85, 20, 1, 1, LOTS[3]), 0, fill_rate=0.95), {}),
        (
            "200 products, lots, scvs of 4",
            one_plant((0.85, 200, 4, 4, LOTS[1]), 0, fill_rate=0.95),
            {},
        ),
        ("Two classes, a warehouse, two plants", classed(3, 2), {"stock": "central"}),
        ("Two classes with rationing", classed(3, 1), {"classes": "rationing"}),
    ):
        plan, start = solve(network, **model), time.perf_counter()
        orders = simulate(network, plan, orders=5_000_000).orders
        rows.append([name, f"{orders / (time.perf_counter() - start) / 1e6:.1f}"])
    publish("simulator-speed", ["Case", "Million order lines a second"], rows)
