"""Gaps, times and comparisons of the search: python -m benchmarks.search [PART...]"""

import sys
import time
from functools import cache, partial

import numpy as np
import pandas as pd

from basestock import network_from_arrays, solve
from basestock.solvers.evaluation.cost_evaluator import CostEvaluator
from basestock.solvers.problem.settings import Model, Search
from basestock.solvers.programmes.linear import LinearModel
from basestock.solvers.runtime.monitor import Monitor
from basestock.tasks.planning.step import solve_network
from benchmarks.instances import instance, with_targets, with_warehouse
from benchmarks.processes import STEADY, solve_files, solve_instance
from benchmarks.tables import PUBLIC_DATA, publish, run_parts

SIZES = ((4, 9), (10, 50), (20, 200), (35, 1000), (50, 10_000))
BEST_KNOWN = {(4, 9): 16638.681, (10, 50): 31563.16, (20, 200): 57326.26, (35, 1000): 106246.59}
SINGLE, CENTRAL = "model.sourcing=single", "model.stock=central"


def sized(plants, products, load, seed):
    data = instance(plants, products, load, seed)
    if products > 5000:
        data["eligible"] = (
            np.random.default_rng(seed).random((products, plants)).argsort(axis=1) < 5
        )
    return data


@cache
def paper_case(size, load, seed, *overrides):
    """Several tables share these runs."""
    return solve_instance(sized(*size, load, seed), *overrides)


def label(size):
    return f"{size[0]} × {size[1]:,}"


def worst_of(runs):
    """The largest gap, avoidable gap and time over seeds."""
    plans = [run for run in runs if "gap" in run]
    seconds = f"{max(run['cpu_seconds'] for run in runs):.0f}"
    proved = sum(run.get("status") == "optimal" or run.get("proved", False) for run in runs)
    notes = [f"{proved} of {len(runs)} proved"] * bool(proved)
    notes += [f"{len(runs) - len(plans)} infeasible"] * (len(plans) < len(runs))
    gaps = [
        f"{max(p[key] for p in plans):.{n}%}" if plans else "–"
        for key, n in (("gap", 3), ("avoidable_gap", 1))
    ]
    return [gaps[0] + (f" ({', '.join(notes)})" if notes else ""), gaps[1], seconds]


def sweep(sizes, load, seeds):
    for size in sizes:
        single = [paper_case(size, load, seed, SINGLE) for seed in seeds]
        split = [paper_case(size, load, seed) for seed in seeds]
        memory = max(run["megabytes"] for run in single + split)
        row = [label(size), *worst_of(single), *worst_of(split), f"{memory:.0f}"]
        print(load, row, flush=True)
        yield size, row, single[0], split[0]


SWEEP_HEADER = [
    "Plants × products",
    "DPP gap",
    "Of avoidable",
    "CPU seconds",
    "DAP gap",
    "Of avoidable",
    "CPU seconds",
    "MB",
]


def scale():
    solve_instance(instance(5, 30, 0.8), SINGLE)  # so that no run includes compiling
    results = [*sweep(SIZES[:3], 0.9, range(1, 6)), *sweep(SIZES[3:], 0.9, [1])]
    publish("search-scale", SWEEP_HEADER, [row for _, row, _, _ in results])
    rows = [
        [
            label(size),
            f"{BEST_KNOWN[size]:,.2f}",
            *(f"{v:,.2f}" for v in (dpp["total_cost"], dpp["lower_bound"], dap["total_cost"])),
        ]
        for size, _, dpp, dap in results
        if size in BEST_KNOWN
    ]
    publish(
        "search-known",
        ["Plants × products", "Best known DPP", "Our DPP", "Our bound", "Our DAP"],
        rows,
    )


def loads():
    rows = [[load, *row] for load in (0.7, 0.95) for _, row, _, _ in sweep(SIZES, load, [1])]
    publish("search-loads", ["Load", *SWEEP_HEADER], rows)


def in_lots(data):
    rng = np.random.default_rng(0)
    sizes = [np.ceil(rng.gamma(2, 2, 30)) for _ in data["demand_rate"]]
    return {**data, "order_sizes": sizes, "process_scv": 0.5}


def two_classes(data):
    """Tables that give half of each product's demand to a class with a high backorder cost."""
    names = [f"P{n:05d}" for n in range(len(data["demand_rate"]))]
    demand = pd.DataFrame({"product": names, "rate": data["demand_rate"] / 2})
    return {
        "demand": pd.concat([demand.assign(customer_class=name) for name in ("top", "rest")]),
        "classes": pd.DataFrame({"customer_class": ["top"], "backorder_cost": 1000}),
    }


def hard_cases():
    """The cases in which a tight bound is hardest to get, each with the gap that is aimed at."""

    def central(size, seed, lots=lambda data: data):
        return solve_instance(with_warehouse(lots(sized(*size, 0.9, seed))), CENTRAL)

    def general(size, seed):
        return solve_instance(in_lots(sized(*size, 0.9, seed)))

    def rationed(size, seed):
        data = sized(*size, 0.9, seed)
        return solve_instance(data, "model.classes=rationing", **two_classes(data))

    cases = [
        *(("DAP-C", size, 0.9, central, 0.01) for size in SIZES[2:4]),
        ("`general`", SIZES[3], 0.9, general, 0.02),
        ("`general`, DAP-C", SIZES[1], 0.9, partial(central, lots=in_lots), 0.02),
        ("Rationing", SIZES[1], 0.9, rationed, 0.02),
        *(
            ("DPP", size, 0.95, lambda size, seed: paper_case(size, 0.95, seed, SINGLE), aim)
            for size, aim in zip(SIZES, (0.005, 0.005, 0.004, 0.005, 0.005), strict=True)
        ),
    ]
    rows = []
    for name, size, load, run, aim in cases:
        gap, *rest = worst_of([run(size, seed) for seed in range(1, 6)])
        rows.append([name, label(size), load, f"{aim:.1%}", gap, *rest])
        print(rows[-1], flush=True)
    header = ["Case", "Plants × products", "Load", "Aim", "Gap", "Of avoidable", "CPU seconds"]
    publish("search-hard-cases", header, rows)


def models():
    medium = instance(10, 50, 0.9)
    classes = two_classes(medium)
    cases = {
        "10 × 50, DAP-C": lambda: solve_instance(with_warehouse(medium), CENTRAL),
        "10 × 50, fill-rate targets": lambda: solve_instance(with_targets(medium)),
        "10 × 50, `mg1`": lambda: solve_instance({**medium, "process_scv": 0.3}),
        "10 × 50, `heavy_traffic`": lambda: solve_instance(medium, "model.queue=heavy_traffic"),
        "10 × 50, `general`": lambda: solve_instance(in_lots(medium)),
        "10 × 50, two classes": lambda: solve_instance(medium, **classes),
    }
    for name in ("scms", "shop") if PUBLIC_DATA.is_dir() else ():
        cases[f"The {name} workspace"] = lambda name=name: solve_files(PUBLIC_DATA / name, *STEADY)
    rows = []
    for name, case in cases.items():
        run = case()
        rows.append(
            [
                name,
                f"{run['gap']:.2%}",
                f"{run['avoidable_gap']:.0%}",
                f"{run['cpu_seconds']:.0f}",
            ]
        )
        print(rows[-1], flush=True)
    publish("search-models", ["Case", "Gap", "Of avoidable", "CPU seconds"], rows)


def against_scip():
    from benchmarks.scip import run_scip

    solve(network_from_arrays(**instance(5, 30, 0.8)), sourcing="single", effort=0.01)
    rows = []
    for size in SIZES[:4]:
        data = instance(*size, 0.9)
        network = network_from_arrays(**data)
        for sourcing in ("single", "split"):
            model = Model(sourcing=sourcing, base_stock="continuous", max_utilisation=1)
            shares, bound, seconds = run_scip(data, sourcing == "single", 60)
            theirs = (
                np.inf
                if shares is None
                else CostEvaluator(network, model, "markov").total(shares.ravel())
            )
            trace, start = [], time.perf_counter()
            monitor = Monitor(
                lambda cost, _, trace=trace: trace.append((time.perf_counter(), cost))
            )
            plan = solve_network(network, model, Search(), monitor)
            trace.append((time.perf_counter(), plan.total_cost))
            matched = next(
                (at - start for at, cost in trace if cost <= theirs * (1 + 1e-7)), np.nan
            )
            rival = (
                ["no plan", "–"]
                if shares is None
                else [f"{theirs:,.1f}", f"{1 - bound / theirs:.2%}"]
            )
            ours = f"{plan.total_cost:,.1f}", f"{plan.gap:.2%}", f"{trace[-1][0] - start:.0f}"
            rows.append(
                [label(size), model.problem, *rival, f"{seconds:.0f}", *ours, f"{matched:.2f}"]
            )
            print(rows[-1], flush=True)
    header = [
        "Plants × products",
        "Problem",
        "SCIP's cost",
        "Gap",
        "Seconds",
        "Our cost",
        "Gap",
        "Seconds",
    ]
    publish("search-scip", [*header, "Seconds to match SCIP's cost"], rows)


def practice():
    """The usual way: cheapest production under one utilisation cap, then the best stock for it."""
    rows = []
    for size in SIZES[:4]:
        network = network_from_arrays(**instance(*size, 0.9))
        linear, evaluator = (
            LinearModel(network),
            CostEvaluator(network, Model(max_utilisation=1), "markov"),
        )
        usual, cap = min(
            (
                evaluator.total(
                    linear.cheapest_split(network.production_cost, np.full(size[0], cap)).shares
                ),
                cap,
            )
            for cap in np.arange(0.9 + 1e-9, 0.96, 0.001)
        )
        plan = solve(network, max_utilisation=1)
        saving = usual - plan.total_cost
        shares = f"{saving / usual:.1%}", f"{saving / (usual - plan.least_production_cost):.0%}"
        rows.append(
            [label(size), f"{cap:.3f}", f"{usual:,.0f}", f"{plan.total_cost:,.0f}", *shares]
        )
    header = [
        "Plants × products",
        "Best cap",
        "Usual practice",
        "DAP",
        "Saving",
        "Of avoidable cost",
    ]
    publish("search-practice", header, rows)


def assignment():
    if not PUBLIC_DATA.is_dir():
        return
    rows = []
    for name, optimum in pd.read_csv(PUBLIC_DATA / "gap/optima.csv").itertuples(index=False):
        numbers = np.array((PUBLIC_DATA / "gap" / name).read_text().split(), dtype=float)
        plants, products = map(int, numbers[:2])
        cost, weight = numbers[2:-plants].reshape(2, plants, products)
        data = {
            "demand_rate": np.ones(products),
            "unit_cost": cost.T,
            "holding_cost": 0,
            "backorder_cost": 0,
        }
        run = solve_instance({**data, "process_time": weight.T / numbers[-plants:]}, SINGLE)
        above = f"{run['total_cost'] / optimum - 1:.3%}"
        rows.append(
            [
                name,
                optimum,
                f"{run['total_cost']:.0f}",
                above,
                run["status"],
                f"{run['seconds']:.0f}",
            ]
        )
        print(rows[-1], flush=True)
    publish(
        "search-assignment", ["Instance", "Optimum", "Ours", "Above", "Status", "Seconds"], rows
    )


if __name__ == "__main__":
    parts = (scale, loads, models, hard_cases, against_scip, practice, assignment)
    run_parts({part.__name__: part for part in parts}, sys.argv[1:])
