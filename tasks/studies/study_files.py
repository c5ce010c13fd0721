"""Write the CSV, JSON and HTML files that every kind of study produces."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from basestock.tasks.common.atomic_files import copy_into
from basestock.tasks.common.text_files import write_json, write_table


def json_records(table: pd.DataFrame) -> Any:
    """Return `table` as one dictionary a row, with None for each missing value."""
    return json.loads(table.to_json(orient="records", double_precision=15))


def write_study(
    out: Path, name: str, tables: Mapping[str, pd.DataFrame], data: object, page: str
) -> None:
    """Write a study's files. All are made in a temporary folder before any is copied to `out`.

    Args:
        out: The folder that receives the files.
        name: The name of the JSON file and of the HTML file, without an extension.
        tables: The table for each CSV file, by the file's name without an extension.
        data: The content of the JSON file.
        page: The content of the HTML file.
    """
    with tempfile.TemporaryDirectory(prefix="basestock-") as folder:
        for file, table in tables.items():
            write_table(table, Path(folder, f"{file}.csv"))
        write_json(data, Path(folder, f"{name}.json"))
        Path(folder, f"{name}.html").write_bytes(page.encode())
        copy_into(Path(folder), out)
