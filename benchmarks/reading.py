"""Ingest, validate and estimate long order histories: python -m benchmarks.reading [MILLIONS...]"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.processes import basestock
from benchmarks.tables import publish

PRODUCTS, PLANTS = 10_000, 20


def write(folder, lines, form):
    """A year of lines with times of day, three classes, and one line in fifty cancelled."""
    rng, raw = np.random.default_rng(0), folder / "data/raw"
    raw.mkdir(parents=True)
    names = pd.Series([f"SKU-{n:06d}" for n in range(PRODUCTS)])
    popularity = rng.lognormal(0, 1, PRODUCTS)
    costs = pd.DataFrame({"product": names.repeat(3), "unit_cost": 10})
    costs["facility"] = [f"F{n % PLANTS}" for n in range(len(costs))]
    costs.assign(process_time=0.7 * PLANTS * 365 / (50 * lines)).to_csv(
        raw / "costs.csv", index=False
    )
    messy, step = form == "through a spreadsheet", 500_000
    with (raw / "orders.csv").open(
        "w", encoding="utf-16" if messy else "utf-8", newline=""
    ) as file:
        file.write("Offene Aufträge\r\n\r\n" if messy else "")
        for start in range(0, lines, step):
            seconds = pd.to_timedelta(rng.integers(365 * 86_400, size=step), "s")
            orders = pd.DataFrame(
                {
                    "date": pd.Timestamp("2025-01-01") + seconds,
                    "product": names.take(
                        rng.choice(PRODUCTS, step, p=popularity / popularity.sum())
                    ).to_numpy(),
                    "quantity": rng.integers(1, 200, step)
                    / 2
                    * np.where(rng.random(step) < 0.02, -1, 1),
                    "customer_class": rng.choice(["retail", "trade", "key"], step),
                }
            )
            style = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"} if messy else {}
            orders.to_csv(file, index=False, header=not start, **style)
        file.write("Summe;;0\r\n" if messy else "")


def main(sizes):
    rows = []
    for form in ("clean", "through a spreadsheet"):
        for millions in sizes:
            with tempfile.TemporaryDirectory() as folder:
                write(Path(folder), millions * 10**6, form)
                printed, seconds, megabytes = basestock("check", folder, "--json")
            if json.loads(printed)["files"][0]["rows"] < millions * 10**6:
                raise RuntimeError("rows were lost")
            rows.append([form, f"{millions} million", f"{seconds:.1f}", f"{megabytes:,.0f}"])
            print(rows[-1], flush=True)
    publish("reading", ["File", "Order lines", "Seconds", "Peak MB"], rows)


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [1, 10])
