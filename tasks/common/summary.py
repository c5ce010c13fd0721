"""Read a plan's summary.json, and put its figures into words."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from basestock.tasks.common import paths
from basestock.tasks.common.formatting import number, per_unit, percent, rounded

_METHODS = {
    "exact": "from formulas that are exact for the model",
    "approximate": "from approximate formulas",
    "simulated": "from simulation",
    "history": "from how such plans would have fared in past months",
}


def read_summary(folder: Path) -> dict[str, Any]:
    """Return the figures of the summary.json in `folder`."""
    summary: dict[str, Any] = json.loads((folder / paths.SUMMARY_FILE).read_bytes())
    return summary


def headlines(summary: Mapping[str, Any]) -> dict[str, str]:
    """Put the main figures of `summary` into words, for the terminal, the workbook and Prefect.

    Returns:
        A line of text for each label, such as "Cost". Costs are per time unit.
    """
    parts = ", ".join(
        f"{name} {number(summary[f'{name}_cost'])}"
        for name in ("production", "holding", "backorder", "opening")
        if summary[f"{name}_cost"]
    )
    cost = f"{number(summary['total_cost'], 4)} {per_unit(summary['time_unit'])}"
    return {
        "Cost": f"{cost} ({parts})" if parts else cost,
        "Saving": saving(summary),
        "Fill rate": f"{percent(summary['fill_rate'])} (predicted)",
        "Figures": f"stock and service predictions are {stock_method(summary)}",
        "Proof": proof(summary),
    }


def stock_method(summary: Mapping[str, Any]) -> str:
    """Say whether the stock figures of `summary` are exact, approximate, simulated or a mix."""
    methods = [_METHODS[method] for method in summary["stock_method"].split(" and ")]
    return " and ".join(f"partly {m}" for m in methods) if len(methods) > 1 else methods[0]


def saving_sign(summary: Mapping[str, Any]) -> int:
    """Return 1 if the plan of `summary` is cheaper than today's allocation, -1 if dearer, or 0.

    The result is 0 if the saving is not known, or is within a millionth of today's cost.
    """
    amount = summary["saving"] or 0
    return 0 if abs(amount) <= 1e-6 * (summary["baseline_cost"] or 0) else 1 if amount > 0 else -1


def saving(summary: Mapping[str, Any]) -> str:
    """Say what the plan of `summary` saves per time unit, compared with today's allocation."""
    baseline, amount = summary["baseline_cost"], summary["saving"]
    if baseline is None:
        if summary.get("baseline"):
            return "not known: the cost of today's allocation cannot be worked out"
        return "not known: to see it, add current.csv with the plant that makes each product today"
    if not saving_sign(summary):
        return "none: today's allocation costs the same"
    size = f"{number(abs(amount))} {per_unit(summary['time_unit'])}"
    if baseline:
        size += f" ({percent(abs(amount) / baseline)})"
    noise = (
        ", give or take the random error of simulation"
        if "simulated" in summary["stock_method"]
        else ""
    )
    if amount < 0:
        return f"none: the plan costs {size} more than today's allocation{noise}"
    return f"{size} compared with today's allocation{noise}"


def proof(summary: Mapping[str, Any]) -> str:
    """Say whether the plan of `summary` is proved optimal, or else how far from it it may be."""
    gap = summary["gap"]
    if summary["status"] == "optimal":
        better = f"saves more than {percent(gap, 3)}" if gap else "is cheaper"
        return f"proved optimal: under this model of lead times, no other plan {better}"
    if summary["formula_cost"] != summary["total_cost"]:
        return (
            f"not proved optimal: a better plan could save at most {percent(gap)} of the cost. "
            f"The true figure is probably nearer {percent(summary['formula_gap'])}, which was the "
            "limit before simulation adjusted the stock levels"
        )
    per, bound = per_unit(summary["time_unit"]), summary["lower_bound"]
    saving = f"{rounded(summary['total_cost'] - bound)} {per} ({percent(gap, 2)})"
    if summary["bound_basis"] == "proved":
        limit = (
            f"a better plan could save at most about {saving}, because under this model of lead "
            f"times no plan costs less than {number(bound, 4)} {per}"
        )
    else:
        limit = (
            f"a better plan is unlikely to save more than about {saving}, because the least "
            f"possible cost is estimated at {number(bound, 4)} {per}"
        )
    return (
        f"not proved optimal: {limit}. That saving would be "
        f"{percent(summary['avoidable_gap'])} of the cost that planning can influence"
    )
