"""What `check` finds: how each file was read, and what the tables come to."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from basestock.params import load_params
from basestock.tasks.estimate import estimate
from basestock.tasks.ingest import ingest
from basestock.tasks.validate import validate


def check_workspace(workspace: Path | str = ".", overrides: Sequence[str] = ()) -> dict[str, Any]:
    """Validate without writing anything, and return what `check --json` prints."""
    params = load_params(Path(workspace), overrides)
    estimates = estimate(validate(ingest(Path(workspace), params.inputs), params), params)
    notes, demand = estimates.notes, estimates.tables["demand"]
    window = notes.window
    return {
        "files": [{**reading.model_dump(), "used": reading.used} for reading in notes.readings],
        "window": {**window.model_dump(mode="json"), "days": window.days} if window else None,
        "time_unit": params.time_unit,
        "products": demand["product"].nunique(),
        "facilities": len(estimates.tables["plants"]),
        "pairs": len(estimates.tables["pairs"]),
        "order_lines": len(estimates.tables["lines"]),
        "order_units": float(estimates.tables["lines"]["quantity"].sum()),
        "demand_rate": float(demand["rate"].sum()),
        "warnings": notes.warnings,
    }
