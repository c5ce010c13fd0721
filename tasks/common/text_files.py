"""Read and write CSV and JSON files, so that they have the same bytes on every machine."""

from __future__ import annotations

import json
from pathlib import Path

import pandas as pd

from basestock.tasks.common.spreadsheet_text import escape_formulas, unescape_formulas


def write_table(table: pd.DataFrame, file: Path) -> None:
    """Write `table` to the CSV `file`, escaping text that a spreadsheet would run as a formula."""
    escaped = {
        str(name): escape_formulas(cells)
        for name, cells in table.items()
        if pd.api.types.is_string_dtype(cells)
    }
    table.assign(**escaped).to_csv(file, index=False, lineterminator="\n")


def write_json(data: object, file: Path) -> None:
    """Write `data` to `file` as indented JSON in UTF-8. NaN and infinity raise `ValueError`."""
    file.write_bytes(
        f"{json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False)}\n".encode()
    )


def read_table(file: Path) -> pd.DataFrame:
    """Read a CSV `file` that `write_table` wrote, and undo its escaping of codes.

    The codes of products, classes and plants stay text, so "0042" and "NA" come back unchanged.
    """
    codes = ["product", "customer_class", "facility", "location", "from", "to"]
    table = pd.read_csv(
        file,
        dtype=dict.fromkeys(codes, str),
        keep_default_na=False,
        na_values=[""],
    )
    return table.assign(
        **{column: unescape_formulas(table[column]) for column in codes if column in table}
    )
