"""CSV and JSON, with the same bytes on every machine."""

from __future__ import annotations

import json
from pathlib import Path

import pandas as pd

from basestock.tasks.common.spreadsheet_text import make_inert, restore


def write_table(table: pd.DataFrame, file: Path) -> None:
    inert = {str(c): make_inert(table[c]) for c in table if pd.api.types.is_string_dtype(table[c])}
    table.assign(**inert).to_csv(file, index=False, lineterminator="\n")


def write_json(data: object, file: Path) -> None:
    file.write_bytes(
        f"{json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False)}\n".encode()
    )


def read_table(file: Path) -> pd.DataFrame:
    codes = ["product", "customer_class", "facility", "location"]
    table = pd.read_csv(
        file,
        dtype=dict.fromkeys(codes, str),
        keep_default_na=False,
        na_values=[""],
    )
    return table.assign(**{column: restore(table[column]) for column in codes if column in table})
