"""The parameters that earlier formats lack. tasks/auditing/formats.py says when to add one."""

from __future__ import annotations

from typing import Any

from basestock.tasks.versions.record import Record

# For each format, the parameters that it added, and the values that stand for them in earlier ones.
OLD_DEFAULTS: dict[int, dict[str, Any]] = {
    2: {
        "lookback_days": 0,
        "defaults.min_fill_rate": None,
        "defaults.max_cover_days": None,
        "model.forecast": "none",
        "model.service": "each",
        "model.service_weight": "units",
        "model.review_days": 0.0,
        "model.batches": "given",
    },
    3: {
        "model.min_share": 0.0,
        "moves.max": None,
        "outputs.erp": "generic",
        "outputs.currency": None,
        "outputs.period": "month",
    },
}


def old_defaults(record: Record) -> dict[str, Any]:
    """Return the values that stand for the parameters which the `record`'s format lacks."""
    later = (added for since, added in OLD_DEFAULTS.items() if since > record.format_version)
    return {key: value for added in later for key, value in added.items()}
