"""Forecast errors beside simpler methods, and speed: python -m benchmarks.forecast [PART]

statsforecast needs an older pandas than basestock does, so it runs in an environment of its own.
Name that environment's Python in STATSFORECAST_PYTHON. Without it, AutoETS is left out.
"""

import json
import os
import subprocess
import sys
import time

import numpy as np
import pandas as pd

from basestock.solvers.forecasting.forecast import forecast
from basestock.tasks.common.months import monthly_units, past_edges
from basestock.tasks.common.step_data import Window
from benchmarks.histories import KINDS, UNSEEN_SEED, generate
from benchmarks.tables import PUBLIC_DATA, publish, run_parts

AUTO_ETS = """
import json, sys, warnings
import numpy as np
from statsforecast.models import AutoETS
warnings.simplefilter("ignore")
def next_month(series):
    try:
        return max(AutoETS(season_length=12).forecast(np.array(series), 1)["mean"][0], 0)
    except (NotImplementedError, IndexError):  # it cannot fit some short series
        return np.mean(series)
print(json.dumps([next_month(series) for series in json.load(sys.stdin)]))
"""


def histories():
    """Yield each history's name, and its units a day by product and month."""
    folders = sorted((PUBLIC_DATA / "histories").glob("*/data/raw/orders.csv"))
    found = {file.parents[2].name: pd.read_csv(file, parse_dates=["date"]) for file in folders}
    found |= {f"{kind} (generated)": generate(kind, UNSEEN_SEED)["orders"] for kind in KINDS}
    for name, orders in found.items():
        last_day = orders["date"].max() + pd.offsets.MonthEnd(0)
        span = Window(first_day=orders["date"].min().date(), last_day=last_day.date())
        units = monthly_units(orders.assign(customer_class=None), span)
        yield name, units.to_numpy() / np.diff(past_edges(span)).astype("m8[D]").astype(float)


def auto_ets(pasts):
    """Forecast each product from its first month with orders, for each of the `pasts`."""
    series = [np.trim_zeros(row, "f").tolist() for past in pasts for row in past if row.any()]
    command = [os.environ["STATSFORECAST_PYTHON"], "-c", AUTO_ETS]
    run = subprocess.run(command, input=json.dumps(series), capture_output=True, text=True)
    if run.returncode:
        raise RuntimeError(run.stderr)
    known = np.array([past.any(axis=1) for past in pasts])
    result = np.zeros(known.shape)
    result[known] = json.loads(run.stdout)
    return result


def errors():
    tables = {"products": [], "totals": [], "bias": []}
    for name, rates in histories():
        origins = range(max(rates.shape[1] - 12, 3), rates.shape[1])
        pasts = [rates[:, :origin] for origin in origins]
        known = np.array([past.any(axis=1) for past in pasts])
        actual, made = rates[:, origins].T * known, [forecast(past, 1) for past in pasts]
        rivals = {
            "basestock": [f.rate[:, 0] for f in made],
            "Window's mean": [past[:, -12:].mean(axis=1) for past in pasts],
            "Seasonal naive": [past[:, -12 if past.shape[1] >= 12 else -1] for past in pasts],
        }
        if "STATSFORECAST_PYTHON" in os.environ:
            rivals["AutoETS"] = auto_ets(pasts)
        misses = [(np.array(r) - actual) / actual.sum(axis=1).mean() for r in rivals.values()]
        low, high = (np.array([getattr(f, end)[:, 0] for f in made]) for end in ("low", "high"))
        alive = known & ~np.array([f.dropped for f in made])
        held = ((low <= actual) & (actual <= high))[alive].mean()
        by_product = (f"{np.sqrt((m**2).mean(axis=0)).sum():.1%}" for m in misses)
        tables["products"].append([name, *by_product, f"{held:.0%}"])
        tables["totals"].append([name, *(f"{np.abs(m.sum(axis=1)).mean():.1%}" for m in misses)])
        tables["bias"].append([name, *(f"{m.sum(axis=1).mean():+.1%}" for m in misses)])
    for name, rows in tables.items():
        extra = ["Months in basestock's range"] * (name == "products")
        publish(f"forecast-{name}", ["History", *rivals, *extra], rows)


def speed():
    rng, rows = np.random.default_rng(0), []
    for series, months in ((300, 36), (4_000, 60)):
        season = 1 + 0.5 * np.sin(np.arange(months) * np.pi / 6)
        rates = rng.poisson(rng.lognormal(0, 1.5, (series, 1)) * season).astype(float)
        seconds = []
        for _ in range(5):
            start = time.perf_counter()
            forecast(rates, 12)
            seconds.append(time.perf_counter() - start)
        rows.append([f"{series:,}", months, f"{1000 * min(seconds):.0f}"])
    publish("forecast-speed", ["Series", "Months", "Milliseconds"], rows)


if __name__ == "__main__":
    run_parts({"errors": errors, "speed": speed}, sys.argv[1:])
