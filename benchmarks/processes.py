"""Run the command line as a user does, and measure the whole process."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

# These settings plan on the window's mean rates, with levels from the queue formulas.
STEADY = ("model.forecast=none", "model.stock_levels=formula")


def basestock(*arguments):
    """What the command printed, its seconds, and the peak megabytes of its largest process."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "basestock", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        printed = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
        process.returncode = 0
    return printed, time.perf_counter() - start, usage.ru_maxrss / 1024


def set_options(overrides):
    return [part for override in overrides for part in ("--set", override)]


def solve_files(workspace, *overrides):
    """The summary of `solve`, with `seconds`, `cpu_seconds` and `megabytes` added."""
    options, before = set_options(overrides), sum(os.times()[2:4])
    with tempfile.TemporaryDirectory() as out:
        printed, seconds, megabytes = basestock(
            "solve", workspace, "--out", out, "--json", *options
        )
    summary = json.loads(printed)
    if summary.get("exit_status") not in (None, 3):
        raise RuntimeError(summary["error"])
    used = sum(os.times()[2:4]) - before
    return {**summary, "seconds": seconds, "cpu_seconds": used, "megabytes": megabytes}


def solve_instance(data, *overrides, **tables):
    """Write an instance as CSV files and solve it, with no utilisation cap."""
    shape = data["unit_cost"].shape
    i, j = np.nonzero(np.broadcast_to(data.get("eligible", True), shape))
    products, plants = (
        [f"{k}{n:05d}" for n in range(size)] for k, size in zip("PF", shape, strict=True)
    )
    costs = pd.DataFrame({"product": np.take(products, i), "facility": np.take(plants, j)})
    for column in (
        "unit_cost",
        "holding_cost",
        "backorder_cost",
        "fill_rate",
        "process_time",
        "process_scv",
        "setup_time",
        "setup_cost",
    ):
        if column in data:
            values = np.asarray(data[column], dtype=float)
            costs[column] = np.broadcast_to(values[:, None] if values.ndim == 1 else values, shape)[
                i, j
            ]
    demand = pd.DataFrame(
        {"product": products, "rate": data["demand_rate"], "scv": data.get("arrival_scv", 1)}
    )
    tables = {"costs": costs, "demand": demand, **tables}
    if "production_rate" in data:
        tables["facilities"] = pd.DataFrame({"facility": plants, "rate": data["production_rate"]})
    if "order_sizes" in data:
        lines = pd.DataFrame(
            {"date": "2026-01-01", "product": products, "quantity": data["order_sizes"]}
        )
        tables["orders"] = lines.explode("quantity")
        overrides = (*STEADY, *overrides)
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "data/raw").mkdir(parents=True)
        for name, table in tables.items():
            table.to_csv(Path(folder, "data/raw", f"{name}.csv"), index=False)
        return solve_files(folder, "model.max_utilisation=1", *overrides)
