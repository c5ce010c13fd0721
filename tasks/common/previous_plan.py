"""Read the previous plan from the folder data/previous."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from basestock.tasks.common import paths
from basestock.tasks.common.text_files import read_table

# The key in origin.json that names a version whose files were needed, but could not be read.
UNREADABLE = "unreadable"


@dataclass(frozen=True, eq=False)
class Previous:
    """The published plan that a new plan is compared with.

    Attributes:
        version: The name of its version, such as "plan-0001".
        summary: The figures of its summary.json.
        allocation: The table of its allocation.csv.
        stock: The table of its stock.csv.
        rationing: The table of its rationing.csv, or None if the stored folder lacks that file.
        forecast: The table of its forecast.csv, or None likewise. A version of format 1 has none.
        process_times: The table of its process_times.csv, or None likewise.
    """

    version: str
    summary: dict[str, Any]
    allocation: pd.DataFrame
    stock: pd.DataFrame
    rationing: pd.DataFrame | None = None
    forecast: pd.DataFrame | None = None
    process_times: pd.DataFrame | None = None

    @classmethod
    def read(cls, folder: Path) -> Previous | None:
        """Return the plan that `folder` holds, or None if the folder names no version."""
        if not (version := read_origin(folder).get("version")):
            return None
        summary = json.loads((folder / paths.SUMMARY_FILE).read_bytes())
        files = {name: folder / f"{name}.csv" for name in paths.PREVIOUS_TABLES}
        return cls(version, summary, **{n: read_table(f) for n, f in files.items() if f.exists()})


def read_origin(folder: Path) -> dict[str, str]:
    """Return the `version` that `folder` was filled from, and its `as_of`.

    The result is empty if there was no earlier version. If there was one that could not be read,
    its only key is `UNREADABLE`.
    """
    origin: dict[str, str] = {}
    if (folder / paths.ORIGIN_FILE).exists():
        origin = json.loads((folder / paths.ORIGIN_FILE).read_bytes())
    return origin


def origin_warnings(folder: Path) -> list[str]:
    """Warn if `folder` holds no plan only because a version could not be read."""
    if not (version := read_origin(folder).get(UNREADABLE)):
        return []
    return [
        f"The files of the earlier version {version} cannot be read, so this plan is not compared "
        "with the previous one, and has no scorecard. They are missing or damaged, or the DVC "
        f"remote cannot be reached. Run `basestock audit --version {version}` to see what is "
        "lacking, and plan again once the files can be read."
    ]
