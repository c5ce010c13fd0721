"""The charts and tables of report.html, section by section."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from basestock.tasks.common import formatting, plan_diff
from basestock.tasks.common.formatting import level, number, percent, signed
from basestock.tasks.common.plan_diff import plant_shares
from basestock.tasks.common.previous_plan import Previous
from basestock.tasks.common.step_data import StepData
from basestock.tasks.common.tables import PAIR
from basestock.tasks.reporting import charts
from basestock.tasks.reporting.pages import Page, Table, numbers

_MOST_BARS, _MOST_DOTS = 15, 400
MONTH = {"hour": 730.0, "day": 365 / 12, "week": 365 / 84}
_HELD_BY = {"only plant": "No other allowed", "pinned": "Pinned", "no room": "No room"}
_FIGURES = {
    "fill_rate": "Fill rate",
    "stock_cost": "Stock cost {per}",
    "inventory": "Units on hand",
    "backorders": "Units backordered",
}


def _ranges(low: Iterable[float], high: Iterable[float], show: Any = number) -> tuple[str, ...]:
    return tuple(
        "–" if np.isnan(a) else f"{show(a)} to {show(b)}" for a, b in zip(low, high, strict=True)
    )


class Parts:
    def __init__(self, plan: StepData, page: Page) -> None:
        self.tables, self.notes, self.table = plan.tables, plan.notes, page.table
        self.summary, self.shares = plan.notes.summary, plant_shares(plan.tables["allocation"])
        self.unit = self.summary["time_unit"]
        self.per = formatting.per_unit(self.unit)
        self.classed = self.tables["demand"]["customer_class"].nunique() > 1

    def all(self) -> dict[str, Table | Markup | None]:
        return (
            self._plants() | self._products() | self._costs() | self._estimates() | self._checks()
        )

    def moves(self, moves: pd.DataFrame) -> Table:
        columns = {"Product": "product", "Made today at": "from", "Planned at": "to"}
        return self.table(
            {title: moves[name] for title, name in columns.items()}
            | {f"Units {self.per} that move": numbers(moves["units_moved"])}
        )

    def since(self, previous: Previous) -> dict[str, Table]:
        moved = plan_diff.moves(plant_shares(previous.allocation), self.shares)
        stock = plan_diff.stock_changes(previous.stock, self.tables["stock"])
        return {
            "moves": self.table(
                {
                    "Product": [move["product"] for move in moved],
                    "Was planned at": [formatting.plants(move["from"]) for move in moved],
                    "Now planned at": [formatting.plants(move["to"]) for move in moved],
                    f"Units {self.per} that move": numbers(move["units"] for move in moved),
                }
            ),
            "stock": self.table(
                {
                    "Product": [row["product"] for row in stock],
                    "Held at": [row["location"] for row in stock],
                    "Base stock was, units": numbers((row["from"] for row in stock), level),
                    "Is now, units": numbers((row["to"] for row in stock), level),
                }
            ),
        }

    def _money(self, amounts: pd.Series[float]) -> pd.Series[float]:
        """Less than a ten-millionth of the whole cost is noise, and shows as 0."""
        return amounts.mask(amounts.abs() < 1e-7 * self.summary["total_cost"], 0.0)

    def _plants(self) -> dict[str, Table | Markup | None]:
        plants = self.tables["facilities"].merge(self.tables["capacity"], on="facility")
        plants = plants.sort_values("utilisation", ascending=False, kind="stable")
        top, cap = plants[:_MOST_BARS], self.summary["model"]["max_utilisation"]
        today, names = self.summary["baseline_cost"] is not None, list(top["facility"])
        made = plants["facility"].map(self.shares["facility"].value_counts()).fillna(0)
        return {
            "load_chart": charts.bars(
                "Share of time that the plant is busy",
                names,
                {"Plan": top["utilisation"]},
                charts.share,
                {"Today": top["baseline_utilisation"]} if today else {},
                ("Cap", cap),
            ),
            "lead_chart": charts.bars(
                f"Lead time, {self.unit}s", names, {"Plan": top["lead_time"]}
            ),
            "plants": self.table(
                {
                    "Plant": plants["facility"],
                    "Products": numbers(made, level),
                    f"Output, units {self.per}": numbers(plants["output"]),
                    "Load": numbers(plants["utilisation"], percent),
                    "Load today": numbers(plants["baseline_utilisation"], percent)
                    if today
                    else None,
                    f"Lead time, {self.unit}s": numbers(plants["lead_time"]),
                    f"Saving {self.per} from 1% more capacity": numbers(
                        self._money(plants["estimate"]), lambda v: number(v, 2)
                    ),
                    "By solving again": numbers(
                        self._money(plants["solved_again"]), lambda v: number(v, 2)
                    ),
                }
            ),
        }

    def _products(self) -> dict[str, Table | Markup | None]:
        rates = self.shares.groupby("product")["rate"].sum()
        why = self.tables["reasons"].join(rates, on="product")
        why = why.sort_values("rate", ascending=False, kind="stable")
        sources, stock = plan_diff.sources(self.shares), self.tables["stock"]
        stock = stock.sort_values("holding_cost", ascending=False, kind="stable")
        claims = self.tables["rationing"].sort_values(
            ["product", "location", "priority"], kind="stable"
        )
        served = claims.assign(served=claims["fill_rate"] * claims["rate"])
        classes = served.groupby("customer_class")[["rate", "served", "expected_backorders"]].sum()

        def part(name: str) -> tuple[str, ...] | None:
            needed = name in ("production", "congestion", "pooling", "lead_time") or why[name].any()
            return numbers(self._money(why[name]), signed) if needed else None

        others = [
            _HELD_BY.get(held) or plant + (f" ({percent(moved, 0)} of it)" if moved < 0.995 else "")
            for held, plant, moved in why[["held_by", "next_best", "share_moved"]].itertuples(
                index=False
            )
        ]
        return {
            "allocation": self.table(
                {
                    "Product": why["product"],
                    f"Demand, units {self.per}": numbers(why["rate"]),
                    "Made at": [formatting.plants(sources[product]) for product in why["product"]],
                    "Next best plant": others,
                    f"Extra cost {self.per}": numbers(self._money(why["extra_cost"]), signed),
                    "Production": part("production"),
                    "Opening": part("opening"),
                    "Congestion": part("congestion"),
                    "Pooling": part("pooling"),
                    "Own stock": part("lead_time"),
                }
            ),
            "stock": self.table(
                {
                    "Product": stock["product"],
                    "Held at": stock["location"],
                    "Base stock, units": numbers(stock["base_stock"], level),
                    "On hand, units": numbers(stock["expected_inventory"]),
                    f"Cover, {self.unit}s": numbers(stock["expected_inventory"] / stock["rate"]),
                    "Backordered, units": numbers(
                        stock["expected_backorders"], lambda v: number(v, 2)
                    ),
                    "Fill rate": numbers(stock["fill_rate"], percent),
                    f"Stock cost {self.per}": numbers(
                        stock["holding_cost"] + stock["backorder_cost"]
                    ),
                }
            ),
            "classes": self.table(
                {
                    "Customer class": list(classes.index),
                    f"Demand, units {self.per}": numbers(classes["rate"]),
                    "Fill rate": numbers(classes["served"] / classes["rate"], percent),
                    "Backordered, units": numbers(classes["expected_backorders"]),
                }
            )
            if self.classed
            else None,
            "claims": self.table(
                {
                    "Product": claims["product"],
                    "Held at": claims["location"],
                    "Customer class": claims["customer_class"],
                    "Served while stock is above, units": numbers(claims["reserve"], level),
                    "Fill rate": numbers(claims["fill_rate"], percent),
                }
            )
            if self.classed
            else None,
        }

    def _costs(self) -> dict[str, Table | Markup | None]:
        summary, service = self.summary, self.tables["service"]
        least = min(summary["least_production_cost"], summary["production_cost"])
        costs = {
            "Cheapest production that fits": least,
            "Making at dearer plants": round(summary["production_cost"] - least, 6),
            "Holding stock": summary["holding_cost"],
            "Backorders": summary["backorder_cost"],
            "Opening new pairs": summary["opening_cost"],
        }
        costs = {name: cost for name, cost in costs.items() if cost}
        shares = [percent(cost / summary["total_cost"]) for cost in costs.values()]
        notes = [f"{number(c)} ({s})" for c, s in zip(costs.values(), shares, strict=True)]
        point = summary["fill_rate"], summary["holding_cost"]
        label = f"Holding cost {self.per}"
        return {
            "cost_chart": charts.bars(
                f"Cost {self.per}",
                list(costs),
                {"Cost": list(costs.values())},
                notes=notes,
                width=8,
            )
            if costs
            else None,
            "service_chart": charts.curve(
                "Fill rate", label, service["fill_rate"], service["holding_cost"], point
            )
            if len(service)
            else None,
            "service": self.table(
                {
                    "Fill rate": numbers(service["fill_rate"][2:], percent),
                    "On hand, units": numbers(service["inventory"][2:]),
                    label: numbers(service["holding_cost"][2:]),
                }
            ),
        }

    def _estimates(self) -> dict[str, Table | Markup | None]:
        demand = self.tables["demand"].sort_values("rate", ascending=False, kind="stable")
        times = self.tables["process_times"].merge(self.shares[PAIR], on=PAIR)
        times = times[times["source"] == "production"]
        hours = MONTH["hour"] / MONTH[self.unit]
        per_hour, unit = formatting.handy_unit(times["process_time"].median() * hours)
        scale = hours * per_hour

        def rough(value: float) -> str:
            return number(value, 2)

        return {
            "demand": self.table(
                {
                    "Product": demand["product"],
                    "Customer class": demand["customer_class"] if self.classed else None,
                    "Order lines": numbers(demand["orders"], level),
                    f"Units {self.per}": numbers(demand["rate"]),
                    "Rate interval": _ranges(demand["rate_low"], demand["rate_high"]),
                    "Mean order, units": numbers(demand["mean_lot"]),
                    "Size interval": _ranges(demand["mean_lot_low"], demand["mean_lot_high"]),
                    "Burstiness": numbers(demand["scv"], rough),
                    "Its interval": _ranges(demand["scv_low"], demand["scv_high"], rough),
                }
            ),
            "times": self.table(
                {
                    "Product": times["product"],
                    "Plant": times["facility"],
                    "Runs": numbers(times["runs"], level),
                    f"Time per unit, {unit}": numbers(times["process_time"] * scale),
                    "Time interval": _ranges(
                        times["process_time_low"] * scale, times["process_time_high"] * scale
                    ),
                    "Variability": numbers(times["process_scv"], rough),
                    "Its interval": _ranges(
                        times["process_scv_low"], times["process_scv_high"], rough
                    ),
                }
            ),
        }

    def _checks(self) -> dict[str, Table | Markup | None]:
        totals = self.tables["simulated"]
        totals = totals[totals["figure"].isin(_FIGURES)]
        runs = {name: rows.reset_index(drop=True) for name, rows in totals.groupby("orders")}
        order = (
            runs["generated"]["figure"].map(list(_FIGURES).index).sort_values(kind="stable").index
        )
        runs = {name: rows.loc[order] for name, rows in runs.items()}
        first = runs["generated"]
        shows = [percent if figure == "fill_rate" else number for figure in first["figure"]]

        def column(run: pd.DataFrame, name: str) -> tuple[str, ...]:
            return tuple(show(value) for show, value in zip(shows, run[name], strict=True))

        points = self.tables["simulated_stock"].query("predicted > 0 and simulated > 0")
        points = points[:: -(-len(points) // _MOST_DOTS) or 1]
        readings = self.notes.readings
        return {
            "simulated": self.table(
                {
                    "Figure": [
                        _FIGURES[figure].format(per=self.per)
                        + (f", {name}" if isinstance(name, str) else "")
                        for figure, name in zip(
                            first["figure"], first["customer_class"], strict=True
                        )
                    ],
                    "Predicted": column(first, "predicted"),
                    "Simulated": column(first, "simulated"),
                    "Its interval": tuple(
                        map(
                            " to ".join,
                            zip(column(first, "low"), column(first, "high"), strict=True),
                        )
                    ),
                    "On the real orders": column(runs["replayed"], "simulated")
                    if "replayed" in runs
                    else None,
                }
            ),
            "agreement_chart": charts.agreement(
                "Predicted units on hand", "Simulated", points["predicted"], points["simulated"]
            )
            if len(points)
            else None,
            "files": self.table(
                {
                    "Table": [reading.table for reading in readings],
                    "File": [reading.file for reading in readings],
                    "Read as": [
                        "; ".join([reading.form, *reading.details]) for reading in readings
                    ],
                    "Rows": numbers((reading.rows for reading in readings), level),
                    "Used": numbers((reading.used for reading in readings), level),
                    "Left out": [
                        "; ".join(f"{n:,} {why}" for why, n in r.left_out.items()) for r in readings
                    ],
                }
            ),
        }
