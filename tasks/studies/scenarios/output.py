"""Write scenarios.html, scenarios.json and the CSV files of a comparison."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from basestock.tasks.common import formatting
from basestock.tasks.common.formatting import level, number, percent, signed
from basestock.tasks.reporting import charts
from basestock.tasks.reporting.pages import Page, numbers
from basestock.tasks.studies.scenarios import uncertainty
from basestock.tasks.studies.scenarios.comparison import Comparison
from basestock.tasks.studies.study_files import json_records, write_study

_MOST_BARS = 60


def write_comparison(comparison: Comparison, out: Path) -> dict[str, Any]:
    """Write the files of a comparison of scenarios.

    Args:
        comparison: The solved scenarios.
        out: The folder that receives the files.

    Returns:
        The content of scenarios.json, which is also what `scenarios --json` prints.
    """
    per, page = formatting.per_unit(comparison.time_unit), Page()
    rows = comparison.table[comparison.table["study"] != uncertainty.STUDY]
    base = rows["total_cost"].iloc[0]
    measure, bars = ("total_cost", rows) if pd.isna(base) else ("change", rows[1:])
    bars = bars[:_MOST_BARS]
    notes = [
        "no plan" if pd.isna(value) else number(value) if pd.isna(base) else signed(value)
        for value in bars[measure]
    ]
    label = f"Cost {per}" if pd.isna(base) else f"Change in cost {per}"
    busiest = (
        rows["busiest_plant"] + " " + rows["peak_utilisation"].map(lambda load: percent(load, 0))
    )
    gaps = rows["gap"].where(rows["bound_counts"] == "total")
    html = page.render(
        "scenarios.html",
        findings=comparison.findings,
        has_gaps=gaps.notna().any(),
        has_base_plan=not pd.isna(base),
        chart=charts.bars(
            label, list(bars["scenario"]), {label: bars[measure]}, notes=notes, width=8
        )
        if len(bars)
        else None,
        failures=rows[rows["message"].notna()].to_dict("records"),
        comparison=page.table(
            {
                "Scenario": rows["scenario"],
                f"Cost {per}": numbers(rows["total_cost"], lambda cost: number(cost, 4)),
                f"Change in cost {per}": numbers(rows["change"], signed),
                f"Stock cost {per}": numbers(rows["stock_cost"]),
                f"Changeover cost {per}": numbers(rows["setup_cost"])
                if rows["setup_cost"].any()
                else None,
                "Fill rate": numbers(rows["fill_rate"], percent),
                "Demand that cannot be made": numbers(rows["above_capacity"], percent)
                if rows["above_capacity"].any()
                else None,
                "Units on hand": numbers(rows["inventory"]),
                "Busiest plant and its load": busiest.fillna("No plan"),
                "Products moved": numbers(rows["products_moved"], level),
                f"Saving {per} from moving": numbers(
                    (rows["unmoved_cost"] - rows["total_cost"])
                    .where(rows["products_moved"] > 0)
                    .round(6)
                    .clip(lower=0)
                ),
                "Room to improve": numbers(gaps, lambda gap: percent(gap, 2))
                if gaps.notna().any()
                else None,
            }
        ),
    )
    data = {
        "time_unit": comparison.time_unit,
        "findings": comparison.findings,
        "scenarios": json_records(comparison.table),
    }
    write_study(
        out,
        "scenarios",
        {"scenarios": comparison.table, "scenario_allocations": comparison.allocations},
        data,
        html,
    )
    return data
