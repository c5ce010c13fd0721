"""Whether plans keep their promise on later orders: python -m benchmarks.promise [PART]"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from basestock.solvers.history.caution import DEFAULT_CAUTION
from benchmarks import steady_orders
from benchmarks.histories import UNSEEN_SEED, generate, write
from benchmarks.processes import solve_files
from benchmarks.rolling import RollingTest, summarise
from benchmarks.tables import PUBLIC_DATA, publish, run_parts

REAL = ("grocer", "manufacturer", "medicines", "pasta")
GENERATED = ("spares", "summer", "growth", "young")
TRANSIT_DAYS = (21, 10, 3)  # the cheapest plant is the furthest
OVERALL = ("model.service=overall",)
SETTINGS = {"Each product": ((), False), "Overall": (OVERALL, False), "Transit": (OVERALL, True)}
PARTS_OFF = {
    "The forecast": {"forecast": "none"},
    "Risk in the load": {"load_risk": 0},
    "Smoothing of the curves": {"bandwidth": 0},
    "The correction by past months": {"tested_months": 0},
    "Caution with a short history": {"youth": 0},
    "Steadying of the levels": {"inertia": 0},
    "Looking ahead to a rise": {"look_ahead": 0},
    "Cutting outlying lines": {"outlier": 1e9},
}
OTHER_VALUES = [
    {name: getattr(DEFAULT_CAUTION, name) * factor}
    for name in ("bandwidth", "load_risk", "youth", "inertia")
    for factor in (2 / 3, 3 / 2)
]
COST_OF_A_POINT = 0.1  # each point short of the promise counts as this much on the cost's logarithm


def _on_history(work, case):
    name, seed, transit = case
    if name in REAL:
        folder = PUBLIC_DATA / "histories" / name / "data/raw"
        tables = {file.stem: pd.read_csv(file) for file in folder.glob("*.csv")}
    else:
        tables = generate(name, seed)
    if transit:
        tables["facilities"]["transit_time"] = TRANSIT_DAYS
    with tempfile.TemporaryDirectory() as scratch:
        test = RollingTest(write(tables, Path(scratch)))
        return [
            {"history": name, "setting": setting, **found}
            for setting, (overrides, has_transit) in SETTINGS.items()
            if has_transit == transit
            for found in work(test, overrides)
        ]


def _on_histories(work, names, seed):
    cases = [(name, seed, transit) for transit in (False, True) for name in names]
    with ProcessPoolExecutor(2) as pool:
        return pd.DataFrame(
            [row for rows in pool.map(partial(_on_history, work), cases) for row in rows]
        )


def _plans(test, overrides):
    yield test.plans(overrides)


def _variants(test, overrides):
    for change in [{}, *PARTS_OFF.values(), *OTHER_VALUES]:
        tuning = {name: value for name, value in change.items() if name != "forecast"}
        forecast = f"model.forecast={change.get('forecast', 'auto')}"
        found = test.drafts([*overrides, forecast], replace(DEFAULT_CAUTION, **tuning))
        yield {"variant": str(change), **found}


@cache
def _variant_results():
    return _on_histories(_variants, REAL + GENERATED, seed=0)


def _cells(results):
    found = summarise(results)
    return [
        f"{found['achieved']:.1%}",
        *(f"{100 * found[name]:.1f}" for name in ("mean_error", "worst_shortfall")),
        f"{found['in_range']:.0%}" if found["in_range"] else "no range",
        f"{found['cost_ratio']:.2f}",
    ]


FIGURES = [
    "Achieved",
    "Mean error, points",
    "Worst shortfall, points",
    "Months in range",
    "Cost ratio",
]


def generated():
    found = _on_histories(_plans, GENERATED, UNSEEN_SEED)
    rows = [[setting, *_cells(found[found["setting"] == setting])] for setting in SETTINGS]
    publish("promise-generated", ["Setting", *FIGURES], rows)
    cells = found.set_index(["history", "setting"]).apply(
        lambda r: f"{r['promised']:.1%}, {r['achieved']:.1%}, {r['cost_ratio']:.2f}", axis=1
    )
    rows = [[name, *(cells[name, setting] for setting in SETTINGS)] for name in GENERATED]
    publish("promise-by-history", ["History", *SETTINGS], rows)


def parts():
    found = _variant_results()
    rows = [
        [part, *(_joined(found[found["variant"] == str(change)]))]
        for part, change in {"Nothing": {}, **PARTS_OFF}.items()
    ]
    publish("promise-parts", ["Switched off", *FIGURES], rows)


def _joined(results):
    """Give each figure for the three settings in turn."""
    by_setting = [_cells(results[results["setting"] == setting]) for setting in SETTINGS]
    return [" / ".join(figures) for figures in zip(*by_setting, strict=True)]


def constants():
    found = _variant_results()
    short = (found["promised"] - found["achieved"]).clip(lower=0)
    found = found.assign(loss=np.log(found["cost_ratio"]) + COST_OF_A_POINT * 100 * short)
    held_out = []
    for name, own in found.groupby("history"):
        best = found[found["history"] != name].groupby("variant")["loss"].mean().idxmin()
        print(f"without {name}, the best change is {best}")
        held_out.append(own[own["variant"] == best])
    print(found.groupby("variant")["loss"].mean().sort_values())
    rows = [
        ["The defaults", *_joined(found[found["variant"] == "{}"])],
        ["Chosen on the other seven", *_joined(pd.concat(held_out))],
    ]
    publish("promise-constants", ["Constants", *FIGURES], rows)


def speed():
    rows = []
    for name in REAL:
        folder = PUBLIC_DATA / "histories" / name
        orders, summary = pd.read_csv(folder / "data/raw/orders.csv"), solve_files(folder)
        rows.append(
            [name, orders["product"].nunique(), f"{len(orders):,}", f"{summary['seconds']:.0f}"]
        )
    publish("promise-speed", ["History", "Products", "Order lines", "Seconds"], rows)


if __name__ == "__main__":
    every = (generated, parts, constants, steady_orders.steady, speed)
    run_parts({part.__name__: part for part in every}, sys.argv[1:])
