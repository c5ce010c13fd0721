"""Numbers and findings in words, shared by the terminal and the report."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any


def number(value: float | None, digits: int = 3) -> str:
    """At least `digits` significant digits, with thousands separators and no exponent."""
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "unbounded"
    if value == 0:
        return "0"
    if abs(value) < 1e-6:
        return "≈0"
    size = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:,.{max(digits - 1 - size, 0)}f}"


def percent(value: float | None, decimals: int = 1) -> str:
    return "–" if value is None or math.isnan(value) else f"{value:.{decimals}%}"


def per_unit(time_unit: str) -> str:
    return f"{'an' if time_unit == 'hour' else 'a'} {time_unit}"


def handy_unit(hours: float) -> tuple[float, str]:
    """The largest unit of which a time is at least one: how many make an hour, and its name."""
    return (1, "hours") if hours >= 1 else (60, "minutes") if hours >= 1 / 60 else (3600, "seconds")


def rounded(value: float) -> str:
    """Three significant digits, for a headline."""
    return number(float(f"{value:.3g}"))


def signed(value: float | None) -> str:
    return ("+" if value and value > 0 else "") + number(value)


def level(units: float | None) -> str:
    """A stock level, which is whole unless the model is the relaxed one."""
    return number(units) if units is None or units % 1 else f"{units:,.0f}"


def plants(shares: Mapping[str, float]) -> str:
    """'Brno', or 'Brno 60%, Austin 40%'. Slivers that would show as 0.0% are left out."""
    shares = {name: share for name, share in shares.items() if share >= 0.0005}
    if len(shares) == 1:
        return next(iter(shares))
    return ", ".join(
        f"{name} {percent(s, int(not 0.01 <= s <= 0.99))}" for name, s in shares.items()
    )


def headlines(summary: Mapping[str, Any]) -> dict[str, str]:
    parts = ", ".join(
        f"{name} {number(summary[f'{name}_cost'])}"
        for name in ("production", "holding", "backorder", "opening")
        if summary[f"{name}_cost"]
    )
    cost = f"{number(summary['total_cost'], 4)} {per_unit(summary['time_unit'])}"
    return {
        "Cost": f"{cost} ({parts})" if parts else cost,
        "Saving": saving(summary),
        "Fill rate": percent(summary["fill_rate"]),
        "Figures": f"stock and service are {stock_method(summary)}",
        "Proof": proof(summary),
    }


def stock_method(summary: Mapping[str, Any]) -> str:
    methods = summary["stock_method"].split(" and ")
    return " and ".join(f"partly {m}" for m in methods) if len(methods) > 1 else str(methods[0])


def saves(summary: Mapping[str, Any]) -> int:
    """The saving's sign. A millionth of the cost or less is none."""
    amount = summary["saving"] or 0
    return 0 if abs(amount) <= 1e-6 * (summary["baseline_cost"] or 0) else 1 if amount > 0 else -1


def saving(summary: Mapping[str, Any]) -> str:
    baseline, amount = summary["baseline_cost"], summary["saving"]
    if baseline is None:
        return "not known, as today's allocation is not given or cannot be priced"
    if not saves(summary):
        return "none: today's allocation costs the same"
    size = f"{number(abs(amount))} {per_unit(summary['time_unit'])}"
    if baseline:
        size += f" ({percent(abs(amount) / baseline)})"
    noise = ", give or take simulation noise" if "simulated" in summary["stock_method"] else ""
    if amount < 0:
        return f"none: the plan costs {size} more than today's allocation{noise}"
    return f"{size} against today's allocation{noise}"


def proof(summary: Mapping[str, Any]) -> str:
    if summary["formula_cost"] != summary["total_cost"] and summary["status"] != "optimal":
        return (
            f"not proved optimal (gap {percent(summary['gap'])}); before simulation set the "
            f"stock levels, the gap by formula was {percent(summary['formula_gap'])}"
        )
    if summary["status"] == "optimal":
        within = f" to within {percent(summary['gap'], 3)}" if summary["gap"] else ""
        return f"proved optimal{within} for this queue model"
    basis = "" if summary["bound_basis"] == "proved" else "by a numerical bound, "
    return (
        f"{basis}no plan costs less than {number(summary['lower_bound'], 4)} "
        f"{per_unit(summary['time_unit'])}: a gap of {percent(summary['gap'], 2)}, or "
        f"{percent(summary['avoidable_gap'])} of the cost above the cheapest production"
    )
