"""Read a plan's summary.json, and put its figures into words."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from basestock.errors import counted
from basestock.tasks.common import paths
from basestock.tasks.common.formatting import level, percent
from basestock.tasks.common.money import Money

_METHODS = {
    "exact": "from formulas that are exact for the model",
    "approximate": "from approximate formulas",
    "simulated": "from simulation",
    "history": "from how such plans would have fared in past months",
}
_COUNTED = {"units": "units", "value": "demand by value", "lines": "whole order lines"}
_COSTS = {
    "production_cost": "production",
    "setup_cost": "changeover",
    "holding_cost": "holding",
    "backorder_cost": "backorder",
    "opening_cost": "opening",
}
MISSED_TARGET = "the plan cannot reach your fill-rate target, so it promises less"


def read_summary(folder: Path) -> dict[str, Any]:
    """Return the figures of the summary.json in `folder`."""
    summary: dict[str, Any] = json.loads((folder / paths.SUMMARY_FILE).read_bytes())
    return summary


def headlines(summary: Mapping[str, Any]) -> dict[str, str]:
    """Put the main figures of `summary` into words, for the terminal, the workbook and Prefect.

    Returns:
        A line of text for each label, such as "Cost". Costs are for the period of
        `outputs.period`. A label such as "Missed" is there only if it applies.
    """
    money = Money.of(summary)
    costs = {name: summary[key] * money.scale for key, name in _COSTS.items() if summary.get(key)}
    parts = ", ".join(f"{name} {money.amount(cost, 4)}" for name, cost in costs.items())
    cost = money.flow(summary["total_cost"], 4)
    ahead = round(summary.get("build_ahead", 0))
    lines = {
        **_inventory_lines(summary),
        "Cost": f"{cost} ({parts})" if parts else cost,
        "Saving": saving(summary),
        "Fill rate": f"{percent(summary['fill_rate'])} {promise_terms(summary)}",
        "Last plan": _last_score(summary),
        "In doubt": " ".join(summary.get("alarms", ())),
        "Overall": overall_service(summary),
        "Missed": "" if summary.get("target_met", True) else MISSED_TARGET,
        "Peak": f"the stock levels include {counted(ahead, 'unit')} built ahead" if ahead else "",
        "Figures": f"stock and service predictions are {stock_method(summary)}",
        "Proof": proof(summary),
    }
    return {label: text for label, text in lines.items() if text}


def _inventory_lines(summary: Mapping[str, Any]) -> dict[str, str]:
    """Say what to start and what is in stock, if the plan of `summary` had an inventory."""
    if (jobs := summary.get("release_jobs")) is None:
        return {}
    units, short = summary["release_units"], summary["products_running_out"]
    start = f"{counted(jobs, 'job')} for {level(units)} unit{'s' * (units != 1)}"
    amount = Money.of(summary).amount
    stock = f"worth {amount(summary['on_hand_value'])}"
    if summary["excess_value"]:
        stock += f"; overstock, on hand or on order, is worth {amount(summary['excess_value'])}"
    late = (
        f"{counted(short, 'product')} will run out before more arrives, which holds up "
        f"{percent(summary['short_share'])} of a month's units; see positions.csv"
    )
    return {
        "Start now": f"{start}, listed in release.csv" if jobs else "nothing is due",
        "Shortages": late if short else "",
        "On hand": stock,
    }


def _last_score(summary: Mapping[str, Any]) -> str:
    if (replayed := summary.get("last_replayed_fill_rate")) is None:
        return ""
    promised = percent(summary["last_promised_fill_rate"])
    return f"promised {promised}, and gives {percent(replayed)} when replayed on the orders since"


def from_history(summary: Mapping[str, Any]) -> bool:
    """Whether the plan of `summary` took its stock levels and its promise from past months."""
    return summary.get("level_correction") is not None


def release_period(summary: Mapping[str, Any]) -> str:
    """Return the release period of `summary`, such as "every 7 days", or "" if it has none."""
    days = summary["model"].get("review_days", 0)
    return "" if not days else "every day" if days == 1 else f"every {days:g} days"


def bound_ignores_stock(summary: Mapping[str, Any]) -> bool:
    """Whether the lower bound in `summary` counts production and opening cost only.

    That is so whenever the stock levels are not the formulas' own. All stock cost then counts as
    gap, so the gap does not say how near the plan is to the best. The bound for batches holds for
    any levels, so a plan with batches has it unless the solver had to fall back on production.
    It is also so if a bound was refuted, or if the queue model gives only an estimate.
    """
    if summary.get("bound_basis") == "refuted" or summary.get("estimated_bound") is not None:
        return True
    if summary.get("in_batches") and not from_history(summary):
        return bool(summary["lower_bound"] <= summary["least_production_cost"] * (1 + 1e-9))
    return from_history(summary) or summary["formula_cost"] != summary["total_cost"]


def promise_terms(summary: Mapping[str, Any]) -> str:
    """Say how far the fill rate of `summary` can be trusted, in words that follow the figure."""
    low, high = summary.get("fill_rate_low"), summary.get("fill_rate_high")
    if low is not None:
        trust = "expected next month" if from_history(summary) else "predicted, but untested"
        return f"{trust}; four months in five between {percent(low)} and {percent(high)}"
    if from_history(summary):
        return "expected next month; too few past months could be tested to give a range"
    if not summary["fill_rate"]:
        return "because nothing is stocked"
    return "predicted if demand is steady; untested on past months"


def overall_service(summary: Mapping[str, Any]) -> str:
    """Give the fill rate of `summary` as its overall target counts it.

    The result is "" if there is no such target, or if it would only repeat the plain fill rate.
    """
    if summary.get("service_level") is None:
        return ""
    by_units = summary["model"]["service_weight"] == "units"
    if by_units and percent(summary["service_level"]) == percent(summary["fill_rate"]):
        return ""
    what = _COUNTED[summary["model"]["service_weight"]]
    return (
        f"{percent(summary['service_level'])} of {what} should ship at once, which is the figure "
        "that your overall target counts"
    )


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
    """Say what the plan of `summary` saves, compared with today's allocation."""
    baseline, amount = summary["baseline_cost"], summary["saving"]
    if baseline is None:
        if summary.get("baseline"):
            return "not known: the cost of today's allocation cannot be worked out"
        return "not known: to see it, add current.csv with the plant that makes each product today"
    if not saving_sign(summary):
        return "none: today's allocation costs the same"
    size = Money.of(summary).flow(abs(amount))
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
    money = Money.of(summary)
    bound = money.flow(summary["lower_bound"], 4)
    if summary.get("bound_basis") == "refuted":
        return (
            "not proved optimal: the plan costs less than the lower bound that basestock computed, "
            "which is a defect in basestock. That bound is withdrawn. All that is known is that no "
            f"plan can make this output for less than {bound}"
        )
    if summary.get("in_batches"):
        omitted = "counts no queueing"
        if bound_ignores_stock(summary):
            omitted = "leaves out stock and changeovers"
        return (
            f"not proved optimal: no plan costs less than {bound}. That bound is "
            f"proved but loose, because it {omitted}. A better plan could save at most the gap "
            f"of {percent(gap, 2)}, and perhaps far less"
        )
    if bound_ignores_stock(summary):
        text = (
            f"not proved optimal: no plan can make this output for less than {bound}. That bound "
            f"leaves out stock, so all stock cost counts in the gap of {percent(gap)}. The gap "
            "does not say how near this plan is to the best"
        )
        if from_history(summary):
            return text
        if (estimate := summary.get("estimated_bound")) is not None:
            return (
                f"{text}. With stock, the least possible cost is estimated at "
                f"{money.flow(estimate, 4)}, but that is not proved"
            )
        return (
            f"{text}. With the formulas' own stock levels, before they were adjusted, this "
            f"allocation had a gap of {percent(summary['formula_gap'], 2)}"
        )
    saving = f"{money.flow(summary['total_cost'] - summary['lower_bound'])} ({percent(gap, 2)})"
    if summary["bound_basis"] == "proved":
        limit = (
            f"a better plan could save at most about {saving}, because under this model of lead "
            f"times no plan costs less than {bound}"
        )
    else:
        limit = (
            f"a better plan is unlikely to save more than about {saving}, because the least "
            f"possible cost is estimated at {bound}"
        )
    return (
        f"not proved optimal: {limit}. That gap is {percent(summary['avoidable_gap'])} of the cost "
        "that planning can influence, and the real room for saving may be far smaller"
    )
