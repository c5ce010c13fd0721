"""What `check` finds: how each file was read, and what the tables come to."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from basestock.params import load_params
from basestock.tasks.in_memory import estimate_workspace


def check_workspace(workspace: Path | str = ".", overrides: Sequence[str] = ()) -> dict[str, Any]:
    """Validate without writing anything, and return what `check --json` prints."""
    params = load_params(Path(workspace), overrides)
    estimates = estimate_workspace(Path(workspace), params)
    notes, demand = estimates.notes, estimates.tables["demand"]
    window, lines = notes.window, estimates.tables["lines"]
    return {
        "files": [{**reading.model_dump(), "used": reading.used} for reading in notes.readings],
        "window": {**window.model_dump(mode="json"), "days": window.days} if window else None,
        "time_unit": params.time_unit,
        "products": demand["product"].nunique(),
        "facilities": len(estimates.tables["plants"]),
        "pairs": len(estimates.tables["pairs"]),
        "order_lines": len(lines)
        if not (window and window.period)
        else sum(r.used for r in notes.readings_of("orders").values()),
        "order_units": float(lines["quantity"].sum()),
        "demand_rate": float(demand["rate"].sum()),
        "quality": [found.model_dump() for found in notes.quality],
        "warnings": [*(window.warnings_on(date.today()) if window else []), *notes.warnings],
    }
