"""Backtests of the public data, and scenarios on a cluster: python -m benchmarks.studies [PART]"""

import sys
import tempfile
from pathlib import Path

from basestock.tasks.common.formatting import number, percent
from basestock.tasks.studies.backtest.backtester import Backtester
from basestock.tasks.workspace.demo import make_demo
from benchmarks.cluster import cluster
from benchmarks.processes import basestock
from benchmarks.tables import PUBLIC_DATA, publish, run_parts


def backtests():
    rows = []
    for name in ("scms", "shop"):
        found = Backtester(PUBLIC_DATA / name).compare()
        print(name, *found.findings, sep="\n  ", flush=True)
        rows += [
            [
                f"{name}, {row['months']} months",
                row["policy"],
                *(f"{row[key]:,.0f}" for key in ("total_cost", "holding_cost")),
                *(percent(row[key]) for key in ("promised", "planned_fill_rate", "fill_rate")),
                f"{row['moves']:.0f}",
                number(row["cost_ratio"]),
            ]
            for row in found.totals.to_dict("records")
        ]
    header = ["Workspace", "Policy", "Cost", "Of it holding", "Promised", "Achieved"]
    publish("backtests", [*header, "With new products", "Moves", "Cost ratio"], rows)


def workers():
    with tempfile.TemporaryDirectory() as name:
        make_demo(folder := Path(name))
        changes = (f"Demand {n:+d}%: {{demand: {n:+d}%}}\n" for n in range(-16, 9) if n)
        (folder / "scenarios.yaml").write_text("".join(changes))
        runs = []
        for count in (1, 2):
            with cluster(count, pinned=True) as (address, _):
                runs.append(basestock("scenarios", folder, "--json", "--dask", address))
    if runs[0][0] != runs[1][0] or b"Demand +8%" not in runs[0][0]:
        raise RuntimeError("the results differ")
    one, two = (run[1] for run in runs)
    row = [f"{one:.0f}", f"{two:.0f}", f"{one / two:.2f}"]
    publish("workers", ["Seconds on one worker", "On two", "Speed-up"], [row])


if __name__ == "__main__":
    run_parts({"backtests": backtests, "workers": workers}, sys.argv[1:])
