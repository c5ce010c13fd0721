"""The previous plan, as the folder data/previous holds it."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from basestock.tasks.common import paths
from basestock.tasks.common.text_files import read_table


@dataclass(frozen=True, eq=False)
class Previous:
    version: str
    summary: dict[str, Any]
    allocation: pd.DataFrame
    stock: pd.DataFrame
    rationing: pd.DataFrame | None = None  # a stored data/previous may lack it

    @classmethod
    def read(cls, folder: Path) -> Previous | None:
        if not (version := read_origin(folder).get("version")):
            return None
        summary = json.loads((folder / paths.SUMMARY_FILE).read_bytes())
        files = {name: folder / f"{name}.csv" for name in paths.PREVIOUS_TABLES}
        return cls(version, summary, **{n: read_table(f) for n, f in files.items() if f.exists()})


def read_origin(folder: Path) -> dict[str, str]:
    origin: dict[str, str] = {}
    if (folder / paths.ORIGIN_FILE).exists():
        origin = json.loads((folder / paths.ORIGIN_FILE).read_bytes())
    return origin
