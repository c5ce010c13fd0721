"""The plan's total cost, broken down by kind."""

from __future__ import annotations

from basestock.tasks.common.formatting import number, percent
from basestock.tasks.reporting import charts
from basestock.tasks.reporting.sections.view import Parts, PlanView


def parts(view: PlanView) -> Parts:
    """Return a chart of the costs in `view`. The chart is None if nothing has a cost."""
    summary = view.summary
    least = min(summary["least_production_cost"], summary["production_cost"])
    costs = {
        "Cheapest possible production": least,
        "Extra for using dearer plants": round(summary["production_cost"] - least, 6),
        "Changeovers": summary["setup_cost"],
        "Holding stock": summary["holding_cost"],
        "Backorders": summary["backorder_cost"],
        "Starting at new plants": summary["opening_cost"],
    }
    costs = {name: cost for name, cost in costs.items() if cost}
    if not costs:
        return {"chart": None}
    amounts = list(costs.values())
    notes = [f"{number(cost)} ({percent(cost / summary['total_cost'])})" for cost in amounts]
    return {
        "chart": charts.bars(
            f"Cost {view.per}", list(costs), {"Cost": amounts}, notes=notes, width=8
        )
    }
