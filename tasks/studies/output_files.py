"""The files of a comparison of scenarios, and of a backtest."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from basestock.tasks.common import formatting
from basestock.tasks.common.atomic_files import copy_into
from basestock.tasks.common.formatting import level, number, percent, signed
from basestock.tasks.common.text_files import write_json, write_table
from basestock.tasks.reporting import charts
from basestock.tasks.reporting.pages import Page, numbers
from basestock.tasks.studies.backtest.backtester import Backtest
from basestock.tasks.studies.backtest.baselines import PLAN, TODAY, USUAL
from basestock.tasks.studies.scenarios import uncertainty
from basestock.tasks.studies.scenarios.comparison import Comparison

_MOST_BARS = 60


def _records(table: pd.DataFrame) -> Any:
    return json.loads(table.to_json(orient="records", double_precision=15))


def _write(
    out: Path, name: str, tables: Mapping[str, pd.DataFrame], data: object, page: str
) -> None:
    with tempfile.TemporaryDirectory(prefix="basestock-") as folder:
        for file, table in tables.items():
            write_table(table, Path(folder, f"{file}.csv"))
        write_json(data, Path(folder, f"{name}.json"))
        Path(folder, f"{name}.html").write_bytes(page.encode())
        copy_into(Path(folder), out)


def write_comparison(found: Comparison, out: Path) -> dict[str, Any]:
    """Returns what `scenarios --json` prints."""
    per, page = formatting.per_unit(found.time_unit), Page()
    rows = found.table[found.table["study"] != uncertainty.STUDY]
    base = rows["total_cost"].iloc[0]
    measure, bars = ("total_cost", rows) if pd.isna(base) else ("change", rows[1:])
    bars = bars[:_MOST_BARS]
    notes = [
        "no feasible plan" if pd.isna(value) else number(value) if pd.isna(base) else signed(value)
        for value in bars[measure]
    ]
    label = f"Cost {per}" if pd.isna(base) else f"Change in cost {per}"
    busiest = (
        rows["busiest_plant"] + " " + rows["peak_utilisation"].map(lambda load: percent(load, 0))
    )
    html = page.render(
        "scenarios.html",
        findings=found.findings,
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
                f"Change {per}": numbers(rows["change"], signed),
                f"Stock cost {per}": numbers(rows["stock_cost"]),
                "Fill rate": numbers(rows["fill_rate"], percent),
                "Units on hand": numbers(rows["inventory"]),
                "Busiest plant": busiest.fillna("No feasible plan"),
                "Products moved": numbers(rows["products_moved"], level),
                f"Saving {per} from that": numbers(
                    (rows["unmoved_cost"] - rows["total_cost"])
                    .where(rows["products_moved"] > 0)
                    .round(6)
                    .clip(lower=0)
                ),
                "Gap": numbers(rows["gap"], lambda gap: percent(gap, 2)),
            }
        ),
    )
    data = {
        "time_unit": found.time_unit,
        "findings": found.findings,
        "scenarios": _records(found.table),
    }
    _write(
        out,
        "scenarios",
        {"scenarios": found.table, "scenario_allocations": found.allocations},
        data,
        html,
    )
    return data


def write_backtest(found: Backtest, out: Path) -> dict[str, Any]:
    """Returns what `backtest --json` prints."""
    page, months = Page(), found.months
    steps = list(months["month"].unique())

    def by_policy(values: pd.Series[float]) -> dict[str, pd.Series[float]]:
        wide = months.assign(value=values).pivot(index="month", columns="policy", values="value")
        return {name: wide[name] for name in (PLAN, USUAL, TODAY) if name in wide}

    def columns(rows: pd.DataFrame) -> dict[str, Any]:
        return {
            "Policy": rows["policy"],
            "Cost": numbers(rows["total_cost"], lambda cost: number(cost, 4)),
            "Production": numbers(rows["production_cost"], lambda cost: number(cost, 4)),
            "Stock": numbers(rows["holding_cost"] + rows["backorder_cost"]),
            "Fill rate promised": numbers(rows["promised"], percent),
            "Achieved": numbers(rows["planned_fill_rate"], percent),
            "With unforeseen products": numbers(rows["fill_rate"], percent),
            "Moves": numbers(rows["moves"], level),
        }

    unit_cost = months["total_cost"] / months["units"].where(months["units"] > 0)
    ours = months["month"].map(by_policy(unit_cost)[PLAN])
    html = page.render(
        "backtest.html",
        findings=found.findings,
        steps=steps,
        compared=int(found.totals["months"].max()) if len(found.totals) else 0,
        totals=page.table(columns(found.totals)),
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
            "Cost against basestock's", steps, by_policy(unit_cost / ours - 1), charts.share
        ),
    )
    data = {
        "findings": found.findings,
        "totals": _records(found.totals),
        "months": _records(months),
    }
    _write(out, "backtest", {"backtest": months, "backtest_plans": found.plans}, data, html)
    return data
