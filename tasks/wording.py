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
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def percent(value: float | None, decimals: int = 1) -> str:
    return "–" if value is None or math.isnan(value) else f"{value:.{decimals}%}"


def per_unit(time_unit: str) -> str:
    return f"{'an' if time_unit == 'hour' else 'a'} {time_unit}"


def saving(summary: Mapping[str, Any]) -> str:
    baseline, amount = summary["baseline_cost"], summary["saving"]
    if baseline is None:
        return "not known without a `current` table that can be priced"
    if abs(amount) <= 1e-9 * baseline:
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
        f"{basis}no plan costs less than {number(summary['lower_bound'], 4)}: a gap of "
        f"{percent(summary['gap'], 2)}, or {percent(summary['avoidable_gap'])} of avoidable cost"
    )
