"""What `scenarios` and `backtest` print."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from basestock.cli.terminal import say, show_table
from basestock.tasks.common.formatting import level, number, per_unit, percent, signed


def show_comparison(found: Mapping[str, Any], folder: Path) -> None:
    """Print the scenarios that were `found`, and point to their chart in `folder`."""
    rows = [
        [row["scenario"], row["message"].splitlines()[0]]
        if row["message"]
        else [
            row["scenario"],
            number(row["total_cost"], 4),
            signed(row["change"]),
            percent(row["fill_rate"]),
            percent(row["peak_utilisation"]),
            level(row["products_moved"]),
            percent(row["gap"] if row["bound_counts"] == "total" else None, 2),
        ]
        for row in found["scenarios"]
        if row["study"] != "uncertainty"
    ]
    cost = f"Cost {per_unit(found['time_unit'])}"
    header = ["Scenario", cost, "Change", "Fill rate", "Highest load", "Products moved", "Gap"]
    if not any(row["bound_counts"] == "total" for row in found["scenarios"]):
        header, rows = header[:-1], [row[: len(header) - 1] for row in rows]
    show_table(header, rows, right=range(1, 7))
    for answers in found["findings"].values():
        say("\n" + "\n".join(answers))
    say(f"\nThe chart is in {folder / 'scenarios.html'}.")


def show_backtest(found: Mapping[str, Any], folder: Path) -> None:
    """Print the totals and promises that a backtest `found`, and point to its page in `folder`."""
    rows = [
        [
            row["policy"],
            level(row["months"]),
            number(row["total_cost"], 4),
            number(row["holding_cost"] + row["backorder_cost"]),
            percent(row["promised"]),
            percent(row["planned_fill_rate"]),
            level(row["moves"]),
            number(row["cost_ratio"]),
        ]
        for row in found["totals"]
    ]
    header = [
        "Policy",
        "Months",
        "Cost",
        "Of which stock",
        "Fill rate promised",
        "Achieved",
        "Moves",
        "Cost ratio",
    ]
    show_table(header, rows, right=range(1, 8))
    months = [
        [
            row["month"],
            percent(row["promised"]),
            "–"
            if row["promised_low"] is None
            else f"{percent(row['promised_low'])} to {percent(row['promised_high'])}",
            percent(row["planned_fill_rate"]),
        ]
        for row in found["months"]
        if row["policy"] == "basestock"
    ]
    say("\nbasestock's fill rate in each month:")
    show_table(["Month", "Promised", "Range", "Achieved"], months, right=range(1, 4))
    page = folder / "backtest.html"
    say("\n" + "\n".join([*found["findings"], f"The results for each month are in {page}."]))
