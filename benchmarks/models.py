"""The models against simulation and the paper: python -m benchmarks.models [PART...]"""

import json
import sys
import tempfile

import pandas as pd

from benchmarks import accuracy, paper
from benchmarks.processes import STEADY, basestock, set_options
from benchmarks.tables import PUBLIC_DATA, publish, run_parts


def replay():
    """The steady model's promised and achieved fill rates on the public workspaces."""
    if not PUBLIC_DATA.is_dir():
        return
    rows = []
    for name in ("scms", "shop"):
        with tempfile.TemporaryDirectory() as out:
            common = PUBLIC_DATA / name, "--out", out, *set_options(STEADY)
            basestock("solve", *common)
            options = "simulate", *common, "--plan", out, "--json"
            generated, real = (
                json.loads(basestock(*options, *way)[0])["figures"]["fill_rate"]
                for way in ([], ["--replay"])
            )
            points = pd.read_csv(f"{out}/simulation_stock.csv").query("figure == 'fill_rate'")
        short = points["simulated"] < points["predicted"] - 0.03
        achieved = (
            f"{f['simulated']:.1%} ± {f['high'] - f['simulated']:.1%}" for f in (generated, real)
        )
        rows.append(
            [name, f"{real['predicted']:.1%}", *achieved, f"{short.sum()} of {len(points)}"]
        )
    header = ["Workspace", "Promised", "On generated demand", "On the real orders"]
    publish(
        "accuracy-replay", [*header, "Stock points over 3 points short on the real orders"], rows
    )


if __name__ == "__main__":
    parts = (
        accuracy.grid,
        accuracy.configurations,
        accuracy.speed,
        replay,
        paper.tables,
        paper.figure,
    )
    run_parts({part.__name__: part for part in parts}, sys.argv[1:])
