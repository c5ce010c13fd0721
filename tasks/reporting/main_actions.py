"""Put the first few actions of a finished plan into words, for a reader who has only a message."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from basestock.errors import counted
from basestock.tasks.common import paths
from basestock.tasks.common.formatting import level
from basestock.tasks.common.text_files import read_table
from basestock.tasks.reporting.actions import BATCH, MOVE, PLACE_NEW, RESERVE, RUN_DOWN, STOCK

_SHOWN = 5  # of each kind of action
_WORDS = {
    MOVE: "{product}: from {from} to {to}",
    PLACE_NEW: "{product}: at {to}",
    STOCK: "{product} at {location}: {new_level}",
    BATCH: "{product} at {location}: reorder point {new_reorder_point}, batch {new_batch_size}",
    RUN_DOWN: "{product} at {location}",
    RESERVE: "{product} at {location}, class {customer_class}: {new_level}",
}


def main_actions(folder: Path) -> dict[str, list[str]]:
    """Return a heading for each kind of action in a plan's `folder`, and its first few lines.

    The jobs to start come first. The rest are those of the workbook's Actions sheet, in its order.
    """
    found = {}
    if (folder / "release.csv").exists() and len(jobs := read_table(folder / "release.csv")):
        words = "{product}: {quantity} at {facility}"
        found[f"Start {counted(len(jobs), 'job')} now"] = _lines(words, jobs, "release.csv")
    sheet = pd.read_excel(
        folder / paths.WORKBOOK_FILE, "Actions", engine="calamine", dtype=object, na_filter=False
    )
    for action in map(str, sheet["action"].unique()):
        rows = sheet[sheet["action"] == action]
        if action in _WORDS:
            found[f"{action} ({len(rows):,})"] = _lines(_WORDS[action], rows, paths.WORKBOOK_FILE)
        else:
            found[action] = []
    return found


def _lines(words: str, rows: pd.DataFrame, file: str) -> list[str]:
    def texts(row: Iterable[tuple[Any, Any]]) -> dict[str, str]:
        return {key: value if isinstance(value, str) else level(value) for key, value in row}

    used = [column for column in rows if f"{{{column}}}" in words]
    lines = [words.format_map(texts(row.items())) for row in rows[used][:_SHOWN].to_dict("records")]
    return lines + [f"and {len(rows) - _SHOWN:,} more, in {file}"] * (len(rows) > _SHOWN)
