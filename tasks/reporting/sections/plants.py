"""Each plant's load and lead time, and what more capacity there would save."""

from __future__ import annotations

import pandas as pd

from basestock.tasks.common import formatting
from basestock.tasks.common.formatting import level, percent
from basestock.tasks.reporting import charts
from basestock.tasks.reporting.pages import numbers, share_ranges
from basestock.tasks.reporting.sections.view import Parts, PlanView

_MOST_BARS = 15


def parts(view: PlanView) -> Parts:
    """Return charts of the busiest plants in `view`, and a table of all its plants."""
    plants = view.tables["facilities"].merge(view.tables["capacity"], on="facility")
    plants = plants.sort_values("utilisation", ascending=False, kind="stable")
    busiest, cap = plants[:_MOST_BARS], view.summary["model"]["max_utilisation"]
    has_today, names = view.summary["baseline_cost"] is not None, list(busiest["facility"])
    products = plants["facility"].map(view.shares["facility"].value_counts()).fillna(0)
    has_transit, unit = bool(plants["transit_time"].gt(0).any()), f"{view.time_unit}s"
    transit = plants["transit_time"].where(plants["output"] > 0)
    at_plant = plants["lead_time"] - transit
    lead_time = {"Plan": busiest["lead_time"]}
    if has_transit:
        lead_time = {"Waiting and making": at_plant[:_MOST_BARS], "Transit": transit[:_MOST_BARS]}

    likely = "Four months in five", busiest["utilisation_low"], busiest["utilisation_high"]

    def savings(column: str) -> tuple[str, ...]:
        return numbers(view.without_noise(plants[column]), formatting.rough)

    return {
        "load_chart": charts.bars(
            "Load (share of time that the plant is busy)",
            names,
            {"This plan": busiest["utilisation"]},
            charts.share,
            {"Today": busiest["baseline_utilisation"]} if has_today else {},
            ("Load limit", cap),
            ranges=likely if view.from_history else None,
        ),
        "lead_time_chart": charts.bars(f"Predicted lead time, {unit}", names, lead_time),
        "has_transit": has_transit,
        "time": _time(view, plants) if view.in_batches else None,
        "table": view.page.table(
            {
                "Plant": plants["facility"],
                "Products": numbers(products, level),
                f"Output, units {view.per}": numbers(plants["output"]),
                "Planned load": numbers(plants["utilisation"], percent),
                "Load in four months of five": share_ranges(
                    plants["utilisation_low"], plants["utilisation_high"]
                )
                if view.from_history
                else None,
                "Load today": numbers(plants["baseline_utilisation"], percent)
                if has_today
                else None,
                f"Waiting and making, {unit}": numbers(at_plant) if has_transit else None,
                f"Transit, {unit}": numbers(plants["transit_time"]) if has_transit else None,
                f"Lead time, {unit}": numbers(plants["lead_time"]),
                f"Saving if 1% faster, {view.per}": savings("estimate"),
                f"Saving if also replanned, {view.per}": savings("solved_again"),
            }
        ),
    }


def _time(view: PlanView, plants: pd.DataFrame) -> Parts:
    """Split the time of the `plants`, which come in order of load, by what they do in it."""
    shares = {
        "Running": plants["running"],
        "Changing over": plants["changing_over"],
        "Idle": 1 - plants["utilisation"],
    }
    return {
        "chart": charts.bars(
            "Share of the plant's time",
            list(plants["facility"][:_MOST_BARS]),
            {name: values[:_MOST_BARS] for name, values in shares.items()},
            charts.share,
            palette=(charts.BLUE, charts.ORANGE, charts.PALE),
        ),
        "table": view.page.table(
            {
                "Plant": plants["facility"],
                **{name: numbers(values, percent) for name, values in shares.items()},
                f"Jobs {view.per}": numbers(plants["job_rate"]),
            }
        ),
    }
