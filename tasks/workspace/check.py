"""The `check` command: validate a workspace's inputs, and report how they were read."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from basestock.params import load_params
from basestock.tasks.in_memory import estimate_workspace


def check_workspace(workspace: Path | str = ".", overrides: Sequence[str] = ()) -> dict[str, Any]:
    """Read and validate a workspace's inputs, without making a plan.

    Args:
        workspace: The folder that holds params.yaml and the input tables.
        overrides: Parameters that replace those of params.yaml, each like "model.stock=central".

    Returns:
        What `check --json` prints. `files` says how each file was read, and `window` which days of
        history are used. `products`, `facilities`, `pairs` and `order_lines` are counts.
        `order_units` is the history's total quantity, and `demand_rate` is the total demand in
        units per `time_unit`. `quality` and `warnings` say what is unusual in the data.

    Raises:
        InputError: The inputs or parameters cannot be used. Its `faults` lists every fault found.
    """
    params = load_params(Path(workspace), overrides)
    estimates = estimate_workspace(Path(workspace), params)
    notes, demand = estimates.notes, estimates.tables["demand"]
    window, lines = notes.window, estimates.tables["lines"]
    order_lines = len(lines)
    if window and window.period:  # Count the totals in the file, not the lines made from them.
        order_lines = sum(reading.used for reading in notes.readings_of("orders").values())
    return {
        "files": [{**reading.model_dump(), "used": reading.used} for reading in notes.readings],
        "window": {**window.model_dump(mode="json"), "days": window.days} if window else None,
        "time_unit": params.time_unit,
        "products": demand["product"].nunique(),
        "facilities": len(estimates.tables["plants"]),
        "pairs": len(estimates.tables["pairs"]),
        "order_lines": order_lines,
        "order_units": float(lines["quantity"].sum()),
        "demand_rate": float(demand["rate"].sum()),
        "quality": [found.model_dump() for found in notes.quality],
        "warnings": [*(window.warnings_on(date.today()) if window else []), *notes.warnings],
    }
