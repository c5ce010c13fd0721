"""What `check` finds: how each file was read, and what the tables come to."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from basestock.params import Params, load_params
from basestock.tasks.bundle import Bundle
from basestock.tasks.estimate import estimate
from basestock.tasks.ingest import ingest
from basestock.tasks.previous import find_previous
from basestock.tasks.validate import validate


def estimate_workspace(workspace: Path, params: Params) -> Bundle:
    """The steps up to `estimate`, in memory."""
    validated = validate(ingest(workspace, params.inputs), params)
    previous = find_previous(workspace, validated.notes.as_of(params), params)
    return estimate(validated, params, previous)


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
        "warnings": [*(window.doubts_on(date.today()) if window else []), *notes.warnings],
    }
