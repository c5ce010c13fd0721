"""Write backtest.html, backtest.json and the CSV files of a backtest."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from basestock.tasks.common.formatting import level, number, percent
from basestock.tasks.reporting import backtest_charts, charts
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
    months, totals = backtest.months, backtest.totals
    ours: dict[str, Any] = next(iter(json_records(totals[totals["policy"] == PLAN])), {})
    data = {
        "findings": backtest.findings,
        "totals": json_records(totals),
        "months": json_records(months),
        "cost_ratio": ours.get("cost_ratio"),
        "months_in_range": ours.get("months_in_range"),
        "equal_service": backtest.equal_service,
    }
    tables = {
        "backtest": months,
        "backtest_plans": backtest.plans,
        "backtest_frontier": backtest.frontier,
    }
    write_study(out, "backtest", tables, data, _page(backtest, ours))
    return data


def _page(backtest: Backtest, ours: dict[str, Any]) -> str:
    """Return the page's HTML. `ours` is basestock's row of the totals, if it has one."""
    page, months, totals = Page(), backtest.months, backtest.totals
    ranges = [
        "–" if pd.isna(low) else f"{percent(low)} to {percent(high)}"
        for low, high in zip(months["promised_low"], months["promised_high"], strict=True)
    ]
    by_month = {
        "Month": months["month"],
        **_columns(months, {"Promised range": tuple(ranges) if set(ranges) != {"–"} else None}),
        "Production cost": None,  # the table has no room for these two
        "Changeover cost": None,
        "Note": months["note"] if months["note"].notna().any() else None,
    }
    return page.render(
        "backtest.html",
        findings=backtest.findings,
        steps=list(months["month"].unique()),
        has_today=TODAY in set(months["policy"]),
        compared=int(totals["months"].max()),
        equal_service=backtest.equal_service,
        has_batches=backtest.has_batches,
        ours=ours,
        totals=page.table({**_columns(totals, {}), "Cost ratio": numbers(totals["cost_ratio"])}),
        months=page.table(by_month),
        charts=_charts(backtest, ours) if ours.get("planned_fill_rate") is not None else None,
    )


def _columns(rows: pd.DataFrame, beside_promise: dict[str, Any]) -> dict[str, Any]:
    def money(cost: float) -> str:
        return number(cost, 4)

    return {
        "Policy": rows["policy"],
        "Total cost": numbers(rows["total_cost"], money),
        "Production cost": numbers(rows["production_cost"], money),
        "Stock cost": numbers(rows["holding_cost"] + rows["backorder_cost"]),
        "Changeover cost": numbers(rows["setup_cost"]) if rows["setup_cost"].any() else None,
        "Avoidable cost": numbers(rows["avoidable_cost"]),
        "Fill rate promised": numbers(rows["promised"], percent),
        **beside_promise,
        "Fill rate achieved": numbers(rows["planned_fill_rate"], percent),
        "Achieved, all products": numbers(rows["fill_rate"], percent),
        "Moves": numbers(rows["moves"], level),
    }


def _charts(backtest: Backtest, ours: dict[str, Any]) -> dict[str, Markup]:
    months = backtest.months.dropna(subset="units")
    own = months[months["policy"] == PLAN]
    steps = list(own["month"])

    def by_policy(values: pd.Series[float]) -> dict[str, pd.Series[float]]:
        wide = months.assign(value=values).pivot(index="month", columns="policy", values="value")
        return {name: wide[name] for name in (PLAN, USUAL, TODAY) if name in wide}

    curves = [
        (rows["planned_fill_rate"], rows["avoidable_cost"])
        for _, rows in backtest.frontier.groupby(["rule", "cap"])
    ]
    point = ours["planned_fill_rate"], ours["avoidable_cost"]
    promise = ("planned_fill_rate", "promised", "promised_low", "promised_high")
    return {
        "promises": backtest_charts.promises(steps, *(own[column] for column in promise)),
        "frontier": backtest_charts.frontier(curves, point, ours["rival_cost"] or np.nan),
        "service": charts.lines(
            "Fill rate achieved",
            steps,
            by_policy(months["planned_fill_rate"]),
            charts.share,
            own["promised"],
        ),
        "cost": charts.lines(
            "Avoidable cost", steps, by_policy(months["avoidable_cost"]), charts.plain
        ),
    }
