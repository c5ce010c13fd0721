"""Write backtest.html, backtest.json and the CSV files of a backtest."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from basestock.tasks.common.formatting import level, number, percent
from basestock.tasks.reporting import charts
from basestock.tasks.reporting.pages import Page, numbers
from basestock.tasks.studies.backtest.backtester import Backtest
from basestock.tasks.studies.backtest.baselines import PLAN, TODAY, USUAL
from basestock.tasks.studies.study_files import json_records, write_study


def write_backtest(backtest: Backtest, out: Path) -> dict[str, Any]:
    """Write the files of a backtest.

    Args:
        backtest: The finished backtest.
        out: The folder that receives the files.

    Returns:
        The content of backtest.json, which is also what `backtest --json` prints.
    """
    page, months = Page(), backtest.months
    steps = list(months["month"].unique())

    def by_policy(values: pd.Series[float]) -> dict[str, pd.Series[float]]:
        wide = months.assign(value=values).pivot(index="month", columns="policy", values="value")
        return {name: wide[name] for name in (PLAN, USUAL, TODAY) if name in wide}

    def columns(rows: pd.DataFrame) -> dict[str, Any]:
        return {
            "Policy": rows["policy"],
            "Total cost": numbers(rows["total_cost"], lambda cost: number(cost, 4)),
            "Production cost": numbers(rows["production_cost"], lambda cost: number(cost, 4)),
            "Stock cost": numbers(rows["holding_cost"] + rows["backorder_cost"]),
            "Fill rate predicted": numbers(rows["promised"], percent),
            "Fill rate achieved": numbers(rows["planned_fill_rate"], percent),
            "Achieved, all products": numbers(rows["fill_rate"], percent),
            "Moves": numbers(rows["moves"], level),
        }

    unit_cost = months["total_cost"] / months["units"].where(months["units"] > 0)
    ours = months["month"].map(by_policy(unit_cost)[PLAN])
    html = page.render(
        "backtest.html",
        findings=backtest.findings,
        steps=steps,
        has_today=TODAY in set(months["policy"]),
        compared=int(backtest.totals["months"].max()) if len(backtest.totals) else 0,
        totals=page.table(columns(backtest.totals)),
        months=page.table(
            {
                "Month": months["month"],
                **columns(months),
                "Note": months["note"] if months["note"].notna().any() else None,
            }
        ),
        service_chart=charts.lines(
            "Fill rate achieved",
            steps,
            by_policy(months["planned_fill_rate"]),
            charts.share,
            by_policy(months["promised"])[PLAN],
        ),
        cost_chart=charts.lines(
            "Cost compared with basestock", steps, by_policy(unit_cost / ours - 1), charts.share
        ),
    )
    data = {
        "findings": backtest.findings,
        "totals": json_records(backtest.totals),
        "months": json_records(months),
    }
    write_study(out, "backtest", {"backtest": months, "backtest_plans": backtest.plans}, data, html)
    return data
