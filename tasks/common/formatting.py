"""Numbers and findings in words, shared by the terminal and the report."""

from __future__ import annotations

import math
from collections.abc import Mapping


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
